"""Fill the gaps in a grid of samples, with the smoothest surface that joins their rims."""

from collections.abc import Callable
from math import comb

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.sparse import diags, identity, kron, spmatrix
from scipy.sparse.linalg import spsolve

from .checks import Array
from .grid import grid_lines
from .samples import Samples

# Local polynomials bridge a gap that is less than this many pixels deep.
BRIDGED = 2
# Gaps that take more than this share of the region, or are deeper than this, cannot be guessed.
MOST_SHARE, DEEPEST = 0.25, 40
# The order of the derivatives to keep small, and the wavenumber, times the gap's depth, up to
# which the rim is followed. More of either brings back more of a lost peak, and more noise.
ORDER, DETAIL = 4, 7


def fill_gaps(
    samples: Samples, spoilt: np.ndarray, needed: Callable[[Array, Array], np.ndarray]
) -> Samples | None:
    """The samples, with the spoilt and missing pixels filled in wherever `needed(x, y)`.

    None if they are no grid in a plane, or if the gaps are too slight or too large to fill.

    The surface has the least fourth derivatives, so it carries on the slope and the curvature of
    the rim. It follows the rim only on the scale of the gap, which keeps the noise out.
    """
    if samples.dimension != 2:
        return None
    (xs, columns), (ys, rows) = grid_lines(samples.x), grid_lines(samples.y)
    if not (~spoilt).sum() < xs.size * ys.size < 4 * len(samples) or min(xs.size, ys.size) < 8:
        return None
    table = np.full((ys.size, xs.size), np.nan)
    table[rows, columns] = np.where(spoilt, np.nan, samples.values)
    (x, y), known = np.meshgrid(xs, ys), ~np.isnan(table)
    gaps = ~known
    gaps[~known] = needed(x[~known], y[~known])
    depth = distance_transform_edt(~known)[gaps].max(initial=0)
    if not BRIDGED <= depth <= DEEPEST or gaps.sum() > MOST_SHARE * (gaps | known).sum():
        return None

    near = (distance_transform_edt(~gaps) <= 2 * depth + 2).ravel()
    energy = diags(np.where(known.ravel()[near], min(DETAIL / depth, 1) ** (2 * ORDER), 1e-14))
    load = energy @ (np.nan_to_num(table.ravel()[near] - np.nanmean(table)))
    for along_x in range(ORDER + 1):
        bend = kron(_derivative(ys, ORDER - along_x), _derivative(xs, along_x), format="csr")
        bend = bend[abs(bend) @ ~near == 0][:, near]
        energy = energy + comb(ORDER, along_x) * bend.T @ bend
    table[gaps] = np.nanmean(table) + spsolve(energy.tocsc(), load)[gaps.ravel()[near]]
    return Samples(x[known | gaps], y[known | gaps], table[known | gaps])


def _derivative(line: Array, order: int) -> spmatrix:
    """Divided differences, with the usual step as the unit of length."""
    line, matrix = line / np.median(np.diff(line)), identity(line.size)
    for k in range(1, order + 1):
        step = k / (line[k:] - line[:-k])
        matrix = diags([-step, step], [0, 1], (step.size, step.size + 1)) @ matrix
    return matrix
