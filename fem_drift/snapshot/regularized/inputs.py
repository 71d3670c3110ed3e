"""Errors of the samples that sensors bring: as a boundary value, or by disagreeing."""

from dataclasses import replace

import numpy as np

from ...model.checks import Array
from ...model.problem import measured, with_samples
from ...model.samples import Samples
from ..noise import estimate_noise
from .model import Model, Point

# So many draws give a standard deviation to a seventh.
DRAWS = 24
# More sensors than this are judged in groups.
MOST_SENSORS = 64


def series_errors(model: Model, point: Point, levels: Array) -> list[list[Array]]:
    """Changes of the samples of all experiments, whose outer products sum to their covariance."""
    experiments, rng = model.inversion.experiments, np.random.default_rng(0)
    noises = {
        samples: estimate_noise(samples) if samples.noise is None else samples.noise
        for experiment in experiments
        for samples in measured(experiment.system.problem)
        if samples.times is not None and np.ptp(samples.times)
    }

    def noisier(samples: Samples) -> Samples:
        if samples not in noises:
            return samples
        return samples.replaced(values=rng.normal(samples.values, noises[samples]))

    changes = []
    for _ in range(DRAWS if any(map(np.any, noises.values())) else 0):
        others = (e.with_problem(with_samples(e.system.problem, noisier)) for e in experiments)
        other = replace(model, inversion=replace(model.inversion, experiments=tuple(others)))
        pairs = zip(other.at(point.parameters, levels).misses, point.misses, strict=True)
        changes.append(model.kept([(a - b) / DRAWS**0.5 for a, b in pairs]))
    return changes


def sensor_errors(model: Model, residuals: list[Array]) -> list[list[Array]]:
    """The same for each sensor's own residual, as in a cluster-robust covariance."""
    changes = []
    for k, experiment in enumerate(model.inversion.experiments):
        sensor = experiment.data.place % MOST_SENSORS
        sensors = np.unique(sensor) if experiment.data.is_series else np.empty(0)
        for one in sensors if sensors.size > 1 else ():
            share = (sensor == one) * np.sqrt(sensors.size / (sensors.size - 1))
            changes.append([r * (share if j == k else 0) for j, r in enumerate(residuals)])
    return changes
