"""Draws of the fit's error: what it would make of noise, and of a flow from its prior."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..data.grid import pool
from ..terms.term import Coefficients, Term
from ..terms.velocity import MEAN_FLOW
from .model import UNIFORM, Model
from .normal import Effort
from .start import falling
from .step import Solved

# A flow that changes needs fewer draws, since its instants repeat each other.
DRAWS = {True: 10, False: 4}
# A steady flow and nothing else is solved well by the preconditioner alone.
ALONE, PLAIN = Effort(0.03, 8), Effort(0.003, 20)
# The parts along the shorter side that are held against each other.
PARTS = 4


def error_draws(solved: Solved, model: Model, threads: int) -> list[Coefficients]:
    equations = solved.equations.under(_open_minded(model))

    is_alone = solved.evidence.keys() == {MEAN_FLOW} and not equations.laws
    effort = ALONE if is_alone else PLAIN

    def draw(seed: int) -> Coefficients:
        loads = equations.random_loads(np.random.default_rng([seed, 2]))
        loads = {term: load * solved.persistence**0.5 for term, load in loads.items()}
        return equations.solve(loads, effort).change

    equations.freedom  # noqa: B018 - this builds the preconditioner, which the threads then share
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(draw, range(DRAWS[model.steady])))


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
