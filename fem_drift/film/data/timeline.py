"""When the frames were taken, and the ways in which something can change meanwhile."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from ...model.checks import Array

# Dye is not followed across an interval of more than this many usual ones.
PAUSE = 4.5
# The derivative that measures how rough a course in time is.
ORDER = 3


@dataclass(frozen=True, eq=False)
class Timeline:
    """The frames' times, in usual intervals. An interval has the index of its later frame."""

    times: Array

    @cached_property
    def durations(self) -> Array:
        """Zero for the first frame, and after a pause."""
        durations = np.diff(self.times, prepend=self.times[0]).round(6)
        return np.where(durations > PAUSE, 0, durations)

    @property
    def linked(self) -> Array:
        """Whether each frame is predicted from the one before."""
        return self.durations > 0

    def intervals(self, in_a_row: bool = False) -> int:
        """How many link two frames: in all, or in the longest run."""
        breaks = np.flatnonzero(~np.r_[self.linked, False])
        return int(np.diff(breaks).max() - 1 if in_a_row else self.linked.sum())

    @property
    def middles(self) -> Array:
        return self.times - self.durations / 2

    @cached_property
    def _courses(self) -> CubicSpline:
        """Demmler and Reinsch's basis: orthonormal over the intervals, and ordered by roughness."""
        knots = self.middles[self.linked]
        differences = np.eye(knots.size)
        for order in range(1, min(ORDER, knots.size - 1) + 1):
            spans = knots[order:] - knots[:-order]
            differences = np.diff(differences, axis=0) / spans[:, None]
        _, _, rough = np.linalg.svd(differences * np.sqrt(spans)[:, None])
        plain = np.vander(knots - knots.mean(), knots.size - len(differences), increasing=True)
        values, _ = np.linalg.qr(np.c_[plain, rough[: len(differences)][::-1].T])
        return CubicSpline(knots, values[:, 1:] * knots.size**0.5)

    def courses(self, times: Array, derivative: int = 0) -> Array:
        """Each way to change (columns) at these times. All have the mean zero."""
        return self._courses(times, derivative)


def detrended(values: Array, times: Array) -> Array:
    """Less their mean and their trend over the times, which run along the first axis."""
    trends, _ = np.linalg.qr(np.vander(times - times.mean(), 2))
    return values - np.tensordot(trends, np.tensordot(trends.T, values, 1), 1)
