"""One face for all that may stand for a quantity: number, formula, function, samples or field."""

import inspect
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .checks import Array, number, place, real_array
from .errors import InputError
from .formula import Formula
from .interpolation import Interpolant
from .samples import Samples

QuantityLike = float | str | Samples | Callable[..., Any]


class Quantity:
    """A checked function of (x, y, t) whose errors carry its `name`."""

    def __init__(self, given: QuantityLike, name: str, *, may_vary: bool = False) -> None:
        self.name = name
        self.function: Callable[..., Any]
        self.varies = False
        """Whether it depends on t."""
        if isinstance(given, str):
            try:
                self.function = formula = Formula(given)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            self.varies = "t" in formula.variables
        elif isinstance(given, Samples):
            self.function = partial(_between, Interpolant(given))
        elif callable(given):
            self.function = getattr(given, "extended", given)  # a Field, beyond its curved edges
            self.varies = self._takes_time(may_vary)
        elif isinstance(given, Real) or getattr(given, "ndim", None) == 0:
            self.function = Formula(repr(number(given, name)))
        else:
            raise InputError(
                f"{name} must be a number, a formula, a function, Samples or a Field, not "
                f"{type(given).__name__}. For a matrix of values, use Samples.from_grid."
            )
        if self.varies and not may_vary:
            raise InputError(f"{name} cannot depend on t. Give it in x and y alone.")

    def _takes_time(self, may_vary: bool) -> bool:
        function = self.function
        if isinstance(function, np.vectorize):
            function = function.pyfunc
        if isinstance(function, np.ufunc):
            arities = {function.nin}
        else:
            try:
                signature = inspect.signature(function)
            except (TypeError, ValueError):
                return False
            arities = {n for n in (2, 3) if _accepts(signature, n)}
            if arities == {2, 3}:  # a third parameter with a default is time only if it says so
                third = list(signature.parameters)[2:3]
                return may_vary and third in (["t"], ["time"])
        if not arities & {2, 3}:
            forms = "(x, y) or (x, y, t)" if may_vary else "(x, y)"
            raise InputError(f"{self.name}: the function must take the arguments {forms}.")
        return 3 in arities

    def history(self, x: Array, y: Array, times: Array) -> Array:
        """The values at flat points, one row for each time."""
        if isinstance(self.function, Formula):
            return self(x, y, times[:, None])
        return np.array([self(x, y, float(t)) for t in times])

    def __call__(self, x: Array, y: Array, t: float | Array = 0.0) -> Array:
        try:
            with np.errstate(all="ignore"):
                returned = self.function(x, y, t) if self.varies else self.function(x, y)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self.name}: the function failed on arrays x and y ({error}). "
                "Write it with NumPy, for example with np.where in place of if."
            ) from error
        values = real_array(returned, self.name)
        x, y, t = np.broadcast_arrays(x, y, t)
        if values.size > 1 and values.shape != x.shape and not isinstance(self.function, Formula):
            raise InputError(
                f"{self.name}: the function returned the shape {values.shape} for points of the "
                f"shape {x.shape}. It must return one value for each point."
            )
        if not np.isfinite(values).all():
            at = tuple(np.argwhere(~np.isfinite(np.broadcast_to(values, x.shape)))[0])
            when = f" and t = {t[at]:g}" if self.varies else ""
            raise InputError(
                f"{self.name} is not finite at {place(x[at], y[at])}{when}. "
                "It needs a value everywhere in the region."
            )
        return np.broadcast_to(values, x.shape)


def _between(samples: Interpolant, x: Array, y: Array) -> Array:
    return samples([x, y])


def _accepts(signature: inspect.Signature, arguments: int) -> bool:
    try:
        signature.bind(*range(arguments))
    except TypeError:
        return False
    return True
