"""Frames that come in pairs."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from fem_drift import InputError, read_film
from fem_drift.model.errors import SpoiltDataWarning

PICTURES = np.random.default_rng(0).integers(1, 250, (6, 5, 8)).astype(np.uint8)
UNRELATED = [0, 2, 2000, 2002, 4000, 4002]


def save(names):
    for name, picture in zip(names, PICTURES, strict=False):
        Path(name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(name, picture)
    return names


def named(pattern, marks, numbers=(9, 10, 11)):
    return [pattern.format(n=n, mark=mark) + ".tif" for n in numbers for mark in marks]


@pytest.mark.parametrize(
    "names",
    [
        named("run_{n:04}_{mark}", "AB"),
        named("data{n}{mark}", "ab"),
        named("{mark}{n}", "ab"),
        named("cam{n:06}.T000.D000.L{mark}", "AB"),
        named("B{n:03}_{mark}", "01"),
        named("A{n:03}_{mark}", "12"),
        named("{n}_img{mark}", "12"),
        [f"{n}.tif" for n in range(7, 13)],
    ],
    ids=lambda names: names[0],
)
def test_names_of_pairs(names):
    save(names)
    for path in (".", "*.tif", names[::-1]):
        film = read_film(path, pairs=2)
        np.testing.assert_array_equal(film.frames, PICTURES[:, ::-1])
        assert film.times.tolist() == UNRELATED


def test_pairs_in_two_folders_in_one_stack_and_in_a_file_each():
    save(named("{mark}/{n}", "AB"))
    tifffile.imwrite("stack.tif", PICTURES)
    for n in range(3):
        tifffile.imwrite(f"pair{n}.tif", PICTURES[2 * n : 2 * n + 2])
    for path in (sorted(Path().glob("*/*")), "stack.tif", "pair*"):
        film = read_film(path, pairs=2, interval=10)
        np.testing.assert_array_equal(film.frames, PICTURES[:, ::-1])
        assert film.times.tolist() == [0, 2, 10, 12, 20, 22]


def test_one_pair():
    save(["frame_a.tif", "frame_b.tif"])
    assert read_film(".", pairs=0.5).times.tolist() == [0, 0.5]


def test_missing_pair_leaves_the_others_their_times():
    save(named("{n}{mark}", "ab", (1, 2, 4)))
    with pytest.warns(SpoiltDataWarning, match="gap in the numbers"):
        assert read_film(".", pairs=1, interval=10).times.tolist() == [0, 1, 10, 11, 30, 31]


def test_part_of_the_pairs():
    save(named("{n}{mark}", "ab"))
    film = read_film(".", pairs=2, frames=slice(2, 6))
    np.testing.assert_array_equal(film.frames, PICTURES[2:, ::-1])
    assert film.times.tolist() == UNRELATED[2:]


@pytest.mark.parametrize("marks", ["AB", "12"])
def test_folder_of_pairs_is_told_of_the_option(marks):
    save(named("run_{n:04}_{mark}", marks))
    with pytest.raises(InputError, match="--pairs"):
        read_film(".")


def test_list_of_pairs_is_told_of_the_option():
    with pytest.warns(SpoiltDataWarning, match="--pairs"):
        assert len(read_film(save(named("{n}_{mark}", "AB")))) == 6


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ("1a 1b 2a 3a 3b", {}, "2a.tif has no single partner"),
        ("1a 1b 2a 2b 3a 4b", {}, "3a.tif has no single partner"),
        ("1_1 1_2 2_2", {}, "2_2.tif has no single partner"),
        ("1 2 3 4 5", {}, "5 frames make no pairs"),
        ("1 2 4 5 6 7", {}, "no partner in pair 2"),
        ("1 2 3 4", {"interval": 2}, "next pair already after 2"),
        ("1 2 3 4", {"frames": slice(1, 3)}, "parts A from B"),
        ("1 2 3 4", {"pairs": 0}, "pairs must be"),
        ("1 2 3 4", {"pairs": True}, "pairs must be"),
    ],
)
@pytest.mark.filterwarnings("ignore:There is a gap")
def test_refused_pairs(names, options, message):
    save([f"{name}.tif" for name in names.split()])
    with pytest.raises(InputError, match=message):
        read_film(".", **{"pairs": 2} | options)
