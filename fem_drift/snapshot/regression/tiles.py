"""Errors that neighbours share, scale by scale.

Samples that lie close together form pairs, pairs of pairs, and so on: within each snapshot, or
over time within each sensor. Errors are taken to be independent from tile to tile, with one
variance for each size. So the differences between the halves of tiles are independent too, and
show those variances. With white noise they are all the same.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.spatial import KDTree
from scipy.special import fdtrc

from ...model.checks import Array

# A variance rises with the scale if chance would do that so seldom. Once errors are known to be
# shared, a further rise is likely, and needs less proof.
FIRST_RISE, FURTHER_RISE = 1e-3, 0.3


class Tiles:
    """`matrix` takes samples to the finest scale that has at most `most` tiles.

    A sample lies at `places[:, place]` at the time numbered `moment`, and `pattern` is the size
    of its error relative to the others. White noise of variance one stays so on every scale.
    """

    def __init__(
        self, places: Array, place: np.ndarray, moment: np.ndarray, pattern: Array, most: int
    ) -> None:
        if is_series(place, moment):
            group, within = place, moment
        else:
            group, within = moment, np.argsort(KDTree(places.T, leafsize=1).indices)[place]
        order = np.lexsort([within, group])
        rank = np.arange(order.size) - group[order].searchsorted(group[order])
        self._sorting = csr_matrix((1 / pattern[order], order, np.arange(order.size + 1)))
        self._merges, counts = [], np.ones(order.size)
        while rank.any():
            firsts = np.flatnonzero(rank % 2 == 0)
            merged, ends = np.add.reduceat(counts, firsts), np.r_[firsts, rank.size]
            entries = np.sqrt(counts / np.repeat(merged, np.diff(ends)))
            self._merges.append(csr_matrix((entries, np.arange(rank.size), ends)))
            rank, counts = rank[firsts] // 2, merged
        self.counts = np.array([order.size, *(merge.shape[0] for merge in self._merges)])
        """The number of tiles on each scale."""
        self.base = min(int(np.sum(self.counts > most)), len(self._merges))
        self.matrix = diags(np.ones(self.counts[self.base]), format="csr")
        for merge in [*reversed(self._merges[: self.base]), self._sorting]:
            self.matrix = self.matrix @ merge

    def coarsened(self, values: Array, scale: int) -> Iterator[Array]:
        """The `values` on one scale, and on each coarser one."""
        yield values
        for merge in self._merges[scale:]:
            yield (values := merge @ values)

    def squares(self, samples: Array) -> Array:
        """The sum of squares that each scale holds, and no coarser one."""
        return self._by_scale(self._sorting @ samples, 0)

    def base_squares(self, values: Array) -> Array:
        """The same, of values on the base scale."""
        return np.r_[np.zeros(self.base), self._by_scale(values, self.base)]

    @property
    def freedom(self) -> Array:
        return -np.diff(self.counts, append=0)

    def _by_scale(self, values: Array, scale: int) -> Array:
        totals = [np.vdot(each, each) for each in self.coarsened(values, scale)]
        return np.maximum(-np.diff(totals, append=0), 0)


def is_series(place: np.ndarray, moment: np.ndarray) -> bool:
    """Whether the samples are few sensors over many times, and not snapshots of many places."""
    return bool(moment.max() > place.max())


def variances(squares: Array, freedom: Array, guess: float) -> Array:
    """The variance on each scale. It never falls, and rises only where the `squares` show that."""
    pools, which = [[guess, 1.0]], list[int]()
    for square, count in zip(squares, freedom, strict=True):
        total, pooled = pools[-1]
        chance = fdtrc(count, pooled, square * pooled / (count * total)) if count > 0.5 else 1
        if which and chance < (FURTHER_RISE if pools[1:] else FIRST_RISE):
            pools.append([0.0, 0.0])
        pools[-1] = [pools[-1][0] + square, pools[-1][1] + max(count, 0)]
        which.append(len(pools) - 1)
    totals, counts = np.transpose(pools)
    # A variance from few squares is uncertain, and an error bar must allow for that.
    allowance = np.r_[1, 1 + 2 / counts[1:]]
    return np.maximum.accumulate(totals / counts * allowance)[which]
