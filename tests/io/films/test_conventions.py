"""What the conventions of CF, HDF5, GDAL and ImageJ say of a file, for films as for samples."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr

from fem_drift import DriftWarning, Film, InputError, read_film, read_samples
from fem_drift.io.files import files_read

FRAMES = np.random.default_rng(0).integers(1, 250, (5, 6, 8)).astype(np.int16)
LAND = np.broadcast_to(np.arange(8) < 2, (6, 8))
GRID = {"lat": np.arange(6.0), "lon": np.arange(8.0)}
DYE = xr.DataArray(FRAMES, GRID, ("time", "lat", "lon"), "u")


def geotiff(
    name, values, corner=(5e5, 6e6), tie=(0, 0), mask=None, step=(30, 30), keys=(), **options
):
    entries = [n for key in keys for n in (key, 0, 1, keys[key])]
    tags = [
        (33550, 12, 3, (*step, 0)),
        (33922, 12, 6, (*tie, 0, *corner, 0)),
        (34735, 3, 4 + len(entries), (1, 1, 0, len(keys), *entries)),
    ]
    with tifffile.TiffWriter(name, append=True) as writer:
        writer.write(values, extratags=tags, metadata=None, **options)
        if mask is not None:
            writer.write(mask, subfiletype=4, photometric="mask", metadata=None)


@pytest.mark.parametrize(
    ("mask", "attributes"),
    [
        (LAND, {"standard_name": "land_binary_mask"}),
        (~LAND, {"standard_name": "sea_binary_mask"}),
        (LAND, {"flag_values": [0, 1], "flag_meanings": "sea land"}),
        (LAND, {"flag_values": [1, 0], "flag_meanings": "land not_land"}),
        (~LAND, {"flag_values": [0, 1], "flag_meanings": "land water"}),
        (1 + LAND + 4 * (FRAMES[0] > 99), {"flag_masks": [1, 2], "flag_meanings": "water land"}),
        (LAND, {"comment": "0 = ocean, 1 = land"}),
        (~LAND, {"long_name": "land mask", "option_0": "land", "option_1": "water"}),
    ],
)
def test_mask_that_states_its_meaning(mask, attributes):
    mask = xr.DataArray(mask.astype("i1"), GRID, attrs=attributes, name="mask")
    xr.merge([DYE, mask.T]).to_netcdf("film.nc")
    DYE.to_netcdf("bare.nc")
    mask.to_netcdf("mask.nc")
    for film in (read_film("film.nc"), read_film("bare.nc", mask="mask.nc")):
        np.testing.assert_array_equal(film.mask, ~LAND)
    xr.merge([DYE[0], mask]).to_netcdf("frame.nc")
    with h5py.File("frame.h5", "w") as store:
        store.update({"u": FRAMES[0], "mask": mask.values, "x": GRID["lon"], "y": GRID["lat"]})
        store["mask"].attrs.update(attributes)
    for name in ("frame.nc", "frame.h5"):
        np.testing.assert_array_equal(read_samples(name).values, FRAMES[0][~LAND])


def test_mask_whose_meaning_is_open():
    mask = xr.DataArray(LAND.astype("i1"), GRID, attrs={"long_name": "land-sea mask"}, name="mask")
    xr.merge([DYE, mask]).to_netcdf("a.nc")
    with pytest.raises(InputError, match=r"its 1 may be the fluid.*--mask"):
        read_film("a.nc")
    np.testing.assert_array_equal(read_film("a.nc", mask=~LAND).mask, ~LAND)


@pytest.mark.parametrize(
    ("dtype", "bounds", "scale"),
    [
        ("f4", np.float32([0, 250]), 0.01),
        ("f4", np.float32([0, 250]), 100),
        ("i2", np.int16([0, 250]), -0.5),
        ("i2", np.float32([0, 250]), 0.01),
        ("i2", np.float32([0, 250]), 100),
        ("i2", np.float32([0, 2.5]), 0.01),
        ("i2", np.float32([0, 25]), 0.1),
    ],
)
def test_valid_range_of_packed_values(dtype, bounds, scale):
    with h5py.File("a.h5", "w") as store:
        store["u"] = np.where(LAND, 999, FRAMES).astype(dtype)
        store["u"].attrs.update(valid_range=bounds, scale_factor=scale)
    np.testing.assert_allclose(read_film("a.h5").values(), np.where(LAND, np.nan, scale * FRAMES))


@pytest.mark.parametrize(("start", "step"), [(176, 1), (179.65, 0.1), (357, 1), (100, 25), (0, 45)])
def test_longitudes_that_jump_by_a_turn(start, step):
    east = start + step * np.arange(8)
    cut = east % 360 if start > 180 else (east + 180) % 360 - 180
    dye = DYE.assign_coords(lon=cut.astype("f4"))
    for array in (dye, dye[..., ::-1], dye.sortby("lon")) if start else (dye,):
        array.to_netcdf("a.nc")
        array[0].to_netcdf("frame.nc")
        for film in (Film(array), read_film("a.nc")):
            np.testing.assert_allclose(film.x, east, atol=1e-4)
            np.testing.assert_array_equal(film.frames, FRAMES)
        np.testing.assert_allclose(read_samples("frame.nc").grid.x, east, atol=1e-4)


def test_scattered_longitudes_across_the_date_line():
    east, north = np.random.default_rng(1).uniform((170, 0), (195, 9), (40, 2)).T
    cut = (east + 180) % 360 - 180
    np.savez("a.npz", lon=cut, lat=north, u=east)
    for name, header in {"a.csv": "longitude,latitude,u", "b.csv": "x,y,u"}.items():
        np.savetxt(name, np.c_[cut, north, east], delimiter=",", header=header)
    for name, x in {"a.npz": east, "a.csv": east, "b.csv": cut}.items():
        np.testing.assert_allclose(read_samples(name).x, x)


@pytest.mark.parametrize("unit", [np.array([b"mm"]), ["mm"], np.array([b"m", b"m"])], ids=repr)
def test_units_that_are_stored_as_arrays(unit):
    with h5py.File("a.h5", "w") as store:
        store.update({"u": FRAMES, "x": GRID["lon"], "y": GRID["lat"], "t": np.arange(5)})
        store["x"].attrs["units"], store["t"].attrs["units"] = unit, np.array([b"ms"])
    assert read_film("a.h5").units == ("mm", "ms")


def test_links_to_other_files():
    large = np.zeros((40, 512, 512), np.uint16)
    large[-1, 0, 1] = 7
    with h5py.File("data.h5", "w") as store:
        store.update({"camera/data": large, "camera/x": 2 * np.arange(512)})
        store["camera/data"].dims[2].attach_scale(store["camera/x"])
    with h5py.File("a.h5", "w") as store:
        store.update(dark=FRAMES, frames=h5py.ExternalLink("data.h5", "/camera/data"))
    with h5py.File("b.h5", "w") as store:
        store.update(dark=FRAMES, run=h5py.ExternalLink("data.h5", "/camera"))
    with files_read() as paths:
        films = read_film("a.h5"), read_film("b.h5", field="data")
    assert [(film.values(-1)[0, 1], film.pixel[0]) for film in films] == [(7, 2)] * 2
    assert {path.name for path in paths} == {"a.h5", "b.h5", "data.h5"}
    with pytest.raises(InputError, match="several fields"):
        read_film("b.h5")


def test_link_that_leads_nowhere():
    with h5py.File("a.h5", "w") as store:
        store.update(dark=FRAMES[0], light=h5py.ExternalLink("lost.h5", "/data"))
    for read in (read_film, read_samples):
        with pytest.raises(InputError, match="link 'light' leads nowhere"):
            read("a.h5")
    assert read_samples("a.h5", field="dark").values.size == 48


def test_second_names_and_loops():
    with h5py.File("a.h5", "w") as store:
        store.update({"detector/data": FRAMES, "detector/root": h5py.SoftLink("/")})
        store.update({"plot/data": h5py.SoftLink("/detector/data"), "view": store["detector"]})
        store.update({"side": 3 * np.arange(8), "x": h5py.SoftLink("/side")})
    for field in (None, "data", "plot/data", "view/data"):
        film = read_film("a.h5", field=field)
        np.testing.assert_array_equal(film.frames, FRAMES)
        assert film.pixel[0] == 3


def test_masks_of_gdal():
    for k, frame in enumerate(FRAMES):
        geotiff(f"{k}.tif", frame, mask=frame > 50)
        geotiff("pages.tif", frame, mask=frame > 50)
    geotiff("beside.tif", FRAMES[0])
    tifffile.imwrite("beside.tif.msk", np.uint8(255) * (FRAMES[0] > 50))
    for path in (".", "pages.tif"):
        film = read_film(path, first_row="bottom", frames=slice(1, 4))
        np.testing.assert_array_equal(film.frames, np.where(FRAMES > 50, FRAMES, np.nan)[1:4])
    for name in ("0.tif", "beside.tif"):
        assert read_samples(name).values.size == np.sum(FRAMES[0] > 50)


@pytest.mark.parametrize(
    ("keys", "inset", "units"),
    [
        ({1024: 2, 1025: 1}, 0.5, ("degree", "time")),
        ({1024: 2, 1025: 2}, 0, ("degree", "time")),
        ({1024: 1, 3076: 9001}, 0.5, ("m", "time")),
        ({}, 0.5, None),
    ],
)
@pytest.mark.parametrize("down", [0.25, -0.25])
def test_a_geotiff_lies_where_it_says(keys, inset, units, down):
    for k, frame in enumerate(FRAMES):
        geotiff(f"{k}.tif", frame, (10, 60), tie=(2, 1), step=(0.5, down), keys=keys)
    film = read_film(".")
    x, y = 10 + 0.5 * (np.arange(8) - 2 + inset), 60 - down * (np.arange(6) - 1 + inset)
    assert np.r_[film.x, film.y] == pytest.approx(np.r_[x, np.sort(y)])
    np.testing.assert_array_equal(film.frames, FRAMES[:, np.argsort(y)])
    assert film.units == units


def test_geotiffs_must_lie_in_one_place():
    geotiff("0.tif", FRAMES[0])
    geotiff("1.tif", FRAMES[1], (5e5 + 60, 6e6 - 30), tie=(2, 1))
    assert len(read_film(".")) == 2
    geotiff("mask.tif", ~LAND, (5e5, 6e6 + 15))
    with pytest.raises(InputError, match=r"mask.tif: its origin lies \(0, 15\)"):
        read_film(".", mask="mask.tif")
    geotiff("2.tif", FRAMES[2], (5e5 + 90, 6e6))
    geotiff("pages.tif", FRAMES[0])
    geotiff("pages.tif", FRAMES[1], (5e5 + 90, 6e6))
    for path in (".", "pages.tif"):
        with pytest.raises(InputError, match=r"origin lies \(90, 0\)"):
            read_film(path)


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_geotiff_whose_bands_are_the_frames(layout):
    bands = FRAMES if layout == "separate" else FRAMES.transpose(1, 2, 0)
    geotiff("a.tif", bands, photometric="minisblack", planarconfig=layout, mask=~LAND)
    film = read_film("a.tif", first_row="bottom")
    np.testing.assert_array_equal(film.frames, np.where(LAND, np.nan, FRAMES))
    np.testing.assert_array_equal(
        read_samples("a.tif", field=2).grid.values[::-1], FRAMES[1, :, 2:]
    )


def test_three_bands_may_be_colours():
    geotiff("a.tif", FRAMES[:3].transpose(1, 2, 0).astype("u1"), photometric="rgb")
    with pytest.raises(InputError, match=r"--axes\): 'yxt'"):
        read_film("a.tif")
    np.testing.assert_array_equal(read_film("a.tif", axes="yxt").frames, FRAMES[:3, ::-1])


def test_zeroclip_of_imagej():
    metadata = {"axes": "YX", "cf": 0, "c0": -100, "c1": 1, "zeroclip": True}
    tifffile.imwrite("a.tif", FRAMES[0].astype("u1"), imagej=True, metadata=metadata)
    np.testing.assert_array_equal(
        read_samples("a.tif").grid.values[::-1], (FRAMES[0] - 100).clip(0)
    )


@pytest.mark.parametrize(
    ("tag", "unit", "pixel"), [(3, "um", 0.5), (3, "cm", 5e-5), (1, "um", 5e-5), (2, "um", 5e-5)]
)
def test_resolution_in_centimetres_under_imagejs_unit(tag, unit, pixel):
    options = {"resolution": (20_000, 20_000), "resolutionunit": tag, "metadata": None}
    text = f"ImageJ=1.54f\nimages=5\nframes=5\nunit={unit}\n"
    tifffile.imwrite("a.tif", FRAMES.astype("u1"), description=text, **options)
    film = read_film("a.tif")
    assert (film.pixel[0], film.units[0]) == (pytest.approx(pixel), unit)


def test_resolution_in_two_units():
    text = "ImageJ=1.54f\nimages=5\nframes=5\nunit=mm\n"
    options = {"resolution": (4, 4), "resolutionunit": 3, "metadata": None}
    tifffile.imwrite("a.tif", FRAMES.astype("u1"), description=text, **options)
    with pytest.warns(DriftWarning, match="per mm for ImageJ, and per cm by its tag"):
        assert read_film("a.tif").pixel == (0.25, 0.25)


@pytest.mark.parametrize("name", ["a.im7", "a.zip"])
def test_unknown_kind_of_file_gets_advice_for_films(name):
    Path(name).write_bytes(bytes(range(200)))
    with pytest.raises(InputError, match="Save the frames as TIFF"):
        read_film(name)
