"""Uniform values in the right valley of the misfit, from a scan along each of them."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from scipy.signal import correlate

from ...fem.medium import DIFFUSIVITY, Medium
from ...model.checks import Array
from ...model.grid import Grid
from .model import Model

# A start that leaves less than this share of the data's spread is in the right valley.
CLOSE = 0.25
# Each stride of a scan costs a forward solve.
MOST_STRIDES = 12
# By dimension, the points along a side at which a state is shifted onto the data.
PIXELS = {1: 1025, 2: 161, 3: 41}


class _Best:
    """The best of the parameters that were tried."""

    def __init__(self, model: Model, parameters: Array) -> None:
        self.model, self.parameters, self.misfit = model, parameters, np.inf
        data = [experiment.data.samples.values for experiment in model.inversion.experiments]
        self._spreads = np.array([np.std(values) or 1 for values in data])
        self.trial(parameters)

    def trial(self, parameters: Array) -> Array:
        """The residuals, in units in which the data's spread is one."""
        with np.errstate(all="ignore"):
            misses = self.model.kept(self.model.at(parameters, self._spreads).misses)
            residual = np.concatenate([m / s for m, s in zip(misses, self._spreads, strict=True)])
            residual = np.clip(np.nan_to_num(residual, nan=np.inf), -1e3, 1e3)
        if (misfit := np.sqrt(np.mean(residual**2))) < self.misfit:
            self.parameters, self.misfit = parameters, misfit
        return residual

    def scan(self, index: int, values: Iterable[float], base: Array) -> None:
        """Try each value, and then the best place between two, were the residual linear there."""
        if self.misfit < CLOSE:
            return

        def at(value: float) -> Array:
            return np.r_[base[:index], value, base[index + 1 :]]

        between = []
        for (a, at_a), (b, at_b) in pairwise((v, self.trial(at(v))) for v in sorted(set(values))):
            share = np.clip(at_a @ (at_a - at_b) / (np.sum((at_b - at_a) ** 2) or 1), 0, 1)
            between.append((np.sum((at_a + share * (at_b - at_a)) ** 2), a + share * (b - a)))
        if between:
            self.trial(at(min(between)[1]))


def scanned(model: Model, start: Array) -> Array:
    """The `model`'s unknowns are all uniform.

    Diffusion widens the valleys, so speeds are scanned with a generous κ where that is sought.
    """
    best, layout, duration = _Best(model, start), model.layout, model.inversion.duration
    entries = [entry for _, entry, _ in layout.entries(start)]
    speeds = {entry.axis: k for k, entry in enumerate(entries) if entry.axis is not None}
    base = start.copy()
    if DIFFUSIVITY in entries:
        index, length = entries.index(DIFFUSIVITY), layout.space.length
        ladder = start[index] + np.log(10) * np.arange(-10, 4)
        if duration < np.inf:
            ladder = np.log(length**2 / duration) + np.log(10) * np.arange(-4, 3)
        best.scan(index, ladder, start)
        base[index] = best.parameters[index] if best.parameters is not start else ladder[2]
    if speeds and best.misfit >= CLOSE:
        base[list(speeds.values())] = 0
        shifted, shift = base.copy(), _shift(model, base, list(speeds))
        shifted[list(speeds.values())] = shift[list(speeds)]
        best.trial(shifted)
        for axis, k in speeds.items():
            best.scan(k, _speeds(layout.medium(layout.decoded(base)), axis, duration), base)
            base[k] = best.parameters[k]
        if DIFFUSIVITY in entries:
            best.scan(index, ladder, best.parameters)
    return best.parameters


def _speeds(medium: Medium, axis: int, duration: float) -> list[float]:
    """Of either sign, and close enough together for one to lie in the valley."""
    space, diffusivity = medium.space, medium.mean(DIFFUSIVITY)
    resolved, crossing = 2 * diffusivity / space.spacing[axis], np.ptp(space.box[axis]) / duration
    # A spot that has moved by more than its width feels no pull towards its place. It is at
    # least a diffusion length wide, so strides of a few of those cannot all miss it.
    strides = min(
        MOST_STRIDES, int(crossing * np.sqrt(duration / 9 / diffusivity)) if crossing else 0
    )
    speeds = list(np.linspace(0, crossing, strides + 1)[1:])
    # A flow that crosses the region leaves layers, which change with its order of magnitude.
    speed = 3 * max(crossing, diffusivity / space.length)
    while speed < max(resolved, 4 * crossing):
        speeds.append(speed)
        speed *= 3
    return [0.0, *speeds, *(-speed for speed in speeds)]


def _shift(model: Model, at_rest: Array, axes: list[int]) -> Array:
    """The velocity along these axes that shifts the state at rest onto the first snapshot.

    Away from the walls a uniform flow does just that, so one solve stands for all of them.
    """
    experiment, space = model.inversion.experiments[0], model.inversion.space
    data, count = experiment.data, PIXELS[space.dimension]
    if data.is_series or experiment.system.problem.steady:
        return np.zeros(space.dimension)
    samples = data.only(data.moment == data.moment.min()).samples
    weights, states = model.at(at_rest, np.array([experiment.spread])).evolutions[0].history
    lines = tuple(np.linspace(*ends, count) for ends in space.box)
    nodes = np.meshgrid(*lines[::-1], indexing="ij")[::-1]
    state = space.field(weights[data.moment.min()] @ states)(*nodes)
    state[np.isnan(state)] = np.nanmedian(state)
    pixels = tuple(np.rint(Grid(lines, state).indices(*samples.points)).astype(int))
    counts, sums = np.zeros((2, *state.shape))
    np.add.at(counts, pixels, 1)
    np.add.at(sums, pixels, samples.values)

    reach = np.array([(count - 1) * (axis in axes) for axis in range(space.dimension)])
    padded = np.pad(state, np.outer(reach[::-1], [1, 1]), "edge")
    misfits = correlate(padded**2, counts, "valid") - 2 * correlate(padded, sums, "valid")
    shifts = reach[:, None] - np.indices(misfits.shape)[::-1].reshape(space.dimension, -1)
    ties = misfits.ravel() <= misfits.min() + 1e-9 * np.ptp(misfits)
    shift = shifts[:, ties][:, np.abs(shifts[:, ties]).sum(axis=0).argmin()]
    return (
        shift * np.ptp(space.box, axis=1) / (count - 1) / experiment.system.times[data.moment.min()]
    )
