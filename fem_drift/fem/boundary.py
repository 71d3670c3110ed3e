"""Which condition holds on which facets: the ends of a line, edges, or the faces of a solid."""

from collections.abc import Iterable, Mapping

import numpy as np
from skfem import Mesh

from ..model.checks import place
from ..model.errors import InputError, suggestion
from ..model.problem import Condition
from .locate import Indices, rounding_error
from .simplex import SIMPLICES, diameters

SIDES = {
    "left": (0, np.min),
    "right": (0, np.max),
    "bottom": (1, np.min),
    "top": (1, np.max),
    "front": (2, np.min),
    "back": (2, np.max),
}

# A facet that strays from a side by more than this share of its diameter is slanted on purpose.
STRAIGHT = 0.02


def sides_of(mesh: Mesh) -> list[str]:
    """The names of the sides in the mesh's dimension."""
    return [name for name, (axis, _) in SIDES.items() if axis < mesh.dim()]


def boundary_parts(
    mesh: Mesh, boundaries: Mapping[str | int, Condition]
) -> dict[str | int, Indices]:
    """The facets that each key of `boundaries` covers. Each boundary facet gets exactly one key."""
    facets, groups, facet = mesh.boundary_facets(), _groups(mesh), SIMPLICES[mesh.dim()].facet
    parts: dict[str | int, Indices] = {}
    for key in boundaries:
        if key == "rest" and key not in groups:
            continue
        part = named_facets(mesh, [key])
        for other, taken in parts.items():
            if (both := np.intersect1d(part, taken)).size:
                raise InputError(
                    f"The boundary has two conditions, {other!r} and {key!r}, at "
                    f"{_middle(mesh, both)}. Give each {facet} one."
                )
        parts[key] = part
    rest = np.setdiff1d(facets, np.concatenate([facets[:0], *parts.values()]))
    if rest.size and "rest" in boundaries and "rest" not in parts:
        parts["rest"] = rest
    elif rest.size:
        named = {side: _side(side, mesh) for side in sides_of(mesh)} | groups
        bare = [repr(name) for name, part in named.items() if np.isin(part, rest).any()]
        raise InputError(
            f"The boundary has no condition on {', '.join(bare) or f'some {facet}s'}, for one at "
            f"{_middle(mesh, rest)}. Add one to boundaries; the key 'rest' covers all that is left."
        )
    return parts


def named_facets(mesh: Mesh, keys: Iterable[str | int]) -> Indices:
    """The boundary facets that any of the `keys` names. With "rest" they are all."""
    return np.unique(np.concatenate([np.empty(0, int), *(_part(str(key), mesh) for key in keys)]))


def _groups(mesh: Mesh) -> dict[str, Indices]:
    return {str(name): np.asarray(facets) for name, facets in (mesh.boundaries or {}).items()}


def _part(key: str, mesh: Mesh) -> Indices:
    groups = _groups(mesh)
    if key in groups:
        part = groups[key]
        if (inner := np.setdiff1d(part, mesh.boundary_facets())).size:
            raise InputError(
                f"The group {key!r} runs inside the region, at {_middle(mesh, inner)}. "
                "A condition can only be set on the boundary."
            )
    elif key in sides_of(mesh):
        part = _side(key, mesh)
    elif key == "rest":
        part = mesh.boundary_facets()
    else:
        known = list(dict.fromkeys([*groups, *sides_of(mesh), "rest"]))
        raise InputError(
            f"There is no boundary {key!r}.{suggestion(key, known)} "
            f"The keys for this mesh are {', '.join(known)}."
        )
    if part.size == 0:
        raise InputError(
            f"No {SIMPLICES[mesh.dim()].facet} of the mesh lies on {key!r}. "
            "Name a group of the mesh, or use 'rest'."
        )
    return part


def _side(name: str, mesh: Mesh) -> Indices:
    axis, extreme = SIDES[name]
    facets = mesh.boundary_facets()
    corners = mesh.p[:, mesh.facets[:, facets]]
    single_precision = 1e-6 * np.abs(corners[axis]).max()
    slack = np.minimum(rounding_error(mesh.p) + single_precision, STRAIGHT * diameters(corners))
    return facets[np.abs(corners[axis] - extreme(corners[axis])).max(axis=0) <= slack]


def _middle(mesh: Mesh, facets: Indices) -> str:
    return place(*mesh.p[:, mesh.facets[:, facets[facets.size // 2]]].mean(axis=1))
