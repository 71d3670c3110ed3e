"""Films in TIFF, in other images and in videos."""

import os
import struct
import sys
from fractions import Fraction
from pathlib import Path

import av
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from fem_drift import DriftWarning, InputError
from fem_drift.io.files import files_read
from fem_drift.io.films import read_film
from fem_drift.io.samples import read_samples
from fem_drift.model.film import is_mapped

PUBLIC = os.environ.get("FEM_DRIFT_PUBLIC")
PICTURES = np.random.default_rng(0).integers(1, 250, (6, 10, 14)).astype(np.uint16)
BYTES = PICTURES.astype(np.uint8)
FINE = ("mjpeg", "mpeg2video")  # codecs that are too coarse by default
RAMP = np.arange(256, dtype=np.uint16) * 257


def assert_shows(film, pictures=PICTURES, atol=0):
    np.testing.assert_allclose(film.values()[:, ::-1], pictures, rtol=1e-6, atol=atol)


def picture_in(path, **options):
    return read_samples(path, **options).grid.values[::-1]


def save_video(path, pictures, codec="ffv1", pixels="gray", stamps=None, rate=25, **container):
    with av.open(path, "w", **container) as video:
        stream = video.add_stream(codec, rate=rate, options={"qmax": "2"} if codec in FINE else {})
        stream.codec_context.height, stream.codec_context.width = pictures.shape[1:3]
        stream.pix_fmt = pixels
        for index, picture in enumerate(pictures):
            kind = "rgb24" if picture.ndim == 3 else "gray" if picture.itemsize == 1 else "gray16le"
            frame = av.VideoFrame.from_ndarray(picture, kind)
            frame.pts, frame.time_base = stamps[index] if stamps else index, Fraction(1, rate)
            video.mux(stream.encode(frame))
        video.mux(stream.encode())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metadata": None},
        {"bigtiff": True, "byteorder": ">"},
        {"compression": "lzw", "predictor": True},
        {"tile": (16, 16), "compression": "zlib"},
        {"imagej": True},
        {"imagej": True, "truncate": True, "byteorder": ">", "metadata": {"axes": "ZYX"}},
        {"ome": True},
        {"photometric": "miniswhite"},
    ],
    ids=str,
)
def test_tiff_stack(options):
    tifffile.imwrite("a.tif", PICTURES, **options)
    film = read_film("a.tif")
    assert_shows(film)
    assert (film.frames.itemsize, film.pixel, film.units) == (2, (1, 1), None)
    with pytest.raises(InputError, match="6 frames"):
        read_samples("a.tif")


@pytest.mark.parametrize("metadata", [None, {}])
def test_pages_that_were_appended_in_several_encodings(metadata):
    with tifffile.TiffWriter("a.tif") as tiff:
        for index, picture in enumerate(PICTURES):
            tiff.write(picture, compression=[None, "zlib"][index % 2], metadata=metadata)
        tiff.write(PICTURES[0, ::2, ::2], subfiletype=1, metadata=metadata)
    assert_shows(read_film("a.tif"))
    tifffile.imwrite("a.tif", PICTURES[0, 1:], append=True, metadata=metadata)
    with pytest.raises(InputError, match="different sizes"):
        read_film("a.tif")


def test_three_frames_stored_as_planes_of_colour():
    tifffile.imwrite("a.tif", PICTURES[:3], photometric="rgb", planarconfig="separate")
    assert_shows(read_film("a.tif"), PICTURES[:3])


@pytest.mark.parametrize("options", [{"metadata": None}, {"imagej": True}, {"ome": True}], ids=str)
def test_stack_that_is_cut_short(options):
    tifffile.imwrite("a.tif", PICTURES, **options)
    content = Path("a.tif").read_bytes()
    Path("a.tif").write_bytes(content[: len(content) // 2])
    for read in (read_film, read_samples):
        with pytest.raises(InputError, match="ends before"):
            read("a.tif")


def test_large_stack_is_mapped():
    tifffile.memmap("a.tif", shape=(40, 512, 512), dtype=">u2", imagej=True)[-1, 0, 0] = 300
    film = read_film("a.tif")
    assert is_mapped(film.frames)
    assert film.values(-1)[-1, 0] == 300


def test_imagej_channels_and_calibration():
    metadata = {"axes": "TCYX", "unit": "\\u00B5m", "finterval": 1.5, "tunit": "min"}
    metadata |= {"cf": 1, "c0": -5, "c1": 0.5, "c2": 0.25}
    both = np.stack([0 * PICTURES, PICTURES], axis=1)
    tifffile.imwrite("a.tif", both, imagej=True, resolution=(4, 2), metadata=metadata)
    film = read_film("a.tif", field=2)
    assert_shows(film, -5 + 0.5 * PICTURES + 0.25 * PICTURES**2)
    assert (film.pixel, film.times[2], film.units) == ((0.25, 0.5), 3, ("µm", "min"))
    film = read_film("a.tif", field="2", pixel=3)
    assert (film.pixel, film.units) == ((3, 3), ("length", "min"))
    with pytest.raises(InputError, match="several channels"):
        read_film("a.tif")


@pytest.mark.parametrize(
    ("shape", "metadata", "message"),
    [
        ((6, 10, 14), {"axes": "TYX", "cf": 4, "c0": 1, "c1": 2}, "no polynomial"),
        ((3, 2, 10, 14), {"axes": "TZYX"}, "slices in z"),
    ],
)
def test_refused_imagej(shape, metadata, message):
    tifffile.imwrite("a.tif", PICTURES.reshape(shape), imagej=True, metadata=metadata)
    with pytest.raises(InputError, match=message):
        read_film("a.tif")


def test_imagej_stack_in_colour():
    tifffile.imwrite("a.tif", np.stack([BYTES, 0 * BYTES, 0 * BYTES], axis=-1), imagej=True)
    assert_shows(read_film("a.tif", field="red"))


def test_signed_pixels_of_imagej():
    metadata = {"axes": "TYX", "cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite("a.tif", PICTURES + 32700, imagej=True, byteorder=">", metadata=metadata)
    assert_shows(read_film("a.tif"), PICTURES - 68.0)


def test_ome_channels_and_times():
    times = [0, 10, 20, 45, 50, 60]
    metadata = {"axes": "CTYX", "PhysicalSizeX": 2, "PhysicalSizeY": 3}
    metadata |= {"Channel": {"Name": ["bright", "dye"]}}
    delays = [*times, *np.add(times, [1, 1, 1, 4, 1, 1])]
    metadata |= {"Plane": {"DeltaT": delays, "DeltaTUnit": ["ms"] * 12}}
    tifffile.imwrite("a.ome.tif", np.stack([0 * PICTURES, PICTURES]), metadata=metadata)
    film = read_film("a.ome.tif", field="Dye")
    assert_shows(film)
    assert (film.pixel, film.times.tolist(), film.units) == ((2, 3), delays[6:], ("µm", "ms"))
    with pytest.raises(InputError, match="Did you mean 'dye'"):
        read_film("a.ome.tif", field="dey")


def test_ome_with_several_images():
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        tiff.write(0 * PICTURES, metadata={"axes": "TYX", "Name": "left"})
        tiff.write(PICTURES, metadata={"axes": "TYX", "Name": "right", "TimeIncrement": 2})
    film = read_film("a.ome.tif", field="right")
    assert_shows(film)
    assert film.times[1] == 2
    with pytest.raises(InputError, match="several images"):
        read_film("a.ome.tif")


def test_ome_in_several_files():
    files = "".join(
        f'<TiffData FirstT="{3 * n}" IFD="0" PlaneCount="3">'
        f'<UUID FileName="a{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in (0, 1)
    )
    for n in (0, 1):
        description = (
            f'<?xml version="1.0"?><OME xmlns="urn:ome" UUID="urn:uuid:{n}"><Image><Pixels '
            'DimensionOrder="XYCZT" Type="uint16" SizeX="14" SizeY="10" SizeC="1" SizeZ="1" '
            f'SizeT="6">{files}</Pixels></Image></OME>'
        )
        options = {"description": description, "metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(f"a{n}.ome.tif", PICTURES[3 * n : 3 * n + 3], **options)
    with files_read() as paths:
        assert_shows(read_film("a0.ome.tif"))
    assert len(paths) == 2
    assert_shows(read_film("."))
    Path("a1.ome.tif").unlink()
    with pytest.raises(InputError, match="frames are missing"):
        read_film("a0.ome.tif")


@pytest.mark.parametrize(
    ("resolution", "unit", "pixel"), [(72, "inch", 1), (28.35, "centimeter", 1), (500, 3, 0.002)]
)
def test_resolution_counts_unless_it_is_a_printers(resolution, unit, pixel):
    tifffile.imwrite("a.tif", PICTURES, resolution=(resolution,) * 2, resolutionunit=unit)
    assert read_film("a.tif").pixel == pytest.approx((pixel, pixel))


@pytest.mark.parametrize("dtype", ["i1", ">i2", "u4", "<i4", "f2", ">f4", "f8"])
def test_tiff_keeps_its_values(dtype):
    values = (PICTURES[0] / 2 - (0 if "u" in dtype else 60)).astype(dtype)
    tifffile.imwrite("a.tif", values, compression="lzw")
    np.testing.assert_array_equal(picture_in("a.tif"), values)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(orientation):
    image = Image.fromarray(BYTES[0])
    image.getexif()[274] = orientation
    image.save("a.png", exif=image.getexif())
    tifffile.imwrite("a.tif", BYTES[0], extratags=[(274, "H", 1, orientation)])
    for name in ("a.png", "a.tif"):
        np.testing.assert_array_equal(picture_in(name), ImageOps.exif_transpose(image))


@pytest.mark.parametrize(
    "table",
    [[0 * RAMP, RAMP, 0 * RAMP], [RAMP[::-1]] * 3, [RAMP, RAMP // 256 * (RAMP // 256), 0 * RAMP]],
)
def test_colour_table_that_only_tints(table):
    tifffile.imwrite("a.tif", BYTES[0], colormap=np.array(table))
    np.testing.assert_array_equal(picture_in("a.tif"), BYTES[0])


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.bmp"])
def test_palette_in_no_order(name):
    order = np.random.default_rng(1).permutation(256).astype(np.uint8)
    image = Image.fromarray(BYTES[0])
    image.putpalette(order.repeat(3).tobytes())
    image.save(name)
    np.testing.assert_array_equal(picture_in(name), order[BYTES[0]])


def test_pages_that_are_turned_in_different_ways():
    with tifffile.TiffWriter("a.tif") as writer:
        for way in (1, 4, 1):
            writer.write(np.eye(5, 6), metadata=None, extratags=[(274, 3, 1, way)])
    with pytest.raises(InputError, match="turned in different ways"):
        read_film("a.tif")


@pytest.mark.parametrize(("across", "down"), [(30, -20), (30, 20), (-30, -20), (-30, 20)])
def test_matrix_of_a_geotiff(across, down):
    frames = np.arange(60.0).reshape(2, 5, 6)
    matrix = np.diag([across, down, 0, 1]).ravel().tolist()
    tifffile.imwrite("a.tif", frames, extratags=[(34264, 12, 16, matrix)])
    film = read_film("a.tif")
    assert film.pixel == (30, 20)
    np.testing.assert_array_equal(film.frames, frames[:, :: np.sign(down), :: np.sign(across)])


def test_ome_times_in_several_units_are_not_used():
    planes = {"DeltaT": [0.0, 1, 2], "DeltaTUnit": ["s", "s", "min"]}
    tifffile.imwrite("a.ome.tif", np.ones((3, 5, 6)), metadata={"axes": "TYX", "Plane": planes})
    with pytest.warns(DriftWarning, match="times of the OME planes are not used"):
        assert read_film("a.ome.tif").units is None


def test_no_data_and_scale_of_gdal():
    notes = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.5</Item></GDALMetadata>'
    tags = [(42113, "s", 0, str(PICTURES[0, 0, 0])), (42112, "s", 0, notes)]
    tifffile.imwrite("a.tif", PICTURES, extratags=tags)
    assert_shows(read_film("a.tif"), np.where(PICTURES[0, 0, 0] == PICTURES, np.nan, PICTURES / 2))


def test_channels_of_sixteen_bits():
    colours = 200 * PICTURES[:3].transpose(1, 2, 0).copy()
    Path("a.png").write_bytes(imagecodecs.png_encode(colours))
    tifffile.imwrite("a.tif", colours, photometric="rgb")
    for name in ("a.png", "a.tif"):
        np.testing.assert_array_equal(picture_in(name, field="blue"), colours[..., 2])
        grey = colours @ [0.299, 0.587, 0.114]
        np.testing.assert_allclose(picture_in(name, field="gray"), grey, rtol=1e-6)


@pytest.mark.parametrize("mode", ["1", "LA", "RGBA"])
def test_tiff_as_pillow_shows_it(mode):
    image = Image.fromarray(BYTES[0]).convert(mode)
    image.save("a.tif")
    np.testing.assert_array_equal(picture_in("a.tif"), image.convert("L"))


def test_huge_tiff_is_refused_by_its_header():
    tifffile.imwrite("a.tif", BYTES[0], metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(60_000)
    with pytest.raises(InputError, match="limit of 25,000,000"):
        read_samples("a.tif")


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "atol"),
    [
        ("a.mp4", "libx264", "yuv420p", 12),
        ("a.mov", "png", "rgb24", 0),
        ("a.avi", "ffv1", "gray", 0),
        ("a.avi", "mjpeg", "yuvj420p", 12),
        ("a.avi", "libx264", "yuv420p", 12),
        ("a.avi", "rawvideo", "bgr24", 0),
        ("a.mkv", "ffv1", "gray", 0),
        ("a.MTS", "libx264", "yuv420p", 12),
        ("a.mpg", "mpeg2video", "yuv420p", 12),
        ("a.wmv", "wmv2", "yuv420p", 12),
        ("a.y4m", "rawvideo", "gray", 0),
    ],
)
def test_spot_in_a_video_moves_up_and_right(name, codec, pixels, atol):
    k, row, column = np.ogrid[:8, :32, :48]
    spot = 30 + 200 * np.exp(-((column - 10 - 3 * k) ** 2 + (row - 24 + 2 * k) ** 2) / 30)
    save_video(name, spot.astype(np.uint8), codec, pixels)
    film = read_film(name)
    assert_shows(film, spot.astype(np.uint8), atol=2 * atol)
    np.testing.assert_allclose(film.times, np.arange(8) / 25)
    rows, columns = np.unravel_index(film.values().reshape(8, -1).argmax(axis=1), (32, 48))
    assert np.allclose(
        [np.diff(film.x[columns]).mean(), np.diff(film.y[rows]).mean()], [3, 2], atol=0.3
    )


def test_video_in_colour_with_uneven_times():
    colours = np.stack([BYTES, 0 * BYTES, 255 - BYTES], axis=-1)
    save_video("a.mov", colours, "png", "rgb24", stamps=[0, 1, 2, 5, 6, 7])
    film = read_film("a.mov", field="blue")
    assert_shows(film, 255 - BYTES)
    np.testing.assert_allclose(25 * film.times, [0, 1, 2, 5, 6, 7])
    with pytest.raises(InputError, match="red, green, blue or grey"):
        read_film("a.mov")


def test_playlist_is_not_followed():
    save_video("b.avi", BYTES)
    Path("a.mp4").write_text("ffconcat version 1.0\nfile b.avi\n")
    with av.open("a.mp4") as video:
        assert video.format.name == "concat"
    with pytest.raises(InputError, match="cannot be read as a video"):
        read_film("a.mp4")


def test_bare_video_has_no_times():
    save_video("a.h264", BYTES, "libx264", "yuv420p")
    film = read_film("a.h264")
    assert (film.frames.shape, film.times[-1], film.units) == (BYTES.shape, 5, None)


@pytest.mark.parametrize("frames", [slice(1, 6, 2), slice(-3, None)], ids=str)
def test_chosen_frames_of_a_video(frames):
    save_video("a.mkv", BYTES, stamps=[0, 1, 2, 5, 6, 7])
    film = read_film("a.mkv", frames=frames)
    assert_shows(film, BYTES[frames])
    np.testing.assert_allclose(25 * film.times, [0, 1, 2, 5, 6, 7][frames])


@pytest.mark.parametrize("name", ["a.mkv", "a.avi", "a.mov"])
def test_video_that_is_cut_short(name):
    options = {"movflags": "faststart"} if name == "a.mov" else {}
    save_video(name, np.tile(BYTES, (4, 1, 1)), "mjpeg", "yuvj420p", options=options)
    with av.open(name) as video:
        half = list(video.demux())[12].pos
    Path(name).write_bytes(Path(name).read_bytes()[: half - 8 * (name == "a.avi")])
    with pytest.warns(DriftWarning, match=r"found 12 frames, and the last 0.48 s are missing"):
        read_film(name)


def test_trimmed_video_is_whole():
    save_video("a.mp4", BYTES, "libx264", "yuv420p", stamps=range(-2, 4))
    with av.open("a.mp4") as video:
        assert video.streams.video[0].frames == 6
    assert len(read_film("a.mp4")) == 4


@pytest.mark.parametrize(("space", "full"), [(1, False), (1, True), (5, True)])
def test_range_and_colours_of_a_video(space, full):
    red, blue = {1: (0.2126, 0.0722), 5: (0.299, 0.114)}[space]
    colour = np.array([245, 90, 10])
    luma = colour @ [red, 1 - red - blue, blue]
    chroma = (colour[[2, 0]] - luma) / (2 - 2 * np.array([blue, red]))
    planes = [luma, *128 + chroma] if full else [16 + luma * 219 / 255, *128 + chroma * 224 / 255]
    pixels = np.tile(np.round(planes).astype(np.uint8)[:, None, None], (1, 16, 16))
    with av.open("a.mkv", "w") as video:
        stream = video.add_stream("ffv1", rate=25)
        codec = stream.codec_context
        codec.height, codec.width, codec.pix_fmt = 16, 16, "yuv444p"
        codec.colorspace, codec.color_range = space, 1 + full
        for _ in range(2):
            video.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "yuv444p")))
        video.mux(stream.encode())
    found = [read_film("a.mkv", field=name).frames[0, 8, 8] for name in ("red", "green", "blue")]
    np.testing.assert_allclose(found, colour, atol=2)


@pytest.mark.parametrize("name", ["a.gif", "a.png"])
@pytest.mark.parametrize(
    ("durations", "times"),
    [
        ([30, 30, 40, 30, 40, 30], 34 * np.arange(6)),
        ([40, 40, 80, 40, 40, 40], [0, 40, 80, 160, 200, 240]),
    ],
)
def test_animation(name, durations, times):
    first, *others = map(Image.fromarray, BYTES)
    first.save(name, save_all=True, append_images=others, duration=durations)
    film = read_film(name)
    assert_shows(film)
    np.testing.assert_allclose(1000 * film.times, times)
    assert_shows(read_film(name, frames=slice(3, 5)), BYTES[3:5])
    with pytest.raises(InputError, match="6 frames"):
        read_samples(name)


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.gif"])
def test_inverting_palette_is_not_applied(name):
    image = Image.fromarray(BYTES[0])
    image.putpalette(np.arange(256, dtype=np.uint8)[::-1].repeat(3).tobytes())
    image.save(name, optimize=False)
    np.testing.assert_array_equal(picture_in(name), BYTES[0])


@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
def test_cmyk_is_refused(name):
    Image.fromarray(BYTES[0]).convert("CMYK").save(name)
    with pytest.raises(InputError, match="Save it as grey or RGB"):
        read_samples(name, field="grey")


def test_video_of_sixteen_bits():
    save_video("a.avi", 200 * PICTURES, pixels="gray16le")
    assert_shows(read_film("a.avi"), 200 * PICTURES)


@pytest.mark.parametrize("quarters", [1, 2, 3])
def test_video_of_a_camera_that_was_turned(quarters):
    save_video("a.mov", BYTES, "png")
    cosine, sine = (round(65536 * f(quarters * np.pi / 2)) for f in (np.cos, np.sin))
    content = bytearray(Path("a.mov").read_bytes())
    struct.pack_into(">5i", content, content.index(b"tkhd") + 44, cosine, sine, 0, -sine, cosine)
    Path("a.mov").write_bytes(content)
    with av.open("a.mov") as video:
        degrees = next(video.decode(video=0)).rotation  # counterclockwise
    assert degrees % 360 == 360 - 90 * quarters
    assert_shows(read_film("a.mov"), np.rot90(BYTES, degrees // 90, axes=(1, 2)))


@pytest.mark.parametrize(
    ("name", "library"), [("a.mp4", "av"), ("a.h5", "h5py"), ("a.nc", "xarray")]
)
def test_missing_extra_names_its_command(name, library, monkeypatch):
    Path(name).write_bytes(bytes(200))
    with pytest.raises(InputError, match="cannot be read as"):
        read_film(name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"pip install {library}"):
        read_film(name)


@pytest.mark.skipif(not PUBLIC, reason="FEM_DRIFT_PUBLIC names no folder of public files")
@pytest.mark.parametrize(
    ("name", "options", "shape", "last_time"),
    [
        ("films/oil", {}, (69, 477, 497), 68),
        ("films/microscope.tif", {}, (5, 512, 512), 4),
        ("films/video.mp4", {"field": "green"}, (63, 480, 480), 62 / 29.97),
        ("films/step.npz", {}, (41, 50, 309), 40),
        ("gel/data_paper.npy", {"axes": "xyt"}, (25, 150, 120), 24),
    ],
)
def test_public_film(name, options, shape, last_time):
    film = read_film(Path(PUBLIC) / name, **options)
    assert (film.frames.shape, film.times[-1]) == (shape, pytest.approx(last_time, rel=1e-4))


@pytest.mark.parametrize(
    ("name", "rate"),
    [("a.mkv", 25), ("a.mkv", 240), ("a.mkv", 900), ("a.mkv", 1500), ("a.avi", 700)],
)
def test_a_video_keeps_its_rate_and_its_gaps(name, rate, recwarn):
    counts = [0, 1, 2, 6, 7, 8]
    save_video(name, BYTES, stamps=counts, rate=rate)
    assert rate * read_film(name).times == pytest.approx(counts)
    assert ["too coarse" in str(w.message) for w in recwarn] == [True] * (rate == 1500)
    assert read_film(name, interval=3).times == pytest.approx(3 * np.array(counts))
    assert "missing: 3 in all" in str(recwarn[-1].message)


@pytest.mark.parametrize("rate", [1500, 2000, 5000])
def test_a_video_that_is_faster_than_its_stamps(rate):
    pictures = np.tile(BYTES, (3, 1, 1))
    save_video("a.mkv", pictures, rate=rate)
    assert rate * read_film("a.mkv").times == pytest.approx(np.arange(18))
    save_video("a.flv", pictures, "flv", "yuv420p", rate=rate)  # it states 1000 at most
    with pytest.raises(InputError, match=r"share a time stamp.*--interval"):
        read_film("a.flv")
    assert read_film("a.flv", interval=2).times[-1] == 34


@pytest.mark.parametrize(("magic", "top"), [(5, 255), (5, 4095), (5, 65535), (2, 1023), (6, 4095)])
def test_pgm_and_ppm_keep_their_values(magic, top):
    pictures = PICTURES * (top // 255)
    for k, picture in enumerate(pictures):
        stored = np.dstack([picture, 0 * picture, picture // 2]) if magic == 6 else picture
        body = stored.astype(">u2" if top > 255 else "u1").tobytes()
        body = " ".join(map(str, stored.flat)).encode() if magic == 2 else body
        header = f"P{magic}\n# a camera\n14 10\n{top}\n".encode()
        Path(f"{k}.{'ppm' if magic == 6 else 'pgm'}").write_bytes(header + body)
    assert_shows(read_film(".", field="red"), pictures)
    np.testing.assert_array_equal(picture_in(min(Path().iterdir()), field="red"), pictures[0])


def test_a_pbm_is_a_mask_as_it_looks_and_a_cut_pgm_is_refused():
    tifffile.imwrite("a.tif", PICTURES)
    Image.fromarray(BYTES[0] > 99).save("mask.pbm")
    np.testing.assert_array_equal(read_film("a.tif", mask="mask.pbm").mask[::-1], BYTES[0] > 99)
    Path("a.pgm").write_bytes(b"P5 14 10 255 " + BYTES[0, :9].tobytes())
    with pytest.raises(InputError, match="cannot be read as a PGM"):
        read_samples("a.pgm")
