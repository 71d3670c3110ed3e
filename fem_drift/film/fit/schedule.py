"""The order of the steps: from large pixels to small, and from few terms to as many as it takes."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.linalg import LinAlgError

from ...inference.loop import Step
from ...model.checks import Array
from ..data.footage import Jolts
from ..data.pyramid import Level
from ..terms.term import Channel
from .choice import Choice
from .clock import ticks
from .laws import obeying
from .model import Model
from .noise import GAINS, first_prediction
from .prediction import Prediction
from .shake import entangled
from .start import refined
from .step import State, advanced

# Steps are measured in standard deviations of what the data determine. An early level need only
# bring the next within reach.
TOLERANCE, NEAR = 0.4, 1.5
# Nor is it at rest while its degrees of freedom grow by this factor, a term's evidence by its
# cube, or while the filter's memory grows or the misfit falls by as much.
GROWTH = 1.12
# The evidence beyond which its own growth tells nothing.
AMPLE = 3000
# The steps on one level after which its terms stand.
CHOICES = 20
# The last level has so many more, with a tolerance that grows up to this.
LAST_STEPS, LAST_TOLERANCE = 6, 2.0
# On the film's own pixels, noise outweighs the model's error more than it did on binned ones.
FIRST_GAIN = 0.3
# A new term has led the fit astray if the innovations' variance has grown by this factor.
ASTRAY = 1.5


class WrongClock(Exception):
    """The frames' times must be mended, and the fit begun again."""

    def __init__(self, durations: Array) -> None:
        self.durations = durations


class ShakenCamera(Exception):
    """Its moves must be taken out of the frames, and the fit begun again."""

    def __init__(self, jolts: Jolts) -> None:
        self.jolts = jolts


def steps(
    model: Model, levels: list[Level], choice: Choice, no_slip: bool | None, trusts_clock: bool
) -> Iterator[Step[State]]:
    """The start, and then each step. The last ends the iteration."""
    state = State(first_prediction(model, GAINS[1]))
    yield Step(state)
    try:
        for level in levels:
            for state in _on(level, state, choice):  # noqa: B020
                yield Step(state)
            if not trusts_clock and (found := ticks(state.model)) is not None and found.min() >= 0:
                raise WrongClock(found)
        assert state.solved is not None
        is_settled = choice.is_steadied or choice.is_steady
        if not is_settled and (jolts := entangled(state.model, state.solved.wrongness)):
            raise ShakenCamera(jolts)
        size, tolerance = state.solved.size, LAST_TOLERANCE * state.solved.wrongness
        if size <= tolerance:
            for state in obeying(state, no_slip):  # noqa: B020
                yield Step(state)
        yield Step(state, size, tolerance)
    except (FloatingPointError, LinAlgError):  # frames that no flow explains can send it anywhere
        yield Step(state, np.inf)


def _on(level: Level, state: State, choice: Choice) -> Iterator[State]:
    prediction, is_last = state.prediction, level.binning == 1
    if level is not state.model.level:
        gain = FIRST_GAIN if is_last else prediction.trust.gain
        prediction = first_prediction(choice.presuming(refined(state.model, level)), gain)
    before: State | None = None
    safe = State(prediction)  # the last before a term came in, since that may lead the fit astray
    for number in range(CHOICES + is_last * LAST_STEPS):
        yield (state := _tried(prediction, safe, choice))

        solved = state.solved
        assert solved is not None
        at_rest, before = _is_at_rest(state, before, number - CHOICES), state
        if number < CHOICES:
            model = choice.revised(state.model, solved, at_rest)
        else:
            model = choice.closed(state.model, solved)
        model = choice.fixing(model, solved) if is_last else model
        if at_rest and model is state.model and not choice.doubted(solved):
            return

        if model.parts.keys() - state.model.parts.keys():
            safe = state
        if _is_back(model, state.model, safe):
            prediction, before = safe.prediction, safe
            continue
        if number >= CHOICES:  # whole steps have not ended it, so they overshoot
            model = model.towards(prediction.model, 0.5)
        elif _has_fine_detail(model) and (number == 0 or not _has_fine_detail(state.model)):
            model = _unbent(model, prediction.model)
        is_same = model is state.model
        prediction = state.prediction if is_same else Prediction(model, state.prediction.trust)


def _tried(prediction: Prediction, safe: State, choice: Choice) -> State:
    """A step; or, if the terms that have come in lead it astray, one from before they did."""
    careful = prediction.model.level.binning == 1
    if not (newcomers := prediction.model.parts.keys() - safe.model.parts.keys()):
        return advanced(prediction, careful)
    with suppress(FloatingPointError, LinAlgError):
        state = advanced(prediction, careful)
        if state.prediction.trust.innovation < ASTRAY * safe.prediction.trust.innovation:
            return state
    choice.ban(*newcomers)
    return advanced(safe.prediction, careful)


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
    model = solved.equations.model
    if model.level.binning > 1:
        return solved.size < NEAR
    is_small = solved.size < TOLERANCE * solved.wrongness**0.5 * max(overtime, 1)
    others = solved.evidence.keys() - model.flows.keys()
    growths = [solved.equations.freedom / before.equations.freedom]
    then, now = earlier.prediction.trust, state.prediction.trust
    growths += [then.innovation / now.innovation, then.gain / now.gain]
    for term in others:
        evidence = min(solved.evidence[term], AMPLE) / max(before.evidence.get(term, 0), 1)
        growths.append(max(evidence, 0) ** (1 / 3))
    return is_small and (overtime >= 0 or max(growths) < GROWTH)


def _has_fine_detail(model: Model) -> bool:
    return model.has(Channel.BACKGROUND) or model.has(Channel.LIGHT)


def _unbent(model: Model, before: Model) -> Model:
    """Still detail that has just come into view has bent the flow. Only its priors are kept."""
    flows = model.flows.keys() & before.flows.keys()
    return model.moved(
        {term: before.coefficients[term] - model.coefficients[term] for term in flows}
    )


def on_own_pixels(state: State, finest: Level) -> State:
    """For an iteration that has ended early, as much as a report needs."""
    return advanced(first_prediction(state.model.on(finest), GAINS[1]), careful=False)
