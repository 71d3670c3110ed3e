"""Carry a frame on in time: along the paths of the flow, with diffusion on the way."""

import numpy as np
from scipy.special import exprel

from ...model.checks import Array
from .diffusion import diffusion
from .kernels import gather, sample, scatter
from .paths import Paths

# The square pixels over which the interpolation itself reaches.
STENCIL = 0.16


class Propagator:
    """u_t − κΔu + b·∇u + C u = s over one interval τ, by Strang's splitting."""

    def __init__(
        self, paths: Paths, spacing: Array, duration: float, diffusivity: float, decay: float
    ) -> None:
        self.paths, self.duration = paths, duration
        amount = diffusivity * duration
        self._before = diffusion(amount / 2, spacing, splines=True)
        self._after = diffusion(amount / 2, spacing)
        self._kept = float(np.exp(-decay * duration))
        self._whole = diffusion(amount, spacing, splines=True, factor=self._kept)
        self._feeding = float(duration * exprel(-decay * duration))
        self.beyond = _beyond(paths.feet, float(np.sqrt(2 * amount / spacing.prod() + STENCIL)))
        """How many pixels beyond the picture each pixel's dye comes from, on average."""

    def carry(self, dye: Array, first: Array | float = 0.0, last: Array | float = 0.0) -> Array:
        """The dye at the end, given the source at the start and at the end."""
        half = self._feeding / 2
        carried = gather(self._before(dye * self._kept + half * first), self.paths.feet)
        return self._after(carried) + half * last

    def carry_deviation(self, deviation: Array) -> Array:
        """A standard deviation of errors that neighbours share. It is never negative."""
        return np.abs(self._after(sample(self._after(deviation)[None], self.paths.feet)[0]))

    def linear(self, change: Array) -> Array:
        """Nearly `carry`, with the diffusion all at once. It serves for derivatives."""
        return gather(self._whole(change), self.paths.feet)

    def transposed(self, load: Array) -> Array:
        """The transpose of `linear`."""
        return self._whole(scatter(load, self.paths.feet))


def _beyond(feet: Array, reach: float) -> Array:
    """The mean depth outside of a normal cloud about each foot, as a softplus approximates it.

    Diffusion takes the edge for a mirror, which doubles its part of the error.
    """
    (x, y), (rows, columns) = feet, feet.shape[1:]
    inside = np.minimum(np.minimum(x, columns - 1 - x), np.minimum(y, rows - 1 - y))
    width = 0.58 * reach
    tail = np.log1p(np.exp(np.maximum(-np.abs(inside) / width, -30)))
    return np.maximum(-inside, 0) + (2 - STENCIL / reach**2) * width * tail
