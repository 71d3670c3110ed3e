"""Checks of plain arguments, made once where they enter."""

import math
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]
Box = tuple[tuple[float, float], tuple[float, float]]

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
    """`domain` as a rectangle ((x0, x1), (y0, y1))."""
    try:
        (x0, x1), (y0, y1) = domain
    except (TypeError, ValueError):
        raise InputError(f"domain must be ((x0, x1), (y0, y1)), not {domain!r:.60}.") from None
    x0, x1, y0, y1 = (number(end, "Each end of the domain") for end in (x0, x1, y0, y1))
    if not (x0 < x1 and y0 < y1):
        raise InputError(
            f"domain is ((x0, x1), (y0, y1)) and needs x0 < x1 and y0 < y1, but it is {domain}."
        )
    return (x0, x1), (y0, y1)


def bounding_box(x: Array, y: Array) -> Box:
    return (float(x.min()), float(x.max())), (float(y.min()), float(y.max()))


def describe(region: Box) -> str:
    (x0, x1), (y0, y1) = region
    return f"x = {x0:.7g} to {x1:.7g}, y = {y0:.7g} to {y1:.7g}"


def place(x: float, y: float) -> str:
    return f"(x, y) = ({x:.7g}, {y:.7g})"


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
