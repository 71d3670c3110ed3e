"""Find cells that overlap, or that touch without sharing their nodes."""

import numpy as np
from skfem import Mesh

from ...fem.locate import locator
from ...fem.simplex import diameters
from ...model.checks import place
from ...model.errors import InputError

# Each outer facet is probed at its centre and this share of the way to each corner,
ALONG = 0.8
# and this share of its size outside.
AWAY = 1e-4


def refuse_overlap(mesh: Mesh) -> None:
    """Raise an InputError unless the simplices cover their region just once."""
    # The gradient of each corner's share points from the opposite facet into the cell.
    inverse = mesh.mapping().invA
    corners = set(range(len(mesh.t)))
    opposite = [(corners - set(facet)).pop() for facet in mesh.refdom.facets]
    inward = np.array([-inverse.sum(axis=0), *inverse])[opposite].transpose(1, 0, 2)
    inward /= np.linalg.norm(inward, axis=0)
    # These cancel on a facet between two cells, unless one is folded over.
    normals = np.array([np.bincount(mesh.t2f.ravel(), along.ravel()) for along in inward])
    uses = np.bincount(mesh.t2f.ravel())
    if (folded := uses + np.linalg.norm(normals, axis=0) > 3).any():
        middle = mesh.p[:, mesh.facets[:, folded.argmax()]].mean(axis=1)
        raise InputError(
            f"cells overlap near {place(*middle)}. Make the mesh again, and check that no "
            "part of the region is meshed twice, and that no cell is twisted."
        )
    outer = np.flatnonzero(uses == 1)
    facets = mesh.p[:, mesh.facets[:, outer]]
    sizes = diameters(facets if mesh.dim() > 1 else mesh.p[:, mesh.t[:, mesh.f2t[0, outer]]])
    centres = facets.mean(axis=1, keepdims=True)
    probes = np.hstack([centres, centres + ALONG * (facets - centres)])
    probes = (probes - AWAY * (sizes * normals[:, outer])[:, None]).reshape(mesh.dim(), -1)
    cells = locator(mesh).inside(probes)
    # The tolerance of that search lets a very thin cell claim its own probes.
    if (covered := (cells >= 0) & (cells != np.resize(mesh.f2t[0, outer], cells.size))).any():
        raise InputError(
            "cells overlap, or meet without sharing their nodes, near "
            f"{place(*probes[:, covered.argmax()])}. Mesh the region as a whole (in Gmsh, join "
            "its parts with BooleanFragments or Coherence)."
        )
