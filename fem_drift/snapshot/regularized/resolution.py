"""What the mesh adds to the samples, and how fine a default mesh must be for that not to matter."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from ...fem.region import box_mesh, even_cells, refined
from ...model.checks import Array, Box
from ..inversion import Inversion
from .model import Model, Point

# By dimension: the cells of P2 that a fit begins with, the nodes at which it stops refining,
# and the nodes up to which a mesh is solved on, once, to show another's error.
FIRST_CELLS = {1: 64, 2: 16, 3: 6}
MOST_NODES = {1: 4200, 2: 20_000, 3: 12_000}
MOST_FINER_NODES = {1: 1e6, 2: 3e5, 3: 4e4}
# The mesh's error may be this share of the noise, and this share of the misfit that is left.
OF_NOISE, OF_MISFIT = 0.3, 0.1
# Finer cells leave about this share of the error, and P2 the second share of that of P1.
LEFT_BY_CELLS, LEFT_BY_DEGREE = 0.25, 0.02
# A field needs so many nodes along each axis for each parameter that the data determine.
NODES_PER_PARAMETER = 4.5
# Noise below this share of the data's range is worth more effort only while that is cheap: up to
# so many nodes times solves in one derivative.
FINE_NOISE, CHEAP = 3e-3, 1.5e7


def first_cells(region: Box, sharp: bool) -> tuple[int, ...]:
    """Twice as many in the plane for a field with `sharp` edges."""
    cells = FIRST_CELLS[len(region)] * (2 if sharp and len(region) < 3 else 1)
    return even_cells(region, cells, at_least=cells // 2)


def finer_models(model: Model, by_axis: bool) -> list[Model]:
    """One with finer cells along each axis of a box in turn, or else a single finer one."""
    inversion, space = model.inversion, model.inversion.space
    limit, factor = MOST_FINER_NODES[space.dimension], 2 if space.dimension < 3 else 1.5
    if inversion.cells and (by_axis or space.degree == 2):
        factors = 1 + (factor - 1) * (np.eye if by_axis else np.ones)(space.dimension)
        rows = np.atleast_2d(factors)
        fits = space.size * rows[0].prod() <= limit
        return [with_cells(model, np.ceil(inversion.cells * each)) for each in rows if fits]
    if space.size * 2**space.dimension > limit:
        return []
    mesh = space.mesh if space.degree == 1 else refined(space.mesh)
    return [replace(model, inversion=inversion.on(mesh, None, degree=2))]


def remainder(model: Model, finer: Sequence[Model]) -> float:
    """The share of the mesh's error that the `finer` models do not show."""
    is_higher = any(f.inversion.space.degree > model.inversion.space.degree for f in finer)
    return LEFT_BY_DEGREE if is_higher else LEFT_BY_CELLS


def with_cells(model: Model, cells: Sequence[float] | Array) -> Model:
    space, counts = model.inversion.space, tuple(map(int, cells))
    inversion = model.inversion.on(box_mesh(space.box, counts, space.degree), counts)
    return replace(model, inversion=inversion)


def mesh_errors(model: Model, finer: Sequence[Model], point: Point, levels: Array) -> list[Array]:
    """For each experiment, a column with what each finer mesh would add to all its samples."""
    others = [f.at(f.layout.adopted(model.layout, point.parameters), levels).misses for f in finer]
    return [
        np.nan_to_num(own[:, None] - np.reshape([o[k] for o in others], (-1, own.size)).T)
        for k, own in enumerate(point.misses)
    ]


def worthwhile(inversion: Inversion, noises: Array, work: float) -> Array:
    """The noise down to which it pays to resolve each experiment, at this cost of a derivative."""
    spreads = np.array([experiment.spread for experiment in inversion.experiments])
    return noises if work <= CHEAP else np.maximum(noises, FINE_NOISE * spreads)


def excess(errors: Sequence[Array], noises: Array, misfits: Array) -> Array:
    """For each finer mesh, how many times too large the error is that it shows."""
    sizes = np.array([np.sqrt(np.mean(each**2, axis=0)) for each in errors])
    return (sizes / np.maximum(OF_NOISE * noises, OF_MISFIT * misfits)[:, None]).max(axis=0)


def better_cells(inversion: Inversion, too_large: Array, determined: float) -> Array | None:
    """More cells, if the errors are `too_large` or a field has more detail than the mesh."""
    space, cells = inversion.space, np.array(inversion.cells)
    factors = np.where(too_large > 1, np.clip(too_large ** (1 / (space.degree + 1)), 1.4, 2), 1)
    lack = NODES_PER_PARAMETER * (determined / space.size) ** (1 / space.dimension)
    factors = np.maximum(factors, np.clip(lack, 1.4, 2) if lack > 1 else np.ones(cells.size))
    room = MOST_NODES[space.dimension] / space.size
    if prod(factors) > room:
        factors **= max(np.log(room), 0) / np.log(max(prod(factors), 1.1))
    return np.rint(cells * factors) if factors.max() > 1.15 else None
