"""Get rid of triangles that have a corner on their longest side, as slices of solids do."""

import numpy as np
from scipy.sparse import coo_array

from ...model.checks import Array
from .contents import Indices


def without_slivers(points: Array, triangles: Indices, rounding: float) -> Indices:
    """Each triangle lower than `rounding` goes, and its neighbour is split at its middle corner."""
    plane = points @ [1, 1j]
    while (flat := np.abs(_heights(plane, triangles)) <= rounding).any():
        slivers = np.flatnonzero(flat)
        longest = np.abs(_sides(plane, triangles[flat])).argmax(axis=1)
        middle, a, b = (triangles[slivers, (longest + turn) % 3] for turn in range(3))
        cells = np.arange(len(triangles)).repeat(3)
        holds = coo_array((np.ones(cells.size), (triangles.ravel(), cells))).tocsr()
        sliver, neighbour = holds[a].multiply(holds[b]).nonzero()  # each finds itself too
        on_boundary = np.bincount(sliver) == 1
        dropped = slivers[on_boundary & np.isin(triangles[flat], triangles[~flat]).all(axis=1)]

        whole = triangles[neighbour]
        halves = np.array(
            [np.where(whole == end[sliver, None], middle[sliver, None], whole) for end in (a, b)]
        )
        sound = _heights(plane, halves) * np.sign(_heights(plane, whole)) > rounding
        fit = np.flatnonzero(sound.all(axis=0) & ~flat[neighbour])
        fit = fit[np.unique(neighbour[fit], return_index=True)[1]]  # one split of each at a time
        gone = np.concatenate([dropped, slivers[sliver[fit]], neighbour[fit]])
        if gone.size == 0:
            break
        triangles = np.vstack([np.delete(triangles, gone, axis=0), *halves[:, fit]])
    return triangles


def _sides(plane: Array, triangles: Indices) -> Array:
    """The side opposite each corner, as a complex number."""
    return np.diff(plane[triangles[..., [1, 2, 0, 1]]])


def _heights(plane: Array, triangles: Indices) -> Array:
    """The height over the longest side. It is negative for a clockwise triangle."""
    sides = _sides(plane, triangles)
    longest = np.maximum(np.abs(sides).max(axis=-1), np.finfo(float).tiny)
    return (sides[..., 0].conj() * sides[..., 1]).imag / longest
