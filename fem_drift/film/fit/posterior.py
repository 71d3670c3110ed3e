"""Draws of the fit's error: what it would make of noise, and of a flow from its prior."""

from dataclasses import replace

import numpy as np

from ..data.cores import each
from ..data.grid import pool
from ..terms.camera import BACKGROUND, LIGHT
from ..terms.dye import DECAY, DIFFUSIVITY
from ..terms.term import Channel, Coefficients, Term
from ..terms.velocity import CHANGE, MEAN_FLOW
from .evidence import Evidence
from .model import UNIFORM, Model, Part
from .normal import Effort, NormalEquations, informations
from .start import falling
from .step import ENTANGLED, Solved, white_noise

# A flow that changes needs fewer draws, since its instants repeat each other.
DRAWS = {True: 10, False: 4}
# A steady flow and nothing else is solved well by the preconditioner alone.
ALONE, PLAIN = Effort(0.03, 8), Effort(0.003, 20)
# A background stands in for much of a flow that takes the dye only a short way.
BEHIND = Effort(3e-5, 25)
START, UNDER_LAWS = Effort(0.01, 4), Effort(1e-4, 12)
# From this change in the logarithm of a spot's brightness, that of the light may vary by so much.
FADING, LAMP = 0.015, 0.7
# The parts, along the shorter side and in time, that are held against each other.
PARTS = 4
# The shares of its speed by which a flow may change, before the film is seen.
CHANGES = np.geomspace(1e-4, 1, 20)


def error_draws(solved: Solved, model: Model, may_be_lit: bool) -> list[Coefficients]:
    """Like the fit, each is found without the laws first, and keeps what they have not mended."""
    lawful = solved.equations.under(_open_minded(model))
    effort = ALONE if solved.evidence.keys() == {MEAN_FLOW} else START if lawful.laws else PLAIN
    if BACKGROUND in model.parts and not lawful.laws:
        effort = BEHIND.affordable(solved.residuals.size)
    if may_be_lit and (lit := _in_doubt_of_light(lawful)):
        lawful, effort = lit, ENTANGLED
    lawful = lawful.prepared()
    free = replace(lawful, laws=()).prepared() if lawful.laws else lawful

    def draw(seed: int) -> Coefficients:
        def loads(equations: NormalEquations) -> Coefficients:
            return equations.random_loads(np.random.default_rng([seed, 2]))

        errors = free.solve(loads(free), effort).change
        if lawful.laws:
            errors = lawful.improved(
                errors, loads(lawful), UNDER_LAWS.affordable(solved.residuals.size)
            )
        return {term: error * solved.persistence**0.5 for term, error in errors.items()}

    return each(draw, range(DRAWS[model.steady]))


def _open_minded(model: Model) -> Model:
    """A flow that is plain where it is seen may still change by its own speed where it is not."""
    coefficients, table = model.parts[MEAN_FLOW]
    assert table is not None
    broad = falling(model.flows[MEAN_FLOW], np.linalg.norm(coefficients[UNIFORM]) / 2 + 1e-6, 6)
    return model.scaled(MEAN_FLOW, np.maximum(broad - table, 0))


def _in_doubt_of_light(equations: NormalEquations) -> NormalEquations | None:
    """A lone spot may fade or brighten by uneven light, which also changes its shape."""
    model, level = equations.model, equations.model.level
    fading = abs(model[Channel.DECAY].item()) * level.timeline.durations.sum()
    fading += np.ptp(model[Channel.LIGHT])
    if fading < FADING or level.ground is None:
        return None
    series = model.bases.series(LIGHT)
    coefficients, table = model.parts.get(LIGHT, (np.zeros(series.shape), None))
    broad = falling(series, LAMP, 2)
    model = model.having(
        {LIGHT: Part(coefficients, broad if table is None else np.maximum(table, broad))}
    )
    more = informations(equations.derivative, white_noise(level.frames.shape, 0), [LIGHT])
    return replace(equations, model=model, informations=equations.informations | more)


def unproved_change(solved: Solved, model: Model) -> float:
    """The speed of the change that a film which passes for steady may hide, for each component.

    It is of a usual spectrum, so that only its size is unknown. The film bounds that one number,
    unless the fit is rough. Then the model's own errors would pass for a change.
    """
    may_change = model.level.timeline.intervals() >= CHANGE.least_intervals
    if solved.is_rough or not (model.steady and may_change):
        return 0.0
    derivative, residuals = solved.equations.derivative, solved.residuals
    (scores,) = derivative.scores(residuals, [CHANGE]).values()
    (information,) = informations(derivative, white_noise(residuals.shape, 0), [CHANGE]).values()
    seen = Evidence.of_absent(scores, information, derivative.dispersion)
    table = falling(model.bases.series(CHANGE), model.typical_speed, 2)
    return (seen.expected_variance(table, CHANGES**2) / 2) ** 0.5


def bent_spot(solved: Solved, model: Model) -> float:
    """By how much κ may be off if a lone spot is seen through a gamma.

    A power γ of a Gaussian spot spreads with κ/γ, and seems to decay. Then κ is off by Cσ²/2.
    """
    if model.level.ground is None or not {DIFFUSIVITY, DECAY} <= model.parts.keys():
        return 0.0
    area = 2**0.5 * solved.equations.deviation(DIFFUSIVITY) / solved.equations.deviation(DECAY)
    return abs(model[Channel.DECAY].item()) * area / 2


def unevenness(solved: Solved, term: Term) -> float:
    """How much a number differs between parts of the picture and of the film, beyond noise.

    Shear mimics κ in some places, and a focus that changes does at some times.
    """
    equations, derivative = solved.equations, solved.equations.derivative
    total = equations.informations[term].diagonal.item() + 1e-30
    weights = derivative.local_density(term.channel)[:, 0]
    both = derivative.local_scores(solved.residuals, term.channel), weights
    side = -(-min(weights.shape[1:]) // PARTS)
    in_space = [pool(stack.sum(axis=0), side) for stack in both]
    runs = np.unique(np.linspace(0, len(weights), PARTS, endpoint=False).astype(int))
    in_time = [np.add.reduceat(stack.sum(axis=(1, 2)), runs) for stack in both]
    excess = 0.0
    for scores, shares in (in_space, in_time):
        told = total * (shares / (shares.sum() + 1e-30) + 1e-3)
        excess += max(np.sum(scores**2 / told) - equations.dispersion * told.size, 0)
    return float(np.sqrt(excess / total))
