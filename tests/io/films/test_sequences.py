"""Films of many files."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from fem_drift import InputError
from fem_drift.io.files import files_read
from fem_drift.io.films import read_film
from fem_drift.model.errors import SpoiltDataWarning

PICTURES = np.random.default_rng(0).integers(1, 250, (4, 6, 8)).astype(np.uint8)


def save(names, pictures=PICTURES):
    for name, picture in zip(names, pictures, strict=False):
        Path(name).parent.mkdir(exist_ok=True)
        Image.fromarray(picture).save(name)


@pytest.mark.parametrize(
    ("numbers", "times", "report"),
    [
        ("8 9 10 11", [0, 1, 2, 3], ""),
        ("080 090 100 110", [0, 1, 2, 3], ""),
        ("0.25 0.5 0.75 1", [0, 1, 2, 3], ""),
        ("1.8 1.9 1.10 1.11", [0, 1, 2, 3], ""),
        ("9_t0.0 10_t0.033 11_t0.067 12_t0.1", [0, 1, 2, 3], ""),
        ("12-00-58 12-00-59 12-01-00 12-01-01", [0, 1, 2, 3], ""),
        ("0,5 0,75 1,0 1,25", [0, 1, 2, 3], ""),
        ("8e-05 9e-05 0.0001 1.1E-04", [0, 1, 2, 3], ""),
        ("20200228 20200229 20200301 20200302", [0, 1, 2, 3], ""),
        ("20201231_2358 20201231_2359 20210101_0001 20210101_0002", [0, 1, 3, 4], "gap"),
        ("20200130 20200131 20200132 20200133", [0, 1, 2, 3], ""),
        ("8 9 12 13", [0, 1, 4, 5], "gap in the numbers between run2_9.png and run2_12.png"),
        ("0 33 67 100", [0, 1, 2, 3], "uneven"),
    ],
)
def test_natural_order(numbers, times, report):
    names = [f"run2_{number}.png" for number in numbers.split()]
    save(names)
    for path in (".", sorted(names), "run*.png"):
        with pytest.warns(SpoiltDataWarning, match=report) if report else nullcontext():
            film = read_film(path, interval=2)
        np.testing.assert_array_equal(film.frames, PICTURES[:, ::-1])
        assert (film.times / 2).tolist() == times


def test_other_files_are_passed_over(caplog):
    save([f"{n}.PNG" for n in range(4)])
    save(["background.png", "._0.png"])
    for name in ["Thumbs.db", "notes.txt", *(f"{n}.txt" for n in range(4))]:
        Path(name).write_text("exposure 20 ms")
    with files_read() as paths:
        assert len(read_film(".")) == 4
    assert {path.suffix for path in paths} == {".PNG"}
    assert not caplog.text


def test_a_frame_without_a_number_is_reported_and_a_suffix_may_be_spelt_either_way(caplog):
    save(["dye.tif", "dye (1).tif", "dye (2).tiff", "dye (3).TIF"])
    assert len(read_film(".")) == 3
    assert "such as dye.tif" in caplog.text


def test_dates_that_end_in_the_year_are_refused_if_their_order_is_open():
    save(["a/30-01-2020.png", "a/31-01-2020.png", "b/31-01-2020.png", "b/01-02-2020.png"])
    assert len(read_film("a")) == 2
    with pytest.raises(InputError, match="order of dates"):
        read_film("b")


@pytest.mark.parametrize(("size", "unit", "cause"), [(2, "um", "pixel size"), (4, "mm", "units")])
def test_frames_must_agree_in_their_calibration(size, unit, cause):
    for name, (n, label) in {"1.tif": (4, "um"), "2.tif": (size, unit)}.items():
        tifffile.imwrite(
            name, PICTURES[0], imagej=True, resolution=(n, n), metadata={"unit": label}
        )
    with pytest.raises(InputError, match=rf"2\.tif: its {cause}"):
        read_film(".")


def test_arrays_in_colour_are_one_frame_each():
    for number, picture in enumerate(PICTURES):
        np.save(f"{number}.npy", np.dstack([0 * picture, picture, picture // 2]))
    np.testing.assert_array_equal(read_film(".", field="green").frames, PICTURES)
    with pytest.raises(InputError, match="in colour"):
        read_film(".")


def test_list_of_unnumbered_files_keeps_its_order():
    save(["before.png", "after.tif"])
    np.testing.assert_array_equal(read_film(["before.png", "after.tif"]).frames, PICTURES[:2, ::-1])


def test_transparent_pixel_in_a_later_frame():
    save(["1.png", "2.png", "3.png"])
    Image.fromarray(PICTURES[1]).save("2.png", transparency=int(PICTURES[1, 0, 0]))
    expected = PICTURES[:3].astype(float)
    expected[1, PICTURES[1] == PICTURES[1, 0, 0]] = np.nan
    np.testing.assert_array_equal(read_film(".").frames, expected[:, ::-1])


def test_volumes_are_refused_and_parts_of_a_film_are_not():
    z, y, x = np.ogrid[:12, :16, :20]
    Path("volumes").mkdir()
    Path("parts").mkdir()
    for t in range(4):
        np.save(f"volumes/u{t}.npy", np.exp(-((x - 8 - t) ** 2 + (y - 8) ** 2 + (z - 6) ** 2) / 16))
        np.save(f"parts/u{t}.npy", np.sin((x - 0.3 * (12 * t + z)) / 2) * np.cos(y))
    with pytest.raises(InputError, match=r"volumes of 12 slices.*reconstruct.*--axes"):
        read_film("volumes")
    assert len(read_film("volumes", axes="tyx")) == len(read_film("parts")) == 48


def test_stack_in_several_files():
    for n in (0, 1):
        metadata = {"axes": "TYX", "finterval": 0.5}
        tifffile.imwrite(f"{n}.tif", PICTURES[2 * n : 2 * n + 2], imagej=True, metadata=metadata)
    film = read_film(".")
    np.testing.assert_array_equal(film.frames, PICTURES[:, ::-1])
    assert film.times[-1] == 1.5


@pytest.mark.parametrize("kind", ["matrix.csv", "matrix.npy", "points.csv", "points.npy"])
def test_frames_that_read_samples_reads(kind):
    x, y = np.meshgrid(2 + np.arange(8) / 3, np.arange(6) / 7)
    for index, picture in enumerate(PICTURES):
        points = np.column_stack([x.ravel(), y.ravel(), picture.ravel()])[::-1]
        array = np.delete(points, 9, axis=0) if "points" in kind else picture
        name = f"{index}{kind}"
        np.save(name, array) if "npy" in kind else np.savetxt(name, array, "%g", ",")
    film = read_film(".")
    missing = np.isnan(film.values())
    assert missing.sum() == (4 if "points" in kind else 0)
    np.testing.assert_array_equal(film.values()[~missing], PICTURES[~missing])
    assert film.pixel == pytest.approx((1 / 3, 1 / 7) if "points" in kind else (1, 1), rel=1e-4)


@pytest.mark.parametrize(
    ("names", "pictures", "message"),
    [
        ([], [], "no frames"),
        (["1.png"], PICTURES, "one frame"),
        (["1.png", "2.png"], [PICTURES[0], PICTURES[1, 1:]], "2.png: .*different sizes"),
        (["1.png", "2.png"], [PICTURES[0], PICTURES[1].astype("u2")], "bit depth"),
        (["1.png", "01.png"], PICTURES, "same number"),
        (["a1.png", "a2.png", "b1.png", "b2.png"], PICTURES, "several runs"),
        (["t1c1.png", "t1c2.png", "t2c1.png", "t2c2.png"], PICTURES, "count two things"),
    ],
)
def test_refused_folder(names, pictures, message):
    save(names, pictures)
    with pytest.raises(InputError, match=message):
        read_film(".")


@pytest.mark.parametrize(
    ("path", "message"), [([], "a list of files"), (3, "a folder"), (["1.png", "2.png"], "no such")]
)
def test_refused_path(path, message):
    with pytest.raises(InputError, match=message):
        read_film(path)
