"""Where a picture's points truly lie, from marks whose places are known."""

import logging
from typing import Any, NamedTuple

import numpy as np

from .checks import Array, real_array
from .errors import InputError, SpoiltDataWarning, warn

logger = logging.getLogger(__name__)

# Marks are picked by hand, to within so many pixels.
PRECISION = 1.5
# Marks in a small picture are no line if they stray from it by this share of its length.
THIN = 0.03


class Projection(NamedTuple):
    """The map from (x, y) to (X, Y), where w (X, Y, 1) = matrix (x, y, 1)."""

    matrix: Array

    def __call__(self, points: Array) -> Array:
        """Of points with the shape (…, 2). Those beyond the horizon give NaN."""
        return (points @ self.matrix[:2, :2].T + self.matrix[:2, 2]) / self._w(points)[..., None]

    @property
    def inverse(self) -> "Projection":
        return Projection(np.linalg.inv(self.matrix))

    def scale(self, points: Array) -> Array:
        """The root of the factor by which areas grow there."""
        return np.sqrt(abs(np.linalg.det(self.matrix)) / self._w(points) ** 3)

    def _w(self, points: Array) -> Array:
        w = points @ self.matrix[2, :2] + self.matrix[2, 2]
        return np.where(w > 0, w, np.nan)


def checked_points(points: Any, name: str) -> Array:
    array = real_array(points, name)
    if array.ndim != 2 or array.shape[1] != 2 or len(array) < 2 or not np.isfinite(array).all():
        raise InputError(f"{name} must be two or more finite pairs (x, y), not {points!r:.60}.")
    return array


def projection(marks: Array, places: Array, pixel: float) -> Projection:
    """The map that takes the marks to their places, by least squares.

    Two marks give a scale and a turn, three an affine map, and more a perspective.
    """
    if len(marks) != len(places):
        raise InputError(f"There are {len(marks)} marks, but {len(places)} places. Give one each.")
    to_marks, to_places = _centring(marks, "marks"), _centring(places, "places")
    source, target = to_marks(marks), to_places(places)
    precision = PRECISION * pixel * to_marks.matrix[0, 0]
    if len(marks) == 2:  # a third mark at a right angle to both leaves only scale and turn
        source, target = (np.vstack([ends, ends[0, ::-1] * (-1, 1)]) for ends in (source, target))
    else:
        _check_spread(source, precision, "marks")
        _check_spread(target, precision, "places")
    found = Projection(to_places.inverse.matrix @ _fitted(source, target) @ to_marks.matrix)
    misses = np.linalg.norm(found.inverse(places) - marks, axis=1) / pixel
    if np.isnan(misses).any() or np.isnan(found(marks)).any():
        raise InputError(
            "The marks do not fit their places: the picture would fold over between them. "
            "List both in the same order."
        )
    if np.linalg.det(found.matrix) < 0:
        advice = "Unless that is meant, count y upwards in both, and list both in the same order."
        warn(SpoiltDataWarning(f"The places are a mirror image of the marks. {advice}"))
    if len(marks) > 4:
        _report(misses)
    return found


def _centring(points: Array, name: str) -> Projection:
    """The map that brings the points around zero, at a distance near one."""
    x, y = centre = points.mean(axis=0)
    if not np.ptp(points, axis=0).any():
        raise InputError(f"The {name} all lie at one point. Choose them far apart.")
    size = np.linalg.norm(points - centre, axis=1).mean()
    return Projection(np.array([[1, 0, -x], [0, 1, -y], [0, 0, size]]) / size)


def _check_spread(points: Array, precision: float, name: str) -> None:
    groups = [points] if len(points) == 3 else [np.delete(points, k, 0) for k in range(len(points))]
    for group in groups:
        centred = group - group.mean(axis=0)
        along, across = np.linalg.svd(centred, full_matrices=False)[2] @ centred.T
        if np.abs(across).max() <= min(precision, THIN * np.ptp(along)):
            raise InputError(
                f"{len(group)} of the {len(points)} {name} lie on a line, which leaves the view "
                "open. Use the corners of an area, or just two marks for a scale and a turn."
            )


def _fitted(source: Array, target: Array) -> Array:
    """The matrix whose last entry is one, which makes its equations linear."""
    (x, y), (to_x, to_y) = source.T, target.T
    one, zero = np.ones_like(x), np.zeros_like(x)
    design = np.hstack(
        [
            [x, y, one, zero, zero, zero, -x * to_x, -y * to_x],
            [zero, zero, zero, x, y, one, -x * to_y, -y * to_y],
        ]
    ).T
    free = min(len(design), 8)
    entries = np.linalg.lstsq(design[:, :free], np.r_[to_x, to_y])[0]
    return np.r_[entries, np.zeros(8 - free), 1].reshape(3, 3)


def _report(misses: Array) -> None:
    misfit = np.sqrt(np.sum(misses**2) / (2 * len(misses) - 8))
    text = f"The {len(misses)} marks have a misfit of {misfit:.2g} pixels"
    if misfit <= PRECISION:
        logger.info("%s.", text)
        return
    advice = "Check their places and their order, and that they lie in the plane of the flow."
    each = ", ".join(f"{miss:.1f}" for miss in misses[:12])
    warn(SpoiltDataWarning(f"{text}, and in turn miss by {each}. {advice}"))
