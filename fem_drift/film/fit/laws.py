"""Hold the fitted flow to the laws of fluids, as far as the film bears them out.

A true law can raise the misfit by no more than the flow's degrees of freedom had lowered it. So
each is tightened step by step, and the last step within that bound stands.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..terms.law import Law
from ..terms.velocity import DIVERGENCE
from ..terms.vorticity import VorticityEquation
from ..terms.walls import Walls, edges, wall_on
from ..transport.filter import TOGETHER
from .model import Model, Part
from .prediction import Prediction
from .step import State, advanced

# The vorticity equation is tried if its terms cancel to this share of their mean square.
IMBALANCE = 0.2
# The shares of its residual's mean square that it may keep, one after the other.
LEEWAYS = 1 / 15, 1 / 100, 1 / 700
# The share of that bound which a law may use up.
PRICE = 0.75
# The χ² by which fits may differ in any case.
CHANCE = 10
# With a law to fix them, waves too short for the dye to show get up to e⁴ times their variance.
LOOSENING, LOOSENED = 2, 4.0


def obeying(free: State, no_slip: bool | None) -> Iterator[State]:
    """Ever closer to the laws, from a flow that was fitted without them."""
    assert free.solved is not None
    model, trust = free.model, free.prediction.trust
    level, equations = model.level, free.solved.equations
    likely = (
        wall_on(edge, level, model.flows, model.coefficients, no_slip) for edge in edges(level.grid)
    )
    walls = [wall for wall in likely if wall]
    first = VorticityEquation(level, model.flows, model.coefficients)
    is_tried = DIVERGENCE not in model.parts and level.grid.is_flat and first.imbalance < IMBALANCE
    if not (walls or is_tried):
        return
    bound = _misfit(free) + PRICE * equations.freedom + CHANCE
    # The other terms keep the priors with which they were fitted, so that the misfits compare.
    others = {
        t: Part(model.coefficients[t], table)
        for t, (_, table) in equations.model.parts.items()
        if t not in model.flows
    }
    model = model.having(others)
    start = Prediction(_loosened(model), trust)

    def held(prediction: Prediction, leeway: float | None) -> State:
        flows, flow = prediction.model.flows, prediction.model.coefficients
        laws: list[Law] = [Walls(level, flows, flow, walls)] if walls else []
        if leeway:
            laws.append(VorticityEquation(level, flows, flow, first.variance * leeway))
        state = advanced(prediction, True, laws, equations.derivative)
        assert state.solved is not None and free.solved is not None
        return replace(state, solved=replace(state.solved, evidence=free.solved.evidence))

    before, prediction, is_borne_out = None, start, False
    for leeway in LEEWAYS[: is_tried * (3 if model.steady else 2)]:
        state = held(prediction, leeway)
        if _misfit(state) > bound or (before and _risk(state) > _risk(before) + CHANCE):
            break
        # The first is too loose to be a test. A negative viscosity is some force in disguise.
        if (
            before
            and VorticityEquation(level, state.model.flows, state.model.coefficients).viscosity > 0
        ):
            is_borne_out = True
            yield state
        before, prediction = state, state.prediction
    if walls and not is_borne_out and (_misfit(state := held(start, None)) < bound or no_slip):
        yield state


def _misfit(state: State) -> float:
    """χ², in which a pixel that is weighed down pays for that, as do the terms beside the flow."""
    assert state.solved is not None
    prediction, model, derivative = state.prediction, state.model, state.solved.equations.derivative
    squares = np.sum(derivative.weighed(prediction.residuals, 0.5) ** 2, dtype=float)
    excess = TOGETHER * np.log(prediction.filter.excess).sum(dtype=float) * prediction.trust.noise
    others = sum(
        np.sum(c**2 / state.solved.equations.model.variances(t))
        for t, c in model.coefficients.items()
        if t not in model.flows
    )
    return float((squares + excess) / derivative.dispersion + others)


def _risk(state: State) -> float:
    """Mallows' estimate of the χ² of another film of the same flow."""
    assert state.solved is not None
    return _misfit(state) + 2 * state.solved.equations.freedom


def _loosened(model: Model) -> Model:
    """The dye cannot tell fine eddies from none, so their prior comes out too narrow."""
    powers = [
        (model.variances(t) * (s.squared_wavenumbers > 0), s.squared_wavenumbers)
        for t, s in model.flows.items()
    ]
    typical = np.sqrt(sum(np.sum(p * k2) for p, k2 in powers) / sum(p.sum() for p, _ in powers))
    for term, series in model.flows.items():
        model = model.scaled(term, np.clip(LOOSENING * np.log(series.bands / typical), 0, LOOSENED))
    return model
