"""Masks as people draw them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from matplotlib.path import Path as Polygon
from PIL import Image
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite
from scipy.ndimage import gaussian_filter

from fem_drift import InputError, read_film
from fem_drift.model.errors import SpoiltDataWarning

RANDOM = np.random.default_rng(0)
PICTURES = RANDOM.integers(1, 250, (3, 40, 56)).astype(np.uint8)
ROW, COLUMN = np.mgrid[:40, :56]
SOLID = (abs(ROW - 12) < 7) & (abs(COLUMN - 20) < 10)
MOVING = np.array([np.roll(SOLID, 4 * k, axis=1) for k in range(3)])
LEFT = COLUMN < 25


@pytest.fixture(autouse=True)
def film(in_empty_folder):
    tifffile.imwrite("film.tif", PICTURES, photometric="minisblack")


def left_out(mask, path="film.tif", **options):
    """The pixels without a value, as the pictures show them."""
    return np.isnan(read_film(path, mask=mask, **options).values()[:, ::-1])


def picture(levels, name="mask.png"):
    Image.fromarray(np.asarray(levels).astype(np.uint8)).save(name)
    return name


def box(left, top, right, bottom, kind=ROI_TYPE.RECT, **others):
    return ImagejRoi(roitype=kind, left=left, top=top, right=right, bottom=bottom, **others)


def napari(*shapes):
    axes = ",".join(f"axis-{n}" for n in range(len(shapes[0][1][0])))
    rows = [
        f"{index},{kind},{number},{','.join(map(str, corner))}\n"
        for index, (kind, corners) in enumerate(shapes)
        for number, corner in enumerate(corners)
    ]
    Path("shapes.csv").write_text(f"index,shape-type,vertex-index,{axes}\n{''.join(rows)}")
    return "shapes.csv"


DRAWINGS = {
    "two labels": np.where(SOLID, 0, 1 + LEFT),
    "labels far apart": np.where(SOLID, 0, np.where(LEFT, 1, 255)),
    "two greys": np.where(SOLID, 40, 200),
    "two noisy greys": np.where(SOLID, 40, 200) + RANDOM.integers(-20, 20, SOLID.shape),
    "painted on a frame": np.where(SOLID, 0, PICTURES[0]),
    "painted on a frame with a dead pixel": np.where(SOLID | (ROW + COLUMN == 0), 0, PICTURES[0]),
    "painted on dark dye": np.where(SOLID, 0, np.where(ROW > 30, 60, 230) + PICTURES[0] % 9),
    "painted on particles": np.where(SOLID, 0, np.where(PICTURES[0] > 220, 240, 5 + ROW % 3)),
    "black on a clear layer": np.dstack([0 * ROW, 255 * SOLID]),
    "red on white": np.dstack([255 + 0 * ROW, 255 * ~SOLID, 255 * ~SOLID]),
}


@pytest.mark.parametrize("name", DRAWINGS)
def test_drawing(name):
    assert np.all(left_out(picture(DRAWINGS[name])) == SOLID)


@pytest.mark.parametrize(("name", "blur"), [("a.png", 0.6), ("a.png", 2), ("a.jpg", 0)])
def test_soft_edge_is_cut_halfway(name, blur):
    levels = gaussian_filter(255.0 * LEFT, blur).round()
    assert np.all(left_out(picture(levels, name)) == ~LEFT)


@pytest.mark.parametrize("name", ["a.tif", "palette.tif", "a.png"])
def test_mask_with_an_inverting_table_is_read_as_it_is_shown(name):
    image = Image.fromarray(np.uint8(255) * SOLID)
    image.putpalette(np.arange(256, dtype=np.uint8)[::-1].repeat(3).tobytes())
    image.save(name)
    tifffile.imwrite("a.tif", np.uint8(255) * SOLID, photometric="miniswhite")
    assert np.all(left_out(name) == SOLID)


@pytest.mark.parametrize(
    ("levels", "name", "message"),
    [
        (1 + SOLID, "a.png", "labels 1, 2 but no 0"),
        (PICTURES[0], "a.png", "many shades"),
        (np.where(SOLID, 255, PICTURES[0]), "a.png", "many shades"),
        (DRAWINGS["painted on a frame"], "a.jpg", "many shades"),
        (SOLID[1:], "a.png", "shape of a frame"),
    ],
)
def test_refused_drawing(levels, name, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        left_out(picture(levels, name))


def test_black_of_the_frame_itself_is_no_paint():
    spots = np.array([(200 - (ROW - 28) ** 2 - (COLUMN - x) ** 2).clip(0) for x in (20, 30)])
    tifffile.imwrite("film.tif", spots.astype(np.uint8))
    with pytest.raises(InputError, match="many shades"):
        left_out(picture(np.where(SOLID, 0, spots[0])))


def test_mask_for_each_frame():
    tifffile.imwrite("a.tif", np.uint8(255) * ~MOVING, photometric="rgb", planarconfig="separate")
    np.savez("a.npz", frames=PICTURES, mask=~MOVING[:, ::-1])
    Path("masks").mkdir()
    for k, solid in enumerate(MOVING):
        picture(~solid, f"masks/{k}.png")
    for mask in ("a.tif", "a.npz", "masks", "masks/*.png", ~MOVING[:, ::-1], [*~MOVING[:, ::-1]]):
        np.testing.assert_array_equal(left_out(mask), MOVING)
        np.testing.assert_array_equal(left_out(mask, frames=slice(1, 3)), MOVING[1:])
        np.testing.assert_array_equal(read_film("film.tif", mask=mask).mask[::-1], ~MOVING.all(0))
    with pytest.raises(InputError, match="2 masks for 3 frames"):
        left_out(MOVING[:2])


def test_rois_of_imagej():
    corners = np.array([(30.2, 20.1), (70.6, 25.3), (41.3, 28.2), (33.1, 44.7)])
    frame = [0, 2, 30, 1, 12, 30, 1, 12, 38, 1, 2, 38, 4]
    hole = [0, 4, 32, 1, 8, 32, 1, 8, 35, 1, 4, 35, 4]
    path = np.array(frame + hole, np.float32)
    rois = [
        box(11, 6, 30, 19, name="plate", position=2),
        box(36, 2, 52, 12, ROI_TYPE.OVAL, name="post"),
        box(2, 30, 12, 38, name="ring", shape_roi_size=path.size, multi_coordinates=path),
        ImagejRoi.frompoints(corners, name="wing"),
    ]
    roiwrite("a.zip", rois)
    rois[0].tofile("a.roi")
    assert np.all(left_out("a.roi") == SOLID)
    assert np.all(left_out("a.roi", first_row="bottom") == SOLID[::-1])
    x, y = COLUMN + 0.5, ROW + 0.5
    post = np.hypot((x - 44) / 8, (y - 7) / 5) < 1
    ring = (abs(x - 7) < 5) & (abs(y - 34) < 4) & ~((abs(x - 6) < 2) & (abs(y - 33.5) < 1.5))
    wing = Polygon(corners).contains_points(np.c_[x.ravel(), y.ravel()]).reshape(x.shape)
    assert np.all(left_out("a.zip") == SOLID | post | ring | wing)


@pytest.mark.parametrize(("arc", "radii"), [(12, (6, 6)), (30, (15, 10)), (99, (20, 10))])
def test_round_corners_of_imagej(arc, radii):
    box(6, 9, 46, 29, rounded_rect_arc_size=arc).tofile("a.roi")
    x, y = abs(COLUMN + 0.5 - 26) - 20, abs(ROW + 0.5 - 19) - 10
    solid = np.hypot((1 + x / radii[0]).clip(0), (1 + y / radii[1]).clip(0)) < 1
    assert np.all(left_out("a.roi") == solid)


def test_spline_of_imagej_is_round():
    angles = np.arange(8) * np.pi / 4
    roi = ImagejRoi.frompoints(20 + 15 * np.c_[np.cos(angles), np.sin(angles)])
    roi.options |= ROI_OPTIONS.SPLINE_FIT
    roi.tofile("a.roi")
    assert left_out("a.roi")[0].sum() == pytest.approx(np.pi * 15**2, rel=0.02)


def test_shapes_of_napari():
    plate = [(5.5, 10.5), (5.5, 29.5), (18.5, 29.5), (18.5, 10.5)]
    tilted = [(20, 38.2), (30, 48.2), (35, 43.2), (25, 33.2)]
    post = np.hypot((ROW + COLUMN - 68.2) / 10, (ROW - COLUMN + 13.2) / 5) < 1
    assert np.all(left_out(napari(("rectangle", plate), ("ellipse", tilted))) == SOLID | post)

    each = [("polygon", [(k, row, column + 4 * k) for row, column in plate]) for k in range(3)]
    np.testing.assert_array_equal(left_out(napari(*each)), MOVING)
    assert np.all(left_out(napari(each[1])) == MOVING[1])
    with pytest.warns(SpoiltDataWarning, match="only 2 of the 3 frames"):
        assert not left_out(napari(*each[:2]))[2].any()


def test_shapes_that_have_been_through_a_spreadsheet():
    corners = ["10,5; 5,5", "29,5; 5,5", "29,5; 18,5", "10,5; 18,5"]
    rows = "".join(f"0; Polygon; {n}; {corner}\n" for n, corner in enumerate(corners))
    Path("a.csv").write_text(f"Index; Shape-type; vertex-index; axis-1; axis-0\n{rows};;;;\n")
    assert np.all(left_out("a.csv") == SOLID)


def test_rois_on_each_frame():
    roiwrite(
        "a.zip", [box(11 + 4 * k, 6, 30 + 4 * k, 19, name=f"{k}", position=k + 1) for k in range(3)]
    )
    np.testing.assert_array_equal(left_out("a.zip"), MOVING)


def test_refused_outlines():
    box(0, 0, 9, 9, ROI_TYPE.LINE).tofile("line.roi")
    box(100, 100, 120, 120).tofile("far.roi")
    Path("cut.roi").write_bytes(b"Iout")
    path = napari(("path", [(1, 1), (5, 5), (9, 1)]))
    causes = {"line.roi": "no area", path: "no area", "far.roi": "cover none", "cut.roi": "ROIs"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            left_out(name)
