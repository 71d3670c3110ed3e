"""Spoilt pixels, blank frames, fast spots and data that are the wrong way round."""

from dataclasses import replace

import numpy as np
import pytest
from problems import Manufactured, grid_data, rates, sampled, sensor_data
from systems import posed

import fem_drift as fd
from fem_drift import cases
from fem_drift.snapshot.blank import blank_warnings

X, Y = np.meshgrid(np.linspace(0, 1.6, 81), np.linspace(0, 1, 51))
SQUARE = ((0, 1), (0, 1))


def spot(height=3000, drift=0.015, diffusivity=4e-4, x=0.55, first=None, seed=0):
    """The problem and the second frame. `first` makes the first frame's samples of its pixels."""
    rng, frames = np.random.default_rng(seed), []
    for time in (0, 20):
        variance = 0.01 + 2 * diffusivity * time
        shape = np.exp(-((X - x - drift * time) ** 2 + (Y - 0.5) ** 2) / (2 * variance))
        frames.append(rng.normal(100 + height * 0.01 / variance * shape, 40))
    problem = fd.Problem(
        initial=first(frames[0]) if first else fd.Samples(X, Y, frames[0]),
        boundaries={"left" if drift > 0 else "right": fd.Dirichlet(100), "rest": fd.Neumann(0)},
        final_time=20,
        diffusivity=diffusivity,
        domain=((0, 1.6), (0, 1)),
    )
    return problem, fd.Samples(X, Y, frames[1])


def on_path(result, drift=0.015, x=0.55):
    return result.drift(*np.meshgrid(np.linspace(x, x + 20 * drift, 9), [0.4, 0.5, 0.6]))


def changed(data, where, to):
    values = data.values.copy()
    values[where] = to
    return fd.Samples(data.x, data.y, values)


def some(count, among=10_000):
    return np.random.default_rng(3).choice(among, count, replace=False)


def test_hot_pixels_are_set_aside_and_counted():
    data = changed(grid_data("smooth", 2e-3), some(20), 10)
    with pytest.warns(fd.SpoiltDataWarning, match="set aside: 20 of") as caught:
        result = fd.reconstruct(cases.PROBLEM, data)
    assert result.warnings == (str(caught[0].message),)
    assert f"Warning: {result.warnings[0]}" in repr(result)
    assert f">{result.warnings[0]}</td></tr></table>" in result._repr_html_()
    assert cases.relative_error(result.drift, cases.smooth) < 0.01


PIXELS = np.arange(10_000).reshape(100, 100)


@pytest.mark.parametrize(
    ("data", "where", "to"),
    [
        (grid_data("smooth", 2e-3), some(300), 65535),
        (grid_data("character", 2e-2), some(50), 0),
        (grid_data("square"), some(20), 9),
        (grid_data("smooth", 2e-3), PIXELS[:, 43], 0),
        (grid_data("smooth", 2e-3), PIXELS[31], 9),
        (grid_data("smooth", 2e-3), PIXELS[40:43, 50:53].ravel(), 9),
        (grid_data("smooth", 2e-3), PIXELS[0, [0, 17, 99]], -1),
        (sensor_data(delta=2e-3), some(15, 3000), -999),
    ],
    ids=["many", "dead", "exact", "column", "row", "blob", "edge", "sensors"],
)
@pytest.mark.filterwarnings("ignore::fem_drift.SpoiltDataWarning")
def test_just_the_spoilt_samples_go(data, where, to):
    kept = fd.reconstruct(cases.PROBLEM, changed(data, where, to), mesh=12).data
    np.testing.assert_array_equal(kept.values, np.delete(data.values, where))


@pytest.mark.parametrize("where", [np.s_[0, 0], np.s_[1, 98], np.s_[85, 20], np.s_[80:82, 15:17]])
def test_a_faint_spike_in_exact_data_is_found(where):
    values = grid_data("square").grid.values.copy()
    values[where] += 2e-4 * np.ptp(values)
    with pytest.warns(fd.SpoiltDataWarning, match=f"set aside: {values[where].size} of"):
        result = fd.reconstruct(cases.PROBLEM, fd.Samples.from_grid(values), mesh=30)
    assert not np.isin(values[where], result.data.values).any()


def test_saturation_is_named_and_set_aside():
    data = grid_data("smooth", 2e-3)
    top = np.quantile(data.values, 0.97)
    data = changed(data, data.values > top, top)
    with pytest.warns(fd.SpoiltDataWarning, match="300 samples of the data are saturated"):
        assert cases.relative_error(fd.reconstruct(cases.PROBLEM, data).drift, cases.smooth) < 0.012
    with pytest.raises(fd.InputError, match=r"saturated.*Regularized"):
        fd.reconstruct(cases.PROBLEM, data, method=fd.Monotone())


def test_noise_that_is_clipped_at_the_dark_level_is_kept():
    problem, data = spot()
    (experiment,) = posed(problem, changed(data, data.values < 100, 100)).experiments
    assert len(experiment.data) == len(data)
    assert "clipped at the lowest value, 100. They were kept" in str(*experiment.warnings)


@pytest.mark.parametrize(
    ("height", "first", "message"),
    [
        (5000, lambda a: fd.Samples(X, Y, np.minimum(a, 4095)), "initial state are saturated"),
        (6000, lambda a: fd.Samples(X[a < 4095], Y[a < 4095], a[a < 4095]), "64 missing pixels"),
        (3000, lambda a: changed(fd.Samples(X, Y, a), some(20, a.size), 4095), "20 of the 4,131"),
        (3000, lambda a: changed(fd.Samples(X, Y, a), [1655, 1656, 1736, 1737], 4095), ": 4 of"),
    ],
)
def test_a_spoilt_first_frame_is_filled_in(height, first, message):
    with pytest.warns(fd.SpoiltDataWarning, match=message):
        result = fd.reconstruct(*spot(height, first=first))
    assert on_path(result) == pytest.approx(0.015, abs=2e-4)


@pytest.mark.parametrize(
    "problem",
    [
        rates({"initial": 0, "boundaries": {"left": fd.Dirichlet(1), "rest": fd.Dirichlet(0)}}),
        rates({"initial": 0, "boundaries": {"left": fd.Dirichlet(1), "rest": fd.Neumann(0)}}),
        rates({"initial": "x", "boundaries": {"rest": fd.Dirichlet("x")}}),
        {"initial": "exp(-((x - 0.3)^2 + (y - 0.5)^2) / 1e-3)"},
        {"initial": 0, "source": "exp(-((x - 0.4)^2 + (y - 0.5)^2) / 1e-4)", "diffusivity": 0.05},
    ],
    ids=["jump", "front", "layer", "small spot", "small source"],
)
@pytest.mark.filterwarnings("ignore::fem_drift.ResolutionWarning")
def test_true_features_are_not_taken_for_spoilt_pixels(problem):
    usual = {"boundaries": {"rest": fd.Dirichlet(0)}, "final_time": 0.4, "diffusivity": 0.005}
    problem = fd.Problem(**usual | problem)
    exact = sampled(fd.simulate(problem, 1, mesh=60), SQUARE, (41, 41))
    unit, rng = exact.values.max() / 200, np.random.default_rng(0)
    for values in (
        exact.values,
        np.rint(exact.values / unit) * unit,
        rng.normal(exact.values, unit),
    ):
        data = fd.Samples(exact.x, exact.y, values)
        result = fd.reconstruct(problem, data, find=fd.Drift(uniform=True), mesh=30)
        assert len(result.data) == len(data)


@pytest.mark.parametrize("seed", range(4))
def test_frames_of_noise_say_nothing_and_a_faint_spot_does(seed):
    problem, blank = spot(height=0, seed=seed)
    with pytest.raises(fd.InputError, match="The data say nothing about the drift"):
        fd.reconstruct(problem, blank)
    (warning,) = blank_warnings(posed(replace(problem, initial="100 + 50*x"), blank))
    assert isinstance(warning, fd.WeakDataWarning)
    few = fd.Samples.from_grid(blank.grid.values[::4, ::4], problem.domain)
    assert "say nothing" in str(*blank_warnings(posed(problem, few)))
    assert not blank_warnings(posed(*spot(height=150, seed=seed)))


@pytest.mark.parametrize(
    ("drift", "diffusivity", "x"), [(0.04, 1e-4, 0.35), (-0.03, 5e-5, 1.2), (0.015, 2e-5, 0.55)]
)
def test_a_spot_that_outruns_diffusion_is_found_on_a_coarse_mesh(drift, diffusivity, x):
    result = fd.reconstruct(*spot(drift=drift, diffusivity=diffusivity, x=x))
    assert on_path(result, drift, x) == pytest.approx(drift, rel=0.01)
    assert result.drift.basis.mesh.nelements < 1200


@pytest.mark.parametrize(
    ("drift", "diffusivity", "x"), [rates(-0.05, 1e-4, 1.3), rates(0.015, 2e-5, 0.55)]
)
def test_streaks_from_an_open_side_do_not_bend_the_drift(drift, diffusivity, x):
    problem, data = spot(drift=drift, diffusivity=diffusivity, x=x)
    result = fd.reconstruct(replace(problem, boundaries={"rest": fd.Neumann(0)}), data)
    assert result.drift.coefficients == pytest.approx(drift, rel=0.02)


def test_the_uncertainty_covers_noise_in_the_first_frame():
    results = [fd.reconstruct(*spot(seed=seed)) for seed in range(3)]
    path = np.linspace(0.55, 0.85, 9), 0.5
    scores = [(r.drift(*path) - 0.015) / r.uncertainty(*path) for r in results]
    assert 0.2 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize(
    ("turn", "message"),
    [
        (np.transpose, "are transposed. .*--axes xy"),
        (np.flipud, "are flipped in y. .*--first-row"),
        (np.fliplr, "are flipped in x. "),
        (lambda a: a[::-1].T, "are transposed and then flipped in y. "),
    ],
)
@pytest.mark.parametrize("delta", [0, 2e-2])
def test_the_way_round_that_fits_is_named(turn, message, delta):
    case = Manufactured(length=30, size=1e3, origin=(5, -2), dirichlet=("left", "top", "bottom"))
    values = turn(case.data((40, 70), delta).grid.values)
    with pytest.raises(fd.InputError, match=message):
        fd.reconstruct(case.problem(), fd.Samples.from_grid(values, case.domain))


def test_a_single_constant_side_only_warns_of_a_flip():
    walls = {"left": fd.Dirichlet(1), "rest": fd.Neumann(0)}
    problem = fd.Problem(initial=0, boundaries=walls, final_time=0.1)
    values = sampled(fd.simulate(problem, 1, mesh=20), SQUARE, (40, 40)).grid.values
    (warning,) = posed(problem, fd.Samples.from_grid(values[:, ::-1]), 8).experiments[0].warnings
    assert "flipped in x" in str(warning)
