"""Where the experiments do not determine what is sought: why, and what experiment would help."""

from collections.abc import Sequence

import numpy as np

from ...fem.medium import POTENTIAL, Entry
from ...fem.space import Space
from ...model.checks import AXES, Array, place
from ...model.errors import InputError
from ..inversion import Inversion

# A single column vanishes where it is below these shares of its size in the cell, and anywhere.
LOCALLY_FLAT, FLAT = 0.1, 1e-6
# Columns are dependent if some mix of them has less than this share of their size. That may be so
# on this share of the region, which a few curves do not reach.
DEPENDENT, MOST_DEPENDENT = 1e-3, 0.03


class Inapplicable(InputError):
    """K cannot be formed from these data. The one argument is the objection."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} Regularized (--method smooth or blocky) needs none of this, and its "
            "error bars show what the data leave open."
        )


class Dependent(Inapplicable):
    """Somewhere the equations do not determine the fields."""


def check_count(inversion: Inversion, needed: int) -> None:
    if (count := len(inversion.experiments)) < needed:
        raise Inapplicable(
            f"At each point, K needs {needed} equations for {inversion.sought}, and {count} "
            f"experiment{'s give' if count > 1 else ' gives'} only {count}. Add one whose gradient "
            "points another way, or that has another source."
        )


def check_fields(inversion: Inversion, columns: Array, scaled: Array, entries: Sequence) -> None:
    """`columns` are by experiment, entry and node; `scaled` ones by node, experiment and entry."""
    entries = [Entry(*entry) for entry in entries]
    if columns.shape[:2] == (1, 1):
        _check_divisor(inversion, columns[0, 0], entries[0])
    elif entries:
        _check_independence(inversion, scaled, entries)


def _check_divisor(inversion: Inversion, column: Array, entry: Entry) -> None:
    space, size = inversion.space, np.abs(column)
    level = np.abs(inversion.experiments[0].data.samples.values).max()
    round_off = 1e-10 * level / (1 if entry == POTENTIAL else space.length)
    faulty = size <= FLAT * size.max() + round_off
    faulty[
        space.basis.element_dofs[:, uneven_cells(space, column[:, None, None], LOCALLY_FLAT)]
    ] = True
    if faulty.any():
        crosses = min(-column.min(), column.max()) > DEPENDENT * size.max() + round_off
        where = place(*space.nodes[:, np.where(faulty, size, np.inf).argmin()])
        raise Dependent(
            f"The data's {_symbol(entry)} {'changes sign' if crosses else 'vanishes'} near "
            f"{where}, and runs from {column.min():.3g} to {column.max():.3g}, but K divides by it."
        )


def _check_independence(inversion: Inversion, scaled: Array, entries: list[Entry]) -> None:
    space = inversion.space
    squares, mixes = np.linalg.eigh(scaled.mT @ scaled)
    is_dependent = squares[:, 0] <= DEPENDENT**2 * squares[:, -1] + FLAT**2
    whole = is_dependent[space.basis.element_dofs].all(axis=0)
    if (share := space.weights[whole].sum() / space.volume) < MOST_DEPENDENT:
        return
    nodes = np.unique(space.basis.element_dofs[:, whole])
    centre = space.nodes[:, nodes].mean(axis=1, keepdims=True)
    node = nodes[np.linalg.norm(space.nodes[:, nodes] - centre, axis=0).argmin()]
    where = f"In {share:.0%} of the region, as near {place(*space.nodes[:, node])},"
    if all(entry.axis is not None for entry in entries):
        blind = mixes[node, :, 0] * np.sign(max(mixes[node, :, 0], key=abs))
        along = ", ".join(
            f"{part:g}" for part in np.pad(blind, (0, space.dimension - blind.size)).round(2) + 0
        )
        raise Dependent(
            f"{where} the gradients of the experiments are parallel, or vanish, so they show no "
            f"flow along ({along}). Add an experiment whose u varies that way there."
        )
    raise Dependent(
        f"{where} the experiments are too much alike to determine {inversion.sought}: their "
        f"{', '.join(map(_symbol, entries))} are in proportion, or vanish. Add one with another "
        "level, source or slope there."
    )


def check_numbers(gram: Array, entries: Sequence) -> None:
    """`gram` is that of what the fields leave of the numbers' columns."""
    squares, mixes = np.linalg.eigh(gram)
    if np.any(squares < DEPENDENT**2):
        entry = Entry(*entries[np.abs(mixes[:, 0]).argmax()])
        raise Inapplicable(
            f"All over the region, the other unknowns can make up for a change of the "
            f"{entry.name}, or the data's {_symbol(entry)} vanishes. Add an experiment with "
            "another source, level or slope."
        )


def uneven_cells(space: Space, columns: Array, share: float) -> np.ndarray:
    """Those in which the columns turn over, or their volume falls below a share of its greatest."""
    first, *others = cells = space.basis.element_dofs
    volumes = np.abs(determinants(columns.mT @ columns))[cells] ** 0.5
    turns = np.min([determinants(columns[first].mT @ columns[other]) for other in others], axis=0)
    return (turns < 0) | (volumes.min(axis=0) <= share * volumes.max(axis=0))


def determinants(matrices: Array) -> Array:
    """LAPACK is slow to start on each of many that are single numbers."""
    return matrices[:, 0, 0] if matrices.shape[1] == 1 else np.linalg.det(matrices)


def _symbol(entry: Entry) -> str:
    if entry.axis is not None:
        return f"slope g_{AXES[entry.axis]}"
    return "value g" if entry == POTENTIAL else "Laplacian Δg"
