from dataclasses import fields
from pathlib import Path

import handmade
import numpy as np
import pytest
from skfem import MeshTri

from fem_drift.fem.field import Field, lagrange_basis
from fem_drift.io.results.archive import encode_result, read_archive
from fem_drift.model.errors import InputError
from fem_drift.model.samples import Samples
from fem_drift.snapshot.methods import Monotone

# `encode_result(handmade.result())` in format 1. It must stay readable, so never write it anew.
FORMAT_1 = Path(__file__).parents[2] / "data/format-1/result.npz"


def plain(value):
    """`value` in terms that NumPy can compare."""
    if isinstance(value, Field):
        mesh = value.basis.mesh
        return [value.coefficients, value.basis.doflocs, mesh.t, mesh.boundaries, mesh.subdomains]
    if isinstance(value, Samples):
        return [value.x, value.y, value.values]
    return [plain(item) for item in value] if isinstance(value, tuple) else (type(value), value)


def assert_same(found, expected):
    for name in (attribute.name for attribute in fields(expected)):
        np.testing.assert_equal(plain(getattr(found, name)), plain(getattr(expected, name)), name)


def on_unsorted_triangles():
    mesh = MeshTri().refined(1)
    field = handmade.nodal(
        handmade.drift, lagrange_basis(MeshTri(mesh.p, mesh.t[[1, 2, 0]], sort_t=False), 2)
    )
    return handmade.result(iterates=(field,), state=field, uncertainty=None)


@pytest.mark.parametrize(
    "result",
    [
        handmade.result(),
        handmade.diverged(),
        on_unsorted_triangles(),
        handmade.result(
            degree=1, method=Monotone(accelerate=True), weight=None, time_steps=None, warnings=()
        ),
    ],
    ids=["full", "diverged", "unsorted", "bare"],
)
def test_a_result_comes_back_whole(tmp_path, result):
    (tmp_path / "result.npz").write_bytes(encode_result(result))
    assert_same(read_archive(tmp_path / "result.npz"), result)


def test_format_1_stays_readable():
    result = read_archive(FORMAT_1)
    assert_same(result, handmade.result())
    assert result.drift(0.9, 0.7) == pytest.approx(3.25)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "has format 2.*Install a newer"),
        ({"state": np.zeros(3)}, "damaged"),
        ({"iterates": np.zeros((0, 80))}, "damaged"),
        ({"edges": np.zeros((2, 3))}, "damaged.*edges"),
        ({"warnings": np.array([{}], dtype=object)}, "damaged"),
    ],
)
def test_other_contents_are_refused(tmp_path, change, message):
    with np.load(FORMAT_1) as arrays:
        np.savez(tmp_path / "result.npz", **dict(arrays) | change)
    with pytest.raises(InputError, match=message):
        read_archive(tmp_path / "result.npz")


def test_damaged_bytes_are_refused(tmp_path):
    whole = FORMAT_1.read_bytes()
    flipped = bytearray(whole)
    flipped[whole.index(b"iterates.npy") + 400] ^= 1
    for content in (b"", b"x,y,u\n", whole[:-30], whole[: len(whole) // 2], flipped):
        (tmp_path / "result.npz").write_bytes(content)
        with pytest.raises(InputError, match=r"result\.npz is damaged"):
            read_archive(tmp_path / "result.npz")
