"""Fit the model to the samples by Gauss–Newton steps with a line search.

Each step replaces the forward map by its derivative, takes the prior and its weight from that
linear model, and heads for the model's most probable drift.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...inference.loop import Step
from ...model.checks import Array
from ..constant import best_constant
from ..inversion import Estimate, Inversion
from ..methods import Regularized
from ..regression.sketch import RANKS
from .linearisation import Linearisation
from .priors import Blocky, Smooth

# A step is measured by its effect on the data, in standard deviations of the noise.
TOLERANCE = 0.05
# A large residual makes Gauss–Newton crawl. Where a step is more than half the last one, it is
# enough that it moves each determined parameter by a quarter of its standard deviation.
SLOW, NEGLIGIBLE = 0.5, 0.25
# Under a wrong model the choice of prior can cycle. It stands after this many steps that have
# not brought the squared misfit down to this share.
CHOICES, PROGRESS = 6, 0.9
# Steps show in directions where a smooth field is faint, so a blocky fit wants this many for each
# determined parameter, up to a rank from which the smooth fit's own is enough.
BLOCKY_DIRECTIONS, BLOCKY_RANK = 5, 128


def fit_steps(inversion: Inversion, method: Regularized, start: Array | None) -> Iterator[Step]:
    drift = np.clip(np.zeros(inversion.space.size) if start is None else start, *method.interval)
    yield Step(Estimate(drift, inversion.data.noise))
    if np.ptp(drift) == 0:
        drift = np.clip(np.full_like(drift, best_constant(inversion, drift[0])), *method.interval)
        yield Step(Estimate(drift, inversion.data.noise))
    yield from _descend(inversion, method, drift)


def _descend(inversion: Inversion, method: Regularized, drift: Array) -> Iterator[Step]:
    data, bounds = inversion.data, method.interval
    # A blocky fit is smooth until it is within the noise, which tells how much the data resolve.
    rehearsal = method.prior == "blocky"
    prior: Smooth | Blocky = Smooth(None if rehearsal else method.weight, bounds)
    u = inversion.evolve_to_noise(drift)
    linear, fresh = Linearisation(inversion, u, RANKS[0]), True
    choices, least_squares, last_size = 0, np.inf, np.inf
    while True:
        residual = data.residual(u.state)
        if residual @ residual < PROGRESS * least_squares:
            choices, least_squares = 0, float(residual @ residual)
        summary = linear.sketch.summarise(residual, u.drift)
        if (choices := choices + 1) <= CHOICES:
            # A wrong model tempts the fit into swings of the drift that the mesh cannot resolve.
            posterior = linear.matern.posterior(summary, inversion.system.resolved_drift / 2)
        else:
            posterior = replace(posterior, sketch=linear.sketch, summary=summary)
        target, prior = prior.optimum(inversion, posterior, u.drift)

        size = (linear.gain(target - u.drift) / posterior.variance) ** 0.5
        tolerance = 1.0 if rehearsal else TOLERANCE
        negligible = max(tolerance, NEGLIGIBLE * posterior.determined**0.5)
        share, u = linear.line_search(u, target, trusted=size <= tolerance)
        if share == 0 and not fresh:
            linear, fresh = Linearisation(inversion, u, linear.sketch.rank), True
            continue

        rank = linear.sketch.rank
        # More detail is worth its cost only once the linear model can be followed in full.
        if share == 1 and choices <= CHOICES:
            edges = min(BLOCKY_DIRECTIONS * posterior.determined, BLOCKY_RANK)
            rank = max(posterior.rank, linear.sketch.rank_for(edges * (method.prior == "blocky")))
        if rank > linear.sketch.rank:
            choices, tolerance, last_size = 0, -np.inf, np.inf
        else:
            tolerance = negligible if share == 0 or size > SLOW * last_size else tolerance
            last_size = size
        estimate = Estimate(u.drift, data.noise_given(posterior.noise), u, posterior, prior.weight)
        yield Step(estimate, size, -np.inf if rehearsal else tolerance)

        if rehearsal and (share == 0 or size <= tolerance):
            rehearsal, prior, last_size = False, Blocky(method.weight, bounds), np.inf
        elif share == 0:
            return
        if share > 0 and (fresh := rank > linear.sketch.rank or not linear.holds_at(u)):
            linear = Linearisation(inversion, u, rank)
