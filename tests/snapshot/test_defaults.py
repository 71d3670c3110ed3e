"""With every default: wrong statements, the mesh's own error, and noise that is not white."""

from dataclasses import replace

import media
import numpy as np
import pytest
from problems import grid_data, reference, sensor_data
from scipy.ndimage import gaussian_filter
from scipy.special import erfc, erfcx

import fem_drift as fd
from fem_drift import cases

PATH = np.meshgrid(np.linspace(0.55, 0.95, 9), [0.4, 0.5, 0.6])
(SPOT,), (NOISY,) = media.spot.problems(velocity=None), media.spot.data(percent=2.6)


def off_the_path(result):
    return np.abs(result.drift(*PATH) / (1.6 * PATH[1] * (1 - PATH[1])) - 1).max()


def covered(result, exact, points=None):
    points = result.basis.doflocs if points is None else points
    return np.mean(np.abs(result.drift(*points) - exact(*points)) < 2 * result.uncertainty(*points))


@pytest.mark.parametrize(
    ("stated", "name", "true"),
    [
        ({"potential": 0}, "potential", 0.1),
        ({"diffusivity": 0.0056}, "diffusivity", 0.008),
        ({"diffusivity": 0.0104}, "diffusivity", 0.008),
        ({"velocity": (0, -0.012)}, "crossflow", 0),
    ],
)
def test_what_the_data_contradict_is_fitted_too(stated, name, true):
    with pytest.warns(fd.DriftWarning, match=f"contradict the stated {name}, .* found to be"):
        result = fd.reconstruct(replace(SPOT, **stated), NOISY)
    assert list(result.found) == ["drift", name]
    assert abs(result.found[name].value - true) < 3 * result.found[name].uncertainty
    assert off_the_path(result) < 0.03


def test_with_an_explicit_find_the_advice_helps():
    problem, (noisy,) = replace(SPOT, potential=0), media.spot.data(percent=4)
    with pytest.warns(fd.PoorFitWarning, match=r"ask for 0\.(09|1).*Add Potential\(uniform=True\)"):
        wrong = fd.reconstruct(problem, noisy, find=fd.Drift(), mesh=12)
    assert list(wrong.found) == ["drift"]
    right = fd.reconstruct(problem, noisy, find=[fd.Drift(), fd.Potential(uniform=True)], mesh=12)
    assert off_the_path(right) < 0.03 < off_the_path(wrong)


@pytest.mark.parametrize(("name", "gain", "offset"), [("gain", 0.99, 0), ("offset", 1, 0.08)])
def test_a_wrong_calibration(name, gain, offset):
    data = grid_data("smooth", 2e-2)
    with pytest.warns(fd.DriftWarning, match=f"stated {name}"):
        result = fd.reconstruct(cases.PROBLEM, data.replaced(values=gain * data.values + offset))
    assert cases.relative_error(result.drift, cases.smooth) < 0.15


def test_a_second_experiment_settles_what_one_cannot_tell():
    problems = media.crossflow.problems(velocity=(0, media.SWIRL[1]), diffusivity=0.9)[::2]
    with pytest.warns(fd.DriftWarning, match="stated diffusivity, 0.9"):
        result = fd.reconstruct(problems, media.crossflow.data(percent=0.3)[::2])
    assert result.found["diffusivity"].value == pytest.approx(0.7, rel=0.01)


def test_a_sharp_front_is_covered():
    x, y = np.meshgrid(np.linspace(0, 1, 161), np.linspace(0, 0.1, 9))
    a, b = ((x + shift) / np.sqrt(2e-3) for shift in (-0.5, 0.5))
    front = (erfc(a) + np.exp(-(a**2)) * erfcx(b)) / 2  # Ogata and Banks
    sides = {"left": fd.Dirichlet(1), "rest": fd.Neumann(0)}
    problem = fd.Problem(
        initial=0, boundaries=sides, diffusivity=1e-3, final_time=0.5, domain=((0, 1), (0, 0.1))
    )
    result = fd.reconstruct(problem, fd.Samples(x, y, cases.add_noise(front, 2e-2)))
    assert covered(result, lambda x, y: 1) > 0.8
    assert result.drift(0.25, 0.05) == pytest.approx(1, abs=0.01)


@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_exact_data_do_not_make_the_fit_chase_the_mesh():
    result = fd.reconstruct(SPOT, media.spot.data(), mesh=14)
    assert result.iterations < 12
    assert off_the_path(result) < 0.01
    assert covered(result, lambda x, y: 1.6 * y * (1 - y), PATH) > 0.8


def test_an_exact_field_on_a_coarse_mesh():
    basis = fd.simulate(cases.PROBLEM, 1, mesh=8, degree=1).basis
    data = fd.Field(basis, fd.simulate(cases.PROBLEM, cases.smooth, mesh=32)(*basis.doflocs))
    for degree in (1, 2):
        runs = (
            fd.reconstruct(cases.PROBLEM, data, degree=degree, method=m)
            for m in (None, fd.Monotone())
        )
        default, by_k = (cases.relative_error(run.drift, cases.smooth) for run in runs)
        assert default < 2 * by_k


@pytest.mark.parametrize("blur", [1, 2])
def test_blurred_noise_is_no_alarm(blur):
    noise = gaussian_filter(np.random.default_rng(blur).normal(size=(100, 100)), blur)
    data = fd.Samples.from_grid(reference("smooth")["grid100"] + 0.02 * noise / noise.std())
    result = fd.reconstruct(cases.PROBLEM, data)
    assert covered(result, cases.smooth) > 0.8
    assert (
        result.uncertainty.norm()
        < 3 * cases.relative_error(result.drift, cases.smooth) * result.drift.norm()
    )
    assert result.noise == pytest.approx(0.02, rel=0.1)


PATCH = np.arange(10_000).reshape(100, 100)[30:45, 50:70].ravel()


@pytest.mark.parametrize(
    ("data", "where", "to"),
    [
        (sensor_data(60, 2e-3), [17], 85),
        (sensor_data(300, 2e-3), [3, 99], 1e30),
        (grid_data("smooth", 2e-2), PATCH, 0),
    ],
    ids=["one sensor", "a code", "a patch"],
)
def test_wild_values_are_as_if_missing_and_counted(data, where, to):
    values = data.values.copy()
    values[where] = to
    with pytest.warns(fd.SpoiltDataWarning, match=f"set aside: {len(where)} of"):
        result = fd.reconstruct(cases.PROBLEM, data.replaced(values=values), mesh=12)
    without = fd.reconstruct(cases.PROBLEM, data.only(values != to), mesh=12)
    assert (result.drift - without.drift).norm() < 0.1 * without.uncertainty.norm()
