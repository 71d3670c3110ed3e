from dataclasses import replace

import numpy as np
import pytest

from fem_drift.film.result.motion import Motion

X, Y = np.linspace(300, 900, 31), np.linspace(-200, 100, 22)
POINTS = np.random.default_rng(0).uniform((300, -200), (900, 100), (50, 2)).T


def waves(x, y, t=0):
    return np.array([np.sin(x / 100 + y / 70 - t), np.cos(x / 90 - y / 80 + t)])


def motion_of(function, times, x=X, y=Y):
    velocity = np.array([function(*np.meshgrid(x, y), t) for t in times])
    deviation = np.abs(velocity) / 10
    errors = np.array([velocity, -velocity], np.float32)
    return Motion(x, y, np.array(times, float), velocity, errors, deviation, deviation[0] / 2)


def uniform(values, times):
    table = dict(zip(times, values, strict=True))
    motion = motion_of(lambda x, y, t: np.full((2, *x.shape), float(table[t])), times)
    return lambda time: motion.at_points(POINTS, time)[0, 0]


def test_values_and_gradients_between_the_nodes():
    motion = motion_of(waves, [0])
    assert motion.at_points(POINTS) == pytest.approx(waves(*POINTS), abs=1e-5)
    x, y = POINTS[0, :7], POINTS[1, :4]
    assert motion.on_grid(x, y, 3) == pytest.approx(waves(x, y[:, None]), abs=1e-5)
    slopes = [waves(*(POINTS + 1e-9j * step[:, None])).imag / 1e-9 for step in np.eye(2)]
    assert motion.gradient(POINTS) == pytest.approx(np.stack(slopes, 1), abs=1e-6)


def test_a_tiny_grid_holds_a_linear_flow():
    motion = motion_of(
        lambda x, y, t: np.array([x + y, x]), [0], X[[0, -1]], np.linspace(-200, 100, 3)
    )
    assert motion.at_points(POINTS) == pytest.approx(np.array([POINTS.sum(axis=0), POINTS[0]]))


def test_a_parabola_in_time_is_exact_at_uneven_times_and_held_beyond_them():
    times = [1, 2, 3.5, 4.3, 5.9]
    speed = uniform(np.square(times), times)
    for time in np.linspace(0, 7, 29):
        assert speed(time) == pytest.approx(np.clip(time, 1, 5.9) ** 2)


def test_a_pause_neither_overshoots_nor_outweighs_the_frames():
    speed = uniform([0, 1, 2, 2, 1, 0], [0, 1, 2, 200, 201, 202])
    assert max(speed(time) for time in np.linspace(2, 200, 30)) < 2.03
    assert speed(None) == pytest.approx(1)


def test_an_instant_and_the_mean_are_steady_motions():
    motion = motion_of(waves, np.arange(6) / 10)
    now, mean = motion.at(0.23), motion.mean()
    assert (motion.steady, now.steady, mean.steady) == (False, True, True)
    assert now.at_points(POINTS) == pytest.approx(waves(*POINTS, 0.23), abs=1e-4)
    assert now.errors[0] == pytest.approx(now.velocity, abs=1e-6)
    assert now.mean_deviation == pytest.approx(np.average(motion.deviation[2:4], 0, [7, 3]))
    assert mean.velocity[0] == pytest.approx(motion.velocity.mean(axis=0))
    assert np.array_equal(mean.deviation[0], motion.mean_deviation)


@pytest.mark.parametrize("pause", [3, 10, 300])
def test_the_deviation_covers_what_the_flow_does_in_a_pause(pause):
    times = np.r_[np.arange(20), 19 + pause + np.arange(20)] / 3
    motion = replace(motion_of(waves, times), deviation=np.full((40, 2, 22, 31), 1e-3))
    assert motion.at(2.1).mean_deviation == pytest.approx(1e-3)
    for time in np.linspace(*times[19:21], 7)[1:-1]:
        now = motion.at(time)
        errors = now.velocity[0] - waves(*np.meshgrid(X, Y), time)
        assert np.mean(np.abs(errors) < 2 * now.mean_deviation) > 0.85
        assert now.mean_deviation.max() < 2
