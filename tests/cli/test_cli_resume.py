import os
import signal
from pathlib import Path

import numpy as np
import pytest
from commands import QUICK, inputs, run, snapshot, started, table, wait_for, write_data  # noqa: F401

from fem_drift import Regularized
from fem_drift.io.results import read_results
from fem_drift.runs.checkpoints import Checkpoint

LINE = f"reconstruct problem.toml one.csv -o out {QUICK}"


def interrupt(line, at, in_fallback=False):
    """Run the command with a Ctrl-C just after iterate `at` is saved."""
    save = Checkpoint.save

    def save_and_stop(self, name, arrays):
        save(self, name, arrays)
        if (name, arrays.get("fell_back")) == (str(at), in_fallback):
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Checkpoint, "save", save_and_stop)
        assert run(line).status == 130


def iterates(folder):
    return np.array([iterate.coefficients for iterate in read_results(folder).iterates])


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_stopped_process_resumes_to_the_same_iterates(name):
    line = f"{LINE} --time-steps 300"
    with started(line) as process:
        wait_for(lambda: list(Path("out").glob(".*/*/2.npz")))
        process.send_signal(getattr(signal, name))
        err = process.communicate()[1]
    assert not Path("out/summary.json").exists()
    assert "Traceback" not in err
    if name == "SIGINT":
        assert (process.returncode, err.split()[-1]) == (130, "--resume.")

    status, _, err = run(f"{line} --resume")
    assert status == 0
    assert "Resuming from iterate" in err
    run(f"{line} -o whole")
    assert iterates("out") == pytest.approx(iterates("whole"), abs=1e-9)
    assert not list(Path("out").glob(".*"))


@pytest.mark.parametrize("method", ["auto", "smooth", "blocky"])
def test_a_run_resumes_twice_to_the_same_answer(method):
    line = f"{LINE} --method {method} --noise {0 if method == 'auto' else 1e-3}"
    run(f"{line} -o whole")
    fitted = method == "auto"  # 625 samples are too few for the monotone iteration
    interrupt(line, at=0, in_fallback=fitted)
    interrupt(f"{line} --resume", at=1, in_fallback=fitted)
    assert "from iterate 1" in run(f"{line} --resume").err
    assert iterates("out")[0] == pytest.approx(iterates("whole")[0])
    assert iterates("out")[-1] == pytest.approx(iterates("whole")[-1], abs=1e-3)


@pytest.mark.parametrize("in_fallback", [False, True])
def test_a_run_that_falls_back_on_the_fit_resumes_to_the_same_answer(in_fallback):
    # The data are fit for the monotone iteration, but no drift explains this boundary value.
    run("simulate problem.toml --drift 1 --mesh 16 -o one.csv")
    problem = Path("problem.toml")
    problem.write_text(problem.read_text().replace('"exp(t + x)"', '"1.02*exp(t + x)"', 1))
    line = f"{LINE} --method auto --mesh 8"
    whole = run(f"{line} -o whole").err
    assert whole.index("Using the monotone") < whole.index("Using the regularized fit")

    interrupt(line, at=1, in_fallback=in_fallback)
    status, _, err = run(f"{line} --resume")
    assert (status, "Resuming from iterate 1" in err) == (0, True)
    assert ("Using the monotone" in err) != in_fallback
    assert read_results("out").method == Regularized()
    assert iterates("out")[:2] == pytest.approx(iterates("whole")[:2])
    assert iterates("out")[-1] == pytest.approx(iterates("whole")[-1], abs=1e-3)


def test_resume_refuses_inputs_that_have_changed():
    problem = Path("problem.toml")
    problem.write_text(problem.read_text().replace('"exp(x)"', '{ file = "first.csv" }'))
    first = np.c_[table(1)[:, :2], np.exp(table(1)[:, 0])]
    write_data("first.csv", first)
    interrupt(LINE, at=1)
    before = snapshot("out")

    def refusal(options=""):
        status, _, err = run(f"{LINE} --resume {options}")
        assert (status, snapshot("out")) == (2, before)
        return err

    assert "have changed (mesh, method)" in refusal("--mesh 7 --tolerance 1e-3")
    write_data("one.csv", table(2))
    assert "have changed (data)" in refusal()
    write_data("first.csv", 1.001 * first)
    assert "have changed (problem, data)" in refusal()


def test_resume_starts_what_has_not_begun_and_skips_what_is_done():
    assert run(f"{LINE} --resume").status == 0
    written = Path("out/result.npz").stat().st_mtime_ns
    assert run(f"{LINE} --resume") == (0, "Already done.\nThe results are in out\n", "")
    assert Path("out/result.npz").stat().st_mtime_ns == written
    assert "have changed (degree)" in run(f"{LINE} --resume --degree 1").err


def test_without_resume_a_run_starts_afresh():
    interrupt(LINE, at=2)
    assert "Resuming" not in run(LINE).err


def test_a_damaged_checkpoint_is_reported():
    interrupt(LINE, at=1)
    next(Path("out").glob(".*/*/1.npz")).write_bytes(b"PK")
    status, _, err = run(f"{LINE} --resume")
    assert (status, "1.npz is damaged" in err) == (2, True)
