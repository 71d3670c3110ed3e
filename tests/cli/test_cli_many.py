import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from commands import QUICK, dask_client, inputs, run, started, summary, table, wait_for, write_data  # noqa: F401

from fem_drift.io.results import read_results
from fem_drift.runs import workers
from fem_drift.runs.batches import carry_out, subfolders
from fem_drift.runs.checkpoints import Checkpoint
from fem_drift.runs.stages import Report

LINE = f"reconstruct problem.toml one.csv two.csv -o out {QUICK}"
SLOW = f"{LINE} --time-steps 150"

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def drifts(folder):
    return np.array([read_results(Path(folder, n)).drift.coefficients for n in ("one", "two")])


def assert_serial_results(line):
    assert run(f"{line} -o serial").status == 0
    assert drifts("out") == pytest.approx(drifts("serial"), abs=1e-9)
    assert np.median(drifts("out"), axis=1) == pytest.approx([1, 2], abs=0.02)


def both_are_under_way():
    return len(list(Path("out").glob("*/.*/*/1.npz"))) == 2


def workers_of(process):
    children = pytest.importorskip("psutil").Process(process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


@pytest.fixture
def client(tmp_path_factory):
    """A cluster whose workers are in a folder where the paths of the command lead nowhere."""
    with dask_client(2, tmp_path_factory.mktemp("elsewhere")) as client:
        yield client


def test_subfolders_never_collide():
    files = ["a/u.csv", "b/u.csv", "a/U.npy", "c/a/u.csv", "v.1.csv", "...csv"]
    names = ["a-u.csv", "b-u.csv", "a-U.npy", "a-u.csv-2", "v.1", "data"]
    assert subfolders([Path(file) for file in files]) == names


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_data_set_spoils_only_itself_and_is_named_at_the_end(jobs):
    write_data("bad.csv", table(1)[::200])
    write_data("two.csv", np.r_[table(2), [[0.5, 0.51, np.nan]]])
    status, out, err = run(f"{LINE} bad.csv none.csv --jobs {jobs}")
    assert (status, out) == (2, "2 of 4 data sets are done. The results are in out\n")
    assert err.count("Warning: two.csv: leaving out 1 of 626") == 1
    heading, bad, missing = err.splitlines()[-3:]
    assert heading == "Error: 2 of 4 data sets failed."
    assert bad.startswith("  bad.csv: ")
    assert missing.startswith("  none.csv: there is no such file")
    assert sorted(path.name for path in Path("out").iterdir()) == ["one", "two"]
    assert_serial_results(LINE)


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_warnings_of_reading_and_solving_reach_only_their_own_summary(jobs):
    write_data("two.csv", np.r_[table(2), [[0.51, 0.51, np.nan], [3, 3, 1]]])
    run(f"reconstruct problem.toml one.csv two.csv -o out {QUICK} --jobs {jobs}")
    one, two = (" ".join(summary(f"out/{name}")["warnings"]) for name in ("one", "two"))
    for text in ("leaving out 1 of 627 samples as missing", "1 of 626 samples lie outside"):
        assert (one.count(text), two.count(text)) == (0, 1)


def test_the_status_is_1_where_only_convergence_fails():
    assert run(f"{LINE} --max-iterations 1").status == 1
    assert summary("out/two")["converged"] is False


def test_a_rerun_with_new_options_resumes_where_it_had_not_begun(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    run(LINE)
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save", stop)
        assert run(f"{LINE} --degree 1").status == 130
    assert run(f"{LINE} --degree 1 --resume").status == 0
    assert summary("out/two")["settings"]["degree"] == 1
    assert run(f"{LINE} --degree 1 --resume").err.count("Already done.") == 2


@posix
def test_the_data_set_of_a_killed_process_has_a_second_try():
    with started(f"{SLOW} --jobs 2") as process:
        wait_for(both_are_under_way)
        workers_of(process)[0].kill()
        err = process.communicate()[1]
    assert (process.returncode, "Traceback" in err) == (0, False)
    assert_serial_results(SLOW)


def test_a_data_set_that_kills_its_process_twice_spoils_no_other():
    fatal, sound = (
        Mock(files=(), execute=task, begin=Mock(return_value=None))
        for task in (partial(os._exit, 1), partial(Report, "Done."))
    )
    reports = {end.run: end.report for end in carry_out([fatal, sound], resume=False, jobs=2)}
    assert reports[sound] == Report("Done.")
    assert "died twice" in str(reports[fatal].error)


@posix
@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_the_workers_end_with_the_command(how):
    with started(f"{LINE} --time-steps 1000 --jobs 2") as process:
        wait_for(both_are_under_way)
        if how == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        err = process.communicate()[1]  # it ends when the last worker has closed the pipe
    assert "Traceback" not in err
    assert not list(Path("out").glob("*/summary.json"))
    assert how == "kill" or (process.returncode, err.split()[-1]) == (130, "--resume.")


@posix
def test_a_cluster_outlives_a_killed_worker_and_a_bad_data_set(client):
    pids = client.run(os.getpid)
    write_data("bad.csv", table(1)[::200])

    def kill_a_busy_worker():
        busy = wait_for(lambda: [name for name, tasks in client.processing().items() if tasks])
        os.kill(pids[busy[0]], signal.SIGKILL)

    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_a_busy_worker)
        status, _, err = run(f"{SLOW} bad.csv --scheduler {client.scheduler.address}")
        killing.result()
    assert status == 2
    assert err.splitlines()[-2] == "Error: 1 of 3 data sets failed."
    assert_serial_results(SLOW)


def test_a_cluster_says_when_it_has_no_workers_and_when_it_is_lost(tmp_path):
    with (
        dask_client(0, tmp_path) as client,
        started(f"{LINE} -q --scheduler {client.scheduler.address}") as process,
    ):
        assert process.stderr.readline().startswith("Warning: The cluster has had no workers for")
        client.cluster.close()
        err = process.communicate()[1]
    assert (process.returncode, "Traceback" in err) == (2, False)
    assert err.count("The cluster has dropped the work") == 2


def test_a_scheduler_that_does_not_answer_is_reported(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        status, _, err = run(f"{LINE} -q --scheduler 127.0.0.1:{silent.getsockname()[1]}")
    assert status == 2
    assert err.startswith("Error: Cannot reach a Dask scheduler")
    assert not Path("out").exists()


def test_a_changed_option_is_refused_before_any_work_but_changed_data_fail_alone():
    run(f"reconstruct problem.toml one.csv two.csv -o out {QUICK}")
    write_data("new.csv", table(2))
    line = f"reconstruct problem.toml new.csv one.csv two.csv -o out {QUICK} --resume"
    assert "have changed (degree)" in run(f"{line} --degree 1").err
    assert not Path("out/new").exists()
    write_data("one.csv", table(2))
    assert run(line).out.startswith("2 of 3")
