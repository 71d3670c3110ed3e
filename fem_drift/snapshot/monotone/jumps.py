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
from ...fem.medium import POTENTIAL
from ...fem.space import Space
from ...model.checks import Array
from ...model.errors import InputError
from ...model.grid import Grid
from ...model.interpolation import Interpolant
from ...model.quantity import Quantity
from ...model.samples import Samples
from ..inversion import Inversion
from .pixels import RINGING, background, filled, find_jumps, laplacian, pitch
from .rounding import Rounding

# The share of a jump that may be overshot. None at all would add a tenth to the error in L².
OVERSHOOT = 0.07
# A jump exceeds this share of the forcing, and five times the 72 σ/h² that noise σ causes.
FAINT, NOISE_GAIN = 1e-3, 360
# Pixels between two nodes: the first resolves the mesh, and more than the second gain nothing.
FEWEST_PIXELS, MOST_PIXELS = 2, 8
# Among scattered samples, a difference must span this many spacings to be a mean of Δg.
SCATTERED_STRIDE = 2


def without_ringing(inversion: Inversion, forcing: Array, column: Array) -> Array:
    """The forcing of one experiment for one field, changed only near jumps."""
    [experiment], space, diffusivity = (
        inversion.experiments,
        inversion.space,
        inversion.stated.diffusivity,
    )
    if isinstance(diffusivity, Quantity):
        return forcing  # Δg then jumps also where the field does not
    faint = FAINT * np.abs(forcing).max()
    noise = NOISE_GAIN * diffusivity * max(experiment.noise, Rounding(experiment).coarsest)
    g = _pixels(experiment.data.samples, space, np.sqrt(noise / (faint or 1)))
    if min(g.values.shape) <= RINGING + 1:
        return forcing
    diffusion = diffusivity * laplacian(g)
    jumps = find_jumps(diffusion, floor=faint + noise / pitch(g).min() ** 2)
    if not jumps.any():
        return forcing

    dense = np.isfinite(diffusion).sum() > space.weights.size
    window = _window(space, g, jumps)
    axes = tuple(line[part] for line, part in zip(g.axes, window[::-1], strict=True))
    g, jumps = Grid(axes, g.values[window]), jumps[window]
    q = _first_guess(inversion, g, diffusion[window])
    smooth, ringing, known = background(q, jumps), forcing / column, np.isfinite(q.values)
    low, high = _bounds(space, q._replace(values=filled(q.values - smooth)), jumps)
    if dense:  # the quadrature has missed some of what the pixels show
        near = np.unique(space.basis.element_dofs[:, np.isfinite(low)])
        ringing = space.fit(_points(q.axes)[:, known], q.values[known], ringing, near)
    base = map_coordinates(smooth, q.indices(*space.nodes), order=1)
    return column * (base + nearest_within(space, ringing - base, low, high))


def _points(axes: tuple[Array, ...]) -> Array:
    return np.array(np.meshgrid(*axes[::-1], indexing="ij")[::-1])


def _window(space: Space, g: Grid, jumps: Array) -> tuple[slice, ...]:
    """The pixels within three cells of a jump, and its ringing: all that bounds need."""
    cells = np.ptp(space.mesh.p.take(space.mesh.t, axis=1), axis=1).max(axis=1)

    def around(line: Array, marked: Array, cell: float) -> slice:
        first, last = line.searchsorted(
            [line[marked.min()] - 3 * cell, line[marked.max()] + 3 * cell]
        )
        return slice(max(first - RINGING, 0), last + RINGING)

    return tuple(map(around, g.axes[::-1], np.nonzero(jumps), cells[::-1]))


def _pixels(samples: Samples, space: Space, quiet: float) -> Grid:
    """The data on lines as far apart as suits the mesh, and as `quiet` if the mesh allows."""
    wanted = np.clip(quiet, space.spacing / MOST_PIXELS, space.spacing / FEWEST_PIXELS)
    if (grid := samples.grid) is not None:
        some = [slice(None, None, int(step)) for step in np.maximum(wanted // pitch(grid), 1)]
        axes = tuple(line[part] for line, part in zip(grid.axes, some, strict=True))
        return Grid(axes, grid.values[tuple(some[::-1])])
    apart = (space.volume / len(samples)) ** (1 / space.dimension)
    wanted = np.maximum(SCATTERED_STRIDE * apart, wanted)
    axes = tuple(np.arange(a + h / 2, b, h) for (a, b), h in zip(space.box, wanted, strict=True))
    points = _points(axes)
    values = np.full(points.shape[1:], np.nan)
    inside = space.probes(points.reshape(len(axes), -1))[1].reshape(values.shape)
    if inside.any():
        with suppress(InputError):  # a gap among the samples that the mesh has stepped over
            values[inside] = Interpolant(samples)(points[:, inside])
    return Grid(axes, values)


def _first_guess(inversion: Inversion, g: Grid, diffusion: Array) -> Grid:
    """K's own on the pixels, with what is known blurred about as the differences blur Δg."""
    [sought], system, stated = inversion.entries, inversion.experiments[0].system, inversion.stated
    terms = {POTENTIAL: g.values}
    for axis, line in enumerate(g.axes):
        terms[stated.entries[axis]] = np.gradient(g.values, line, axis=-1 - axis)
    known = np.isfinite(diffusion) & (terms[sought] != 0)
    points = _points(g.axes)[:, known]
    around = [points + offset[:, None] for offset in diagonals(len(points)) * pitch(g) / np.sqrt(6)]
    source, time = system.loads.source.quantity, system.start + system.end
    forcing = diffusion[known] + np.mean([source(*at, t=time) for at in around], axis=0)
    for entry in terms.keys() - {sought}:
        forcing -= stated.anywhere(entry, points) * terms[entry][known]
    q = np.full(known.shape, np.nan)
    q[known] = forcing / terms[sought][known]
    return g._replace(values=q)


def _bounds(space: Space, steps: Grid, jumps: Array) -> tuple[Array, Array]:
    """For each cell near a jump, the range of the steps around it, with room. NaN elsewhere."""
    pixels = np.ravel_multi_index(np.rint(steps.indices(*space.points)).astype(int), jumps.shape)

    def highest(values: Array) -> Array:
        return space.highest_around(values.take(pixels).max(axis=1))

    sides = np.array([-steps.values, steps.values])
    # A ridge of one pixel is no level, since the differences overshoot a little themselves.
    levels = np.array([highest(maximum_filter(grey_opening(side, 2), RINGING)) for side in sides])
    room = OVERSHOOT * space.highest_around(levels.sum(axis=0))
    # Yet it may be a narrow feature, so it is never cut.
    depth, height = np.maximum(levels + room, [highest(side) for side in sides])
    near = space.highest_around(highest(maximum_filter(jumps, 3))) > 0
    return np.where(near, -depth, np.nan), np.where(near, height, np.nan)
