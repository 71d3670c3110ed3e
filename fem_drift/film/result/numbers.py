"""κ, C and ν with their error bars, in the user's units."""

import math
from collections.abc import Sequence

import numpy as np

from ..data.footage import Footage
from ..fit.noise import GAINS
from ..fit.posterior import unevenness
from ..fit.step import Solved, State
from ..terms.camera import FLICKER
from ..terms.dye import DECAY, DIFFUSIVITY
from ..terms.term import Channel, Coefficients, Term
from ..terms.vorticity import VorticityEquation
from .errors import WIDENING
from .flow import Estimate
from .motion import Motion, stirring

# The transport's own error in κ: as a share of it, and in pixels and intervals.
OWN_SHARE, OWN_ERROR = 0.02, 0.002
# That share for a model that errs as much as the filter allows for.
ROUGHLY = 0.2


def diffusivity_and_decay(
    state: State, draws: Sequence[Coefficients], footage: Footage, doubt: float
) -> tuple[Estimate, Estimate]:
    """`doubt` is what else κ may be off by. Both fade a pattern, so C makes up for κ's error."""
    model, solved = state.model, state.solved
    assert solved is not None
    kappa = model.given.get(Channel.DIFFUSIVITY, max(model[Channel.DIFFUSIVITY].item(), 0))
    decay = model.given.get(Channel.DECAY, model[Channel.DECAY].item())
    # An equation that fits only roughly has a κ for each scale.
    rough = np.interp(state.prediction.trust.gain, GAINS, (0, ROUGHLY))
    bias = math.hypot(doubt, OWN_ERROR, kappa * OWN_SHARE, kappa * rough)
    of_kappa = of_decay = trade = 0.0
    if DIFFUSIVITY in model.parts:
        column = solved.equations.covariances(DIFFUSIVITY)
        of_kappa = math.hypot(_chance(solved, DIFFUSIVITY, column, draws), bias)
        trade = np.sum(column.get(DECAY, 0)) / column[DIFFUSIVITY].item()
    if DECAY in model.parts:
        chance = _chance(solved, DECAY, solved.equations.covariances(DECAY), draws)
        of_decay = math.hypot(chance, trade * bias, _flickering(state))
    area, time = footage.length**2, footage.interval
    return (
        Estimate(kappa * area / time, of_kappa * area / time),
        Estimate(decay / time, of_decay / time),
    )


def _chance(
    solved: Solved, term: Term, column: Coefficients, draws: Sequence[Coefficients]
) -> float:
    """The draws have the wider priors, but are solved too roughly to show all of one number."""
    exact = math.sqrt(column[term].item() * solved.persistence)
    drawn = _rms([draw[term].item() for draw in draws])
    return math.hypot(max(exact, drawn), unevenness(solved, term))


def _flickering(state: State) -> float:
    """By chance, a lamp is brighter at one end of the film."""
    if FLICKER not in state.model.parts:
        return 0.0
    times, gains = state.model.level.timeline.times, state.model.coefficients[FLICKER][:, 0]
    return float(gains.std() / np.linalg.norm(times - times.mean()))


def unseen(state: State, motion: Motion, footage: Footage) -> float:
    """The κ that the flow's error is worth, over the time for which it goes unnoticed.

    Diffusion smooths out what an eddy does to the dye, until the eddy has carried it as far.
    """
    eddies = np.var(motion.velocity / footage.speeds[:, None, None], axis=(0, 2, 3)).sum()
    hidden = 4 * state.model[Channel.DIFFUSIVITY].item() / (eddies + 1e-30)
    duration = np.clip(hidden, 1, 1 / state.prediction.trust.gain)
    return float(2 * duration * stirring(motion.deviation, 1 / footage.speeds))


def viscosity(state: State, draws: Sequence[Coefficients], footage: Footage) -> Estimate | None:
    assert state.solved is not None
    model, unit = state.model, footage.length**2 / footage.interval
    for law in state.solved.equations.laws:
        if isinstance(law, VorticityEquation) and law.is_tested:
            last = VorticityEquation(model.level, model.flows, model.coefficients)
            chance = _rms([last.viscosity_change(draw) for draw in draws])
            deviation = math.hypot(chance, last.eddy_viscosity)
            return Estimate(max(last.viscosity, 0) * unit, deviation * unit)
    return None


def _rms(values: Sequence[float]) -> float:
    return WIDENING * float(np.sqrt(np.mean(np.square(values))))
