"""Shapes that were drawn around what to leave out: ImageJ's ROIs, and napari's shapes."""

import csv
import math
import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError, SpoiltDataWarning, warn
from ..files import check_unpacked, decoding, read_text

ROI_SUFFIXES = (".roi", ".zip")
# A curve is drawn as a polygon of so many corners.
CORNERS = 720
NO_AREA = "a shape of the kind {!r:.40} has no area. Keep only the outlines of what to leave out."


class Shape(NamedTuple):
    rings: list[Array]
    """Polygons of (column, row), in which whole numbers are the centres of pixels. A ring within
    another is a hole."""
    frame: int | None
    """The frame that it was drawn on, counted from 0."""


def holds_outlines(file: Path) -> bool:
    if file.suffix.lower() == ".csv":
        return "shape-type" in read_text(file)[:200].lower()
    return file.suffix.lower() in ROI_SUFFIXES


def outside_outlines(file: Path, count: int, size: tuple[int, ...]) -> Array:
    """One mask for all `count` frames of that `size`, or one for each, in the order of their rows.

    Both programs note the frame that was on show, so shapes on just one frame are meant for all.
    """
    shapes = _imagej(file) if file.suffix.lower() in ROI_SUFFIXES else _napari(file)
    if not shapes:
        raise InputError("it holds no shapes. Outline what to leave out, and save it again.")
    drawn_on = {shape.frame for shape in shapes if shape.frame is not None}
    moves = len(drawn_on) > 1
    if moves and not drawn_on <= set(range(count)):
        raise InputError(f"it has shapes on frames beyond the film's {count}. Draw on this film.")
    if moves and len(drawn_on) < count:
        doubt = (
            f"{file}: only {len(drawn_on)} of the {count} frames have shapes, and each shape holds "
            "for its own frame. To leave them out of all frames, draw them on one."
        )
        warn(SpoiltDataWarning(doubt))
    fluid = np.ones((count if moves else 1, *size), bool)
    for rings, frame in shapes:
        inside = np.logical_xor.reduce([_inside(ring, size) for ring in rings])
        fluid[frame if moves and frame is not None else slice(None)] &= ~inside
    if fluid.all():
        raise InputError(
            f"its shapes cover none of the {size[1]} × {size[0]} pixels. Draw them on this film."
        )
    return fluid


def _inside(ring: Array, size: tuple[int, ...]) -> Array:
    """The pixels that have an odd number of the polygon's sides to their left."""
    crossings = np.zeros((size[0], size[1] + 1), bool)
    for (x0, y0), (x1, y1) in zip(ring, np.roll(ring, 1, axis=0), strict=True):
        rows = np.arange(max(math.ceil(min(y0, y1)), 0), min(math.ceil(max(y0, y1)), size[0]))
        columns = np.ceil(x0 + (rows - y0) * (x1 - x0) / (y1 - y0))
        crossings[rows, columns.clip(0, size[1]).astype(int)] ^= True
    return np.logical_xor.accumulate(crossings, axis=1)[:, :-1]


def _rounded(corners: Array, shares: Any = 1) -> Array:
    """A rectangle, perhaps turned, with those shares of its sides round. All give an ellipse."""
    angles = (np.arange(CORNERS) + 0.5) * 2 * np.pi / CORNERS
    circle, half_sides = np.c_[np.cos(angles), np.sin(angles)], np.diff(corners[:3], axis=0) / 2
    outline = shares * circle + (1 - shares) * np.sign(circle)
    return corners[:4].mean(axis=0) + outline @ half_sides


def _imagej(file: Path) -> list[Shape]:
    from roifile import ImagejRoi

    with decoding("ImageJ's ROIs"):
        if file.suffix.lower() == ".roi":
            return [_shape(ImagejRoi.frombytes(file.read_bytes()))]
        with zipfile.ZipFile(file) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()))
            names = [n for n in archive.namelist() if n.endswith(".roi") and "__MACOSX" not in n]
            return [_shape(ImagejRoi.frombytes(archive.read(name))) for name in names]


def _shape(roi: Any) -> Shape:
    from roifile import ROI_OPTIONS, ROI_TYPE
    from scipy.interpolate import CubicSpline

    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL) and not roi.composite:
        x, y, width, height = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
        if roi.subpixelrect:
            x, y, width, height = roi.xd, roi.yd, roi.widthd, roi.heightd
        box = np.array([(x, y), (x + width, y), (x + width, y + height), (x, y + height)], float)
        arc = math.inf if roi.roitype == ROI_TYPE.OVAL else roi.rounded_rect_arc_size
        rings = [_rounded(box, np.minimum(arc / np.array([width, height]), 1)) if arc else box]
    elif roi.composite or roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        rings = [np.array(ring, float) for ring in roi.coordinates(multi=True)]
    else:
        raise InputError(NO_AREA.format(roi.roitype.name.lower()))
    if roi.options & ROI_OPTIONS.SPLINE_FIT:  # only the knots are stored
        knots = np.vstack([rings[0], rings[0][:1]])
        steps = np.linalg.norm(np.diff(knots, axis=0, prepend=knots[:1]), axis=1)
        places, distinct = np.unique(np.cumsum(np.sqrt(steps)), return_index=True)
        curve = CubicSpline(places, knots[distinct], bc_type="periodic")
        rings = [curve(np.linspace(0, places[-1], CORNERS))]
    position = max(roi.t_position, roi.z_position) or roi.position
    # ImageJ's whole numbers are the corners of pixels.
    return Shape([ring - 0.5 for ring in rings], position - 1 if position > 0 else None)


def _napari(file: Path) -> list[Shape]:
    """Each row is a corner of a shape, with the axes ([frame,] row, column)."""
    with decoding("napari's shapes"):
        text = read_text(file).lower().replace(" ", "")
        if ";" in text or "\t" in text:  # it has been through a spreadsheet
            text = re.sub("[;\t]", ",", text.replace(",", "."))
        corners = defaultdict(list)
        for row in csv.DictReader(text.split()):
            if any(row.values()):
                place = [float(row[key]) for key in sorted(map(str, row)) if key[:5] == "axis-"]
                corners[row["index"], row["shape-type"]].append(np.asarray_chkfinite(place))
        shapes = []
        for (_, kind), places in corners.items():
            if kind not in ("polygon", "rectangle", "ellipse"):
                raise InputError(NO_AREA.format(kind))
            ring = np.array(places)[:, [-1, -2]]
            frame = round(places[0][0]) if len(places[0]) > 2 else None
            shapes.append(Shape([_rounded(ring) if kind == "ellipse" else ring], frame))
        return shapes
