"""What K takes from the data: the term of each unknown in the equation, and the sum of the rest.

The samples are differentiated first and projected in L² afterwards. The other order, the weak
Laplacian of the nodal interpolant, does not converge on unstructured P1 meshes.
"""

import logging
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ...fem.medium import DIFFUSIVITY, POTENTIAL, Entry, Medium
from ...model.checks import Array
from ...model.errors import InputError
from ...model.interpolation import Interpolant
from ...model.quantity import Quantity
from ...model.samples import Samples
from ..experiment import Experiment
from ..inversion import Inversion
from .detail import trusted
from .rounding import Rounding
from .smoothing import Smoother

logger = logging.getLogger(__name__)

# A quintic needs six lines of a grid, or, by dimension, its terms twice over.
FEWEST_LINES, FEWEST_SCATTERED = 6, {1: 6, 2: 50, 3: 120}
# Noise that changes the forcing by less than the first share does less harm than smoothing would.
# So does noise below what the mesh loses of the forcing, up to the second.
HARMLESS_SHARES = np.array([2.5e-5, 1e-3])
# Interpolation multiplies noise by less than this over h², in the root mean square.
WORST_GAIN = 30
# A singularity that shows this share of the forcing spoils a spline over this many samples.
SINGULAR, SINGULAR_REACH = 3e-3, 14


class Derivatives(NamedTuple):
    """At the nodes, Σ columns × unknowns = forcing − u_t."""

    forcing: Array
    columns: Array
    weight: float
    """That of these equations among those of all experiments."""
    noise: float
    smoothed: bool = False


def differentiate(inversion: Inversion, plain: bool = False) -> list[Derivatives]:
    smoother = cache(lambda: Smoother(inversion))
    found = []
    for number, experiment in enumerate(inversion.experiments):
        _check_count(experiment.data.samples)
        source = experiment.system.loads.source.values(experiment.system.end)
        at_points = interpolated(inversion, experiment.data.samples, source)
        terms = (space := inversion.space).project(at_points)
        # In its own units, an experiment's equation errs in proportion to the data's spread.
        found.append(
            Derivatives(terms[0], terms[1:], 1 / (experiment.spread or 1), experiment.noise)
        )
        if plain:
            continue
        # Interpolate exact data, smooth noisy data, and pass from one to the other gradually.
        size, lost = space.norm(terms[0]), np.abs(space.values(terms[0]) - at_points[0])
        harmless = float(np.clip(np.median(lost) * space.volume**0.5, *HARMLESS_SHARES * size))
        errors = _noise_in_forcing(inversion, experiment, harmless)
        sound = _clear_of_corners(inversion, experiment, size / space.volume**0.5)
        if (is_noisy := space.norm(errors) > harmless) or sound.min() < 1:
            smooth, noise = smoother().terms(number)
            detail = sound * (terms - smooth)
            terms = smooth + trusted(
                space, detail, errors, smoother().typical, len(experiment.data)
            )
            noise = experiment.noise_given(noise)
            weight = 1 / np.hypot(experiment.spread, noise / HARMLESS_SHARES[0])
            found[-1] = Derivatives(terms[0], terms[1:], weight, noise, is_noisy)
            logger.info("Smoothed the data for noise of %.3g.", noise)
    return found


def interpolated(inversion: Inversion, samples: Samples, source: Array | float) -> Array:
    """The forcing and then the columns at the quadrature points, from an interpolant."""
    space, stated, sought = inversion.space, inversion.stated, inversion.entries
    unit = np.eye(space.dimension, dtype=int)
    slopes_of_kappa = _slopes(stated, DIFFUSIVITY) if DIFFUSIVITY not in sought else 0 * unit[0]
    known = {entry: stated.at(entry) for entry in stated.entries if entry not in sought}
    for axis, slope in enumerate(slopes_of_kappa):  # ∇·(κ∇g) is κΔg + ∇κ·∇g
        known[Entry("velocity", axis)] = known.get(Entry("velocity", axis), 0) - slope
    known = {entry: values for entry, values in known.items() if np.any(values)}

    orders = {POTENTIAL: [0 * unit[0]], DIFFUSIVITY: list(2 * unit)}
    orders |= {Entry("velocity", axis): [order] for axis, order in enumerate(unit)}
    orders = {entry: each for entry, each in orders.items() if entry in known or entry in sought}
    flat = [tuple(order.tolist()) for each in orders.values() for order in each]
    values = iter(Interpolant(samples).derivatives(space.points, flat))
    terms = {
        e: sum(next(values) for _ in each) * (-1 if e == DIFFUSIVITY else 1)
        for e, each in orders.items()
    }
    forcing = source - sum(values * terms[entry] for entry, values in known.items())
    return np.array(np.broadcast_arrays(forcing, *(terms[entry] for entry in sought)))


def _slopes(medium: Medium, entry: Entry) -> Array:
    """The gradient of a stated coefficient, by differences within each cell."""
    space, given = medium.space, medium[entry]
    if not isinstance(given, Quantity):
        return np.zeros(space.dimension)
    step = 1e-4 * space.weights.sum(axis=1, keepdims=True) ** (1 / space.dimension)
    moves = (step * along[:, None, None] for along in np.eye(space.dimension))
    return np.array([given(*space.points + m) - given(*space.points - m) for m in moves]) / (
        2 * step
    )


def _noise_in_forcing(inversion: Inversion, experiment: Experiment, harmless: float) -> Array:
    """Noise like that in the interpolated forcing, by trial. Exact data are spared that."""
    space, stated, samples = inversion.space, inversion.stated, experiment.data.samples
    rounding, is_stated = Rounding(experiment), experiment.stated_noise is not None
    noise = experiment.noise if is_stated else max(experiment.noise, rounding.typical)
    if samples.grid is not None:
        spacing = min(np.diff(line).min() for line in samples.grid.axes)
        gain = WORST_GAIN * stated.mean(DIFFUSIVITY) / spacing**2 + abs(stated.mean(POTENTIAL))
        noise = noise if gain * noise * space.volume**0.5 > harmless else 0.0
    if noise == 0:
        return np.zeros(space.size)
    each = noise * experiment.data.pattern if is_stated else rounding.noise_by_sample()
    draws = samples.replaced(values=np.random.default_rng(0).normal(0, each, len(samples)))
    forcing, *columns = interpolated(inversion, draws, 0.0)
    pairs = zip(inversion.entries, columns, strict=True)
    return space.project(forcing - sum(stated.mean(e) * c for e, c in pairs if e == DIFFUSIVITY))


def _clear_of_corners(inversion: Inversion, experiment: Experiment, forcing: float) -> Array:
    """A weight for each node in the plane: 0 at a corner where g is singular, and 1 far from it.

    Where two Dirichlet sides meet, g has a term r² log r unless their values solve the equation.
    """
    space, grid = inversion.space, experiment.data.samples.grid
    sound = np.ones(space.size)
    if grid is None or space.dimension != 2 or min(grid.values.shape) < 2 * SINGULAR_REACH:
        return sound
    for turns in product((1, -1), repeat=2):
        lines = [line[::turn] for line, turn in zip(grid.axes, turns, strict=True)]
        spacing = np.abs([line[1] - line[0] for line in lines])
        diagonal = grid.values[:: turns[1], :: turns[0]].diagonal()
        kink = inversion.stated.mean(DIFFUSIVITY) * np.diff(diagonal[:7], 6)[0] / spacing.prod()
        if abs(kink) <= SINGULAR * forcing:
            continue
        corner = [ends[turn < 0] for ends, turn in zip(space.box, turns, strict=True)]
        offsets = np.abs(space.nodes.T - corner) / spacing
        if _between_dirichlet_sides(experiment, offsets):
            sound *= 1 - np.exp(-((np.hypot(*offsets.T) / SINGULAR_REACH) ** 6))
    return sound


def _between_dirichlet_sides(experiment: Experiment, offsets: Array) -> bool:
    """Whether the nearest node on each of the two lines through a corner is fixed."""
    on_line = (offsets == 0) & (offsets[:, ::-1] > 0)
    nearest = np.where(on_line, offsets[:, ::-1], np.inf).argmin(axis=0)
    return on_line.any(axis=0).all() and not np.isin(nearest, experiment.system.loads.free).any()


def _check_count(samples: Samples) -> None:
    grid, scattered = samples.grid, FEWEST_SCATTERED[samples.dimension]
    if len(samples) < scattered if grid is None else min(grid.values.shape) < FEWEST_LINES:
        raise InputError(
            f"There are too few samples to differentiate twice: {len(samples)}. That needs a "
            f"grid with {FEWEST_LINES} along each axis, or {scattered} scattered points."
        )
