"""Keep q₀ from ringing where the drift jumps.

A spline's Laplacian overshoots at a jump, and so does an L² projection. Second differences of the
data are less accurate, but as means of Δg they do not. So near a jump they give bounds, and q₀
becomes the nearest function in L² that keeps them. Since u_t has no jump, that serves every K ψ.
"""

from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import maximum_filter

from ...fem.bounded import nearest_within
from ...fem.locate import DIAGONALS
from ...fem.time.separation import OPEN_ENDS
from ...model.checks import Array
from ...model.errors import InputError
from ...model.grid import Grid
from ..inversion import Inversion

# The share of a jump that may be overshot. None at all would add a tenth to the error in L².
OVERSHOOT = 0.065
# The differences overshoot a little themselves, at this share of the pixels around a jump.
STRAY = 0.05
# Ringing fades within this many spacings of the nodes, or of the pixels if that is farther.
NODE_REACH, PIXEL_REACH = 3, 4
# At a jump, fifth differences reach this share of the first differences among them,
SHARP = 0.8
# and they exceed this share of the forcing, and five times the 72 σ/h² that noise σ causes.
FAINT, NOISE_GAIN = 1e-3, 360
# Among scattered samples, a difference must span this many spacings to be a mean of Δg.
SCATTERED_STRIDE = 2


def without_ringing(inversion: Inversion, forcing: Array, slope: Array) -> Array:
    """The forcing f + κΔg − Cg, changed only near jumps."""
    problem, space = inversion.problem, inversion.space
    x, y, g = _pixels(inversion)
    if min(g.shape) <= 2 * PIXEL_REACH:
        return forcing
    pitch = _pitch(x, y)
    diffusion = problem.diffusivity * _laplacian(x, y, g)
    noise = NOISE_GAIN * problem.diffusivity * inversion.data.noise / pitch.min() ** 2
    jumps = _jumps(diffusion, floor=FAINT * np.abs(forcing).max() + noise)
    if not jumps.any():
        return forcing

    reach = np.maximum(np.rint(NODE_REACH * space.spacing / pitch), PIXEL_REACH).astype(int)[::-1]
    rows, columns = np.nonzero(maximum_filter(jumps, 4 * reach + 1) & np.isfinite(diffusion))
    probes, inside = space.probes(x[columns], y[rows])
    rows, columns = rows[inside], columns[inside]
    f = _mean_source(inversion, x[columns], y[rows], pitch)
    q = np.full(g.shape, np.nan)
    q[rows, columns] = (f + (diffusion - problem.potential * g)[rows, columns]) / (probes @ slope)

    bounds = _envelope(Grid(x, y, q), maximum_filter(jumps, 2 * reach + 1), reach)
    between = RegularGridInterpolator((y, x), bounds, bounds_error=False, fill_value=None)
    return slope * nearest_within(space, forcing / slope, lambda x, y: between((y, x)).T)


def _pixels(inversion: Inversion) -> Grid:
    """The data on lines about half as far apart as the nodes, as far as they have that many."""
    samples, space = inversion.data.samples, inversion.space
    if (grid := samples.grid) is not None:
        i, j = np.maximum(space.spacing / _pitch(grid.x, grid.y) // 2, 1).astype(int)
        return Grid(grid.x[::i], grid.y[::j], grid.values[::j, ::i])
    pitch = np.maximum(SCATTERED_STRIDE * np.sqrt(space.area / len(samples)), space.spacing / 2)
    x, y = (np.arange(a + h / 2, b, h) for (a, b), h in zip(space.box, pitch, strict=True))
    points = np.reshape(np.meshgrid(x, y), (2, -1))
    values, inside = np.full(x.size * y.size, np.nan), space.probes(*points)[1]
    if inside.any():
        with suppress(InputError):  # a gap among the samples that the mesh has stepped over
            values[inside] = inversion.data.interpolant(*points[:, inside])
    return Grid(x, y, values.reshape(y.size, x.size))


def _mean_source(inversion: Inversion, x: Array, y: Array, pitch: Array) -> Array:
    """f(T), blurred about as the differences blur Δg."""
    source, time = inversion.system.loads.source.quantity, inversion.problem.final_time
    offsets = DIAGONALS * pitch / np.sqrt(6)
    return np.mean([source(x + dx, y + dy, time * OPEN_ENDS[1]) for dx, dy in offsets], axis=0)


def _pitch(x: Array, y: Array) -> Array:
    return np.array([np.median(np.diff(x)), np.median(np.diff(y))])


def _laplacian(x: Array, y: Array, g: Array) -> Array:
    """By nine points. Five would overshoot a slanted edge by a twentieth of the jump."""
    g_xx, g_yy = _second_differences(x, g.T).T, _second_differences(y, g)
    squares = np.gradient(x) ** 2 + np.gradient(y)[:, None] ** 2
    return g_xx + g_yy + squares / 12 * _second_differences(y, g_xx)


def _second_differences(line: Array, values: Array) -> Array:
    """Along the first axis. At its two ends they are NaN."""
    slopes = np.diff(values, axis=0) / np.diff(line)[:, None]
    inner = 2 * np.diff(slopes, axis=0) / (line[2:] - line[:-2])[:, None]
    return np.pad(inner, ((1, 1), (0, 0)), constant_values=np.nan)


def _jumps(values: Array, floor: float) -> Array:
    """The pixels at which `values` change as no smooth function on them could."""
    found = np.zeros(values.shape, dtype=bool)
    for lines, marks in ((values, found), (values.T, found.T)):
        first, fifth = (np.abs(np.diff(lines, order, axis=0)) for order in (1, 5))
        steepest = np.maximum.reduce([first[k : k + len(fifth)] for k in range(5)])
        marks[2:-3] |= fifth > np.maximum(SHARP * steepest, floor)
    return found


def _envelope(q: Grid, wanted: Array, reach: Array) -> Array:
    """Bounds from the range of q within `reach` of each `wanted` pixel, and NaN elsewhere.

    A jump stands on a smooth background, whose slope is the median slope. That is taken out.
    """
    needed = maximum_filter(wanted, 2 * reach + 1)

    def around(values: Array, centres: Array) -> Array:
        padded = np.pad(values, np.transpose([reach, reach]), constant_values=np.nan)
        windows = sliding_window_view(padded, tuple(2 * reach + 1))
        return windows[centres].reshape(-1, np.prod(2 * reach + 1))

    level = around(q.values, wanted)
    for along, axis in zip(np.meshgrid(q.x, q.y), (1, 0), strict=True):
        rise, run = (np.diff(values, axis=axis, append=np.nan) for values in (q.values, along))
        slope = np.full(wanted.shape, np.nan)
        slope[needed] = _quantile(around(rise / run, needed), 0.5)
        mean_slope = (around(slope, wanted) + slope[wanted][:, None]) / 2
        level -= mean_slope * (around(along, wanted) - along[wanted][:, None])
    # The top of a narrow peak is no stray pixel, so each pixel's own value counts.
    low = np.fmin(_quantile(level, STRAY), q.values[wanted])
    high = np.fmax(-_quantile(-level, STRAY), q.values[wanted])
    room = OVERSHOOT * (high - low)
    bounds = np.full((*wanted.shape, 2), np.nan)
    bounds[wanted] = np.column_stack([low - room, high + room])
    return bounds


def _quantile(rows: Array, share: float) -> Array:
    """That of the numbers in each row, and NaN where there are none."""
    return np.sort(rows)[np.arange(len(rows)), (share * np.isfinite(rows).sum(axis=1)).astype(int)]
