"""The nodal fields of a plane mesh file, as the tests of several formats compare them."""

from fem_drift.io.meshes import read_values
from fem_drift.io.meshes.nodes import flattened


def read_point_fields(path):
    points, fields, _ = read_values(path)[0]
    return *flattened(points.T, 2).T, fields
