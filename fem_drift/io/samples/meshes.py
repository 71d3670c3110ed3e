"""Values in mesh files, and in ParaView's collections of them over time."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES
from ..files import decoding, existing_file
from ..meshes import read_point_fields
from .choice import choose_field
from .tables import Points, Table, check_size


def read_mesh_values(file: Path, field: str | int | None) -> Points:
    x, y, fields = read_point_fields(file)
    if not fields:
        raise InputError("the mesh has no values on its points. Save a point field with it.")
    table = Table(list(fields), np.column_stack(list(fields.values())))
    values = table.column(choose_field(table, table.columns, field))
    return Points(np.array([x, y]), values, [*"xy"], are_nodes=True)


def read_collection(file: Path, field: str | int | None) -> Points:
    """Each file that a .pvd lists, at its time."""
    with decoding("a ParaView collection"):
        entries = ElementTree.parse(file).findall("Collection/DataSet")
        steps = [(entry.attrib["file"], float(entry.get("timestep", 0))) for entry in entries]
    parts: list[Points] = []
    for name, _ in steps:
        part = existing_file(file.parent / name.replace("\\", "/"))
        parts.append(read_mesh_values(part, field))
        check_size(sum(part.values.size for part in parts), MAX_SAMPLES)
    if len({tuple(part.names) for part in parts}) != 1:
        raise InputError("it must list mesh files, all of one dimension. Save the series again.")
    times = np.repeat([time for _, time in steps], [part.values.size for part in parts])
    return parts[0]._replace(
        coordinates=np.hstack([part.coordinates for part in parts]),
        values=np.hstack([part.values for part in parts]),
        times=times if times.any() else None,
    )
