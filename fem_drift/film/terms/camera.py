"""What the lamp and the camera do to the picture."""

from functools import partial

import numpy as np

from ...model.checks import Array
from ..data.pyramid import Level
from ..transport.diffusion import blurred, gradient
from .numbers import Flicker, Moves, Numbers, Patterns
from .series import VALUE, Series
from .term import Channel, Term

# Any pixel and lens blur by about this variance, and a codec flickers by this share of the
# contrast. Neither is worth a word.
OWN_BLUR, OWN_FLICKER = 0.25, 0.005
STILL = "a background that does not move"

_every_pixel = partial(Series, components=VALUE, highest=np.pi - 1e-6)


def _spread(logarithm: Array) -> str:
    low, high = np.quantile(logarithm, (0.02, 0.98))
    return f"{-np.expm1(low - high):.0%}"


def _flicker(both: Array) -> str:
    size = both.std(axis=0).max()
    return f"flicker (about {size:.1%} of the contrast)" if size > OWN_FLICKER else ""


def _blur(variance: Array) -> str:
    if abs(variance.item()) < OWN_BLUR:
        return ""
    kind = "blurred" if variance.item() > 0 else "sharpened"
    return f"a {kind} picture (by {abs(variance.item()) ** 0.5:.1f} pixels)"


def _bends(level: Level) -> Patterns:
    """If u diffuses, f(u) does so with the source −κ |∇f|² f″ / f′². Here that is a quadratic."""
    values = blurred(level.frames, 0.5)
    steepness = np.sum(gradient(values) ** 2, axis=1) / np.float32(level.grid.size**2)
    stacks = np.array([steepness * np.clip(values, -3, 3) ** power for power in range(3)])
    # It is added to the frame before it is carried. The later frame must not predict itself.
    return Patterns(
        stacks * np.roll(level.timeline.durations, -1).astype(np.float32)[:, None, None]
    )


BACKGROUND = Term(
    "background",
    Channel.BACKGROUND,
    _every_pixel,
    least_intervals=2,
    sentence=lambda _: STILL,
)
LIGHT = Term(
    "light",
    Channel.LIGHT,
    _every_pixel,
    largest=0.2,
    least_intervals=2,
    sentence=lambda log: f"uneven light (it varies by {_spread(log)})",
)
CHANGING_LIGHT = Term(
    "changing light",
    Channel.LIGHT,
    partial(Series, components=VALUE, highest=0.6, changing=True),
    largest=0.1,
    least_intervals=4,
    is_flexible=True,
    sentence=lambda log: f"bands of light or shadows that change (by {_spread(log)})",
)
# The level that the light leaves as it is.
DARK = Term("dark", Channel.DARK, lambda _: Numbers(), deviation=2, needs=(LIGHT, CHANGING_LIGHT))
# A gain, as its logarithm, and an offset.
FLICKER = Term(
    "flicker",
    Channel.FLICKER,
    lambda level: Flicker(level.timeline.times),
    largest=0.3,
    least_intervals=2,
    sentence=_flicker,
)
POSE = Term(
    "pose",
    Channel.POSE,
    lambda level: Moves(len(level.frames)),
    least_intervals=2,
    in_a_row=True,
)
# The variance of the lens's blur.
BLUR = Term(
    "blur", Channel.BLUR, lambda _: Numbers(), least_intervals=2, is_flexible=True, sentence=_blur
)
LEVELS = Term("levels", Channel.LEVELS, _bends, least_intervals=2, is_flexible=True)
