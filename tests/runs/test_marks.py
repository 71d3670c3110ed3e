"""The table of --points."""

import numpy as np
import pytest

from fem_drift import Film, InputError, SpoiltDataWarning
from fem_drift.runs.marks import read_marks

FRAMES = np.zeros((2, 40, 48))
MARKS = np.array([(4, 6), (43, 5), (42, 35), (7, 34)])
PLACES = np.array([(0.2, 0.3), (2.15, 0.25), (2.1, 1.75), (0.35, 1.7)])
COLUMNS = {"x": MARKS[:, 0], "y": MARKS[:, 1], "X": PLACES[:, 0], "Y": PLACES[:, 1]}
COLUMNS |= {"n": [1, 2, 3, 4], "z": [0] * 4, "s": ["bolt", "corner", "ridge", "post"]}


@pytest.fixture
def saved(tmp_path):
    def save(header, order="xyXY", rows=4):
        lines = [",".join(str(COLUMNS[key][k]) for key in order) for k in range(rows)]
        (path := tmp_path / "marks.csv").write_text("\n".join([header, *lines]), "utf-8")
        return path

    return save


@pytest.mark.parametrize("rows", [2, 4])
@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("", "xyXY"),
        ("", "nxyXY"),
        ("x,y,X,Y", "xyXY"),
        ("u,v,x,y", "xyXY"),
        ("x,true x,y,true y", "xXyY"),
        ("world_x,world_y,pixel_x,pixel_y", "XYxy"),
        ("worldY,worldX,imageY,imageX", "YXyx"),
        ("xreal,yreal,x,y", "XYxy"),
        ("x,y,px,py", "XYxy"),
        ("x_mm,y_mm,y_px,x_px", "XYyx"),
        ("x (mm),y (mm),x,y", "XYxy"),
        ("X,Y,row,column", "XYyx"),
        ("northing,easting,x,y", "YXxy"),
        ("world x,world y,u,v", "XYxy"),
        ("id,x,y,true x,true y", "nxyXY"),
        ("name,x,y,true x,true y,true z,number", "sxyXYzn"),
    ],
)
def test_columns_go_by_their_names(saved, header, order, rows):
    marks, places, unit = read_marks(saved(header, order, rows), Film(FRAMES))
    assert (marks.tolist(), places.tolist()) == (MARKS[:rows].tolist(), PLACES[:rows].tolist())
    assert unit is None


def test_places_on_the_globe(saved):
    found = read_marks(saved("lat,lon,x,y", "YXxy"), Film(FRAMES))
    assert (found.places.tolist(), found.unit) == (PLACES.tolist(), "degree")


def test_marks_in_pixels_of_a_film_with_a_scale(saved):
    film = Film(FRAMES, pixel=(0.5, 0.25), origin=(3, -1), units=("µm", "s"))
    marks = read_marks(saved("x [px],y [px],true x,true y"), film).marks
    assert marks == pytest.approx((3, -1) + MARKS * (0.5, 0.25))
    with pytest.raises(InputError, match=r'mark 2 lies outside.* x = 3 to 26.5.*"pixel x"'):
        read_marks(saved("x,y,true x,true y"), film)


def test_marks_that_fit_as_lengths_and_as_pixels(saved):
    film = Film(FRAMES, pixel=3, units=("µm", "s"))
    with pytest.warns(SpoiltDataWarning, match='"pixel x"'):
        assert np.array_equal(read_marks(saved("x,y,true x,true y"), film).marks, MARKS)
    found = read_marks(saved("x (mm),y (mm),x (µm),y (µm)", "XYxy"), film)
    assert np.array_equal(found.marks, MARKS)


@pytest.mark.parametrize("cell", ["", "#N/A", "inf"])
def test_an_empty_cell_is_refused_by_its_line(saved, cell):
    path = saved("# tank 2\nx,y,true x,true y,name", "xyXYs")
    path.write_text(path.read_text().replace("43,", f"{cell},") + "\n# 2 more to come\n")
    with pytest.raises(InputError, match="line 4 lacks a number"):
        read_marks(path, Film(FRAMES))
