"""A few sensors over time, in a column and a stream bed; and other people's measurements."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from problems import rates
from scipy.signal import lfilter
from scipy.special import erfc, erfcx
from skfem import MeshTri

import fem_drift as fd

PUBLIC = os.environ.get("FEM_DRIFT_PUBLIC")
needs_public = pytest.mark.skipif(not PUBLIC, reason="FEM_DRIFT_PUBLIC names no folder")
BOTH = [fd.Drift(uniform=True), fd.Diffusivity(uniform=True)]
COLUMN = fd.Problem(
    initial=0, boundaries={"left": fd.Inflow(1), "right": fd.Neumann(0)}, domain=((0, 40),)
)


def breakthrough(x, t, speed, kappa):
    """The exact solution for a step that flows into a long column (van Genuchten and Alves)."""
    a, b = ((x + sign * speed * t) / np.sqrt(4 * kappa * t) for sign in (-1, 1))
    tail = (1 + speed * (x + speed * t) / kappa) * erfcx(b) / 2
    return erfc(a) / 2 + np.exp(-(a**2)) * (speed * np.sqrt(t / np.pi / kappa) - tail)


def probes(seed, speeds=(1.7, 1.7, 1.7), memory=0.0, count=150):
    rng = np.random.default_rng(seed)
    x, t = np.repeat([7.0, 13, 21], count), np.sort(rng.uniform(0.5, 17, (3, count))).ravel()
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(0, 0.01, x.size))
    return fd.Samples.at(x, breakthrough(x, t, np.repeat(speeds, count), 0.4) + noise, times=t)


def scores(result, *truths):
    return [
        (f.value - true) / f.uncertainty
        for f, true in zip(result.found.values(), truths, strict=True)
    ]


@pytest.mark.parametrize("memory", [rates(0), 0.9])
def test_the_bars_hold_whether_or_not_a_probe_errs_alike_over_time(memory):
    results = [fd.reconstruct(COLUMN, probes(seed, memory=memory), find=BOTH) for seed in range(5)]
    assert 1 / 3 < np.sqrt(np.mean(np.square([scores(r, 1.7, 0.4) for r in results]))) < 1.5
    assert max(abs(r.found["drift"].value - 1.7) for r in results) < 0.01


def test_the_bars_admit_that_probes_disagree():
    found = fd.reconstruct(COLUMN, probes(0, (1.65, 1.73, 1.7)), find=BOTH).found["drift"]
    assert 0.01 < found.uncertainty < 0.05


def test_wild_readings_are_as_if_missing():
    data, wild = probes(1), [20, 21, 200, 410]
    values = data.values.copy()
    values[wild] = 85, 85, -3, 1.3
    with pytest.warns(fd.SpoiltDataWarning, match="set aside: 4 of"):
        result = fd.reconstruct(COLUMN, data.replaced(values=values), find=BOTH)
    clean = fd.reconstruct(COLUMN, data.only(values == data.values), find=BOTH)
    assert np.abs(scores(result, *(found.value for found in clean.found.values()))).max() < 0.1


def stream_bed(rim_noise, seed=0):
    """A daily wave that seeps down (Stallman), read at dates. The outer sensors bound the bed."""
    speed, kappa, omega = 2e-6, 7e-7, 2 * np.pi / 86400
    rate = (speed - np.sqrt(speed**2 + 4j * omega * kappa)) / (2 * kappa)
    seconds, rng = np.arange(0, 2 * 86400, 1200), np.random.default_rng(seed)
    dates = np.datetime64("2024-06-01T00:00:00") + seconds

    def at(depths, noise):
        x, k = (a.ravel() for a in np.meshgrid(depths, np.arange(seconds.size)))
        wave = 14 + 3 * np.exp(rate * x + 1j * omega * seconds[k]).real
        return fd.Samples.at(x, rng.normal(wave, noise), times=dates[k])

    sides = {
        "left": fd.Dirichlet(at([0.0], rim_noise)),
        "right": fd.Dirichlet(at([0.4], rim_noise)),
    }
    initial = lambda x: 14 + 3 * np.exp(rate * x).real  # noqa: E731
    problem = fd.Problem(initial=initial, boundaries=sides, domain=((0, 0.4),))
    return problem, at([0.05, 0.1, 0.2], 0.01)


def test_measured_series_bound_a_stream_bed_and_their_noise_counts():
    quiet, noisy = (fd.reconstruct(*stream_bed(noise), find=BOTH, mesh=20) for noise in (0, 0.1))
    assert quiet.found["drift"].value == pytest.approx(2e-6, rel=0.02)
    assert noisy.found["drift"].uncertainty > 3 * quiet.found["drift"].uncertainty
    assert np.abs(scores(noisy, 2e-6, 7e-7)).max() < 3


def test_the_first_snapshot_serves_as_the_initial_state():
    x, t = np.meshgrid(np.linspace(0, 30, 200), [5.0, 7, 10])
    exact = np.exp(-((x - 4 - 1.3 * t) ** 2) / (0.8 * t)) / np.sqrt(t)
    data = fd.Samples.at(
        x.ravel(), np.random.default_rng(0).normal(exact, 3e-3).ravel(), times=t.ravel()
    )
    problem = fd.Problem(initial=data, boundaries={"rest": fd.Dirichlet(0)}, domain=((0, 30),))
    result = fd.reconstruct(problem, data, find=BOTH)
    assert np.abs(scores(result, 1.3, 0.2)).max() < 3
    assert result.found["drift"].uncertainty < 2e-3
    assert len(result.data) == 400


def test_times_beyond_the_final_time_are_refused():
    with pytest.raises(fd.InputError, match="leave final_time out"):
        fd.reconstruct(replace(COLUMN, final_time=5), probes(0), find=BOTH)


@needs_public
def test_the_sand_column_agrees_with_cxtfit():
    data = fd.read_samples(Path(PUBLIC, "sensors", "sand_column.csv"))
    for x, speed, kappa in ((11, 2.4515, 0.1540), (17, 2.5134, 0.1264), (23, 2.5064, 0.1102)):
        found = fd.reconstruct(COLUMN, data.only(data.x == x), find=BOTH).found
        assert found["drift"].value == pytest.approx(speed, rel=0.01)
        assert found["diffusivity"].value == pytest.approx(kappa, rel=0.08)
    found = fd.reconstruct(COLUMN, data, find=BOTH).found
    assert found["drift"].uncertainty > 0.01
    assert found["diffusivity"].uncertainty > 0.01


@needs_public
@pytest.mark.filterwarnings("ignore::fem_drift.DriftWarning")
@pytest.mark.parametrize(("rings", "spokes"), [(16, 24), (30, 40)])
def test_the_flow_past_a_borehole(rings, spokes):
    places = 0.075 * np.outer(
        np.geomspace(1, 40, rings), np.exp(2j * np.pi * np.arange(spokes) / spokes)
    )
    inner = np.arange(places.size).reshape(places.shape)
    a, b, c, d = (np.roll(rows, -k, 1).ravel() for rows in (inner[:-1], inner[1:]) for k in (0, 1))
    mesh = MeshTri(
        np.array([places.real.ravel(), places.imag.ravel()]), np.c_[[a, b, c], [b, c, d]]
    )
    mesh = mesh.with_boundaries({"hole": lambda x: np.hypot(*x) < 1})
    sides = {"hole": fd.Neumann(100 / 2.112 / (2 * np.pi * 0.075)), "rest": fd.Dirichlet(0)}
    problem = fd.Problem(initial=0, boundaries=sides, diffusivity=7.7e-7, final_time=48 * 3600)
    data = fd.read_samples(Path(PUBLIC, "sensors", "borehole.csv"))
    found = fd.reconstruct(problem, data, find=fd.Velocity(uniform=True), mesh=mesh).found
    assert found["velocity"].value == pytest.approx((3.05e-6, 0), abs=0.05 * 3.05e-6)
