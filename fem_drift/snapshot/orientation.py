"""Tell from the Dirichlet values whether the data were read transposed or flipped."""

from collections.abc import Iterator
from itertools import compress, islice

import numpy as np
from scipy.spatial import KDTree

from ..model.checks import Array
from ..model.errors import DriftWarning, InputError, SpoiltDataWarning
from ..model.samples import Samples
from .experiment import Experiment

# Another way round must miss by this factor less, and by this share of what the values vary.
BETTER = 4
# Samples speak for a side up to this many of their spacings from it.
REACH = 2
# Fewer are sensors, and no picture.
FEWEST_PIXELS = 100

_TRANSPOSE = 'read a matrix that has x first with axes="xy" (--axes xy)'
_ROWS = "reverse the rows: give first_row (--first-row) its other value, top or bottom"
_COLUMNS = "reverse the columns, as values[:, ::-1] does"


def check_orientation(experiment: Experiment) -> list[DriftWarning]:
    """Refuse a picture that matches the Dirichlet values only another way round.

    A single constant may match by chance, as a blank side does, so that gives only a warning.
    """
    system, data, noise = experiment.system, experiment.data, experiment.roughness
    last = data.moment == system.times.size - 1
    if not system.loads.fixed or system.space.dimension != 2 or last.sum() < FEWEST_PIXELS:
        return []
    samples = data.only(last).samples
    if not np.ptp(samples.box, axis=1).all():
        return []
    nodes = np.hstack([side.points for side in system.loads.fixed])
    given = np.hstack([side.values(system.end) for side in system.loads.fixed])
    turns = _misses(samples, nodes.T, given)
    misses = dict(islice(turns, 1))
    if not misses or misses[0, 0, 0] <= max(BETTER * noise, np.std(samples.values) / BETTER**2):
        return []
    misses.update(turns)
    least = max(min(misses.values()), noise)
    # Of the ways that fit about as well as the best, the simplest is named.
    turn = min((turn for turn, miss in misses.items() if miss <= 1.5 * least), key=sum)
    if misses[0, 0, 0] <= BETTER * least or least > np.std(samples.values) / BETTER:
        return []
    ways = ("transposed", "flipped in y", "flipped in x"), (_TRANSPOSE, _ROWS, _COLUMNS)
    names, remedies = (compress(words, turn) for words in ways)
    message = (
        f"The data miss the Dirichlet values by {misses[0, 0, 0]:.2g}, but by only "
        f"{misses[turn]:.2g} if they are {' and then '.join(names)}. If the problem's sides are "
        f"right, {'; and '.join(remedies)}."
    )
    if np.std(given) > BETTER * least:
        raise InputError(message)
    return [SpoiltDataWarning(message)]


def _misses(samples: Samples, nodes: Array, given: Array) -> Iterator[tuple[tuple, float]]:
    """How far the data miss the `given` values, by (transposed, y flipped, x flipped)."""
    low, sides = np.min(samples.box, axis=1), np.ptp(samples.box, axis=1)
    points = (samples.points.T - low) / sides - 0.5
    nodes, reach = (nodes - low) / sides - 0.5, REACH / np.sqrt(len(samples))
    on_rim = np.maximum(*np.abs(points).T) > 0.5 - reach
    if not on_rim.any():
        return
    tree, values = KDTree(points[on_rim]), samples.values[on_rim]
    near = tree.query(nodes)[0] < reach
    for turn in np.ndindex(2, 2, 2) if near.any() else ():
        transposed, flip_y, flip_x = turn
        at = nodes[near] * (1 - 2 * flip_x, 1 - 2 * flip_y)
        nearest = tree.query(at[:, ::-1] if transposed else at)[1]
        # This quantile is blind to hot pixels, and still sees one wrong side among four.
        yield turn, float(np.quantile(np.abs(values[nearest] - given[near]), 0.85))
