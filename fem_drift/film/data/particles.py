"""Particle images: made alike in brightness, and matched by local correlation, as in PIV."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft2, rfft2

from ...model.checks import Array
from ..transport.diffusion import blurred
from ..transport.kernels import sample
from .gaps import filled
from .pyramid import is_fine

# Square pixels of diffusion that leave only the local brightness.
LOCAL = 18.0
# Small particles cannot be interpolated, and show by a low correlation of neighbouring pixels.
# Between these correlations, they are smoothed by so many square pixels.
NEIGHBOURS, SMOOTHING = (0.3, 0.6), (0.45, 0.12)
# Where the local contrast is below this share of the picture's, it is not raised in full.
DIM = 0.3
# Particles stand out to one side of their ground. Dye and noise have hardly any skewness.
SKEWED = 0.5
# The sides of the windows, pass by pass. They overlap by half.
WINDOWS = 128, 64, 32, 32, 16
# The deviations by which a peak must stand out from its correlations.
PEAK = 4.0
# Westerweel and Scarano's test: a vector may differ from its neighbours' median by so many times
# the sum of their scatter and so many pixels.
STRAY, SCATTER = 2.0, 0.1


def normalised(frames: Array, ground: float = 1.5) -> Array:
    """Less their local mean, over their local contrast. Two pulses of a laser are never alike.

    The mean is over the `ground`'s square pixels. A near one whitens what lost particles leave.
    """
    detail = frames - blurred(frames, LOCAL)
    products = np.vdot(detail[:, 1:], detail[:, :-1]) + np.vdot(detail[..., 1:], detail[..., :-1])
    correlation = products / (2 * np.vdot(detail, detail) + 1e-30)
    detail = blurred(frames, float(np.interp(correlation, NEIGHBOURS, SMOOTHING))) - blurred(
        frames, ground
    )
    power = blurred(detail**2, LOCAL)
    return detail / np.sqrt(power + DIM**2 * power.mean(axis=(1, 2), keepdims=True) + 1e-30)


def shows_particles(pair: Array, fluid: Array) -> bool:
    """Whether two frames show small spots that are carried, as hot pixels are not."""
    if not is_fine(pair, fluid):
        return False
    detail = normalised(pair, LOCAL)
    if abs(np.mean(detail**3)) <= SKEWED * np.mean(detail**2) ** 1.5:
        return False
    shift, is_known = displacement(detail, WINDOWS[:3])
    return bool(np.mean(is_known & (np.hypot(*shift) > SCATTER), where=fluid) > 0.2)


def displacement(pair: Array, sides: tuple[int, ...] = WINDOWS) -> tuple[Array, Array]:
    """By columns and rows, at each pixel halfway between the frames; and where it was measured.

    Each pass deforms both frames by half of what is known, and correlates windows of them.
    """
    shape = pair.shape[1:]
    found = np.zeros((3, *shape), np.float32)
    for side in (side for side in sides if side <= max(min(shape) / 1.5, WINDOWS[-1])):
        side = min(side, *shape)
        rows, columns = (
            np.linspace(0, n - side, -(-2 * n // side) - 1).round().astype(int) for n in shape
        )
        before, after = (
            sliding_window_view(frame, (side, side)) for frame in _deformed(pair, found[:2])
        )
        more, is_clear = _peaks(before[np.ix_(rows, columns)], after[np.ix_(rows, columns)])
        *shift, known = found[:, rows + side // 2][..., columns + side // 2]
        total, is_known = shift + more * is_clear, is_clear | (known > 0.5)
        is_known &= ~np.any([_strays(filled(part, is_known)) for part in total], axis=0)
        total = [filled(part, is_known) for part in total]
        places = [
            np.interp(range(n), starts + (side - 1) / 2, range(starts.size))
            for n, starts in zip(shape, (rows, columns), strict=True)
        ]
        down, across = (
            np.maximum(1 - abs(at[:, None] - np.arange(at[-1] + 1)), 0) for at in places
        )
        found = (down @ np.array([*total, is_known]) @ across.T).astype(np.float32)
    return found[:2], found[2] > 0.5


def _deformed(pair: Array, shift: Array) -> Array:
    """Both frames halfway, and zero where either has left the picture."""
    indices = np.indices(shift.shape[1:], np.float32)[::-1]
    room = np.minimum(indices, indices[:, ::-1, ::-1])
    both = [
        sample(frame[None], np.ascontiguousarray(indices + way * shift))[0]
        for frame, way in zip(pair, (-0.5, 0.5), strict=True)
    ]
    return np.array(both) * np.all(np.abs(shift) <= 2 * room, axis=0)


def _peaks(before: Array, after: Array) -> tuple[Array, Array]:
    """The shift at which each pair of windows correlates best, and whether that stands out."""
    side = before.shape[-1]
    products = rfft2(before).conj() * rfft2(after)
    products[..., 0, 0] = 0
    planes = irfft2(products, (side, side)).reshape(-1, side, side)
    each = np.arange(len(planes))
    row, column = np.divmod(planes.reshape(len(planes), -1).argmax(axis=1), side)
    peak, shifts = planes[each, row, column], []
    for whole, (down, across) in ((column, (0, 1)), (row, (1, 0))):
        low, high = (
            planes[each, (row + s * down) % side, (column + s * across) % side] for s in (-1, 1)
        )
        part = (high - low) / (2 * (2 * peak - low - high) + 1e-30)
        shifts.append((whole + side // 2) % side - side // 2 + part)
    is_clear = peak > PEAK * planes.std(axis=(1, 2))
    return np.reshape(shifts, (2, *before.shape[:2])), is_clear.reshape(before.shape[:2])


def _strays(component: Array) -> Array:
    neighbours = sliding_window_view(np.pad(component, 1, "reflect"), (3, 3))
    usual = np.median(neighbours, axis=(2, 3))
    scatter = np.median(np.abs(neighbours - usual[..., None, None]), axis=(2, 3))
    return np.abs(component - usual) > STRAY * (scatter + SCATTER)
