"""Two maps that say where to trust a flow: how well it matches, and whether it is determined."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import gaussian_filter

from ...model.checks import Array
from ..data.grid import pool, spread_out, unpool
from .geometry import Geometry
from .motion import Motion

# The deviation of the Gaussian window of a correlation, in pixels. It holds some tens of particles.
WINDOW = 8


def local_correlation(pairs: Iterable[tuple[Array, Array]]) -> Array:
    """Pearson's, in a window about each pixel, over all pairs of images. NaN counts as missing.

    It is zero where nothing can be compared.
    """
    sums = np.zeros(())
    for pair in pairs:
        known = np.isfinite(pair[0] + pair[1])
        a, b = (
            np.where(known, image - image[known].sum() / max(known.sum(), 1), 0) for image in pair
        )
        moments = pool(np.array([known, a, b, a * b, a * a, b * b], float), 2)
        count, a, b, *products = gaussian_filter(moments, WINDOW / 2, axes=(1, 2))
        sums = sums + products - np.array([a * b, a * a, b * b]) / (count + 1e-300)
    spread = np.sqrt(np.abs(sums[1] * sums[2]))
    correlation = sums[0] / (spread + 1e-9 * spread.max() + 1e-300)
    return unpool(np.clip(correlation, -1, 1), 2, pair[0].shape)


def determined(motion: Motion, geometry: Geometry) -> Array:
    """The pixels at which two deviations of the mean flow are below its speed.

    A still place is judged by the speed that is typical of the whole film.
    """

    def size(vectors: Array) -> Array:
        return np.hypot(*geometry.true_velocity(vectors, motion.y[:, None]))

    fluid = geometry.mask[geometry.nearest(np.array(np.meshgrid(motion.x, motion.y)))]
    speeds = np.array([size(motion.velocity[k]) for k in spread_out(motion.times.size, 16)])
    typical = np.sqrt(np.mean(speeds**2, where=fluid | ~fluid.any()))
    is_known = 2 * size(motion.mean_deviation) <= np.maximum(size(motion.mean_velocity), typical)
    rows, columns = (
        np.interp(pixels, nodes, range(nodes.size)).round().astype(int)
        for pixels, nodes in ((geometry.y, motion.y), (geometry.x, motion.x))
    )
    return is_known[rows][:, columns] & geometry.mask
