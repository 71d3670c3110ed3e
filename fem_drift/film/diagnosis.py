"""Tell the user which faults the camera has, and when the film cannot give a steady flow."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..model.checks import Array
from ..model.errors import DriftWarning, PoorFitWarning, WeakDataWarning
from .fit import LASTING, State
from .footage import View
from .model import DECAY, DIFFUSIVITY, LIGHT, NUMBERS
from .moments import moving_part
from .prediction import Predictor
from .regression import Posterior

# Pixels this far apart share no noise, and still share most of a model's error.
APART = 3
# The share of the film's changes that may go unexplained.
UNEXPLAINED = 0.1
# The share of the speed by which parts of the film may differ.
UNSTEADY = 0.05


class Diagnosis:
    """What the last comparison of the frames shows."""

    def __init__(self, state: State, coarsest: View) -> None:
        assert state.posterior is not None
        self._state, self._posterior, self._coarsest = state, state.posterior, coarsest
        self._moments, self._sample = state.moments, state.moments.sample
        self._footage = coarsest.footage

    def _roughness(self, distance: int, where: Array | float = 1.0) -> float:
        return _roughness(self._sample.residuals, self._sample.weights * where, distance)

    @cached_property
    def _grain(self) -> float:
        """The most that a frame's noise can be: the roughness of what changes in it."""
        frames, _, _, weights = self._sample.pairs
        return _roughness(moving_part(frames), weights, APART)

    @cached_property
    def _rough(self) -> float:
        return self._roughness(APART)

    @property
    def noise(self) -> float:
        """Of one of the film's own pixels. A residual has the earlier frame's too, smoothed."""
        pairing = self._state.pairing
        view, transport = pairing.view, Predictor(pairing, self._state.model).transport
        white = np.random.default_rng(0).standard_normal(self._footage.pixels.shape, np.float32)
        own = carried = view.binned(white * self._footage.pixels.fluid)
        for _ in range(min(pairing.lag, 2)):
            carried = transport.over(pairing.span / min(pairing.lag, 2)).carry(carried)
        used = self._sample.weights.any(axis=0) | ~self._sample.weights.any()
        lost = 1 - bool(pairing.still) / pairing.reels[0].size  # to the mean over time
        return float(np.sqrt(self._rough / lost / (own[used].var() + carried[used].var() + 1e-30)))

    def faults(self) -> Iterator[str]:
        footage, state, flicker = self._footage, self._state, self._moments.flicker
        pixels = state.pairing.view.pixels
        if state.pairing.still:
            yield f"a {state.pairing.still.name.lower()} that does not move"
        if state.model.numbers[LIGHT].any():
            light = state.model.shading(pixels.x, pixels.y)[0][self._sample.weights.any(axis=0)]
            low, high = np.quantile(light, (0.02, 0.98))
            yield f"uneven light or background (the light varies by {1 - low / high:.0%})"
        # A pair's gain is the difference of two frames' own. By chance it has about this variance.
        chance = self._posterior.dispersion / np.sum(self._sample.weights[0] + 1e-9)
        if (varying := np.std(flicker, axis=0).max()) ** 2 > 1e-4 + 25 * chance:
            yield f"flicker (about {varying / 2**0.5:.1%} of the contrast)"
        hot = np.mean(list(footage.hot_pixels.values())) / footage.pixels.fluid.sum()
        if hot > 2e-4:
            yield f"hot or dead pixels ({hot:.2%} of each frame, set aside)"
        if footage.stuck.any():
            yield f"pixels that never change ({footage.stuck.sum():,}, set aside)"
        for name, level in (("saturation", footage.ceiling), ("clipped shadows", footage.floor)):
            if np.isfinite(level):
                yield f"{name} at {level:.6g} (those pixels were set aside)"
        if footage.missing > 0:
            yield f"missing pixels ({footage.missing:.1%} of the fluid)"
        if self._rough > 1e-5 and state.pairing.view.binning == 1:
            bright = self._sample.pairs.witness > np.median(self._sample.pairs.witness)
            if self._roughness(1, bright) > 1.4 * self._roughness(1, ~bright):
                yield "noise that grows with the signal"
            if self._roughness(1) < 0.6 * self._rough:
                yield "noise that neighbouring pixels share"

    def warning(self, determined: float) -> DriftWarning | None:
        """The likeliest cause alone. `determined` is the share of the fluid with a flow."""
        squares, changes = self._moments.squares, self._moments.changes.mean() + 1e-30
        unexplained = (squares - 1.5 * min(self._rough, 2 * self._grain)) / changes
        kappa, deviation = self._posterior.free_diffusivity, self._posterior.deviations[DIFFUSIVITY]
        if changes < 1.15 * self._grain and determined < 0.5:
            return WeakDataWarning(
                "The film shows nothing but noise that changes, so it says nothing about the "
                "flow. Check the channel and the exposure. If there is a fine pattern, it moves "
                "too fast to follow: film more often."
            )
        if unexplained.max() > UNEXPLAINED / 5 and (misplaced := self._misplaced()):
            return PoorFitWarning(
                f"The frames seem to be out of order: frame {misplaced} is less like the one "
                "before it than the next one is. Check the order of the files. If it is right, "
                "the flow changes there: try --window N."
            )
        if unexplained.max() < UNEXPLAINED and (
            kappa < -5 * deviation and -kappa * self._moments.wavenumber**2 > 2e-3
        ):
            return PoorFitWarning(
                "The pattern sharpens with time, as no diffusion can, so the frames seem to be in "
                "reverse order. If so, the flow points the wrong way: reverse them."
            )
        if contradicted := self._contradicted():
            return PoorFitWarning(
                f"The film contradicts the given {contradicted}, and the flow bends to make up "
                "for it. Check its value and its units, or leave it to the data."
            )
        if unexplained.min() < UNEXPLAINED and (
            unexplained.max() > UNEXPLAINED or self._unsteadiness() > UNSTEADY
        ):
            return PoorFitWarning(
                "The flow seems to change during the film, so this is only a kind of mean. Track "
                "shorter runs of frames, with --window N or track_many. A frame that is missing, "
                "repeated or out of order looks the same: then give each frame's time."
            )
        if unexplained.max() >= UNEXPLAINED:
            return PoorFitWarning(
                f"A steady flow leaves {min(unexplained.mean(), 1):.0%} of the film's changes "
                "unexplained, so it may be far off. The motion may be too fast to follow (film "
                "more often, or give track a start), the flow may change (try --window N), frames "
                "may be out of order, or they show noise or something that is not simply carried."
            )
        if len(self._footage.times) < 8 and (
            self._state.pairing.still or self._moments.repeats.sharp > LASTING / 2
        ):
            return WeakDataWarning(
                "The film has a background that does not move, and too few frames to tell it well "
                "from the flow. Use eight frames or more, or subtract a picture of the background."
            )
        if determined < 0.02:
            return WeakDataWarning(
                "The film does not tell the flow from rest: its uncertainty exceeds its speed "
                "nearly everywhere. It needs a pattern that moves and that varies in both "
                "directions; stripes or a straight front show only the flow across them."
            )
        return None

    def _contradicted(self) -> str | None:
        """A number that the user has fixed far from where the film would put it."""
        posterior, prior = self._posterior, self._posterior.prior
        for name, index in (("diffusivity", DIFFUSIVITY), ("decay", DECAY)):
            if prior.deviations[index] == 0:
                deviations = np.where(np.arange(NUMBERS) == index, 10, prior.deviations)
                free = Posterior(
                    posterior.regression,
                    prior._replace(deviations=deviations),
                    posterior.dispersion,
                )
                found, given = free.mean.numbers[index], prior.centres[index]
                # The pixels' own blur is worth up to 0.02 in either.
                if abs(found - given) > 5 * free.deviations[index] + abs(given) / 4 + 0.02:
                    return name
        return None

    def _unsteadiness(self) -> float:
        """How far the folds' own flows lie from their common one, beyond what noise explains."""
        posterior, moments = self._posterior, self._moments
        if self._state.pairing.starts.size < 3:
            return 0.0
        shared = max(self._rough / (self._roughness(1) + 1e-30), 1) ** 2
        excess = max(posterior.disagreement - 3 * shared * self._rough, 0)
        present = posterior.regression.paths.present * [1, 1, 0, 0, 0]
        whole = np.einsum("bi,bij,bj->", present, moments.total, present) + 1e-30
        return float(np.sqrt(excess * posterior.determined * (len(moments.matrix) - 1) / whole))

    def _misplaced(self) -> int | None:
        """The first frame that is much further from the one before it than the next one is."""
        view = self._coarsest
        frames = np.array([view.frame(k).values[view.pixels.fluid] for k in range(len(view.times))])
        frames -= frames.mean(axis=1, keepdims=True)
        near, far = (np.mean((frames[lag:] - frames[:-lag]) ** 2, axis=1) for lag in (1, 2))
        alike = far < frames.var(axis=0).mean()  # half of what unrelated frames differ by
        wrong = np.flatnonzero(alike & (near[:-1] > 1.5 * far))
        return int(wrong[0]) + 1 if wrong.size else None


def _roughness(images: Array, weights: Array, distance: int) -> float:
    """The variance that pixels so far apart do not share."""
    both = weights[..., distance:] * weights[..., :-distance]
    differences = images[..., distance:] - images[..., :-distance]
    return float(np.sum(both * differences**2) / (2 * both.sum() + 1e-30))
