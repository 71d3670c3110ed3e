"""What is no dye: a mixture, in which each pixel of each frame is either dye or an outlier.

Dye is smooth, and is predicted by the frame before it. The logarithm of the local power of its fine
detail, or of its innovations, is about normal, while an outlier's may be anything. Neighbours are
mostly of one kind, so whole regions are judged. The outliers are a moving field, such as a bubble
or a fish, and a still one, such as a wire or what is outside a window.
"""

from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

from ...model.checks import Array
from ..transport.diffusion import blurred, gradient
from .bad_pixels import HARMLESS, noise_of
from .pyramid import Level

# The deviations at which a region of outliers begins, before a fit and after one, and ends.
SHARP, HEART, EDGE = 7.0, 4.5, 2.0
# A still area's rim has this many times the power of smooth dye, along this share of its length.
RIM, SHARE = 10.0, 0.2
# Somewhere in an outlier, the predictions miss by this many times their usual power.
MISSED = 5.0
# The most of a film's pattern that outliers may cover, and the share of it that is worth keeping.
MOST_COVERED, ISLAND = 0.5, 0.1
# The pixels across which the rim of a thing is closed.
CLOSED = 8
# The frames and pixels over which a sign of one is gathered.
NEARBY = 0.7, 2, 2


class Mixture:
    def __init__(self, level: Level) -> None:
        self._level, self._seen = level, level.depths == 0

    def sharp(self) -> Array:
        """The pixels with which no fit should start, since they are far sharper than the dye."""
        power, least = blurred(self._detail**2, 1), HARMLESS / 8
        outliers = self._within(1 - ISLAND, self._still(power, least))
        if (scores := self._scores(power, least)).max() < SHARP:
            return outliers
        return outliers | self._completed(_regions(scores, SHARP))

    def unexplained(self, suspects: Array, misses: Array) -> Array:
        """Those regions of the `suspects` in which the predictions miss by more than is usual."""
        power = self._for_all_frames(blurred(misses**2, 1))
        usual = max(self._lower_half(power)[1], HARMLESS**2)
        power = np.where(suspects.all(axis=0), power.mean(axis=0), power)
        hearts = suspects & (power > MISSED * usual)
        pairs = zip(hearts, suspects, strict=True)
        return np.array([ndimage.binary_propagation(heart, mask=all_) for heart, all_ in pairs])

    def with_things(self, known: Array, misses: Array) -> Array:
        """With what stands out by its misfit, its speed and its sharpness together.

        A flow that has followed a thing leaves it little misfit, and a soft one has no sharp rim.
        """
        smooth, squares = blurred(self._level.frames, 0.5), blurred(misses, 0.5) ** 2
        slopes = blurred(np.sum(gradient(smooth + np.roll(smooth, 1, axis=0)) ** 2, axis=1), 2)
        speeds = self._changes / (slopes + np.median(slopes) + 1e-20)
        signs = (ndimage.gaussian_filter(s, NEARBY) for s in (squares, speeds, self._detail**2))
        rims = _regions(np.sum(list(map(self._scores, signs)), axis=0) / 3**0.5, HEART)
        found = self._completed(known | self._for_all_frames(np.array(list(map(_closed, rims)))))
        # An error of the model itself is spread over the film, and no gaps would mend it.
        rest = (stack * ~known for stack in (squares, self._changes))
        return found if any(3 * np.vdot(s, found) > s.sum() for s in rest) else known

    def _still(self, power: Array, least: float) -> Array:
        """The areas that show only noise, and end sharply. Dye that is merely absent fades out.

        A window's rim may be half of the pattern, so it is held against the smoothest of that.
        """
        frames, around = self._level.frames, np.ones((3, 3))
        areas, count = ndimage.label(frames.var(axis=0) < 2 * noise_of(frames), around)
        borders = ndimage.maximum_filter(areas, 3) * (areas == 0) * self._inner.any(axis=0)
        lasting = np.quantile(power, 0.1, axis=0, method="lower")  # the edge of a shower moves on
        is_rim = lasting > RIM * max(self._lower_half(power)[0], least**2)
        is_still = ndimage.sum_labels(is_rim - SHARE, borders, np.arange(count + 1)) > 0
        return ndimage.binary_dilation(is_still[areas] & (areas > 0), around, iterations=2)

    def _completed(self, rims: Array) -> Array:
        """With what the rims cut off from the pattern."""
        outliers = rims.copy()
        for frame, votes in zip(outliers, self._pattern, strict=True):
            islands, _ = ndimage.label(~frame)
            shares = np.bincount(islands.ravel(), (votes * ~frame).ravel())
            frame |= (shares < ISLAND * shares.max())[islands]
        return self._within(MOST_COVERED, outliers)

    def _within(self, share: float, outliers: Array) -> Array:
        """None at all, if they would be more than this share of the pattern."""
        is_few = np.sum(outliers * self._pattern) < share * self._pattern.sum()
        return outliers & self._seen & is_few

    def _scores(self, power: Array, least: float = 0) -> Array:
        """The deviations by which a power's logarithm exceeds the dye's, or that of least²."""
        low, usual = np.log(self._lower_half(power) + 1e-20)
        usual, spread = max(usual, np.log(least**2 + 1e-20)), usual - low + 1e-9
        return (np.log(power + 1e-20) - usual) / spread

    def _lower_half(self, power: Array) -> Array:
        """The pattern's quantile at −1 deviation, and its median. Outliers are above both."""
        some = np.s_[:: power.size // 2**15 | 1]
        votes = self._pattern.ravel()[some] + 1e-12
        return np.quantile(power.ravel()[some], ndtr((-1, 0)), weights=votes, method="inverted_cdf")

    @cached_property
    def _pattern(self) -> Array:
        """Each pixel's vote: from zero to one, as the changes nearby stand out from the noise."""
        power = self._for_all_frames(blurred(self._changes, 2))
        chance = noise_of(self._level.frames) / 3 + 1e-12  # twice what noise leaves in them
        return (1 - chance / np.maximum(power, chance)) * self._inner

    @cached_property
    def _changes(self) -> Array:
        """The squares of what has changed since the frame before, with most noise taken out."""
        level = self._level
        known = self._seen & np.roll(self._seen, 1, axis=0) & level.timeline.linked[:, None, None]
        return blurred((level.frames - np.roll(level.frames, 1, axis=0)) * known, 0.5) ** 2

    @cached_property
    def _detail(self) -> Array:
        """The edges are continued by their slopes, since a mirror would make a kink."""
        fine = np.pad(self._level.frames, [(0, 0), (3, 3), (3, 3)], "reflect", reflect_type="odd")
        for _ in range(2):
            fine -= blurred(fine, 0.25)
        return blurred(fine, 0.25)[:, 3:-3, 3:-3] * self._inner

    @cached_property
    def _inner(self) -> Array:
        """Detail beside a gap is that of the guess which fills it. Lone pixels are guessed well."""
        if self._seen.all():
            return self._seen
        return ndimage.minimum_filter(ndimage.maximum_filter(self._seen, (1, 2, 2)), (1, 6, 6))

    def _for_all_frames(self, stack: Array) -> Array:
        """What a frame with no prediction holds shows only in the next."""
        linked = self._level.timeline.linked[:, None, None]
        return np.where(linked, stack, np.roll(stack, -1, axis=0))


def _regions(scores: Array, heart: float) -> Array:
    """A strong outlier would reach far into the dye, were it not cut where it has fallen off."""
    edge = np.maximum(EDGE, ndimage.maximum_filter(scores, (1, 5, 5)) - EDGE)
    return ndimage.binary_propagation((scores > heart) & (scores > edge), mask=scores > edge)


def _closed(rim: Array) -> Array:
    """With its gaps and its inside filled, and two pixels more."""
    if not rim.any():
        return rim
    near = ndimage.distance_transform_edt(~np.pad(rim, CLOSED + 1)) <= CLOSED
    inner = slice(CLOSED + 1, -CLOSED - 1)
    return (ndimage.distance_transform_edt(near) > CLOSED - 2)[inner, inner]
