"""The mesh on which a flow is given to the user."""

from collections.abc import Callable
from functools import lru_cache
from numbers import Integral

import numpy as np
from skfem import Basis, MeshTri

from ...fem.field import Field, lagrange_basis, shape_values
from ...fem.locate import locator
from ...fem.region import MeshLike, box_mesh, checked_mesh, even_cells
from ...fem.vector import VectorField
from ...model.checks import Array, bounding_box, describe
from ...model.errors import InputError
from ...model.film import Film
from .geometry import Geometry
from .motion import Motion

# P2 on cells of two steps has a node for each of the grid's. Walls need small cells too, and a
# picture of the flow a fair number.
STEPS_PER_CELL, PIXELS_AT_WALLS, LEAST_CELLS, MOST_CELLS = 2, 3, 32, 256


class Meshing:
    """The user's `mesh` argument, for one film."""

    def __init__(self, film: Film, mesh: MeshLike) -> None:
        self._geometry = geometry = Geometry(film.x, film.y, film.times, film.mask, film.units)
        self._box = geometry.box
        self._longer = float(np.ptp(self._box, axis=1).max())
        self._given = None if mesh is None else checked_mesh(mesh, self._box, 2)
        self._basis = lru_cache(1)(self._new_basis)
        self.mask = film.mask
        """The pixels on which the flow is found."""
        if self._given is not None:
            self.mask = film.mask & (_holding(self._given, geometry) >= 0)
            if not isinstance(mesh, Integral) and self.mask.sum() < 16:
                raise InputError(
                    f"The mesh spans {describe(bounding_box(*self._given.p))}, and misses the "
                    f"film's fluid on {describe(self._box)}. Use the same units in both."
                )
            if isinstance(mesh, Integral):
                self._given = _in_fluid(self._given, geometry)

    def basis(self, spacing: float) -> Basis:
        """P2, on the user's mesh or on one that suits a `Motion` of this `spacing`."""
        if self._given is not None:
            return self._basis(0)
        cell = STEPS_PER_CELL * spacing
        if not self.mask.all():
            cell = min(cell, PIXELS_AT_WALLS * max(self._geometry.pixel))
        return self._basis(int(np.clip(self._longer / cell, LEAST_CELLS, MOST_CELLS)))

    def _new_basis(self, cells: int) -> Basis:
        if self._given is not None:
            return lagrange_basis(self._given, 2)
        return fluid_basis(self._geometry, cells)


def fluid_basis(geometry: Geometry, cells: int) -> Basis:
    """P2 on the fluid, with so many cells along the picture's longer side."""
    whole = box_mesh(geometry.box, even_cells(geometry.box, cells, at_least=4), 2)
    return lagrange_basis(_in_fluid(whole, geometry), 2)


def fields(motion: Motion, basis: Basis) -> tuple[VectorField, VectorField]:
    """The mean velocity and its standard deviation, which includes what the mesh cannot hold."""
    mean = motion.mean()
    values = mean.at_points(basis.doflocs)
    deviation = mean.bilinear(mean.mean_deviation, basis.doflocs)
    missed = interpolation_error(basis, values, mean.at_points)
    return vector_field(basis, values), vector_field(basis, np.hypot(deviation, missed))


def vector_field(basis: Basis, components: Array) -> VectorField:
    return VectorField(*(Field(basis, values) for values in components))


def interpolation_error(basis: Basis, values: Array, exact: Callable[[Array], Array]) -> Array:
    """At each node, the most by which the nodal values miss `exact` in the triangles around it."""
    inner = np.array([[1, 4, 1], [1, 1, 4]]) / 6
    nodal = np.atleast_2d(values)[:, basis.element_dofs]
    found = nodal.mT @ shape_values(basis, inner)
    true = exact(basis.mapping.F(inner).reshape(2, -1)).reshape(found.shape)
    errors = np.zeros((len(nodal), basis.N))
    for error, missed in zip(errors, np.abs(found - true).max(axis=-1), strict=True):
        np.maximum.at(error, basis.element_dofs.ravel(), np.tile(missed, basis.Nbfun))
    return errors.reshape(values.shape)


def _holding(mesh: MeshTri, geometry: Geometry) -> Array:
    """The triangle that holds each pixel, or −1."""
    points = np.array(np.meshgrid(geometry.x, geometry.y))
    return locator(mesh)(points.reshape(2, -1))[0].reshape(geometry.mask.shape)


def _in_fluid(mesh: MeshTri, geometry: Geometry) -> MeshTri:
    """Without the triangles that lie wholly behind a wall."""
    if geometry.mask.all():
        return mesh
    kept = geometry.in_mask(mesh.p[:, mesh.t].mean(axis=1))
    kept[_holding(mesh, geometry)[geometry.mask]] = True
    return mesh.restrict(np.flatnonzero(kept))
