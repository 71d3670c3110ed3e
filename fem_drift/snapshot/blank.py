"""Tell when a snapshot is mere noise along every axis on which a flow is sought."""

import numpy as np
from scipy.special import chdtrc

from ..model.checks import AXES
from ..model.errors import DriftWarning, InputError, WeakDataWarning
from ..model.samples import Samples
from .experiment import Experiment
from .inversion import Inversion
from .screening import FEWEST_TO_JUDGE

# With fewer samples, their roughness is too poor a guide to the noise.
FEWEST_TO_WARN = 100
# Variation counts if noise, even this much stronger than estimated, causes it this seldom.
NOISE_SLACK, CHANCE = 1.1, 1e-3


def blank_warnings(inversion: Inversion) -> list[DriftWarning]:
    axes, experiments = [entry.axis for entry in inversion.entries], inversion.experiments
    if None in axes or not all(_is_blank(experiment, axes) for experiment in experiments):
        return []
    along, first = " and ".join(AXES[: len(axes)]), experiments[0]
    message = (
        f"The data say nothing about {inversion.sought}: along {along} they vary no more than "
        f"their noise, {first.roughness:.3g}. The snapshot must show a spot, a front or a slope."
    )
    # From two frames, the fit would match one noise to the other.
    if isinstance(first.system.problem.initial, Samples) and len(first.data) >= FEWEST_TO_JUDGE:
        raise InputError(message)
    return [WeakDataWarning(message)]


def _is_blank(experiment: Experiment, axes: list) -> bool:
    """Whether the samples vary along these axes no more than their noise does, on any scale."""
    samples, noise = experiment.data.samples, NOISE_SLACK * experiment.roughness
    if len(samples) < FEWEST_TO_WARN or noise == 0 or experiment.system.times.size > 1:
        return False
    for across in (2, 4, 8, 16, 32):
        edges = (np.linspace(*ends, across + 1)[1:-1] for ends in samples.box)
        bins = np.array(list(map(np.searchsorted, edges, samples.points)))
        numbers = across ** np.arange(len(bins))[:, None] * bins
        tile, row = numbers.sum(axis=0), np.delete(numbers, axes, axis=0).sum(axis=0)
        between = _means(tile, samples.values) - _means(row, samples.values)
        freedom = np.count_nonzero(np.bincount(tile)) - np.count_nonzero(np.bincount(row))
        if chdtrc(freedom, between @ between / noise**2) < CHANCE:
            return False
    return True


def _means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of each value's group."""
    return (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]
