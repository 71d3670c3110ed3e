"""From the model's coefficients to the five unknowns of each bin.

A change δb of the velocity moves the dye that ends at x by δX = ∫ F δb dt along its path, where F
is the stretching from there to x. The flow is steady, so δX is the same for all pairs of frames.
"""

from math import ceil

import numpy as np
from scipy.sparse import csr_matrix

from ..model.checks import Array
from .model import DECAY, DIFFUSIVITY, GLOW, LIGHT, NUMBERS, SOURCE, UNIFORM, shades
from .prediction import Predictor
from .splines import Splines, by_rows


class Paths:
    """The paths that end in the bins, with a rule to integrate along them."""

    def __init__(self, predict: Predictor, ends: Array, spacing: float) -> None:
        transport, span = predict.transport, predict.pairing.span
        self.span = span
        length = span * np.quantile(np.hypot(*transport.velocity)[predict.pixels.fluid], 0.99)
        steps = 2 * min(max(ceil(length / spacing), ceil(transport.steps(span) / 2)), 8)
        # Two paths beside each show the stretching.
        nudge = predict.pixels.size / 2
        starts = ends[:, None] + np.array([[0, nudge, 0], [0, 0, nudge]], np.float32)[..., None]
        paths = np.array([starts, *transport.upstream(starts, span, steps)], float)
        (a, b), (c, d) = np.moveaxis((paths[:, :, 1:] - paths[:, :, :1]) / nudge, 0, -1)
        simpson = np.r_[1, np.tile([4, 2], steps // 2)[:-1], 1] * span / (3 * steps)
        self.weights = np.array([[d, -b], [-c, a]]) / np.clip(a * d - b * c, 0.2, 5) * simpson
        """F dt: component of δX, component of δb, bin, point."""
        self.places = np.moveaxis(paths[:, :, 0], 0, -1)

        numbers, extent = predict.model.numbers, predict.model.splines.extent
        here, there = shades(ends, extent), shades(self.places[..., -1], extent)
        kept = np.exp((here - there) @ numbers[LIGHT] - span * numbers[DECAY])
        self.by_numbers = by_numbers = np.zeros((ends.shape[1], 5, NUMBERS))
        by_numbers[:, :2, UNIFORM] = self.weights.sum(axis=-1).transpose(2, 0, 1)
        by_numbers[:, 2, DIFFUSIVITY], by_numbers[:, 3, DECAY] = span, -span
        by_numbers[:, 3, LIGHT] = here - there
        by_numbers[:, 4] = -(here @ numbers[GLOW])[:, None] * by_numbers[:, 3]  # no gain on glow
        by_numbers[:, 4, SOURCE] = span * np.exp(here @ numbers[LIGHT])
        by_numbers[:, 4, GLOW] = here - kept[:, None] * there
        self.present = by_numbers @ numbers
        """The five unknowns, as the present model has them."""
        velocity = predict.pixels.sample(transport.velocity, self.places)
        self.present[:, :2] = np.einsum("ijbp,jbp->bi", self.weights, velocity)

    def by_potentials(self, splines: Splines, potentials: int) -> csr_matrix:
        """δX, with a row for each bin and component. ψ and φ take turns in the columns."""
        _, bins, points = self.places.shape
        weights = self.weights.transpose(2, 0, 3, 1).reshape(2 * bins, -1)
        rows = np.arange(2 * bins * points, dtype=np.int32).reshape(bins, -1).repeat(2, axis=0)
        along = by_rows(weights, rows, 2 * bins * points)
        return along @ splines.slopes(self.places.reshape(2, -1), potentials)
