from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import handmade
import motions
import numpy as np
import pytest
from matplotlib.figure import Figure
from skfem import MeshTri

from fem_drift.fem.field import Field, lagrange_basis
from fem_drift.fem.vector import VectorField
from fem_drift.film.result.flow import Estimate
from fem_drift.io import results
from fem_drift.io.results import read_results, write_results
from fem_drift.model.errors import InputError
from fem_drift.model.samples import Samples
from fem_drift.snapshot.methods import Monotone

# `handmade.result()` and `handmade.flow()` in format 1. Never write them anew.
FORMAT_1 = Path(__file__).parents[2] / "data/format-1/result.npz"
FLOW_FORMAT_1 = Path(__file__).parents[2] / "data/flow-format-1/result.npz"


def plain(value):
    """`value` in terms that NumPy can compare."""
    if isinstance(value, Field):
        mesh = value.basis.mesh
        return [value.coefficients, value.basis.doflocs, mesh.t, mesh.boundaries, mesh.subdomains]
    if isinstance(value, VectorField):
        return [type(value), *map(plain, value), plain(getattr(value, "geometry", None))]
    if isinstance(value, Samples):
        return [value.x, value.y, value.values]
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if is_dataclass(value):
        return [type(value), *(plain(getattr(value, item.name)) for item in fields(value))]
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


def with_every_part():
    flow = motions.flow(times=motions.TIMES[:3], mesh=4, viscosity=Estimate(0.3, 0.02))
    return replace(flow, source=flow.velocity.x, set_aside=np.zeros(flow.mask.shape))


@pytest.mark.parametrize(
    "result",
    [
        handmade.result(),
        handmade.diverged(),
        on_unsorted_triangles(),
        handmade.result(
            degree=1, method=Monotone(accelerate=True), weight=None, time_steps=None, warnings=()
        ),
        handmade.flow(),
        handmade.flow(units=None, faults=(), warnings=(), converged=False, misfit=np.nan),
        with_every_part(),
        with_every_part().at(3.1),
    ],
    ids=["full", "diverged", "unsorted", "bare", "flow", "bare flow", "changing", "instant"],
)
def test_a_result_comes_back_whole(tmp_path, monkeypatch, result):
    monkeypatch.setattr(results, "plot", lambda result: Figure(figsize=(1, 1)))
    monkeypatch.setattr(results.flow, "as_gif", lambda flow: b"")
    monkeypatch.setattr(results.flow.changing, "as_gif", lambda flow: b"")
    write_results(result, tmp_path)
    assert_same(read_results(tmp_path / "result.npz"), result)


def test_format_1_stays_readable():
    result = read_results(FORMAT_1)
    assert_same(result, handmade.result())
    assert result.drift(0.9, 0.7) == pytest.approx(3.25)


def test_a_flow_in_format_1_stays_readable():
    flow = read_results(FLOW_FORMAT_1)
    assert_same(flow, handmade.flow())
    assert flow.velocity(0.9, 0.6) == pytest.approx([2.54, 0.82])


def test_a_flow_of_a_later_format_or_with_a_part_missing_is_refused(tmp_path):
    with np.load(FLOW_FORMAT_1) as stored:
        arrays = dict(stored)
    np.savez(tmp_path / "later.npz", **arrays | {"format": 3})
    del arrays["decay.value"]
    np.savez(tmp_path / "part.npz", **arrays)
    for name, message in [("later", "has format 3"), ("part", "damaged")]:
        with pytest.raises(InputError, match=message):
            read_results(tmp_path / f"{name}.npz")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "has format 3.*Install a newer"),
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
        read_results(tmp_path / "result.npz")


def test_damaged_bytes_are_refused(tmp_path):
    whole = FORMAT_1.read_bytes()
    flipped = bytearray(whole)
    flipped[whole.index(b"iterates.npy") + 400] ^= 1
    for content in (b"", b"x,y,u\n", whole[:-30], whole[: len(whole) // 2], flipped):
        (tmp_path / "result.npz").write_bytes(content)
        with pytest.raises(InputError, match=r"result\.npz is damaged"):
            read_results(tmp_path / "result.npz")
