"""Arrays, workbooks, images and mesh files as data, and files that other people made."""

import csv
import logging
import os
import struct
import zlib
from pathlib import Path

import meshio
import numpy as np
import openpyxl
import pytest
from PIL import Image
from scipy.io import savemat

from fem_drift import InputError
from fem_drift.io.samples import read_samples

PUBLIC = Path(os.environ.get("FEM_DRIFT_PUBLIC", ""))
needs_public = pytest.mark.skipif(
    not PUBLIC.name, reason="FEM_DRIFT_PUBLIC names no folder of public files"
)

XS, YS = np.linspace(2, 3, 5), np.linspace(-1, 1, 4)
X, Y = np.meshgrid(XS, YS)
U = np.random.default_rng(0).integers(0, 256, X.shape).astype(float)
POINTS = np.column_stack([X.ravel(), Y.ravel(), U.ravel()])
DOMAIN = ((2, 3), (-1, 1))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_grid(samples, values=U):
    for found, expected in zip(
        (*samples.grid.axes, samples.grid.values), (XS, YS, values), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-14)


def save_workbook(**sheets):
    workbook = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save("u.xlsx")


@pytest.mark.parametrize(
    "array",
    [U, U.astype(">u2")[None], POINTS, POINTS.T, np.rec.fromarrays([U, Y, X], names="u,y,x")],
    ids=["matrix", "one frame", "columns", "rows", "records"],
)
def test_npy(array):
    np.save("u.npy", array)
    assert_grid(read_samples("u.npy", domain=DOMAIN))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    ("arrays", "field"),
    [
        ({"u": U, "time": 1.0, "note": "warm"}, None),
        ({"u": U, "v": -U}, "u"),
        ({"x": X.ravel(), "y": Y.ravel(), "u": U.ravel()}, None),
        ({"X": X.T, "Y": Y.T, "U": U.T, "V": -U.T}, "U"),
        ({"x": XS, "y": YS, "u": U}, None),
        ({"x": XS, "y": YS, "u": U.T}, None),
        ({"sensors": POINTS.T[:2], "u": U.ravel()}, "u"),
    ],
)
def test_named_arrays(suffix, arrays, field):
    np.savez("u.npz", **arrays)
    savemat("u.mat", arrays)
    assert_grid(read_samples("u" + suffix, field=field, domain=DOMAIN))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"u": U, "v": U}, "several fields.*'u', 'v'"),
        ({"u": np.ones((4, 5, 6))}, r"\(4, 5, 6\).*one snapshot"),
        ({"u": XS}, "give `domain` an interval for each axis"),
        ({"u": 1j * U}, "complex"),
        ({"x": XS, "y": YS, "u": U[1:]}, "do not match"),
    ],
)
def test_refused_arrays(arrays, message):
    np.savez("u.npz", **arrays)
    with pytest.raises(InputError, match=message):
        read_samples("u.npz")


@pytest.mark.parametrize(
    "arrays",
    [
        {"xs": XS[::-1], "ys": YS, "u": U[:, ::-1]},
        {"yy": Y.T, "xx": X.T, "u": U.T},
        {"arr_0": XS, "arr_1": YS, "arr_2": U},
        {"points": POINTS[:, :2], "values": U.ravel()},
        {"points": POINTS * [1, 1, 0], "values": U.ravel()},
    ],
    ids=lambda arrays: " ".join(arrays),
)
def test_coordinates_under_other_names(arrays):
    np.savez("u.npz", **arrays)
    assert_grid(read_samples("u.npz"))


def test_logical_array_of_matlab_is_no_field():
    savemat("u.mat", {"u": U, "inside": U > 90})
    assert_grid(read_samples("u.mat", domain=DOMAIN))


def test_components_of_a_vector_are_no_coordinates():
    np.savez("u.npz", x_velocity=U, y_velocity=-U)
    assert_grid(read_samples("u.npz", field="y_velocity", domain=DOMAIN), -U)


def test_matlab_file_of_text():
    np.savetxt("u.mat", U, header="name: u")
    assert_grid(read_samples("u.mat", domain=DOMAIN))


@pytest.mark.parametrize("name", ["u.msh", "u.tec"])
def test_text_that_meshio_writes(name):
    mesh = meshio.Mesh(POINTS * [1, 1, 0], [("triangle", [[0, 1, 5]])], {"u": U.ravel()})
    options = {"file_format": "gmsh22", "binary": False} if name == "u.msh" else {}
    meshio.write(name, mesh, **options)
    assert_grid(read_samples(name))


def test_mesh_of_an_unread_format_is_not_taken_for_a_table():
    meshio.write("u.obj", meshio.Mesh(POINTS, [("triangle", [[0, 1, 5]])]))
    with pytest.raises(InputError, match="obj files are not read"):
        read_samples("u.obj")


def test_pickle_is_not_loaded():
    class Trace:
        def __reduce__(self):
            return Path.touch, (Path("unpickled"),)

    np.save("u.npy", np.array([Trace(), Trace()]))
    with pytest.raises(InputError, match="pickle"):
        read_samples("u.npy")
    assert not Path("unpickled").exists()


def test_huge_array_is_refused_by_its_header():
    with Path("u.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(InputError, match="above the limit"):
        read_samples("u.npy")


@pytest.mark.parametrize("side", [6000, 100_000])
def test_huge_image_is_refused_by_its_header(side):
    Image.new("L", (1, 1)).save("u.png")
    content = Path("u.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    checksum = struct.pack(">I", zlib.crc32(header))
    Path("u.png").write_bytes(content[:12] + header + checksum + content[33:])
    with pytest.raises(InputError, match="limit of 25,000,000"):
        read_samples("u.png")


@pytest.mark.parametrize(
    "suffix", [".npy", ".npz", ".mat", ".xlsx", ".png", ".tif", ".xls", ".csv"]
)
def test_damaged_file(suffix):
    Path("u" + suffix).write_bytes(b"PK" + bytes(range(256)))
    with pytest.raises(InputError, match=f"^u{suffix}: "):
        read_samples("u" + suffix)


def test_workbook():
    save_workbook(notes=[["by", "camera"]], data=[["Run 1"], [], ["x", "y", "u"], *POINTS.tolist()])
    assert_grid(read_samples("u.xlsx"))


def test_workbook_with_several_matrices():
    save_workbook(before=(0.5 * U).tolist(), after=U.tolist())
    with pytest.raises(InputError, match="several sheets hold numbers: 'before', 'after'"):
        read_samples("u.xlsx")
    assert_grid(read_samples("u.xlsx", field="after", domain=DOMAIN))


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("u.png", U.astype(np.uint8)),
        ("u.png", (257 * U).astype(np.uint16)),
        ("u.TIF", (257 * U).astype(">u2")),
        ("u.tiff", (U / 8 - 3).astype(np.float32)),
    ],
)
def test_image_starts_at_the_top(name, pixels):
    Image.fromarray(pixels).save(name)
    assert_grid(read_samples(name, domain=DOMAIN), pixels[::-1])
    assert_grid(read_samples(name, domain=DOMAIN, first_row="bottom"), pixels)


def test_grey_image_in_colour_channels_with_a_transparent_pixel():
    image = Image.fromarray(U[::-1].astype(np.uint8)).convert("RGBA")
    image.putpixel((0, 3), (255, 0, 0, 0))
    image.save("u.png")
    np.testing.assert_array_equal(read_samples("u.png").values, U.ravel()[1:])


def test_colours_and_films_are_refused():
    Image.new("RGB", (5, 4), "red").save("u.png")
    with pytest.raises(InputError, match="in colour"):
        read_samples("u.png")
    Image.new("L", (5, 4)).save("u.tif", save_all=True, append_images=[Image.new("L", (5, 4))])
    with pytest.raises(InputError, match="2 frames"):
        read_samples("u.tif")


def test_matrix_lies_on_the_unit_square_and_says_which_way_up(caplog):
    caplog.set_level(logging.INFO)
    np.save("u.npy", U)
    assert read_samples("u.npy").box == ((0, 1), (0, 1))
    assert "first row at the bottom" in caplog.text
    assert_grid(read_samples("u.npy", domain=DOMAIN, first_row="top"), U[::-1])


def test_matrix_with_x_first():
    np.save("u.npy", U.T)
    np.savetxt("u.csv", U[::-1].T)
    assert_grid(read_samples("u.npy", domain=DOMAIN, axes="xy"))
    assert_grid(read_samples("u.csv", domain=DOMAIN, axes="xy", first_row="top"))
    np.savez("u.npz", x=XS[:4], y=YS, u=U[:, :4].T)
    np.testing.assert_array_equal(read_samples("u.npz", axes="xy").grid.values, U[:, :4])


@pytest.mark.parametrize(
    ("name", "flag", "blank", "warns"),
    [("mask", 1, 0, False), ("mask", 0, 0, False), ("Mask", 1, U, True), ("isValid", 0, U, False)],
)
def test_mask_column(name, flag, blank, warns, caplog):
    hidden = U < 90
    flags, values = np.where(hidden, flag, 1 - flag), np.where(hidden, blank, U)
    table = np.column_stack([*POINTS.T[:2], values.ravel(), flags.ravel()])
    np.savetxt("u.txt", table, header=f"x y u {name}")
    np.savez("u.npz", u=values, **{name: flags})
    np.testing.assert_array_equal(read_samples("u.txt").values, U[~hidden])
    assert ("rename it" in caplog.text) == warns
    np.testing.assert_array_equal(read_samples("u.npz").values, U.ravel() if warns else U[~hidden])


@pytest.mark.parametrize("fill", [9.969209968386869e36, 1.70141e38, -np.finfo("f4").max])
def test_fill_value(fill):
    values = np.where(U < 90, fill, U).astype(np.float32)
    np.save("u.npy", values)
    Image.fromarray(values[::-1]).save("u.tif")
    np.savetxt("u.csv", values, "%g")
    for path in ("u.npy", "u.tif", "u.csv")[: 3 if fill > 0 else 2]:
        np.testing.assert_array_equal(read_samples(path).values, U[U >= 90])


def test_coordinates_overrule_the_placing():
    np.savetxt("u.csv", POINTS)
    assert_grid(read_samples("u.csv", domain=((0, 9), (0, 9)), first_row="top"))


@pytest.mark.parametrize(
    "option", [{"field": 1.5}, {"first_row": "up"}, {"domain": (0, 1)}, {"axes": "x"}]
)
def test_bad_option(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        read_samples("u.csv", **option)


def test_point_field_of_a_mesh():
    corners = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]])
    fields = {"u": np.array([1.0, 2, 3]), "p": np.zeros(3)}
    meshio.Mesh(corners, [("triangle", [[0, 1, 2]])], point_data=fields).write("u.vtu")
    samples = read_samples("u.vtu", field="u")
    np.testing.assert_array_equal(samples.values, 1 + samples.x + 2 * samples.y)
    with pytest.raises(InputError, match="several fields"):
        read_samples("u.vtu")


@needs_public
@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("tables/comsol_poisson.dat", None),
        ("tables/tecplot_insight.vec", "U m/s"),
        ("tables/davis_decimal_comma.txt", 3),
        ("meshes/ogs_square_quads.vtu", "pressure"),
    ],
)
def test_public_file_agrees_with_the_manifest(name, field):
    manifest = csv.DictReader((PUBLIC / "manifest.tsv").read_text().splitlines(), delimiter="\t")
    [expect] = (row["expect"] for row in manifest if row["file"] == name)
    facts = dict(word.split("=") for word in expect.split() if "=" in word)
    expected = [*facts["x"].split(".."), *facts["y"].split(".."), facts["min"], facts["max"]]
    samples = read_samples(PUBLIC / name, field=field)
    assert len(samples) == int(facts.get("points") or facts["nodes"])
    found = [*np.ravel(samples.box), samples.values.min(), samples.values.max()]
    assert found == pytest.approx(list(map(float, expected)), abs=1e-9)
    assert (samples.grid is None) == ("holes" in facts)


@needs_public
def test_public_film_is_refused():
    with pytest.raises(InputError, match="one snapshot"):
        read_samples(PUBLIC / "gel/data_paper.npy")


@needs_public
def test_public_files_of_lines_and_sensors():
    burgers = read_samples(PUBLIC / "tables/comsol_1d_burgers.dat")
    assert repr(burgers) == "<Samples: 1,111 values on x = -1 to 1, t = 0 to 1>"
    assert burgers.values.max() == pytest.approx(0.9999999371)
    column = read_samples(PUBLIC / "sensors/sand_column.csv")
    table = np.loadtxt(PUBLIC / "sensors/sand_column.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal([*column.points, column.times, column.values], table.T)
    borehole = read_samples(PUBLIC / "sensors/borehole.csv")
    table = np.loadtxt(PUBLIC / "sensors/borehole.csv", delimiter=",")
    assert {*zip(*borehole.points, borehole.values, strict=True)} <= {*map(tuple, table)}
    assert len(borehole) == len(np.unique(table.round(12) + 0.0, axis=0)), "its seam comes twice"
