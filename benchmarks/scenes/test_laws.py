"""Larger films with sources or with laws that hold only roughly."""

import os
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from films import Truth, stirred
from fluids import fluid
from verdicts import assert_right, faults

import fem_drift as fd

PUBLIC = os.environ.get("FEM_DRIFT_PUBLIC")


@pytest.mark.skipif(not PUBLIC, reason="FEM_DRIFT_PUBLIC names no folder of public files")
def test_a_flow_that_nearly_obeys_is_smoothed_and_has_no_viscosity():
    """A mean of turbulence behind a step, simulated on cells that are coarse at the outlet."""
    with np.load(Path(PUBLIC, "films/step.npz")) as stored:
        frames, velocity, mask = (stored[key] for key in ("frames", "velocity", "mask"))
    truth = Truth(frames * mask, velocity, 0.25, 0, np.arange(len(frames)), (1, 1))
    flow = fd.track(truth.film(mask=mask))
    assert flow.viscosity is None
    assert_right(flow, truth, 0.02)


def test_coarse_dye_that_diffuses_fast_is_no_background():
    truth = fluid("turbulence", 3, grain=9, diffusivity=1.5)
    flow = fd.track(truth.film())
    assert not flow.faults
    assert_right(flow, truth, 0.13)


@pytest.mark.filterwarnings("ignore::fem_drift.DriftWarning")
@pytest.mark.parametrize("seed", [3, 5])
def test_sources_that_come_and_go_are_no_background(seed):
    truth, rng = (
        stirred(seed, shape=(80, 96), frames=20, mean=(0.8, 0.2), eddies=0),
        np.random.default_rng(seed),
    )
    (y, x), births = np.indices(truth.frames.shape[1:]), np.arange(0.125, 19, 0.25)
    cells, frames = rng.uniform((12, 12, 3), (75, 66, 16), (3, 3)), truth.frames.copy()
    for (across, down, peak), frame in product(cells, range(1, 20)):
        ages = frame - births[births < frame, None, None]
        variances = 25 + 2 * truth.diffusivity * ages
        squares = (x - across - 0.8 * ages) ** 2 + (y - down - 0.2 * ages) ** 2
        rates = 0.25 * np.exp(-(((frame - ages - peak) / 3) ** 2))
        frames[frame] += np.sum(rates / variances * np.exp(-squares / (2 * variances)), axis=0)
    flow = fd.track(replace(truth, frames=frames).film())
    assert "background" not in faults(flow)
    assert flow.source is not None
    assert truth.error(flow) < 0.02
