import json

import handmade
import numpy as np
import pytest
from PIL import Image
from vtk_reader import read_grid, within_cells

from fem_drift import write_results


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("flow")
    (path / "drift.csv").write_text("mine")
    write_results(handmade.flow(noise=np.float32("nan")), path)
    return path


def test_the_folder_has_the_files_of_a_flow_and_keeps_all_others(folder):
    assert {path.name for path in folder.iterdir()} == {
        *("flow.vtu", "flow.csv", "overview.png", "check.gif", "summary.json", "result.npz"),
        "drift.csv",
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
        "units": ["µm", "h"],
    }
    assert {key: summary[key] for key in expected} == expected
    assert summary["film"]["times"] == [5, 5.3]
