import json
from dataclasses import replace

import numpy as np
import pytest
from problems import Manufactured, assert_order, gmsh_mesh, grid_data
from skfem import MeshTri
from systems import system_and_medium

import fem_drift as fd
from fem_drift import cases
from fem_drift.fem.region import make_mesh
from fem_drift.fem.space import Space
from fem_drift.fem.time import krylov
from fem_drift.fem.time.krylov import KrylovEvolution
from fem_drift.fem.time.radau import RadauEvolution

CASE = Manufactured(height=1.0)
LEAST_ORDER = {1: 1.85, 2: 2.7}


def state_error(case, **options):
    return cases.relative_error(fd.simulate(case.problem(), case.drift, **options), case.state, 200)


def test_p2_on_50_cells_agrees_with_the_independent_solver():
    state, data = fd.simulate(cases.PROBLEM, cases.smooth, mesh=50), grid_data("smooth")
    assert np.abs(state(data.x, data.y) - data.values).max() < 1e-5


@pytest.mark.parametrize("degree", [1, 2])
def test_the_state_converges_on_structured_meshes(degree):
    cells = np.array([5, 10, 20])
    errors = [state_error(Manufactured(), mesh=int(n), degree=degree) for n in cells]
    assert_order(1 / cells, errors, LEAST_ORDER[degree])


@pytest.mark.parametrize("degree", [1, 2])
def test_the_state_converges_on_unstructured_meshes(degree):
    meshes = [gmsh_mesh(f"square_{size}") for size in ("coarse", "medium", "fine")]
    sizes = [mesh.nelements**-0.5 for mesh in meshes]
    errors = [state_error(CASE, mesh=mesh, degree=degree) for mesh in meshes]
    assert_order(sizes, errors, LEAST_ORDER[degree])
    states = [fd.simulate(cases.PROBLEM, cases.smooth, mesh=m, degree=degree) for m in meshes]
    errors = [cases.relative_error(u, grid_data("smooth", key="grid257"), 200) for u in states]
    assert_order(sizes, errors, LEAST_ORDER[degree])


def test_backward_euler_has_order_one_and_so_fails_the_test_for_order_two():
    steps = np.array([5, 10, 20])
    errors = [state_error(CASE, mesh=24, time_steps=int(n)) for n in steps]
    assert_order(1 / steps, errors, 0.9, 1.1)
    with pytest.raises(AssertionError, match="order"):
        assert_order(1 / steps, errors, LEAST_ORDER[1])


@pytest.mark.parametrize(
    "changes",
    [
        {"duration": 1e-5},
        {"duration": 60},
        {"dirichlet": (), "potential": 0},
        {"dirichlet": ("left", "right", "bottom", "top")},
        {"potential": -4, "speed": -3},
        {"length": 1e-6, "time": 1e-3, "size": 1e-9, "origin": (3e-3, -1e-3)},
        {"length": 1e3, "time": 1e7, "size": -1e8, "origin": (5e6, 4e6)},
    ],
    ids=str,
)
def test_any_duration_sides_and_units(changes):
    assert state_error(Manufactured(**changes), mesh=20) < 1e-5


def rod(history, **changes):
    """Heat enters a strip from the left. Its first Fourier series is known."""
    boundaries = {"left": fd.Dirichlet(history), "right": fd.Dirichlet(0), "rest": fd.Neumann(0)}
    problem = fd.Problem(initial=0, boundaries=boundaries, final_time=1, diffusivity=0.3)
    mesh = MeshTri.init_tensor(np.linspace(0, 1, 101) ** 2, [0, 1e-3])
    return fd.simulate(replace(problem, **changes), 0, mesh=mesh)


@pytest.mark.parametrize(
    ("history", "end", "response"),
    [
        ("t > 0.37", 1, lambda r: np.exp(-0.63 * r)),
        (lambda x, y, t: 1.0 if t >= 0.5 else 0.0, 1, lambda r: np.exp(-0.5 * r)),
        ("where(t < 0.995, 0, 1)", 1, lambda r: np.exp(-0.005 * r)),
        ("0.9 < t < 0.905", 0, lambda r: np.exp(-0.1 * r) - np.exp(-0.095 * r)),
        ("t < 1", 1, lambda r: np.exp(-r)),
        ("minimum(t, 0.8)", 0.8, lambda r: (np.exp(-0.2 * r) - np.exp(-r)) / r),
        ("sin(90*t)", np.sin(90), lambda r: (90 * (np.exp(90j) - np.exp(-r)) / (r + 90j)).real),
    ],
)
def test_boundary_values_that_switch_ramp_or_oscillate(history, end, response):
    """`response` is ∫ exp(−r (1 − t)) b'(t) dt, for the decay rate r of each sine."""
    x, k = np.linspace(0, 1, 50), np.pi * np.arange(1, 4000)[:, None]
    exact = end * (1 - x) - (2 / k * response(0.3 * k**2) * np.sin(k * x)).sum(axis=0)
    assert np.abs(rod(history)(x, 5e-4) - exact).max() < 2e-5


def test_a_spot_travels_many_times_its_width():
    def spot(x, y, t=0.0):
        variance = 1e-3 + 2 * 2e-3 * t
        return np.sqrt(1e-3 / variance) * np.exp(-((x - 0.2 - t) ** 2) / (2 * variance)) + 0 * y

    boundaries = {"left": fd.Dirichlet(spot), "rest": fd.Neumann(0)}
    problem = fd.Problem(initial=spot, boundaries=boundaries, final_time=0.5, diffusivity=2e-3)
    state = fd.simulate(problem, 1, mesh=MeshTri.init_tensor(np.linspace(0, 1, 301), [0, 0.004]))
    x = np.linspace(0, 1, 200)
    assert np.abs(state(x, 0.002) - spot(x, 0, 0.5)).max() < 1e-5


def test_every_load_is_followed_until_the_state_settles():
    """Here the responses to two loads fade at very different rates as the space grows."""
    boundaries = {
        "inlet": fd.Dirichlet("293 + 30 * (1 - exp(-t/100))"),
        "obstacle": fd.Dirichlet(313),
        "rest": fd.Neumann(0),
    }
    problem = fd.Problem(initial=293, boundaries=boundaries, final_time=150, diffusivity=1.4e-7)
    space = Space(gmsh_mesh("channel"), 2)
    evolution = KrylovEvolution(*system_and_medium(problem, space, -2.9e-4))
    assert evolution.error < 1e-8
    assert len(evolution.trajectory[1]) < 200


@pytest.mark.parametrize("initial", ["0", "3e-7 * (x > 0.004)"])
@pytest.mark.parametrize("speed", [2e-5, 4e-3])
def test_a_chain_gives_the_solution_of_the_blocks_on_a_smaller_space(initial, speed, monkeypatch):
    walls = {"left": fd.Dirichlet("1e-7 * sin(t/30 + 90*y)"), "rest": fd.Neumann("2e-5*exp(t/9)")}
    given = {"domain": ((0, 0.01), (0, 0.007)), "diffusivity": 1e-6, "final_time": 2}
    problem = fd.Problem(initial=initial, boundaries=walls, **given)
    space = Space(make_mesh(problem, 20, 2, None), 2)
    system, medium = system_and_medium(problem, space, speed * (1 - 100 * space.nodes[1]))
    chain = KrylovEvolution(system, medium)
    monkeypatch.setattr(krylov, "CHAIN_PAYS", 0)
    blocks, exact = KrylovEvolution(system, medium), KrylovEvolution(system, medium, 1e-11)
    assert space.norm(chain.state - exact.state) < 1e-8 * space.norm(exact.state)
    assert space.norm(chain.rate - exact.rate) < 2e-8 * space.norm(exact.rate)
    assert len(chain.trajectory[1]) < 0.6 * len(blocks.trajectory[1])


@pytest.mark.parametrize(("source", "found"), [("(1 + t)^3", True), ("abs(t - 0.3)", False)])
def test_only_a_load_that_is_one_polynomial_has_taylor_coefficients(source, found):
    problem = fd.Problem(source=source, initial=0, boundaries={"rest": fd.Neumann(0)}, final_time=2)
    system, _ = system_and_medium(problem, Space(gmsh_mesh("square_coarse"), 1))
    assert (system.separated.amplitudes.taylor is not None) == found


def test_the_noise_of_a_fine_initial_image_averages_out():
    image = fd.Samples.from_grid(np.random.default_rng(0).normal(5, 1, (400, 400)))
    problem = fd.Problem(initial=image, boundaries={"rest": fd.Neumann(0)}, final_time=1e-3)
    assert cases.relative_error(fd.simulate(problem, 0, mesh=4), 5) < 0.006


def test_a_moving_source_agrees_with_extrapolated_backward_euler():
    problem = replace(cases.PROBLEM, source="50 * exp(-((x - t)^2 + (y - 0.4)^2) / 0.02)")
    default, coarse, fine = (
        fd.simulate(problem, "1 + y", mesh=8, time_steps=n).coefficients for n in (None, 200, 400)
    )
    assert np.abs(default - (2 * fine - coarse)).max() < 0.05 * np.abs(fine - coarse).max()


@pytest.mark.parametrize(
    "changes", [{}, {"robin": ("right",), "length": 1e-3, "time": 40}], ids=str
)
def test_steps_for_loads_that_do_not_separate_agree_with_the_exact_integration(changes):
    case = Manufactured(**changes)
    space = Space(make_mesh(case.problem(), 6, 2, None), 2)
    system, medium = system_and_medium(case.problem(), space, case.drift(*space.nodes))
    steps, exact = RadauEvolution(system, medium), KrylovEvolution(system, medium)
    np.testing.assert_allclose(steps.state, exact.state, rtol=1e-8)
    np.testing.assert_allclose(steps.rate, exact.rate, rtol=1e-6)
    assert not steps.warnings


def test_a_narrow_smooth_source_that_travels_far_takes_steps_with_no_warning():
    source = "50 * exp(-((x - 0.5 - 0.3*cos(6*t))^2 + (y - 0.5 - 0.3*sin(6*t))^2) / 0.002)"
    space = Space(gmsh_mesh("square_coarse"), 2)
    system, medium = system_and_medium(replace(cases.PROBLEM, source=source), space)
    assert system.separated.inseparable == [system.loads.source]
    assert not RadauEvolution(system, medium).warnings


def test_an_edge_that_moves_is_followed_roughly_and_reported(tmp_path):
    sides = {"rest": fd.Dirichlet("x")}
    problem = fd.Problem(initial="x", source="50*(x + 0.3*y < t)", final_time=1, boundaries=sides)
    with pytest.warns(fd.ResolutionWarning, match="source changes too abruptly"):
        state = fd.simulate(problem, "1 + y", mesh=8)
    assert (state - fd.simulate(problem, "1 + y", mesh=8, time_steps=2000)).norm() < 1e-3

    x, y = np.meshgrid(*2 * [np.linspace(0, 1, 20)])
    data = fd.Samples(x, y, cases.add_noise(state(x, y), 2e-2))
    with pytest.warns(fd.DriftWarning) as issued:
        result = fd.reconstruct(problem, data, mesh=8)
    assert cases.relative_error(result.drift, "1 + y") < 0.1
    fd.write_results(result, tmp_path)
    stored = json.loads((tmp_path / "summary.json").read_bytes())["warnings"]
    for texts in ([str(warning.message) for warning in issued], result.warnings, stored):
        assert sum("source changes too abruptly" in text for text in texts) == 1


def test_a_mesh_that_is_too_coarse_for_the_drift_is_reported():
    with pytest.warns(fd.DriftWarning, match="Péclet number reaches 2.5"):
        fd.simulate(cases.PROBLEM, 100, mesh=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mesh": 100_000}, "above the limit"),
        ({"mesh": 0}, "mesh must be a whole number"),
        ({"mesh": "channel.msh"}, "read_mesh"),
        ({"mesh": MeshTri().scaled([2.0, 2.0]), "domain": ((0, 1), (0, 1))}, "same units"),
        ({"mesh": MeshTri([[0, 1, 2.0], [0, 1, 2.0]], [[0], [1], [2]])}, "no area"),
        ({"mesh": MeshTri([[0, 1, 0, 5.0], [0, 0, 1, 5.0]], [[0], [1], [2]])}, "no corner"),
        ({"degree": 3}, "degree must be 1 or 2"),
        ({"time_steps": 0}, "time_steps"),
        ({"drift": "t"}, "cannot depend on t"),
        ({"drift": "log(x)"}, "drift is not finite at"),
        ({"drift": fd.Samples.from_grid(np.ones((9, 9)), ((0, 0.5), (0, 1)))}, "do not cover"),
    ],
)
def test_bad_input_is_named(options, message):
    options = {"drift": 1, "mesh": 4} | options
    with pytest.raises(fd.InputError, match=message):
        fd.simulate(replace(cases.PROBLEM, domain=options.pop("domain", None)), **options)
