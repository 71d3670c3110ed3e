"""The constant drift that fits the data best: where the smoother and the fit both begin."""

from itertools import pairwise, starmap

import numpy as np

from ..model.checks import Array
from ..model.grid import Grid
from .inversion import Inversion

# Each stride of the scan and each step after it costs a forward solve.
MOST_STRIDES, MOST_STEPS = 12, 20
# The constant is only a start, so three digits are plenty.
SETTLED = 1e-3
# The search stays below this cell Péclet number, past which the misfit is mere oscillation.
MOST_PECLET = 4
# Points along a side, as many as the finest default mesh has nodes.
PIXELS = 161


def best_constant(inversion: Inversion, start: float = 0.0) -> float:
    """Scan for the right valley of the misfit, then go down it by secant Gauss–Newton steps."""
    problem, system, data = inversion.problem, inversion.system, inversion.data

    def residual(constant: float) -> Array:
        return data.residual(inversion.evolve_to_noise(np.full(system.space.size, constant)).state)

    constants = sorted({start, *_trials(inversion), best_shift(inversion)})
    trials = ((constant, residual(constant)) for constant in constants)
    best = min(starmap(_lowest_between, pairwise(trials)), default=(0.0, start))[1]
    at_best = residual(best)

    fastest = max(abs(start), 2 * abs(best), MOST_PECLET * system.resolved_drift)
    scale = problem.diffusivity / system.length + np.sqrt(problem.diffusivity / problem.final_time)
    step = 0.1 * min(scale, system.resolved_drift)
    for _ in range(MOST_STEPS):
        trial = best + step
        at_trial = residual(trial)
        slope = (at_trial - at_best) / step
        if _size(at_trial) < _size(at_best):
            best, at_best = trial, at_trial
        if not 0 < _size(slope) < np.inf:
            break
        reach = max(scale, abs(best)) if best == trial else max(abs(step) / 2, 0.1 * scale)
        step = float(np.clip(-(slope @ at_best) / (slope @ slope), -reach, reach))
        step = np.clip(best + step, -fastest, fastest) - best
        if abs(step) < SETTLED * (abs(best) + scale):
            break
    return float(best)


def _trials(inversion: Inversion) -> list[float]:
    """Drifts of either sign that are close enough together for one to lie in the valley."""
    problem, system = inversion.problem, inversion.system
    # A spot that has moved by more than its width feels no pull towards its place. It is at
    # least a diffusion length wide, so strides of a few of those cannot all miss it.
    crossing = min(np.ptp(inversion.space.box[0]) / problem.final_time, system.resolved_drift)
    strides = min(
        MOST_STRIDES, int(crossing / np.sqrt(9 * problem.diffusivity / problem.final_time))
    )
    speeds = list(np.linspace(0, crossing, strides + 1)[1:])
    # A drift that crosses the region leaves layers, which change with its order of magnitude.
    speed = 3 * max(crossing, problem.diffusivity / system.length)
    while speed < system.resolved_drift:
        speeds.append(speed)
        speed *= 3
    return [0.0, *speeds, *(-speed for speed in speeds)]


def best_shift(inversion: Inversion) -> float:
    """The drift that shifts the state at rest onto the data, or 0 if the scan covers all shifts.

    Away from the walls a constant drift does just that, so one solve stands for all of them.
    """
    space, samples, duration = inversion.space, inversion.data.samples, inversion.problem.final_time
    width = np.ptp(space.box[0])
    if inversion.system.resolved_drift * duration > width:
        return 0.0
    x, y = (np.linspace(*ends, PIXELS) for ends in space.box)
    at_rest = space.field(inversion.evolve_to_noise(np.zeros(space.size)).state)(*np.meshgrid(x, y))
    at_rest[np.isnan(at_rest)] = np.nanmedian(at_rest)
    row, column = np.rint(Grid((x, y), at_rest).indices(samples.x, samples.y)).astype(int)
    counts, sums = np.zeros((2, PIXELS, PIXELS))
    np.add.at(counts, (row, column), 1)
    np.add.at(sums, (row, column), samples.values)

    def misfit(shift: int) -> float:
        moved = at_rest[:, np.clip(np.arange(PIXELS) - shift, 0, PIXELS - 1)]
        return np.sum(moved * (counts * moved - 2 * sums))

    pixels = min(sorted(range(-PIXELS, PIXELS), key=abs), key=misfit)
    return float(pixels * (x[1] - x[0]) / duration)


def _lowest_between(left: tuple[float, Array], right: tuple[float, Array]) -> tuple[float, float]:
    """The least misfit and its drift, were the residual linear between two trials."""
    (a, at_a), (b, at_b) = left, right
    if not 0 < _size(at_b - at_a) < np.inf:
        return min((_size(at_a), a), (_size(at_b), b))
    share = float(np.clip(at_a @ (at_a - at_b) / _size(at_b - at_a) ** 2, 0, 1))
    return _size(at_a + share * (at_b - at_a)), a + share * (b - a)


def _size(residual: Array) -> float:
    with np.errstate(over="ignore"):
        return float(np.nan_to_num(np.linalg.norm(residual), nan=np.inf, posinf=np.inf))
