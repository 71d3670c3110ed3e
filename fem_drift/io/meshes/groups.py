"""Find the groups of a file among the facets and the cells of its repaired mesh."""

import logging

import numpy as np
from scipy.sparse import csr_array
from skfem import Mesh

from ...fem.simplex import SIMPLICES
from .contents import Indices, MeshContents

logger = logging.getLogger(__name__)

CELLS_AT_ONCE = 50_000  # bounds the memory


def with_groups(mesh: Mesh, contents: MeshContents, number: Indices) -> Mesh:
    """`number` gives the mesh's node for each of the file's, or -1."""
    dimension, facet = mesh.dim(), SIMPLICES[mesh.dim()].facet
    boundaries, strays = _members(mesh.facets, contents, number)
    for key, count in strays.items():
        name = contents.names.get((dimension - 1, key), key)
        logger.warning("Leaving out %d %ss of the group %r that no cell has.", count, facet, name)
    for key, nodes in contents.node_sets.items():
        if key not in boundaries:  # facets say more than their nodes do
            facets = np.flatnonzero(np.isin(mesh.facets, number[nodes]).all(axis=0))
            outer = facets[mesh.f2t[1, facets] == -1]
            boundaries[key] = outer if len(outer) else facets
    for (of, key), name in contents.names.items():
        if of == dimension - 1 and key not in boundaries:
            logger.warning("The group %r has no %ss. (MSH 2 loses them with SaveAll.)", name, facet)
    subdomains = _named(_members(mesh.t, contents, number)[0], contents, dimension)
    mesh = mesh.with_subdomains(subdomains) if subdomains else mesh
    return mesh.with_boundaries(_named(boundaries, contents, dimension - 1))


def _members(
    simplices: Indices, contents: MeshContents, number: Indices
) -> tuple[dict[str, Indices], dict[str, int]]:
    """The simplices that have all corners in one cell of a group, and the cells that have none."""
    holders = _incidence(simplices.T, number.max() + 1).T.tocsr()
    members, strays = {}, {}
    for (dimension, key), blocks in contents.groups.items():
        if dimension != len(simplices) - 1:
            continue
        found, missed = [np.empty(0, int)], 0
        for cells in (
            b[i : i + CELLS_AT_ONCE] for b in blocks for i in range(0, len(b), CELLS_AT_ONCE)
        ):
            shared = _incidence(number[cells], holders.shape[0]) @ holders
            cell, simplex = (shared == len(simplices)).nonzero()
            found.append(simplex)
            missed += len(cells) - len(np.unique(cell))
        members[key] = np.unique(np.concatenate(found))
        if missed:
            strays[key] = missed
    return members, strays


def _incidence(cells: Indices, nodes: int) -> csr_array:
    """A row for each cell, with a one for each of its nodes."""
    rows, corners = np.nonzero(cells >= 0)
    entries = np.ones(len(rows), bool), (rows, cells[rows, corners])
    return csr_array(entries, shape=(len(cells), nodes)).astype(np.int8)


def _named(
    groups: dict[str, Indices], contents: MeshContents, dimension: int
) -> dict[str, Indices]:
    """The groups that are not empty, under their numbers and under their names."""
    named: dict[str, Indices] = {}
    for key, members in groups.items():
        if name := contents.names.get((dimension, key)):
            named[name] = np.union1d(members, named.get(name, members))
    return {key: members for key, members in (groups | named).items() if len(members)}
