import pickle
from dataclasses import replace
from datetime import datetime, timedelta

import handmade
import motions
import numpy as np
import pytest
from motions import X, Y, eddies, stream_function
from scipy.integrate import solve_ivp
from skfem import MeshTri

from fem_drift import InputError

POINTS = np.random.default_rng(1).uniform((100, -7), (123.5, 7), (200, 2)).T


@pytest.fixture(scope="module")
def flow():
    return motions.flow()


@pytest.fixture(scope="module")
def steady():
    return motions.flow(steady=True, mask=motions.post())


def test_an_instant_between_two_frames(flow):
    now = flow.at(3.6)
    assert (flow.steady, now.steady, now.at(5) is now) == (False, True, True)
    assert now.velocity(*POINTS) == pytest.approx(eddies(*POINTS, 3.6), abs=2e-3)
    assert now.vorticity(*POINTS) == pytest.approx(motions.vorticity(*POINTS, 3.6), abs=2e-3)
    assert "Instant: t = 3.6 s" in repr(now)


def test_the_released_members_are_those_of_the_mean(flow):
    mean = np.mean([eddies(*POINTS, time) for time in flow.times], axis=0)
    assert flow.velocity(*POINTS) == pytest.approx(mean, abs=2e-3)
    assert "Changing: it departs from its mean over time by 30%" in repr(flow)


def test_the_divergence():
    flow = motions.flow(lambda x, y, t: np.array([x * y, np.sin(y / 3)]), incompressible=False)
    assert flow.divergence(*POINTS) == pytest.approx(
        POINTS[1] + np.cos(POINTS[1] / 3) / 3, abs=1e-4
    )


def test_a_coarse_mesh_adds_what_it_cannot_hold_to_the_error_bars():
    flow = motions.flow(steady=True, mesh=4, deviation=np.zeros((2, 23, 29)))
    errors = np.r_[flow.velocity(*POINTS), [flow.vorticity(*POINTS)]]
    errors -= np.r_[eddies(*POINTS, 3), [motions.vorticity(*POINTS, 3)]]
    deviations = np.r_[flow.uncertainty(*POINTS), [flow.vorticity_uncertainty(*POINTS)]]
    assert np.all(np.mean(np.abs(errors) < 2 * deviations, axis=1) > 0.95)
    assert np.all(np.linalg.norm(deviations, axis=1) < 3 * np.linalg.norm(errors, axis=1))


def test_beyond_the_picture_a_mesh_gets_no_wild_values():
    mesh = MeshTri.init_tensor(np.linspace(0, 200, 9), np.linspace(-99, 99, 9))
    assert np.abs(motions.flow(mesh=mesh).velocity.x.coefficients).max() < 6


def test_a_flux_is_the_rise_of_the_stream_function_even_past_an_island(steady):
    for start, end in [((103, -7), (104, 7)), ((122, 1), (101, 0)), ((109, -6), (109, 6))]:
        rise = stream_function(*end, 3) - stream_function(*start, 3)
        assert steady.flux(start, end).value == pytest.approx(rise, abs=1e-3)


def test_no_flux_passes_a_wall():
    walls = (np.abs(Y) < 5.2) & (np.abs(Y) > 0.8)
    flow = motions.flow(steady=True, mask=np.tile(walls[:, None], X.size))
    rises = stream_function(110, np.array([-5.2, -0.8, 0.8, 5.2]), 3) @ [-1, 1, -1, 1]
    assert flow.flux((110, -7), (110, 7)).value == pytest.approx(rises, rel=0.005)


@pytest.mark.parametrize(("count", "width"), [(8, 4), (16, 2.5), (32, 1.5)])
def test_the_error_bars_of_vorticity_and_flux_hold_whatever_the_size_of_the_draws(count, width):
    rng = np.random.default_rng(count)
    deviation = motions.errors(rng, 1000, width=width).std(axis=0)
    lines = rng.uniform((100, -7), (123.5, 7), (30, 8, 2, 2))
    vorticity, fluxes = [], []
    for ends in lines:
        error, *draws = motions.errors(rng, 1 + count, width=width)
        given = {"error": error, "draws": np.array(draws) / 7, "deviation": deviation}
        flow = motions.flow(lambda x, y, t: np.zeros((2, *x.shape)), steady=True, **given)
        vorticity.append(flow.vorticity.coefficients / flow.vorticity_uncertainty.coefficients)
        fluxes += [flux.value / flux.uncertainty for flux in (flow.flux(*pair) for pair in ends)]
    for scores in (vorticity, fluxes):
        assert np.mean(np.abs(scores) < 2) > 0.92
        assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.1


def test_paths_follow_the_flow_as_it_changes_and_lead_back(flow):
    starts, times = [(102, -3), (110, 4.5), (106, 0)], [3, 3.1, 4.2, 5]
    found = flow.paths(starts, times)
    for start, path in zip(starts, found.swapaxes(0, 1), strict=True):
        exact = solve_ivp(lambda t, p: eddies(*p, t), (3, 5), start, t_eval=times, rtol=1e-10)
        assert path == pytest.approx(exact.y, abs=1e-3)
    assert flow.paths(found[..., -1].T, times[::-1]) == pytest.approx(found[..., ::-1], abs=1e-4)


def test_a_tracer_that_has_left_stays_lost():
    def turning(x, y, t):
        return np.array([-y, x - 112])

    flow = motions.flow(turning, steady=True, mask=motions.post())
    starts = [(118, 0), (120, 0), (115, 0), (99, 0), (109, 0)]
    found = flow.paths(starts, [0, 0.5, 2 * np.pi])
    assert found[:, 0, 2] == pytest.approx([118, 0], abs=1e-4)
    assert np.isfinite(found[0]).sum(axis=1).tolist() == [3, 2, 2, 0, 0]


def test_a_forecast_starts_when_it_is_told():
    def reversing(x, y, t):
        return np.array([4 * (4 - t) + 0 * x, 0 * x])

    flow, frame = motions.flow(reversing), np.tile(np.sin(X / 2), (Y.size, 1))
    for start, shift in [(3, 1.5), (4.5, -1.5), (50, 0)]:  # by then it is back at its mean
        later = flow.forecast(frame, 0.5, start)[18, 10:-10]
        assert later == pytest.approx(np.sin((X[10:-10] - shift) / 2), abs=0.01)
    later = flow.forecast(frame, 0.1)[18, 10:-10]
    assert later == pytest.approx(np.sin((X[10:-10] + 0.4) / 2), abs=0.01)


def test_to_xarray(flow):
    assert flow.to_xarray().u.values == pytest.approx(flow.on_pixels(flow.velocity)[0])
    found, now = flow.to_xarray([3.1, 4.9]).sel(time=4.9), flow.at(4.9)
    assert found.v_uncertainty.values == pytest.approx(now.on_pixels(now.uncertainty)[1])
    assert found.vorticity.values == pytest.approx(now.on_pixels(now.vorticity))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda flow: flow.at(5.01), "known from t = 3 to 5, but not at 5.01"),
        (lambda flow: flow.at("late"), "time must be a number"),
        (lambda flow: flow.to_xarray([0, 4]), "but not at 0"),
        (lambda flow: flow.paths([(110, 0)], [3, 6]), "but not at 6"),
        (lambda flow: flow.paths([(110, 0)], []), "times must be a list of numbers"),
        (lambda flow: flow.paths([[1, 2, 3], [4, 5, 6]], [3, 4]), r"list of \(x, y\) pairs"),
        (lambda flow: flow.at(3).paths([(110, 0)], [0, 1e9]), "the film's units"),
        (lambda flow: flow.flux((110, 0), (110, 35)), "known only on x = 100 to 123.5"),
        (lambda flow: flow.flux((110, np.nan), (110, 3)), r"start must be \(x, y\), all finite"),
        (lambda flow: replace(flow, mask=motions.post()).flux((109, 0), (109, 1)), "mask hides"),
        (lambda flow: flow.forecast(flow.residual, 1, "now"), "start must be a number"),
        (lambda flow: flow.forecast(flow.residual, np.datetime64(9, "ns")), "difference of two"),
        (lambda flow: flow.forecast(flow.residual, datetime(2020, 1, 1)), "difference of two"),
        (lambda flow: flow.to_xarray([np.datetime64("2020-01-01")]), "not the date 2020"),
        (lambda flow: replace(flow, units=None).at(np.timedelta64(4, "s")), "Give a number"),
        (lambda flow: flow.on_pixels(flow.source), "needs a field"),
    ],
)
def test_what_cannot_be_answered_is_refused(flow, ask, message):
    with pytest.raises(InputError, match=message):
        ask(flow)


def test_durations_are_put_in_the_films_unit_of_time(flow):
    minutes, spans = replace(flow, units=("µm", "min")), np.array([210, 240], "m8[s]")
    assert minutes.at(spans[0]).instant == minutes.at(timedelta(seconds=210)).instant == 3.5
    assert minutes.to_xarray(spans.astype("m8[ns]")).time.values.tolist() == [3.5, 4]
    frame = flow.check.frames[0]
    later = minutes.forecast(frame, np.timedelta64(15_000, "ms"), spans[1])
    np.testing.assert_array_equal(later, flow.forecast(frame, 0.25, 4))


def test_what_is_on_the_pixels_already_stays(steady):
    np.testing.assert_array_equal(steady.on_pixels(steady.residual), steady.residual)


def test_a_flow_of_format_1_works_from_its_mesh_with_bounds_for_error_bars():
    flow = handmade.flow()
    x = flow.velocity.x.basis.doflocs[0]
    assert flow.steady
    assert flow.vorticity.coefficients == pytest.approx(-x, abs=1e-9)
    assert flow.vorticity_uncertainty(0.1, 1) == pytest.approx(0.02 * 8 + 0.02 * 12)
    flux = flow.flux((0.125, 0), (0.125, 1))
    assert (flux.value, flux.uncertainty) == pytest.approx((2.0625, 0.015))
    assert flow.paths((0, 0), [0, 0.05])[:, 0, 1] == pytest.approx([0.1, 0.05], abs=1e-3)


def test_the_residual_computes_as_a_plain_array_and_keeps_its_place_in_a_pickle(steady):
    assert type(np.nanmean(steady.residual)) is np.float64
    assert type(2 * steady.residual) is np.ndarray
    assert pickle.loads(pickle.dumps(steady)).residual.geometry.box == steady.geometry.box


class TestOnTheGlobe:
    def test_the_direction_is_true(self):
        flow = motions.on_globe(lambda x, y: (1 + 0 * x, 0.6 + 0 * x))
        assert flow.mean_velocity[1] / flow.mean_velocity[0] < np.tan(np.pi / 8)
        assert "or (1, 0.6) m/s, up and to the right" in repr(flow)

    def test_a_rigid_turn_about_a_tilted_axis(self):
        def turn(longitude, latitude):
            east = np.cos(latitude) - np.sin(latitude) * np.cos(longitude)
            return 20 * east, 20 * np.sin(longitude)

        def height(longitude, latitude):  # along the axis (1, 0, 1)
            longitude, latitude = np.radians([longitude, latitude])
            return np.sin(latitude) + np.cos(latitude) * np.cos(longitude)

        flow, speed = motions.on_globe(turn, incompressible=False), 20 * 3600
        expected = 2 * speed / motions.RADIUS * height(*flow.vorticity.basis.doflocs)
        assert flow.vorticity.coefficients == pytest.approx(expected, rel=1e-5)
        assert np.abs(flow.divergence.coefficients).max() < 1e-5 * expected.max()
        rise = speed * motions.RADIUS * (height(27, 65) - height(12, 55))
        assert flow.flux((12, 55), (27, 65)).value == pytest.approx(rise, rel=1e-4)
