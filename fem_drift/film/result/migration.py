"""A stored flow of format 1 holds its velocity only on its mesh."""

import numpy as np
from scipy.spatial import KDTree

from ...fem.field import Field, shape_values
from ...fem.locate import locator
from ...fem.vector import VectorField
from ...model.checks import Array
from .meshing import MOST_CELLS, STEPS_PER_CELL
from .motion import Motion


def motion_of(
    velocity: VectorField, uncertainty: VectorField, x: Array, y: Array, time: float
) -> Motion:
    """The steady motion on the pixels `x` and `y`. It has no draws of its error."""
    x, y = (
        np.linspace(axis[0], axis[-1], min(axis.size, STEPS_PER_CELL * MOST_CELLS + 1))
        for axis in (x, y)
    )
    points = np.reshape(np.meshgrid(x, y), (2, -1))
    parts = velocity.x, velocity.y, uncertainty.x, uncertainty.y
    values = np.reshape([_continued(part, points) for part in parts], (2, 1, 2, y.size, x.size))
    errors, deviation = np.empty((0, *values[0].shape), np.float32), np.abs(values[1])
    return Motion(x, y, np.array([time]), values[0], errors, deviation, deviation[0])


def _continued(field: Field, points: Array) -> Array:
    """The field's values. Beyond its mesh, the nearest triangle's polynomial goes on for a cell."""
    basis, mesh = field.basis, field.basis.mesh
    cells = locator(mesh)(points)[0]
    cells[cells < 0] = KDTree(mesh.p[:, mesh.t].mean(axis=1).T).query(points.T[cells < 0])[1]
    local = np.clip(basis.mapping.invF(points[..., None], cells)[..., 0], -2, 3)
    nodal = field.coefficients[basis.element_dofs[:, cells]]
    return np.sum(nodal * shape_values(basis, local), axis=0)
