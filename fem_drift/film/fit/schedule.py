"""The order of the steps: from large pixels to small, and from few terms to as many as it takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from ...inference.loop import Step
from ...model.checks import Array
from ..data.frames import Frames
from ..data.pyramid import Level
from ..transport.filter import NoiseParameters
from .aperture import without_unseen_flow
from .clock import ticks
from .covariance import GAINS, USUAL_GAIN, first_prediction
from .model import Model
from .pose import hidden_in_flow
from .prediction import Prediction
from .search import Search
from .start import refined
from .step import Solved, State, advanced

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
            for state in _on(level, state.prediction, search):  # noqa: B020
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


class _Progress(NamedTuple):
    """What later steps ask of a state, without its large arrays."""

    model: Model
    noise: NoiseParameters
    size: float
    measures: Array
    """They grow as long as the priors widen, the misfit falls or the filter's memory lengthens."""

    @classmethod
    def of(cls, state: State) -> "_Progress":
        assert state.solved is not None
        equations, noise = state.solved.equations, state.prediction.noise
        measures = equations.freedom, equations.complexity, 1 / noise.innovation, 1 / noise.gain
        return cls(state.model, noise, state.solved.size, np.array(measures))


def _on(level: Level, prediction: Prediction, search: Search) -> Iterator[State]:
    is_last = level.binning == 1
    if level is not prediction.model.level:
        search.begin_level()
        model = refined(without_unseen_flow(prediction), level, search.open)
        prediction = first_prediction(model, USUAL_GAIN if is_last else prediction.noise.gain)
    before = settled = None  # the last step, and the last before a term came in
    for number in range(SEARCHING + is_last * CLOSING):
        yield (state := advanced(prediction))

        solved, now = state.solved, _Progress.of(state)
        assert solved is not None
        at_rest = before is not None and _is_at_rest(solved, now, before, number - SEARCHING)
        model = search.revised(state.model, solved, at_rest, may_add=number < SEARCHING)
        model = search.fixing(model, solved) if is_last else model
        if at_rest and model is state.model:
            return

        before = now
        if model.parts.keys() - state.model.parts.keys():
            settled = now if now.size < NEAR else None
        elif settled and model.parts.keys() == settled.model.parts.keys() < now.model.parts.keys():
            before, model = settled, settled.model  # the trial has failed
        elif number >= SEARCHING:  # whole steps have not ended it, so they overshoot
            model = model.towards(prediction.model, 0.5)
        prediction = state.prediction if model is state.model else Prediction(model, before.noise)


def _is_at_rest(solved: Solved, now: _Progress, before: _Progress, overtime: int) -> bool:
    if now.model.level.binning > 1:
        return now.size < NEAR
    is_small = now.size < TOLERANCE * solved.error.ratio**0.5 * max(overtime, 1)
    return is_small and (overtime >= 0 or all(now.measures < GROWTH * before.measures))


def on_own_pixels(state: State, finest: Level) -> State:
    """For an iteration that has ended early, as much as a report needs."""
    return advanced(first_prediction(state.model.on(finest), GAINS[1]))
