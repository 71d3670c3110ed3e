"""The vorticity, the divergence and the flux of a steady `Motion`, by true distances.

With h the true lengths of a unit along x and y, and u and v in those units,

    ω = (∂x(hy² v) − ∂y(hx² u)) / (hx hy),    div b = (∂x(hx hy u) + ∂y(hx hy v)) / (hx hy).

The draws of the error tell how far errors cancel in a difference or add up in an integral. Their
size is taken from the motion's `deviation`. Without draws, the worst is assumed.
"""

import numpy as np
from scipy.ndimage import binary_fill_holes, gaussian_filter
from scipy.special import ndtr, stdtrit

from ...model.checks import Array, describe, place
from ...model.errors import InputError
from .geometry import Geometry
from .motion import ALONG_X, ALONG_Y, Motion

# The variance of a few draws is averaged over a Gaussian of so many steps of the grid.
SMOOTHING = 1.5
# In that average, what lies behind a wall or beyond the picture counts only far from the fluid.
OUTSIDE = 1e-6
# The midpoint rule for a flux places a wall to a sixteenth of a pixel.
SAMPLES_PER_PIXEL, LEAST_SAMPLES = 8, 512


def vorticity(motion: Motion, geometry: Geometry, points: Array) -> Array:
    u, v = motion.velocity[0]
    u_y, v_x = motion.interpolated(u, points, ALONG_Y), motion.interpolated(v, points, ALONG_X)
    along = motion.interpolated(u, points) if geometry.on_globe else np.zeros(1)
    return _curl(along, u_y, v_x, geometry, points[1])


def divergence(motion: Motion, geometry: Geometry, points: Array) -> Array:
    shrinking = geometry.convergence(points[1]) * motion.at_points(points)[1]
    return np.trace(motion.gradient(points)) - shrinking


def vorticity_deviation(motion: Motion, geometry: Geometry) -> Array:
    """The vorticity's standard deviation on the motion's grid."""
    x, y, errors = motion.x, motion.y, motion.errors[:, 0].astype(float)
    if not len(errors):  # as if the errors changed by their whole size from pixel to pixel
        u_y, v_x = motion.mean_deviation / geometry.pixel[::-1, None, None]
        return _curl(np.zeros(1), -u_y, v_x, geometry, y[:, None])

    nodes = np.array(np.meshgrid(x, y))
    weights = OUTSIDE + geometry.in_mask(nodes, margin=0.5)

    def smoothed(variance: Array) -> Array:
        total = gaussian_filter(weights * variance, SMOOTHING, axes=(-2, -1))
        return total / gaussian_filter(weights, SMOOTHING)

    gain = _gain(smoothed(motion.mean_deviation**2), smoothed(np.mean(errors**2, axis=0)))
    u, v = errors.swapaxes(0, 1)
    u_y, v_x = motion.resampled(u, x, y, ALONG_Y), motion.resampled(v, x, y, ALONG_X)
    draws = _curl(gain[0] * u, gain[0] * u_y, gain[1] * v_x, geometry, y[:, None])
    return _student(len(draws)) * np.sqrt(smoothed(np.mean(draws**2, axis=0)))


def flux(
    motion: Motion, geometry: Geometry, start: Array, end: Array, through_islands: bool
) -> tuple[float, float]:
    """∫ hx hy (u dy − v dx) over the fluid's part of a segment, and its standard deviation.

    What passes an island in the mask, be it a post or a label, is known if div b = 0.
    """
    for point in (start, end):
        if not geometry.covers(point, margin=1):
            raise InputError(
                f"The line ends at {place(*point)}, and the flow is known only on "
                f"{describe(geometry.box)}. Give both ends within that, in the film's units."
            )
    count = LEAST_SAMPLES + int(SAMPLES_PER_PIXEL * np.hypot(*(end - start) / geometry.pixel))
    step = (end - start) / count
    points = start[:, None] + np.outer(step, np.arange(count) + 0.5)
    pixels = geometry.nearest(points)
    counted = geometry.mask[pixels]
    if not counted.any():
        raise InputError("The mask hides the whole line. Draw it through the fluid.")
    if through_islands:
        counted |= binary_fill_holes(counted) & binary_fill_holes(geometry.mask)[pixels]
    points = points[:, counted]
    normals = np.outer([step[1], -step[0]], geometry.stretch(points[1]).prod(axis=0))

    value = float(np.sum(normals * motion.at_points(points)))
    deviations = np.abs(normals) * motion.bilinear(motion.mean_deviation, points)
    if not len(motion.errors):  # as if all errors had the same sign
        return value, float(deviations.sum())
    errors = normals * motion.interpolated(motion.errors[:, 0], points)
    gain = _gain(np.sum(deviations**2), np.sum(errors**2) / len(errors))
    draws = gain * errors.sum(axis=(1, 2))
    return value, float(_student(draws.size) * np.sqrt(np.mean(draws**2)))


def _curl(u: Array, u_y: Array, v_x: Array, geometry: Geometry, y: Array) -> Array:
    hx, hy = geometry.stretch(y)
    return hy / hx * v_x - hx / hy * (u_y - 2 * geometry.convergence(y) * u)


def _gain(wanted: Array, drawn: Array) -> Array:
    """The factor that gives draws of the variance `drawn` the variance `wanted`."""
    return np.sqrt(wanted / np.where(drawn > 0, drawn, np.inf))


def _student(draws: int) -> float:
    """By this factor, two deviations from so few draws cover as much as two exact ones."""
    return float(stdtrit(draws, ndtr(2)) / 2)
