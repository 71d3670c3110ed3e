"""What a user stored with a released version opens whole."""

import json
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import fem_drift as fd

STORED = Path(__file__).parent / "stored"
RESULTS = ["monotone_p1", "stopped_p2", "smooth_p2_groups", "blocky_p1", "poor_fit_p1"]
FLOWS_OF_FORMAT_2 = ["flow_steady", "flow_changing", "flow_globe"]
FLOWS = ["flow_plain", "flow_masked", "flow_stopped", *FLOWS_OF_FORMAT_2]


def summary(folder):
    return json.loads((folder / "summary.json").read_bytes())


def assert_holds(result, folder):
    """Each array of the folder's archive is in `result`, and on the nodes of its table."""
    with np.load(folder / "result.npz") as archive:
        stored = dict(archive)
    mesh = result.drift.basis.mesh
    found = {
        "format": 1,
        "degree": result.drift.degree,
        "points": mesh.p,
        "triangles": mesh.t,
        "edges": mesh.facets,
        "iterates": [iterate.coefficients for iterate in result.iterates],
        "state": result.state.coefficients,
        "uncertainty": result.uncertainty and result.uncertainty.coefficients,
        "data": [result.data.x, result.data.y, result.data.values],
        "method": type(result.method).__name__,
    }
    for name in ["converged", "stop_reason", "misfit", "noise", "weight", "time_steps", "warnings"]:
        found[name] = getattr(result, name)
    for kind in ("boundaries", "subdomains"):
        groups = getattr(mesh, kind) or {}
        found[kind] = list(groups)
        found |= {f"{kind}_{index}": members for index, members in enumerate(groups.values())}
    assert result.method == type(result.method)(**json.loads(stored.pop("settings").item()))
    found = {name: np.asarray(value).tolist() for name, value in found.items() if value is not None}
    assert found == {name: array.tolist() for name, array in stored.items()}
    x, y, drift, *_ = np.loadtxt(folder / "drift.csv", delimiter=",", skiprows=1).T
    assert result.drift(x, y) == pytest.approx(drift)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole(name):
    result, stored = fd.read_results(STORED / name), summary(STORED / name)
    assert_holds(result, STORED / name)
    assert (result.method.name, result.monotone) == (stored["method"], stored["monotone"])
    assert result.steps.shape == (stored["iterations"],)
    assert isinstance(result.warnings, tuple)


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("file", ["drift.vtu", "drift.csv"])
def test_its_files_serve_as_data(name, file):
    samples = fd.read_samples(STORED / name / file, field="drift")
    assert samples.values == pytest.approx(
        fd.read_results(STORED / name).drift(samples.x, samples.y)
    )


def test_written_again_it_has_the_same_files_columns_and_keys(tmp_path):
    folder = STORED / "smooth_p2_groups"
    fd.write_results(fd.read_results(folder), tmp_path)
    assert_holds(fd.read_results(tmp_path), folder)
    for name in ("iterates.pvd", "iterates/iterate-0000.vtu", "overview.png"):
        assert (tmp_path / name).is_file()
    for field in ("drift", "state", "uncertainty"):
        old, new = (fd.read_samples(f / "drift.vtu", field=field) for f in (folder, tmp_path))
        assert np.array_equal(old.values, new.values)
    assert (tmp_path / "drift.csv").read_text().startswith("x,y,drift,uncertainty")
    old, new = summary(folder), summary(tmp_path)
    assert old.pop("settings").items() <= new["settings"].items()
    assert {key: new[key] for key in old} == old | {"version": new["version"]}


@pytest.mark.parametrize(
    ("name", "cells"), [("every_key", 4), ("fewest_keys", 3), ("groups", None), ("robin", 3)]
)
def test_a_problem_file_means_what_it_did(name, cells):
    problem = fd.read_problem(STORED / f"{name}.toml")
    state = fd.simulate(problem, "1 + x*y/2", mesh=cells or fd.read_mesh(STORED / "plate.msh"))
    x, y, expected = np.loadtxt(STORED / f"{name}.csv", delimiter=",", skiprows=1).T
    assert state(x, y) == pytest.approx(expected, rel=1e-6)


def assert_holds_flow(flow, folder):
    """Each array of the folder's archive is in `flow`, under its name, or shows in its answers."""
    with np.load(folder / "result.npz") as archive:
        stored = {
            k: array for k, array in archive.items() if not k.startswith(("motion", "camera"))
        }
    mesh = flow.velocity.x.basis.mesh
    assert (stored.pop("kind"), stored.pop("format")) == (
        "flow",
        1 + (folder.name in FLOWS_OF_FORMAT_2),
    )
    assert stored.pop("degree") == flow.velocity.x.degree
    for name, array in {"points": mesh.p, "triangles": mesh.t, "edges": mesh.facets}.items():
        assert np.array_equal(stored.pop(name), array)
    for kind in ("boundaries", "subdomains"):
        groups = getattr(mesh, kind) or {}
        assert stored.pop(kind).tolist() == list(groups)
        for index, members in enumerate(groups.values()):
            assert np.array_equal(stored.pop(f"{kind}_{index}"), members)
    for name, array in stored.items():
        found = attrgetter(name)(flow)
        np.testing.assert_array_equal(getattr(found, "coefficients", found), array, name)
    if folder.name in FLOWS_OF_FORMAT_2:
        with np.load(folder / "answers.npz") as expected:
            for name, found in answers(flow).items():
                size = np.nanmax(np.abs(expected[name]))
                np.testing.assert_allclose(found, expected[name], atol=1e-3 * size, err_msg=name)


def answers(flow):
    """What the manual's members give, for the mean over time and for an instant."""
    low, high = (flow.x[2], flow.y[2]), (flow.x[-6], flow.y[-3])
    found = {
        "steady": float(flow.steady),
        "paths": flow.paths([low, high], flow.times[:3]),
        "true_mean_velocity": flow.true_mean_velocity,
    }
    for when, part in {"mean": flow, "instant": flow.at(flow.times[1:3].mean())}.items():
        for name in ("velocity", "uncertainty", "vorticity", "vorticity_uncertainty", "divergence"):
            found[f"{when} {name}"] = flow.on_pixels(getattr(part, name))
        flux = part.flux(low, high)
        found |= {f"{when} flux": flux.value, f"{when} flux's uncertainty": flux.uncertainty}
    return found


@pytest.mark.parametrize("name", FLOWS)
def test_a_flow_opens_whole(name):
    flow, stored = fd.read_results(STORED / name), summary(STORED / name)
    assert_holds_flow(flow, STORED / name)
    x, y, *columns = np.loadtxt(STORED / name / "flow.csv", delimiter=",", skiprows=1).T
    assert np.vstack([flow.velocity(x, y), flow.uncertainty(x, y)]) == pytest.approx(
        np.array(columns)
    )
    assert flow.mean_velocity == pytest.approx(stored["mean_velocity"])
    assert flow.direction == stored["direction"]
    assert flow.units == (stored["units"] and tuple(stored["units"]))
    assert flow.direction in repr(flow)


@pytest.mark.parametrize("name", FLOWS)
def test_a_stored_flow_forecasts_what_it_did(name):
    flow = fd.read_results(STORED / name)
    frame, expected = np.load(STORED / name / "forecast.npy")
    found = flow.forecast(frame, 1.5 * (flow.times[1] - flow.times[0]))
    assert np.isnan(found[~flow.mask]).all()
    assert np.isfinite(found - expected).sum() > 0.8 * np.isfinite(expected).sum()
    assert np.nanmean((found - expected) ** 2) < (flow.noise / 2) ** 2


@pytest.mark.parametrize("name", FLOWS_OF_FORMAT_2)
def test_a_stored_flow_gives_the_variables_of_its_netcdf_file(name):
    xarray = pytest.importorskip("xarray")
    flow = fd.read_results(STORED / name)
    new = flow.to_xarray(None if flow.steady else flow.times)
    for key, old in xarray.load_dataset(STORED / name / "flow.nc").variables.items():
        assert new[key].dims == old.dims
        np.testing.assert_allclose(new[key], old, atol=1e-3 * np.nanmax(np.abs(old)), err_msg=key)


@pytest.mark.parametrize("name", ["flow_masked", "flow_changing"])
def test_a_flow_written_again_has_the_same_files_columns_and_keys(name, tmp_path):
    folder = STORED / name
    fd.write_results(fd.read_results(folder), tmp_path)
    assert_holds_flow(fd.read_results(tmp_path), folder)
    series = [] if name == "flow_masked" else ["flow.pvd", "flow.gif", "instants/instant-0004.vtu"]
    for name in ("flow.vtu", "flow.nc", "check.gif", "overview.png", *series):
        assert (tmp_path / name).is_file()
    for name in ("velocity", "uncertainty"):
        assert f'Name="{name}"'.encode() in (tmp_path / "flow.vtu").read_bytes()
    old, new = (
        np.genfromtxt(f / "flow.csv", delimiter=",", names=True) for f in (folder, tmp_path)
    )
    assert new.dtype.names[:6] == old.dtype.names
    assert sorted(new[list(old.dtype.names)].tolist()) == sorted(old.tolist())
    old, new = summary(folder), summary(tmp_path)
    for key in ("settings", "film"):
        assert old.pop(key).items() <= new[key].items()
    for key in old.keys() & {"change", "mean_velocity"}:  # these are computed anew
        assert new[key] == pytest.approx(old.pop(key))
    assert {key: new[key] for key in old} == old | {"version": new["version"]}
