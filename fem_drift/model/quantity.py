"""One face for all that may stand for a quantity: number, formula, function, samples or field."""

import inspect
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np

from .checks import AXES, Array, number, place, real_array
from .errors import InputError
from .formula import Formula
from .interpolation import Interpolant
from .samples import Samples
from .series import Series

QuantityLike = float | str | Samples | Callable[..., Any]

# The parts of a formula are first looked at so many times. Each closer look is 8 times as fine.
FIRST_LOOK, CLOSER_LOOKS = 4097, 13


class Quantity:
    """A checked function of place and time whose errors carry its `name`.

    Where the `dimension` is not known yet, only what holds in any dimension is checked.
    """

    def __init__(
        self, given: QuantityLike, name: str, *, may_vary: bool = False, dimension: int | None = 2
    ) -> None:
        self.name, self.axes = name, AXES[:dimension]
        self.function: Callable[..., Any]
        self.varies = False
        """Whether it depends on t."""
        if dimension and getattr(given, "dimension", dimension) != dimension:
            raise InputError(
                f"{name} is given in {', '.join(AXES[: given.dimension])}, "  # type: ignore[union-attr]
                f"but the region is in {', '.join(self.axes)}. Check the domain and the mesh."
            )
        if isinstance(given, str):
            self.function = self._formula(given)
            self.varies = "t" in self.function.variables
        elif isinstance(given, Samples):
            self.varies = given.times is not None and bool(np.ptp(given.times))
            self.function = Series(given) if self.varies else Interpolant(given)
        elif callable(given):
            self.function = getattr(given, "extended", given)  # a Field, beyond its curved edges
            self.varies = bool(dimension) and self._takes_time(may_vary)
        elif isinstance(given, Real) or getattr(given, "ndim", None) == 0:
            self.function = Formula(repr(number(given, name)))
        else:
            raise InputError(
                f"{name} must be a number, a formula, a function, Samples or a Field, not "
                f"{type(given).__name__}. For a matrix of values, use Samples.from_grid."
            )
        if self.varies and not may_vary:
            raise InputError(f"{name} cannot depend on t. Give it as a function of place alone.")

    def _formula(self, text: str) -> Formula:
        try:
            formula = Formula(text)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        if foreign := sorted(formula.variables - {*self.axes, "t"}):
            raise InputError(
                f"{self.name}: the name {foreign[0]!r} is unknown in a region that has only "
                f"{' and '.join(self.axes)}. Check the formula, the domain and the mesh."
            )
        return formula

    def _takes_time(self, may_vary: bool) -> bool:
        function, steady = self.function, len(self.axes)
        if isinstance(function, np.vectorize):
            function = function.pyfunc
        if isinstance(function, np.ufunc):
            arities = {function.nin}
        else:
            try:
                signature = inspect.signature(function)
            except (TypeError, ValueError):
                return False
            arities = {n for n in (steady, steady + 1) if _accepts(signature, n)}
            if len(arities) == 2:  # a last parameter with a default is time only if it says so
                last = list(signature.parameters)[steady : steady + 1]
                return may_vary and last in (["t"], ["time"])
        if not arities & {steady, steady + 1}:
            axes = ", ".join(self.axes)
            forms = f"({axes}) or ({axes}, t)" if may_vary else f"({axes})"
            raise InputError(f"{self.name}: the function must take the arguments {forms}.")
        return steady + 1 in arities

    @property
    def constant(self) -> float | None:
        """The value, if it is the same everywhere and always."""
        if isinstance(self.function, Formula) and not self.function.variables:
            return float(self(*np.zeros(len(self.axes))))
        return None

    def history(self, points: Array, times: Array) -> Array:
        """The values at flat points, one row for each time."""
        if isinstance(self.function, Formula):
            return self(*points, t=times[:, None])
        return np.array([self(*points, t=float(t)) for t in times])

    def landmarks(self, point: Array, start: float, end: float) -> Array:
        """Times at which a formula shows each of its pulses at the `point`, however short.

        A pulse starts, peaks or ends where some part of the formula is least or greatest in size,
        as t − 0.3 is in exp(−(t − 0.3)²/ε) and in t > 0.3. These are such times, and those between.
        """
        if not isinstance(formula := self.function, Formula):
            return np.empty(0)

        def sizes(times: Array) -> Array:
            parts = formula.parts(**dict(zip(self.axes, point, strict=True)), t=times)
            return np.abs([part for part in parts if part.ndim])

        times = np.linspace(start, end, FIRST_LOOK)
        with np.errstate(all="ignore"):
            # The rim is mirrored, so that a turn within the first or the last gap shows too.
            rises = np.sign(np.diff(np.pad(sizes(times), ((0, 0), (1, 1)), "reflect")))
            part, at = np.nonzero((rises[:, :-1] != 0) & (rises[:, 1:] != rises[:, :-1]))
            sign, each = rises[part, at, None], np.arange(at.size)
            found, reach = times[at], times[1] - times[0]
            for look in range(CLOSER_LOOKS):
                near = np.clip(
                    found[:, None] + np.linspace(-reach, reach, 17) / 8**look, start, end
                )
                found = near[each, np.argmax(sign * sizes(near)[part, each], axis=1)]
        found = np.unique(found)
        return np.union1d(found, (found[1:] + found[:-1]) / 2)

    def __call__(self, *coordinates: Array, t: float | Array = 0.0) -> Array:
        try:
            with np.errstate(all="ignore"):
                returned = self._evaluate(coordinates, t)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self.name}: the function failed on arrays {' and '.join(self.axes)} ({error}). "
                "Write it with NumPy, for example with np.where in place of if."
            ) from error
        values = real_array(returned, self.name)
        *where, t = np.broadcast_arrays(*coordinates, t)
        if values.size > 1 and values.shape != t.shape and not isinstance(self.function, Formula):
            raise InputError(
                f"{self.name}: the function returned the shape {values.shape} for points of the "
                f"shape {t.shape}. It must return one value for each point."
            )
        if not np.isfinite(values).all():
            at = tuple(np.argwhere(~np.isfinite(np.broadcast_to(values, t.shape)))[0])
            when = f" and t = {t[at]:g}" if self.varies else ""
            raise InputError(
                f"{self.name} is not finite at {place(*(along[at] for along in where))}{when}. "
                "It needs a value everywhere in the region."
            )
        return np.broadcast_to(values, t.shape)

    def _evaluate(self, coordinates: tuple[Array, ...], t: float | Array) -> Any:
        if isinstance(self.function, Formula):
            return self.function(**dict(zip(self.axes, coordinates, strict=True)), t=t)
        arguments = [np.array(coordinates)] if self._is_sampled else coordinates
        return self.function(*arguments, t) if self.varies else self.function(*arguments)

    @property
    def _is_sampled(self) -> bool:
        return isinstance(self.function, Series | Interpolant)


def is_vector(given: Any) -> bool:
    """Whether `given` lists components, and is not itself a quantity."""
    return isinstance(given, tuple | list) or hasattr(given, "components") or _is_flat(given)


def components(given: Any, name: str, dimension: int | None) -> tuple[QuantityLike, ...]:
    """A steady quantity for each axis. On a line, a single quantity will do."""
    parts: Iterable[Any] = given if is_vector(given) else [given]
    parts = tuple(part.item() if isinstance(part, np.generic) else part for part in parts)
    if len(parts) not in ([dimension] if dimension else [1, 2, 3]):
        axes = AXES[:dimension]
        raise InputError(
            f"{name} has {len(parts)} component{'s' * (len(parts) != 1)}, but the region is in "
            f"{', '.join(axes)}. Give one quantity for each axis."
        )
    for axis, part in zip(AXES, parts, strict=False):
        Quantity(part, f"The {name} along {axis}", dimension=dimension)
    return parts


def _is_flat(given: Any) -> bool:
    return isinstance(given, np.ndarray) and given.ndim == 1 and given.size <= len(AXES)


def _accepts(signature: inspect.Signature, arguments: int) -> bool:
    try:
        signature.bind(*range(arguments))
    except TypeError:
        return False
    return True
