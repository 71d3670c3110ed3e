"""What every flow that `track` finds must satisfy, whatever the film."""

import numpy as np
from films import stirred

SMALL = 48, 64


def small(seed=0, **options):
    return stirred(seed, **{"shape": SMALL, "frames": 12, "mean": (0.7, 0.3)} | options)


def paired():
    times = tuple(8 * pair + frame for pair in range(6) for frame in (0, 1))
    return small(4, times=times, diffusivity=0.05)


def assert_honest(flow, truth):
    """The error bars hold, at each instant if the flow changes, and so does that of κ."""
    errors, spread = truth.errors(flow)
    assert np.mean(np.abs(errors) < 2 * spread, axis=(-2, -1)).min() >= 0.85
    kappa = flow.diffusivity
    allowed = max(0.1 * truth.diffusivity, 2 * kappa.uncertainty)
    assert abs(kappa.value - truth.diffusivity) <= allowed


def assert_right(flow, truth, limit):
    assert truth.error(flow) < limit
    assert_honest(flow, truth)


def faults(flow):
    return "; ".join(flow.faults)
