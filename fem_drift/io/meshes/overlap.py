"""Find triangles that overlap, or that touch without sharing their nodes."""

import numpy as np

from ...model.checks import Array, place
from ...model.errors import InputError
from .contents import Indices

# Where each outer edge is probed, as parts of its length: along it, and away from it.
ALONG = np.array([0.1, 0.5, 0.9])
AWAY = 1e-4
PROBES_AT_ONCE = 2000  # bounds the memory for a region with very many holes


def refuse_overlap(points: Array, triangles: Indices) -> None:
    """Raise an InputError unless the anticlockwise `triangles` cover their region just once."""
    starts, ends = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    # Neighbours run along their common edge in opposite directions, unless one is folded over.
    codes, first, uses = np.unique(
        starts * len(points) + ends, return_index=True, return_counts=True
    )
    if (uses > 1).any():
        edge = first[uses.argmax()]
        middle = (points[starts[edge]] + points[ends[edge]]) / 2
        raise InputError(
            f"cells overlap near {place(*middle)}. Make the mesh again, and check that no "
            "part of the region is meshed twice."
        )
    outer = ~np.isin(ends * len(points) + starts, codes, assume_unique=True)
    origin = points.min(axis=0)
    a, b = points[starts[outer]] - origin, points[ends[outer]] - origin
    outward = (b - a)[:, ::-1] * [1, -1]
    probes = (a + ALONG[:, None, None] * (b - a) + AWAY * outward).reshape(-1, 2)
    probes = probes[probes[:, 1].argsort()]
    for batch in np.split(probes, range(PROBES_AT_ONCE, len(probes), PROBES_AT_ONCE)):
        covered = batch[_winding_numbers(batch, a, b) > 0]
        if len(covered):
            raise InputError(
                f"cells overlap, or meet without sharing their nodes, near "
                f"{place(*covered[0] + origin)}. Mesh the region as a whole (in Gmsh, join its "
                "surfaces with BooleanFragments or Coherence)."
            )


def _winding_numbers(probes: Array, a: Array, b: Array) -> np.ndarray:
    """How often the edges a → b wind round each probe. The probes are sorted by y."""
    low, high = probes[:, 1].searchsorted(np.sort([a[:, 1], b[:, 1]], axis=0))
    # One entry for each probe and each edge that passes its height.
    counts = high - low
    edge = np.arange(len(a)).repeat(counts)
    probe = np.arange(len(edge)) + (high - counts.cumsum())[edge]
    along, to_probe = (b - a)[edge], probes[probe] - a[edge]
    on_right = to_probe[:, 1] / along[:, 1] * along[:, 0] > to_probe[:, 0]
    return np.bincount(probe, on_right * np.sign(along[:, 1]), len(probes))
