import csv
import re
from xml.etree.ElementTree import fromstring

import handmade
import numpy as np
import pytest
from vtk_reader import read_grid, within_cells

import fem_drift as fd
from fem_drift.fem.vector import VectorField
from fem_drift.io.fields import write_fields
from fem_drift.io.vtk import encode_pvd
from fem_drift.model.errors import InputError

ODD_NAME = "T <°C>, \"a\" & 'b' 5%"


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
@pytest.mark.parametrize(("degree", "cell_type"), [(1, 5), (2, 22)])
def test_vtk_finds_the_values_and_the_names(tmp_path, suffix, degree, cell_type):
    result, path = handmade.result(degree=degree), tmp_path / f"new/fields{suffix}"
    write_fields(path, {ODD_NAME: result.drift, "u": result.state})
    x, y, values = within_cells(path)
    assert (len(x), read_grid(path).GetCellType(0)) == (30, cell_type)
    assert values[ODD_NAME] == pytest.approx(result.drift(x, y), rel=1e-13)
    assert values["u"] == pytest.approx(result.state(x, y), rel=1e-13)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
@pytest.mark.parametrize("degree", [1, 2])
def test_vtk_finds_vectors_of_three_components(tmp_path, capfd, suffix, degree):
    result, path = handmade.result(degree=degree), tmp_path / f"flow{suffix}"
    velocity = VectorField(result.drift, result.state)
    write_fields(path, {ODD_NAME: velocity, "u": result.state, "b": velocity, "q": result.drift})
    x, y, values = within_cells(path)
    assert np.transpose(values[ODD_NAME]) == pytest.approx(np.vstack([velocity(x, y), 0 * x]))
    assert capfd.readouterr() == ("", "")
    if suffix == ".vtu":
        data = read_grid(path).GetPointData()
        assert (data.GetVectors().GetName(), data.GetScalars().GetName()) == (ODD_NAME, "u")


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".csv", ".npz"])
def test_a_component_has_one_name_in_every_format(tmp_path, suffix):
    result, path = handmade.result(), tmp_path / f"flow{suffix}"
    write_fields(path, {"b": VectorField(result.drift, result.state)})
    samples = fd.read_samples(path, field="b:1")
    assert samples.values == pytest.approx(result.state(samples.x, samples.y))


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-u", "+u", " =u", "u;=1+1"])
def test_a_heading_is_no_formula(tmp_path, name):
    write_fields(tmp_path / "q.csv", {name: handmade.result().drift})
    heading = (tmp_path / "q.csv").read_text().partition("\n")[0]
    assert heading.replace("'", "") == f"x,y,{name}"
    assert not re.search(r"[,;] *[-+=@]", heading)


@pytest.mark.parametrize(("name", "suffix"), [("=1+1", ".csv"), ("温度" * 42, ".vtk")])
def test_a_name_comes_back(tmp_path, name, suffix):
    result, path = handmade.result(), tmp_path / f"q{suffix}"
    write_fields(path, {name: result.drift, "u": result.state})
    samples = fd.read_samples(path, field=name)
    assert samples.values == pytest.approx(result.drift(samples.x, samples.y))


def test_long_names_in_legacy_vtk(tmp_path):
    drift = handmade.result().drift
    write_fields(tmp_path / "q.vtk", {"温" * 85: drift, "温 度\N{IDEOGRAPHIC COMMA}": drift})
    assert set(within_cells(tmp_path / "q.vtk")[2]) == {"温" * 85, "温 度\N{IDEOGRAPHIC COMMA}"}
    with pytest.raises(InputError, match=r"too long for \.vtk"):
        write_fields(tmp_path / "q.vtk", {"温" * 86: drift})


def test_a_series_is_numbered_unless_it_has_times():
    def entries(*times):
        root = fromstring(encode_pvd(["a&b.vtu", "c.vtu"], *times))
        return [(e.get("file"), float(e.get("timestep"))) for e in root.iter("DataSet")]

    assert entries() == [("a&b.vtu", 0), ("c.vtu", 1)]
    assert entries(np.array([1 / 3, 1e9 + 0.1])) == [("a&b.vtu", 1 / 3), ("c.vtu", 1e9 + 0.1)]


def test_tables_hold_every_digit_and_the_names(tmp_path):
    drift = handmade.result().drift
    field = handmade.nodal(lambda x, y: np.exp(x - y), drift.basis)
    for name in ("q.csv", "q.NPZ"):
        write_fields(tmp_path / name, {ODD_NAME: field, "file": drift})
    expected = [*drift.basis.doflocs, field.coefficients, drift.coefficients]
    header, *rows = csv.reader((tmp_path / "q.csv").read_text("utf-8").splitlines())
    assert header == ["x", "y", ODD_NAME, "file"]
    assert np.array_equal(np.array(rows, dtype=float).T, expected)
    with np.load(tmp_path / "q.NPZ") as arrays:
        assert np.array_equal([arrays[name] for name in header], expected)


def test_what_cannot_be_written_is_refused(tmp_path):
    p1, p2 = (handmade.result(degree=degree).drift for degree in (1, 2))
    for name, fields, message in [
        ("q.txt", {"q": p1}, "must end in .vtu, .vtk, .csv, .npz"),
        ("q.vtu", {"a": p1, "b": p2}, "'b' has another mesh or degree"),
        ("q.vtu", {"q": p1, "b": VectorField(p2, p2)}, "'b' has another mesh or degree"),
        ("q.csv", {"b": VectorField(p1, p1), "b:0": p1}, "like a component of 'b'"),
        ("q.csv", {"x": p1}, "not x or y"),
        ("q.vtu", {"q": 1}, "a Field for each name"),
    ]:
        with pytest.raises(InputError, match=message):
            write_fields(tmp_path / name, fields)
    assert not list(tmp_path.iterdir())
