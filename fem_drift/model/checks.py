"""Checks of plain arguments, made once where they enter."""

import math
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]
Box = tuple[tuple[float, float], ...]

AXES = "xyz"
UNIT_SQUARE: Box = ((0.0, 1.0), (0.0, 1.0))


def number(value: Any, name: str, sign: Literal["positive", "zero or more"] | None = None) -> float:
    """`value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r:.60}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {result}.")
    if sign and (result < 0 or (result == 0 and sign == "positive")):
        raise InputError(f"{name} must be {sign}, not {result:g}.")
    return result


def count(value: Any, name: str, most: float = math.inf) -> int:
    """`value` as a whole number from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number, 1 or more, not {value!r:.60}.")
    if int(value) > most:
        raise InputError(f"{name} is {value}, above the limit of {most:,}. Choose a lower value.")
    return int(value)


def box(domain: Any) -> Box:
    """`domain` as an interval for each of one to three axes."""
    try:
        intervals = [(low, high) for low, high in domain]
    except (TypeError, ValueError):
        intervals = []
    if not 1 <= len(intervals) <= len(AXES):
        raise InputError(
            "domain must be ((x0, x1), (y0, y1)), or ((x0, x1),) for a line, or three such pairs "
            f"for a solid, not {domain!r:.60}."
        )
    each = "Each end of the domain"
    region = tuple((number(low, each), number(high, each)) for low, high in intervals)
    if any(low >= high for low, high in region):
        needs = " and ".join(f"{axis}0 < {axis}1" for axis in AXES[: len(region)])
        raise InputError(f"domain has an interval for each axis and needs {needs}, not {domain}.")
    return region


def bounding_box(*coordinates: Array) -> Box:
    return tuple((float(along.min()), float(along.max())) for along in coordinates)


def describe(region: Box) -> str:
    return ", ".join(f"{AXES[i]} = {low:.7g} to {high:.7g}" for i, (low, high) in enumerate(region))


def place(*coordinates: float) -> str:
    names = ", ".join(AXES[: len(coordinates)])
    values = ", ".join(f"{value:.7g}" for value in coordinates)
    return f"({names}) = ({values})" if len(coordinates) > 1 else f"{names} = {values}"


def real_array(values: Any, name: str) -> Array:
    """A copy of `values` as floats. Masked entries become NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if type(values) is np.ndarray:
            return values.astype(float)
        return np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}.") from None
