"""Numba and its cache stand in nobody's way."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import dye, table, write_data

import fem_drift as fd
from fem_drift.film.transport.compiling import compiled

BOTH_JOBS = """
import sys
import fem_drift as fd
import fem_drift.cli
from fem_drift.cases import PROBLEM

found = fd.reconstruct(PROBLEM, fd.read_samples("u.csv"), method=fd.Monotone(), mesh=6, noise=0)
assert "numba" not in sys.modules
print(fd.__file__, found.drift(0.5, 0.5), *fd.track(fd.read_film("dye.npy")).mean_velocity, sep="|")
"""


def test_both_jobs_run_with_nowhere_to_cache_and_only_a_film_loads_numba(tmp_path):
    package = tmp_path / "fem_drift"
    shutil.copytree(Path(fd.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even the superuser.
    for blocked in (tmp_path / "home", package / "film/transport/__pycache__"):
        blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    write_data(tmp_path / "u.csv", table(1))
    np.save(tmp_path / "dye.npy", dye([(1, 0.5)] * 2))
    ended = subprocess.run(
        [sys.executable, "-c", BOTH_JOBS],
        cwd=tmp_path,
        env=os.environ | homes | {"NUMBA_OPT": "0"},
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, ended.stderr) == (0, "")
    used, *numbers = ended.stdout.split("|")
    assert Path(used).parent.samefile(package)
    assert list(map(float, numbers)) == pytest.approx([1, 1, 0.5], abs=0.1)


def inverse(numbers):
    if numbers[0] == 0:
        raise ZeroDivisionError
    numbers[0] = 1 / numbers[0]


def run_anew(number):
    compiled(inverse)(numbers := np.array([number]))
    return numbers[0]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda b: b[: len(b) // 2], lambda b: b[::-1]])
def test_a_damaged_cache_is_passed_over_and_then_filled_again(
    suffix, damage, tmp_path, monkeypatch
):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert run_anew(4.0) == 0.25
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damaged := damage(file.read_bytes()))
    assert (run_anew(2.0), run_anew(8.0)) == (0.5, 0.125)
    assert file.read_bytes() != damaged


def test_a_loop_raises_its_own_errors(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    with pytest.raises(ZeroDivisionError):
        run_anew(0.0)
