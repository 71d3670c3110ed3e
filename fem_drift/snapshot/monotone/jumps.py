"""Keep q₀ from ringing where the drift jumps.

A spline's Laplacian overshoots at a jump, and so does an L² projection. Second differences of the
data are less accurate, but as means of Δg they do not. They give q₀ on pixels, where it is split
into a smooth background and steps. Near a jump, the steps on the mesh become the nearest function
in L² that keeps to their range. Since u_t has no jump, that serves every K ψ.
"""

from contextlib import suppress

import numpy as np
from scipy.ndimage import grey_opening, map_coordinates, maximum_filter

from ...fem.bounded import nearest_within
from ...fem.locate import diagonals
from ...fem.space import Space
from ...fem.time.separation import OPEN_ENDS
from ...model.checks import Array
from ...model.errors import InputError
from ...model.grid import Grid
from ..inversion import Inversion
from .pixels import RINGING, background, filled, find_jumps, laplacian, pitch

# The share of a jump that may be overshot. None at all would add a tenth to the error in L².
OVERSHOOT = 0.07
# A jump exceeds this share of the forcing, and five times the 72 σ/h² that noise σ causes.
FAINT, NOISE_GAIN = 1e-3, 360
# Pixels between two nodes: the first resolves the mesh, and more than the second gain nothing.
FEWEST_PIXELS, MOST_PIXELS = 2, 8
# Among scattered samples, a difference must span this many spacings to be a mean of Δg.
SCATTERED_STRIDE = 2


def without_ringing(inversion: Inversion, forcing: Array, slope: Array) -> Array:
    """The forcing f + κΔg − Cg, changed only near jumps."""
    problem, space, data = inversion.problem, inversion.space, inversion.data
    faint = FAINT * np.abs(forcing).max()
    noise = NOISE_GAIN * problem.diffusivity * max(data.noise, data.coarsest_rounding)
    g = _pixels(inversion, np.sqrt(noise / (faint or 1)))
    if min(g.values.shape) <= RINGING + 1:
        return forcing
    diffusion = problem.diffusivity * laplacian(g)
    jumps = find_jumps(diffusion, floor=faint + noise / pitch(g).min() ** 2)
    if not jumps.any():
        return forcing

    dense = np.isfinite(diffusion).sum() > space.x.size
    window = rows, columns = _window(space, g, jumps)
    g, jumps = Grid((g.x[columns], g.y[rows]), g.values[window]), jumps[window]
    q = _first_guess(inversion, g, diffusion[window])
    smooth, ringing, known = background(q, jumps), forcing / slope, np.isfinite(q.values)
    low, high = _bounds(space, q._replace(values=filled(q.values - smooth)), jumps)
    if dense:  # the quadrature has missed some of what the pixels show
        x, y = np.meshgrid(q.x, q.y)
        near = np.unique(space.basis.element_dofs[:, np.isfinite(low)])
        ringing = space.fit(x[known], y[known], q.values[known], ringing, near)
    base = map_coordinates(smooth, q.indices(*space.basis.doflocs), order=1)
    return slope * (base + nearest_within(space, ringing - base, low, high))


def _window(space: Space, g: Grid, jumps: Array) -> tuple[slice, slice]:
    """The rows and columns within three cells of a jump, and its ringing: all that bounds need."""
    width, height = np.ptp(space.mesh.p.take(space.mesh.t, axis=1), axis=1).max(axis=1)

    def around(line: Array, marked: Array, cell: float) -> slice:
        first, last = line.searchsorted([marked.min() - 3 * cell, marked.max() + 3 * cell])
        return slice(max(first - RINGING, 0), last + RINGING)

    rows, columns = np.nonzero(jumps)
    return around(g.y, g.y[rows], height), around(g.x, g.x[columns], width)


def _pixels(inversion: Inversion, quiet: float) -> Grid:
    """The data on lines as far apart as suits the mesh, and as `quiet` if the mesh allows."""
    samples, space = inversion.data.samples, inversion.space
    wanted = np.clip(quiet, space.spacing / MOST_PIXELS, space.spacing / FEWEST_PIXELS)
    if (grid := samples.grid) is not None:
        i, j = np.maximum(wanted // pitch(grid), 1).astype(int)
        return Grid((grid.x[::i], grid.y[::j]), grid.values[::j, ::i])
    wanted = np.maximum(SCATTERED_STRIDE * np.sqrt(space.area / len(samples)), wanted)
    x, y = (np.arange(a + h / 2, b, h) for (a, b), h in zip(space.box, wanted, strict=True))
    points = np.reshape(np.meshgrid(x, y), (2, -1))
    values, inside = np.full(x.size * y.size, np.nan), space.probes(*points)[1]
    if inside.any():
        with suppress(InputError):  # a gap among the samples that the mesh has stepped over
            values[inside] = inversion.data.interpolant(points[:, inside])
    return Grid((x, y), values.reshape(y.size, x.size))


def _first_guess(inversion: Inversion, g: Grid, diffusion: Array) -> Grid:
    """(f + κΔg − Cg) / g_x on the pixels, with f blurred about as the differences blur Δg."""
    problem, source = inversion.problem, inversion.system.loads.source.quantity
    slope = np.gradient(g.values, g.x, axis=1)
    rows, columns = known = np.nonzero(np.isfinite(diffusion) & (slope != 0))
    x, y, time = g.x[columns], g.y[rows], problem.final_time * OPEN_ENDS[1]
    offsets = diagonals(2) * pitch(g) / np.sqrt(6)
    f = np.mean([source(x + dx, y + dy, time) for dx, dy in offsets], axis=0)
    q = np.full(slope.shape, np.nan)
    q[known] = (f + (diffusion - problem.potential * g.values)[known]) / slope[known]
    return g._replace(values=q)


def _bounds(space: Space, steps: Grid, jumps: Array) -> tuple[Array, Array]:
    """For each cell near a jump, the range of the steps around it, with room. NaN elsewhere."""
    rows, columns = np.rint(steps.indices(space.x, space.y)).astype(int)
    pixels = rows * steps.x.size + columns

    def highest(values: Array) -> Array:
        return space.highest_around(values.take(pixels).max(axis=0))

    sides = np.array([-steps.values, steps.values])
    # A ridge of one pixel is no level, since the differences overshoot a little themselves.
    levels = np.array([highest(maximum_filter(grey_opening(side, 2), RINGING)) for side in sides])
    room = OVERSHOOT * space.highest_around(levels.sum(axis=0))
    # Yet it may be a narrow feature, so it is never cut.
    depth, height = np.maximum(levels + room, [highest(side) for side in sides])
    near = space.highest_around(highest(maximum_filter(jumps, 3))) > 0
    return np.where(near, -depth, np.nan), np.where(near, height, np.nan)
