"""The iteration on exact data."""

from dataclasses import replace

import numpy as np
import pytest
from families import smooth_problem, strong_problem
from problems import Manufactured, assert_order, gmsh_mesh, grid_data, sampled, sensor_data
from systems import posed

import fem_drift as fd
from fem_drift import cases
from fem_drift.fem.linalg import Inverse
from fem_drift.fem.space import Space
from fem_drift.snapshot.monotone.operator import NodalOperator

LEAST_ORDER = {1: 1.85, 2: 2.7}


def monotone(problem, data, tolerance=None, **options):
    return fd.reconstruct(problem, data, method=fd.Monotone(tolerance=tolerance), **options)


@pytest.mark.parametrize(
    ("case", "mesh", "degree", "most"),
    [
        ("smooth", 59, 1, 4e-4),
        ("smooth", 30, 2, 6e-5),
        ("square", 59, 1, 0.023),
        ("character", 30, 2, 0.035),
    ],
)
def test_the_papers_cases(case, mesh, degree, most):
    result = monotone(cases.PROBLEM, grid_data(case), 1e-13, mesh=mesh, degree=degree)
    assert result.converged
    assert cases.relative_error(result.drift, cases.DRIFTS[case]) < most
    assert np.diff([q.coefficients for q in result.iterates], axis=0).max() < 1e-8
    assert result.monotone
    assert result.steps[:12].min() < 1e-10


def test_steps_that_stall_at_round_off_have_converged():
    result = monotone(cases.PROBLEM, grid_data("smooth"), tolerance=0, mesh=10)
    assert "round-off" in result.stop_reason
    assert result.steps[-1] < 1e-11


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("structured", [True, False])
def test_the_drift_converges_under_refinement(degree, structured):
    case, names = Manufactured(height=1.0), ("coarse", "medium", "fine")
    meshes = [6, 12, 24] if structured else [gmsh_mesh(f"square_{name}") for name in names]
    for problem, data, exact in (
        (case.problem(), case.data(), case.drift),
        (cases.PROBLEM, grid_data("smooth", key="grid257"), cases.smooth),
    ):
        drifts = [monotone(problem, data, mesh=mesh, degree=degree).drift for mesh in meshes]
        sizes = [drift.basis.mesh.nelements**-0.5 for drift in drifts]
        assert_order(sizes, [cases.relative_error(q, exact) for q in drifts], LEAST_ORDER[degree])


def test_backward_euler_gives_the_drift_order_one_in_time():
    steps = np.array([10, 20, 40])
    results = [
        monotone(cases.PROBLEM, grid_data("smooth"), mesh=12, time_steps=int(n)) for n in steps
    ]
    assert_order(
        1 / steps, [cases.relative_error(r.drift, cases.smooth) for r in results], 0.9, 1.1
    )


def test_units_and_origin_do_not_change_the_error():
    plain, *others = (
        case.error(monotone(case.problem(), case.data(), mesh=12))
        for case in (
            Manufactured(),
            Manufactured(length=1e-6, time=1e-3, size=1e-9, origin=(3e-3, -1e-3)),
            Manufactured(length=1e3, time=1e7, size=-1e8, origin=(5e6, 4e6)),  # and g_x < 0
        )
    )
    assert plain < 1e-4
    assert others == pytest.approx([plain, plain], rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [{"duration": 50}, {"speed": -10}, {"height": 0.05}, {"dirichlet": (), "potential": 0}],
    ids=str,
)
@pytest.mark.parametrize("accelerate", [False, True])
def test_other_problems(changes, accelerate):
    case, method = Manufactured(**changes), fd.Monotone(accelerate=accelerate)
    assert case.error(fd.reconstruct(case.problem(), case.data(), method=method, mesh=16)) < 1e-4


def test_anderson_mixing_cures_the_crawl_of_a_short_time():
    case = Manufactured(duration=0.02)
    plain, mixed = (
        fd.reconstruct(case.problem(), case.data(), method=fd.Monotone(accelerate=on), mesh=12)
        for on in (False, True)
    )
    assert mixed.iterations < plain.iterations / 3
    np.testing.assert_allclose(mixed.drift.coefficients, plain.drift.coefficients, atol=1e-6)


def test_the_accelerated_iteration_ends_with_a_true_step_within_its_tolerance():
    for tolerance in (1e-9, 1e-3):
        method = fd.Monotone(accelerate=True, tolerance=tolerance)
        result = fd.reconstruct(cases.PROBLEM, grid_data("smooth"), method=method, mesh=10)
        assert 0 < result.steps[-1] <= tolerance
        state = fd.simulate(cases.PROBLEM, result.drift, mesh=10)
        np.testing.assert_allclose(result.state.coefficients, state.coefficients, rtol=1e-8)
    assert "not monotone" not in repr(result)
    assert "matches these all but exact data to 4 digits" in repr(result)


@pytest.mark.parametrize(
    "changes", [{}, {"duration": 0.1}, {"speed": 30}, {"speed": 30, "duration": 0.02}], ids=str
)
def test_steps_on_one_factorisation_end_at_the_fixed_point_of_k_itself(changes):
    case = Manufactured(**changes)
    result = fd.reconstruct(case.problem(), case.data(), mesh=20)
    q, K = result.drift, fd.DriftOperator(case.problem(), case.data(), mesh=20)
    assert result.method == fd.Monotone(accelerate=True)
    assert (K(q) - q).norm() < 1e-7 * q.norm()
    state = fd.simulate(case.problem(), q, mesh=20)
    assert (state - result.state).norm() < 1e-7 * state.norm()


def test_one_factorisation_serves_a_short_time_to_the_end(monkeypatch):
    problem = replace(cases.PROBLEM, final_time=0.08)
    data, made = fd.simulate(problem, "2 + 3*sin(6*x)*y", mesh=40), []
    monkeypatch.setattr(Space, "inverse", lambda *a: made.append(a) or Inverse(*a[1:]))
    fd.reconstruct(problem, data, mesh=30, degree=1)
    assert len(made) == 1


@pytest.mark.parametrize("duration", [1, 0.05])
def test_newtons_step_leaves_a_tenth_of_the_error_that_k_does(duration):
    case = Manufactured(length=3e-3, time=40, size=300, duration=duration)
    K = NodalOperator(posed(case.problem(), case.data(), mesh=12))
    q, norm = monotone(case.problem(), case.data(), mesh=12).drift, K.inversion.space.norm
    start = q.coefficients + 0.05 * (K.initial_guess - q.coefficients)
    medium = K.inversion.layout.medium
    [u] = K.inversion.evolve(medium(start))
    u.follow(medium(start := q.coefficients + 0.1 * (K([u]) - q.coefficients)))
    u.follow(medium(start))
    image = K([u])
    better = K.newton_step([u], image, image - start)
    assert norm(better - q.coefficients) < 0.1 * norm(image - q.coefficients)


@pytest.mark.parametrize("family", [smooth_problem, strong_problem])
def test_a_very_short_time_takes_few_steps_to_the_fixed_point(family):
    problem, drift = family(3)
    problem = replace(problem, final_time=0.03)
    data = fd.simulate(problem, drift, mesh=50)
    result, K = fd.reconstruct(problem, data, mesh=20), fd.DriftOperator(problem, data, mesh=20)
    assert result.iterations <= 12
    assert (K(result.drift) - result.drift).norm() < 1e-8 * result.drift.norm()


def test_every_default_on_a_grid_and_on_sensors():
    for data, most in ((grid_data("smooth"), 2e-4), (sensor_data(), 2e-3)):
        result = fd.reconstruct(cases.PROBLEM, data)
        assert result.method == fd.Monotone(accelerate=True)
        assert cases.relative_error(result.drift, cases.smooth) < most
    case = Manufactured(height=2.5, duration=0.1, dirichlet=("right",))
    assert case.error(fd.reconstruct(case.problem(), case.data())) < 2e-4


def test_uneven_shuffled_and_cell_centred_grids_and_fields_are_data():
    case = Manufactured()
    x, y = np.meshgrid(np.linspace(0, 1, 60) ** 1.4, 0.6 * np.sin(np.linspace(0, np.pi / 2, 40)))
    x, y = np.random.default_rng(0).permutation(np.reshape([x, y], (2, -1)), axis=1)
    for data in (
        fd.Samples(x, y, case.state(x, y)),
        sampled(case.state, ((0.01, 0.99), (0.01, 0.59)), (30, 50)),
        fd.simulate(case.problem(), case.drift, mesh=40),
    ):
        assert case.error(monotone(case.problem(), data, mesh=12)) < 3e-4


def test_a_region_with_a_hole_ignores_the_samples_in_it():
    case, mesh = Manufactured(length=0.04, height=0.5, time=90), gmsh_mesh("channel")
    problem = case.problem(boundaries={"rest": fd.Dirichlet(case.state)})
    image = case.data((50, 100))
    blank = np.isnan(fd.simulate(problem, 0, mesh=mesh).extended(image.x, image.y))
    data = fd.Samples(image.x, image.y, np.where(blank, 0, image.values))
    result = monotone(problem, data, mesh=mesh)
    assert len(result.data) <= len(data) - blank.sum() < len(data)
    assert case.error(result) < 1e-4


def test_the_plain_iteration_is_k_step_for_step():
    seen = []
    K = fd.DriftOperator(cases.PROBLEM, grid_data("smooth"), mesh=8)
    result = monotone(
        cases.PROBLEM, grid_data("smooth"), mesh=8, callback=lambda *a: seen.append(a)
    )
    assert seen == list(enumerate(result.iterates))
    assert cases.relative_error(K.initial_guess, cases.smooth) == pytest.approx(0.56, abs=0.01)
    expected = K.initial_guess
    for iterate in result.iterates:
        np.testing.assert_array_equal(iterate.coefficients, expected.coefficients)
        expected = K(expected)


def test_k_takes_a_vector_and_gives_one():
    K = fd.DriftOperator(cases.PROBLEM, grid_data("smooth"), mesh=6)
    q = K.initial_guess
    assert K.basis is q.basis
    for vector in (q.coefficients, q.coefficients.tolist()):
        np.testing.assert_array_equal(K(vector), K(q).coefficients)
    assert isinstance(K(np.array(1.0)), fd.Field)
    with pytest.raises(fd.InputError, match=r"169 coefficients.*shape \(168,\)"):
        K(q.coefficients[1:])
    with pytest.raises(fd.InputError, match="not finite at"):
        K(np.r_[q.coefficients[1:], np.nan])


def test_running_out_of_steps_raises_with_the_last_state():
    with pytest.raises(fd.ConvergenceError, match=r"ran out of steps.*max_iterations") as raised:
        fd.reconstruct(
            cases.PROBLEM, grid_data("smooth"), method=fd.Monotone(max_iterations=2), mesh=8
        )
    assert (raised.value.result.converged, raised.value.result.iterations) == (False, 2)


def test_divergence_raises():
    problem = Manufactured(potential=-12, duration=1).problem()
    with pytest.raises(fd.ConvergenceError, match="diverged") as raised:
        monotone(problem, Manufactured(duration=1).data(), mesh=6, start=-5)
    assert not raised.value.result.converged
