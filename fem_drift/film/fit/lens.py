"""What a blur does to the equation, to first order in its variance σ².

A lens blurs every frame alike, while the flow stretches the dye. So the picture v of the dye obeys

    v_t − κΔv + b·∇v + C v = s − σ² S : ∇∇v,

with the rate of strain S. Dye lines up with the stretching, so the last term would pass for κ.
"""

import numpy as np

from ...model.checks import Array
from ..transport.diffusion import blurred, gradient
from .model import Model

# The square pixels of diffusion that keep the noise out of a frame's second derivatives.
QUIET = 0.2


def straining(model: Model, dye: Array) -> Array:
    """−τ S : ∇∇v for each frame, over the interval τ that follows it. S is without its trace."""
    grid, timeline = model.level.grid, model.level.timeline
    onward = np.roll(timeline.durations, -1)
    velocity = model.velocity(timeline.times + onward / 2, *grid.axes)
    stretch, shear = _traceless(velocity, grid.spacing)
    along, across = anisotropy(dye, grid.spacing)
    return (stretch * along + shear * across) * (-onward / 2).astype(np.float32)[:, None, None]


def anisotropy(dye: Array, spacing: Array) -> tuple[Array, Array]:
    """u_xx − u_yy and 2 u_xy of each frame."""
    return _traceless(_slopes(blurred(dye, QUIET), spacing), spacing)


def _slopes(images: Array, spacing: Array) -> Array:
    return gradient(images) / spacing.astype(np.float32)[:, None, None]


def _traceless(vectors: Array, spacing: Array) -> tuple[Array, Array]:
    """u_x − v_y and u_y + v_x, for a stack of vectors (u, v)."""
    u, v = (_slopes(vectors[:, part], spacing) for part in range(2))
    return u[:, 0] - v[:, 1], u[:, 1] + v[:, 0]
