"""Where a flow matches and is determined, and its values on a regular grid."""

from dataclasses import replace

import handmade
import numpy as np
import pytest
from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift.film.result.quality import local_correlation
from fem_drift.plots import draw


def test_the_local_correlation_is_pearsons_in_each_place():
    a, b = np.random.default_rng(0).standard_normal((2, 3, 60, 400))
    shares = np.repeat([1, 0.6, 0, -1], 100)
    other = 5 + 3 * (shares * a + np.sqrt(1 - shares**2) * b)
    other[:, :5] = np.nan
    found = local_correlation(zip(a, other, strict=True))
    assert found[:, 50::100].mean(axis=0) == pytest.approx([1, 0.6, 0, -1], abs=0.05)
    assert not local_correlation([(a[0], np.nan * a[0])]).any()


def test_a_background_is_no_match():
    flow = handmade.flow()
    frames, others, still = np.random.default_rng(0).standard_normal((3, 3, *flow.mask.shape))
    check = replace(flow.check, frames=frames + 9 * still[0], predictions=others + 9 * still[0])
    flow = replace(flow, check=check, camera=replace(flow.camera, background=9 * still[0]))
    assert np.array_equal(np.isfinite(flow.match), flow.mask)
    assert np.nanmax(np.abs(flow.match)) < 0.2


def test_what_is_not_determined_is_not_drawn():
    flow = handmade.flow()
    assert np.array_equal(flow.determined, flow.mask & (flow.x < 0.8))
    axes = Figure().subplots()
    arrows = draw(axes, flow.velocity)
    assert 0.7 < arrows.X[~np.asarray(arrows.Umask)].max() < 0.8
    vorticity, deviation = (
        draw(axes, field).get_array()[:, -10]
        for field in (flow.vorticity, flow.vorticity_uncertainty)
    )
    assert vorticity.mask.all() and not deviation.mask.any()
    assert draw(axes, flow.determined).get_array().sum() == flow.determined.sum()


def test_a_spacing_puts_the_table_and_the_netcdf_file_on_one_regular_grid(tmp_path):
    from scipy.io import netcdf_file

    fd.write_results(handmade.flow().spaced(0.2), tmp_path)
    x, y, u, v, *_ = np.loadtxt(tmp_path / "flow.csv", delimiter=",", skiprows=1).T.reshape(
        -1, 6, 6
    )
    assert np.array([x, y]) == pytest.approx(np.array(np.meshgrid(*2 * [np.linspace(0, 1, 6)])))
    assert np.argwhere(np.isnan(u)).tolist() == [[2, 2]], "the hole"
    assert np.nanmax(np.abs([u, v] - handmade.velocity(x, y))) < 1e-9
    with netcdf_file(tmp_path / "flow.nc", mmap=False) as file:
        stored = {name: variable[...] for name, variable in file.variables.items()}
    assert stored["u"] == pytest.approx(u, nan_ok=True)
    assert np.array_equal(stored["determined"], np.isfinite(u) & (x < 0.7))
    assert np.nanmin(stored["match"]) > 0.99
    assert fd.read_results(tmp_path).spacing == 0.2


@pytest.mark.parametrize("spacing", [0, 1e-5, 2, "fine"])
def test_a_spacing_that_does_not_suit_the_picture(spacing):
    with pytest.raises(fd.InputError, match="spacing"):
        handmade.flow().spaced(spacing)
