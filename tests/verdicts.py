"""What every flow that `track` finds must satisfy, whatever the film."""

import numpy as np
import pytest
from films import record, stirred

import fem_drift as fd

SMALL = 48, 64


def small(seed=0, **options):
    return stirred(seed, **{"shape": SMALL, "frames": 12, "mean": (0.7, 0.3)} | options)


def paired():
    times = tuple(8 * pair + frame for pair in range(6) for frame in (0, 1))
    return small(4, times=times, diffusivity=0.05)


def assert_honest(flow, truth):
    """The error bars hold, at each instant if the flow changes, and are not far too wide."""
    errors, spread = truth.errors(flow)
    assert np.mean(np.abs(errors) < 2 * spread, axis=(-2, -1)).min() >= 0.85
    error, speed = (np.sqrt(np.mean(part**2)) for part in (errors, truth.velocity))
    assert np.median(spread) < min(max(5 * error, speed / 10), speed)
    kappa = flow.diffusivity
    allowed = max(0.1 * truth.diffusivity, 2 * kappa.uncertainty)
    assert abs(kappa.value - truth.diffusivity) <= allowed


def assert_right(flow, truth, limit):
    assert truth.error(flow) < limit
    assert_honest(flow, truth)


def faults(flow):
    return "; ".join(flow.faults)


def assert_helps(truth, film, words, mended, **options):
    """The advice leads to the `mended` film, without the options: the same frames, or new ones."""
    with pytest.warns(fd.DriftWarning) as caught:
        before = fd.track(film if isinstance(film, fd.Film) else fd.Film(film), **options)
    assert words in str(caught[0].message).split(". ")[0]
    after = fd.track(mended)
    assert truth.error(after) < 0.8 * truth.error(before)
    assert_honest(after, truth)
    return before, after


def warning_of(frames, kind, words, **options):
    with pytest.warns(kind, match=words) as caught:
        flow = fd.track(fd.Film(frames), **options)
    assert flow.warnings == tuple(str(warning.message) for warning in caught)
    return flow


def assert_left_out(truth, frames, limit, words="not carried"):
    flow = fd.track(fd.Film(record(frames)))
    assert words in faults(flow)
    assert flow.incompressible
    assert flow.source is None
    assert_right(flow, truth, limit)
