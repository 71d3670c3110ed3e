"""Lines, solids, times, noise and repeated points, in each kind of file that can have them."""

from datetime import datetime, timedelta
from pathlib import Path

import meshio
import numpy as np
import openpyxl
import pytest
import tifffile
import xarray as xr
from scipy.io import savemat

from fem_drift import InputError, read_samples
from fem_drift.io.samples import read_points
from fem_drift.io.vtk import encode_pvd

AXES = {
    "t": np.array([0, 90, 1_200_000.0]),
    "z": np.array([-3, -2.5, -2]),
    "y": np.linspace(5, 6, 4),
    "x": np.linspace(0.5, 2.5, 5),
}
WEIGHTS = {"x": 1, "y": 10, "z": 100, "t": 1e-3}
DOMAIN = ((0.5, 2.5), (5, 6), (-3, -2))
START = datetime(2024, 3, 1, 12)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def grid(letters):
    """The coordinates under their letters, and u, as arrays with those axes."""
    nodes = dict(zip(letters, np.meshgrid(*map(AXES.get, letters), indexing="ij"), strict=True))
    return nodes | {"u": sum(WEIGHTS[letter] * nodes[letter] for letter in letters)}


def table(letters, header, form):
    columns = {name: array.ravel() for name, array in grid(letters).items()}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    dated = (row | {"d": START + timedelta(seconds=row.get("t", 0))} for row in rows)
    return "\n".join([header, *(form.format(**row) for row in dated)]) + "\n"


def read(text, reader=read_samples, **options):
    Path("u.txt").write_text(text, encoding="utf-8")
    return reader("u.txt", **options)


def assert_whole(samples, letters):
    places = sorted(set(letters) - {"t"})
    found = dict(zip(places, samples.points, strict=True))
    assert (samples.times is not None) == ("t" in letters)
    found |= {"t": samples.times} if "t" in letters else {}
    assert len(samples) == grid(letters)["u"].size
    np.testing.assert_allclose(samples.values, sum(WEIGHTS[key] * found[key] for key in found))


TABLES = [
    ("x", "x,u", "{x},{u}"),
    ("x", "", "{x} {u}"),
    ("x", "T (C),depth (m)", "{u},{x}"),
    ("x", "u,Points:0,Points:1,Points:2", "{u},{x},0,0"),
    ("x", "x,u,Time", "{x},{u},0"),
    ("tx", "x,t,u", "{x},{t},{u}"),
    ("tx", "Run 4\nt [s];T;z\ns;K;m", "{t};{u};{x}"),
    ("xt", "time_s,T,Depth (cm)", "{t},{u},{x}"),
    ("tx", "Time (h) x salt content", "{t} {x} {u}"),
    ("tx", "date,depth,t", "{d},{x},{u}"),
    ("tx", "t,x,height", "{t},{x},{u}"),
    ("xy", "distance,depth,t", "{x},{y},{u}"),
    ("tx", "x,t,u,noise", "{x},{t},{u},"),
    ("txy", "sensor,x,y,Time,T", "probe,{x},{y},{t},{u}"),
    ("txy", "t,lat,lon,T", "{t},{y},{x},{u}"),
    ("txy", "t,x,y,z,u", "{t},{x},{y},7,{u}"),
    ("txy", "date,x,depth,T", "{d},{x},{y},{u}"),
    ("xyz", "z,y,x,u", "{z},{y},{x},{u}"),
    ("tzyx", "x y z t u", "{x} {y} {z} {t} {u}"),
]


@pytest.mark.parametrize(("letters", "header", "form"), TABLES)
@pytest.mark.parametrize("told", [False, True])
def test_table(letters, header, form, told):
    domain = DOMAIN[: len(letters.replace("t", ""))] if told else None
    assert_whole(read(table(letters, header, form), domain=domain), letters)


@pytest.mark.parametrize(
    ("letters", "header", "form", "field"),
    [
        ("xyz", "", "{x} {y} {z} {u}", None),
        ("xyz", "x,y,depth,T", "{x},{y},{z},{u}", None),
        ("x", "x,y,z,u", "{x},0.5,7,{u}", None),
        ("x", "x,y", "{x},{u}", None),
        ("x", "x,depth,speed", "{x},{u},{x}", "depth"),
        ("x", "S,depth,T", "{u}1,{x},{u}", "T"),
    ],
)
def test_domain_tells_the_dimension(letters, header, form, field):
    samples = read(table(letters, header, form), domain=DOMAIN[: len(letters)], field=field)
    assert_whole(samples, letters)


def test_sensors_on_a_line_or_a_face_keep_their_place():
    text = table("tx", "x,y,z,t,u", "{x},0,0,{t},{u}")
    assert [read(text, domain=DOMAIN[:n]).dimension for n in (1, 2, 3)] == [1, 2, 3]
    assert read(text, read_points).box == ((0.5, 2.5), (0, 0))
    assert read(table("x", "x,y,u", "{x},1,{u}")).box == ((0.5, 2.5), (1, 1))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("when,x,u", "{d},{x},{u}"),
        ("x,u,timestamp", "{x},{u},{d:%Y-%m-%dT%H:%M:%S}Z"),
        ("x;Datum;u", "{x};{d:%d.%m.%Y %H:%M:%S};{u}"),
        ("x,date,u", "{x},{d:%d/%m/%Y %H:%M:%S},{u}"),
        ("x,date,u", "{x},{d:%m/%d/%y %I:%M:%S %p},{u}"),
        ("x,date,u", "{x},{d:%d-%b-%Y %H:%M:%S},{u}"),
        ("Time,Date,x,u", "{d:%H:%M:%S},{d:%Y/%m/%d},{x},{u}"),
        ("date time x u", "{d} {x} {u}"),
        ("x time u", "{x} {d} {u}"),
    ],
)
def test_dates_are_times(header, form):
    samples = read(table("xt", header, form))
    assert_whole(samples, "tx")
    assert samples.epoch == np.datetime64(START)


def test_dates_in_a_workbook():
    workbook = openpyxl.Workbook()
    sheet = workbook.create_sheet("log")
    sheet.append(["when", "x", "u"])
    for t, x, u in zip(*(array.ravel() for array in grid("tx").values()), strict=True):
        sheet.append([START + timedelta(seconds=t), x, u])
    workbook.save("u.xlsx")
    assert_whole(read_samples("u.xlsx"), "tx")


def test_row_without_a_date_is_missing(caplog):
    assert_whole(read(table("xt", "date,x,u", "{d},{x},{u}") + ",1,5\n"), "tx")
    assert "leaving out 1 of 16" in caplog.text


def test_survey_stays_a_snapshot_unless_its_dates_are_named_time(caplog):
    rows = "0,0,2024-03-01,1\n1,0,2024-03-02,2\n0,1,2024-03-03,4\n"
    assert read("x,y,taken,u\n" + rows).times is None
    assert "name it time" in caplog.text
    assert read("x,y,time,u\n" + rows).times.tolist() == [0, 86400, 172800]


@pytest.mark.parametrize("name", ["T", "t (°C)", "Tmin", "Ts"])
def test_temperature_is_no_time(name):
    assert_whole(read(table("yx", f"x,y,{name},u", "{x},{y},{u},{u}"), field="u"), "yx")


def test_noise():
    text = table("tx", "x,t,noise (K),u", "{x},{t},{x},{u}") + "1,1,,\n"
    samples = read(text)
    assert_whole(samples, "tx")
    np.testing.assert_array_equal(samples.noise, samples.x)
    assert read(text, field="noise").noise is None


def wide(corner, name, down, across, first="{0}"):
    top = ",".join([corner, *map(name.format, AXES[across])])
    rows = zip(AXES[down], grid(down + across)["u"], strict=True)
    cells = (
        [first.format(key, START + timedelta(seconds=key)), *map(str, row)] for key, row in rows
    )
    return "\n".join([top, *map(",".join, cells)])


@pytest.mark.parametrize(
    "text",
    [
        wide("% X", "u (1) @ t={}", "x", "t"),
        wide("% X", "Salt content (1) @ t={}", "x", "t").replace(",", " "),
        wide("depth", "t={} s", "x", "t"),
        wide("x\\t", "{}", "x", "t"),
        wide("t", "{}", "t", "x"),
        wide("time (s)", "c (x={})", "t", "x"),
        wide("date", "{}", "t", "x", "{1}"),
        wide("date", "x={}", "t", "x", "{1}"),
    ],
)
def test_wide_table(text):
    assert_whole(read(text), "tx")


def test_field_among_several_at_several_times():
    text = "% x,y,u (K) @ t=0,v (K) @ t=0,u (K) @ t=0.6,v (K) @ t=0.6\n0,0,1,2,3,4\n1,1,5,6,7,8\n"
    for field in ("v", "v (K)"):
        samples = read(text, field=field)
        assert (samples.values.tolist(), samples.times.tolist()) == ([2, 6, 4, 8], [0, 0, 0.6, 0.6])
    for field, time in {"u (K) @ t=0.6": 0.6, 5: 0.6, 3: 0}.items():
        assert read(text, field=field).times.tolist() == [time] * 2


def test_tecplot_zones_at_their_times():
    rows = table("tyx", "", "{x}, {y}, {u}").split("\n")[1:]
    zones = (
        "\n".join([f"ZONE I=5, J=4, SOLUTIONTIME={t}", *rows[20 * i : 20 * i + 20]])
        for i, t in enumerate(AXES["t"])
    )
    assert_whole(read("\n".join(["VARIABLES=X,Y,U", *zones])), "tyx")


@pytest.mark.parametrize(
    ("header", "form", "field"),
    [("t,u", "{t},{u}", None), ("", "{d},{u}", None), ("date,a,b,c", "{d},{t},{u},1", "b")],
)
def test_series_is_a_boundary_value_at_one_place(header, form, field):
    text = table("t", header, form)
    samples = read(text, read_points, domain=DOMAIN[:2], field=field)
    assert samples.box == ((0, 0),)
    np.testing.assert_allclose([samples.times, 1000 * samples.values], [AXES["t"]] * 2)
    with pytest.raises(InputError, match="no place"):
        read(text, field=field)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("xyz", "x,y,z,u", "{x},{y},{z},{u}"), {"domain": DOMAIN[:2]}, "region is a plane"),
        (table("x", "x,u", "{x},{u}"), {"domain": DOMAIN[:2]}, "lie on a line"),
        (table("x", "x,depth,v", "{x},{u},{u}"), {"field": "v"}, "profile along 'x'.*`domain`"),
        (table("x", "", "{x},{u}"), {"reader": read_points}, "a time or a place"),
        ("x,date,u\n1,01/02/2024,1\n1,01/03/2024,2\n", {}, "day or the month"),
        ("x,date,u\n1,20240131,1\n1,20240201,2\n", {}, "may be dates or the time since"),
        ("x,time,u\n1,23:50,1\n1,00:10,2\n", {}, "past midnight"),
        ("x,time,u\n1,early,1\n1,late,2\n", {}, "'early' is no date"),
        ("x,t,date,u\n1,23,2024-01-01,1\n1,2,2024-01-02,2\n", {}, "could each be the time"),
        ("x,u\n0,oops\n1,2\n2,3\n", {}, "line 2, column 2"),
        ("x,date,u\n?1,2024-01-01,1\n1,2024-01-02,2\n1,2024-01-03,2\n", {}, "line 2, column 1"),
        ("X,T,U\n1,0,1\n1,1,2\n", {}, "If 'T' is the time"),
        ("t,1,2,3\n0,5,6,7\n0.5,6,7,8\n", {}, "places, or only count"),
    ],
)
def test_refusal(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("letters", ["x", "tx", "xt", "zyx", "xyz", "tyx", "yxt", "tzyx"])
@pytest.mark.parametrize("form", ["axes", "meshgrid", "MATLAB", "netCDF"])
def test_arrays(letters, form):
    arrays = {letter: AXES[letter] for letter in letters} | {"u": grid(letters)["u"]}
    name = {"MATLAB": "u.mat", "netCDF": "u.nc"}.get(form, "u.npz")
    if form == "netCDF":
        xr.DataArray(arrays.pop("u"), arrays, name="u").transpose().to_netcdf(name)
    elif form == "MATLAB":
        savemat(name, arrays | {"u": grid("yxzt" if letters == "tzyx" else letters)["u"]})
    else:
        np.savez(name, **(arrays if form == "axes" else grid(letters)))
    assert_whole(read_samples(name), letters)


def test_netcdf_of_the_ocean_and_of_stations():
    dates = [START + timedelta(seconds=t) for t in AXES["t"]]
    axes = {"time": dates, "depth": AXES["z"], "lat": AXES["y"], "lon": AXES["x"]}
    ocean = xr.DataArray(grid("tzyx")["u"], axes, name="salt")
    ocean.to_netcdf("u.nc")
    assert_whole(read_samples("u.nc"), "tzyx")
    assert read_samples("u.nc").epoch == np.datetime64(START)
    line = xr.DataArray(grid("xt")["u"], {"depth": AXES["x"], "time": dates}, name="salt")
    line.to_netcdf("line.nc")
    assert_whole(read_samples("line.nc"), "tx")
    x, y = ("station", [0, 1, 3]), ("station", [5, 7, 6])
    values = np.array([[50], [71], [63]]) + AXES["t"] / 1000
    xr.Dataset({"T": (("station", "time"), values)}, {"x": x, "y": y, "time": dates}).to_netcdf(
        "stations.nc"
    )
    samples = read_samples("stations.nc")
    np.testing.assert_allclose(samples.values, [1, 10] @ samples.points + samples.times / 1000)


def test_listed_points_with_times_and_a_mask_for_all_times():
    x, y, u = (grid("tyx")[key].reshape(3, -1) for key in "xyu")
    np.savez("u.npz", x=x[0], y=y[0], t=AXES["t"], u=u)
    assert_whole(read_samples("u.npz"), "tyx")
    np.savez("u.npz", points=np.c_[x[0], y[0]], t=AXES["t"], u=u[0], time=np.full(20, 2.5))
    assert read_samples("u.npz", field="u").times.tolist() == [2.5] * 20
    np.savez("u.npz", x=x[0], y=y[0], t=AXES["t"], u=u, valid=x[0] > 1)
    assert len(read_samples("u.npz")) == 36


def test_time_beside_a_matrix():
    np.savez("u.npz", u=grid("yx")["u"], time=0.6)
    assert set(read_samples("u.npz").times) == {0.6}


def test_bare_volume_and_line_lie_on_the_domain():
    np.save("u.npy", grid("zyx")["u"])
    assert_whole(read_samples("u.npy", domain=DOMAIN), "xyz")
    np.save("u.npy", grid("xzy")["u"])
    assert_whole(read_samples("u.npy", domain=DOMAIN, axes="xzy"), "xyz")
    savemat("u.mat", {"u": grid("yxz")["u"]})
    assert_whole(read_samples("u.mat", domain=DOMAIN), "xyz")
    tifffile.imwrite("u.tif", grid("zyx")["u"][:, ::-1], photometric="minisblack")
    assert_whole(read_samples("u.tif", domain=DOMAIN), "xyz")
    np.save("u.npy", grid("x")["u"])
    assert_whole(read_samples("u.npy", domain=DOMAIN[:1]), "x")


def test_collection_over_time():
    x, y, u = (grid("tyx")[key].reshape(3, -1) for key in "xyu")
    names = [f"u{i}.vtu" for i in range(3)]
    for name, values in zip(names, u, strict=True):
        cells = [("triangle", [[0, 1, 5]])]
        meshio.Mesh(np.c_[x[0], y[0], 0 * x[0]], cells, {"u": values}).write(name)
    Path("u.pvd").write_bytes(encode_pvd(names, AXES["t"]))
    assert_whole(read_samples("u.pvd"), "tyx")
    Path("u1.vtu").unlink()
    with pytest.raises(InputError, match=r"u1\.vtu"):
        read_samples("u.pvd")


def test_copies_count_once():
    rows = table("yx", "", "{x},{y},{u}")
    assert_whole(read(rows * 3 + rows[: rows.index("\n", 40)]), "yx")


@pytest.mark.parametrize(("letters", "kind"), [("x", "line"), ("yx", "triangle"), ("zyx", "tetra")])
def test_mesh_with_values_on_nodes_and_cells(letters, kind):
    arrays = grid(letters)
    points = np.column_stack([arrays.get(axis, 0 * arrays["u"]).ravel() for axis in "xyz"])
    cells = np.array([[0, 1, 5, 20], [1, 2, 6, 21]])[:, : len(letters) + 1]
    mesh = meshio.Mesh(points, [(kind, cells)], {"u": arrays["u"].ravel()}, {"p": [[7.0, 8.0]]})
    mesh.write("u.vtu")
    assert_whole(read_samples("u.vtu"), letters)
    centres = read_samples("u.vtu", field="p", domain=DOMAIN[: len(letters)])
    np.testing.assert_allclose(centres.points, points[cells].mean(axis=1).T[: len(letters)])


def test_series_of_xdmf_gives_its_last_step_with_its_time():
    with meshio.xdmf.TimeSeriesWriter("u.xdmf", "XML") as writer:
        writer.write_points_cells(np.eye(3)[:, :2], [("triangle", np.array([[0, 1, 2]]))])
        for time in (0.2, 0.6):
            writer.write_data(time, {"u": np.full(3, 10 * time)})
    samples = read_samples("u.xdmf")
    assert (set(samples.times), set(samples.values)) == ({0.6}, {6})


def test_geotiff_lies_at_its_place():
    tags = [(33550, "d", 3, (0.5, 1 / 3, 0)), (33922, "d", 6, (0, 0, 0, 0.25, 6 + 1 / 6, 0))]
    tifffile.imwrite("u.tif", grid("yx")["u"][::-1], extratags=tags)
    assert_whole(read_samples("u.tif", domain=((0, 9), (0, 9))), "yx")


@pytest.mark.parametrize(
    ("origin", "size", "form", "is_sound"),
    [
        (5612340, 20, "%.6g", False),
        (612340, 20, "%.6g", False),
        (612340, 44, "%.6g", False),
        (0, 0.02, "%.3f", False),
        (612340, 30, "%.6g", True),
        (612340, 200, "%.6g", True),
        (5612340, 20, "%.10g", True),
    ],
)
def test_coordinates_rounded_too_coarsely(origin, size, form, is_sound):
    x, y = np.reshape(np.meshgrid(np.linspace(0, 1, 31), np.linspace(0, 1, 31)), (2, -1))
    np.savetxt("u.txt", np.c_[origin + size * x, origin + size * y, np.exp(x + y)], form)
    if is_sound:
        assert read_samples("u.txt").grid.values.shape == (31, 31)
    else:
        with pytest.raises(InputError, match=r"x seems rounded.*more digits"):
            read_samples("u.txt")
