import json
from xml.etree import ElementTree

import handmade
import numpy as np
import pytest
from PIL import Image
from vtk_reader import within_cells

from fem_drift.io.results import read_results, write_results
from fem_drift.model.errors import InputError


def strict_summary(folder):
    return json.loads((folder / "summary.json").read_bytes(), parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("results") / "[a] & b"
    write_results(handmade.result(), str(path))
    return path


def test_vtk_reads_the_drift(folder):
    x, y, values = within_cells(folder / "drift.vtu")
    assert values == {
        "drift": pytest.approx(handmade.drift(x, y)),
        "state": pytest.approx(handmade.state(x, y)),
        "uncertainty": pytest.approx(0.1 + x),
    }


def test_vtk_reads_every_iterate(folder):
    series = ElementTree.parse(folder / "iterates.pvd").findall("Collection/DataSet")
    assert [entry.get("timestep") for entry in series] == ["0", "1", "2"]
    for entry, excess in zip(series, [2, 1, 0], strict=True):
        x, y, values = within_cells(folder / entry.get("file"))
        assert values["drift"] == pytest.approx(handmade.drift(x, y) + excess)


def test_the_table_and_the_picture(folder):
    table = np.genfromtxt(folder / "drift.csv", delimiter=",", names=True)
    assert table.dtype.names == ("x", "y", "drift", "uncertainty")
    assert np.array_equal(table["drift"], handmade.drift(table["x"], table["y"]))
    with Image.open(folder / "overview.png") as image:
        assert min(image.size) > 600


def test_the_summary(folder):
    expected = {
        "method": "blocky",
        "converged": True,
        "iterations": 2,
        "monotone": True,
        "misfit": 0.25,
        "noise": 0.125,
        "drift_range": [1, 4],
    }
    summary = strict_summary(folder)
    assert {key: summary[key] for key in expected} == expected
    assert summary["settings"]["bounds"] == [0, None]


def test_results_are_read_from_the_folder_or_the_file(folder):
    for path in (folder, str(folder / "result.npz")):
        assert read_results(path).drift(1, 1) == pytest.approx(4)
    with pytest.raises(InputError, match=r"There is no .*result\.npz"):
        read_results(folder.parent)


def test_a_diverged_result_is_written_as_such(tmp_path):
    write_results(handmade.diverged(), tmp_path)
    summary = strict_summary(tmp_path)
    assert (summary["converged"], summary["monotone"], summary["misfit"]) == (False, False, None)
    assert (tmp_path / "drift.csv").read_text().startswith("x,y,drift\n")


def test_a_rerun_removes_stale_iterates_and_nothing_else(tmp_path):
    write_results(handmade.result(steps=3), tmp_path)
    mine = [tmp_path / name for name in ("notes.txt", "iterates/iterate-0002 copy.vtu")]
    for path in mine:
        path.write_text("mine")
    write_results(handmade.result(steps=0), tmp_path)
    assert sorted(path.name for path in (tmp_path / "iterates").iterdir()) == [
        "iterate-0000.vtu",
        "iterate-0002 copy.vtu",
    ]
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert len(list(tmp_path.iterdir())) == 8
