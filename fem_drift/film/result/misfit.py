"""What is left of a film once each frame is predicted from the one before it alone."""

from functools import cached_property

import numpy as np
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

from ...model.checks import Array
from ..data.outliers import MOST_COVERED
from ..fit.covariance import GAINS, LEAST_NOISE, surveyed
from ..fit.prediction import Prediction
from ..fit.step import State
from ..terms.camera import LEVELS
from ..terms.dye import CHANGING_SOURCE
from ..transport.diffusion import blurred
from ..transport.filter import NoiseParameters

# Pixels this far apart share no noise, and still share most of a model's error.
APART = 3
# The square pixels of diffusion that take most of the noise out of a change.
COARSE = 0.5


class Misfit:
    def __init__(self, state: State) -> None:
        assert state.solved is not None
        self._state, self._jacobian = state, state.solved.equations.jacobian
        # A source that changes could explain anything at all.
        plain = state.model.without(CHANGING_SOURCE, LEVELS)
        self.prediction = Prediction(
            plain, NoiseParameters(state.prediction.noise.variance, GAINS[1])
        )
        self.where = self.prediction.trusted
        # A thing that is set aside is no misfit. On an empty ground it may be all of the dye.
        aside = state.prediction.weighed_down
        if plain.level.ground is None and aside.mean(axis=(1, 2)).max() < MOST_COVERED:
            self.where = self.where & ~aside
        self._seen = plain.level.depths == 0
        self._innovations = self.prediction.misses

    def roughness(self, distance: int, where: Array | bool = True) -> float:
        return _roughness(self._innovations, self.where & where, distance)

    @property
    def foreseen(self) -> float:
        """The share of the changes that the predictions have too."""
        shared = self._moving * (self._moving - self._innovations) * self.where
        return float(shared.sum() / (self.where.sum() + 1) / self.changes)

    @cached_property
    def evidence(self) -> float:
        """For the fit, against frames that are unrelated pictures with the film's own spectrum."""
        prediction, solved = self._state.prediction, self._state.solved
        assert solved is not None
        some = surveyed(prediction.filter)
        window = blurred(prediction.trusted[some], 1) * prediction.trusted[some]
        misses = prediction.misses[some] * window / np.sqrt(np.mean(window**2) + 1e-9)
        whole, left = (
            np.mean(dctn(images, axes=(1, 2)) ** 2, axis=0) + 1e-30
            for images in (prediction.dye[some], misses)
        )
        # Noise is in both, and twice in a miss. It tells nothing either way.
        gains = np.maximum(gaussian_filter(np.log(whole / left), 3), 0)
        return float(
            gains.mean() * prediction.trusted.sum() / 2
            - solved.equations.cost(*prediction.model.flows)
        )

    @cached_property
    def rough(self) -> float:
        return self.roughness(APART)

    @cached_property
    def noise(self) -> float:
        """The deviation of a pixel's error. It is no more than all that changes."""
        prediction, count = self._state.prediction, len(self._seen)
        variance = prediction.noise.variance
        if film := self._jacobian.noise_film:
            noise = (film.predictions + film.innovations) * prediction.light
            variance = float(np.mean(noise[:: 1 + count // 4] ** 2))
        return min(variance, self.changes * count / (count - 1)) ** 0.5

    @cached_property
    def _moving(self) -> Array:
        """The frames less their mean over time; or, if they are too few for that, their levels."""
        frames = self.prediction.model.level.frames
        return frames - frames.mean(axis=0 if len(frames) > 2 else (1, 2), keepdims=True)

    @cached_property
    def changes(self) -> float:
        """The mean square of what moves."""
        return float(np.mean(self._moving**2, where=self._seen)) + LEAST_NOISE**2

    @cached_property
    def grain(self) -> float:
        """The most that a frame's noise can be."""
        return _roughness(self._moving, self._seen, APART)

    @cached_property
    def unexplained(self) -> Array:
        """At each pixel, the squared misfit beyond noise, as a share of the changes."""
        return (
            (self._innovations**2 - 1.5 * min(self.rough, 2 * self.grain))
            * self.where
            / self.changes
        )

    @cached_property
    def of_one_step(self) -> float:
        """The share of the coarse change from one frame to the next that is unexplained."""
        steps = np.diff(self.prediction.model.level.frames, axis=0, prepend=np.float32(0))
        left, change = (
            np.sum(blurred(stack * self.where, COARSE) ** 2 * self.where) / (self.where.sum() + 1)
            for stack in (self._innovations, steps)
        )
        noise = self.roughness(1) / (8 * np.pi * COARSE)
        return float((left - noise) / max(change - noise, noise + 1e-30))

    @cached_property
    def by_frame(self) -> Array:
        return self.unexplained.sum(axis=(1, 2)) / (self.where.sum(axis=(1, 2)) + 1)


def _roughness(images: Array, where: Array, distance: int) -> float:
    """The variance that pixels so far apart do not share."""
    both = where[..., distance:] & where[..., :-distance]
    differences = images[..., distance:] - images[..., :-distance]
    return float(np.sum(both * differences**2) / (2 * both.sum() + 1e-30))
