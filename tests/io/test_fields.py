import csv

import handmade
import numpy as np
import pytest
from vtk_reader import read_grid, within_cells

from fem_drift.io.fields import write_fields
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
        ("q.csv", {"x": p1}, "not x or y"),
        ("q.vtu", {"q": 1}, "a Field for each name"),
    ]:
        with pytest.raises(InputError, match=message):
            write_fields(tmp_path / name, fields)
    assert not list(tmp_path.iterdir())
