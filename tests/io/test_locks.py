from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import handmade
import pytest

from fem_drift import InputError, write_results
from fem_drift.io.locks import claimed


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


def test_an_empty_name_is_not_the_present_folder():
    with pytest.raises(InputError, match="a place to write to"):
        write_results(handmade.result(), "")
