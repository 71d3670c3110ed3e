"""The order of the steps: from large pixels to small, and from few terms to as many as it takes."""

from collections.abc import Iterator

import numpy as np
from numpy.linalg import LinAlgError

from ...inference.loop import Step
from ..data.frames import Frames
from ..data.pyramid import Level
from .aperture import without_unseen_flow
from .clock import ticks
from .covariance import GAINS, USUAL_GAIN, first_prediction
from .model import Model
from .pose import hidden_in_flow
from .prediction import Prediction
from .search import Search
from .start import refined
from .step import State, advanced

# Steps are measured in standard deviations of what the data determine. An early level need only
# bring the next within reach.
TOLERANCE, NEAR = 0.4, 1.5
# Nor is it at rest while its degrees of freedom grow by this factor, or while the filter's memory
# grows or the misfit falls by as much.
GROWTH = 1.12
# The steps on one level after which no term is added. The last level has so many more.
SEARCHING, CLOSING = 20, 6
# Each mending of the clock may show another dropped frame, up to so many times.
MOST_MENDINGS = 3


class Restart(Exception):
    """The frames' times have been mended, or the camera's moves taken out of them."""

    def __init__(self, data: Frames) -> None:
        self.data = data


def steps(
    start: Prediction, data: Frames, levels: list[Level], search: Search
) -> Iterator[Step[State]]:
    """The start, and then each step. The last ends the iteration."""
    state = State(start)
    yield Step(state)
    try:
        for level in levels:
            for state in _on(level, state, search):  # noqa: B020
                yield Step(state)
            counts = ticks(state.model)
            if counts is not None and counts.min() >= 0 and data.mendings < MOST_MENDINGS:
                raise Restart(data.with_clock(counts))
        if counts is None and not data.pose and (pose := hidden_in_flow(state.model)):
            raise Restart(data.steadied(pose))
        assert state.solved is not None
        yield Step(state, state.solved.size, (CLOSING - 1) * TOLERANCE * state.solved.error.ratio)
    except (FloatingPointError, LinAlgError):  # frames that no flow explains can send it anywhere
        yield Step(state, np.inf)


def _on(level: Level, state: State, search: Search) -> Iterator[State]:
    prediction, is_last = state.prediction, level.binning == 1
    if level is not state.model.level:
        search.begin_level()
        model = refined(without_unseen_flow(prediction), level, search.open)
        prediction = first_prediction(model, USUAL_GAIN if is_last else prediction.noise.gain)
    before: State | None = None
    safe = State(prediction)  # the last before a term came in
    for number in range(SEARCHING + is_last * CLOSING):
        yield (state := advanced(prediction))

        solved = state.solved
        assert solved is not None
        at_rest, before = _is_at_rest(state, before, number - SEARCHING), state
        model = search.revised(state.model, solved, at_rest, may_add=number < SEARCHING)
        model = search.fixing(model, solved) if is_last else model
        if at_rest and model is state.model:
            return

        if model.parts.keys() - state.model.parts.keys():
            safe = state
        if _is_back(model, state.model, safe):
            prediction, before = safe.prediction, safe
            continue
        if number >= SEARCHING:  # whole steps have not ended it, so they overshoot
            model = model.towards(prediction.model, 0.5)
        is_same = model is state.model
        prediction = state.prediction if is_same else Prediction(model, state.prediction.noise)


def _is_back(model: Model, tried: Model, safe: State) -> bool:
    """Whether a trial has failed, which began from a fit that was nearly at rest."""
    if safe.solved is None or safe.solved.size > NEAR:
        return False
    return model.parts.keys() == safe.model.parts.keys() < tried.parts.keys()


def _is_at_rest(state: State, earlier: State | None, overtime: int) -> bool:
    """Whether the step was small, and the priors have stopped widening as the misfit falls."""
    if earlier is None:
        return False
    solved, before = state.solved, earlier.solved
    assert solved is not None and before is not None
    if state.model.level.binning > 1:
        return solved.size < NEAR
    is_small = solved.size < TOLERANCE * solved.error.ratio**0.5 * max(overtime, 1)
    then, now = earlier.prediction.noise, state.prediction.noise
    growths = [
        solved.equations.freedom / before.equations.freedom,
        solved.equations.complexity / before.equations.complexity,
        then.innovation / now.innovation,
        then.gain / now.gain,
    ]
    return is_small and (overtime >= 0 or max(growths) < GROWTH)


def on_own_pixels(state: State, finest: Level) -> State:
    """For an iteration that has ended early, as much as a report needs."""
    return advanced(first_prediction(state.model.on(finest), GAINS[1]))
