"""Read files with VTK itself, as ParaView does."""

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def read_grid(path):
    reader = (
        vtkUnstructuredGridReader() if path.suffix == ".vtk" else vtkXMLUnstructuredGridReader()
    )
    reader.SetFileName(str(path))
    reader.Update()
    assert reader.GetErrorCode() == 0
    return reader.GetOutput()


def within_cells(path):
    """x, y and each point field, as VTK interpolates them at one point of each cell."""
    grid = read_grid(path)
    data = grid.GetPointData()
    fields = {
        data.GetArrayName(i): vtk_to_numpy(data.GetArray(i))
        for i in range(data.GetNumberOfArrays())
    }
    places, values = [], {name: [] for name in fields}
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        nodes = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
        a, b, c = np.array([grid.GetPoint(node) for node in nodes[:3]])
        assert np.cross(b - a, c - a)[2] > 0, "the cell is clockwise"
        place, weights = [0.0] * 3, [0.0] * len(nodes)
        cell.EvaluateLocation(reference(0), [0.15, 0.3, 0], place, weights)
        assert np.allclose(place, a + 0.15 * (b - a) + 0.3 * (c - a)), "the cell is twisted"
        places.append(place[:2])
        for name, field in fields.items():
            values[name].append(weights @ field[nodes])
    return *np.transpose(places), values
