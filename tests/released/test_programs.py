"""What the manuals of 0.2.0 and 0.3.0 told their readers to do still does what they promised."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from commands import dye, run, table, write_data
from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift import cases
from fem_drift.io.fields import write_fields
from fem_drift.plots import draw

# Dye moves by (1, 0.5) pixels a frame, and diffuses by 0.1 pixels² a frame.
FRAMES = dye([(1, 0.5)] * 7)
VELOCITY, DIFFUSIVITY, NOISE = [1.25, 0.625], 0.00625, 0.1
FILM = fd.Film(FRAMES, pixel=0.05, interval=0.04, origin=(2, -1), units=("mm", "s"))


@pytest.fixture(scope="module")
def flow():
    return fd.track(FILM[:6])


def test_a_film():
    assert (len(FILM), len(FILM[2:5]), len(FILM[::2])) == (8, 3, 4)
    assert FILM[2:5].times == pytest.approx([0.08, 0.12, 0.16])
    assert np.array_equal(FILM[2:5].frames, FRAMES[2:5])
    assert (FILM.x[1], FILM.y[1]) == pytest.approx((2.05, -0.95))
    assert FILM.mask.all()


def test_reading_a_flow(flow):
    assert flow.velocity(3, -0.2) == pytest.approx(VELOCITY, abs=0.1)
    assert flow.velocity([3, 3.1, 3.2], 0).shape == (2, 3)
    assert np.isnan(flow.velocity(0, 0)).all()
    assert (flow.uncertainty(3, -0.2) > 0).all()
    assert isinstance(flow.velocity.x, fd.Field)
    assert flow.on_pixels(flow.velocity).shape == flow.on_pixels(flow.uncertainty).shape
    assert flow.on_pixels(flow.velocity).shape == (2, *flow.residual.shape) == (2, 32, 40)
    assert flow.mean_velocity == pytest.approx(VELOCITY, abs=0.05)
    assert flow.direction == "up and to the right"
    assert flow.diffusivity.value == pytest.approx(DIFFUSIVITY, rel=0.2)
    assert abs(flow.decay.value) < 4 * flow.decay.uncertainty
    assert (flow.misfit, flow.noise) == pytest.approx((NOISE, NOISE), rel=0.5)
    assert flow.incompressible and flow.converged and flow.stop_reason and flow.iterations
    assert (flow.warnings, type(flow.faults), flow.units) == ((), tuple, ("mm", "s"))
    for name in ("x", "y", "times", "mask"):
        assert np.array_equal(getattr(flow, name), getattr(FILM[:6], name))
    assert "<table" in flow._repr_html_()


def test_measuring_and_drawing_a_flow(flow):
    assert flow.steady and flow.at(0.1).velocity(3, 0) == pytest.approx(VELOCITY, abs=0.1)
    rate = flow.flux((3, -0.8), (3, 0.2))
    assert rate.value == pytest.approx(VELOCITY[0], abs=0.1) and 0 < rate.uncertainty < 0.1
    tracks = flow.paths([(2.5, -0.5), (3.9, 0)], [0, 0.1, 0.2])
    assert tracks[:, 0, -1] == pytest.approx([2.75, -0.375], abs=0.02)
    assert tracks.shape == (2, 2, 3) and np.isnan(tracks[:, 1, -1]).all()
    assert abs(flow.vorticity(3, 0)) < 4 * flow.vorticity_uncertainty(3, 0)
    assert flow.divergence(3, 0) == 0 and flow.source is None
    assert all(hasattr(flow, name) for name in ("viscosity", "set_aside", "course", "instant"))
    axes = Figure().subplots()
    draw(axes, flow.vorticity, "Vorticity", limits=(-15, 15), signed=True)
    draw(axes, flow.residual, colorbar=False)
    draw(axes, flow.velocity)
    draw(axes, flow.velocity, style="streamlines", color="white", density=0.5)
    assert axes.collections and isinstance(fd.plot(flow), Figure)


def test_a_flow_that_changes():
    speeds = np.linspace(0.5, 1.5, 5)
    film = fd.Film(dye([(u, 0.5) for u in speeds]))
    flow = fd.track(film, steady=False, no_slip=False, sources=False, even_light=True)
    assert not flow.steady and flow.at(0.5).instant == 0.5
    assert flow.at(0.5).mean_velocity == pytest.approx([0.5, 0.5], abs=0.1)
    assert flow.mean_velocity == pytest.approx([1, 0.5], abs=0.1)
    u = flow.to_xarray(times=[0.5, 4.5]).u
    assert u.dims == ("time", "y", "x")
    assert u.mean(["x", "y"]).values == pytest.approx([0.5, 1.5], abs=0.1)
    later = flow.forecast(film.frames[0], 1, start=0)
    assert np.sqrt(np.nanmean((later - film.frames[1]) ** 2)) < 2 * NOISE


def test_preparing_a_film():
    part = FILM[:2, 4:20, 10:30]
    assert (part.x[0], part.y[0]) == pytest.approx((2.5, -0.8))
    assert part.binned(2).frames[1, 0, 0] == pytest.approx(FRAMES[1, 4:6, 10:12].mean())
    light = fd.Film(7 * np.exp(-FRAMES))
    assert light.absorbance(np.full((32, 40), 7)).frames == pytest.approx(FRAMES)
    true = FILM.rectified([(2, -1), (3, -1)], [(0, 0), (10, 0)], pixel=0.5, unit="cm")
    assert (true.x[-1], true.y[-1]) == pytest.approx((19.5, 15.5))
    assert true.units == ("cm", "s")


def test_pairs_and_chosen_frames(tmp_path):
    np.save(tmp_path / "dye.npy", FRAMES)
    film = fd.read_film(tmp_path / "dye.npy", pairs=0.1, interval=2, frames=slice(0, 4))
    assert film.times == pytest.approx([0, 0.1, 2, 2.1])


def test_a_film_prepared_by_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("dye.npy", np.exp(-FRAMES[:3] / 10))
    Path("marks.csv").write_text("x,y,true x,true y\n0,0,5,0\n30,0,8,0\n30,30,8,3\n0,30,5,3\n")
    line = "track dye.npy -o out --region 0 35 0 31 --absorbing --points marks.csv --bin 2 --steady"
    assert run(line).status == 0
    assert fd.read_results("out").mean_velocity == pytest.approx([0.1, 0.05], abs=0.015)


def test_the_papers_iteration_by_hand():
    data = fd.Samples(*table(2).T)
    K = fd.DriftOperator(cases.PROBLEM, data, mesh=6, noise=0)
    drift = K.initial_guess
    assert K(drift.coefficients) == pytest.approx(K(drift).coefficients)
    assert drift.coefficients.shape == (K.basis.N,)
    for _ in range(8):
        drift, before = K(drift), drift
    assert (drift - before).norm() < 1e-3
    assert ((2 * drift + drift) / 2 - 3).norm() < 0.05
    assert cases.relative_error(drift, 2) < 0.02


def test_many_data_sets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_data("first.csv", table(1))
    datasets = [fd.read_samples("first.csv"), fd.Samples(*table(2).T)]
    with ThreadPoolExecutor(1) as executor:
        method = fd.Regularized(prior="smooth", bounds=(0, None))
        options = {"method": method, "mesh": 6, "noise": 0.01, "start": 1.5}
        results = fd.reconstruct_many(cases.PROBLEM, datasets, executor=executor, **options)
    assert [result.drift(0.4, 0.6) for result in results] == pytest.approx([1, 2], abs=0.05)
    result = results[1]
    assert result.uncertainty(0.4, 0.6) > 0 and "<table" in result._repr_html_()
    write_fields("both.vtu", {"first": result.iterates[0], "last": result.drift})
    assert fd.read_samples("both.vtu", field="last").values == pytest.approx(2, abs=0.2)
    left, right = Figure().subplots(1, 2)
    draw(left, result.data, "Data")
    draw(right, result.drift, "Drift", limits=(1, 2))
    assert isinstance(fd.plot(result, exact="2 + 0*x"), Figure)


def test_a_flow_in_xarray(flow):
    dataset = flow.to_xarray()
    for name in ("u", "v", "u_uncertainty", "v_uncertainty"):
        assert (dataset[name].dims, dataset[name].units) == (("y", "x"), "mm/s")
    assert np.array_equal(dataset.v, flow.on_pixels(flow.velocity)[1])


def test_a_forecast_of_a_frame_that_was_held_back(flow):
    later = flow.forecast(FILM.frames[5], FILM.times[7] - FILM.times[5])
    assert np.isnan(later[:, 0]).all()
    assert np.sqrt(np.nanmean((later - FILM.frames[7]) ** 2)) < 1.5 * NOISE


def test_another_experiment_in_the_same_flow(flow, tmp_path):
    spot = fd.Problem(
        initial="exp(-((x - 2.6)^2 + (y + 0.4)^2) / 0.03)",
        boundaries={"rest": fd.Dirichlet(0)},
        final_time=0.4,
        diffusivity=0.05,
        domain=((2, 3.9), (-1, 0.5)),
    )
    carried = fd.simulate(spot, flow.velocity, mesh=24)
    assert carried(3.1, -0.15) > 5 * carried(2.6, -0.4)
    write_fields(tmp_path / "b.csv", {"b": flow.velocity})
    assert (tmp_path / "b.csv").read_text().startswith("x,y,b:0,b:1")


def test_what_is_stated_is_taken_as_exact(flow):
    seen = []
    stated = fd.track(
        FILM[:3],
        diffusivity=DIFFUSIVITY,
        decay=0,
        incompressible=False,
        mesh=4,
        start=flow.velocity,
        callback=lambda iteration, velocity: seen.append((iteration, velocity(3, 0))),
    )
    assert stated.diffusivity.value == pytest.approx(DIFFUSIVITY)
    assert (stated.decay.value, stated.decay.uncertainty, stated.diffusivity.uncertainty) == (
        0,
    ) * 3
    assert not stated.incompressible
    assert [iteration for iteration, _ in seen] == list(range(stated.iterations + 1))
    assert seen[-1][1] == pytest.approx(stated.velocity(3, 0), abs=0.1)


def test_many_films():
    films = [FILM[:3], fd.Film(np.ones((3, 32, 40)))]
    with ThreadPoolExecutor(1) as executor:
        found, error = fd.track_many(films, executor=executor, start=(1, 0.5))
    assert found.mean_velocity == pytest.approx(VELOCITY, abs=0.1)
    assert isinstance(error, fd.InputError)


def test_windows_by_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("dye.npy", FRAMES)
    line = "track dye.npy -o out --frames 2: --window 3 --pixel 0.05 --interval 0.04 --units mm s"
    assert run(line).status == 0
    entries = ElementTree.parse("out/flow.pvd").findall("Collection/DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == pytest.approx([0.12, 0.24])
    assert entries[1].get("file") == "frames-0005-0007/flow.vtu"
    folder = Path("out/frames-0005-0007")
    for name in ("overview.png", "check.gif", "flow.vtu", "flow.csv"):
        assert (folder / name).is_file()
    summary = json.loads((folder / "summary.json").read_bytes())
    assert summary["mean_velocity"] == pytest.approx(VELOCITY, abs=0.1)
    assert fd.read_results(folder).units == ("mm", "s")
    assert run(f"{line} --resume").status == 0
    assert run(f"{line} --resume --decay 1").status == 2
