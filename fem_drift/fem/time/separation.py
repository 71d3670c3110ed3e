"""Separate space from time in the loads: F(t) = Σ Fⱼ aⱼ(t) and g(t) = Σ gⱼ aⱼ(t)."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from ...model.checks import Array
from ...model.series import Series
from ..linalg import new_directions
from ..loads import Fixed, Loads, Term, Wall
from ..medium import Medium
from .piecewise import NODES, PiecewisePolynomial, lagrange, roughness

# The first look takes 2⁵ panels, so even in a function it sees a pulse that lasts T/256.
FIRST_LEVEL = 5
STEADY_LEVEL = 3  # steady loads need one panel, but u is also wanted at times before T
# Relative errors: of a panel's polynomial, and of leaving out the remaining shapes in space.
PANEL_TOLERANCE = 1e-8
SHAPE_TOLERANCE = 1e-11
# An error counts less if it has time to fade, and is granted this share of T in any case.
LEAST_FADING = 1e-4
# A sharp front that moves would need panels and shapes without end. The work of each forward
# solution grows as the panels times the square of the shapes.
MOST_PANELS, MOST_VALUES, MOST_SHAPES, MOST_WORK = 10_000, 1.5e8, 64, 3e5
# A series gets a panel for so many readings, and so many more for its sharpest corners.
READINGS_PER_PANEL, SPARE_PANELS = 4, 200
VALUES_AT_ONCE = 10_000_000  # 80 MB
# Shares of T just inside the interval, so that a switch at exactly 0 or T acts on one side only.
OPEN_ENDS = 1e-30, 1 - 1e-15


class Product(NamedTuple):
    """A term as shapes in space, which are rows, each times its course."""

    shapes: Array
    courses: PiecewisePolynomial


class SeparatedLoads:
    """The fewest products that give all terms up to the last of the `times`, if those are few."""

    def __init__(self, loads: Loads, times: Array) -> None:
        self._loads, self._duration = loads, float(times[-1])
        products = {
            term: _projected(term, times) if term.is_series else _sampled(term, times)
            for term in loads.terms
            if term.quantity.varies
        }
        self.inseparable = [term for term, product in products.items() if product is None]
        self._products = {term: product for term, product in products.items() if product}
        self.panels = _equal_panels(self._duration, FIRST_LEVEL if products else STEADY_LEVEL)
        """They suit every term that separates."""
        for _, courses in self._products.values():
            self.panels = self.panels.cut_at(courses.edges)
        self._vectors: dict[Term, Array] = {}

    @cached_property
    def _shared(self) -> tuple[Array, dict[Term, tuple[Array, Array]]]:
        """The amplitudes at the panels' nodes; and for each term, its shapes and their weights.

        Terms with one course in time, as exp(t) on four sides, share an amplitude.
        """
        nodes = self.panels.levels.size * NODES.size
        courses, histories = np.full((1, nodes), nodes**-0.5), {}
        for term, (_, own) in self._products.items():
            histories[term] = history = own.cut_at(self.panels.edges).values.reshape(nodes, -1)
            floor = SHAPE_TOLERANCE * np.linalg.norm(history, axis=1).max() * nodes**0.5
            courses = np.vstack([courses, new_directions(courses, history.T, floor)[0]])
        parts = {
            term: (self._products[term].shapes, courses @ histories[term] / nodes**0.5)
            if term in histories
            else (term.values(0.0).reshape(1, -1), np.eye(len(courses), 1))
            for term in self._loads.terms
        }
        return courses.T * nodes**0.5, parts

    @cached_property
    def amplitudes(self) -> PiecewisePolynomial:
        """aⱼ(t), each with a root mean square near one."""
        values = self._shared[0].reshape(self.panels.levels.size, NODES.size, -1)
        return PiecewisePolynomial(self._duration, self.panels.levels, values)

    def vectors(self, medium: Medium) -> Array:
        """Fⱼ and gⱼ, each as rows."""
        size = medium.space.size
        both = np.zeros((2, self.amplitudes.values.shape[2], size))
        for term, (shapes, weights) in self._shared[1].items():
            if term not in self._vectors or isinstance(term, Wall):  # only walls feel the medium
                rows = [self._loads.vector(term, shape, medium) for shape in shapes]
                self._vectors[term] = weights @ np.reshape(rows, (-1, size))
            both[int(isinstance(term, Fixed))] += self._vectors[term]
        return both

    def wall_values(self) -> Array:
        """Those of all walls, in a row for each amplitude."""
        parts = [self._shared[1][wall] for wall in self._loads.walls]
        none = np.empty((self.amplitudes.values.shape[2], 0))
        return np.hstack([none, *(weights @ shapes for shapes, weights in parts)])


def _equal_panels(duration: float, level: int) -> PiecewisePolynomial:
    return PiecewisePolynomial(duration, np.full(2**level, level), np.empty((2**level, 9, 0)))


def _fading(starts: Array, widths: Array | float, times: Array) -> Array:
    """How much a panel's error counts: its width over the wait for the next wanted time."""
    shares = times / times[-1]
    wait = shares[shares[:-1].searchsorted(starts, "right")] - starts
    return widths / np.maximum(wait, np.maximum(widths, LEAST_FADING))


def landmarks(term: Term, duration: float) -> Array:
    """The shares of T at which a formula shows all its pulses."""
    middle = term.flat_points[:, term.flat_points.shape[1] // 2]
    times = term.quantity.landmarks(middle, term.start, term.start + duration)
    return np.clip((times - term.start) / duration, *OPEN_ENDS)


class _Shapes:
    """A growing orthonormal set of shapes in space that spans one term at every time seen."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.rows = np.empty((0, term.flat_points.shape[1]))
        self.scale = 0.0  # the largest norm seen

    def coordinates(self, times: Array) -> Array:
        """The term's, with a row for each time, and a column for each shape that there may be."""
        parts = -(-times.size * self.rows.shape[1] // VALUES_AT_ONCE)
        found = np.zeros((times.size, MOST_SHAPES + 1))
        for part in range(min(parts, times.size)):  # each part spans the whole interval
            values = self.term.history(times[part::parts])
            self.scale = max(self.scale, np.sqrt(np.einsum("ij,ij->i", values, values).max()))
            room = found.shape[1] - len(self.rows)
            new, _ = new_directions(self.rows, values, SHAPE_TOLERANCE * self.scale, room)
            self.rows = np.vstack([self.rows, new])
            found[part::parts, : len(self.rows)] = values @ self.rows.T
            if len(self.rows) > MOST_SHAPES:
                break
        return found


def _sampled(term: Term, times: Array) -> Product | None:
    """Halve panels until a polynomial fits the term on each, also at its landmarks."""
    shapes, duration, level = _Shapes(term), float(times[-1]), FIRST_LEVEL
    starts, marks = np.arange(2**level) / 2**level, landmarks(term, duration)
    at_marks, kept = shapes.coordinates(duration * marks), []
    while starts.size:
        width = 2.0**-level
        shares = np.clip(starts[:, None] + width * NODES, *OPEN_ENDS)
        values = shapes.coordinates(duration * shares.ravel()).reshape(*shares.shape, -1)
        errors = roughness(values)
        panels = np.maximum(starts.searchsorted(marks) - 1, 0)
        local = (marks - starts[panels]) / width
        within = (local >= 0) & (local <= 1)
        marks, at_marks, panels, local = (a[within] for a in (marks, at_marks, panels, local))
        misses = np.einsum("mn,mnf->mf", lagrange(local), values[panels]) - at_marks
        np.maximum.at(errors, panels, np.linalg.norm(misses, axis=1))

        rough = errors * _fading(starts, width, times) > PANEL_TOLERANCE * shapes.scale
        kept.append((starts[~rough], np.full((~rough).sum(), level), values[~rough]))
        starts, level = (starts[rough, None] + [0, width / 2]).ravel(), level + 1
        count, (rank, points) = starts.size + sum(k[0].size for k in kept), shapes.rows.shape
        too_many = count > MOST_PANELS or count * NODES.size * points > MOST_VALUES
        if rank > MOST_SHAPES or (starts.size and (too_many or count * rank**2 > MOST_WORK)):
            return None
    starts, levels, values = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(starts)
    return Product(
        shapes.rows, PiecewisePolynomial(duration, levels[order], values[order, :, :rank])
    )


def _projected(term: Term, times: Array) -> Product | None:
    """On each panel, the polynomial nearest to a series in L². The worst panels are halved.

    It has the series' own moments, so what it leaves out fades at once, and no pulse is lost.
    """
    series, duration = term.quantity.function, float(times[-1])
    assert isinstance(series, Series)
    space, sizes, shapes = np.linalg.svd(series.shapes(term.flat_points), full_matrices=False)
    rank = np.sum(sizes > SHAPE_TOLERANCE * sizes[0])
    if rank > MOST_SHAPES:
        return None
    corners = np.clip((series.times - term.start) / duration, 0, 1)
    points, weights = leggauss(NODES.size)
    to_nodes = legvander(2 * NODES - 1, NODES.size - 1)
    panels = _equal_panels(duration, FIRST_LEVEL)
    while True:
        ends = np.union1d(corners, panels.edges)
        shares = (ends[:-1, None] + np.outer(np.diff(ends), (points + 1) / 2)).ravel()
        within, widths = panels.panels_of(shares), np.diff(panels.edges)
        firsts = within.searchsorted(np.arange(widths.size))
        parts = np.outer(np.diff(ends), weights / 2).reshape(-1, 1) / widths[within, None]
        values = series.courses(term.start + duration * shares) @ (space * sizes)[:, :rank]
        legendre = legvander(2 * (shares - panels.edges[within]) / widths[within] - 1, 8)
        moments = np.add.reduceat((legendre * parts)[..., None] * values[:, None], firsts)
        moments *= 2 * np.arange(NODES.size)[:, None] + 1

        misses = values - np.einsum("sk,skf->sf", legendre, moments[within])
        errors = np.add.reduceat(parts[:, 0] * np.linalg.norm(misses, axis=1), firsts)
        errors *= _fading(panels.edges[:-1], widths, times)
        rough = errors > max(errors.max() / 4, PANEL_TOLERANCE * np.abs(values).max(initial=0))
        if (
            not rough.any()
            or widths.size > SPARE_PANELS + np.unique(corners).size / READINGS_PER_PANEL
        ):
            courses = PiecewisePolynomial(duration, panels.levels, to_nodes @ moments)
            return Product(shapes[:rank], courses)
        panels = panels.split(rough)
