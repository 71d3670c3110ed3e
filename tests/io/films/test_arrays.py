"""Films, and single frames, in the files of NumPy, MATLAB, Octave, HDF5 and netCDF."""

import logging
import struct
import tracemalloc
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image
from scipy.io import savemat

from fem_drift import InputError
from fem_drift.io.films import read_film
from fem_drift.io.samples import read_samples
from fem_drift.model.errors import SpoiltDataWarning
from fem_drift.model.film import is_mapped

FRAMES = np.random.default_rng(0).integers(1, 250, (5, 6, 8)).astype(float)
T, Y, X = np.array([0, 1, 2, 4, 5.0]), -5 + 0.5 * np.arange(6), 700 + 30.0 * np.arange(8)
DATES = np.datetime64("2020-02-28T23:59", "ns") + (60 * T).astype("timedelta64[s]")
MASK = FRAMES[0] > 60
DYE = xr.DataArray(FRAMES, {"time": DATES, "y": Y, "x": X}, name="dye")


def assert_film(film, frames=FRAMES, times=T):
    for found, expected in zip((film.values(), film.x, film.y), (frames, X, Y), strict=True):
        np.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(film.times, times)


def assert_first_frame(samples):
    for found, expected in zip(
        (*samples.grid.axes, samples.grid.values), (X, Y, FRAMES[0]), strict=True
    ):
        np.testing.assert_allclose(found, expected)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as store:
        store.update(arrays)


def save_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as store:
        for name, array in arrays.items():
            store[name] = np.atleast_2d(array).T
            store[name].attrs["MATLAB_class"] = np.bytes_("double")
        store["note"] = np.ones((4, 4), np.uint16)
        store["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with Path(path).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_matlab_with_an_object(path, arrays):
    savemat(path, arrays, do_compression=True)
    names = b"".join(struct.pack("<HH4s", 1, 4, text) for text in (b"note", b"MCOS", b"text"))
    body = struct.pack("<4I", 6, 8, 17, 0) + names + struct.pack("<2I", 14, 0)
    content = Path(path).read_bytes()
    Path(path).write_bytes(content[:128] + struct.pack("<2I", 14, len(body)) + body + content[128:])


def save_octave(path, arrays):
    text = "# Created by Octave\n# name: note\n# type: string\n# elements: 1\n# length: 3\n1 2\n\n"
    for name, array in arrays.items():
        text += f"# name: {name}\n"
        if array is X:
            text += "# type: double_range\n# base, limit, increment\n700 915 30\n\n"
        elif array.ndim == 3:
            numbers = "\n ".join(map(str, array.ravel("F")))
            text += "# type: matrix\n# ndims: 3\n {} {} {}\n {}\n\n".format(*array.shape, numbers)
        else:
            rows = np.atleast_2d(array)
            text += "# type: matrix\n# rows: {}\n# columns: {}\n".format(*rows.shape)
            text += "".join(" " + " ".join(map(str, row)) + "\n" for row in rows) + "\n"
    Path(path).write_text(text)


SAVERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "a.h5": save_hdf5,
    "5.mat": savemat,
    "73.mat": save_matlab_73,
    "object.mat": save_matlab_with_an_object,
    "struct.mat": lambda path, arrays: savemat(path, {"run": {"note": "a", **arrays}}),
    "nested.mat": lambda path, arrays: savemat(
        path, {"run": {"cell": [[1], "a"], "data": arrays, "none": {}}}, do_compression=True
    ),
    "octave.txt": save_octave,
}


@pytest.mark.parametrize("axes", ["".join(order) for order in permutations("tyx")])
def test_bare_array_in_any_order(axes):
    np.save("a.npy", np.einsum(f"tyx->{axes}", FRAMES))
    np.testing.assert_array_equal(read_film("a.npy", axes=axes).frames, FRAMES)
    film = read_film("a.npy", axes=axes, first_row="top", pixel=(2, 3), interval=0.5)
    np.testing.assert_array_equal(film.frames, FRAMES[:, ::-1])
    assert (film.pixel, film.times[-1]) == ((2, 3), 2)


def test_log_says_what_was_assumed(caplog):
    caplog.set_level(logging.INFO)
    np.save("a.npy", FRAMES)
    read_film("a.npy")
    for words in ("axes t, y, x", "first row at the bottom", "no pixel size", "no times"):
        assert words in caplog.text


@pytest.mark.parametrize("name", ["a.npy", "a.h5", "a.mat"])
def test_large_array_is_mapped(name):
    frames = np.zeros((40, 512, 512), np.uint16)
    frames[-1, 0, 1] = 7
    np.save("a.npy", frames) if name == "a.npy" else save_hdf5("a.h5", {"u": frames})
    if name == "a.mat":
        save_matlab_73(name, {"u": frames.transpose(1, 2, 0)})
    film = read_film(name)
    assert is_mapped(film.frames)
    assert film.values(-1)[0, 1] == 7


@pytest.mark.parametrize("name", SAVERS)
def test_named_arrays(name):
    is_matlab = not name.startswith("a.")
    SAVERS[name](name, {"u": FRAMES.transpose(1, 2, 0) if is_matlab else FRAMES})
    np.testing.assert_array_equal(read_film(name).frames, FRAMES)

    SAVERS[name](name, {"x": X, "y": Y[::-1], "t": T, "u": FRAMES[:, ::-1].T, "v": FRAMES})
    assert_film(read_film(name, field="u"))
    with pytest.raises(InputError, match=r"several fields.*u', '.*v'"):
        read_film(name)

    SAVERS[name](name, {"x": X, "y": Y, "u": FRAMES[0]})
    assert_first_frame(read_samples(name))
    SAVERS[name](name, dict(zip("XYU", (*np.meshgrid(X, Y), FRAMES[0]), strict=True)))
    assert_first_frame(read_samples(name))


def test_square_frames_follow_their_meshgrid():
    x, y = np.meshgrid(X[:6], Y, indexing="ij")
    np.savez("a.npz", X=x, Y=y, u=FRAMES[..., :6].swapaxes(1, 2))
    film = read_film("a.npz")
    np.testing.assert_array_equal(film.frames, FRAMES[..., :6])
    assert film.pixel == (30, 0.5)


def test_frames_beside_other_arrays():
    np.savez("a.npz", velocity=FRAMES[:2], frames=FRAMES, mask=MASK, pixel=0.5, centre_x=T)
    film = read_film("a.npz")
    np.testing.assert_array_equal(film.values(), np.where(MASK, FRAMES, np.nan))
    assert film.pixel == (0.5, 0.5)


def test_mask_that_marks_the_blanks():
    np.savez("a.npz", u=0 * FRAMES, U=np.where(MASK, FRAMES, np.nan), mask=~MASK)
    np.testing.assert_array_equal(read_film("a.npz", field="U").mask, MASK)


def test_one_array_a_frame_in_colour():
    for index, frame in enumerate(FRAMES):
        np.save(f"x{index}.npy", np.dstack([frame, 0 * frame, 0 * frame]))
    np.testing.assert_array_equal(read_film(".", axes="tyxc", field="red").frames, FRAMES)
    for index, frame in enumerate(FRAMES):
        np.save(f"x{index}.npy", frame)
    np.testing.assert_array_equal(read_film(".").frames, FRAMES)


def test_movie_of_matlab_in_colour():
    savemat("a.mat", {"movie": np.stack([0 * FRAMES, FRAMES, 0 * FRAMES]).transpose(2, 3, 0, 1)})
    np.testing.assert_array_equal(read_film("a.mat", field="green").frames, FRAMES)


def test_one_data_set_a_frame():
    save_hdf5("a.h5", {f"run/dye_{8 + t:.0f}": frame for t, frame in zip(T, FRAMES, strict=True)})
    with pytest.warns(SpoiltDataWarning, match="gap in the numbers"):
        film = read_film("a.h5")
    np.testing.assert_array_equal(film.frames, FRAMES)
    np.testing.assert_array_equal(film.times, T)


def test_attributes_of_hdf5():
    with h5py.File("a.h5", "w") as store:
        store.update({"u": FRAMES, "decay": 0.0})
        store.attrs["interval"], store["u"].attrs["pixel_size"] = 2, [30, 0.5]
    film = read_film("a.h5")
    assert (film.pixel, film.times[1]) == ((30, 0.5), 2)


def test_groups_of_hdf5():
    arrays = {"x": X, "y": Y, "a/u": 0 * FRAMES[0], "b/u": FRAMES[0], "b/film": FRAMES, "b/t": T}
    save_hdf5("a.h5", arrays | {"a/t": 2 * T, "title": "dye"})
    assert_film(read_film("a.h5"))
    del arrays["b/film"], arrays["b/t"]
    save_hdf5("a.h5", arrays)
    assert_first_frame(read_samples("a.h5", field="/b/u"))


@pytest.mark.parametrize("order", list(permutations(DYE.dims)))
@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_in_any_order(order, kind):
    dye = DYE.where(FRAMES[1, 2, 3] != DYE).isel(y=slice(None, None, -1)).transpose(*order)
    dye.x.attrs["units"] = dye.y.attrs["units"] = "m"
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 100.0, "_FillValue": -999}
    dye.to_netcdf("a.nc", format=kind, encoding={"dye": packing})
    film = read_film("a.nc")
    assert_film(film, np.where(FRAMES[1, 2, 3] == FRAMES, np.nan, FRAMES), 60 * T)
    assert film.units == ("m", "s")


@pytest.mark.parametrize("name", ["a.nc", "a.h5"])
def test_one_frame_of_netcdf(name):
    DYE[:1, ::-1].rename(x="lon", y="lat").expand_dims(depth=[5]).T.to_netcdf(
        name, engine="netcdf4"
    )
    assert_first_frame(read_samples(name))
    DYE.to_netcdf(name, engine="netcdf4")
    np.testing.assert_array_equal(read_samples(name).values, FRAMES.ravel())


def test_netcdf_of_listed_points_and_of_a_curved_grid():
    x, y = np.meshgrid(X, Y)
    columns = {"x": x, "y": y, "u": FRAMES[0]}
    xr.Dataset({key: ("n", a.ravel()) for key, a in columns.items()}).to_netcdf("a.nc")
    assert_first_frame(read_samples("a.nc"))
    curved = {"lon": (("j", "i"), x + y), "lat": (("j", "i"), y)}
    xr.Dataset({"u": (("j", "i"), x)}, curved).to_netcdf("a.nc")
    samples = read_samples("a.nc")
    np.testing.assert_allclose(samples.values, samples.x - samples.y)
    xr.Dataset({"u": (("t", "j", "i"), FRAMES)}, curved).to_netcdf("a.nc")
    with pytest.raises(InputError, match="curved"):
        read_film("a.nc")


def test_volume_is_no_film():
    DYE.assign_coords(time=T).rename(time="depth").to_netcdf("a.nc")
    with pytest.raises(InputError, match="one plane"):
        read_film("a.nc")
    assert_film(read_film("a.nc", axes="tyx"))


@pytest.mark.parametrize("keep_axis", [True, False])
def test_netcdf_with_one_file_a_frame(keep_axis):
    for index, name in enumerate(["e", "a", "d", "b", "c"]):
        DYE[[index] if keep_axis else index].to_netcdf(f"{name}.nc")
    assert_film(read_film("."), times=60 * T)


@pytest.mark.parametrize(
    ("attributes", "factor", "unit"),
    [
        ({"units": "days since 2001-02-28", "calendar": "360_day"}, 86400, "s"),
        ({"units": "months since 2001-01-01"}, 1, "months"),
        ({"units": "ms"}, 1, "ms"),
    ],
)
def test_times_of_netcdf(attributes, factor, unit):
    DYE.assign_coords(time=("time", T, attributes)).to_netcdf("a.nc", group="run")
    film = read_film("a.nc", field="dye")
    assert_film(film, times=factor * T)
    assert film.units[1] == unit


@pytest.mark.parametrize(
    ("dtype", "fill", "attributes"),
    [
        ("f4", 9.96921e36, {}),
        ("i2", -32767, {}),
        ("f4", 1e20, {"missing_value": 1e20}),
        ("i2", 999, {"valid_range": np.int16([0, 250])}),
        ("i1", -1, {"_Unsigned": "true", "missing_value": np.int8(-1)}),
    ],
)
def test_missing_values_of_netcdf(dtype, fill, attributes):
    stored = np.where(MASK, FRAMES.astype(int).astype(dtype), np.array(fill, dtype))
    dye = DYE.copy(data=stored).assign_attrs(attributes)
    dye.to_netcdf("a.nc", encoding={"dye": {"_FillValue": None}})
    assert_film(read_film("a.nc"), np.where(MASK, FRAMES, np.nan), 60 * T)


def test_mask_as_a_picture_and_as_an_array():
    for index, frame in enumerate(FRAMES):
        Image.fromarray(frame[::-1].astype(np.uint8)).save(f"{index}.png")
    Image.fromarray(MASK[::-1]).convert("RGB").save("mask.png")
    np.save("a.npy", FRAMES)
    np.save("mask.npy", MASK)
    DYE[:, ::-1].to_netcdf("a.nc")
    for path in (".", "a.npy", "a.nc"):
        for mask in ("mask.png", MASK):
            np.testing.assert_array_equal(read_film(path, mask=mask).mask, MASK)
    np.testing.assert_array_equal(read_film("a.npy", mask="mask.npy").mask, MASK)
    np.testing.assert_array_equal(
        read_film(".", mask="mask.png", first_row="bottom").mask, MASK[::-1]
    )
    np.save("a.npy", FRAMES.T)
    np.testing.assert_array_equal(read_film("a.npy", axes="xyt", mask="mask.png").mask, MASK)


def test_struct_beside_an_array_is_read_only_if_asked_for():
    savemat("a.mat", {"u": FRAMES[0], "settings": {"kernel": FRAMES[1]}})
    for field, frame in {None: 0, "kernel": 1, "settings/kernel": 1}.items():
        np.testing.assert_array_equal(read_samples("a.mat", field=field).grid.values, FRAMES[frame])


def test_coordinates_in_a_group_of_their_own():
    grid = {"grid/x": X, "grid/y": Y[::-1], "grid/t": T}
    save_hdf5("a.h5", {"fields/u": FRAMES[:, ::-1], **grid})
    assert_film(read_film("a.h5"))


def test_mask_of_black_and_white():
    np.savez("a.npz", u=FRAMES, mask=255 * MASK)
    np.testing.assert_array_equal(read_film("a.npz").mask, MASK)


@pytest.mark.parametrize(
    ("arrays", "doubt"),
    [
        ({"mask": FRAMES > 60}, "'mask' is not used"),
        ({"mask": FRAMES[0]}, "'mask' is not used"),
        ({"Y": FRAMES * 0 - Y[:, None]}, "'Y' is not used"),
    ],
)
def test_what_may_be_meant_otherwise_gets_a_warning(arrays, doubt):
    np.savez("a.npz", **{"u": FRAMES} | arrays)
    with pytest.warns(SpoiltDataWarning, match=doubt):
        read_film("a.npz", field="u")


@pytest.mark.parametrize("kind", ["NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_netcdf_that_is_cut_short(kind):
    DYE.drop_vars("time").to_netcdf("a.nc", format=kind, engine="netcdf4")
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-800])
    with pytest.raises(InputError, match="it again"):
        read_film("a.nc")


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "struct.mat", "a.h5", "a.nc"])
def test_huge_array_is_refused_before_it_is_unpacked(name):
    zeros = np.zeros((5001, 5001), np.uint8)
    if name == "a.npz":
        np.savez_compressed(name, u=zeros)
    elif name.endswith(".mat"):
        savemat(name, {"u": zeros if name == "a.mat" else {"u": zeros}}, do_compression=True)
    else:
        with h5py.File(name, "w") as store:
            store.create_dataset("u", zeros.shape, zeros.dtype, chunks=True)
    tracemalloc.start()
    for read in (read_samples, read_film):
        with pytest.raises(InputError, match=r"25,010,001 .* limit of 25,000,000"):
            read(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < zeros.nbytes / 2


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"u": FRAMES[0]}, {}, "one frame"),
        ({"u": 1j * FRAMES}, {}, "complex"),
        ({"u": FRAMES, "x": X[1:], "y": Y}, {}, "does not match"),
        ({"u": FRAMES, "x": X**3, "y": Y}, {}, "uneven along x"),
        ({"u": FRAMES, "t": T % 4}, {}, "times must rise"),
        ({"u": FRAMES}, {"field": "v"}, "no field 'v'"),
        ({"u": FRAMES}, {"axes": "xyz"}, "axes must be"),
        ({"u": np.stack([FRAMES] * 2)}, {"axes": "tyx"}, "does not fit the axes"),
        ({"u": FRAMES}, {"mask": MASK[1:]}, "shape of a frame"),
    ],
)
def test_refusal(arrays, options, message):
    np.savez("a.npz", **arrays)
    with pytest.raises(InputError, match=message):
        read_film("a.npz", **options)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.tif", "frames", "large.npy"])
@pytest.mark.parametrize("code", [-9999, 1e30, -1e300])
def test_a_code_for_no_value_is_missing(name, code, caplog, monkeypatch):
    absent = np.random.default_rng(0).random(FRAMES.shape) < 0.1
    frames = np.where(absent, code, FRAMES.astype(float))
    if name == "large.npy":
        monkeypatch.setattr("fem_drift.io.rasters.stack.LEAST_MAPPED_BYTES", 0)
    Path("frames").mkdir()
    for k, frame in enumerate(frames):
        np.savetxt(f"frames/{k}.csv", frame, delimiter=",")
    for each in ("a.npy", "large.npy"):
        np.save(each, frames)
    np.savez("a.npz", u=frames)
    tifffile.imwrite("a.tif", frames, photometric="minisblack")
    film = read_film(name, first_row="bottom")
    np.testing.assert_array_equal(film[1:].values(), np.where(absent, np.nan, FRAMES)[1:])
    assert is_mapped(film.frames) == (name == "large.npy")
    assert f"Taking {code:g} to mean no value" in caplog.text


def test_a_unit_in_a_western_code_page():
    with h5py.File("a.h5", "w") as file:
        file["u"] = FRAMES
        for axis, size in zip("yx", FRAMES.shape[1:], strict=True):
            file.create_dataset(axis, data=np.arange(size)).attrs["units"] = np.bytes_(b"\xb5m")
    assert read_film("a.h5").units[0] == "µm"


def test_durations_as_the_interval_and_the_delay_of_pairs():
    np.save("a.npy", FRAMES[:4])
    film = read_film("a.npy", interval=np.timedelta64(2, "m"), pairs=np.timedelta64(500, "ms"))
    assert (film.times.tolist(), film.units[1]) == ([0, 0.5, 120, 120.5], "s")
    assert read_film("a.npy", interval=np.timedelta64(4, "ns")).times[1] == pytest.approx(4e-9)
