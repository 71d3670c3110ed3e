"""Predict each frame from an earlier one."""

from functools import lru_cache

import numpy as np
from scipy.special import exprel

from ..model.checks import Array
from .model import DECAY, DIFFUSIVITY, SOURCE, Model
from .pairing import Pairing
from .residuals import Pair
from .transport import Transport

# A pixel counts less as more of its dye is unknown, and not at all from this share on.
UNKNOWN = 0.1
BACKGROUND_TERMS = 16


class Predictor:
    """A model's predictions of the frames."""

    def __init__(self, pairing: Pairing, model: Model) -> None:
        self.pairing, self.model, self.pixels = pairing, model, pairing.view.pixels
        x, y = self.pixels.x, self.pixels.y
        self.transport = Transport(self.pixels, model.velocity(x, y), model.numbers[DIFFUSIVITY])
        self._light, self._glow = model.shading(x, y)
        self._carried = lru_cache(pairing.lag + 2)(self._from_frame)
        self._inflow = lru_cache(8)(self._unknown_after)

    def __call__(self, start: int) -> Pair:
        view, lag = self.pairing.view, self.pairing.lag
        stops = sorted({start, start + lag // 2, start + lag})
        durations = np.diff(view.times[stops]).round(6).tolist()
        target, dye = view.frame(stops[-1]), self._carried(start, durations[0])
        if lag > 1:
            dye = self._advance(dye, durations[1])
            witness = self._shown(self._carried(stops[1], durations[1]))
        else:
            # With no frame between, each is the other's witness. Smoothed like this, the later
            # one's noise cancels the earlier one's in the product with the residual.
            witness = self.transport.over(durations[0]).back_and_forth(target.values)

        gaps = view.frame(start).unknown
        unknown = (
            self._inflow(*durations) if gaps is None else self._unknown_after(*durations, gaps=gaps)
        )
        weight = np.clip(1 - unknown / UNKNOWN, 0, 1) * target.seen
        return Pair(target.values, self._shown(dye), witness, weight)

    def stack(self, starts: Array) -> Pair:
        parts = np.empty((4, len(starts), *self.pixels.shape), np.float32)
        for number, start in enumerate(starts):
            for part, image in zip(parts, self(start), strict=True):
                part[number] = image
        return Pair(*parts)

    @property
    def interpolations(self) -> int:
        """How many a prediction goes through."""
        legs = min(self.pairing.lag, 2)
        return legs * self.transport.steps(self.pairing.span / legs)

    def background(self, lasting: Array) -> Array:
        """The still pattern B whose own residual, B − (B carried on), is the `lasting` one.

        This is the series Σ Tʲ r for it, with Cesàro's weights, as it need not converge.
        """
        total = np.zeros_like(lasting)
        if self.pairing.still:
            passage = self.transport.over(self.pairing.span)
            fading = float(np.exp(-max(self.model.numbers[DECAY], 0) * self.pairing.span))
            kept = np.where(passage.unknown(total) < 0.5, np.float32(fading), 0)
            for weight in np.linspace(0, 1, BACKGROUND_TERMS + 1)[1:].tolist():
                total = weight * lasting + passage.carry(total) * kept
        return total

    def _from_frame(self, index: int, duration: float) -> Array:
        values = self.pairing.view.frame(index).values
        return self._advance((values - self._glow) / self._light, duration)

    def _advance(self, dye: Array, duration: float) -> Array:
        loss = self.model.numbers[DECAY] * duration
        gained = self.model.numbers[SOURCE] * duration * exprel(-loss)
        return self.transport.over(duration).carry(dye) * float(np.exp(-loss)) + float(gained)

    def _shown(self, dye: Array) -> Array:
        return dye * self._light + self._glow

    def _unknown_after(self, *durations: float, gaps: Array | None = None) -> Array:
        unknown = np.zeros(self.pixels.shape, np.float32) if gaps is None else gaps
        for duration in durations:
            unknown = self.transport.over(duration).unknown(unknown)
        return unknown
