"""DOLFIN's XML, with the facet markers inside it or in NAME_facet_region.xml beside it."""

import logging
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from .contents import Indices, MeshContents, Numbering
from .scanner import child, mesh_text, xml_root

logger = logging.getLogger(__name__)

# The dimension, and the corners in VTK's order.
SHAPES = {
    **{"interval": (1, "01"), "triangle": (2, "012"), "tetrahedron": (3, "0123")},
    **{"quadrilateral": (2, "0132"), "hexahedron": (3, "01324576")},
}
# Facet i of a triangle or a tetrahedron lies opposite its i-th lowest node.
FACETS = {
    "interval": [[0], [1]],
    "triangle": [[1, 2], [0, 2], [0, 1]],
    "tetrahedron": [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]],
}
UNMARKED = 2**31 - 1  # DOLFIN fills in the largest value of the markers' type


def read_dolfin(file: Path) -> MeshContents:
    source = child(xml_root(mesh_text(file), "dolfin"), "mesh")
    shape = source.attrib["celltype"]
    dimension, corners = SHAPES[shape]
    vertices = _table(child(source, "vertices"), "index", *"xyz"[: int(source.attrib["dim"])])
    mesh = MeshContents(vertices[:, 1:])
    rows = _table(child(source, "cells"), "index", *(f"v{i}" for i in corners)).astype(int)
    cells, numbering = rows[rows[:, 0].argsort(), 1:], Numbering(vertices[:, 0])
    mesh.add_cells(dimension, numbering(cells))
    if shape in FACETS:
        of_facets = f"[@dim='{dimension - 1}']"
        markers = source.findall(f"domains/mesh_value_collection{of_facets}")
        beside = file.with_name("_facet_region.xml".join(file.name.rsplit(".xml", 1)))
        if not markers and beside != file and beside.is_file():
            markers = xml_root(mesh_text(beside), "dolfin").findall(f".//*{of_facets}")
        for marker in markers:
            nodes, labels = _marked_facets(marker, np.sort(cells)[:, FACETS[shape]])
            marked = labels < UNMARKED
            mesh.add_groups(dimension - 1, numbering(nodes[marked]), labels[marked])
    return mesh


def _table(parent: Element, *keys: str) -> np.ndarray:
    rows = [[element.attrib[key] for key in keys] for element in parent]
    return np.array(rows, float).reshape(-1, len(keys))


def _marked_facets(marker: Element, facets: Indices) -> tuple[Indices, np.ndarray]:
    """The corners and labels of marked facets. `facets[cell, i]` is a cell's facet i."""
    if marker.tag == "mesh_value_collection":
        cell, local, labels = _table(marker, "cell_index", "local_entity", "value").T
        return facets[cell.astype(int), local.astype(int)], labels
    # These markers count facets as the DOLFIN that wrote them did: sorted by their nodes, or as
    # the cells meet them. The right order is the one that gives all inner facets one label.
    index, labels = _table(marker, "index", "value").T
    nodes, first, uses = np.unique(
        facets.reshape(-1, facets.shape[2]), axis=0, return_index=True, return_counts=True
    )
    if len(index) == len(nodes):
        orders = np.stack([np.arange(len(nodes)), first.argsort()])[:, index.astype(int)]
        fitting = [order for order in orders if len(np.unique(labels[uses[order] == 2])) <= 1]
        if len(fitting) == 1:
            return nodes[fitting[0]], labels
    logger.warning(
        "The facet markers beside the mesh are left out: the order of their facets cannot be "
        "told. Read the Gmsh file that they came from instead."
    )
    return nodes[:0], labels[:0]
