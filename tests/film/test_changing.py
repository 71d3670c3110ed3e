"""Flows that change: the error and the error bars at each instant."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from films import stirred
from fluids import Changing, fluid
from verdicts import SMALL, assert_honest, assert_right

import fem_drift as fd

UNEVEN = (0, 0.6, 2.1, 3, 3.4, 5, 6.2, 6.9, 8.5, 9, 10.7, 11.5)
PAUSED = (0, 1, 2, 3, 4, 5, 13, 14, 15, 16, 17, 18)
# The seed of a film, and the most that its error may be.
FAMILIES = {
    "turbulence": (0, 0.04),
    "shear": (0, 0.04),
    "convection": (1, 0.11),
    "upstream": (0, 0.05),
}


def small(family="turbulence", seed=0, **options):
    return fluid(family, seed, shape=SMALL, frames=12, **options)


@cache
def tracked(family, seed):
    return fd.track(small(family, seed).film())


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family(family):
    seed, limit = FAMILIES[family]
    truth, flow = small(family, seed), tracked(family, seed)
    assert not flow.steady
    assert flow.incompressible
    assert flow.faults == ()
    assert_right(flow, truth, limit)
    assert truth.caution(flow) <= 2.5


def test_a_steady_flow_is_found_steady():
    assert fd.track(stirred(3, shape=SMALL, frames=12).film()).steady


def test_the_error_bars_hold_for_a_slight_change():
    truth = fluid("upstream", 0, shape=SMALL, frames=5, speed=0.7, grain=5.5)
    assert_honest(fd.track(truth.film()), truth)


def test_a_change_that_the_film_cannot_prove_widens_the_error_bars():
    truth = fluid("convection", 3, shape=SMALL, frames=6, speed=0.7, grain=5)
    assert_honest(fd.track(truth.film(), steady=True), truth)


def test_more_frames_are_no_worse_at_their_middle():
    truth = small(seed=1)

    def error(reach):
        errors, _ = truth.errors(fd.track(truth.film()[6 - reach : 7 + reach]))
        return np.linalg.norm(errors[reach])

    assert max(error(2), error(4)) <= error(1)


@pytest.mark.parametrize("times", [UNEVEN, PAUSED], ids=["uneven", "paused"])
def test_times(times):
    truth = small(seed=2, times=times)
    flow = fd.track(truth.film())
    assert not flow.steady
    assert_right(flow, truth, 0.065)


def test_a_mask():
    truth, (y, x) = small(seed=3), np.indices(SMALL)
    assert_right(fd.track(truth.film(mask=np.hypot(x - 25, y - 28) > 7)), truth, 0.065)


def test_gaps():
    truth = small(seed=4)
    assert_right(fd.track(truth.film("gaps")), truth, 0.065)


def pulse(time):
    return 1 + 0.5 * np.sin(time / 2)


def test_a_compressible_flow():
    steady = stirred(1, shape=SMALL, frames=12, sources=0.4, course=pulse)
    velocity = np.multiply.outer(pulse(steady.times), steady.velocity)
    truth = replace(small(), frames=steady.frames, velocity=velocity, diffusivity=0.3)
    flow = fd.track(truth.film())
    assert not flow.steady
    assert not flow.incompressible
    assert_right(flow, truth, 0.1)


def test_buoyancy_does_not_mislead_the_vorticity_equation():
    truth = small("convection", 0)
    assert_right(fd.track(truth.film()), truth, 0.15)


def test_stating_it_steady_is_warned_of_and_the_advice_helps():
    truth = small()
    with pytest.warns(fd.DriftWarning, match="The flow changes.*Leave out steady=True"):
        stated = fd.track(truth.film(), steady=True)
    assert stated.steady
    assert truth.error(tracked("turbulence", 0)) < truth.error(stated) / 3


def test_a_forecast_follows_the_flow_from_its_start():
    frames, flow = small().frames, tracked("turbulence", 0)

    def miss(**start):
        return np.sqrt(np.nanmean((flow.forecast(frames[2], 3, **start) - frames[5]) ** 2))

    assert miss(start=2) < 0.015
    assert miss(start=2) < miss() / 5


@pytest.mark.parametrize(("size", "pace", "phase"), [(0.5, 0.55, 0), (1, 0.7, 1)])
def test_a_flow_to_and_fro_is_no_background_and_no_wrong_clock(size, pace, phase):
    def course(time):
        return size * np.cos(pace * time + phase)

    truth = stirred(1, shape=SMALL, frames=14, mean=(0.7, 0.3), eddies=0.4, course=course)
    truth = replace(truth, velocity=np.multiply.outer(course(truth.times), truth.velocity))
    flow = fd.track(truth.film())
    assert flow.faults == ()
    assert_right(flow, Changing(**vars(truth)), 0.15)
