"""Hold the fitted flow to the laws of fluids, as far as the film bears them out.

A true law can raise the misfit by no more than the flow's degrees of freedom had lowered it. So
each is tightened step by step, and the last step within that bound stands.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from ..terms.dye import CHANGING_SOURCE
from ..terms.law import Law
from ..terms.velocity import DIVERGENCE
from ..terms.vorticity import VorticityEquation
from ..terms.walls import Walls, edges, wall_on
from ..transport.filter import TOGETHER, NoiseParameters
from .covariance import Covariance
from .model import Model, Part
from .prediction import Prediction
from .step import State, advanced

# The vorticity equation is tried if its terms cancel to this share of their mean square.
IMBALANCE = 0.2
# The shares of its residual's mean square that it may keep. The first is too loose to be a test.
LOOSE, TIGHT = 1 / 15, (1 / 100, 1 / 700)
# The share of that bound which a law may use up.
PRICE = 0.75
# The χ² by which fits may differ in any case.
CHANCE = 10
# The deviations by which a true law may move the flow. A false one can also lower the misfit, by
# moving so much dye out of the picture that less is predicted.
FURTHEST = 2.5
# With a law to fix them, waves too short for the dye to show get up to e⁴ times their variance.
LOOSENING, LOOSENED = 2, 4.0


def obeying(free: State, no_slip: bool | None) -> Iterator[State]:
    """Ever closer to the laws, from a flow that was fitted without them."""
    with suppress(FloatingPointError, LinAlgError):
        yield from _tightened(free, no_slip)


def _tightened(free: State, no_slip: bool | None) -> Iterator[State]:
    assert free.solved is not None
    model, equations = free.model, free.solved.equations
    level = model.level
    if level.particles and not no_slip:  # they show the flow in all directions
        return
    likely = (
        wall_on(edge, level, model.flows, model.coefficients, no_slip) for edge in edges(level.grid)
    )
    walls = [wall for wall in likely if wall]
    first = VorticityEquation(level, model.flows, model.coefficients)
    # Nothing is left to test in a fluid at rest, or if no place is clear of the mask.
    is_near = first.variance > 0 and first.imbalance < IMBALANCE
    is_tried = is_near and DIVERGENCE not in model.parts and level.grid.is_flat
    if not (walls or is_tried):
        return
    # The other terms keep the priors with which they were fitted, so that the misfits compare.
    others = {
        t: Part(model.coefficients[t], table)
        for t, (_, table) in equations.model.parts.items()
        if t not in model.flows
    }
    plain, noise = model.having(others), _wary(free)
    bound = _misfit(replace(free, prediction=Prediction(plain, noise)))
    bound += PRICE * equations.freedom + CHANCE

    def held(start: Model, leeway: float | None) -> State | None:
        """After one step, if the film allows for it."""
        flows, flow = start.flows, start.coefficients
        laws: list[Law] = [Walls(level, flows, flow, walls)] if walls else []
        if leeway:
            is_tested = leeway != LOOSE
            laws.append(VorticityEquation(level, flows, flow, first.variance * leeway, is_tested))
        with np.errstate(over="raise", invalid="raise"):
            state = advanced(Prediction(start, noise), laws, free.solved)
        assert state.solved is not None
        is_allowed = _misfit(state) < bound and state.solved.size < FURTHEST
        return state if is_allowed or (no_slip and not leeway) else None

    if is_tried and (state := held(_loosened(plain), LOOSE)):
        is_borne_out = False
        for leeway in TIGHT[: 1 + model.steady]:
            before, risk, state = state.model, _risk(state), None  # which frees its memory
            if not (state := held(before, leeway)) or _risk(state) > risk + CHANCE:
                break
            if _viscosity(state) > 0:  # a negative one is some force in disguise
                is_borne_out = True
                yield state
        if is_borne_out:
            return
        # A flow that only nearly obeys is smoothed by the law, which then fixes no fine waves.
        state = None
        if state := held(plain, LOOSE):
            yield state
            return
    if walls and (state := held(_loosened(plain), None)):
        yield state


def _wary(free: State) -> NoiseParameters:
    """A law can take over where the model errs. A source that changes would hide those places."""
    assert free.solved is not None
    prediction, found = free.prediction, free.model.coefficients
    hidden = {CHANGING_SOURCE: found[CHANGING_SOURCE]} if CHANGING_SOURCE in found else {}
    residuals = prediction.residuals + (free.solved.equations.jacobian(hidden) if hidden else 0)
    return prediction.noise._replace(flaws=Covariance(prediction).of(residuals).flaws())


def _viscosity(state: State) -> float:
    model = state.model
    return VorticityEquation(model.level, model.flows, model.coefficients).viscosity


def _misfit(state: State) -> float:
    """χ², in which a pixel that is weighed down pays for that, as do the terms beside the flow."""
    assert state.solved is not None
    prediction, model, jacobian = state.prediction, state.model, state.solved.equations.jacobian
    squares = np.sum(jacobian.weighed(prediction.residuals, 0.5) ** 2, dtype=float)
    excess = (
        TOGETHER * np.log(prediction.filter.excess).sum(dtype=float) * prediction.noise.variance
    )
    others = sum(
        np.sum(c**2 / state.solved.equations.model.variances(t))
        for t, c in model.coefficients.items()
        if t not in model.flows
    )
    return float((squares + excess) / jacobian.dispersion + others)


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
