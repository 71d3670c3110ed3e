"""What may be sought. An unknown says which coefficients it sets, on what scale, and its prior."""

from collections.abc import Sequence

from ...model.errors import InputError
from .diffusivity import Diffusivity
from .drift import Drift
from .potential import Potential
from .unknown import Unknown
from .velocity import Velocity

__all__ = ["Diffusivity", "Drift", "Find", "Potential", "Unknown", "Velocity", "checked_unknowns"]

Find = Unknown | Sequence[Unknown] | None


def checked_unknowns(find: Find) -> tuple[Unknown, ...]:
    """The argument `find`, as a tuple."""
    unknowns = (
        (Drift(),) if find is None else tuple(find) if isinstance(find, list | tuple) else (find,)
    )
    if not unknowns or not all(isinstance(unknown, Unknown) for unknown in unknowns):
        raise InputError(
            "find must be Drift(), Velocity(), Diffusivity() or Potential(), or a list of them, "
            f"not {find!r:.60}."
        )
    names = [unknown.name for unknown in unknowns]
    if len(set(names)) < len(names):
        raise InputError(f"find has the {max(names, key=names.count)} twice. Name it once.")
    if {Drift.name, Velocity.name} <= set(names):
        raise InputError("find has the drift and the velocity, of which it is a part. Keep one.")
    return unknowns
