"""Frames of one picture at several times."""

import copy
import logging
import math
import mmap
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .axes import (
    UNNAMED,
    Labelled,
    duration,
    elapsed,
    from_data_array,
    is_data_array,
    length_unit,
    rising,
    start_and_step,
    unit_labels,
)
from .checks import Array, bounding_box, count, describe, number, place, real_array
from .clocks import Epoch, epoch_of
from .errors import InputError
from .limits import check_film_size
from .marks import checked_points, projection
from .missing import missing
from .resampling import Blocks, TopView, resampled
from .samples import Samples
from .saturation import Saturation

logger = logging.getLogger(__name__)

# Saturation and codes for no value are sought in so many frames, from the first to the last.
SURVEYED = 8


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Film:
    """Frames of one picture. `len(film)` counts them, and `film[frames, rows, columns]` is a film.

    Args:
        frames: `frames[k, j, i]` lies at `origin + (i, j) × pixel`, so the first row has the lowest
            y. NaN, masked entries and codes such as −9999 are missing. A memory map or a read-only
            array is not copied.
            An `xarray.DataArray` brings its own coordinates and units, in any order of axes; the
            other arguments win over them.
        pixel: The distance between pixels: a number, or a pair for x and y. By default 1.
        interval: The time between frames. By default 1. A `timedelta` becomes seconds.
        times: The time of each frame, in place of `interval`. They may be uneven. Dates become
            seconds from the first.
        origin: The place of the first pixel. By default (0, 0).
        mask: Booleans that lie like one of the `frames`, true in the fluid.
        units: Labels for length and time, such as `("mm", "s")`. Nothing is converted.

    Attributes:
        frames: Read-only, with the axes (time, y, x) and the type of number that they came in.
        times: The rising time of each frame.
        x: The rising x of each column.
        y: The rising y of each row.
        mask: True in the fluid.
        units: The labels, or None.
        epoch: What makes dates of the times, if they came as such.

    Raises:
        InputError: For one frame, frames of different sizes, infinite values, uneven pixels, times
            that do not rise, or a mask of the wrong shape or with no fluid.

    Examples:
        >>> film = Film(np.zeros((30, 48, 64)), pixel=0.5, interval=0.04, units=("mm", "s"))
        >>> film[:11]
        <Film: 11 frames of 64 × 48 pixels on x = 0 to 31.5, y = 0 to 23.5 mm, t = 0 to 0.4 s>
    """

    frames: Array
    times: Array
    x: Array
    y: Array
    mask: Array
    units: tuple[str, str] | None
    epoch: Epoch | None
    _codes: list[Any]
    """The numbers that mean no value in a memory map, where they cannot be replaced."""

    def __init__(
        self,
        frames: ArrayLike,
        *,
        pixel: float | tuple[float, float] | None = None,
        interval: float | None = None,
        times: ArrayLike | None = None,
        origin: tuple[float, float] | None = None,
        mask: ArrayLike | None = None,
        units: tuple[str, str] | None = None,
    ) -> None:
        given, order = _labelled(frames)
        stack, coordinates, labels = rising(given)
        length = length_unit(labels) if pixel is None and units is None else None
        time = None
        if times is None and interval is None and "t" in coordinates:
            times, time = coordinates["t"], labels.get("t")
        instants, seconds = _times(times, interval, len(stack))
        x, y = _pixel_axes(stack.shape, coordinates, pixel, origin)
        codes = _codes(own := _own(stack))
        self._keep(
            frames=own if is_mapped(own) or not codes else with_nan(own, np.isin(own, codes)),
            _codes=codes if is_mapped(own) else [],
            times=instants,
            x=x,
            y=y,
            mask=_fluid(mask, given, order),
            units=_units(unit_labels(length, seconds or time) if units is None else units),
            epoch=None if times is None else epoch_of(times, labels | {"units": time}),
        )
        if stack.dtype.kind == "f" and not is_mapped(stack):  # a map is checked as it is read
            for index in range(len(self)):
                self.values(index)

    @property
    def pixel(self) -> tuple[float, float]:
        """The distance between pixels along x and along y."""
        along_x, along_y = (float(np.ptp(axis)) / (axis.size - 1) for axis in (self.x, self.y))
        return along_x, along_y

    def values(self, frames: Any = slice(None)) -> Array:
        """A copy of those frames as floats, with NaN where a pixel is missing or not fluid."""
        chosen = self.frames[frames]
        values = np.array(chosen, dtype=float, order="C")
        if np.ma.is_masked(chosen):
            values[chosen.mask] = np.nan
        if self._codes:
            values[np.isin(chosen, self._codes)] = np.nan
        if not self.mask.all():
            np.copyto(values, np.nan, where=~self.mask)
        if chosen.dtype.kind == "f" and np.isinf(values).any():
            k, j, i = np.argwhere(np.isinf(values.reshape(-1, *self.mask.shape)))[0]
            raise InputError(
                f"Frame {np.arange(len(self))[frames].flat[k]} is infinite at "
                f"{place(self.x[i], self.y[j])}. Write NaN where a value is missing."
            )
        return values

    def binned(self, n: int) -> "Film":
        """The film in means of n × n pixels, which is quicker to track.

        A new pixel is fluid if all of its own are. It is missing if one of them is saturated, or
        over a quarter are missing. The last rows and columns go if they fill no square.
        """
        blocks = Blocks(count(n, "The bins' side", most=min(self.mask.shape) // 2))
        if n == 1:
            return self
        saturation = self._saturation()
        return self._remade(
            lambda frame: resampled(frame, blocks, saturation),
            x=blocks.centres(self.x),
            y=blocks.centres(self.y),
            mask=blocks.mean(self.mask) == 1,
        )

    def absorbance(self, blank: "ArrayLike | Film | Samples | None" = None) -> "Film":
        """−log(frame / blank), which is proportional to a dye that darkens.

        Pixels that are saturated, or have no light, become missing.

        Args:
            blank: The picture without dye: a number, an array that lies like a frame, what
                `read_samples` gives for a picture, or a film, whose mean is taken. By default it is
                1, and uneven light is left to `track`.
        """
        light, (floor, ceiling) = _light(blank, self.mask.shape), self._saturation()

        def depth(frame: Array) -> Array:
            is_true = (frame > 0) & (frame != floor) & (frame != ceiling)
            return np.log(light / np.where(is_true, frame, np.nan))

        ends = self.values([0, -1])
        if np.sum(ends > 0) <= np.sum(ends <= 0):
            raise InputError(
                "Absorbance needs the light that the camera saw, but most values are not positive. "
                "Use the frames as they were taken, with no background subtracted."
            )
        return self._remade(depth)

    def rectified(
        self,
        marks: ArrayLike,
        places: ArrayLike,
        pixel: float | None = None,
        unit: str | None = None,
    ) -> "Film":
        """The film resampled so that marks in it lie at their true places.

        Two marks give a scale and a turn, three an affine map, and more a perspective. What the
        camera did not see is missing, as is what a saturated pixel enters.

        Args:
            marks: Pairs (x, y) in this film's units, with y upwards.
            places: The true (x, y) of each.
            pixel: The new pixels' size. By default it is that of the old ones amid the marks.
            unit: A label for the length of the places, such as "mm".

        Raises:
            InputError: If the marks lie on a line, or are out of order. If five or more fit badly,
                a `SpoiltDataWarning` gives their misfit.
        """
        marks, places = checked_points(marks, "marks"), checked_points(places, "places")
        to_true = projection(marks, places, math.sqrt(math.prod(self.pixel)))
        size = None if pixel is None else number(pixel, "pixel", "positive")
        view, saturation = TopView(self.x, self.y, to_true, marks, size), self._saturation()
        time = self.units[1] if self.units and self.units[1] not in UNNAMED else None
        return self._remade(
            lambda frame: resampled(frame, view, saturation),
            x=view.x,
            y=view.y,
            mask=view.mean(self.mask) > 0.5,
            units=_units(unit_labels(unit, time)),
        )

    def labelled(self, units: tuple[str, str] | None, epoch: Epoch | None) -> "Film":
        """The film with other labels. Nothing is converted."""
        return self._with(units=_units(units), epoch=epoch)

    def showing(self, frames: Array, times: Array | None = None) -> "Film":
        """Other frames of the same picture. They are neither checked nor copied."""
        return self._with(frames=frames, times=self.times if times is None else times)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, part: Any) -> "Film":
        frames, rows, columns = _indices(part)
        try:
            times, x, y = self.times[frames], self.x[columns], self.y[rows]
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(f"The film has no such part: {error}.") from None
        _check_times(times)
        if min(x.size, y.size) < 2 or x[1] < x[0] or y[1] < y[0]:
            raise InputError(
                f"A part needs two or more of the film's {self.y.size} rows and {self.x.size} "
                "columns, in rising order. Rows count from the lowest y."
            )
        chosen = self.frames[frames, rows, columns]
        return self._with(frames=chosen, times=times, x=x, y=y, mask=self.mask[rows, columns])

    def _saturation(self) -> Saturation:
        return Saturation.of(self.values(_surveyed(len(self))), self.frames.dtype)

    def _remade(self, convert: Callable[[Array], Array], **attributes: Any) -> "Film":
        """A film whose frames are converted one by one, so that only the new ones take memory."""
        film = self._with(**attributes)
        frames = np.empty((len(self), *film.mask.shape), np.result_type(self.frames, np.float32))
        for index in range(len(self)):
            frames[index] = convert(self.values(index))
        return film._with(frames=frames)

    def _with(self, **attributes: Any) -> "Film":
        film = copy.copy(self)
        film._keep(**attributes)
        if not film.mask.any():
            raise InputError("No fluid is left in the new film. Take another part, or bin less.")
        return film

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._keep(**state)

    def __repr__(self) -> str:
        length, time = (f" {u}" if u not in UNNAMED else "" for u in self.units or UNNAMED)
        fluid = "" if self.mask.all() else f", {self.mask.mean():.0%} fluid"
        return (
            f"<Film: {len(self):,} frames of {self.x.size} × {self.y.size} pixels on "
            f"{describe(bounding_box(self.x, self.y))}{length}, "
            f"t = {self.times[0]:.7g} to {self.times[-1]:.7g}{time}{fluid}>"
        )

    def _keep(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(attributes)


def is_mapped(array: Any) -> bool:
    """Whether an array is a view of a file."""
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, mmap.mmap)


def with_nan(values: Array, missing: Array) -> Array:
    """The values, as the narrowest floats that hold them, with NaN for the `missing` ones."""
    if not missing.any():
        return values
    floats = np.array(values, dtype=np.result_type(values.dtype, np.float32))
    floats[missing] = np.nan
    return floats


def check_same_size(shape: tuple[int, ...], first: tuple[int, ...]) -> None:
    if shape != first:
        raise InputError(
            f"The frames have different sizes: the first has the shape {first}, and a later one "
            f"{shape}. Crop them all to one size."
        )


def _indices(part: Any) -> tuple[Any, slice, slice]:
    """The frames, rows and columns in `film[part]`."""
    given = list(part) if isinstance(part, tuple) else [part]
    dots = next((k for k, index in enumerate(given) if index is ...), len(given))
    before, after = given[:dots], given[dots + 1 :]
    frames, *others = before + [slice(None)] * (3 - len(before + after)) + after
    is_run = isinstance(frames, slice) or np.ndim(frames) == 1
    if not is_run or [type(index) for index in others] != [slice, slice]:
        raise InputError(
            "A film takes a slice of its frames, rows and columns, as in film[4:20] or "
            "film[:, 10:60, 20:90]. One frame is film.frames[k]."
        )
    return frames, others[0], others[1]


def _light(blank: Any, shape: tuple[int, ...]) -> Array:
    """A blank as a number or a frame, with NaN where it has no light."""
    if isinstance(blank, Film):
        blank = sum(map(blank.values, range(len(blank)))) / len(blank)
    elif isinstance(blank, Samples) and blank.grid is not None:
        blank = blank.grid.values
    elif isinstance(blank, str | os.PathLike):
        raise InputError("blank must be a picture, not a path. Read it with read_samples.")
    light = real_array(1 if blank is None else blank, "blank")
    if light.shape not in ((), shape):
        raise InputError(
            f"blank needs the shape of a frame, {shape}, but has {light.shape}. "
            "Take the same part of both."
        )
    if not (is_lit := ~missing(np.atleast_1d(light)) & (light > 0)).any():
        raise InputError("blank has no light. Give a picture of the fluid without dye.")
    return np.where(is_lit, light, np.nan)


def _labelled(frames: Any) -> tuple[Labelled, str]:
    """The frames with the axes (t, y, x), and the order in which those came."""
    if is_data_array(frames):
        given, order = from_data_array(frames, "tyx")
    else:
        given, order = Labelled(_as_array(frames), {}, {}), "tyx"
    stack = given.values
    if stack.dtype.kind not in "biuf":
        raise InputError(
            f"frames must be an array of real numbers, not of {stack.dtype.name}. "
            "For a file, use read_film."
        )
    if stack.ndim != 3:
        advice = "One frame is no film." if stack.ndim == 2 else "Keep one channel of one plane."
        raise InputError(
            f"frames needs the axes (time, y, x), but has the shape {stack.shape}. {advice}"
        )
    _, rows, columns = stack.shape
    check_film_size(len(stack), rows * columns)
    if min(rows, columns) < 2:
        raise InputError(f"A frame needs at least 2 × 2 pixels, but has {columns} × {rows}.")
    return given, order


def _as_array(frames: Any) -> Array:
    if not isinstance(frames, list | tuple):
        if len(shape := getattr(frames, "shape", [])) == 3:  # it may not be loaded yet
            check_film_size(shape[0], math.prod(shape[1:]))
        return np.asanyarray(frames)
    if any(is_data_array(frame) and frame.coords for frame in frames):
        raise InputError("A list would lose the frames' coordinates. Join them by xarray.concat.")
    try:
        each = [np.asanyarray(frame) for frame in frames]
    except ValueError:
        raise InputError("The rows of a frame have different sizes. Give arrays.") from None
    for frame in each:
        check_same_size(frame.shape, each[0].shape)
    return np.ma.array(each) if any(map(np.ma.is_masked, each)) else np.array(each)


def _own(stack: Array) -> Array:
    """The frames as an array that the caller cannot change by accident."""
    if is_mapped(stack):
        return (stack if np.ma.is_masked(stack) else np.ma.getdata(stack)).view()
    if np.ma.is_masked(stack):
        return with_nan(np.asarray(stack), np.ma.getmaskarray(stack))
    return np.array(stack) if stack.flags.writeable else np.asarray(stack)


def _surveyed(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, SURVEYED).astype(int))


def _codes(stack: Array) -> list[Any]:
    """Such as −9999 for no value. A memory map or a repeated frame is judged by its ends."""
    if is_mapped(stack) or not stack.strides[0]:
        seen = np.ma.compressed(stack[[0, -1]])
    else:
        extremes = (extreme.reduce(stack, axis=(1, 2)) for extreme in (np.fmin, np.fmax))
        seen = np.concatenate([*stack[_surveyed(len(stack))], *extremes], axis=None)
    if codes := list(np.unique(seen[missing(seen) & np.isfinite(seen)])):
        logger.warning("Taking %s to mean no value.", " and ".join(f"{code:g}" for code in codes))
    return codes


def _times(times: Any, interval: Any, count: int) -> tuple[Array, str | None]:
    if times is None:
        step, unit = duration(1 if interval is None else interval, "interval")
        instants = step * np.arange(count)
    elif interval is None or interval == 1:
        instants, unit = elapsed(times)
    else:
        raise InputError("Give either interval or times, and not both.")
    if instants.shape != (count,):
        raise InputError(
            f"times needs one value for each of the {count} frames, "
            f"but has the shape {instants.shape}."
        )
    _check_times(instants)
    return instants, unit


def _check_times(times: Array) -> None:
    if len(times) < 2:
        found = "one frame" if len(times) else "none"
        raise InputError(
            f"A film needs at least two frames, but this has {found}. "
            "For the drift from one snapshot, use reconstruct."
        )
    if not np.isfinite(times).all():
        raise InputError("times must be finite. Leave out the frames whose time is not known.")
    if (late := np.flatnonzero(np.diff(times) <= 0)).size:
        k = late[0]
        raise InputError(
            f"times must rise, but frame {k + 1} has {times[k + 1]:.10g} after {times[k]:.10g}. "
            "Sort the frames, and leave out the repeated ones."
        )


def _pixel_axes(
    shape: tuple[int, ...], coordinates: dict[str, Array], pixel: Any, origin: Any
) -> list[Array]:
    steps = None if pixel is None else _pair([pixel] * 2 if _is_one(pixel) else pixel, "pixel")
    starts = None if origin is None else _pair(origin, "origin")
    axes = []
    for index, name in enumerate("xy"):
        if steps is None and name in coordinates:
            start, step = start_and_step(coordinates[name], name)
        else:
            start, step = 0.0, number(steps[index], "pixel", "positive") if steps else 1.0
        line = (starts[index] if starts else start) + step * np.arange(shape[-1 - index])
        if not np.allclose(np.diff(line), step, rtol=1e-3, atol=0):
            raise InputError(
                f"Pixels of {step:g} are lost in rounding at {name} = {line[0]:g}. Move the origin."
            )
        axes.append(line)
    return axes


def _is_one(value: Any) -> bool:
    return not isinstance(value, list | tuple) and np.ndim(value) == 0


def _pair(value: Any, name: str) -> tuple[float, float]:
    if _is_one(value) or len(value) != 2:
        raise InputError(f"{name} must be a pair of numbers, for x and y, not {value!r:.60}.")
    return number(value[0], name), number(value[1], name)


def _fluid(mask: Any, frames: Labelled, order: str) -> Array:
    """The mask, turned as the `frames` are, which came with their axes in that `order`."""
    shape = frames.values.shape[1:]
    if mask is None:
        return np.ones(shape, bool)
    if is_data_array(mask):
        flags, coordinates, _ = from_data_array(mask, "yx")[0]
    else:
        flags, coordinates = np.ma.filled(_as_array(mask), 0), {}
        if order.index("x") < order.index("y") and flags.shape == shape[::-1]:
            flags = flags.T
    if flags.shape != shape:
        raise InputError(f"mask needs the shape of a frame, {shape}, but has {flags.shape}.")
    if flags.dtype.kind not in "biuf" or not np.isin(flags, (0, flags.max())).all():
        raise InputError("mask must hold booleans, true in the fluid. Compare it with a threshold.")
    if not flags.any():
        raise InputError("mask has no fluid: it is false everywhere. Make it true in the fluid.")
    return rising(Labelled(flags != 0, frames.coordinates | coordinates, {})).values


def _units(units: Any) -> tuple[str, str] | None:
    if units is None:
        return None
    if not isinstance(units, list | tuple) or [isinstance(u, str) for u in units] != [True, True]:
        raise InputError(f'units must be two labels, such as ("mm", "s"), not {units!r:.60}.')
    # A byte that is no UTF-8 comes as a surrogate, which no file takes. It is a Western µ or °.
    length, time = (re.sub("[\ud800-\udfff]", lambda s: chr(ord(s[0]) % 256), u) for u in units)
    return length, time
