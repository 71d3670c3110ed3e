"""Find the triangle that holds each of many points."""

import weakref

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from skfem import MeshTri

from ..model.checks import Array

Indices = NDArray[np.intp]

# A point this share of the region beyond the boundary is on it, as far as a file's digits tell.
ROUNDING = 2e-6
DIAGONALS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


def rounding_error(points: Array) -> float:
    """The distance below which two places in the region of `points` are the same."""
    return float(ROUNDING * np.ptp(points, axis=1).max() + 8 * np.spacing(np.abs(points).max()))


class Locator:
    """Sorts a mesh's triangles into the bins of a grid that follows the density of its nodes."""

    def __init__(self, mesh: MeshTri) -> None:
        self._mesh = weakref.proxy(mesh)
        self._origin, self._inverse = mesh.mapping().b, mesh.mapping().invA

        self._edges = [_bin_edges(along, 2 * int(mesh.nvertices**0.5)) for along in mesh.p]
        first, span = [], []
        for edges, along in zip(self._edges, mesh.p, strict=True):
            low = np.searchsorted(edges, along, "right")[mesh.t].min(axis=0)
            first.append(low)
            span.append(np.searchsorted(edges, along, "left")[mesh.t].max(axis=0) - low + 1)
        counts = span[0] * span[1]
        cells = np.repeat(np.arange(mesh.nelements), counts)
        within = np.arange(cells.size) - (np.cumsum(counts) - counts)[cells]
        rows, columns = np.divmod(within, span[0][cells])
        bins = self._bin(first[0][cells] + columns, first[1][cells] + rows)
        self._cells = cells[np.argsort(bins, kind="stable")]
        total = (self._edges[0].size + 1) * (self._edges[1].size + 1)
        self._starts = np.r_[0, np.cumsum(np.bincount(bins, minlength=total))]

    def _bin(self, column: Indices, row: Indices) -> Indices:
        return row * (self._edges[0].size + 1) + column

    def _local(self, points: Array, cells: Indices) -> Array:
        dx, dy = points - self._origin.take(cells, axis=1)
        inverse = self._inverse.take(cells, axis=2)
        return inverse[:, 0] * dx + inverse[:, 1] * dy

    def __call__(self, points: Array, reach: float = 0.0) -> tuple[Indices, Array]:
        """Each point's cell, −1 if it is outside, and its coordinates on the reference triangle.

        A point belongs to a cell on the boundary if it lies a rounding error beyond it, or
        `reach` times the length of the edge.
        """
        cells = np.full(points.shape[1], -1)
        missed = np.flatnonzero(np.isfinite(points).all(axis=0))
        cells[missed] = self._inside(points.take(missed, axis=1))
        if (missed := missed[cells[missed] < 0]).size:
            cells[missed] = self._beside_boundary(points[:, missed], reach)
            # Among very short edges, the nearest midpoints may not include a long edge's own.
            for nudge in rounding_error(self._mesh.p) * DIAGONALS:
                missed = missed[cells[missed] < 0]
                cells[missed] = self._inside(points[:, missed] + nudge[:, None])
        with np.errstate(invalid="ignore"):
            return cells, self._local(points, cells)

    def _inside(self, points: Array) -> Indices:
        cells, todo = np.full(points.shape[1], -1), np.arange(points.shape[1])
        bins = self._bin(*(e.searchsorted(p) for e, p in zip(self._edges, points, strict=True)))
        candidate, stop = self._starts[bins], self._starts[bins + 1]
        while (left := candidate < stop).any():
            todo, candidate, stop = todo[left], candidate[left], stop[left]
            trial = self._cells[candidate]
            s, t = self._local(points.take(todo, axis=1), trial)
            inside = np.minimum(np.minimum(s, t), 1 - s - t) > -1e-10
            cells[todo[inside]] = trial[inside]
            candidate = np.where(inside, stop, candidate + 1)
        return cells

    def _beside_boundary(self, points: Array, reach: float) -> Indices:
        mesh = self._mesh
        facets = mesh.boundary_facets()
        start, end = (mesh.p[:, ends] for ends in mesh.facets[:, facets])
        along = end - start
        length = np.hypot(*along)
        allowed = np.maximum(reach * length, rounding_error(mesh.p))
        _, nearby = KDTree((start + end).T / 2).query(points.T, k=min(8, facets.size))
        cells, best = np.full(points.shape[1], -1), np.ones(points.shape[1])
        for edge in nearby.T % facets.size:
            offset = points - start[:, edge]
            share = np.clip((offset * along[:, edge]).sum(axis=0) / length[edge] ** 2, 0, 1)
            distance = np.hypot(*(offset - share * along[:, edge])) / allowed[edge]
            closer = distance < best
            cells[closer], best[closer] = mesh.f2t[0, facets[edge[closer]]], distance[closer]
        return cells


def _bin_edges(coordinates: Array, most: int) -> Array:
    distinct = np.unique(coordinates)[1:-1]
    return distinct[:: distinct.size // most + 1]


_locators: dict[int, Locator] = {}


def locator(mesh: MeshTri) -> Locator:
    """The mesh's locator, built once and dropped with the mesh."""
    if id(mesh) not in _locators:
        _locators[id(mesh)] = Locator(mesh)
        weakref.finalize(mesh, _locators.pop, id(mesh), None)
    return _locators[id(mesh)]
