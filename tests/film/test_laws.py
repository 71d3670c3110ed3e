"""What fluids do: the vorticity equation, walls and sources. No law may harm a film without it."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from films import Truth, stirred
from fluids import channel, fluid
from verdicts import SMALL, assert_honest, assert_right, faults

import fem_drift as fd

NEEDLE, FEED = (24, 20), 0.08


def small(seed=0, **options):
    return stirred(seed, shape=SMALL, frames=12, **options)


@pytest.mark.parametrize(("seed", "viscosity"), [(5, 0.1), (6, 0.4)])
def test_the_viscosity_of_a_navier_stokes_flow(seed, viscosity):
    truth = fluid("turbulence", seed, shape=SMALL, frames=12, viscosity=viscosity)
    flow = fd.track(truth.film(pixel=0.01, times=truth.times / 50))
    unit = 0.01**2 * 50
    assert flow.viscosity is not None
    value, deviation = flow.viscosity.value / unit, flow.viscosity.uncertainty / unit
    assert abs(value - viscosity) <= max(0.25 * viscosity, 2 * deviation)
    assert deviation < viscosity


def test_steady_eddies_that_obey_no_law_have_no_viscosity():
    assert fd.track(small(1).film()).viscosity is None


def test_travelling_eddies_that_obey_no_law_have_no_viscosity():
    assert fd.track(fluid("upstream", 1, shape=SMALL, frames=12).film()).viscosity is None


def test_a_wall_is_found_and_helps():
    with np.load(Path(__file__).parents[1] / "data/reference/cylinder.npz") as stored:
        frames, velocity, mask, kappa = (
            stored[key] for key in ("frames", "velocity", "mask", "diffusivity")
        )
    truth = Truth(frames.astype(float), velocity.astype(float), kappa, 0, np.arange(12), (1, 1))
    found, slipping = (fd.track(truth.film(mask=mask), no_slip=each) for each in (None, False))
    assert truth.error(found) < 0.9 * truth.error(slipping)
    assert_honest(found, truth)


def test_one_front_that_sweeps_through_a_channel():
    truth = channel(shape=(24, 48), frames=12)
    assert_right(fd.track(truth.film()), truth, 0.005)


def test_a_label_is_no_wall():
    truth, mask = small(2), np.ones(SMALL, bool)
    mask[18:28, 20:42] = False
    found, slipping = (fd.track(truth.film(mask=mask), no_slip=each) for each in (None, False))
    assert truth.error(found) < 1.1 * truth.error(slipping)
    assert_right(found, truth, 0.025)


@cache
def fed():
    """A uniform flow past a needle, whose plume is a sum of Gaussians that have spread."""
    truth, (y, x) = small(mean=(1.1, 0.4), eddies=0), np.indices(SMALL)
    ages = (np.arange(110)[:, None, None] + 0.5) / 10
    variances = 9 + 2 * truth.diffusivity * ages
    squares = (x - NEEDLE[0] - 1.1 * ages) ** 2 + (y - NEEDLE[1] - 0.4 * ages) ** 2
    puffs = FEED / 10 * 9 / variances * np.exp(-squares / (2 * variances))
    plume = np.insert(puffs.cumsum(axis=0)[9::10], 0, 0, axis=0)
    return replace(truth, frames=truth.frames + plume)


def test_a_needle_is_a_source():
    flow = fd.track(fed().film())
    assert flow.faults == ()
    assert flow.source(*NEEDLE) == pytest.approx(FEED, rel=0.25)
    assert abs(flow.source(50, 35)) < FEED / 10
    assert_right(flow, fed(), 0.02)


def test_sources_are_left_out_or_taken_in_as_stated():
    assert fd.track(fed().film(), sources=False).source is None
    flow = fd.track(small().film(), sources=True)
    assert np.abs(flow.on_pixels(flow.source)).mean() < FEED / 20
    assert_right(flow, small(), 0.02)


@pytest.mark.filterwarnings("ignore::fem_drift.DriftWarning")
def test_even_light_rules_out_a_lamp():
    film = small().film("light")
    assert "uneven light" in faults(fd.track(film, even_light=False))
    assert "light" not in faults(fd.track(film, even_light=True))


def test_a_film_in_longitude_and_latitude():
    """At 60° north a degree of longitude is half as long, so in degrees it goes up and right."""
    truth = small(pixel=(0.7, 1.4), mean=(0.55, 1.9), eddies=0.4)
    place = {"pixel": 0.01, "origin": (5, 59.765), "units": ("degrees", "s")}
    flow = fd.track(truth.film(times=600 * truth.times, **place))
    assert flow.incompressible
    assert flow.direction == "up"
    metres_a_second = 1112 / 1.4 / 600
    expected = metres_a_second * truth.velocity.mean(axis=(1, 2))
    assert flow.true_mean_velocity == pytest.approx(expected, rel=0.03)


def test_a_channel_too_narrow_for_the_vorticity_equation():
    truth, (y, _) = small(mean=(0.8, 0), eddies=0), np.indices(SMALL)
    flow = fd.track(truth.film(mask=np.abs(y - 22) < 3))
    assert flow.viscosity is None
    assert truth.error(flow) < 0.05
    assert truth.coverage(flow) > 0.85
