"""Draws of the fit's error: what it would make of noise, and of a flow from its prior."""

from dataclasses import replace

import numpy as np

from ..data.cores import each
from ..data.grid import pool
from ..terms.term import Coefficients, Term
from ..terms.velocity import MEAN_FLOW
from .model import UNIFORM, Model
from .normal import Effort, NormalEquations
from .start import falling
from .step import Solved

# A flow that changes needs fewer draws, since its instants repeat each other.
DRAWS = {True: 10, False: 4}
# A steady flow and nothing else is solved well by the preconditioner alone.
ALONE, PLAIN = Effort(0.03, 8), Effort(0.003, 20)
START, UNDER_LAWS = Effort(0.01, 6), Effort(1e-4, 16)
# The parts along the shorter side that are held against each other.
PARTS = 4


def error_draws(solved: Solved, model: Model) -> list[Coefficients]:
    """Like the fit, each is found without the laws first, and keeps what they have not mended."""
    lawful = solved.equations.under(_open_minded(model)).prepared()
    free = replace(lawful, laws=()).prepared() if lawful.laws else lawful
    effort = ALONE if solved.evidence.keys() == {MEAN_FLOW} else START if lawful.laws else PLAIN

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


def unevenness(solved: Solved, term: Term) -> float:
    """How much a number differs between parts of the picture, beyond noise. Shear mimics κ so."""
    equations, derivative = solved.equations, solved.equations.derivative
    side = -(-min(solved.residuals.shape[1:]) // PARTS)
    scores = pool(derivative.local_scores(solved.residuals, term.channel), side)
    weights = pool(derivative.density(term.channel)[0, 0], side)
    total = equations.informations[term].diagonal.item()
    weights *= total / (weights.sum() + 1e-30)
    excess = (
        np.sum(scores**2 / (weights + 1e-3 * total + 1e-30)) - equations.dispersion * weights.size
    )
    return float(np.sqrt(max(excess, 0) / (total + 1e-30)))
