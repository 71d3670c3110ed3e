"""Tell separate measurements at one point from copies, from layers and from coarse rounding."""

import logging

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ...model.grid import FEW_LINES, grid_lines, last_place
from ...model.samples import Samples

logger = logging.getLogger(__name__)

# Repeats of a measurement differ by less than this share of the range of the values,
LARGEST_SCATTER = 0.2
# and their difference keeps its sign from one point to the next less often than this.
SYSTEMATIC = 0.75
# Coordinates that spend so many units of their last digit on the origin have few left to be exact.
FAR_ORIGIN = 1e4


def separate(samples: Samples) -> Samples:
    """The samples, with copies counted once."""
    rows = samples.points if samples.times is None else np.vstack([samples.points, samples.times])
    keys = [np.rint((row - row.min()) / (np.ptp(row) or 1) * 2**32) for row in rows]
    order = np.lexsort(keys)
    again = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    point = np.r_[0, np.cumsum(~again)]
    values, counts = samples.values[order], np.bincount(point)
    differs = again & (np.abs(np.diff(values)) > 1e-6 * np.ptp(values))
    firsts = order[np.r_[True, ~again]]
    collide = bool(differs.sum() > values.size / 20 and np.ptp(counts))
    is_lattice = collide and _is_product([key[firsts] for key in keys], counts)
    for name, along in zip("xyz", samples.points, strict=False):
        _check_digits(name, along, collide, is_lattice and samples.dimension > 1)
    _check_scatter(np.diff(values)[differs], values)
    is_copy = np.r_[False, again] & (np.bincount(point[1:], differs, counts.size) == 0)[point]
    if is_copy.any():
        logger.info("Leaving out %d copies of other samples.", is_copy.sum())
    return samples.only(np.sort(order[~is_copy])) if is_copy.any() else samples


def _is_product(keys: list[Array], counts: Array) -> bool:
    """Whether each point's count is a product of one for each axis, as where a grid is rounded."""
    lines = (np.unique(key, return_inverse=True)[1] for key in keys)
    shares = [np.bincount(line, counts)[line] / counts.sum() for line in lines]
    return bool(np.allclose(counts, counts.sum() * np.prod(shares, axis=0)))


def _check_digits(name: str, along: Array, collide: bool, is_lattice: bool) -> None:
    """Refuse a coordinate whose last digit is as coarse as the spacing of the points."""
    lines = np.unique(along)
    if lines.size < 2 or not (collide or np.abs(lines).max() > 10 * np.ptp(lines)):
        return
    steps = np.diff(lines)
    unit = last_place(lines, steps.mean()).max()
    astray = np.abs(lines - np.linspace(lines[0], lines[-1], lines.size)).max()
    # An even grid that rounding has made too uneven to be put back
    limps = FEW_LINES <= lines.size <= along.size / 2 and astray < unit
    limps = limps and np.ptp(np.diff(grid_lines(lines)[0])) > unit / 2
    is_far = np.abs(lines).max() > FAR_ORIGIN * unit
    if (is_far and limps) or (collide and steps.min() < 1.5 * unit and (is_far or is_lattice)):
        raise InputError(
            f"{name} seems rounded to {unit:.1g}, too coarsely for the spacing of the points. "
            "Save more digits, or subtract an origin first. If the coordinates are exact"
            + (", average the repeated points." if collide else ", subtract an origin too.")
        )


def _check_scatter(differences: Array, values: Array) -> None:
    """A point may be measured again, but several snapshots or layers are no such repeats."""
    if differences.size <= max(values.size / 3, 1):
        return
    small = np.median(np.abs(differences)) < LARGEST_SCATTER * np.ptp(values)
    if not small or np.mean(np.diff(np.sign(differences)) == 0) > SYSTEMATIC:
        raise InputError(
            "most points come several times with different values, as in several snapshots or in "
            "the layers of a solid. Name the column that tells them apart t or z, or average them."
        )
    logger.warning("Most points come several times. Taking them as repeats of one measurement.")
