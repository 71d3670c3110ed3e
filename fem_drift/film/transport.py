"""Carry a frame on in time: along the paths of the flow, with diffusion on the way."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from math import ceil

import numpy as np
from scipy.sparse import spmatrix
from scipy.special import erfc

from ..model.checks import Array
from .pixels import Pixels

# The strain in one step. Taking turns between carrying and diffusing errs in κ by a sixth of its
# square, and Runge–Kutta's method in the paths by far less.
STRAIN_PER_STEP = 0.5
MOST_STEPS = 8


class Transport:
    """u_t − κΔu + b·∇u = 0 on the pixels, by Strang's splitting. It needs no boundary values."""

    def __init__(self, pixels: Pixels, velocity: Array, diffusivity: float) -> None:
        self.pixels, self.diffusivity = pixels, diffusivity
        self.velocity = velocity.astype(np.float32)
        slopes = np.array([pixels.derivatives(part)[:2] for part in self.velocity])
        rates = np.sqrt(np.sum(slopes**2, axis=(0, 1)))[pixels.fluid]
        self.strain_rate = float(np.quantile(rates[:: 1 + rates.size // 10_000], 0.95))
        self.over = lru_cache(4)(lambda duration: Passage(self, duration))
        """The `Passage` that lasts so long."""

    def steps(self, duration: float) -> int:
        return min(max(ceil(duration * self.strain_rate / STRAIN_PER_STEP), 1), MOST_STEPS)

    def upstream(self, places: Array, duration: float, steps: int) -> Iterator[Array]:
        """Where the dye at `places` was, further back at each of the steps."""

        def drift(places: Array) -> Array:
            return self.pixels.sample(self.velocity, places) * (-duration / steps)

        for _ in range(steps):
            first = drift(places)
            second = drift(places + first / 2)
            third = drift(places + 2 * second - first)
            places = places + (first + 4 * second + third) / 6
            yield places


class Passage:
    """The transport over one duration."""

    def __init__(self, transport: Transport, duration: float) -> None:
        self.pixels = pixels = transport.pixels
        self._steps = transport.steps(duration)
        self._spread = transport.diffusivity * duration / self._steps
        *_, feet = transport.upstream(pixels.places, duration / self._steps, 2)
        self._pull = pixels.interpolation(feet)

        # Dye from beyond the picture or from behind a wall is unknown, and so is what diffuses in.
        reach = 2 * np.sqrt(self._spread) + 1e-3 * pixels.size
        before, after = (erfc(pixels.depth(p) / np.float32(reach)) for p in (feet, pixels.places))
        self._leak = np.clip(before, after / 4, 1)  # little diffuses back in where the flow leaves

    def carry(self, frame: Array) -> Array:
        return self._split(self._pull, frame)

    def back_and_forth(self, frame: Array) -> Array:
        """T Tᵀ u, where T is `carry`, scaled so as to keep a constant."""
        return self.carry(self._split(self._pull.T, frame)) / self._overlap

    @cached_property
    def _overlap(self) -> Array:
        ones = np.ones(self.pixels.shape, np.float32)
        return np.maximum(self.carry(self._split(self._pull.T, ones)), 0.1)

    def _split(self, pull: spmatrix, frame: Array) -> Array:
        frame = self.pixels.diffuse(frame, self._spread / 2)
        for left in reversed(range(self._steps)):
            frame = self.pixels.diffuse(pull @ frame.ravel(), self._spread / (1 if left else 2))
        return frame

    def unknown(self, before: Array) -> Array:
        """The share of each pixel's dye that is not known, given that share at the start."""
        for _ in range(self._steps):
            before = self.pixels.diffuse(np.abs(self._pull @ before.ravel()), self._spread)
            before = np.maximum(before, self._leak)
        return before
