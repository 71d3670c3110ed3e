"""The values in a mesh file, each once: on its nodes, and at the centres of its cells."""

from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError
from ..rasters.values import without_fills
from .contents import NO_VALUES, MeshContents, joined
from .nodes import LARGEST_MOVE, SINGLE, double_rounding, first_coincident, shortest_edges


class MeshValues(NamedTuple):
    """Fields at the same points. Component i of a vector U is named "U:i"."""

    points: Array
    """A row for each coordinate in the file. `flattened` drops those that are constant."""
    fields: dict[str, Array]
    times: dict[str, float]
    """The time of each field for which the file states one. Writers put 0 where they have none."""


def values_of(contents: MeshContents) -> list[MeshValues]:
    """The fields on the nodes, and then those on the cells, as far as there are any."""
    highest = max([contents.dimension, *(dimension for dimension, _ in contents.centres)])
    centres = joined(sites for dimension, sites in contents.centres if dimension == highest)
    found = [_once(sites, contents.times) for sites in (contents, centres) if sites.point_fields]
    if not found and contents.unread_fields:
        raise InputError(
            f"its values cannot be read: {'; '.join(contents.unread_fields)}. "
            "Interpolate them to continuous P1 or P2, and save again."
        )
    if not found:
        raise InputError(NO_VALUES)
    return found


def _once(sites: MeshContents, times: dict[str, float]) -> MeshValues:
    """Without ghosts, and with one point wherever cells or pieces have each their own."""
    own = np.ones(len(sites.points), bool)
    for ghosts in sites.ghosts:
        own[ghosts] = False
    if not own.any():
        raise InputError("it holds only the ghosts of other pieces. Read the parallel file.")
    points, fields, stated = sites.points[own].astype(float), {}, {}
    for name, values in sites.point_fields.items():
        columns = values.reshape(len(own), -1)[own].T.astype(float)
        for index, column in enumerate(columns):
            fields[key := name if len(columns) == 1 else f"{name}:{index}"] = column
            if times.get(name):
                stated[key] = times[name]
    # Bare points that repeat are separate measurements.
    if sites.dimension or sites.pieces > 1:
        kept, site = np.unique(first_coincident(points, _reach(sites)[own]), return_inverse=True)
        if len(kept) < len(points):
            points, fields = points[kept], {name: _means(site, v) for name, v in fields.items()}
    return MeshValues(points.T, fields, stated)


def _reach(sites: MeshContents) -> Array:
    """For each node, how far rounding may have moved its copies."""
    points, rounding = sites.points, double_rounding(sites.points)
    shortest = shortest_edges(points, sites.cells[sites.dimension], sites.dimension, rounding)
    single = SINGLE * (np.ptp(points, axis=0).max() + np.abs(points).max())
    # Nodes in the middle of edges and cells are no corners, and take the least of those that are.
    shortest[shortest == 0] = shortest.min(where=shortest > 0, initial=shortest.max())
    return np.minimum(LARGEST_MOVE * shortest, single)


def _means(site: Array, values: Array) -> Array:
    """The mean of the known values at each site. Where they agree, it has all their digits."""
    values = without_fills(values)
    known, lowest = np.isfinite(values), np.full(site.max() + 1, np.nan)
    np.fmin.at(lowest, site, values)
    above = np.subtract(values, lowest[site], out=np.zeros(len(site)), where=known)
    return lowest + np.bincount(site, above) / np.maximum(np.bincount(site, known), 1)
