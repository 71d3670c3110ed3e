"""κ, C and ν with their error bars, in the user's units."""

import math
from collections.abc import Sequence

import numpy as np

from ..data.frames import Frames
from ..fit.covariance import GAINS
from ..fit.lens import anisotropy
from ..fit.model import UNIFORM
from ..fit.posterior import unevenness
from ..fit.proposals import LEAST_OWN
from ..fit.step import Solved, State
from ..terms.camera import FLICKER, LEVELS
from ..terms.dye import DECAY, DIFFUSIVITY
from ..terms.term import Channel, Coefficients, Term
from ..terms.velocity import MEAN_FLOW
from ..terms.vorticity import VorticityEquation
from .flow import Estimate
from .motion import Motion, stirring

# The transport's own error in κ: as a share of it, and in pixels and intervals.
OWN_SHARE, OWN_ERROR = 0.02, 0.002
# That share for a model that errs as much as the filter allows for.
ROUGHLY = 0.2


def diffusivity_and_decay(
    state: State, draws: Sequence[Coefficients], data: Frames, bias: float
) -> tuple[Estimate, Estimate]:
    """`bias` is what else κ may be off by. Both fade a pattern, so C makes up for κ's error."""
    model, solved = state.model, state.solved
    assert solved is not None
    kappa = model.given.get(Channel.DIFFUSIVITY, max(model[Channel.DIFFUSIVITY].item(), 0))
    decay = model.given.get(Channel.DECAY, model[Channel.DECAY].item())
    of_kappa = of_decay = trade = 0.0
    if DIFFUSIVITY in model.parts:
        column = solved.lawless.equations.covariances(DIFFUSIVITY)
        bias = math.hypot(bias, _as_decay(state, column[DIFFUSIVITY].item()))
        of_kappa = math.hypot(_chance(solved, DIFFUSIVITY, column, draws), bias)
        trade = np.sum(column.get(DECAY, 0)) / column[DIFFUSIVITY].item()
    if DECAY in model.parts:
        chance = _chance(solved, DECAY, solved.lawless.equations.covariances(DECAY), draws)
        of_decay = math.hypot(chance, trade * bias, _flickering(state))
    area, time = data.length**2, data.interval
    return (
        Estimate(kappa * area / time, of_kappa * area / time),
        Estimate(decay / time, of_decay / time),
    )


def _chance(
    solved: Solved, term: Term, column: Coefficients, draws: Sequence[Coefficients]
) -> float:
    """The draws have the wider priors, but are solved too roughly to show all of one number."""
    exact = math.sqrt(column[term].item() * solved.error.persistence)
    drawn = _rms([draw[term].item() for draw in draws])
    return math.hypot(max(exact, drawn), unevenness(solved, term))


def _as_decay(state: State, variance: float) -> float:
    """The κ that may have passed for the decay, given κ's posterior `variance`.

    Both fade stripes of one wavenumber alike, and the Jacobian is too rough to tell them apart by
    less than a few percent of their effect. Levels that are not linear trade one for the other too.
    """
    assert state.solved is not None
    model, equations = state.model, state.solved.equations
    if DECAY not in model.parts:
        return 0.0
    alone = equations.deviation(DIFFUSIVITY)
    own = alone**2 / variance  # the share of its effect that nothing else mimics
    share = 0.5 if LEVELS in model.parts else 1 / (1 + (own / (2 * LEAST_OWN)) ** 2)
    return share * abs(model[Channel.DECAY].item()) * alone / equations.deviation(DECAY)


def _flickering(state: State) -> float:
    """By chance, a lamp is brighter at one end of the film."""
    if FLICKER not in state.model.parts:
        return 0.0
    times, gains = state.model.level.timeline.times, state.model.coefficients[FLICKER][:, 0]
    return float(gains.std() / np.linalg.norm(times - times.mean()))


def bias_of_diffusivity(state: State, motion: Motion, data: Frames, may_be_lit: bool) -> float:
    """What the model's errors may be worth in κ. A rough equation has one κ for each scale."""
    model = state.model
    share = np.interp(state.prediction.noise.gain, GAINS, (OWN_SHARE, ROUGHLY))
    own = share * model[Channel.DIFFUSIVITY].item()
    spot = _of_lone_spot(state, may_be_lit) if model.level.ground is not None else 0
    return math.hypot(OWN_ERROR, own, _hidden_eddies(state, motion, data), spot)


def _of_lone_spot(state: State, may_be_lit: bool) -> float:
    """A spot has only a height and a shape, so other causes can give it both.

    A power γ of a Gaussian spreads with κ/γ and seems to decay, which puts κ off by Cσ²/2. And
    eddies mimic a κ that differs with the direction, which counts as far as it would explain them.
    """
    assert state.solved is not None
    model, equations = state.model, state.solved.equations
    jacobian, gamma = equations.jacobian, 0.0
    if may_be_lit and {DIFFUSIVITY, DECAY} <= model.parts.keys():
        area = 2**0.5 * equations.deviation(DIFFUSIVITY) / equations.deviation(DECAY)
        gamma = model[Channel.DECAY].item() * area / 2
    eddies = {term: model.coefficients[term].copy() for term in model.flows}
    eddies[MEAN_FLOW][UNIFORM] = 0
    run, durations = state.prediction.filter, model.level.timeline.durations[:, None, None]
    bends = anisotropy(run.predictions, model.level.grid.spacing)
    effects = [
        run.linear((durations * bend).astype(np.float32)) * run.weights**0.5 for bend in bends
    ]
    left = (state.solved.residuals + jacobian(eddies)).ravel()
    columns = np.reshape(effects, (2, -1)).T
    kappas = np.linalg.lstsq(columns, left)[0]
    explained = np.sum((columns @ kappas) ** 2)
    share = explained / max(left @ left - np.sum(state.solved.residuals**2), explained, 1e-30)
    return math.hypot(gamma, share**0.5 * float(np.linalg.norm(kappas)))


def _hidden_eddies(state: State, motion: Motion, data: Frames) -> float:
    """The κ that the flow's error is worth, over the time for which it goes unnoticed.

    Diffusion smooths out what an eddy does to the dye, until the eddy has carried it as far.
    """
    eddies = np.var(motion.velocity / data.speeds[:, None, None], axis=(0, 2, 3)).sum()
    hidden = 4 * state.model[Channel.DIFFUSIVITY].item() / (eddies + 1e-30)
    duration = np.clip(hidden, 1, 1 / state.prediction.noise.gain)
    return float(2 * duration * stirring(motion.deviation, 1 / data.speeds))


def viscosity(state: State, draws: Sequence[Coefficients], data: Frames) -> Estimate | None:
    assert state.solved is not None
    model, unit = state.model, data.length**2 / data.interval
    for law in state.solved.equations.laws:
        if isinstance(law, VorticityEquation) and law.is_tested:
            last = VorticityEquation(model.level, model.flows, model.coefficients)
            chance = _rms([last.viscosity_change(draw) for draw in draws])
            deviation = math.hypot(chance, last.eddy_viscosity)
            return Estimate(max(last.viscosity, 0) * unit, deviation * unit)
    return None


def _rms(values: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
