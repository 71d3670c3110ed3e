"""All unknowns in one flat vector: each in turn, component by component, node by node."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags

from ...fem.medium import Entry, Medium, at_nodes
from ...fem.time.sensitivity import Direction
from ...model.checks import Array
from ...model.errors import InputError
from ...model.quantity import Quantity, components, is_vector
from ..values import Values, as_value
from .calibration import Calibration
from .unknown import Unknown


class Layout:
    """The `stated` medium gives all that is not among the `unknowns`."""

    def __init__(self, unknowns: Sequence[Unknown], stated: Medium) -> None:
        self.unknowns, self.stated, self.space = tuple(unknowns), stated, stated.space
        self.shapes = {
            unknown: (self._count(unknown), 1 if unknown.uniform else self.space.size)
            for unknown in unknowns
        }
        ends = np.cumsum([0, *(count * size for count, size in self.shapes.values())]).tolist()
        self.spans = dict(zip(unknowns, map(slice, ends, ends[1:]), strict=True))
        self.size = ends[-1]
        self._is_logarithmic = self.spread([unknown.is_logarithmic for unknown in unknowns])

    def _count(self, unknown: Unknown) -> int:
        if isinstance(unknown, Calibration):
            return len(unknown.sizes)
        return len(unknown.entries(self.space.dimension))

    def spread(self, each: Sequence[Any]) -> Array:
        """A vector, from a number for each unknown."""
        return np.repeat(each, [count * size for count, size in self.shapes.values()])

    def rows(self, vector: Array, unknown: Unknown) -> Array:
        """The unknown's part of a vector, with a row for each component."""
        return vector[self.spans[unknown]].reshape(*self.shapes[unknown], *vector.shape[1:])

    def entries(self, vector: Array) -> Iterator[tuple[Unknown, Entry, Array]]:
        """Each coefficient of the medium that is unknown, with its row."""
        for unknown in self.unknowns:
            entries = unknown.entries(self.space.dimension)
            for entry, row in zip(entries, self.rows(vector, unknown), strict=False):
                yield unknown, entry, row

    def medium(self, vector: Array) -> Medium:
        rows = self.entries(vector)
        return self.stated.changed({e: float(row[0]) if u.uniform else row for u, e, row in rows})

    def shaped(self, vector: Array, unknown: Unknown) -> Array:
        """The same, without the axes that the unknown's value does not have."""
        rows = self.rows(vector, unknown)
        rows = rows[:, 0] if unknown.uniform else rows
        return rows if unknown.is_vector or len(rows) > 1 else rows[0]

    def values(self, vector: Array) -> Values:
        """As the user sees them."""
        basis = self.space.basis
        return {
            u.name: as_value(self.shaped(vector, u), None if u.uniform else basis)
            for u in self.unknowns
        }

    def vector(self, given: Mapping[str, Any], name: str = "start") -> Array:
        """From quantities by name. What is not among them is as the problem states it."""
        parts = []
        for unknown in self.unknowns:
            label = name if len(self.unknowns) == 1 else f"{name}[{unknown.name!r}]"
            if unknown.name in given:
                rows = self._discretised(unknown, given[unknown.name], label)
            elif isinstance(unknown, Calibration):
                rows = np.full((len(unknown.sizes), 1), unknown.neutral)
            else:
                rows = np.array([self._stated(e) for e in unknown.entries(self.space.dimension)])
            if unknown.is_logarithmic and rows.min() <= 0:
                raise InputError(f"{label}: the {unknown.name} must be positive.")
            level = np.where(np.ptp(rows, axis=1) == 0, rows[:, 0], rows.mean(axis=1))
            parts.append(level if unknown.uniform else rows.ravel())
        return np.concatenate(parts)

    def _discretised(self, unknown: Unknown, given: Any, label: str) -> Array:
        count = self.shapes[unknown][0]
        if unknown.is_vector:
            given = components([0] * count if _is_zero(given) else given, label, count)
        parts = given if is_vector(given) and len(given) == count else [given]
        return np.array([at_nodes(part, label, self.space) for part in parts])

    def _stated(self, entry: Entry) -> Array:
        stated = self.stated[entry]
        nodal = stated(*self.space.nodes) if isinstance(stated, Quantity) else stated
        return np.broadcast_to(nodal, self.space.size)

    def adopted(self, other: "Layout", vector: Array) -> Array:
        """A vector of the same unknowns on another mesh, on this one."""
        if other.space is self.space:
            return vector
        probes, _ = other.space.probes(self.space.nodes, reach=1.0)
        rows = ((u.uniform, other.rows(vector, u)) for u in self.unknowns)
        return np.concatenate([(r if uniform else r @ probes.T).ravel() for uniform, r in rows])

    def encoded(self, vector: Array) -> Array:
        """The fit's parameters: the same, with logarithms where an unknown asks for them."""
        return np.log(vector, out=vector.copy(), where=self._is_logarithmic)

    def decoded(self, parameters: Array) -> Array:
        return np.exp(parameters, out=parameters.copy(), where=self._is_logarithmic)

    def moved(self, parameters: Array, change: Array) -> Array:
        """The sum, to first order. The equation is linear in κ, so κ moves along a straight line.

        Below half its value it falls exponentially, and so stays positive.
        """
        straight = np.log1p(np.maximum(change, -0.5)) + 2 * np.minimum(change + 0.5, 0)
        return parameters + np.where(self._is_logarithmic, straight, change)

    def way_to(self, parameters: Array, target: Array) -> Array:
        """The change that `moved` takes to the `target`."""
        change = target - parameters
        ratio = np.where(self._is_logarithmic, change, 0)
        straight = np.expm1(np.maximum(ratio, -np.log(2))) + np.minimum(ratio + np.log(2), 0) / 2
        return np.where(self._is_logarithmic, straight, change)

    def slopes(self, vector: Array) -> Array:
        """The derivative of `decoded`, at the parameters of this vector."""
        return np.where(self._is_logarithmic, vector, 1.0)

    def directions(self, vector: Array) -> list[Direction]:
        """How the medium changes with the parameters. Calibrations come last, and have none."""
        size = self.space.size
        return [
            Direction(entry, csr_matrix(np.full((size, 1), row) if u.uniform else diags(row)))
            for u, entry, row in self.entries(self.slopes(vector))
        ]


def _is_zero(given: Any) -> bool:
    return isinstance(given, int | float) and given == 0
