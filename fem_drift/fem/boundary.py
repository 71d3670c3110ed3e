"""Which condition holds on which edges."""

from collections.abc import Mapping

import numpy as np
from skfem import MeshTri

from ..model.checks import place
from ..model.errors import InputError, suggestion
from ..model.problem import Condition
from .locate import Indices, rounding_error

SIDES = {"left": (0, np.min), "right": (0, np.max), "bottom": (1, np.min), "top": (1, np.max)}

# An edge that strays from a side by more than this share of its length is slanted on purpose.
STRAIGHT = 0.02


def boundary_parts(
    mesh: MeshTri, boundaries: Mapping[str | int, Condition]
) -> dict[str | int, Indices]:
    """The edges that each key of `boundaries` covers. Every boundary edge gets exactly one key."""
    edges = mesh.boundary_facets()
    groups = {str(name): np.asarray(facets) for name, facets in (mesh.boundaries or {}).items()}
    parts: dict[str | int, Indices] = {}
    for key in boundaries:
        if key == "rest" and key not in groups:
            continue
        part = _edges_of(str(key), mesh, edges, groups)
        for other, taken in parts.items():
            if (both := np.intersect1d(part, taken)).size:
                raise InputError(
                    f"The boundary has two conditions, {other!r} and {key!r}, at "
                    f"{_middle(mesh, both)}. Give each edge one."
                )
        parts[key] = part
    rest = np.setdiff1d(edges, np.concatenate([edges[:0], *parts.values()]))
    if rest.size and "rest" in boundaries and "rest" not in parts:
        parts["rest"] = rest
    elif rest.size:
        named = {side: _side(side, mesh, edges) for side in SIDES} | groups
        bare = [repr(name) for name, part in named.items() if np.isin(part, rest).any()]
        raise InputError(
            f"The boundary has no condition on {', '.join(bare) or 'some edges'}, for one at "
            f"{_middle(mesh, rest)}. Add one to boundaries; the key 'rest' covers all that is left."
        )
    return parts


def _edges_of(key: str, mesh: MeshTri, edges: Indices, groups: dict[str, Indices]) -> Indices:
    if key in groups:
        part = np.unique(groups[key])
        if (inner := np.setdiff1d(part, edges)).size:
            raise InputError(
                f"The group {key!r} runs inside the region, at {_middle(mesh, inner)}. "
                "A condition can only be set on the boundary."
            )
    elif key in SIDES:
        part = _side(key, mesh, edges)
    else:
        known = list(dict.fromkeys([*groups, *SIDES, "rest"]))
        raise InputError(
            f"There is no boundary {key!r}.{suggestion(key, known)} "
            f"The keys for this mesh are {', '.join(known)}."
        )
    if part.size == 0:
        raise InputError(
            f"No edge of the mesh lies on {key!r}. Name a group of the mesh, or use 'rest'."
        )
    return part


def _side(name: str, mesh: MeshTri, edges: Indices) -> Indices:
    axis, extreme = SIDES[name]
    ends = mesh.p[:, mesh.facets[:, edges]]
    single_precision = 1e-6 * np.abs(ends[axis]).max()
    length = np.hypot(*(ends[:, 1] - ends[:, 0]))
    slack = np.minimum(rounding_error(mesh.p) + single_precision, STRAIGHT * length)
    return edges[np.abs(ends[axis] - extreme(ends[axis])).max(axis=0) <= slack]


def _middle(mesh: MeshTri, edges: Indices) -> str:
    return place(*mesh.p[:, mesh.facets[:, edges[edges.size // 2]]].mean(axis=1))
