"""Carry a frame on with a flow that has been found."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from math import ceil

import numpy as np
from scipy.special import exprel

from ...model.checks import Array
from ..footage import filled, with_gaps
from ..pixels import Pixels
from ..transport import MOST_STEPS, STRAIN_PER_STEP, Transport


@dataclass(frozen=True, eq=False)
class Camera:
    """A frame is `light` × u + `background`, and u has a constant `source`, for the dark level."""

    light: Array | float = 1.0
    background: Array | float = 0.0
    source: float = 0.0


def forecast(
    values: Array,
    start: float,
    duration: float,
    velocity: Callable[[float], Array],
    *,
    x: Array,
    y: Array,
    mask: Array,
    diffusivity: float,
    decay: float,
    camera: Camera,
) -> Array:
    """The frame that follows `values`. `velocity(t)` is b on the pixels, as (2, y, x)."""
    light, background, source = astuple(camera)
    pixel = np.array([np.ptp(axis) / (axis.size - 1) for axis in (x, y)])
    displacement = duration * velocity(start + duration / 2)
    dye = carried((values - background) / light, mask, pixel, displacement, duration * diffusivity)
    loss = duration * decay
    return (dye * np.exp(-loss) + source * duration * exprel(-loss)) * light + background


def carried(dye: Array, mask: Array, pixel: Array, displacement: Array, spread: float) -> Array:
    """The dye after a time t, given b t and κ t. It is NaN where much of it is unknown."""
    length = float(np.sqrt(pixel.prod()))
    pixels = Pixels(mask, pixel / length)
    seen = pixels.fluid & ~np.isnan(dye)
    if not seen.any():
        return np.full(dye.shape, np.nan)
    level, scale = dye[seen].mean(), dye[seen].std() or 1.0
    values, _, unknown = with_gaps(np.where(seen, (dye - level) / scale, 0), seen, pixels.fluid)
    velocity = np.array([filled(np.where(mask, part, 0), mask) for part in displacement / length])
    transport = Transport(pixels, velocity, spread / length**2)
    # Short steps let little diffuse back from the edge where the flow leaves. Each also blurs, so
    # there is at most one for each square pixel of diffusion.
    parts = max(
        ceil(transport.strain_rate / (STRAIN_PER_STEP * MOST_STEPS)),
        min(int(transport.diffusivity), MOST_STEPS),
        1,
    )
    passage = transport.over(1 / parts)
    unknown = np.zeros_like(values) if unknown is None else unknown
    for _ in range(parts):
        values, unknown = passage.carry(values), passage.unknown(unknown)
    later = level + scale * values.astype(float)
    return np.where(pixels.fluid & (unknown < 1 / 3), later, np.nan)
