"""The two penalties. Each gives the most probable parameters of a linear model.

The fit minimises ½χ² + weight × penalty. Each field counts in its own unit, so that a weight has
none. The smooth penalty is half the squared Matérn norm for a variance of one, and the blocky one
is ∫|∇q|, with the region's longest side as the unit of length.
"""

import numpy as np

from ...model.checks import Array
from ..regression.posterior import Posterior
from ..unknowns.layout import Layout
from .bounds import Bounds, bounded_mean
from .variation import Duals, TotalVariation

# The blocky penalty at the smooth fit, per parameter that the data determine. The evidence of a
# Gaussian prior asks for a number near one; the error changes little between one and two.
TV_FACTOR = 1.3


class Smooth:
    """`weight` is the one given, or else the data's last choice for the first field."""

    def __init__(self, layout: Layout, units: Array, bounds: Bounds, given: float | None) -> None:
        self.layout, self.units, self.bounds = layout, units, bounds
        self.given = self.weight = given

    def optimum(self, posterior: Posterior, data: Array, centre: Array, present: Array) -> Array:
        shares = posterior.choice.shares
        fields = (block for block in posterior.blocks if block.waves)
        weights = {b.name: self.units[b.span.start] ** 2 / shares[b.name].sum() for b in fields}
        if self.given:
            shares = {name: shares[name] * own / self.given for name, own in weights.items()}
            posterior = Posterior(posterior.design, posterior.choice._replace(shares=shares))
        self.weight = self.given or next(map(float, weights.values()), None)
        return bounded_mean(posterior, centre + posterior.mean(data), self.layout, self.bounds)


class Blocky(Smooth):
    _variation: TotalVariation | None = None
    _duals: Duals | None = None

    def optimum(self, posterior: Posterior, data: Array, centre: Array, present: Array) -> Array:
        space, design = self.layout.space, posterior.design
        is_field = self.layout.spread([not unknown.uniform for unknown in self.layout.unknowns])
        units, (low, high) = self.units[is_field], self.bounds
        smooth = (centre + posterior.mean(data))[is_field] / units
        bounds = low[is_field] / units, high[is_field] / units
        variation = self._variation = self._variation or TotalVariation(space, smooth, bounds)
        measure = space.length ** (space.dimension - 1)
        self.weight = self.given or measure * TV_FACTOR * posterior.determined() / variation(smooth)

        # The numbers follow the fields, so to those they are one more kind of noise.
        numbers = [block for block in posterior.blocks if not is_field[block.span.start]]
        deviation = posterior.choice.factor**0.5
        effects = np.hstack(
            [np.empty((len(data), 0)), *(design.constants[b.name] for b in numbers)]
        )
        axes, sizes, back = np.linalg.svd(effects / deviation, full_matrices=False)
        whiten = (np.eye(len(data)) - axes * (1 - (1 + sizes**2) ** -0.5) @ axes.T) / deviation
        rows, data = design.rows[:, is_field] * units, data + design.rows @ (centre * is_field)
        fields, self._duals = variation.minimise(
            whiten @ rows,
            whiten @ data,
            self.weight / measure,
            present[is_field] / units,
            self._duals,
        )
        found = centre.copy()
        found[is_field] = fields * units
        amplitudes = (
            back.T @ (sizes / (1 + sizes**2) * (axes.T @ (data - rows @ fields))) / deviation
        )
        for block in numbers:
            own, amplitudes = np.split(amplitudes, [block.constants.shape[1]])
            found[block.span] += block.constants @ own
        return np.clip(found, low, high)
