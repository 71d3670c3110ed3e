"""The steps of `track`: Gauss–Newton's, from large pixels to small and from short lags to long."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.linalg import LinAlgError

from ..inference.loop import Step
from .choice import Freedom, explore, tune
from .design import Paths
from .footage import View
from .model import Model
from .moments import Moments, measure
from .pairing import Pairing, paired
from .prediction import Predictor
from .regression import Posterior, Prior, Regression
from .residuals import Still

# A step is measured in standard deviations of what the data determine. Within the second figure
# the linear model holds well enough to choose freedoms by.
TOLERANCE, NEARLY = 0.5, 3.0
# An early stage need only bring the next within reach: to this many radians of the pattern.
WITHIN_REACH = 0.1
EARLY_STEPS = 8
# After this many steps of the last stage all choices stand, lest two take turns for ever.
CHOICES = 10
# The share of the mean residual that must repeat for a still background to be taken out.
LASTING = 0.3
# It is also taken out if leaving it in slows the flow to this share.
SLOWED = 0.85


@dataclass(frozen=True, eq=False)
class State:
    """A model, and the posterior whose mean it is."""

    model: Model
    prior: Prior
    pairing: Pairing
    posterior: Posterior | None = None
    dispersion: float | None = None
    """For the next step; None if that compares other frames than the last."""

    def on(self, pairing: Pairing) -> "State":
        return replace(self, pairing=pairing, dispersion=None)

    @property
    def fits(self) -> bool:
        """Whether the folds disagree by little more than noise."""
        return self.posterior is not None and self.posterior.wrongness < 1.7

    def speed(self, model: Model) -> float:
        """A model's root mean square, where and in which direction the pattern shows it."""
        return self.moments.displacement(model.velocity_at(self.moments.places).T)

    @property
    def moments(self) -> Moments:
        assert self.posterior is not None
        return self.posterior.regression.moments


def steps(state: State, views: list[View], freedom: Freedom) -> Iterator[Step[State]]:
    """The start, and then the steps of each stage. Only the last stage's can end the iteration."""
    yield Step(state)
    try:
        yield from _stages(state, views, freedom)
    except (FloatingPointError, LinAlgError):  # frames that no flow explains can send it anywhere
        yield Step(state, np.inf)


def _stages(state: State, views: list[View], freedom: Freedom) -> Iterator[Step[State]]:
    early = replace(freedom, shading=False, needed=WITHIN_REACH)
    state = yield from _roughly(state, views[0], 1, early)
    view = views[0]
    for view in views[1:]:
        if _shows_all(state):
            view = state.pairing.view
            break
        if view.binning > 1:
            state = yield from _roughly(state, view, _lag(state, 3), early)
    while (lag := _lag(state)) > 3 * state.pairing.lag + 1:
        state = yield from _roughly(state, state.pairing.view, _lag(state, 3), early)

    yield from _finally(state, view, lag, freedom)


def _finally(state: State, view: View, lag: int, freedom: Freedom) -> Iterator[Step[State]]:
    """All pairs. What does not move is left in, unless that is seen to spoil the fit."""
    unbent = state.on(paired(view, lag, Still.BACKGROUND))
    rival = cache(lambda: _advance(unbent, freedom)[0])
    state = state.on(paired(view, lag, Still.NOTHING))
    for _ in range(CHOICES):
        state, size = _advance(state, freedom)
        still = _still(state, rival, size)
        if still == state.pairing.still:
            yield Step(state, size, TOLERANCE)
        else:
            yield Step(state)
            state = rival() if still is Still.BACKGROUND else state.on(paired(view, lag, still))
    freedom = replace(freedom, settled=True)
    while True:
        advanced, size = _advance(state, freedom)
        yield Step(advanced, size, 2 * TOLERANCE)
        # Whole steps have not ended it, so they overshoot.
        state = replace(advanced, model=state.model.halfway_to(advanced.model))


def _still(state: State, rival: Callable[[], State], size: float) -> Still:
    """How much to take out next. The `rival` has never seen what does not move."""
    still, repeats = state.pairing.still, state.moments.repeats
    if still is Still.BACKGROUND or state.pairing.starts.size < 3:
        return still
    near = size < NEARLY
    if (repeats.sharp > 0.5 or (near and not state.fits)) and _bent(state, rival()):
        return Still.BACKGROUND
    if near and still is Still.NOTHING and min(repeats.whole, repeats.sharp) > LASTING:
        return Still.PATTERN
    # A smooth part repeats in any case while the model is on its way, or if it errs.
    if size < 1 and state.fits and (repeats.smooth if still else repeats.whole) > LASTING:
        return Still.BACKGROUND
    return still


def _bent(state: State, rival: State) -> bool:
    """A flow that bends to hide a background slows, or else the folds agree only without it."""
    assert state.posterior and rival.posterior
    if not state.fits and rival.speed(state.model) < SLOWED * rival.speed(rival.model):
        return True
    return rival.fits and rival.posterior.doubt < state.posterior.doubt / 10


def _roughly(
    state: State, view: View, lag: int, freedom: Freedom
) -> Generator[Step[State], None, State]:
    # What does not move looks like a flow of zero, so it is taken out until the flow is found.
    state = state.on(paired(view, lag, Still.BACKGROUND, early=True))
    for _ in range(EARLY_STEPS):
        state, size = _advance(state, freedom)
        yield Step(state)
        if size < 1:
            break
    return state


@np.errstate(over="raise", invalid="raise")
def _advance(state: State, freedom: Freedom) -> tuple[State, float]:
    """One pass over the film: the most probable model that it gives, and the size of the step.

    A step that moves the pattern by the `needed` radians counts as one deviation at most.
    """
    predict, splines = Predictor(state.pairing, state.model), state.model.splines
    pixel = predict.pixels.size
    side = max(round(splines.spacing / pixel / 4), 1)
    moments = measure(predict, side)
    paths = Paths(predict, moments.places, splines.spacing)
    regression = Regression(moments, paths, splines, len(state.prior.spreads))
    dispersion = state.dispersion or Posterior(regression, state.prior, moments.usual).doubt
    before = regression.unknowns(state.model)  # `paths.present` has it only as the pixels hold it

    def size_of(posterior: Posterior) -> float:
        change = paths.present + posterior.correction - before
        return min(posterior.size(change), moments.radians(change) / freedom.needed)

    if freedom.settled:
        posterior = Posterior(regression, state.prior, dispersion)
    else:
        posterior = tune(regression, state.prior, dispersion)
        if size_of(posterior) < NEARLY:
            # A spline must span a few pixels, and two bins.
            finest = max(freedom.finest, 3.5 * pixel, 1.9 * side * pixel)
            posterior = explore(posterior, replace(freedom, finest=finest))
        dispersion = posterior.doubt
    advanced = State(posterior.mean, posterior.prior, state.pairing, posterior, dispersion)
    return advanced, size_of(posterior)


def _shows_all(state: State) -> bool:
    """Whether smaller pixels would add only time."""
    pixels = state.pairing.view.pixels
    smooth = state.moments.wavenumber * pixels.size < 0.3  # cubics then err by 1e-4
    return smooth and state.model.splines.spacing > 6 * pixels.size and pixels.fluid.sum() > 10_000


def _lag(state: State, growth: float = np.inf) -> int:
    """As long as the pattern keeps its shape and stays in the picture, up to `growth` times more.

    The noise of a pair is the same at any lag, and the displacement grows with it. So does the
    model's own error: where that outweighs the noise, nothing is gained.
    """
    transport, view = Predictor(state.pairing, state.model).transport, state.pairing.view
    speed = np.hypot(*transport.velocity)[view.pixels.fluid].mean()
    crossing = speed / np.sqrt(view.footage.extent.prod())
    if len(view.times) < 4 or crossing > 1 / 6:
        return 1
    fading = 2 * transport.diffusivity * state.moments.wavenumber**2
    rate = max(1.5 * transport.strain_rate, 6 * crossing, fading, 5 / len(view.times))
    longest = state.pairing.lag * (growth if state.fits else 1)
    return 2 * max(round(min(1 / rate, longest) / 2), 1)
