"""Values in mesh files, and in ParaView's collections of them over time."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...model.errors import InputError
from ...model.limits import MAX_SAMPLES
from ..files import decoding, existing_file
from ..meshes import read_values
from .choice import choose_field, matching
from .tables import Points, Table, check_size


def read_mesh_values(file: Path, field: str | int | None) -> Points:
    """A field on the nodes; or on the cells, if it is asked for or there is no other."""
    found = read_values(file)
    points, fields, times = next((v for v in found if matching(list(v.fields), field)), found[0])
    table = Table(list(fields), np.column_stack(list(fields.values())))
    name = table.names[choose_field(table, table.columns, field)]
    time = np.array(times[name]) if name in times else None
    return Points(points, fields[name], [*"xyz"[: len(points)]], time)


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
