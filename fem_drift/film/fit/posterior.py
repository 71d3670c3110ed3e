"""Draws of the fit's error: what it would make of noise, and of a flow from its prior."""

from dataclasses import replace

import numpy as np

from ..data.cores import each
from ..data.grid import pool
from ..terms import OPTIONAL
from ..terms.camera import BACKGROUND, LIGHT, POSE
from ..terms.term import Channel, Coefficients, Term
from ..terms.velocity import CHANGE
from .evidence import Evidence
from .model import Model, Part
from .normal import Effort, NormalEquations, informations
from .start import falling
from .step import ENTANGLED, Solved

# A flow that changes needs fewer draws, since its instants repeat each other. So do the places
# in a picture of particles.
DRAWS = {True: 6, False: 3}
# A steady flow and nothing else is solved well by the preconditioner alone.
ALONE, PLAIN = Effort(0.03, 8), Effort(0.003, 20)
# A background stands in for much of a flow that takes the dye only a short way.
BEHIND = Effort(3e-5, 25)
START, UNDER_LAWS = Effort(0.01, 4), Effort(1e-4, 12)
# From this change in the logarithm of a spot's brightness, that of the light may vary by so much.
FADING, LAMP = 0.015, 0.7
# The parts, along the shorter side and in time, that are held against each other.
PARTS = 4
# The orders with which the broad spectra fall: as turbulence does, and as a few large eddies do.
ORDERS = 3, 8


def error_draws(solved: Solved, model: Model, may_be_lit: bool) -> list[Coefficients]:
    """Like the fit, each is found without the laws first, and keeps what they have not mended."""
    lawful = solved.equations.under(_widened(model, solved))
    if POSE in model.parts:  # these iterations would hardly find its trend, which has its own bars
        lawful = lawful.without(POSE)
    effort = START if lawful.laws else PLAIN if lawful.informations.keys() & OPTIONAL else ALONE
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
        return {term: error * solved.error.inflation**0.5 for term, error in errors.items()}

    return each(draw, range(DRAWS[model.steady and not model.level.particles]))


def _widened(model: Model, solved: Solved) -> Model:
    """The likeliest prior shrinks where the film shows nothing. This one only does for evidence.

    Broad spectra are added to it, each as far as the film cannot rule it out.
    """
    for term, series in model.flows.items():
        seen, (_, table) = solved.evidence[term], model.parts[term]
        seen = replace(seen, noises=seen.noises * solved.error.persistence)
        assert table is not None
        wider = table
        for order in ORDERS:
            broad = falling(series, model.typical_speed * order**0.5, order)
            factor = seen.expected_factor(broad, model.variances(term))
            wider = np.logaddexp(wider, broad + np.log(factor))
        model = model.scaled(term, wider - table)
    return model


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
    more = informations(equations.jacobian, [LIGHT])
    return replace(equations, model=model, informations=equations.informations | more)


def unproved_change(solved: Solved, model: Model) -> float:
    """The speed of the change that a film which passes for steady may hide, for each component.

    It is of a usual spectrum, so that only its size is unknown. The film bounds that one number.
    """
    if not (model.steady and model.admits(CHANGE)):
        return 0.0
    jacobian, series = solved.equations.jacobian, model.bases.series(CHANGE)
    (scores,) = jacobian.scores(solved.residuals, [CHANGE]).values()
    (information,) = informations(jacobian, [CHANGE]).values()
    seen = Evidence.of_absent(scores, information, jacobian.dispersion * solved.error.persistence)
    table = falling(series, model.typical_speed, 2)
    return float(np.sqrt(seen.expected_factor(table) * np.exp(series.spectrum.at(table)).sum() / 2))


def unevenness(solved: Solved, term: Term) -> float:
    """How much a number differs between places, times and levels of the dye, beyond noise.

    Shear mimics κ in some places, a focus that changes does at some times, and a camera that
    saturates or has a gamma at some levels.
    """
    equations, jacobian = solved.equations, solved.equations.jacobian
    total = equations.informations[term].diagonal.item() + 1e-30
    weights = jacobian.local_density(term.channel)[:, 0]
    both = jacobian.local_scores(solved.residuals, term.channel), weights
    side = -(-min(weights.shape[1:]) // PARTS)
    in_space = [pool(stack.sum(axis=0), side) for stack in both]
    runs = np.unique(np.linspace(0, len(weights), PARTS, endpoint=False).astype(int))
    in_time = [np.add.reduceat(stack.sum(axis=(1, 2)), runs) for stack in both]
    dye = jacobian.filter.predictions.ravel()
    levels = np.searchsorted(np.quantile(dye[::7], np.arange(1, PARTS**2) / PARTS**2), dye)
    by_level = [np.bincount(levels, np.broadcast_to(s, weights.shape).ravel()) for s in both]
    excess = 0.0
    for scores, shares in (in_space, in_time, by_level):
        told = total * (shares / (shares.sum() + 1e-30) + 1e-3)
        excess += max(np.sum(scores**2 / told) - equations.dispersion * told.size, 0)
    return float(np.sqrt(excess / total))
