"""What every flow that `track` finds must satisfy, whatever the film."""

import numpy as np

SMALL = 48, 64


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
