"""Solve the equations of all experiments for the unknowns.

Fields are solved for at each node, by least squares. Numbers are fitted over the whole region,
to what the fields leave unexplained. Two gradients are often parallel along some curve, where the
nodes alone tell nothing. There the fields pass through with as few kinks as they can.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import block_diag, bmat, diags

from ...fem.linalg import Inverse
from ...fem.medium import DIFFUSIVITY
from ...fem.space import Space
from ...model.checks import Array
from ..inversion import Inversion
from .derivatives import Derivatives
from .determinacy import check_count, check_fields, check_numbers, determinants

# A kink across a cell weighs as much as an equation whose columns are this share of those around.
KINKS = 0.01
# A node stands alone if its weakest mix of columns is this many times as strong as that.
ALONE = 10


class Equations:
    """Σₖ columns[i, k] θₖ = sideᵢ at each node, for each experiment i and each unknown entry θₖ."""

    def __init__(self, inversion: Inversion, derivatives: Sequence[Derivatives]) -> None:
        self._inversion, space, entries = (
            inversion,
            inversion.space,
            np.array(inversion.entries, object),
        )
        rows = inversion.layout.entries(np.zeros(inversion.layout.size))
        self._is_field = is_field = np.array([not unknown.uniform for unknown, *_ in rows])
        self.columns = np.array([each.columns for each in derivatives])
        self._weights = np.array([[each.weight] for each in derivatives])
        check_count(inversion, needed=is_field.sum() + (not is_field.all()))

        weighted = self.columns * self._weights[..., None]
        # The components of b share a scale, lest one that is all round-off pass for a direction.
        sizes, names = np.sqrt(np.mean(weighted**2, axis=2).sum(axis=0)), entries[:, 0]
        self._scales = np.array([sizes[names == name].max() or 1 for name in names])
        scaled = np.moveaxis(weighted / self._scales[:, None], 2, 0)
        fields, self._numbers = scaled[..., is_field], scaled[..., ~is_field]
        check_fields(inversion, self.columns[:, is_field], fields, entries[is_field])

        gram = fields.mT @ fields
        self.volumes = np.abs(determinants(gram)) ** 0.5
        """Of the fields' columns at each node. For the drift alone it is |g_x|, to scale."""
        is_bridged, self._bridge = np.zeros(space.size, dtype=bool), None
        if len(derivatives) > 1 and is_field.any():
            self._bridge = _Bridge(space, gram)
            is_bridged = self._bridge.is_free
        gram = np.where(is_bridged[:, None, None], np.eye(is_field.sum()), gram)
        self._to_fields = (
            fields.mT / gram if is_field.sum() == 1 else np.linalg.solve(gram, fields.mT)
        )

        shares = (space.mass.diagonal() * ~is_bridged / space.mass.diagonal().sum())[:, None, None]
        left = self._numbers - fields @ (self._to_fields @ self._numbers)
        gram = np.einsum("nik,nil->kl", shares * left, left)
        check_numbers(gram, entries[~is_field])
        self._to_numbers = shares * left @ np.linalg.inv(gram)

    def solve(self, sides: Array) -> Array:
        return self.positive(self.least_squares(sides))

    def least_squares(self, sides: Array) -> Array:
        """The flat vector of the unknowns, from a row for each experiment."""
        weighted = (sides * self._weights).T
        numbers = np.einsum("nik,ni->k", self._to_numbers, weighted)
        weighted = weighted - self._numbers @ numbers
        fields = np.einsum("nki,ni->kn", self._to_fields, weighted)
        fields = self._bridge(fields) if self._bridge else fields
        found = {True: iter(fields), False: iter(numbers[:, None])}
        pairs = zip(self._is_field.tolist(), self._scales, strict=True)
        return np.concatenate([next(found[is_field]) / scale for is_field, scale in pairs])

    def positive(self, vector: Array) -> Array:
        """Far from the fixed point κ may come out negative. It then is as the problem states it."""
        for _, entry, row in self._inversion.layout.entries(vector := vector.copy()):
            if entry == DIFFUSIVITY and not row[0] > 0:
                row[0] = self._inversion.stated.mean(entry)
        return vector

    def sides(self, vector: Array) -> Array:
        """Those that the `vector` solves."""
        rows = (row for *_, row in self._inversion.layout.entries(vector))
        return np.asarray(sum(self.columns[:, k] * row for k, row in enumerate(rows)))


class _Bridge:
    """At the nodes with weak columns, the least squares of the equations and the kinks together."""

    def __init__(self, space: Space, gram: Array) -> None:
        squares, cells = np.linalg.eigvalsh(gram), space.basis.element_dofs
        around = KINKS**2 * space.highest_around(squares[cells, -1].max(axis=0))
        self.is_free = np.zeros(space.size, dtype=bool)
        self.is_free[cells[squares[cells, 0] < ALONE**2 * around]] = True
        self._shares, count = space.mass.diagonal(), gram.shape[1]
        if self.is_free.any():
            weights = around * self.is_free[cells].any(axis=0)
            self._kinks = block_diag([space.kinks(weights)] * count, "csr")
            equations = bmat([[diags(self._shares * entry) for entry in row] for row in gram.T])
            free = np.flatnonzero(np.tile(self.is_free, count))
            self._solve = Inverse(equations.tocsr() + self._kinks, free)

    def __call__(self, fields: Array) -> Array:
        """At the free nodes, `fields` come as the right sides of the normal equations."""
        if not self.is_free.any():
            return fields
        known = fields * ~self.is_free
        load = (self._shares * fields).ravel() - self._kinks @ known.ravel()
        return known + self._solve(load).reshape(fields.shape)
