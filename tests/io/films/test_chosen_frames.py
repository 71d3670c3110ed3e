"""A few frames of a long film."""

import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr

from fem_drift import InputError, read_film
from fem_drift.io.films import read_numbered

FRAMES = np.random.default_rng(0).integers(1, 250, (12, 5, 7)).astype(np.uint8)
TIMES = 3 + np.arange(12.0) ** 2


def hdf5(frames, **others):
    with h5py.File("a.h5", "w") as store:
        store.create_dataset("u", data=frames, compression="gzip")
        store.update(others)
    return "a.h5"


def one_array_a_frame(frames):
    np.savez_compressed("a.npz", **{f"u{k}": frame for k, frame in enumerate(frames)})
    return "a.npz"


def npz(frames):
    np.savez_compressed("a.npz", u=frames)
    return "a.npz"


def netcdf(frames):
    film = xr.DataArray(frames[:, None], dims=("time", "z", "y", "x"), name="u")
    film.to_netcdf("a.nc", encoding={"u": {"zlib": True}})
    return "a.nc"


def tiff(frames):
    tifffile.imwrite("a.tif", frames, compression="zlib")
    return "a.tif"


def pages(frames):
    with tifffile.TiffWriter("a.tif") as writer:
        for frame in frames:
            writer.write(frame, compression="zlib")
    return "a.tif"


def folder(frames):
    for k, frame in enumerate(frames):
        tifffile.imwrite(f"{k}.tif", frame, compression="zlib")
    return "."


def backwards_with_time_last(frames):
    return hdf5(frames[::-1].T, t=TIMES[::-1], x=np.arange(7), y=np.arange(5))


def folder_of_stacks(frames):
    for k in range(2):
        tifffile.imwrite(f"{k}.tif", frames[6 * k : 6 * k + 6])
    return "."


SAVERS = [hdf5, npz, one_array_a_frame, netcdf, tiff, pages, folder]


@pytest.mark.parametrize("save", [*SAVERS, backwards_with_time_last, folder_of_stacks])
def test_chosen_frames_are_a_slice_of_the_film(save):
    whole = read_film(path := save(FRAMES))
    for frames in (slice(0, 3), slice(3, 11, 3), slice(-4, None), slice(5, 99)):
        film, numbers = read_numbered(path, frames=frames)
        np.testing.assert_array_equal(film.frames, whole.frames[frames])
        np.testing.assert_array_equal(film.times, whole.times[frames])
        assert numbers == range(12)[frames]
    with pytest.raises(InputError, match="leaves 1 of the 12 frames"):
        read_film(path, frames=slice(11, None))


@pytest.mark.parametrize("save", SAVERS)
def test_other_frames_are_not_loaded(save):
    frames = np.zeros((60, 300, 400), np.float32)
    read_film(path := save(frames), frames=slice(0, 2))
    tracemalloc.start()
    read_film(path, frames=slice(1, 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frames.nbytes / 3


def test_ten_frames_of_a_terabyte():
    with h5py.File("a.h5", "w") as store:
        shape = (10**7, 250, 400)
        store.create_dataset("u", shape, "u1", chunks=(1, 250, 400), compression="gzip")[9] = 7
    film = read_film("a.h5", frames=slice(0, 10))
    assert film.frames[:, 0, 0].tolist() == 9 * [0] + [7]


@pytest.mark.parametrize("frames", [3, "0:10", slice(0.5, 4), slice(None, None, -1)], ids=str)
def test_refused_choice(frames):
    with pytest.raises(InputError, match="rising slice"):
        read_film(npz(FRAMES), frames=frames)
