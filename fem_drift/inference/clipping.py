"""Find saturation: a pile of samples at the highest or the lowest value."""

from typing import NamedTuple

import numpy as np

from ..model.checks import Array

# A pile holds this many times as many samples as the values next to it do.
PILE = 5
# The values next to a clipped end are spread evenly, so a quarter of them take a quarter of their
# span. A true plateau is left with no slope, which gives a sixteenth or less; a step gives all.
EVEN = (0.1, 0.6)
# Where those values lie within this many times the noise, only the noise was cut off.
SHALLOW = 3


class Clip(NamedTuple):
    level: float
    share: float
    """Of all samples."""
    top: bool
    deep: bool
    """Whether the true values go well beyond the level. If not, the samples are nearly right."""


def clips(values: Array, noise: float) -> list[Clip]:
    """The ends of the values at which they are clipped."""
    found = []
    for top, level in ((True, values.max(initial=-np.inf)), (False, values.min(initial=np.inf))):
        count = int(np.sum(values == level))
        if not PILE <= count < values.size - PILE:
            continue
        gaps = np.sort(np.abs(values - level))[count:]
        # Take as many of the next values as half the pile, but enough to tell their spread.
        gaps = gaps[: max(min(count, gaps.size) // 2, 8 * PILE)]
        next_pile = np.unique(gaps, return_counts=True)[1][:3].max()
        shallow = gaps[min(count // 2, gaps.size - 1)] < SHALLOW * noise
        if count >= PILE * next_pile and EVEN[0] < gaps[gaps.size // 4] / gaps[-1] < EVEN[1]:
            found.append(Clip(float(level), count / values.size, top, not shallow))
    return found
