"""A few numbers that hold for the whole picture: for the whole film, or for each frame."""

import numpy as np

from ...model.checks import Array
from ..data.grid import MOTIONS
from ..data.timeline import detrended
from .spectrum import Spectrum


class Numbers:
    """Coefficients have the shape (frames or one, kinds). Each kind has a variance of its own."""

    def __init__(self, frames: int = 1, kinds: int = 1) -> None:
        self.shape, self.varies = (frames, kinds), "k" * (frames > 1)
        cells = np.tile(np.arange(kinds), (frames, 1))
        self.spectrum = Spectrum((1, 1, kinds), cells, np.zeros(kinds), smooth=False)

    def values(self, coefficients: Array) -> Array:
        return coefficients[..., None, None].astype(np.float32)

    def transposed(self, loads: Array) -> Array:
        return loads.reshape(self.shape).astype(float)


class Flicker(Numbers):
    """Two numbers for each frame, with no mean and no trend: those are the dye's own decay."""

    def __init__(self, times: Array) -> None:
        super().__init__(times.size, 2)
        self._times = times

    def values(self, coefficients: Array) -> Array:
        return super().values(detrended(coefficients, self._times))

    def transposed(self, loads: Array) -> Array:
        return detrended(super().transposed(loads), self._times)


class Moves(Numbers):
    """A number for each frame and motion. Its field has those of the frame before it too."""

    def __init__(self, frames: int) -> None:
        super().__init__(frames, MOTIONS)

    def values(self, coefficients: Array) -> Array:
        return super().values(np.hstack([coefficients, np.roll(coefficients, 1, axis=0)]))

    def transposed(self, loads: Array) -> Array:
        own, earlier = np.hsplit(loads[..., 0, 0].astype(float), 2)
        return own + np.roll(earlier, -1, axis=0)


class Patterns(Numbers):
    """A number for each of some stacks, whose sum is the field."""

    def __init__(self, stacks: Array) -> None:
        super().__init__(1, len(stacks))
        self._stacks, self.varies = stacks[:, :, None], "kij"

    def values(self, coefficients: Array) -> Array:
        return np.tensordot(coefficients[0].astype(np.float32), self._stacks, 1)

    def transposed(self, loads: Array) -> Array:
        return np.tensordot(self._stacks, loads, 4)[None].astype(float)
