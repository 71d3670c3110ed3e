"""A long film is cut and joined, whatever fits its stretches. Most fits here are made up."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import handmade
import numpy as np
import pytest
from commands import dye
from scipy.ndimage import gaussian_filter

import fem_drift as fd
from fem_drift.fem.field import Field
from fem_drift.film import stretches
from fem_drift.film.result import join
from fem_drift.film.result.flow import Check, Estimate
from fem_drift.film.result.meshing import Meshing, fields
from fem_drift.film.result.motion import Motion
from fem_drift.film.stretches import Tracked, cut, track_in_stretches

SIGMA = 2e-5


def blank(times, shape=(40, 56)):
    times = np.arange(float(times)) if np.ndim(times) == 0 else np.asarray(times, float)
    return fd.Film(np.broadcast_to(np.uint8(0), (times.size, *shape)), times=times, pixel=100)


def truth(x, y, times, change):
    phase = change * np.reshape(times, (-1, 1, 1))
    x, y = np.meshgrid(x / 2000, y / 2000)
    return 1e-3 * np.stack([np.sin(y + phase) + 2, np.cos(x - phase)], axis=1)


@dataclass
class MadeUp:
    """A fit whose errors are as large as it says, and largest at a stretch's ends."""

    change: float = 0.0
    steady: bool = True
    bias: float = 0.0
    """The share of the errors' variance that is the same in all stretches."""

    def __call__(self, film, first_frame, callback):
        rng = np.random.default_rng(first_frame)
        x, y = (np.linspace(0, axis[-1], 24 + first_frame % 3) for axis in (film.x, film.y))
        knots = film.times[[len(film) // 2]] if self.steady else film.times
        ends = np.abs(np.linspace(-1, 1, knots.size)) ** 20 * (not self.steady)
        deviation = SIGMA * (1 + 2 * ends[:, None, None, None]) * np.ones((2, y.size, x.size))
        noise = gaussian_filter(
            rng.standard_normal((17, *deviation.shape)), (0, 2, 0, 1, 1), mode="wrap"
        )
        noise *= deviation / noise.std()
        error = (1 - self.bias) ** 0.5 * noise[0] + (2 * self.bias) ** 0.5 * SIGMA * np.sin(x / 300)
        velocity = truth(x, y, knots, self.change) + error
        mean_deviation = np.sqrt(np.mean(noise.mean(axis=1) ** 2)) + 0 * deviation[0]
        motion = Motion(x, y, knots, velocity, noise[1:].astype("f4"), deviation, mean_deviation)
        velocity, uncertainty = fields(motion, Meshing(film, 6).basis(1))
        frames = film.values().astype("f4")
        flow = replace(
            handmade.flow(faults=(), warnings=(), units=None),
            **{name: getattr(film, name) for name in ("x", "y", "times", "mask")},
            velocity=velocity,
            uncertainty=uncertainty,
            motion=motion,
            diffusivity=Estimate(5 + 0.1 * rng.standard_normal(), 0.1),
            residual=np.ones(film.mask.shape),
            check=Check(film.times, frames, frames),
        )
        return Tracked(flow, ())


def misses(motion, change):
    """In standard deviations."""
    return (motion.velocity - truth(motion.x, motion.y, motion.times, change)) / motion.deviation


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("shape", [(8, 8), (1024, 1024), (3000, 3000)])
def test_stretches_hold_each_interval_in_little_memory_and_time(shape):
    film = blank(1001, shape)
    for count in (2, 19, 48, 49, 50, 88, 89, 480, 1001):
        parts = cut(film[:count])
        assert (parts[0].start, parts[-1].stop) == (0, count)
        assert all(a.start < b.start < a.stop < b.stop for a, b in pairwise(parts))
        assert max(map(len, parts)) <= min(48, max(2e7 / np.prod(shape), 3))
        assert sum(map(len, parts)) < count * (1.25 if shape[0] < 3000 else 1.5)


def test_a_film_is_cut_at_its_pauses():
    pairs = (1000 * np.arange(100)[:, None] + [0, 1]).ravel()
    assert cut(blank(pairs)) == [range(k, min(k + 16, 200)) for k in range(0, 200, 16)]
    bursts = np.r_[0:30, 100:110, 200:260]
    assert cut(blank(bursts)) == [range(40), range(40, 74), range(66, 100)]
    slower = np.r_[0:40, 40:400:10]
    assert cut(blank(slower)) == cut(blank(slower.size))


@pytest.mark.parametrize("bias", [0, 0.5])
def test_steady_stretches_give_one_steady_flow_whose_error_bars_hold(bias):
    flow, _ = track_in_stretches(blank(400), MadeUp(bias=bias))
    assert flow.steady and flow.converged
    assert (flow.times.size, flow.iterations, flow.decay) == (400, 70, Estimate(0, 0))
    assert 0.6 < rms(misses(flow.motion, 0)) < 1.1
    assert flow.motion.deviation.mean() < SIGMA * (0.5 + 0.7 * bias)
    assert rms(flow.motion.errors / flow.motion.deviation) == pytest.approx(1, abs=0.1)
    assert abs(flow.diffusivity.value - 5) < 2 * flow.diffusivity.uncertainty < 0.2


def test_a_stretch_counts_where_it_has_seen_dye():
    def fit(film, first_frame, callback):
        flow, _ = MadeUp()(film, first_frame, callback)
        motion = flow.motion
        blind = (motion.x > 2000) == (first_frame == 0)
        deviation = motion.deviation * np.where(blind, 1000, 1)
        motion = replace(motion, velocity=motion.velocity * ~blind, deviation=deviation)
        return Tracked(replace(flow, motion=replace(motion, mean_deviation=deviation[0])), ())

    motion = track_in_stretches(blank(80), fit).flow.motion
    assert motion.steady
    assert np.median(motion.deviation) < 2 * SIGMA
    assert np.quantile(np.abs(misses(motion, 0)), 0.9) < 2


def test_a_changing_flow_has_no_seam_and_its_draws_keep_their_size():
    flow, _ = track_in_stretches(blank(130), MadeUp(change=0.1, steady=False))
    motion = flow.motion
    assert not flow.steady
    off = misses(motion, 0.1)
    assert max(map(rms, off)) < 1.3
    assert max(map(rms, motion.deviation[8:-8])) < 1.5 * SIGMA, (
        "the ends of the stretches do not show"
    )
    jumps = [rms(jump) for jump in np.diff(off, axis=0)]
    assert max(jumps) < 1.5 * np.median(jumps)
    sizes = [rms(draws) for draws in (motion.errors / motion.deviation).swapaxes(0, 1)]
    assert sizes == pytest.approx(np.ones(130), abs=0.15)
    true = truth(motion.x, motion.y, motion.times, 0.1).mean(axis=0)
    assert 0.6 < rms((motion.mean().velocity - true) / motion.mean_deviation) < 1.2
    assert np.all(np.diff(flow.check.times) > 0) and flow.check.times[-1] > 120


def test_steady_stretches_that_disagree_are_a_changing_flow_unless_it_is_stated():
    film, fit = blank(200), MadeUp(change=1e-3)
    flow, _ = track_in_stretches(film, fit)
    assert not flow.steady
    assert rms(misses(flow.motion, 1e-3)) < 1.2
    assert track_in_stretches(film, fit, steady=True).flow.steady
    assert not track_in_stretches(film, MadeUp(), steady=False).flow.steady


def test_what_some_stretches_have_found_is_said_once():
    def fit(film, first_frame, callback):
        flow, _ = MadeUp()(film, first_frame, callback)
        topics = ("flicker", "dim")
        faults, doubts = [f"flicker ({first_frame / 7:.1f} %)"], [fd.WeakDataWarning("Dim.")]
        if first_frame > 50:
            topics = ("flicker", "saturation", "dim", "unexplained", "")
            faults.append("saturation")
            doubts.append(fd.PoorFitWarning(f"It leaves {first_frame} % unexplained."))
            doubts.append(fd.SpoiltDataWarning(f"Look at frame {first_frame + 1}."))
            source = Field(flow.velocity.x.basis, np.ones(flow.velocity.x.basis.N))
            flow = replace(flow, source=source, viscosity=Estimate(3, 1), incompressible=False)
        flow = replace(flow, topics=topics)
        return Tracked(replace(flow, faults=tuple(faults), converged=first_frame != 40), doubts)

    flow, doubts = track_in_stretches(blank(168), fit)
    assert flow.faults == ("flicker (0.0 %)", "saturation, in frames 80 to 167")
    assert flow.warnings == (
        "Dim.",
        "Frames 80 to 167: It leaves 80 % unexplained.",
        "Look at frame 81.",
        "Look at frame 121.",
    )
    assert [type(doubt) for doubt in doubts[:2]] == [fd.WeakDataWarning, fd.PoorFitWarning]
    assert (flow.converged, flow.stop_reason[:16]) == (False, "Frames 40 to 87:")
    assert (flow.viscosity, flow.incompressible) == (None, False)
    assert flow.source(1000, 1000) == pytest.approx(0.5)


def test_frames_that_cannot_be_tracked_spoil_no_others():
    def fit(film, first_frame, callback):
        if first_frame < 50:
            raise fd.InputError("No contrast.")
        return MadeUp(change=0.1, steady=False)(film, first_frame, callback)

    flow, _ = track_in_stretches(blank(168), fit)
    assert flow.warnings == ("Frames 0 to 87: Nothing could be tracked. No contrast.",)
    off = misses(flow.motion, 0.1)
    assert rms(off[:80]) < 1 and rms(off[80:]) < 1.1
    with pytest.raises(fd.InputError, match=r"^No contrast"):
        track_in_stretches(blank(60), fit)


def test_ten_times_the_frames_take_little_more_memory():
    def fit(film, first_frame, callback):
        _working = np.ones(stretches.KEPT_BYTES * film.frames.size, np.uint8)
        return MadeUp(change=0.1, steady=False)(film, first_frame, callback)

    peaks = []
    for count in (48, 480):
        tracemalloc.start()
        track_in_stretches(blank(count), fit)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2.5 * peaks[0]


def test_the_join_keeps_nothing_of_each_stretch_on_the_pixels():
    flow, _ = MadeUp()(blank(4, (300, 400)), 0, None)
    joining, sizes = join.Joining(np.arange(400.0), 1e6), []
    tracemalloc.start()
    for first in range(0, 400, 4):
        joining.add(replace(flow, times=flow.times + first, set_aside=flow.residual / 2))
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    shown = join.SHOWN * 2 * flow.check.frames[0].nbytes
    assert sizes[-1] - sizes[1] - shown < 100 * flow.mask.size


def test_a_motion_too_large_to_keep_gets_a_coarser_grid_and_bars_that_hold(monkeypatch):
    monkeypatch.setattr(join, "MOST_KEPT", 1e6)
    motion = track_in_stretches(blank(130), MadeUp(change=0.1, steady=False)).flow.motion
    assert motion.velocity.nbytes + motion.errors.nbytes + motion.deviation.nbytes < 1e6
    assert 0.5 < rms(misses(motion, 0.1)) < 1.1


def test_a_worker_gets_only_its_own_frames():
    class Weighing(ThreadPoolExecutor):
        def submit(self, task):
            sizes.append(len(pickle.dumps(task)))
            return super().submit(task)

    sizes = []
    with Weighing(1) as executor:
        track_in_stretches(blank(128), MadeUp(), executor)
    assert sizes == pytest.approx([48 * 40 * 56] * 3, rel=0.1)


def test_track_gives_the_same_flow_with_and_without_an_executor(monkeypatch):
    film = fd.Film(dye([(1, 0.5)] * 10 + [(0.5, 1)] * 9), times=np.r_[0:10, 20:30])
    monkeypatch.setattr(stretches, "MOST_VALUES", 10 * film.mask.size)
    alone, shared = [], []
    flow = fd.track(film, callback=lambda iteration, _: alone.append(iteration))
    with ThreadPoolExecutor(2) as executor:
        same = fd.track(film, executor=executor, callback=lambda _, b: shared.append(b(20, 16)))
    assert np.array_equal(flow.motion.velocity, same.motion.velocity)
    assert (alone, len(shared)) == (list(range(flow.iterations + 1)), 2)
    assert flow.at(4).velocity(20, 16) == pytest.approx([1, 0.5], abs=0.05)
    assert flow.at(25).velocity(20, 16) == pytest.approx([0.5, 1], abs=0.05)
    with pytest.raises(fd.InputError, match="executor must be"):
        fd.track(film, executor=2)
