"""Find the cell that holds each of many points."""

import weakref
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree
from skfem import Mesh

from ..model.checks import Array
from .simplex import diameters

Indices = NDArray[np.intp]

# A point this share of the region beyond the boundary is on it, as far as a file's digits tell.
ROUNDING = 2e-6
BINS_PER_CELL = 2


def diagonals(dimension: int) -> Array:
    """The directions from the middle of a box to its corners."""
    return np.array(list(product((1, -1), repeat=dimension)))


def rounding_error(points: Array) -> float:
    """The distance below which two places in the region of `points` are the same."""
    return float(ROUNDING * np.ptp(points, axis=1).max() + 8 * np.spacing(np.abs(points).max()))


class Locator:
    """Sorts a mesh's cells into the bins of a grid that follows the density of its nodes."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = weakref.proxy(mesh)
        self._origin, self._inverse = mesh.mapping().b, mesh.mapping().invA
        corners = mesh.p.take(mesh.t, axis=1)
        across = np.ptp(mesh.p, axis=1) / np.ptp(corners, axis=1).mean(axis=1)
        across *= (BINS_PER_CELL * mesh.nelements / across.prod()) ** (1 / len(across))
        self._edges = [_bin_edges(*axis) for axis in zip(mesh.p, across, strict=True)]

        # Each cell is listed in all bins that its box meets, one axis after another.
        cells, bins = np.arange(mesh.nelements), np.zeros(mesh.nelements, int)
        for edges, along in zip(self._edges, mesh.p, strict=True):
            first = edges.searchsorted(along, "right")[mesh.t].min(axis=0)[cells]
            spans = edges.searchsorted(along, "left")[mesh.t].max(axis=0)[cells] - first + 1
            starts = bins * (edges.size + 1) + first - (np.cumsum(spans) - spans)
            cells, bins = cells.repeat(spans), starts.repeat(spans) + np.arange(spans.sum())
        self._shape = [edges.size + 1 for edges in self._edges]
        table = csr_matrix(
            (np.ones(bins.size, bool), (bins, cells)), (np.prod(self._shape), mesh.nelements)
        )
        self._cells, self._starts = table.indices, table.indptr

    def _local(self, points: Array, cells: Indices) -> Array:
        offsets = points - self._origin.take(cells, axis=1)
        return np.einsum("ijn,jn->in", self._inverse.take(cells, axis=2), offsets)

    def __call__(self, points: Array, reach: float = 0.0) -> tuple[Indices, Array]:
        """Each point's cell, −1 if it is outside, and its coordinates on the reference cell.

        A point belongs to a cell on the boundary if it lies a rounding error beyond it, or
        `reach` times the diameter of the facet.
        """
        cells = np.full(points.shape[1], -1)
        missed = np.flatnonzero(np.isfinite(points).all(axis=0))
        cells[missed] = self.inside(points.take(missed, axis=1))
        if (missed := missed[cells[missed] < 0]).size:
            cells[missed], near = self._beside_boundary(points[:, missed], reach)
            missed = missed[near]
            # Among very small facets, the nearest centres may not include a large facet's own.
            for nudge in rounding_error(self._mesh.p) * diagonals(len(points)):
                missed = missed[cells[missed] < 0]
                cells[missed] = self.inside(points[:, missed] + nudge[:, None])
        with np.errstate(invalid="ignore"):
            return cells, self._local(points, cells)

    def inside(self, points: Array) -> Indices:
        """Each finite point's cell, or −1, with no allowance at the boundary."""
        along = [edges.searchsorted(p) for edges, p in zip(self._edges, points, strict=True)]
        bins = np.ravel_multi_index(along, self._shape)
        cells = np.full(points.shape[1], -1)
        # Neighbouring points, a few at a time, keep their cells in the processor's cache.
        for todo in np.array_split(np.argsort(bins), bins.size // 20_000 + 1):
            candidate, stop = self._starts[bins[todo]], self._starts[bins[todo] + 1]
            while (left := candidate < stop).any():
                todo, candidate, stop = todo[left], candidate[left], stop[left]
                trial = self._cells[candidate]
                local = self._local(points.take(todo, axis=1), trial)
                inside = np.minimum(local.min(axis=0), 1 - local.sum(axis=0)) > -1e-10
                cells[todo[inside]] = trial[inside]
                candidate = np.where(inside, stop, candidate + 1)
        return cells

    def _beside_boundary(self, points: Array, reach: float) -> tuple[Indices, Array]:
        """The cells of points outside, and which of them are within a facet's size of any."""
        mesh = self._mesh
        facets = mesh.boundary_facets()
        corners = mesh.p[:, mesh.facets[:, facets]]
        sizes = diameters(corners)
        allowed = np.maximum(reach * sizes, rounding_error(mesh.p))
        to_shares = np.linalg.pinv((corners[:, 1:] - corners[:, :1]).transpose(2, 0, 1))
        _, nearby = KDTree(corners.mean(axis=1).T).query(
            points.T, k=2 ** (len(points) + 1), distance_upper_bound=(sizes + allowed).max()
        )
        cells, best = np.full(points.shape[1], -1), np.ones(points.shape[1])
        for neighbours in nearby.T:
            near = np.flatnonzero(neighbours < facets.size)
            facet = neighbours[near]
            distance = _distance(points[:, near], corners[..., facet], to_shares[facet])
            distance /= allowed[facet]
            closer = distance < best[near]
            cells[near[closer]] = mesh.f2t[0, facets[facet[closer]]]
            best[near[closer]] = distance[closer]
        return cells, nearby[:, 0] < facets.size


def _distance(points: Array, corners: Array, to_shares: Array) -> Array:
    """From each point to the place in its facet that has no negative share of any corner."""
    offsets = corners - points[:, None]
    shares = -np.einsum("nij,jn->in", to_shares, offsets[:, 0])
    shares = np.maximum([1 - shares.sum(axis=0), *shares], 0)
    return np.linalg.norm((offsets * shares).sum(axis=1), axis=0) / shares.sum(axis=0)


def _bin_edges(coordinates: Array, most: float) -> Array:
    distinct = np.unique(coordinates)[1:-1]
    return distinct[:: int(distinct.size / most) + 1]


_locators: dict[int, Locator] = {}


def locator(mesh: Mesh) -> Locator:
    """The mesh's locator, built once and dropped with the mesh."""
    if id(mesh) not in _locators:
        _locators[id(mesh)] = Locator(mesh)
        weakref.finalize(mesh, _locators.pop, id(mesh), None)
    return _locators[id(mesh)]
