"""A part, binning, absorbance and rectification keep a film true."""

import tracemalloc

import films
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import map_coordinates

import fem_drift as fd
from fem_drift.model.marks import Projection

ROWS, COLUMNS = np.indices((31, 44))
X, Y = 700 + 30 * COLUMNS, -5 + 20 * ROWS
MASK = np.hypot(ROWS - 12, COLUMNS - 30) > 5
PLACING = {"pixel": (30, 20), "origin": (700, -5), "interval": 2, "units": ("m", "s")}
CORNERS = np.array([(800, 30), (1900, 60), (1850, 540), (760, 500)])
SLANT = Projection(np.array([[1e-3, 2e-4, 3], [-1e-4, 1.5e-3, -8], [1e-5, 2e-5, 1]]))


def ramp(x, y):
    """Means and interpolation leave it as it is."""
    return 1000 + 0.3 * x - 0.7 * y + np.arange(3)[:, None, None]


def ramp_film(frames=None, **options):
    return fd.Film(ramp(X, Y) if frames is None else frames, **PLACING, **options)


def test_a_part_keeps_its_places():
    part = ramp_film(mask=MASK)[1:, 10:20:3, -20:]
    assert (part.pixel, part.times.tolist(), part.units) == ((30, 60), [2, 4], ("m", "s"))
    assert part.frames == pytest.approx(ramp(part.x, part.y[:, None])[1:])
    assert np.array_equal(part.mask, MASK[10:20:3, -20:])
    assert np.array_equal(ramp_film()[..., 3:9].frames, ramp_film()[:, :, 3:9].frames)
    assert ramp_film()[[0, 2], 4:].frames.shape == (2, 27, 44)


def test_a_memory_map_is_not_held_whole(tmp_path):
    frames = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.float32, (400, 100, 100))
    tracemalloc.start()
    part = fd.Film(frames)[:, 10:60, 20:90]
    small = fd.Film(frames).binned(4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.shares_memory(part.frames, frames)
    assert small.frames.nbytes < peak < frames.nbytes / 4


def test_binning_keeps_places_walls_and_gaps():
    frames = np.where(MASK, ramp(X, Y), 1e9)
    frames[0, :3, :2] = frames[1, 1, 1] = np.nan
    film = ramp_film(frames, mask=MASK).binned(3)
    assert (film.x[0], film.y[0], film.pixel, film.mask.shape) == (730, 15, (90, 60), (10, 14))
    expected = ramp(film.x, film.y[:, None])
    expected[0, 0, 0] = np.nan
    solid = ~MASK[:30, :42].reshape(10, 3, 14, 3).all(axis=(1, 3))
    np.testing.assert_allclose(film.values(), np.where(solid, np.nan, expected))
    assert np.array_equal(film.mask, ~solid)


@pytest.mark.parametrize("kind", [float, np.uint16])
@pytest.mark.parametrize(
    "step",
    [
        lambda film: film.binned(2),
        lambda film: film.absorbance(1e4 + X),
        lambda film: film.rectified(CORNERS, SLANT(CORNERS)),
    ],
)
def test_saturated_pixels_do_not_pass_for_true_ones(step, kind):
    true = (4000 * films.stirred(shape=(31, 44), frames=3).frames + 300).round()
    found, expected = (step(ramp_film(f.astype(kind))).values() for f in (true.clip(0, 4095), true))
    assert 0.02 < np.isnan(found).mean() - np.isnan(expected).mean() < 0.3
    assert np.nanmax(np.abs(found / expected - 1)) < 0.1 * (true.max() / 4095 - 1)


def test_a_black_background_stays_exactly_black():
    frames = np.maximum(films.stirred(shape=(31, 44), frames=3).frames - 0.3, 0)
    film = ramp_film(frames)
    for values in (film.binned(2).values(), film.rectified(CORNERS, SLANT(CORNERS)).values()):
        assert np.nanmin(values) == 0
        assert np.sum(values == 0) / np.isfinite(values).sum() > 0.7 * np.mean(frames == 0)


def test_absorbance_undoes_the_light_however_the_blank_comes(tmp_path):
    depth, light = ramp(X, Y) / 1000, (200 + ROWS + COLUMNS**2).astype(np.uint16)
    frames = light * np.exp(-depth)
    frames[0, 0, :2], depth[0, 0, :2] = (0, -1), np.nan
    Image.fromarray(light[::-1]).save(tmp_path / "blank.png")
    picture = fd.read_samples(tmp_path / "blank.png")
    for blank in (light, picture, fd.Film([light - 1, light + 1])):
        np.testing.assert_allclose(ramp_film(frames).absorbance(blank).frames, depth)
    np.testing.assert_allclose(ramp_film(frames).absorbance().frames, depth - np.log(1.0 * light))


def test_two_marks_on_a_level_line_change_only_the_scale():
    frames = np.random.default_rng(0).random((2, 31, 44))
    film = fd.Film(frames, mask=MASK, units=("px", "s"))
    scaled = film.rectified([(4, 7), (24, 7)], [(0, 1), (1e-3, 1)], unit="m")
    np.testing.assert_allclose(scaled.values(), film.values(), atol=1e-9)
    assert (scaled.x[4], scaled.y[7], *scaled.pixel) == pytest.approx((0, 1, 5e-5, 5e-5))
    assert scaled.units == ("m", "s")


@pytest.mark.parametrize(
    ("marks", "matrix"),
    [
        (CORNERS[:2], [[3, -4, 5e5], [4, 3, 6e6], [0, 0, 1]]),
        (CORNERS[:3], [[3, 1, 0], [0, 2, 0], [0, 0, 1]]),
        (CORNERS, SLANT.matrix),
        (np.vstack([CORNERS, (1200, 300), (1000, 30)]), [[1, 0, 0], [0, 1, 0], [1e-4, 5e-4, 1]]),
    ],
)
def test_each_point_comes_to_lie_at_its_true_place(marks, matrix):
    view = Projection(np.array(matrix))
    film = ramp_film().rectified(marks, view(marks))
    x, y = np.moveaxis(view.inverse(np.dstack(np.meshgrid(film.x, film.y))), -1, 0)
    seen = (abs(x - 1345) < 645.001) & (abs(y - 295) < 300.001)
    np.testing.assert_allclose(film.values(), np.where(seen, ramp(x, y), np.nan), rtol=1e-6)
    assert seen.sum() == pytest.approx(MASK.size, rel=0.2)
    assert film.units == ("length", "s")

    masked = ramp_film(np.where(MASK, ramp(X, Y), 1e9), mask=MASK).rectified(marks, view(marks))
    distance = np.hypot((x - 1600) / 30, (y - 235) / 20)
    assert masked.mask[distance > 5.6].all() and not masked.mask[distance < 4.4].any()
    assert np.nanmax(np.abs(masked.values() - film.values())) < 5


def test_the_sky_is_left_out():
    view = Projection(np.array([[1, 0, -1300], [0, 1, 0], [0, -1 / 500, 1]]))
    marks = CORNERS * (1, 0.5)
    film = ramp_film().rectified(marks, view(marks))
    assert film.mask.size < 5 * MASK.size
    assert film.y[0] < view(marks)[:, 1].min() < view(marks)[:, 1].max() < film.y[-1]


def test_marks_that_fit_badly_are_reported_with_their_misfit():
    marks = np.vstack([CORNERS, (1200, 300), (1000, 30)])
    places = SLANT(marks)
    marks[4, 0] += 150
    with pytest.warns(fd.SpoiltDataWarning, match=r"misfit of 2\.\d pixels"):
        ramp_film().rectified(marks, places)


def test_marks_that_were_counted_from_the_top_are_reported():
    with pytest.warns(fd.SpoiltDataWarning, match="mirror image"):
        ramp_film().rectified(CORNERS * (1, -1) + (0, 590), SLANT(CORNERS))


LINE = np.array([(800, 30), (1100, 135), (1400, 228), (1700, 330)])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda film: film[:, 3], "a slice"),
        (lambda film: film[:, :, :, :], "a slice"),
        (lambda film: film[:, 40:], "31 rows"),
        (lambda film: film[:, ::-1], "rising"),
        (lambda film: film[:, 0.5:9], "no such part"),
        (lambda film: film[:, 11:14, 29:32], "No fluid"),
        (lambda film: film.binned(1.5), "whole number"),
        (lambda film: film.binned(16), "limit of 15"),
        (lambda film: film.absorbance(MASK.T), "shape of a frame"),
        (lambda film: film.absorbance(0), "no light"),
        (lambda film: film.absorbance("blank.png"), "read_samples"),
        (lambda film: film.absorbance().absorbance(), "not positive"),
        (lambda film: film.rectified(CORNERS[:1], CORNERS[:1]), "two or more"),
        (lambda film: film.rectified(CORNERS, CORNERS[:3]), "4 marks, but 3 places"),
        (lambda film: film.rectified(CORNERS[[0, 0]], CORNERS[:2]), "one point"),
        (lambda film: film.rectified(LINE, CORNERS), "marks lie on a line"),
        (lambda film: film.rectified(CORNERS, [*LINE[:3], (0, 900)]), "3 of the 4 places"),
        (lambda film: film.rectified(CORNERS, CORNERS[[0, 1, 3, 2]]), "same order"),
        (lambda film: film.rectified(CORNERS, CORNERS, pixel=1e-3), "above the limit"),
    ],
)
def test_refused(step, message):
    with pytest.raises(fd.InputError, match=message):
        step(ramp_film(mask=MASK))


@pytest.mark.parametrize("has_blank", [False, True])
def test_dye_of_optical_depth_three_is_tracked(has_blank):
    truth = films.stirred(int(has_blank), frames=20)
    y, x = np.mgrid[-1:1:56j, -1:1:72j]
    light = np.exp(-0.2 * (x - 0.3) ** 2 - 0.1 * y**2)
    film = fd.Film(films.record(light * np.exp(-3 * truth.frames), noise=0.005))
    flow = fd.track(film.absorbance(light if has_blank else None))
    assert truth.error(flow) < 0.015
    assert flow.diffusivity.value == pytest.approx(truth.diffusivity, rel=0.07)


def test_a_film_from_an_angle_is_tracked():
    truth = films.stirred(2, shape=(84, 100))
    view = Projection(np.array([[0.9, 0.35, 12], [-0.08, 1.2, 12], [0, 0.004, 1]]))
    places = view(np.dstack(np.meshgrid(np.arange(80), np.arange(64))))
    frames = np.array([map_coordinates(frame, places.T[::-1]).T for frame in truth.frames])
    marks = np.array([(5, 6), (70, 3), (75, 60), (8, 55)])
    flow = fd.track(fd.Film(films.record(frames)).rectified(marks, view(marks)))
    x, y = places[6:-6, 6:-6].T
    true = np.array([map_coordinates(component, [y, x]) for component in truth.velocity])
    assert np.linalg.norm(flow.velocity(x, y) - true) < 0.015 * np.linalg.norm(true)
    assert flow.diffusivity.value == pytest.approx(truth.diffusivity, rel=0.07)
