"""From a command's files and options to the film that it tracks."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..io.files import naming
from ..io.films import read_reduced
from ..io.films.sequences import frame_files, read_files
from ..io.rasters.stack import Request
from ..model.checks import Array, bounding_box, describe
from ..model.errors import InputError
from ..model.film import Film
from .marks import read_marks
from .notes import log


@dataclass(frozen=True)
class Preparation:
    """The options of `fem-drift track` that change a film, in the order in which they act."""

    region: tuple[float, float, float, float] | None
    absorbing: bool
    blank: Path | None
    points: Path | None
    bin: int | None
    units: tuple[str, str] | None

    def read(self, paths: list[Path], **reading: Any) -> tuple[Film, range]:
        """The film, and its frames' numbers in the files. `reading` goes to `read_film`."""
        log.info("Reading %s.", paths[0] if len(paths) == 1 else f"{len(paths):,} files")
        pictures = cache(partial(_blank, self.blank, reading))
        film, numbers = read_reduced(paths, partial(self._prepared, pictures=pictures), **reading)
        if reading["frames"]:
            log.info("Using the frames from %d to %d.", numbers[0], numbers[-1])
        if any(astuple(self)):
            log.info("Tracking %s", repr(film).strip("<>").removeprefix("Film: "))
        return film, numbers

    def _prepared(self, whole: Film, pictures: Callable[[tuple[int, ...]], Array]) -> Film:
        rows, columns = _part(whole, self.region) if self.region else np.s_[:, :]
        film = whole[:, rows, columns]
        if self.blank:
            film = film.absorbance(pictures(whole.mask.shape)[rows, columns])
        elif self.absorbing:
            film = film.absorbance()
        if self.points:
            with naming(self.points):
                marks, places, unit = read_marks(self.points, whole)
                film = film.rectified(marks, places, unit=unit)
        if self.bin:
            film = film.binned(self.bin)
        return film.labelled(self.units, film.epoch) if self.units else film


def _part(film: Film, region: tuple[float, ...]) -> tuple[slice, slice]:
    """The rows and the columns whose centres lie in the region, but for rounding."""
    parts = []
    for axis, step, ends in zip(
        (film.x, film.y), film.pixel, np.reshape(region, (2, 2)), strict=True
    ):
        inside = np.flatnonzero((ends.min() - step / 1e3 < axis) & (axis < ends.max() + step / 1e3))
        if inside.size < 2:
            raise InputError(
                f"--region X0 X1 Y0 Y1 holds less than 2 × 2 pixels of the film, which spans "
                f"{describe(bounding_box(film.x, film.y))}. Give it in those units."
            )
        parts.append(slice(inside[0], inside[-1] + 1))
    return parts[1], parts[0]


def _blank(path: Path | None, reading: dict[str, Any], shape: tuple[int, ...]) -> Array:
    """A picture, or the mean of several, read as the film's frames are."""
    stack = read_files(frame_files(path), Request("film", reading["field"], reading["axes"]))
    frames = stack.upright(reading["first_row"]).values
    if frames.shape[1:] != shape:
        raise InputError(
            f"{path} has {frames.shape[2]} × {frames.shape[1]} pixels, but the film has "
            f"{shape[1]} × {shape[0]}. Take the blank with the same camera settings."
        )
    return frames.mean(axis=0, dtype=float)
