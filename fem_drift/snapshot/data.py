"""Check the data against the region, and keep the samples that lie in it."""

import logging

import numpy as np

from ..fem.field import Field
from ..model.checks import AXES, Box, describe
from ..model.errors import InputError
from ..model.samples import Samples

logger = logging.getLogger(__name__)

# Fewer cannot tell noise from a field.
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
        at_nodes = Samples.at(data.basis.doflocs, data.coefficients)
        # On a structured mesh, P2's error differs between corners and mid-sides, and a spline
        # through both would magnify that. At the corners alone the error is smooth.
        at_corners = at_nodes.only(data.basis.nodal_dofs[0])
        if at_corners.grid is not None and min(at_corners.grid.values.shape) > FEWEST_SAMPLES:
            return at_corners
        return at_nodes
    if not isinstance(data, Samples):
        raise InputError(
            f"data must be Samples or a Field, not {type(data).__name__}. Use Samples.from_grid "
            "for a matrix of values, and read_samples for a file."
        )
    return data


def within_box(samples: Samples, region: Box, fields: bool) -> Samples:
    """The samples in the region's box, unless their place or shape shows a mistake.

    Where `fields` are sought, a snapshot must spread over the region.
    """
    spans = f"They span {describe(samples.box)}, and the region {describe(region)}."
    if samples.dimension != len(region):
        raise InputError(f"The data and the region differ in their axes. {spans} {_REMEDY}")
    low, high = np.transpose(region)[..., None]
    shares = (samples.points - low) / (high - low)
    inside = (np.abs(shares - 0.5) <= 0.5 + ROUNDED).all(axis=0)
    if inside.mean() < LEAST_SHARE_INSIDE:
        raise InputError(
            f"The data lie outside the region, with {inside.sum()} of {len(samples)} samples "
            f"in it. {spans} {_REMEDY}"
        )
    samples, shares = keep_inside(samples, inside), shares.compress(inside, axis=1)
    if samples.times is not None and np.ptp(samples.times):
        return samples
    if np.ptp(shares, axis=1).max() < LEAST_SPAN * (1 if fields else LEAST_SPAN):
        raise InputError(
            f"The data do not cover the region, only a tiny corner of it. {spans} {_REMEDY}"
        )
    spreads = np.linalg.eigvalsh(np.atleast_2d(np.cov(shares, bias=True)))
    if fields and spreads[0] < 1e-8 * spreads[-1]:
        flat = "plane" if np.sum(spreads > 1e-8 * spreads[-1]) == 2 else "line"
        raise InputError(
            f"The data do not cover the region: they lie on a {flat}. A field needs samples "
            f"that spread over {' and '.join(AXES[: len(region)])}."
        )
    return samples


def keep_inside(samples: Samples, inside: np.ndarray) -> Samples:
    if inside.all():
        return samples
    if not inside.any():
        raise InputError(f"No sample lies in the region. {_REMEDY}")
    message = "%d of %d samples lie outside the region and are left out."
    logger.warning(message, (~inside).sum(), len(samples))
    return samples.only(inside)
