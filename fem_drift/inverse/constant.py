"""The constant drift that fits the data best: where the smoother and the fit both begin."""

import numpy as np

from ..model.checks import Array
from .setup import Setup

MOST_TRIALS = 24
MOST_STEPS = 20
SETTLED = 1e-3


def best_constant(setup: Setup, start: float = 0.0) -> float:
    """Scan for the right valley of the misfit, then go down it by secant Gauss–Newton steps."""
    problem, system = setup.problem, setup.system
    ones = np.ones(setup.space.size)

    def residual(constant: float) -> Array:
        return setup.residual(setup.evolve(constant * ones).state)

    def misfit(residual: Array) -> float:
        return float(np.nan_to_num(np.linalg.norm(residual), nan=np.inf))

    # A spot that has moved by more than its width feels no pull towards its place. It is at
    # least a diffusion length wide, so trials a few of those apart cannot all miss it.
    stride = 3 * np.sqrt(problem.diffusivity / problem.final_time)
    fastest = min(np.ptp(setup.space.box[0]) / problem.final_time, 2 / system.peclet(ones).max())
    count = min(int(fastest / stride), MOST_TRIALS // 2)
    trials = {
        start,
        *np.linspace(-fastest, fastest, 2 * count + 1)[: 2 * count + 1 if count else 0],
    }
    best, at_best = min(((c, residual(c)) for c in sorted(trials)), key=lambda p: misfit(p[1]))

    scale = max(problem.diffusivity / system.length, stride / 3 if count else 0.0)
    step = 0.1 * scale
    for _ in range(MOST_STEPS):
        trial = best + step
        at_trial = residual(trial)
        slope = (at_trial - at_best) / step
        if misfit(at_trial) < misfit(at_best):
            best, at_best = trial, at_trial
        if not 0 < misfit(slope) < np.inf:
            break
        reach = max(3 * scale, abs(best))
        step = np.clip(-(slope @ at_best) / (slope @ slope), -reach, reach)
        if best != trial and step * (trial - best) > 0:
            step = np.sign(step) * min(abs(step), abs(trial - best) / 2)
        if abs(step) < SETTLED * (abs(best) + scale):
            break
    return float(best)
