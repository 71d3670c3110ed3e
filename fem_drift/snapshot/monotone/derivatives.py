"""The two vectors that K takes from the data: f + κΔg − Cg, and g_x.

The samples are differentiated first and projected in L² afterwards. The other order, the weak
Laplacian of the nodal interpolant, does not converge on unstructured P1 meshes.
"""

import logging
from itertools import product
from typing import NamedTuple

import numpy as np

from ...fem.time.separation import OPEN_ENDS
from ...model.checks import Array, place
from ...model.errors import InputError
from ...model.interpolation import Interpolant
from ...model.samples import Samples
from ..inversion import Inversion
from .detail import trusted
from .smoothing import smooth

logger = logging.getLogger(__name__)

# A quintic needs six lines of a grid, or its 21 terms twice over.
FEWEST_LINES, FEWEST_SCATTERED = 6, 50
# Noise that changes the forcing by less than this share does less harm than smoothing would.
HARMLESS = 2.5e-5
# Interpolation multiplies noise by less than this over h², in the root mean square.
WORST_GAIN = 30
# A singularity that shows this share of the forcing spoils a spline over this many samples.
SINGULAR, SINGULAR_REACH = 3e-3, 14
# g_x vanishes at a node where it is below these shares of its size in the cell, and anywhere.
LOCALLY_FLAT, FLAT = 0.1, 1e-6


class Derivatives(NamedTuple):
    forcing: Array
    slope: Array
    noise: float
    smoothed: bool = False


def differentiate(inversion: Inversion) -> Derivatives:
    """Interpolate exact data, smooth noisy data, and pass from one to the other gradually."""
    space, samples, noise = inversion.space, inversion.data.samples, inversion.data.noise
    _check_count(samples)
    source = inversion.system.loads.source.values(inversion.problem.final_time * OPEN_ENDS[1])
    forcing, slope = _interpolated(inversion, inversion.data.interpolant, source)
    harmless = HARMLESS * space.norm(forcing)
    errors = _noise_in_forcing(inversion, harmless)
    error = space.norm(errors)
    sound = _clear_of_corners(inversion, space.norm(forcing) / space.area**0.5)
    if error <= harmless and sound.min() == 1:
        return Derivatives(forcing, slope, noise)

    smooth_forcing, smooth_slope, noise, constant = smooth(inversion)
    smoothed = np.array([smooth_forcing, smooth_slope])
    detail = [forcing, slope] - smoothed
    kept = trusted(space, sound * detail, errors, constant, len(samples))
    forcing, slope = smoothed + kept
    noise = inversion.data.noise_given(noise)
    logger.info("Smoothed the data for noise of %.3g.", noise)
    return Derivatives(forcing, slope, noise, error > harmless)


def _interpolated(inversion: Inversion, data: Interpolant, f: Array | float) -> tuple[Array, Array]:
    problem, space = inversion.problem, inversion.space
    orders = [(0, 0), (1, 0), (2, 0), (0, 2)]
    g, g_x, g_xx, g_yy = data.derivatives([space.x, space.y], orders)
    forcing = f + problem.diffusivity * (g_xx + g_yy) - problem.potential * g
    return space.project(forcing), space.project(g_x)


def _noise_in_forcing(inversion: Inversion, harmless: float) -> Array:
    """Noise like that in the interpolated forcing, by trial. Exact data are spared that."""
    problem, data, samples = inversion.problem, inversion.data, inversion.data.samples
    noise = max(data.noise, data.rounding) if data.stated_noise is None else data.noise
    if samples.grid is not None:
        spacing = min(np.diff(samples.grid.x).min(), np.diff(samples.grid.y).min())
        gain = WORST_GAIN * problem.diffusivity / spacing**2 + abs(problem.potential)
        noise = noise if gain * noise * inversion.space.area**0.5 > harmless else 0.0
    if noise == 0:
        return np.zeros(inversion.space.size)
    each = data.noise_by_sample() if data.stated_noise is None else noise
    draws = Samples(samples.x, samples.y, np.random.default_rng(0).normal(0, each, len(samples)))
    return _interpolated(inversion, Interpolant(draws), 0.0)[0]


def _clear_of_corners(inversion: Inversion, forcing: float) -> Array:
    """A weight for each node: 0 at a corner where g is singular, and 1 far from all such.

    Where two Dirichlet sides meet, g has a term r² log r unless their values solve the equation.
    """
    space, grid = inversion.space, inversion.data.samples.grid
    sound = np.ones(space.size)
    if grid is None or min(grid.values.shape) < 2 * SINGULAR_REACH:
        return sound
    for i, j in product((1, -1), repeat=2):
        x, y, diagonal = grid.x[::i], grid.y[::j], grid.values[::j, ::i].diagonal()
        spacing = np.abs([x[1] - x[0], y[1] - y[0]])
        kink = inversion.problem.diffusivity * np.diff(diagonal[:7], 6)[0] / spacing.prod()
        if abs(kink) <= SINGULAR * forcing:
            continue
        corner = space.box[0][i < 0], space.box[1][j < 0]
        offsets = np.abs(space.basis.doflocs.T - corner) / spacing
        if _between_dirichlet_sides(inversion, offsets):
            sound *= 1 - np.exp(-((np.hypot(*offsets.T) / SINGULAR_REACH) ** 6))
    return sound


def _between_dirichlet_sides(inversion: Inversion, offsets: Array) -> bool:
    """Whether the nearest node on each of the two lines through a corner is fixed."""
    on_line = (offsets == 0) & (offsets[:, ::-1] > 0)
    nearest = np.where(on_line, offsets[:, ::-1], np.inf).argmin(axis=0)
    return on_line.any(axis=0).all() and not np.isin(nearest, inversion.system.loads.free).any()


def _check_count(samples: Samples) -> None:
    grid = samples.grid
    if len(samples) < FEWEST_SCATTERED if grid is None else min(grid.values.shape) < FEWEST_LINES:
        raise InputError(
            f"There are too few samples to differentiate twice: {len(samples)}. That needs a "
            f"grid of {FEWEST_LINES} by {FEWEST_LINES}, or {FEWEST_SCATTERED} scattered points."
        )


def slope_fault(inversion: Inversion, slope: Array) -> str | None:
    """Where g_x vanishes or changes sign; None if it does neither."""
    cells, nodes = inversion.space.basis.element_dofs, inversion.space.basis.doflocs
    size = np.abs(slope)
    round_off = 1e-10 * np.abs(inversion.data.samples.values).max() / inversion.system.length
    least = np.maximum(LOCALLY_FLAT * size[cells].max(axis=0), FLAT * size.max() + round_off)
    signed = slope[cells] * np.sign(slope[size.argmax()])
    crossing = (signed.min(axis=0) < 0) & (signed.max(axis=0) > 0)
    faulty = np.unique(cells[:, crossing | (size[cells].min(axis=0) <= least)])
    if faulty.size == 0:
        return None
    fault = "changes sign" if signed.min() < -1e-3 * size.max() - round_off else "vanishes"
    where = place(*nodes[:, faulty[size[faulty].argmin()]])
    return f"g_x {fault} near {where}, and runs from {slope.min():.3g} to {slope.max():.3g}"
