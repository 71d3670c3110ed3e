"""Check the data against the region, and keep the samples that lie in it."""

import logging

import numpy as np

from ..fem.field import Field
from ..model.checks import Box, describe
from ..model.errors import InputError
from ..model.samples import Samples

logger = logging.getLogger(__name__)

# Fewer cannot tell noise from signal.
FEWEST_SAMPLES = 10
# Wrong units are off by a factor of ten or more, so these leave room for honest crops.
LEAST_SHARE_INSIDE = 0.05
LEAST_SPAN = 0.15
# Coordinates in a file may be rounded, outward, by this share of the region.
ROUNDED = 1e-4

_REMEDY = "Check their units, and give the region as the problem's domain or as a mesh (--mesh)."


def as_samples(data: Samples | Field) -> Samples:
    """A field stands for its values at its nodes."""
    if isinstance(data, Field):
        x, y = data.basis.doflocs
        # On a structured mesh, P2's error differs between corners and mid-sides, and a spline
        # through both would magnify that. At the corners alone the error is smooth.
        corners = data.basis.nodal_dofs[0]
        at_corners = Samples(x[corners], y[corners], data.coefficients[corners])
        if at_corners.grid is not None and min(at_corners.grid.values.shape) > FEWEST_SAMPLES:
            return at_corners
        return Samples(x, y, data.coefficients)
    if not isinstance(data, Samples):
        raise InputError(
            f"data must be Samples or a Field, not {type(data).__name__}. Use Samples.from_grid "
            "for a matrix of values, and read_samples for a file."
        )
    return data


def within_box(samples: Samples, region: Box) -> Samples:
    """The samples in the region's box, unless their place or shape shows a mistake."""
    low, high = np.transpose(region)[..., None]
    shares = (np.array([samples.x, samples.y]) - low) / (high - low)
    inside = (np.abs(shares - 0.5) <= 0.5 + ROUNDED).all(axis=0)
    spans = f"They span {describe(samples.box)}, and the region {describe(region)}."
    if inside.mean() < LEAST_SHARE_INSIDE:
        raise InputError(
            f"The data lie outside the region, with {inside.sum()} of {len(samples)} samples "
            f"in it. {spans} {_REMEDY}"
        )
    samples, shares = keep_inside(samples, inside), shares.compress(inside, axis=1)
    if np.ptp(shares, axis=1).max() < LEAST_SPAN:
        raise InputError(
            f"The data do not cover the region, only a tiny corner of it. {spans} {_REMEDY}"
        )
    narrow, wide = np.linalg.eigvalsh(np.cov(shares))
    if narrow < 1e-8 * wide:
        raise InputError(
            "The data do not cover the region: they lie on a line. The drift needs samples "
            "that spread over x and y."
        )
    return samples


def keep(samples: Samples, inside: np.ndarray) -> Samples:
    if inside.sum() < FEWEST_SAMPLES:
        raise InputError(
            f"There are too few samples: {inside.sum()} lie in the region, and the least that "
            f"can be used is {FEWEST_SAMPLES}. Measure at more points."
        )
    if inside.all():
        return samples
    return Samples(samples.x[inside], samples.y[inside], samples.values[inside])


def keep_inside(samples: Samples, inside: np.ndarray) -> Samples:
    kept = keep(samples, inside)
    if not inside.all():
        message = "%d of %d samples lie outside the region and are left out."
        logger.warning(message, (~inside).sum(), len(samples))
    return kept
