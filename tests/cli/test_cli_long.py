"""A long film in the command. Its stretches are short here."""

import multiprocessing
import os
import signal
import threading
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from commands import dask_client, dye, inputs, run, summary, wait_for  # noqa: F401
from tqdm import tqdm

import fem_drift as fd
from fem_drift.cli import track as command
from fem_drift.film import stretches
from fem_drift.io import results

LINE = "track dye.npy -o out"
FRAMES = dye([(1, 0.5)] * 15)
KEPT = "out/.fem-drift-checkpoints/*/frames-*.npz"


@pytest.fixture(autouse=True)
def film(inputs, monkeypatch):  # noqa: F811
    """Three stretches of six frames."""
    monkeypatch.setattr(stretches, "MOST_VALUES", 6 * FRAMES[0].size)
    monkeypatch.setattr(results.flow, "files", lambda flow: [])  # they have tests of their own
    np.save("dye.npy", FRAMES)


@cache
def expected():
    flow = fd.track(fd.Film(FRAMES))
    assert flow.mean_velocity == pytest.approx([1, 0.5], abs=0.02)
    return pytest.approx(flow.velocity.x.coefficients, rel=1e-4)


def stored():
    assert not list(Path("out").glob(".*"))
    return fd.read_results("out").velocity.x.coefficients


def test_resume_keeps_the_stretches_that_are_done(monkeypatch):
    def interrupt(bar, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(command, "_count", interrupt)
        assert run(LINE).status == 130
    first, _ = sorted(Path().glob(KEPT))
    assert fd.read_results(first).times.tolist() == list(range(6))
    assert "have changed (decay)" in run(f"{LINE} --resume --decay 0").err

    monkeypatch.setattr(command, "_count", count := Mock(wraps=command._count))
    status, _, err = run(f"{LINE} --resume --jobs 2")
    assert (status, err.count("Tracking the frames")) == (0, 1)
    assert [call.args[1:] for call in count.call_args_list] == [(2, 3), (3, 3)]
    assert stored() == expected()


def test_no_stretch_is_lost_without_resume_or_to_another_run_and_a_damaged_one_is_redone(
    monkeypatch,
):
    with monkeypatch.context() as patch:
        patch.setattr(command, "_count", Mock(side_effect=[None, None, KeyboardInterrupt]))
        assert run(LINE).status == 130
    assert "Keeping the stretches" in run(f"{LINE} --frames :2").err
    _, second = sorted(Path().glob(KEPT))
    second.write_bytes(second.read_bytes()[:999])
    status, _, err = run(LINE)
    assert (status, err.count("Tracking the frames"), err.count("is damaged")) == (0, 2, 1)
    assert stored() == expected()


def test_the_bar_shows_how_many_stretches_remain():
    with tqdm(file=Mock()) as bar:
        command._count(bar, 2, 8)
        command._count(bar, 3, 8)
        assert "3/8 stretches" in str(bar)


def test_a_warning_of_the_stretches_survives_their_storing(monkeypatch):
    def doubtful(stretch):
        flow = replace(fit(stretch).flow, faults=(), topics=("odd",))
        return stretches.Tracked(flow, (fd.PoorFitWarning("It is odd."),))

    fit = stretches.Stretch.__call__
    monkeypatch.setattr(stretches.Stretch, "__call__", doubtful)
    assert run(f"{LINE} --frames :8").err.count("Warning: It is odd.") == 1
    assert summary("out")["warnings"] == ["It is odd."]


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_process_that_is_killed_loses_nothing():
    others = set(multiprocessing.active_children())

    def kill_a_process():
        wait_for(lambda: set(multiprocessing.active_children()) - others).pop().kill()

    (killer := threading.Thread(target=kill_a_process)).start()
    assert run(f"{LINE} --jobs 2").status == 0
    killer.join()
    assert stored() == expected()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_cluster_gives_the_same_flow_though_a_worker_is_killed(tmp_path_factory):
    with dask_client(2, tmp_path_factory.mktemp("elsewhere")) as client:
        processes = client.run(os.getpid)

        def kill_a_busy_worker():
            busy, *_ = wait_for(
                lambda: [key for key, tasks in client.processing().items() if tasks]
            )
            os.kill(processes[busy], signal.SIGKILL)

        (killer := threading.Thread(target=kill_a_busy_worker)).start()
        assert run(f"{LINE} --scheduler {client.scheduler.address}").status == 0
        killer.join()
        assert set(processes) - set(client.nthreads()), "a worker is gone"
        flow = fd.track(fd.Film(FRAMES), executor=client.get_executor())
    assert stored() == expected()
    assert flow.velocity.x.coefficients == expected()
