"""Families of random flows: the error, the error bars, and the two numbers."""

from pathlib import Path

import numpy as np
import pytest
from films import Truth, stirred
from skfem import MeshTri

import fem_drift as fd

UNEVEN = (0, 0.6, 2.1, 3, 3.4, 5, 6.2, 6.9, 8.5, 9, 10.7, 11.5, 13)

# The options of a film, and the most that its error may be.
FAMILIES = {
    "open": ({}, 0.012),
    "closed": ({"closed": True}, 0.02),
    "compressible": ({"sources": 0.4}, 0.016),
    "quick": ({"mean": (12, -4), "eddy": 16, "frames": 8, "diffusivity": 0.2}, 0.004),
    "slow": ({"mean": (0.05, 0.03), "eddies": 0.05}, 0.1),
    "diffusive": ({"diffusivity": 3, "grain": 5}, 0.07),
    "fine": ({"grain": 1.5, "diffusivity": 0.05, "eddies": 0.4}, 0.007),
    "bleaching": ({"decay": 0.05}, 0.015),
    "spot": ({"dye": "spot", "mean": (1.5, 0.7), "eddies": 0.3}, 0.012),
    "front": ({"dye": "front", "mean": (1.5, 0.3), "eddies": 0.4}, 0.25),
    "two frames": ({"frames": 2}, 0.09),
    "uneven times": ({"times": UNEVEN}, 0.012),
    "oblong pixels": ({"pixel": (0.7, 1.4)}, 0.013),
}


def assert_right(flow, truth, limit):
    assert truth.error(flow) < limit
    assert truth.coverage(flow) > 0.85
    kappa = flow.diffusivity
    assert abs(kappa.value - truth.diffusivity) < max(
        0.1 * truth.diffusivity, 2 * kappa.uncertainty
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family(family):
    options, limit = FAMILIES[family]
    truth = stirred(1, **options)
    flow = fd.track(truth.film(seed=1))
    assert_right(flow, truth, limit)
    assert truth.caution(flow) < (6 if family in ("spot", "front") else 3)
    assert flow.decay.value == pytest.approx(truth.decay, abs=0.01 if "two" in family else 0.004)
    assert flow.incompressible == (family != "compressible")
    assert flow.noise == pytest.approx(0.02, rel=0.1)
    assert flow.faults == ()


def test_a_flow_round_an_obstacle_from_another_solver():
    with np.load(Path(__file__).parents[1] / "data/reference/cylinder.npz") as stored:
        frames, velocity, mask, kappa = (
            stored[key] for key in ("frames", "velocity", "mask", "diffusivity")
        )
    truth = Truth(frames.astype(float), velocity.astype(float), kappa, 0, np.arange(12), (1, 1))
    flow = fd.track(truth.film(mask=mask))
    assert_right(flow, truth, 0.06)
    assert np.array_equal(np.isfinite(flow.on_pixels(flow.velocity)[0]), mask)


def test_a_mask_may_hide_fluid_as_well_as_a_wall():
    truth = stirred(0)
    y, x = np.indices(truth.frames.shape[1:])
    mask = (np.hypot(x - 30, y - 25) > 9) & ~((abs(x - 52) < 2) & (y > 20))
    assert_right(fd.track(truth.film(mask=mask)), truth, 0.018)


def test_frames_across_a_pause_are_not_compared():
    truth, later = stirred(0), np.r_[0:7, 1000:1007]
    assert_right(fd.track(truth.film(times=later)), truth, 0.013)


def test_units_change_nothing():
    truth = stirred(0)
    film = truth.film()
    plain = fd.track(film)
    micrometres, hours, origin = 0.65, 1 / 3600, (4e5, -7e4)
    counts = 900 + 3000 * film.frames
    flow = fd.track(fd.Film(counts, pixel=micrometres, times=5 + hours * film.times, origin=origin))
    speed = micrometres / hours
    for name in ("velocity", "uncertainty"):
        found, expected = (each.on_pixels(getattr(each, name)) for each in (flow, plain))
        np.testing.assert_allclose(found / speed, expected, atol=1e-3)
    kappa = flow.diffusivity.value / (speed * micrometres)
    assert kappa == pytest.approx(plain.diffusivity.value, rel=1e-3)
    assert flow.noise == pytest.approx(3000 * plain.noise, rel=1e-3)


def test_the_error_of_an_exact_film_falls_as_the_mesh_is_refined():
    truth = stirred(0)
    flows = [fd.track(truth.film(noise=0), mesh=cells) for cells in (3, 6, 12)]
    errors = np.array([truth.error(flow) for flow in flows])
    assert (errors[1:] < errors[:-1] / 5).all()
    assert min(map(truth.coverage, flows)) > 0.9, "the error bars hold what the mesh cannot"


def test_the_error_of_an_exact_film_falls_as_the_pixels_are_refined():
    fine = stirred(1, frames=6, eddy=8, grain=3)
    errors = []
    for step in (2, 1):
        frames, velocity = fine.frames[:, ::step, ::step], fine.velocity[:, ::step, ::step]
        truth = Truth(frames, velocity, fine.diffusivity, 0, fine.times, (step, step))
        errors.append(truth.error(fd.track(truth.film(noise=0))))
    assert errors[1] < errors[0] / 4


@pytest.mark.parametrize("axis", [0, 1])
def test_stripes_give_the_flow_across_them(axis):
    t, y, x = np.ogrid[:12, :48, :64]
    across = (x, y)[axis] - 0.8 * t + 0 * (x + y)
    frames = sum(np.exp(-0.2 * k**2 * t) * np.sin(k * across) for k in (0.21, 0.34)) / 4
    film = fd.Film(np.random.default_rng(axis).normal(frames, 0.02))
    with pytest.warns(fd.WeakDataWarning, match="stripes"):
        flow = fd.track(film)
    velocity, spread = flow.velocity(32, 24), flow.uncertainty(32, 24)
    assert velocity[axis] == pytest.approx(0.8, rel=0.02)
    assert abs(velocity[1 - axis]) < 0.05, "where nothing is seen, the flow stays plain"
    assert spread[1 - axis] > 10 * spread[axis]


def test_given_numbers_stay_as_they_are():
    truth = stirred(0, decay=0.05)
    flow = fd.track(truth.film(interval=2, times=None), diffusivity=0.15, decay=0.025)
    assert (flow.diffusivity.value, flow.decay.value) == pytest.approx((0.15, 0.025), rel=1e-12)
    assert flow.diffusivity.uncertainty == flow.decay.uncertainty == 0


def test_a_start_a_callback_and_a_mesh_of_the_user():
    truth, seen = stirred(0), []
    mesh = MeshTri.init_circle(3).scaled([22, 22]).translated([35, 28])
    flow = fd.track(
        truth.film(),
        mesh=mesh,
        start=("-0.5 + 0*x", -0.7),
        incompressible=False,
        callback=lambda number, velocity: seen.append((number, velocity(35, 28))),
    )
    numbers, velocities = zip(*seen, strict=True)
    assert numbers == tuple(range(flow.iterations + 1))
    assert velocities[0] == pytest.approx([-0.5, -0.7], abs=1e-3)
    assert velocities[-1] == pytest.approx(truth.velocity[:, 28, 35], abs=0.03)
    assert not flow.incompressible
    assert np.isnan(flow.velocity(2, 2)).all()


def test_a_callback_keeps_the_users_own_settings_of_numpy():
    settings = []
    fd.track(stirred(0, frames=2).film(), callback=lambda *_: settings.append(np.geterr()))
    assert settings == len(settings) * [np.geterr()] != []


@pytest.mark.parametrize("fault", ["plain", "background", "light"])
def test_a_forecast_is_as_good_as_the_noise_allows(fault):
    film = stirred(0, decay=0.05).film(fault)
    forecast = fd.track(film[:10]).forecast(film.frames[9], 4)
    assert 0.6 < np.isfinite(forecast).mean() < 0.95, "dye from outside is unknown"
    assert np.nanmean((forecast - film.frames[13]) ** 2) ** 0.5 < 0.03
