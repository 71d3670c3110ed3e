import io
import os
import pickle
import re
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock
from xml.etree import ElementTree

import handmade
import numpy as np
import pytest
import xarray
from commands import dask_client, dye, inputs, run, snapshot, started, summary, wait_for  # noqa: F401
from PIL import Image, ImageSequence
from vtk_reader import within_cells

import fem_drift as fd
from fem_drift.cli import track as command
from fem_drift.io import films, results
from fem_drift.model import limits
from fem_drift.plots.check import as_gif
from fem_drift.runs import batches, tracking
from fem_drift.runs.video import video_files
from fem_drift.runs.windows import windows

LINE = "track dye.npy -o out"
# Five frames at one velocity, and five at another.
FIRST, SECOND = (1, 0.5), (-0.5, -1)
WINDOWS = f"{LINE} --window 5 --interval 0.5"


@pytest.fixture(autouse=True)
def film(inputs, monkeypatch):  # noqa: F811
    monkeypatch.setattr(results.flow, "as_gif", lambda flow: b"")  # it has tests of its own
    np.save("dye.npy", dye([FIRST] * 5 + [SECOND] * 4))


@pytest.fixture
def fake(monkeypatch):
    """For tests of what the command does before and after the tracking."""
    monkeypatch.setattr(tracking, "track", mock := Mock(return_value=handmade.flow(warnings=())))
    return mock


def series(folder="out"):
    entries = ElementTree.parse(f"{folder}/flow.pvd").findall("Collection/DataSet")
    return {float(entry.get("timestep")): Path(folder, entry.get("file")) for entry in entries}


def assert_both_flows():
    assert list(series()) == [1, 3.5]
    for path, velocity in zip(series().values(), (FIRST, SECOND), strict=True):
        found = np.median(within_cells(path)[2]["velocity"], axis=0)
        assert found * 0.5 == pytest.approx([*velocity, 0], abs=0.03)


def test_a_spot_that_moves_up_and_to_the_right_does_so_everywhere():
    row, column = np.indices((40, 48))  # row 0 is the top of a picture
    spots = [np.exp(-((row - 26 + 2 * k) ** 2 + (column - 16 - 2 * k) ** 2) / 40) for k in range(6)]
    counts = np.random.default_rng(0).normal(100 + 3000 * np.array(spots), 10).astype(np.uint16)
    first, *later = map(Image.fromarray, counts)
    first.save("spot.tif", save_all=True, append_images=later)

    status, out, _ = run("track spot.tif -o out")
    assert (status, summary("out")["direction"]) == (0, "up and to the right")
    assert "up and to the right" in out
    flow = fd.read_results("out")
    assert flow.velocity(21, 18) == pytest.approx([2, 2], abs=0.05)

    figure = fd.plot(flow)
    figure.draw_without_rendering()
    lines, arrows = (axes.collections[0] for axes in figure.axes[:2])
    on_screen = [lines.get_transform().transform(line) for line in lines.get_segments()]
    assert np.all(np.median([line[-1] - line[0] for line in on_screen], axis=0) > 0)
    assert min(np.median(arrows.U), np.median(arrows.V)) > 0

    gif = Image.open(io.BytesIO(as_gif(flow)))
    screens = [np.array(screen.convert("L"), float) for screen in ImageSequence.Iterator(gif)]
    for panel in np.array_split(screens[-1] - screens[0], 3, axis=1)[:2]:
        panel[:30] = 0  # the clock
        comes, goes = (np.argwhere(sign * panel > 100).mean(axis=0) for sign in (1, -1))
        assert np.sign(comes - goes).tolist() == [-1, 1]


def test_the_demo_finds_its_flow_and_spares_the_results_of_the_user(monkeypatch):
    status, out, _ = run("demo --film here")
    assert (status, summary("here/flow")["units"]) == (0, ["mm", "s"])
    assert float(out.split()[-1]) < 0.05

    monkeypatch.setattr(tracking, "track", Mock(return_value=fd.read_results("here/flow")))
    assert run("demo --film here").status == 0
    run(f"{LINE} -o here/flow")
    assert "would overwrite" in run("demo --film here").err


def test_every_option_reaches_the_film_or_the_fit(fake):
    frames = np.load("dye.npy")
    np.savez("dye.npz", dye=frames.T, other=-frames.T)
    Image.fromarray(np.tri(32, 40, dtype=bool)).save("mask.png")
    status, *_ = run(
        "track dye.npz -o out --field dye --axes xyt --first-row top --pixel 2x3 --interval 0.5 "
        "--units mm s --mask mask.png --frames 2:-1:3 --diffusivity 4 --decay 0 --incompressible "
        "--mesh 7"
    )
    (film,), options = fake.call_args
    assert status == 0
    assert np.array_equal(film.frames, frames[2:-1:3, ::-1])
    assert np.array_equal(film.mask, np.tri(32, 40)[::-1])
    assert (film.pixel, list(film.times), film.units) == ((2, 3), [1, 2.5, 4], ("mm", "s"))
    del options["callback"]
    assert options == {"diffusivity": 4, "decay": 0, "incompressible": True, "mesh": 7}
    run(LINE)
    assert [fake.call_args.kwargs[name] for name in options] == [None] * 4


@pytest.mark.parametrize(
    ("flags", "value"),
    [
        ("--steady --no-slip --sources --even-light", True),
        ("--changing --slip --no-sources --uneven-light", False),
    ],
)
def test_what_is_stated_reaches_the_fit_and_counts_for_resuming(fake, flags, value):
    names = ["steady", "no_slip", "sources", "even_light"]
    assert run(f"{LINE} {flags}").status == 0
    assert [fake.call_args.kwargs[name] for name in names] == [value] * 4
    assert f"have changed ({', '.join(names)})" in run(f"{LINE} --resume").err


def test_the_command_prepares_a_film_as_python_does(fake):
    rng = np.random.default_rng(0)
    pictures = rng.integers(20, 200, (5, 32, 40, 3), np.uint8)
    first, *later = map(Image.fromarray, pictures[1:])
    first.save("dye.tif", save_all=True, append_images=later)
    Image.fromarray(pictures[0]).save("blank.png")
    table = np.array([(1, 1, 0, 0), (3, 1.1, 50, 0), (2.9, 2.5, 50, 40), (1.1, 2.4, 0, 40)])
    header = "true y, true x, y, x\nmm, mm, cm, cm"
    np.savetxt("marks.csv", table[:, ::-1], delimiter=",", header=header, comments="")
    line = "track dye.tif -o out --field red --pixel 0.1 --pairs 2 --interval 9"
    status, _, err = run(
        f"{line} --region 0.3 3.5 -9 2.8 --blank blank.png --points marks.csv --bin 2 --units mm s"
    )
    raw = fd.read_film("dye.tif", field="red", pixel=0.1)
    film = raw.absorbance(pictures[0, ::-1, :, 0])[:, :29, 3:36]
    film = film.rectified(table[:, :2], table[:, 2:]).binned(2)
    (found,) = fake.call_args.args
    assert (status, found.times.tolist(), found.units) == (0, [0, 2, 9, 11], ("mm", "s"))
    assert f"Tracking 4 frames of {film.x.size} × {film.y.size} pixels" in err
    for name in ("frames", "x", "y"):
        np.testing.assert_allclose(getattr(found, name), getattr(film, name), atol=1e-6)
    run(f"{line} --absorbing")
    np.testing.assert_array_equal(fake.call_args.args[0].frames, raw.absorbance().frames)


def test_a_flow_that_does_not_converge_is_written_and_marked(fake):
    fake.side_effect = fd.ConvergenceError("It is stuck.", handmade.flow(converged=False))
    status, _, err = run(LINE)
    assert (status, summary("out")["converged"]) == (1, False)
    assert err.endswith("Error: It is stuck. What there is, marked as not converged, is in out\n")
    assert Path("out/flow.vtu").exists()


@pytest.mark.parametrize(
    ("options", "folder"), [("", "out"), ("--window 2", "out/frames-0002-0003")]
)
def test_a_warning_of_the_reader_is_printed_once_and_stored(fake, options, folder):
    for number in (1, 2, 3, 5):
        np.save(f"dye{number}.npy", np.load("dye.npy")[number])
    assert run(f"track dye?.npy -o out {options}").err.count("Warning: There is a gap") == 1
    [warning] = summary(folder)["warnings"]
    assert warning.startswith("There is a gap")
    assert fd.read_results(folder).warnings == (warning,)


def test_a_long_run_says_so_and_keeps_reporting(fake, monkeypatch):
    assert "take long" not in run(LINE).err
    monkeypatch.setattr(command, "SECONDS_PER_VALUE", 180 / (10 * 32 * 40))
    fake.side_effect = lambda *_, **__: time.sleep(2.5) or fake.return_value
    err = run(LINE).err
    assert err.startswith("Reading dye.npy")
    assert re.search("roughly 3 min.*Still working after 2 s", err, re.DOTALL)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--frames 9:", "leaves 1 of the 10 frames"),
        ("--frames 3", "is no range"),
        ("--pixel 1,5", "is no size"),
        ("--pixel -1", "pixel must be positive"),
        ("--window 1", "--window"),
        ("--region 50 60 0 9", "spans x = 0 to 39, y = 0 to 31"),
        ("--blank one.csv", "has 25 × 25 pixels, but the film has 40 × 32"),
        ("--points one.csv", "one.csv: it has 3 columns"),
        ("--spacing 50", "spacing 50 does not suit"),
        ("--bin 17", "limit of 16"),
        ("--mask none.png", "none.png: there is no such file"),
        ("--diffusivity -1", "diffusivity must be"),
        ("--jobs 2 --scheduler 127.0.0.1:1", "not both"),
        ("--mask overview.png -o .", "would replace the input overview.png"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(options, message):
    Image.fromarray(np.ones((32, 40), bool)).save("overview.png")
    before = snapshot(".")
    status, out, err = run(f"{LINE} -q {options}")
    assert (status, out, snapshot(".")) == (2, "", before)
    assert re.fullmatch(f"Error: .*{re.escape(message)}.*\n", err)


def test_the_figures_are_kept_out_of_a_folder_of_frames():
    assert "would lie among the frames" in run("track . -o .").err


def test_windows_hold_every_frame_once():
    for count in range(2, 30):
        for size in range(2, 12):
            parts = [range(count)[part] for part in windows(count, size)]
            assert [number for part in parts for number in part] == list(range(count))
            assert {len(part) for part in parts[:-1]} <= {size}
            assert 2 <= len(parts[-1]) <= 1.5 * size


def test_windows_keep_their_numbers_and_times_and_one_that_fails_spoils_no_other(fake):
    fake.side_effect = [fake.return_value, fd.InputError("No contrast."), fake.return_value]
    status, out, err = run(f"{LINE} --frames 3: --window 2 --interval 10")
    assert (status, out) == (2, "2 of 3 windows are done. The results are in out\n")
    assert "the last has 3" in err
    assert err.endswith("frames-0005-0006: No contrast.\n")
    assert series() == {
        35: Path("out/frames-0003-0004/flow.vtu"),
        80: Path("out/frames-0007-0009/flow.vtu"),
    }


def test_resume_skips_the_windows_that_are_done_and_sees_a_change(fake):
    frames = np.load("dye.npy")
    np.save("dye.npy", frames[:5])
    run(WINDOWS)
    np.save("dye.npy", frames)
    assert run(f"{WINDOWS} --resume").err.count("Already done.") == 1
    assert (fake.call_count, list(series())) == (2, [1, 3.5])
    assert "have changed (decay, pixel)" in run(f"{WINDOWS} --resume --pixel 2 --decay 0").err
    frames[7, 3, 3] += 1
    np.save("dye.npy", frames)
    assert run(f"{WINDOWS} --resume").err.count("have changed (frames)") == 1


@pytest.mark.parametrize(
    "change", ["--decay 0", "--interval 2", "--bin 2", "--window 3", "--frames 1: --pixel 2"]
)
def test_windows_with_a_changed_option_are_refused_before_any_work(fake, change):
    run(f"{WINDOWS} --frames :5")
    before = snapshot("out")
    status, _, err = run(f"{WINDOWS} --resume {change}")
    assert (status, err.count("Cannot resume"), fake.call_count) == (2, 1, 1)
    assert snapshot("out") == before


@pytest.mark.parametrize("earlier", ["", "--window 3", "--window 5 --interval 0.5"])
def test_windows_are_not_mixed_with_the_result_of_another_film(fake, earlier):
    run(f"{LINE} {earlier}")
    before = snapshot("out")
    np.save("dye.npy", np.load("dye.npy")[:5, ::-1])
    status, _, err = run(WINDOWS)
    assert (status, snapshot("out")) == (2, before)
    assert "holds the result of another run" in err


def test_the_spacing_reaches_the_files(fake):
    fake.return_value = replace(fake.return_value, x=39 * fake.return_value.x)
    assert run(f"{LINE} --spacing 0.5").status == 0
    x = np.loadtxt("out/flow.csv", delimiter=",", skiprows=1)[:, 0]
    assert np.array_equal(x, np.tile(np.arange(79) / 2, 3))


@pytest.mark.parametrize(
    "options", ["--bin 3", "--region 20 90 8 60 --absorbing --bin 2 --frames 1:"]
)
def test_a_video_is_made_smaller_as_it_is_read(fake, monkeypatch, options):
    pytest.importorskip("av")
    for name, content in video_files().items():
        Path(name).write_bytes(content)
    line = f"track ink.mp4 -o out --field red --mask fluid.png {options}"
    assert run(line).status == 0
    whole = fake.call_args.args[0]
    monkeypatch.setattr(films, "PIECE", 1)
    monkeypatch.setattr(limits, "MAX_FILM_PIXELS", 2 * fd.read_samples("fluid.png").values.size)
    assert "above the limit" in run("track ink.mp4 -o out --field red").err
    assert run(line).status == 0
    for name in ("frames", "times", "x", "y", "mask"):
        np.testing.assert_array_equal(getattr(fake.call_args.args[0], name), getattr(whole, name))


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_killed_processes_resume_to_the_flow_of_each_window():
    with started(f"{WINDOWS} --jobs 2") as process:
        wait_for(lambda: list(Path("out").glob("*/.*/*/velocity.npz")))
        process.kill()
        process.communicate()  # it ends when the last worker has closed the pipe
    assert not Path("out/flow.pvd").exists()
    start = Mock(wraps=tracking.track)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracking, "track", start)
        assert run(f"{WINDOWS} --resume").status == 0
    assert any("start" in call.kwargs for call in start.call_args_list)
    assert_both_flows()
    assert not list(Path("out").rglob(".*"))


def test_a_worker_gets_only_its_own_window(monkeypatch):
    sizes = []

    def measure(runs, jobs):
        sizes.extend(len(pickle.dumps(task)) for run in runs for task in (run.execute, run.job()))
        raise KeyboardInterrupt

    np.save("dye.npy", np.tile(np.load("dye.npy"), (5, 1, 1)))
    monkeypatch.setattr(batches, "_in_processes", measure)
    assert run(f"{WINDOWS} --jobs 2").status == 130
    assert sizes == pytest.approx([5 * 32 * 40 * 8] * 20, rel=0.1)


def test_a_cluster_tracks_the_windows_for_the_command_and_for_track_many(tmp_path_factory):
    with dask_client(1, tmp_path_factory.mktemp("elsewhere")) as client:
        assert run(f"{WINDOWS} --scheduler {client.scheduler.address}").status == 0
        films = [fd.read_film("dye.npy", interval=0.5)[5:], fd.Film(np.ones((3, 32, 40)))]
        flow, error = fd.track_many(films, executor=client.get_executor())
    assert_both_flows()
    assert flow.mean_velocity == pytest.approx(summary("out/frames-0005-0009")["mean_velocity"])
    assert isinstance(error, fd.InputError)


def test_track_many_refuses_one_film():
    with pytest.raises(fd.InputError, match="list of Films"):
        fd.track_many(fd.read_film("dye.npy"))


def test_the_demo_video_is_the_same_each_time():
    pytest.importorskip("av")
    assert video_files() == video_files()


@pytest.mark.parametrize(
    ("kind", "calendar", "last"),
    [("steady", "standard", "03-02"), ("changing", "360_day", "02-30")],
)
def test_flow_nc_has_the_dates_of_the_film(kind, calendar, last, monkeypatch):
    monkeypatch.setattr(results.flow.changing, "as_gif", lambda flow: b"")
    time = ("time", np.arange(4), {"units": "days since 2021-02-27 06:00", "calendar": calendar})
    xarray.DataArray(dye([FIRST] * 3, 16, 20), {"time": time}, ("time", "y", "x")).to_netcdf("a.nc")
    assert run(f"track a.nc -o out --frames 1: --{kind} --units \udcb5m s").status == 0
    stored = xarray.load_dataset("out/flow.nc")
    dates = stored["time_bounds" if kind == "steady" else "time"].dt.strftime("%m-%d %H").values
    assert dates[[0, -1]].tolist() == ["02-28 06", f"{last} 06"]
    assert "time" in stored.u.coords and stored.u.units == "µm/s"
    flow = fd.read_results("out")
    again = xarray.decode_cf(flow.to_xarray(flow.times)).time.dt.strftime("%m-%d")
    assert again.values[-1] == last
