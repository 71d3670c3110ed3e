"""Run a model through the film: undo what the camera did, trace the paths, and filter."""

from functools import cached_property

import numpy as np
from scipy.ndimage import binary_propagation

from ...model.checks import Array
from ..data.cores import each
from ..terms.camera import POSE
from ..terms.term import Channel
from ..transport.filter import NoiseParameters, filtered
from ..transport.paths import Paths, steps_for, traced
from ..transport.propagator import Propagator
from .lens import straining
from .model import Model

# The derivative takes the velocity once in so many pixels of a path.
STRIDE = 5.0
# The weight from which a pixel's prediction rests on dye that was seen.
TRUSTED = 0.05
# A pixel counts as set aside once its weight has fallen to less than one in this many.
SET_ASIDE = 5.0


class Prediction:
    """A model's predictions of the frames. Stacks are of the dye, as a perfect camera sees it."""

    def __init__(
        self, model: Model, noise: NoiseParameters, like: "Prediction | None" = None
    ) -> None:
        """One `like` it has the same flow, κ and C, and lends its paths."""
        self.model, self.noise, level = model, noise, model.level
        self.grid, self.timeline = level.grid, level.timeline
        self.propagators: list[Propagator]
        self.legs: Array
        self.propagators, self.legs = (like.propagators, like.legs) if like else self._propagators()
        """The distinct propagators, and which of them leads into each frame."""

        frames, self.depths = level.frames, level.depths
        if POSE in model.parts:
            frames, self.depths = level.steadied(model.coefficients[POSE])
        gain, offset = np.broadcast_to(model[Channel.FLICKER], (len(frames), 2, 1, 1)).swapaxes(
            0, 1
        )
        self.dark = model[Channel.DARK].item() + (level.ground or 0)
        self.lamp = np.exp(np.clip(model[Channel.LIGHT][:, 0], -3, 3))
        self.light = self.lamp * np.exp(np.clip(gain, -3, 3))
        self.background = model[Channel.BACKGROUND][:, 0] + self.dark * (1 - self.lamp) + offset
        self.dye = (frames - self.background) / self.light
        additions = model[Channel.LEVELS][:, 0]
        if model.has(Channel.BLUR):
            additions = additions + model[Channel.BLUR].item() * self.strained
        self.filter = filtered(
            self.dye,
            self.light**-2,
            self.depths,
            level.slopes,
            self.grid.fluid,
            [
                self.propagators[leg] if on else None
                for leg, on in zip(self.legs, self.timeline.linked, strict=True)
            ],
            np.broadcast_to(model[Channel.SOURCE][:, 0], frames.shape),
            np.broadcast_to(additions, frames.shape),
            noise,
        )

    def under(self, noise: NoiseParameters) -> "Prediction":
        return Prediction(self.model, noise, self)

    def _propagators(self) -> tuple[list[Propagator], Array]:
        model, grid, linked = self.model, self.grid, self.timeline.linked
        # In a steady flow, intervals of the same length share their paths.
        keys = self.timeline.durations if model.steady else np.arange(linked.size)
        _, first, legs = np.unique(keys[linked], return_index=True, return_inverse=True)
        ends = np.flatnonzero(linked)[first]
        instants = self.timeline.times[ends] - np.outer((1, 0.5, 0), self.timeline.durations[ends])
        instants, stages = np.unique(instants.round(6), return_inverse=True)
        # The paths sample the velocity bilinearly, which blurs it by a sixth of a square pixel.
        velocity = model.velocity(instants, *grid.axes, grid.spacing**2 / 6)
        velocity /= grid.spacing.astype(np.float32)[:, None, None]
        kappa, decay = max(model[Channel.DIFFUSIVITY].item(), 0), model[Channel.DECAY].item()
        # Noise would take both to where nothing is left of a frame in the next, and beyond.
        kappa, decay = min(kappa, float(grid.extent.min()) ** 2 / 16), float(np.clip(decay, -5, 5))
        steps = steps_for(
            velocity[len(velocity) // 2] * float(self.timeline.durations.max()), STRIDE
        )

        def propagator(leg: int) -> Propagator:
            duration, at = float(self.timeline.durations[ends[leg]]), stages.reshape(3, -1)[:, leg]
            shifts = [velocity[0] * duration] * 3 if model.steady else list(velocity[at] * duration)
            paths = traced(grid.indices, shifts, steps)
            paths = Paths(paths.feet, grid.on_nodes(paths.middles))
            return Propagator(paths, grid.spacing, duration, kappa, decay)

        into = np.zeros(linked.size, int)
        into[linked] = legs
        return each(propagator, range(ends.size), grid.fluid.size), into

    @cached_property
    def strained(self) -> Array:
        """What a unit of blur adds to each estimate as it sets out."""
        return straining(self.model, self.dye)

    @cached_property
    def trusted(self) -> Array:
        """Whether each pixel was seen, and predicted from dye that was seen."""
        return self.filter.trusted > TRUSTED * self.light**2

    @property
    def misses(self) -> Array:
        """Each frame less its prediction, as the camera saw them."""
        return self.filter.innovations * self.light

    @cached_property
    def residuals(self) -> Array:
        """The innovations, each over its deviation."""
        return np.sqrt(self.filter.weights) * self.filter.innovations

    @cached_property
    def weighed_down(self) -> Array:
        """The pixels of each frame that the filter set aside, with all around that counted less."""
        return np.array([binary_propagation(e > SET_ASIDE, mask=e > 1) for e in self.filter.excess])
