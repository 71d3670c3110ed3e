"""K for several experiments, for each unknown, and in each dimension."""

from dataclasses import replace

import media
import numpy as np
import pytest
from problems import assert_order, grid_data
from twins import Twin

import fem_drift as fd
from fem_drift import cases

K = fd.Monotone(accelerate=True)
NUMBERS = [fd.Diffusivity(uniform=True), fd.Potential(uniform=True)]


@pytest.mark.parametrize(
    ("medium", "count", "find", "cells", "most"),
    [
        (media.crossflow, 2, [fd.Velocity()], 20, 1.5e-4),
        (media.crossflow, 3, [fd.Velocity(), *NUMBERS], 20, 1e-4),
        (media.absorber, 1, [fd.Potential()], 20, 2e-4),
        (media.cube, 1, [fd.Drift()], 8, 1e-3),
        (media.solid, 3, [fd.Velocity()], 6, 1.2e-3),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_default_finds_each_unknown_by_k(medium, count, find, cells, most):
    result = fd.reconstruct(medium.unknown(count, find), medium.data(count), find=find, mesh=cells)
    assert result.method == K
    assert list(result.found) == [unknown.name for unknown in find]
    assert max(medium.error(result, name) for name in result.found) < most
    assert all(found.uncertainty is None for found in result.found.values())
    assert len(result.states) == count


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("unknown", [fd.Drift(), fd.Velocity(), fd.Potential()], ids=repr)
@pytest.mark.parametrize(
    ("dimension", "shaken"), [(1, True), (2, False), (2, True), (3, True)], ids=str
)
def test_the_order_of_each_unknown(dimension, shaken, unknown, degree):
    twin = Twin(3, dimension, (unknown.name,))
    count = dimension if unknown.is_vector else 1
    posed = twin.posed(count, [unknown], points={1: 300, 2: 90, 3: 36}[dimension])
    sizes = np.array({1: (8, 32), 2: (8, 16), 3: (3, 6) if degree == 2 else (5, 10)}[dimension])
    meshes = [twin.mesh(n, shaken) for n in sizes]
    method = fd.Monotone(accelerate=True, plain=True)
    results = [
        fd.reconstruct(*posed, find=unknown, method=method, mesh=m, degree=degree) for m in meshes
    ]
    truth = twin.truth(unknown.name)
    errors = [media.relative_error(r.found[unknown.name].value, truth) for r in results]
    assert_order(1 / sizes, errors, degree + 0.7)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_numbers_converge_too(degree):
    twin, find, sizes = Twin(4), [fd.Velocity(), *NUMBERS], np.array([6, 18])
    posed = twin.posed(3, find)
    results = [
        fd.reconstruct(*posed, find=find, method=K, mesh=twin.mesh(n, True), degree=degree)
        for n in sizes
    ]
    for unknown in NUMBERS:
        assert_order(
            1 / sizes, [twin.relative_error(r, unknown.name) for r in results], degree + 0.7
        )


def test_no_experiment_counts_for_more_by_its_units():
    problems, data = media.crossflow.unknown(3, [fd.Velocity()]), media.crossflow.data()
    heated = media.Experiment("1e6", ("0", "0"), media.SIDES[1], "1e6*(60 + 30*x)")
    (large,) = replace(media.crossflow, experiments=(heated,)).problems(velocity=None)
    scaled = [*problems[:2], large], [*data[:2], data[2].replaced(values=1e6 * data[2].values)]
    one, two = (
        fd.reconstruct(*each, find=fd.Velocity(), mesh=8).found["velocity"].value
        for each in ((problems, data), scaled)
    )
    assert (one - two).norm() < 1e-6 * one.norm()


def test_parallel_gradients_are_refused_and_the_fit_is_unsure():
    twin = Twin(5)
    (problem,), (data,) = twin.posed(1, [fd.Velocity()], points=40)
    with pytest.raises(fd.InputError, match=r"near \(x, y\).*parallel.*no flow along.*Add an exp"):
        fd.reconstruct([problem] * 2, [data] * 2, find=fd.Velocity(), method=K, mesh=8)
    with pytest.raises(fd.InputError, match="needs 2 equations"):
        fd.reconstruct(problem, data, find=fd.Velocity(), method=K, mesh=8)
    one, two = (
        fd.reconstruct(*twin.posed(n, [fd.Velocity()], 1e-3), find=fd.Velocity(), mesh=10)
        for n in (1, 2)
    )
    assert twin.scores(one, "velocity")[0] > 0.8
    assert (
        one.found["velocity"].uncertainty.y.norm() > 5 * two.found["velocity"].uncertainty.y.norm()
    )


@pytest.mark.parametrize("find", [fd.Diffusivity(), fd.Velocity(incompressible=True)], ids=repr)
def test_what_is_not_pointwise_is_left_to_the_fit(find):
    with pytest.raises(fd.InputError, match=r"point by point.*Regularized"):
        fd.reconstruct(media.lens.problems(), media.lens.data(), find=find, method=K, mesh=6)


def test_k_maps_names_and_flat_vectors_and_keeps_the_truth():
    medium, find = media.crossflow, [fd.Velocity(), fd.Potential(uniform=True)]
    operator = fd.DriftOperator(medium.unknown(3, find), medium.data(), find=find, mesh=12)
    image = operator({"velocity": medium.velocity, "potential": 3})
    assert media.relative_error(image["velocity"], medium.velocity) < 1e-3
    assert image["potential"] == pytest.approx(3, rel=1e-4)
    flat = np.r_[*(part.coefficients for part in image["velocity"]), image["potential"]]
    assert operator(flat) == pytest.approx(flat, abs=1e-3)


def test_a_plain_run_of_ten_steps_is_the_papers_loop():
    data, seen = grid_data("square"), []
    method = fd.Monotone(iterations=10, plain=True)
    result = fd.reconstruct(
        cases.PROBLEM, data, method=method, mesh=12, callback=lambda _, q: seen.append(q)
    )
    assert (result.iterations, result.converged, result.monotone, len(seen)) == (10, True, True, 11)
    limited = fd.reconstruct(cases.PROBLEM, data, method=fd.Monotone(iterations=10), mesh=12)
    assert result.drift.coefficients.max() > limited.drift.coefficients.max() + 0.02
    assert (
        fd.reconstruct(cases.PROBLEM, data, method=fd.Monotone(iterations=1), mesh=6).iterations
        == 1
    )
