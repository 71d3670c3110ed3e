import json
from xml.etree import ElementTree

import handmade
import motions
import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from PIL import Image
from vtk_reader import read_grid, within_cells

from fem_drift import write_results
from fem_drift.io import results
from fem_drift.io.results import series


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("flow")
    (path / "drift.csv").write_text("mine")
    write_results(handmade.flow(noise=np.float32("nan")), path)
    return path


def test_the_folder_has_the_files_of_a_flow_and_keeps_all_others(folder):
    assert {path.name for path in folder.iterdir()} == {
        *("flow.vtu", "flow.csv", "overview.png", "check.gif", "summary.json", "result.npz"),
        *("flow.nc", "drift.csv"),
    }
    with Image.open(folder / "check.gif") as gif:
        assert gif.n_frames == 3


def test_vtk_finds_the_vectors(folder):
    data = read_grid(folder / "flow.vtu").GetPointData()
    assert data.GetVectors().GetName() == "velocity"
    x, y, values = within_cells(folder / "flow.vtu")
    assert np.array(values["velocity"]) == pytest.approx(np.c_[handmade.velocity(x, y).T, 0 * x])
    assert np.array(values["uncertainty"])[x < 0.75] == pytest.approx(
        np.c_[handmade.spread(x, y).T, 0 * x][x < 0.75]
    )


def test_the_table(folder):
    assert (folder / "flow.csv").read_text().startswith("x,y,u,v,u_uncertainty,v_uncertainty\n")
    x, y, *columns = np.loadtxt(folder / "flow.csv", delimiter=",", skiprows=1).T
    assert np.array_equal(columns, np.r_[handmade.velocity(x, y), handmade.spread(x, y)])
    assert np.array_equal(np.lexsort((x, y)), np.arange(x.size))


def test_the_summary(folder):
    summary = json.loads((folder / "summary.json").read_bytes(), parse_constant=pytest.fail)
    expected = {
        "kind": "flow",
        "converged": True,
        "mean_velocity": pytest.approx([2.25, 0.82], abs=0.02),
        "direction": "to the right",
        "diffusivity": {"value": 4e-4, "uncertainty": 6e-6},
        "faults": ["a still background", "flicker"],
        "warnings": list(handmade.flow().warnings),
        "noise": None,
        "steady": True,
        "viscosity": None,
        "units": ["µm", "h"],
    }
    assert {key: summary[key] for key in expected} == expected
    assert summary["film"]["times"] == [5, 5.3]


@pytest.fixture
def no_figures(monkeypatch):
    """They have tests of their own."""
    monkeypatch.setattr(results, "plot", lambda result: Figure(figsize=(1, 1)))
    for module in (results.flow, results.flow.changing):
        monkeypatch.setattr(module, "as_gif", lambda flow: b"")


def listed(folder):
    entries = ElementTree.parse(folder / "flow.pvd").findall("Collection/DataSet")
    return {float(entry.get("timestep")): folder / entry.get("file") for entry in entries}


def test_a_flow_that_changes_is_a_series_in_paraview_and_in_xarray(tmp_path, no_figures):
    flow = motions.flow(mask=motions.post())
    write_results(flow, tmp_path)
    assert list(listed(tmp_path)) == flow.times.tolist()
    x, y, values = within_cells(listed(tmp_path)[3.5])
    assert np.array(values["velocity"]).T[:2] == pytest.approx(motions.eddies(x, y, 3.5), abs=2e-3)
    assert np.ravel(values["vorticity"]) == pytest.approx(motions.vorticity(x, y, 3.5), abs=2e-3)
    for engine in ("netcdf4", "scipy"):
        with xarray.open_dataset(tmp_path / "flow.nc", engine=engine) as stored:
            xarray.testing.assert_allclose(stored, flow.to_xarray(flow.times), rtol=1e-6)
            assert stored.u.dims == ("time", "y", "x")
            units = [stored[name].units for name in ("u", "vorticity_uncertainty", "x", "time")]
            assert units == ["µm/s", "1/s", "µm", "s"]
            assert "axis" not in stored.time.attrs  # CF would then ask for a date
            assert stored.Conventions.startswith("CF-")


def test_on_the_globe_the_files_also_give_metres_a_second(tmp_path, no_figures):
    write_results(motions.on_globe(lambda x, y: (2 + 0 * x, -1 + 0 * x)), tmp_path)
    with xarray.open_dataset(tmp_path / "flow.nc") as stored:
        assert (stored.x.units, stored.eastward_velocity.units) == ("degrees_east", "m/s")
        assert stored.eastward_velocity.values == pytest.approx(2, rel=1e-5)
        assert stored.northward_velocity.values == pytest.approx(-1, rel=1e-5)
    mean = results.read_summary(tmp_path)["true_mean_velocity"]
    assert mean == {"east": pytest.approx(2, 1e-5), "north": pytest.approx(-1), "unit": "m/s"}


def test_a_long_series_is_coarser(tmp_path, no_figures, monkeypatch):
    for name, most in {"NODES": 9000, "PIXELS": 2000, "INSTANTS": 3}.items():
        monkeypatch.setattr(series, f"MOST_{name}", most)
    write_results(motions.flow(mesh=60), tmp_path)
    assert list(listed(tmp_path)) == [3, 3.75, 4.5]
    assert 2500 < read_grid(listed(tmp_path)[3]).GetNumberOfPoints() < 3200
    with xarray.open_dataset(tmp_path / "flow.nc") as stored:
        assert stored.u.shape == (3, 18, 24)
        expected = motions.eddies(stored.x.values, stored.y.values[:, None], 3.75)[1]
        assert stored.v[1].values == pytest.approx(expected, abs=2e-3)


def test_a_rerun_leaves_no_stale_series_and_takes_none_of_the_users(tmp_path, no_figures):
    def names():
        return {path.name for path in tmp_path.rglob("*.*")} - steady

    write_results(motions.flow(steady=True, mesh=4), tmp_path)
    steady = {path.name for path in tmp_path.iterdir()}
    for count in (3, 2):
        write_results(motions.flow(times=motions.TIMES[:count], mesh=4), tmp_path)
    assert names() == {"flow.pvd", "flow.gif", "instant-0000.vtu", "instant-0001.vtu"}
    assert results.is_whole(tmp_path, "flow")
    (tmp_path / "instants/instant-0000.vtu").unlink()
    assert not results.is_whole(tmp_path, "flow")

    write_results(motions.flow(steady=True, mesh=4), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == steady
    (tmp_path / "flow.gif").write_text("mine")
    write_results(motions.flow(steady=True, mesh=4), tmp_path)
    assert names() == {"flow.gif"}
