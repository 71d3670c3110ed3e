"""The fit for several experiments and unknowns."""

import math
from dataclasses import replace

import media
import numpy as np
import pytest
from problems import gmsh_mesh, rates
from twins import Twin

import fem_drift as fd

KAPPA, DECAY = fd.Diffusivity(uniform=True), fd.Potential(uniform=True)
CHANNEL = fd.Velocity(incompressible=True, walls=("bottom", "top"))


@pytest.mark.parametrize(
    ("medium", "count", "percent", "limits"),
    [
        (media.crossflow, 2, 1, {fd.Velocity(): 0.065}),
        rates(media.crossflow, 2, 0.1, {fd.Velocity(): 0.016}),
        (media.crossflow, 3, 1, {fd.Velocity(): 0.035, KAPPA: 0.005}),
        (media.meander, 1, 0.1, {CHANNEL: 0.04}),
        (media.absorber, 1, 0.1, {fd.Potential(): 0.01}),
        (media.lens, 3, 1, {fd.Diffusivity(): 0.01}),
        rates(media.cloud, 1, 1, {CHANNEL: 0.08, KAPPA: 0.01, DECAY: 0.02}),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_reference_media(medium, count, percent, limits):
    find = list(limits)
    result = fd.reconstruct(medium.unknown(count, find), medium.data(count, percent), find=find)
    assert all(medium.error(result, unknown.name) < most for unknown, most in limits.items())


def test_the_bars_of_fields_numbers_and_draws_cover_and_are_not_far_wider():
    find, scores, misses = [fd.Velocity(), KAPPA, DECAY], [], []
    for twin in map(Twin, range(8), [1] * 8):
        result = fd.reconstruct(*twin.posed(2, find, 1e-3), find=find, mesh=24)
        scores.append([twin.scores(result, unknown.name) for unknown in find])
        means = [twin.mean(draw["velocity"]) for draw in result.draws(200)]
        misses.append((np.mean(means) - twin.true_mean(result, "velocity")) / np.std(means))
    shares, squares = np.mean(scores, axis=0).T
    assert shares.min() > 0.8
    assert squares.min() > 1 / 9
    assert 1 / 3 < np.sqrt(np.mean(np.square(misses))) < 1.6


def test_draws_are_seeded_positive_and_outlast_storing(tmp_path):
    twin, find = Twin(1, 1, ("diffusivity",)), [fd.Diffusivity(), DECAY]
    result = fd.reconstruct(*twin.posed(2, find, 1e-2), find=find, mesh=16)
    kappas = np.array([draw["diffusivity"].coefficients for draw in result.draws(400)])
    assert kappas.min() > 0
    spread = result.found["diffusivity"].uncertainty.coefficients
    assert kappas.std(axis=0) == pytest.approx(spread, rel=0.25)
    fd.write_results(result, tmp_path)
    same, other = (fd.read_results(tmp_path).draws(3, seed)[2]["potential"] for seed in (0, 1))
    assert same == result.draws(3)[2]["potential"] != other


def test_an_incompressible_flow_goes_round_an_obstacle():
    mesh = gmsh_mesh("channel")
    length, height = np.ptp(mesh.p, axis=1)
    sides = {"inlet": fd.Dirichlet(0), "outlet": fd.Dirichlet(1), "rest": fd.Neumann(0)}
    potential = fd.simulate(fd.Problem(boundaries=sides, final_time=math.inf), mesh=mesh)
    flow = potential.gradient * (length * 1e-4)
    heat = {"inlet": fd.Dirichlet(f"y/{height}"), "rest": fd.Neumann(0)}
    problem = fd.Problem(initial=0, boundaries=heat, diffusivity=1e-6)
    times, rng = [100, 200, 400], np.random.default_rng(0)
    states = fd.simulate(problem, flow, times=times, mesh=mesh)
    values = rng.normal([state.coefficients for state in states], 4e-3)
    data = fd.Samples.at(
        np.tile(flow.basis.doflocs, 3), values.ravel(), times=np.repeat(times, flow.basis.N)
    )
    find = fd.Velocity(incompressible=True, walls=("walls", "obstacle"))
    found = fd.reconstruct(problem, data, find=find, mesh=mesh).found["velocity"].value
    assert (found - flow).norm() < 0.15 * flow.norm()
    assert np.abs(found.y(np.linspace(0, length, 30), 0)).max() < 2e-6


def test_a_solid_is_fitted():
    twin, find = Twin(2, 3, ()), [fd.Velocity(uniform=True), KAPPA]
    result = fd.reconstruct(*twin.posed(3, find, 1e-3, points=10), find=find, mesh=4)
    for unknown in find:
        errors, spread, _ = twin.errors(result, unknown.name)
        assert twin.relative_error(result, unknown.name) < 0.01
        assert (np.abs(errors) < 3.5 * spread).all()


def test_a_steady_profile_needs_no_time():
    sides = {"left": fd.Dirichlet(18), "right": fd.Dirichlet(11)}
    bed = fd.Problem(boundaries=sides, diffusivity=6e-7, final_time=math.inf, domain=((0, 0.8),))
    x, peclet = np.linspace(0.05, 0.75, 9), 3e-6 * 0.8 / 6e-7
    exact = 18 - 7 * np.expm1(peclet * x / 0.8) / np.expm1(peclet)
    data = fd.Samples.at(x, np.random.default_rng(0).normal(exact, 0.02))
    found = fd.reconstruct(bed, data, find=fd.Drift(uniform=True)).found["drift"]
    assert abs(found.value - 3e-6) < 3 * found.uncertainty < 1e-7


@pytest.mark.filterwarnings("ignore::fem_drift.PoorFitWarning")  # the bounds exclude the truth
def test_start_bounds_and_callback_go_by_name():
    twin, find, seen = Twin(1, 1, ()), [fd.Velocity(uniform=True), KAPPA], []
    low = 1.05 * twin.truth("diffusivity")
    result = fd.reconstruct(
        *twin.posed(2, find, 1e-3),
        find=find,
        method=fd.Regularized(bounds={"diffusivity": (low, None)}),
        start={"diffusivity": 2 * low},
        callback=lambda _, values: seen.append(values),
    )
    assert seen[0]["diffusivity"] == pytest.approx(2 * low)
    assert result.found["diffusivity"].value == seen[-1]["diffusivity"] == pytest.approx(low)


PROBLEMS, DATA = media.crossflow.problems(2), media.crossflow.data(2, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": DATA[:1]}, "lengths 2 and 1"),
        ({"problem": [PROBLEMS[0], replace(PROBLEMS[1], potential=4)]}, "potential differs"),
        ({"problem": [PROBLEMS[0], replace(PROBLEMS[1], domain=((0, 2), (0, 1)))]}, "one region"),
        ({"find": "velocity"}, r"find must be Drift\(\)"),
        ({"find": [fd.Drift(), fd.Velocity()]}, "Keep one"),
        ({"find": [KAPPA, fd.Diffusivity()]}, "twice"),
        ({"find": fd.Velocity(walls="botom")}, "botom"),
        ({"start": {"velocty": 1}}, "not sought"),
        ({"find": [fd.Velocity(), KAPPA], "start": {"diffusivity": 0}}, "must be positive"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(fd.InputError, match=message):
        fd.reconstruct(
            **{"problem": PROBLEMS, "data": DATA, "find": fd.Velocity(), "mesh": 4} | changes
        )
