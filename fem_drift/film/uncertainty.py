"""Error bars: the largest of three answers, each blind to something that another sees.

The posterior believes that the flow is everywhere as rough as it is on average, and as plain where
nothing is seen as where something is. So it is joined by how much the answer hangs on the prior's
strength, and by the posterior under a prior that lets the flow change by its own speed.
"""

from functools import reduce

import numpy as np
from scipy.ndimage import gaussian_filter

from ..model.checks import Array
from .model import DECAY, DIFFUSIVITY
from .pixels import Pixels
from .regression import Posterior, Regression
from .splines import Splines

# The deviation of a standard deviation from so many draws is 9 % of it.
DRAWS = 64
# The other prior whose answer is compared is this many times as strong.
STRONGER = 10
# The open-minded prior has about this many splines' cells in the picture.
BROAD_CELLS = 16


def error_bars(posterior: Posterior, compressible: bool) -> tuple[Pixels, Array, Array]:
    """A grid, the velocity's standard deviation on it, and that of each of the model's numbers."""
    regression, dispersion = posterior.regression, posterior.dispersion
    extent, spacing = regression.splines.extent, regression.splines.spacing
    counts = np.maximum(np.ceil(4 * extent / spacing).astype(int), 8)
    grid = Pixels(np.ones(counts[::-1], bool), extent / counts)

    def variance(posterior: Posterior) -> Array:
        squares = (draw.velocity(grid.x, grid.y) ** 2 for draw in posterior.draws(DRAWS))
        return reduce(np.add, squares) / DRAWS

    stiffer = Posterior(regression, posterior.prior, STRONGER * dispersion).mean
    change = stiffer.velocity(grid.x, grid.y) - posterior.mean.velocity(grid.x, grid.y)
    hanging = gaussian_filter(change**2, (0, 2, 2))
    broad = _open_minded(posterior, compressible)
    velocity = np.sqrt(np.max([variance(posterior), hanging, variance(broad)], axis=0))

    moved = np.abs(stiffer.numbers - posterior.mean.numbers)
    numbers = np.max([posterior.deviations, moved, broad.deviations, posterior.scatter], axis=0)
    # A flickering lamp is brighter at one end of the film than at the other, by chance.
    gains, span = regression.moments.flicker[:, 0], regression.paths.span
    if numbers[DECAY] > 0:
        numbers[DECAY] = np.hypot(numbers[DECAY], np.std(gains) / span / np.sqrt(gains.size))
    if numbers[DIFFUSIVITY] > 0:
        numbers[DIFFUSIVITY] = np.hypot(numbers[DIFFUSIVITY], _unevenness(posterior))
    return grid, velocity, numbers


def _unevenness(posterior: Posterior) -> float:
    """How much κ differs between the ninths of the picture, beyond noise. Shear mimics it."""
    moments, extent = posterior.regression.moments, posterior.regression.splines.extent
    ninths = np.minimum(3 * moments.places.T // extent, 2).astype(int) @ (1, 3)
    left = moments.vector.sum(axis=0) - np.einsum("bij,bj->bi", moments.total, posterior.correction)
    pulls, weights = (np.bincount(ninths, part) for part in (left[:, 2], moments.total[:, 2, 2]))
    excess = np.sum(pulls**2 / (weights + 1e-30) - posterior.dispersion * (weights > 0))
    return float(
        np.sqrt(max(excess, 0) / (weights.sum() + 1e-30)) / posterior.regression.paths.span
    )


def _open_minded(posterior: Posterior, compressible: bool) -> Posterior:
    moments, paths = posterior.regression.moments, posterior.regression.paths
    pixels = posterior.regression.splines.pixels
    splines = Splines(pixels, np.sqrt(pixels.extent.prod() / BROAD_CELLS))
    speed = moments.displacement(paths.present) / paths.span + 1e-6
    spreads = (speed, speed / 2)[: 1 + compressible]
    prior = posterior.prior._replace(reach=splines.spacing / 2, spreads=spreads)
    return Posterior(Regression(moments, paths, splines, len(spreads)), prior, posterior.dispersion)
