"""Walls, on pieces of the mask's edge or on sides of the picture: b·n = 0, or even b = 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from contourpy import contour_generator

from ...model.checks import Array
from ..data.grid import Grid
from ..data.pyramid import Level
from ..transport.diffusion import blurred
from .series import Series
from .term import Coefficients, Term

# The mask's edge is judged in pieces of about so many pixels.
PIECE = 40
# A mask's steps are smoothed by so many square pixels of diffusion.
ROUNDING = 0.5
# The pixels from a wall at which the flow has picked up speed.
INSIDE = 4
# At each point of a wall, the share of that speed which may remain.
STILL = 0.025
# The same across a wall on which the fluid slides, whose direction the pixels give only roughly.
TIGHT = 0.15
# A wall is likely where the speed falls to this share of that, or its part across to this.
SLIP, THROUGH = 0.6, 0.3


@dataclass(frozen=True, eq=False)
class Edge:
    """A piece of the fluid's outline, with a point for each pixel of its length."""

    points: Array
    normals: Array
    """Into the fluid."""
    is_side: bool
    """Whether it is the picture's own."""

    @property
    def leeway(self) -> float:
        """How far from it a wall may lie. A mask is right to a pixel, and a crop only roughly."""
        return 1.5 if self.is_side else 0.3


class Wall(NamedTuple):
    edge: Edge
    sticks: bool


def edges(grid: Grid) -> list[Edge]:
    found = []
    for axis, inward in np.ndindex(2, 2):
        along = grid.axes[1 - axis][np.take(grid.fluid, inward - 1, 1 - axis)]
        if along.size > PIECE / 4:
            order = np.s_[:: 1 - 2 * axis]
            points = np.array([np.full_like(along, (1 - inward) * grid.extent[axis]), along])[order]
            found.append(
                Edge(
                    points, np.array([np.full_like(along, 2 * inward - 1), 0 * along])[order], True
                )
            )
    rounded = blurred(grid.fluid, ROUNDING)
    for line in map(np.asarray, contour_generator(*grid.axes, rounded).lines(0.5)):
        way = np.r_[0, np.cumsum(np.hypot(*np.diff(line, axis=0).T))]
        if way[-1] < PIECE / 4:
            continue
        points = np.array(
            [np.interp(np.arange(0, way[-1]), way, part) for part in np.transpose(line)]
        )
        along_x, along_y = np.gradient(points, axis=1)
        normals = (
            np.array([along_y, -along_x]) / (np.hypot(along_x, along_y) + 1e-9) * -1
        )  # the fluid is on the left
        pieces = np.array_split(
            np.array([points, normals]), max(round(way[-1] / PIECE), 1), axis=-1
        )
        found += [Edge(points, normals, False) for points, normals in pieces]
    return found


class _Probe:
    """The velocity at some points, as a linear map. Its axes are (time, component, point)."""

    def __init__(self, level: Level, flows: Mapping[Term, Series], points: Array) -> None:
        times = level.timeline.middles[level.timeline.linked]
        self._maps = {term: series.on(times, *points) for term, series in flows.items()}

    def __call__(self, flow: Coefficients) -> Array:
        first, *rest = (sampled.at_points(flow[term]) for term, sampled in self._maps.items())
        return sum(rest, first)

    def transposed(self, loads: Array) -> Coefficients:
        return {term: sampled.from_points(loads) for term, sampled in self._maps.items()}


def wall_on(
    edge: Edge, level: Level, flows: Mapping[Term, Series], flow: Coefficients, no_slip: bool | None
) -> Wall | None:
    """The wall that the flow makes likely there, given what the user has stated of the mask."""
    on, off = (_Probe(level, flows, edge.points + way * edge.normals)(flow) for way in (0, INSIDE))
    is_slow = np.linalg.norm(on) < SLIP * np.linalg.norm(off)
    if no_slip is not False and (is_slow or (no_slip and not edge.is_side)):
        return Wall(edge, sticks=True)
    is_parallel = np.linalg.norm(np.sum(on * edge.normals, axis=1)) < THROUGH * np.linalg.norm(off)
    return Wall(edge, sticks=False) if is_parallel and not edge.is_side else None


class Walls:
    """Each one's place is fitted: moving it by d along its normal n adds d ∂b/∂n to b."""

    def __init__(
        self, level: Level, flows: Mapping[Term, Series], flow: Coefficients, walls: Sequence[Wall]
    ) -> None:
        outline = [edge for edge, _ in walls]
        points = np.hstack([edge.points for edge in outline])
        normals = np.hstack([edge.normals for edge in outline])
        self._pieces = np.repeat(np.arange(len(walls)), [edge.points.shape[1] for edge in outline])
        self._probe = _Probe(level, flows, points)

        def beside(way: float) -> Array:
            return _Probe(level, flows, points + way * normals)(flow)

        speed = float(np.sqrt(np.sum(beside(INSIDE) ** 2) / points.shape[1])) + 1e-6
        sticks = np.array([wall.sticks for wall in walls])[self._pieces]
        whole, across = np.eye(2)[..., None] / STILL, normals[:, None] * normals / TIGHT
        self._roots = np.where(sticks, whole, across) / speed
        velocity, self._shear = self._weighed(beside(0)), self._weighed(beside(0.5) - beside(-0.5))
        likeliest, leeways = self._places(-velocity), np.array([edge.leeway for edge in outline])
        self._free = np.abs(likeliest) < leeways
        self.residuals = (
            -velocity - np.clip(likeliest, -leeways, leeways)[self._pieces] * self._shear
        )

    def _weighed(self, velocity: Array) -> Array:
        return np.einsum("abp,tbp->tap", self._roots, velocity)

    def _places(self, residuals: Array) -> Array:
        squares, products = (
            np.bincount(self._pieces, np.sum(self._shear * other, axis=(0, 1)))
            for other in (self._shear, residuals)
        )
        return products / (squares + 1e-30)

    def _beside_places(self, residuals: Array) -> Array:
        return residuals - (self._places(residuals) * self._free)[self._pieces] * self._shear

    def __call__(self, changes: Coefficients) -> Array:
        return self._beside_places(self._weighed(self._probe(changes)))

    def transposed(self, residuals: Array) -> Coefficients:
        return self._probe.transposed(self._weighed(self._beside_places(residuals)))
