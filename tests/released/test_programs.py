"""What the manual of 0.2.0 told its readers to do with a film still does what it promised."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from commands import dye, run

import fem_drift as fd
from fem_drift.io.fields import write_fields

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
