import errno
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from unittest.mock import Mock

import handmade
import pytest

from fem_drift import InputError, write_results
from fem_drift.io.locks import LOCK, claimed


def test_write_results_is_told_of_another_writer(tmp_path):
    with claimed(tmp_path / "a/b"), ThreadPoolExecutor(1) as thread:
        error = thread.submit(write_results, handmade.result(), tmp_path / "a/../a/b").exception()
    assert isinstance(error, InputError)
    assert "Another run is writing" in str(error)
    assert not list(tmp_path.iterdir())


def test_rivals_never_hold_a_folder_together(tmp_path):
    inside, seen = [], []

    def contend(_):
        with suppress(InputError), claimed(tmp_path / "out"):
            inside.append(None)
            list(tmp_path.iterdir())  # which lets another thread run
            seen.append(len(inside))
            inside.pop()

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(contend, range(600)))
    assert set(seen) == {1}


@pytest.mark.skipif(os.name != "posix", reason="needs modes")
def test_every_user_may_take_over_a_lock(tmp_path):
    umask = os.umask(0o077)
    try:
        with claimed(tmp_path):
            assert (tmp_path / LOCK).stat().st_mode & 0o777 == 0o666
    finally:
        os.umask(umask)


def test_a_folder_stays_held_after_an_inner_claim(tmp_path):
    with claimed(tmp_path), ThreadPoolExecutor(1) as thread:
        with claimed(tmp_path / ".." / tmp_path.name):
            pass
        assert "Another run" in str(thread.submit(claimed(tmp_path).__enter__).exception())


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
def test_a_file_system_without_locks_is_written_to(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(errno.ENOLCK, "No locks")))
    with claimed(tmp_path), claimed(tmp_path):
        (tmp_path / "result").touch()
    assert [path.name for path in tmp_path.iterdir()] == ["result"]


def test_an_empty_name_is_not_the_present_folder():
    with pytest.raises(InputError, match="a place to write to"):
        write_results(handmade.result(), "")
