"""DOLFIN's XML, with the edge markers inside it or in NAME_facet_region.xml beside it."""

import logging
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...model.errors import InputError
from .contents import SOLID, Indices, MeshContents, Numbering
from .scanner import child, mesh_text, xml_root

logger = logging.getLogger(__name__)

CORNERS = {"triangle": ("v0", "v1", "v2"), "quadrilateral": ("v0", "v1", "v3", "v2")}
EDGES = [[1, 2], [0, 2], [0, 1]]  # edge i lies opposite the i-th lowest node of a triangle
UNMARKED = 2**31 - 1  # DOLFIN fills in the largest value of the markers' type


def read_dolfin(file: Path) -> MeshContents:
    source = child(xml_root(mesh_text(file), "dolfin"), "mesh")
    shape = source.attrib["celltype"]
    if shape in ("tetrahedron", "hexahedron"):
        raise InputError(SOLID)
    vertices = _table(child(source, "vertices"), "index", *"xyz"[: int(source.attrib["dim"])])
    mesh = MeshContents(vertices[:, 1:])
    if shape not in CORNERS:
        return mesh
    rows = _table(child(source, "cells"), "index", *CORNERS[shape]).astype(int)
    cells, numbering = rows[rows[:, 0].argsort(), 1:], Numbering(vertices[:, 0])
    mesh.cells.append(numbering(cells))
    if shape == "triangle":
        markers = source.findall("domains/mesh_value_collection[@dim='1']")
        beside = file.with_name("_facet_region.xml".join(file.name.rsplit(".xml", 1)))
        if not markers and beside != file and beside.is_file():
            markers = xml_root(mesh_text(beside), "dolfin").findall(".//*[@dim='1']")
        for marker in markers:
            ends, labels = _marked_edges(marker, np.sort(cells)[:, EDGES])
            mesh.add_lines(numbering(ends[labels < UNMARKED]), labels[labels < UNMARKED])
    return mesh


def _table(parent: Element, *keys: str) -> np.ndarray:
    rows = [[element.attrib[key] for key in keys] for element in parent]
    return np.array(rows, float).reshape(-1, len(keys))


def _marked_edges(marker: Element, edges: Indices) -> tuple[Indices, np.ndarray]:
    """The ends and labels of marked edges. `edges[cell, i]` are the ends of a cell's edge i."""
    if marker.tag == "mesh_value_collection":
        cell, local, labels = _table(marker, "cell_index", "local_entity", "value").T
        return edges[cell.astype(int), local.astype(int)], labels
    # These markers count edges as the DOLFIN that wrote them did: sorted by their ends, or as
    # the cells meet them. The right order is the one that gives all inner edges one label.
    index, labels = _table(marker, "index", "value").T
    ends, first, uses = np.unique(
        edges.reshape(-1, 2), axis=0, return_index=True, return_counts=True
    )
    if len(index) == len(ends):
        orders = np.stack([np.arange(len(ends)), first.argsort()])[:, index.astype(int)]
        fitting = [order for order in orders if len(np.unique(labels[uses[order] == 2])) <= 1]
        if len(fitting) == 1:
            return ends[fitting[0]], labels
    logger.warning(
        "The facet markers beside the mesh are left out: the order of their edges cannot be "
        "told. Read the Gmsh file that they came from instead."
    )
    return ends[:0], labels[:0]
