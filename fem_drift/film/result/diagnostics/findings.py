"""A finished fit, and what several tests ask of it."""

from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from ....model.checks import Array
from ...data.grid import pool
from ...fit.aperture import Unseen
from ...fit.covariance import LEAST_NOISE
from ...fit.restarts import Fit
from ...terms.camera import BACKGROUND, LIGHT
from ...terms.dye import CHANGING_SOURCE, SOURCE
from ...terms.term import Channel
from ...terms.velocity import DIVERGENCE
from ..faults import listed
from ..misfit import Misfit
from ..motion import Motion

# The ratios of the model's error from which it lasts from frame to frame, and a fit is rough.
LASTING, ROUGH = 8 / 3, 4.0
# The evidence that the best of all flows can get from unrelated pictures.
CHANCE = 100.0
# With fewer frames, a background is hard to tell from the flow.
FEW_FRAMES = 6
# Squares are confined to a few places if their median is below this share of their mean.
CONFINED = 0.1
# The terms that can make a pattern stand.
MAKERS = {SOURCE, CHANGING_SOURCE, BACKGROUND, LIGHT, DIVERGENCE}
# Changes are plain to see if they exceed the noise by this factor.
PLAIN = 1.3
# The share of the changes from frame to frame that may go unexplained, by whether the flow is
# steady. One that changes has mimicked most of any misfit.
OUTWEIGHS = {True: 0.45, False: 0.15}
# A sharp pattern is followed if the prediction foresees this share of its changes.
FOLLOWED = 0.2


class Findings:
    def __init__(self, fit: Fit, motion: Motion, unseen: Unseen) -> None:
        self.unseen = unseen
        state = fit.stop.last
        self.data, self.search = fit.data, fit.search
        self.solved, self.model, self.prediction = fit.solved, state.model, state.prediction
        self.level, self.terms, self.misfit = state.model.level, state.model.parts, Misfit(state)
        self.velocity, self.deviation = (
            part / fit.data.speeds[:, None, None] for part in (motion.velocity, motion.deviation)
        )
        self.is_short = len(fit.data.kept) < FEW_FRAMES
        self.is_made = not MAKERS.isdisjoint(self.terms)
        """Whether the model has a term that can make a pattern stand."""

    @cached_property
    def is_blind(self) -> bool:
        """Whether nothing changes but noise. The fit may have followed that."""
        excess = self.misfit.changes / (self.misfit.grain + 2 * LEAST_NOISE**2)
        is_faint = self._is_moving and not self.is_made
        return not (excess > PLAIN or is_faint or self.misfit.foreseen > FOLLOWED)

    @property
    def is_chance(self) -> bool:
        """Whether some flow would match unrelated pictures as well."""
        return self.misfit.evidence < CHANCE

    @property
    def doubt(self) -> float:
        """The share of the speed that is in doubt, whatever warning is given.

        A still pattern holds the flow at rest, whether a term makes it or most change goes
        unexplained. And in a few frames, any error of the model may be such a pattern.
        """
        is_wrong = self.solved.error.is_evident and not self.level.is_fine
        is_held = self.is_made and not self.is_determined
        if self.is_chance or is_held or (is_wrong and self.misfit.of_one_step > OUTWEIGHS[True]):
            return np.inf
        return 0.3 * (is_wrong and self.is_short)

    @property
    def _is_moving(self) -> bool:
        """Whether the flow is further from rest than a fit to noise would be."""
        flow = self.model.fields({term: self.model.coefficients[term] for term in self.model.flows})
        return self.solved.equations.size(flow[Channel.VELOCITY]) > 3

    @cached_property
    def is_determined(self) -> bool:
        """Whether the error bars are well below the typical speed, in a fiftieth of the picture."""
        speed, deviation = (np.linalg.norm(v, axis=1) for v in (self.velocity, self.deviation))
        typical = np.sqrt(np.average(speed**2, weights=1 / (deviation**2 + 1e-30)))
        return bool(np.mean(2 * deviation < typical) > 0.02)

    @cached_property
    def coarse(self) -> Array:
        """A row for each frame, of one contrast, since a flash is no other pattern."""
        frames = self.data.unsteadied
        frames = pool(frames, max(min(frames.shape[1:]) // 24, 1)).reshape(len(frames), -1)
        frames = frames - frames.mean(axis=1, keepdims=True)
        return frames / (frames.std(axis=1, keepdims=True) + LEAST_NOISE)

    def named(self, frames: Array) -> str:
        """By their numbers in the whole film."""
        return listed(self.data.numbers[self.data.kept[frames]])

    def place(self, stack: Array, by_frame: Array | None = None) -> str:
        """When and where a stack is largest."""
        worst = np.argmax(stack.sum(axis=(1, 2)) if by_frame is None else by_frame, keepdims=True)
        places, film = gaussian_filter(stack[worst.item()], 4, output=float), self.data.film
        row, column = np.unravel_index(places.argmax(), places.shape)
        return f"in {self.named(worst)}, near x = {film.x[column]:.4g}, y = {film.y[row]:.4g}"
