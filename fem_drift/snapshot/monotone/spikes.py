"""Faint spikes in a grid of exact data. K would absorb them, so that no residual shows them."""

import numpy as np
from scipy.ndimage import median_filter

from ..experiment import Experiment
from ..outliers import LARGE
from ..screening import SLIGHT

# A spike of two samples bends four second differences, and five of their steps.
BENDS, STEPS = 9, 13


def spikes(experiment: Experiment) -> np.ndarray:
    """The samples whose second difference departs from its neighbours' along every axis."""
    samples = experiment.everything.samples
    grid, least = samples.grid, max(experiment.noise, SLIGHT * experiment.spread)
    if grid is None or min(grid.values.shape) <= STEPS:
        return np.zeros(len(samples), dtype=bool)
    found = np.ones(grid.values.shape, dtype=bool)
    for axis, line in enumerate(grid.axes[::-1]):
        values, marks = np.moveaxis(grid.values, axis, -1), np.moveaxis(found, axis, -1)
        bends = np.diff(np.diff(values) / np.diff(line)) * (line[2:] - line[:-2]) / 2
        rough = np.abs(np.diff(bends, 2)).max(axis=-1) > LARGE * least
        marks[~rough], bends = False, bends[rough]
        steps = np.abs(np.diff(bends, append=bends[:, -2:-1]))
        usual = np.maximum(median_filter(steps, (1, STEPS)), least)
        departs = np.abs(bends - median_filter(bends, (1, BENDS))) > LARGE * usual
        marks[rough] &= np.pad(departs, ((0, 0), (1, 1)), "edge")
    if not found.any():
        return np.zeros(len(samples), dtype=bool)
    return found[tuple(np.rint(grid.indices(*samples.points)).astype(int))]
