"""Text tables and text matrices, in the forms that programs and spreadsheets write."""

import logging
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fem_drift import InputError
from fem_drift.io.samples import read_samples
from fem_drift.io.samples import text as text_module

X, Y = (axis.ravel() for axis in np.meshgrid([0, 0.5, 1, 1.5], [-1, 0.25, 2]))
U = 1000.5 * X - Y + 0.125
MATRIX = 20 + np.random.default_rng(0).integers(0, 40, (4, 6)) / 4

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "data.txt").write_text(text, encoding="utf-8")
        return read_samples(tmp_path / "data.txt", **options)

    return read


def rows(form="{x},{y},{u}"):
    points = enumerate(zip(X, Y, U, strict=True))
    return "".join(form.format(i=i, x=x, y=y, u=u) + "\n" for i, (x, y, u) in points)


def matrix(delimiter=",", before="", after=""):
    lines = (delimiter.join(map(str, row)) for row in MATRIX)
    return "".join(before.format(i=i) + line + after + "\n" for i, line in enumerate(lines))


def blocks(*columns):
    """Each column in turn, five values to a line."""
    return "".join(" ".join(map(str, c[i : i + 5])) + "\n" for c in columns for i in (0, 5, 10))


def commas(text):
    return text.replace(".", ",")


def assert_points(samples, expected=(X, Y, U)):
    np.testing.assert_array_equal([samples.x, samples.y, samples.values], expected)


SPACED = rows("{x} {y} {u}")
TABLES = {
    "bare": rows(),
    "bare, value first": rows("{u},{x},{y}"),
    "bare, numbered": rows("{i} {x} {y} {u}"),
    "bare, with its size": "4 3\n" + SPACED,
    "bare, with its size in space": "4 3 1\n" + SPACED,
    "bare, with z": rows("{x} {y} 0 {u}"),
    "bare, with the time": rows("2.5 {x} {y} {u}"),
    "bare, as three rows": "\n".join(" ".join(map(str, row)) for row in (X, Y, U)),
    **{
        names: f"{names},u\n" + rows("{y},{x},{u}")
        for names in ("yc,xc", "YY,XX", "x2,x1", "lat,lon", "row,col", "Distance Y,Distance X")
    },
    "ParaView's spreadsheet": "Points_0,Points_1,Points_2,Points_Magnitude,T\n"
    + rows("{x},{y},0,{i}.5,{u}"),
    "any order": "u,Y,X\n" + rows("{u},{y},{x}"),
    "z as the value": "x,y,z\n" + rows(),
    "other names": "east,north,depth\n" + rows(),
    "units": "Position Y [mm],x_mm,T (°C)\n" + rows("{y},{x},{u}"),
    "units among spaces": "y (m) x (m) T (K)\n" + rows("{y} {x} {u}"),
    "line breaks in names": '"y\n(m)","x\n(m)","T\n(K)"\n' + rows("{y},{x},{u}"),
    "row of units": "y,x,T\nmm,mm,K\n" + rows("{y},{x},{u}"),
    "semicolons": "sep=;\nx;y;u\n" + commas(rows("{x};{y};{u}")),
    "decimal commas among spaces": commas(SPACED),
    "quoted decimal commas": "x,y,u\n" + commas(rows('"{x}","{y}","{u}"')),
    "English thousands": "x,y,u\n" + rows('{x},{y},"{u:,}"'),
    "German thousands": rows("{x};{y};{u:,}").translate(str.maketrans(",.", ".,")),
    "French thousands": commas(rows("{x};{y};{u:,}").replace(",", "\u202f")),
    "minus signs": rows().replace("-", "−"),
    "titles": "Run 7;;;\nSize;4;3;\n;;;\nx;y;u;\n" + rows("{x};{y};{u};\n;;;") + "End;;;\n",
    "empty first column": ",x,y,u\n" + rows(",{x},{y},{u}"),
    "text columns": "name,x,y,when,u\n" + rows('"probe, {i}",{x},{y},2026-01-01 12:00,{u}'),
    "dates and notes": "Tag;x;y;Notiz;u\n"
    + commas(rows("D;{x};{y};;{u}")).replace("D", "1.2.2026").replace(";;", ";neu;", 1),
    "aligned by tabs": "x\t\ty\t\tu\n" + rows("{x}\t\t{y}\t\t{u}"),
    "joined files": "x,y,u\n" + rows().replace("\n0.0,2", "\nx,y,u\n0.0,2"),
    "pandas": ",x,y,u\n" + rows("{i},{x},{y},{u}"),
    "pandas twice": ",Unnamed: 0,x,y,u\n" + rows("{i},{i},{x},{y},{u}"),
    "pandas without names": ",0,1,2\n" + rows("{i},{x},{y},{u}"),
    "pandas without names or index": "0,1,2\n" + rows(),
    "pandas as printed": "   y   x   u\n" + rows("{i}  {y}  {x}  {u}"),
    "spaces in names": "y x water content\n" + rows("{y} {x} {u}"),
    "spaces in all names": "Position Y (m) Position X (m) Skin heat (deg C)\n"
    + rows("{y} {x} {u}"),
    "spaces in the first name": "water content y x\n" + rows("{u} {y} {x}"),
    "spaces in Tecplot's names": "VARIABLES = X, Y, Water Content\nZONE I=4, J=3\n" + SPACED,
    "x beside depth": "depth (m),T (C),x (m)\n" + rows("{y},{u},{x}"),
    "comma in a name": "y,x,u(x,y)\n" + rows("{y},{x},{u}"),
    "R": '"y" "x" "u"\n' + rows('"{i}" {y} {x} {u}'),
    "NumPy": "# y x u\n" + rows("{y:.18e} {x:.18e} {u:.18e}"),
    "ParaView": '"Time","T","Points:0","Points:1","Points:2"\n' + rows("2,{u},{x},{y},0"),
    "ParaView, x-z": "Point ID,Points_0,Points_1,Points_2,T\n" + rows("{i},{x},0.1,{y},{u}"),
    "COMSOL": "% Dimension:   2\n% Nodes:   12\n% X      Y      u (1) @ t=1\n" + SPACED,
    "COMSOL CSV": '% Date,"May 1 2026, 09:00"\n% Nodes,12\n% X,Y,T (K)\n' + rows(),
    "COMSOL, axisymmetric": "% r      z      T (K)\n" + SPACED,
    "Fluent": "nodenumber,  x-coordinate,  y-coordinate,  x-velocity\n"
    + rows("{i}, {x}, {y}, {u}"),
    "Tecplot": 'TITLE = "a"\nVARIABLES = "Y"\n"X"\n"T"\nZONE T="z"\n I=4, J=3, K=1\n'
    " DATAPACKING=POINT\n DT=(SINGLE SINGLE SINGLE )\n" + rows(" {y:.9E} {x:.9E} {u:.9E}"),
    "Tecplot on one line": 'TITLE="a" VARIABLES="X mm", "Y mm", "U m/s", ZONE I=4, J=3, F=POINT\n'
    + rows("{x}, {y}, {u}"),
    "Tecplot elements": "VARIABLES=X,Y,T\nZONE N=12, E=2, F=FEPOINT\n" + SPACED + "1 2 5\n2 6 5\n",
    "Tecplot blocks": "VARIABLES=Y,X,T\nZONE I=4, J=3, F=BLOCK\n4*-1 4*0.25 4*2\n" + blocks(X, U),
    "Tecplot blocks by default": "VARIABLES=X,Y,T\nZONE I=4, J=3\n" + blocks(X, Y, U),
    "Tecplot blocks and elements": 'VARIABLES="X" "Y" "T"\nZONE NODES=12, ELEMENTS=1,\n'
    "DATAPACKING=BLOCK, ZONETYPE=FETRIANGLE\n" + blocks(X, Y, U) + "1 2 5\n",
    "Tecplot with decimal commas": "VARIABLES=X,Y,T\nZONE I=4, J=3\n" + commas(SPACED),
    "Tecplot zones": "VARIABLES=X,Y,T\nZONE I=4, J=2\n"
    + SPACED.replace("\n0.0 2", '\nZONE T="top"\n I=4, J=1, K=1, ZONETYPE=Ordered\n0.0 2'),
    "Tecplot, a node on two lines": "VARIABLES=X,Y,T\nZONE I=4, J=3\n" + rows("{x} {y}\n{u}"),
    "Tecplot, all on one line": "VARIABLES=X,Y,T\nZONE I=12, F=POINT\n" + " ".join(SPACED.split()),
    "Tecplot with no names": "ZONE N=12, E=2, F=FEPOINT, ET=TRIANGLE\n" + SPACED + "1 2 5\n2 6 5\n",
    "Tecplot, old elements": "VARIABLES=X,Y,T\nZONE I=12, J=1, F=FEPOINT\n" + SPACED + "1 2 5\n",
    "Tecplot with a drawing": 'VARIABLES=X,Y,T\nZONE I=4, J=3\nAUXDATA Common.N="7"\n'
    + SPACED
    + "GEOMETRY X=0, Y=0, T=LINE3D\n1\n2\n0 0 0\n1 1 1\n",
    "names in angle brackets": "<x> <y> <u>\n" + SPACED,
    "DaVis": '#DaVis 8.1.6 2D-scalar 32 4 3 "position" "mm"\n' + commas(rows("{x}\t{y}\t{u}")),
    "OpenFOAM": "# T  POINT_DATA 12\n#  x  y  z  T\n" + rows("{x} {y} 0.005 {u}"),
    "gnuplot": "# Surface 0 of 1 surfaces\n\n# x y z type\n" + rows("{x} {y} {u} i\n\n# Curve"),
    "comments at line ends": rows("{x} {y} {u} # probe {i}"),
    "Fortran": rows("  {x:.7E}  {y:.7E}  {u:.7E}").replace("E", "D"),
    "Fortran, three digits": rows("{x:.7E} {y:.7E} {u:.7E}").replace("E+", "+0"),
    "Fortran, full columns": rows("{x:8.5f}{y:8.5f} {u}"),
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_table(read, text):
    assert_points(read(text))


MATRICES = {
    "commas": matrix(),
    "ImageJ text image": matrix("\t"),
    "ImageJ results": " ,X0,X1,X2,X3,X4,X5\n" + matrix(before="Y{i},"),
    "FLIR Tools": "File:,IR_1.jpg\nEmissivity:,0.95\n\nFrame 1" + matrix(before=","),
    "IRBIS": "[Settings]\nImageWidth=6\nRange=0;120\n\n[Data]\n" + commas(matrix(";", after=";")),
    "padded settings": "Size,6,4,,,\n,,,,,\n" + matrix(),
    "numbered from 1": "\t1\t2\t3\t4\t5\t6\n" + matrix("\t", before="{i}\t"),
    "pandas": ",0,1,2,3,4,5\n" + matrix(before="{i},"),
    "pandas without index": "0,1,2,3,4,5\n" + matrix(),
    "pandas without header": matrix(before="{i},"),
    "R": '"","V1","V2","V3","V4","V5","V6"\n' + matrix(before='"{i}",'),
}


@pytest.mark.parametrize("text", MATRICES.values(), ids=MATRICES)
def test_matrix(read, text):
    np.testing.assert_array_equal(read(text).grid.values, MATRIX)


def test_matrix_that_counts_keeps_its_first_row_and_column(read):
    ramp = np.add.outer(np.arange(6), np.arange(7))
    samples = read("\n".join(" ".join(map(str, row)) for row in ramp))
    np.testing.assert_array_equal(samples.grid.values, ramp)


@pytest.mark.parametrize("edge", [[0] * 6, [20, 20.25, 20.5, 20.75, 21, 21.25]])
def test_count_beside_an_even_edge_of_a_matrix_is_dropped(read, edge):
    values = np.vstack([edge, MATRIX])
    lines = [",".join(map(str, row)) for row in values]
    np.testing.assert_array_equal(read("\n".join(["0,1,2,3,4,5", *lines])).grid.values, values)
    lines = [",".join(map(str, [i, *row])) for i, row in enumerate(values.T)]
    np.testing.assert_array_equal(read("\n".join(lines)).grid.values, values.T)


@pytest.mark.parametrize(
    "text", [matrix(after=","), matrix(before=","), ",,,,,\n" + matrix(), matrix() + ",,,,,\n"]
)
def test_empty_margin_of_a_matrix_is_left_out_with_a_warning(read, caplog, text):
    np.testing.assert_array_equal(read(text).grid.values, MATRIX)
    assert "empty rows or columns around the matrix" in caplog.text


def test_indices_before_the_coordinates_are_not_taken_for_them(read):
    lines = (f"{i % 4 + 1} {i // 4 + 1} {line}" for i, line in enumerate(SPACED.splitlines()))
    assert_points(read("\n".join(lines), field=5))


def test_repeats_of_a_measurement_are_all_kept(read, caplog):
    again = U + np.resize([1, -1, -1, 1, -1], 12)
    text = rows() + "".join(f"{x},{y},{u}\n" for x, y, u in zip(X, Y, again, strict=True))
    assert_points(read(text), np.hstack([[X, Y, U], [X, Y, again]]))
    assert "repeats of one measurement" in caplog.text


@pytest.mark.parametrize("code", ["-9999", "1e30", "-1e300", "inf"])
def test_code_for_a_missing_value_is_left_out(read, caplog, code):
    assert_points(read(rows() + f"2,2,{code}\n"))
    assert "leaving out 1 of 13" in caplog.text


@pytest.mark.parametrize("corner", ["", "y", "y\\x", "x"])
def test_matrix_between_its_coordinates(read, corner):
    grid = read(f"{corner},2,4,6,8,10,12\n" + matrix(before="{i}.5,")).grid
    top, side, values = (
        (grid.y, grid.x, grid.values.T) if corner == "x" else (*grid.axes, grid.values)
    )
    assert (top.tolist(), side.tolist()) == ([2, 4, 6, 8, 10, 12], [0.5, 1.5, 2.5, 3.5])
    np.testing.assert_array_equal(values, MATRIX)


def test_first_row_says_that_long_narrow_numbers_are_a_matrix(read):
    with pytest.raises(InputError, match=r"`first_row`.*column 3, column 4"):
        read(matrix() * 10)
    assert read(matrix() * 10, first_row="bottom").grid.values.shape == (40, 6)


@pytest.mark.parametrize("field", ["T (K)", "T", "t (k)", 4, "4", np.int64(4)])
def test_field(read, field):
    assert_points(read("x,y,t,T (K)\n" + rows("{x},{y},1,{u}"), field=field))


def test_field_without_a_header(read):
    assert_points(read(rows("{x} {y} {i} {u}"), field=4))
    assert_points(read(rows("{x} 0 {y} {u}"), field=4))


def test_z_beside_other_values_can_be_the_field(read):
    assert_points(read("x,y,z,error\n" + rows("{x},{y},{u},0.1"), field="z"))


@pytest.mark.parametrize("word", ["", "NaN", "-nan(ind)", "NA", "#N/A", "#DIV/0!", "-1.#IND"])
@pytest.mark.parametrize("lost", [0, 5, 11])
def test_missing_values_are_left_out_and_counted(read, caplog, word, lost):
    lines = rows("{u},{x},{y}").splitlines()
    lines[lost] = f"{word},{X[lost]},{Y[lost]}"
    assert_points(read("\n".join(["u,x,y", *lines])), np.delete([X, Y, U], lost, axis=1))
    [record] = caplog.records
    assert record.levelno == logging.WARNING
    assert "1 of 12" in record.message


def test_missing_values_keep_their_place_in_a_matrix(read):
    samples = read(",9,2,5,1\n3,1,,1,5\n9,2,6,5,\n3,5,8,9,7\n", domain=((0, 4), (0, 3)))
    assert len(samples) == 17
    assert samples.values[(samples.x == 3) & (samples.y == 1)] == 1


def test_points_that_paraview_marks_invalid_are_missing(read):
    assert_points(read("x,y,u,vtkValidPointMask\n9,9,0,0\n" + rows("{x},{y},{u},1")))


def test_odd_lines_in_a_long_table(read):
    expected = np.random.default_rng(1).random((3, 3500))
    lines = [",".join(map(str, point)) for point in expected.T]
    lines[1234:1234] = ["# pause", "0.5,0.5,"]
    assert_points(read("\n".join(lines)), expected)
    lines[3001] = "0.5,0.5,O.1"
    with pytest.raises(InputError, match=r"line 3002, column 3: 'O\.1'"):
        read("\n".join(lines))


TWO_FIELDS = "x,y,u (1) @ t=0,v (1) @ t=0\n" + rows("{x},{y},0,{u}")
REFUSALS = [
    ("just words\n", None, "no table of numbers"),
    ("x,y,u\n", None, "no table of numbers"),
    (TWO_FIELDS, None, r"several fields.*'u \(1\) @ t=0', 'v \(1\) @ t=0'"),
    (TWO_FIELDS.replace("v (1)", "u (K)"), "u", "several fields match"),
    (TWO_FIELDS, 5, "no field 5"),
    (TWO_FIELDS, 0, "no field 0"),
    ("x,y,heat\n" + rows(), "haet", "Did you mean 'heat'"),
    (matrix(), "u", "no field 'u'"),
    ("x,y\n" + rows("{x},{y}"), None, "no values"),
    ("x,y,u\n" + rows("{x},{y},"), None, "every value is missing"),
    ("x,y,u\n0,0,oops\n" + rows(), None, "line 2, column 3: 'oops'"),
    ("0,0,oops\n" + rows(), None, "line 1, column 3: 'oops'"),
    (SPACED + "2 2 ******\n", None, "line 13, column 3"),
    (rows() + "2,2\n", None, "line 13 has 2 cells"),
    ("1.5,2.5,3.5\n" + matrix(), None, "line 1 has 3 cells"),
    ("x,y,u\n" + commas(rows()), None, "names 3 columns, but the rows have 6"),
    ("# y x u v\n" + SPACED, None, "names 4 columns"),
    ("x\ty\tu\n0\t0\t987\n1\t0\t1,234\n0\t1\t2,345\n", None, "decimals or thousands"),
    (commas(rows("{x};{y};{u}")) + "2;2;1.234\n", None, "'1.234' is not a number like 1,5"),
    ("x [px],x [mm],y,u\n" + rows("{i},{x},{y},{u}"), None, "could be x"),
    ("n,x,y,u\n" + rows("0,{x},{y},0") + rows("1,{x},{y},{u}"), "u", "several snapshots"),
    ("Frame 1" + matrix(before=",") + "Frame 2" + matrix(before=","), None, "another frame"),
    (matrix(before=",,") + ",,1,2,,4,5,6\n", None, "empty rows or columns around"),
    ("x,y,u\n" + rows("{x},{y},{u} K"), None, "'1.125 K' is not a number"),
    ("x,y,I,T\n" + rows("{x},{y},{i},{u}"), None, "several fields.*'I', 'T'"),
    (matrix() + ",,,,,\n" + matrix(), None, "line 5 is an empty row"),
    ("0,100,200,300,400,500,600\n" + matrix(before="{i}00,"), None, "look like coordinates"),
    (",1,2,4,8,16,32\n" + matrix(before="{i},"), None, "write y in that corner"),
    ("ZONE I=4, J=3, F=BLOCK\n" + SPACED, None, "block format"),
    ("VARIABLES=X,Y,U\nZONE I=4, J=3, F=BLOCK\n" + blocks(X, Y), None, "only 24 values"),
    ("VARIABLES=X,Y,U\nZONE N=12, VARLOCATION=([3]=CELLCENTERED)\n1 2\n", None, "CELLCENTERED"),
    ("x,y,u\n" + rows("{x},{y},{i}") + rows("{x},{y},{i}.5"), None, "several snapshots"),
    ("VARIABLES=X,Y,U\nZONE I=4, J=3, F=POINT\n" + rows("{x} {y} {u} 1"), None, "more values"),
    ("VARIABLES=X,Y,U\nZONE I=4, J=4, F=POINT\n" + SPACED, None, "only 36 values"),
    ("VARIABLES=X,Y,U\nZONE I=4, J=3, D=(1,2)\n" + SPACED, None, "has D, which is not read"),
    ("".join(f"ZONE I=12, SOLUTIONTIME={t}\n" + SPACED for t in "01"), None, "several times"),
    ('<?xml version="1.0"?>\n<a>\n' + SPACED + "</a>", None, "XML"),
    ("<Data>\n" + SPACED + "</Data>", None, "XML"),
    ("% Grid\n0 1 2\n0 1 2\n% Data\n" + SPACED, None, "COMSOL"),
]


@pytest.mark.parametrize(("text", "field", "message"), REFUSALS, ids=[r[2] for r in REFUSALS])
def test_refusal_names_the_file_and_the_cause(read, text, field, message):
    with pytest.raises(InputError, match=rf"data\.txt: .*{message}"):
        read(text, field=field)


def test_too_many_lines_are_refused(read, monkeypatch):
    monkeypatch.setattr(text_module, "MAX_SAMPLES", 10)
    with pytest.raises(InputError, match="above the limit"):
        read(rows() * 100)


@seeded
@given(
    values=st.lists(st.floats(-90, 1e8) | st.floats(-1e-290, 1e-290), min_size=12, max_size=12),
    order=st.permutations("xyu"),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    title=st.sampled_from(["", "Run 12, plate 3\n", "# 1 2 3\n\n", "2026\n"]),
    quote=st.sampled_from(["", '"']),
    end=st.sampled_from(["\n", "\r\n", "\n\n", " \n"]),
)
def test_any_spelling_gives_the_same_samples(read, values, order, dialect, title, quote, end):
    delimiter, decimal = dialect
    columns = {"x": X, "y": Y, "u": values}
    lines = [order, *zip(*(columns[name] for name in order), strict=True)]
    body = end.join(delimiter.join(f"{quote}{cell}{quote}" for cell in line) for line in lines)
    assert_points(read(title + body.replace(".", decimal)), (X, Y, values))


@seeded
@given(
    text=st.sampled_from([*TABLES.values(), *MATRICES.values()]),
    at=st.integers(0, 200),
    cut=st.integers(0, 300),
    insert=st.text('0123456789.,;-e \t\n"#xy', max_size=8),
)
def test_damaged_table_gives_samples_or_an_input_error(read, text, at, cut, insert):
    with suppress(InputError):
        assert np.isfinite(read(text[:at] + insert + text[at + cut :]).values).all()
