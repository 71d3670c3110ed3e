"""Which frames are compared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.checks import Array
from .footage import View, spread_out
from .residuals import Still

# A background may change slowly, so it counts as still over a reel only. A reel has this many
# pairs or more, and lasts this many lags, in which the pattern must move on.
REEL_PAIRS, REEL_LAGS = 10, 5
# The pixels, over all pairs of a reel, that are in memory at once.
REEL_PIXELS = 2**25
# An early stage makes do with so many pairs from each of so many reels.
EARLY_PAIRS, EARLY_REELS = 12, 6


@dataclass(frozen=True, eq=False)
class Pairing:
    """Each frame of each reel is compared with the frame `lag` later."""

    view: View
    lag: int
    reels: list[Array]
    still: Still

    @cached_property
    def starts(self) -> Array:
        """The earlier frames, reel after reel."""
        return np.concatenate(self.reels)

    def spans(self, starts: Array) -> Array:
        return self.view.times[starts + self.lag] - self.view.times[starts]

    @cached_property
    def span(self) -> float:
        return float(self.spans(self.starts).mean())


def paired(view: View, lag: int, still: Still, early: bool = False) -> Pairing:
    spans = view.times[lag:] - view.times[:-lag]
    starts = np.flatnonzero(spans <= 2 * np.median(spans))  # not across a pause in the film
    count = starts.size // max(REEL_PAIRS, REEL_LAGS * lag)
    reels = np.array_split(starts, count if count > 2 else 1)  # a short film needs all its changes
    if early:
        reels = [reels[k] for k in spread_out(len(reels), EARLY_REELS)]
        reels = [reel[spread_out(reel.size, EARLY_PAIRS)] for reel in reels]
    most = max(REEL_PIXELS // view.pixels.fluid.size, 2 * REEL_PAIRS)
    parts = -(-reels[0].size // most)
    reels = [reel[part::parts] for reel in reels for part in range(parts)]
    return Pairing(view, lag, reels, still if starts.size >= 3 else Still.NOTHING)
