"""Separate space from time in the loads: F(t) = Σ Fⱼ aⱼ(t) and g(t) = Σ gⱼ aⱼ(t)."""

from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..linalg import new_directions
from ..loads import Term
from .piecewise import NODES, PiecewisePolynomial

# The first look takes 2⁵ panels, so it sees every pulse that lasts T/256 or more.
FIRST_LEVEL = 5
STEADY_LEVEL = 3  # steady loads need one panel, but u is also wanted at times before T
LAST_LEVEL = 44  # the nodes of a narrower panel would differ only by round-off
# Relative errors: of a panel's polynomial, and of leaving out the remaining shapes in space.
PANEL_TOLERANCE = 1e-8
SHAPE_TOLERANCE = 1e-11
# A sharp front that moves would need panels and shapes without end. The work of each forward
# solution grows as the panels times the square of the shapes.
MOST_PANELS, MOST_VALUES, MOST_SHAPES, MOST_WORK = 10_000, 1.5e8, 64, 3e5
NOTICEABLE = 1e-4  # a load that misses by this share can rival the error in space
VALUES_AT_ONCE = 10_000_000  # 80 MB
# Shares of T just inside the interval, so that a switch at exactly 0 or T acts on one side only.
OPEN_ENDS = 1e-30, 1 - 1e-15


class SeparatedLoads(NamedTuple):
    loads: Array
    """Fⱼ, as rows."""
    fixed: Array
    """gⱼ, as rows."""
    amplitudes: PiecewisePolynomial
    """aⱼ(t), each with a root mean square near one."""


class _Inseparable(Exception):
    """The loads need more panels or shapes than are worth their cost."""


class _Shapes:
    """A growing orthonormal set of shapes in space that spans one term at every time seen."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.rows = np.empty((0, term.x.size))
        self.scale = 0.0  # the largest norm seen

    def amplitudes(self, times: Array) -> Array:
        """The term's coordinates in the shapes, a row for each time."""
        parts = -(-times.size * self.term.x.size // VALUES_AT_ONCE)
        found = np.zeros((times.size, MOST_SHAPES))
        for part in range(min(parts, times.size)):  # each part spans the whole interval
            x, y = self.term.x.ravel(), self.term.y.ravel()
            values = self.term.quantity.history(x, y, times[part::parts])
            self.scale = max(self.scale, np.sqrt(np.einsum("ij,ij->i", values, values).max()))
            room = MOST_SHAPES - len(self.rows)
            new, _ = new_directions(self.rows, values, SHAPE_TOLERANCE * self.scale, room + 1)
            if len(new) > room:
                raise _Inseparable
            self.rows = np.vstack([self.rows, new])
            found[part::parts, : len(self.rows)] = values @ self.rows.T
        return found[:, : len(self.rows)]


def separate(terms: list[Term], duration: float, size: int) -> SeparatedLoads | None:
    """The fewest products that give all `terms` on [0, duration], or None if those are many."""
    varying = [_Shapes(term) for term in terms if term.quantity.varies]
    try:
        levels, histories = _sample(varying, duration)
    except _Inseparable:
        return None

    # Terms with one course in time, as exp(t) on four sides, share an amplitude.
    courses = np.full((1, levels.size * NODES.size), (levels.size * NODES.size) ** -0.5)
    for shapes, history in zip(varying, histories, strict=True):
        floor = SHAPE_TOLERANCE * shapes.scale * len(history) ** 0.5
        courses = np.vstack([courses, new_directions(courses, history.T, floor)[0]])
    unit = courses[0, 0]

    vectors = np.zeros((2, len(courses), size))
    for term in terms:
        if not term.quantity.varies:
            vectors[int(term.fixes), 0] += term.vector(0.0)
    for shapes, history in zip(varying, histories, strict=True):
        term = shapes.term
        assembled = [term.assemble(row.reshape(term.x.shape)) for row in shapes.rows]
        vectors[int(term.fixes)] += unit * courses @ history @ np.reshape(assembled, (-1, size))
    amplitudes = (courses.T / unit).reshape(levels.size, NODES.size, -1)
    loads, fixed = vectors
    return SeparatedLoads(loads, fixed, PiecewisePolynomial(duration, levels, amplitudes))


def _sample(varying: list[_Shapes], duration: float) -> tuple[np.ndarray, list[Array]]:
    """Halve panels until a polynomial fits on each: their levels, and each term at their nodes."""
    first = FIRST_LEVEL if varying else STEADY_LEVEL
    starts, points = np.arange(2**first) / 2**first, sum(s.term.x.size for s in varying)
    kept: list[tuple[Array, Array, list[Array]]] = []
    for level in range(first, LAST_LEVEL + 1):
        width = 2.0**-level
        shares = np.clip(starts[:, None] + width * NODES, *OPEN_ENDS)
        values = [
            shapes.amplitudes(duration * shares.ravel()).reshape(*shares.shape, len(shapes.rows))
            for shapes in varying
        ]
        errors = np.zeros(starts.size)
        for shapes, panels in zip(varying, values, strict=True):
            roughness = np.linalg.norm(np.diff(panels, NODES.size - 1, axis=1)[:, 0], axis=1) / 64
            fading = width / (1 - starts)  # early errors fade
            errors = np.maximum(errors, roughness / (shapes.scale or 1) * fading)
        rough = errors > (PANEL_TOLERANCE if level < LAST_LEVEL else NOTICEABLE)
        kept.append((starts[~rough], np.full((~rough).sum(), level), [v[~rough] for v in values]))
        starts = np.r_[starts[rough], starts[rough] + width / 2]
        if starts.size == 0:
            break
        count = starts.size + sum(done.size for done, _, _ in kept)
        work = count * max((len(shapes.rows) for shapes in varying), default=0) ** 2
        too_many = count > MOST_PANELS or count * NODES.size * points > MOST_VALUES
        if too_many or work > MOST_WORK or level == LAST_LEVEL:
            raise _Inseparable

    order = np.argsort(np.concatenate([starts for starts, _, _ in kept]))
    histories = []
    for index, shapes in enumerate(varying):
        rank = len(shapes.rows)
        padded = [
            np.pad(values[index], ((0, 0), (0, 0), (0, rank - values[index].shape[2])))
            for _, _, values in kept
        ]
        histories.append(np.concatenate(padded)[order].reshape(order.size * NODES.size, rank))
    return np.concatenate([levels for _, levels, _ in kept])[order], histories
