import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from unittest.mock import Mock

import handmade
import numpy as np
import pytest
from commands import QUICK, inputs, run, snapshot, summary, table, write_data  # noqa: F401

from fem_drift import ConvergenceError, cases
from fem_drift.io.problems import read_problem
from fem_drift.io.results import read_results, write_results
from fem_drift.io.samples import read_samples
from fem_drift.runs import reconstructing
from fem_drift.snapshot.methods import Monotone, Regularized

RECONSTRUCT = "reconstruct problem.toml one.csv -o out"
SIMULATE = "simulate problem.toml -o u.csv"


def test_help_loads_neither_matplotlib_nor_meshio():
    command = [sys.executable, "-X", "importtime", "-m", "fem_drift", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "reconstruct" in ended.stdout
    assert "fem_drift.plots" in ended.stderr
    assert not re.search(r"\| +(matplotlib|meshio|distributed)\b", ended.stderr)


def test_version_and_no_arguments():
    assert run("--version") == (0, f"fem-drift {version('fem-drift')}\n", "")
    status, _, err = run("")
    assert (status, err.split()[0]) == (2, "Usage:")


def test_the_demo_runs_again_but_spares_the_files_of_the_user():
    for _ in range(2):
        status, out, _ = run("demo")
        assert status == 0
        assert float(out.split()[-1]) < 2e-4
    assert len(read_samples("fem-drift-demo/data.csv")) == 100 * 100
    assert read_problem("fem-drift-demo/problem.toml") == cases.PROBLEM

    for name in ("problem.toml", "results/drift.csv"):
        mine = Path(name.replace("/", "-") + ".d", name)
        mine.parent.mkdir(parents=True)
        mine.write_text("mine")
        before = snapshot(mine.parts[0])
        status, _, err = run(f"demo {mine.parts[0]}")
        assert (status, snapshot(mine.parts[0])) == (2, before)
        assert f"would overwrite {mine}" in err


def test_reconstruct_reports_progress_and_what_it_found():
    status, out, err = run(f"{RECONSTRUCT} {QUICK} --tolerance 1e-6 --accelerate --degree 1")
    result = read_results("out")
    assert status == 0
    assert result.drift(0.5, 0.5) == pytest.approx(1, abs=0.03)
    assert (result.method, result.drift.basis.N) == (Monotone(tolerance=1e-6, accelerate=True), 49)
    assert out.endswith("The results are in out\n")
    assert len(err.splitlines()) >= result.iterations
    assert not list(Path("out").glob(".*"))


def test_the_settings_of_the_fit_reach_it():
    options = "--method blocky --weight 2 --bounds -inf 0.9 --max-iterations 40 --time-steps 20"
    run(f"{RECONSTRUCT} --mesh 4 --noise 0.01 {options}")
    result = read_results("out")
    assert result.method == Regularized(
        prior="blocky", weight=2, bounds=(None, 0.9), max_iterations=40
    )
    assert (result.time_steps, result.noise, result.drift.coefficients.max()) == (20, 0.01, 0.9)


def test_a_matrix_is_placed_on_the_region_of_the_mesh():
    run("simulate problem.toml --drift 1+y --mesh 12 -o mesh.vtu")
    np.savetxt("matrix.txt", table("1 + y")[:, 2].reshape(25, 25)[::-1])
    line = "reconstruct problem.toml matrix.txt -o out --first-row top --mesh mesh.vtu"
    status, _, err = run(f"{line} --method monotone --noise 0")
    assert status == 0
    assert "first row at the top" in err
    assert read_results("out").drift(0.5, 0.25) == pytest.approx(1.25, abs=0.02)


def test_quiet_prints_each_warning_once_and_nothing_else():
    write_data("one.csv", np.r_[table(1), [[0.5, 0.51, np.nan]]])
    Path("problem.toml").write_text(Path("problem.toml").read_text().replace("5*sin", "900*sin"))
    status, out, err = run(f"{RECONSTRUCT} --method monotone --mesh 2 --noise 0 --quiet")
    warnings = summary("out")["warnings"]
    assert warnings[0] == "one.csv: leaving out 1 of 626 samples as missing."
    assert (status, out) == (0, "")
    assert len(warnings) > 1
    assert err.splitlines() == [f"Warning: {warning}" for warning in warnings]


def test_a_run_that_does_not_converge_is_written_and_marked():
    status, out, err = run(f"{RECONSTRUCT} {QUICK} --max-iterations 2")
    assert status == 1
    assert "NOT converged" in out
    assert err.splitlines()[-1].startswith("Error: ")
    assert (summary("out")["converged"], summary("out")["iterations"]) == (False, 2)


def test_failed_runs_leave_an_earlier_result_as_it_was():
    run(f"{RECONSTRUCT} {QUICK}")
    before = snapshot("out")
    assert run(f"{RECONSTRUCT} {QUICK} --field nothing").status == 2
    assert snapshot("out") == before

    status, _, err = run(f"{RECONSTRUCT} {QUICK} --max-iterations 2")
    assert status == 1
    assert err.endswith(f"is in {Path('out/not-converged')}\n")
    assert before.items() <= snapshot("out").items()
    assert not read_results("out/not-converged").converged

    run(f"{RECONSTRUCT} {QUICK}")
    assert snapshot("out").keys() == before.keys()


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "csv", "npz"])
def test_what_simulate_writes_is_read_as_data(suffix):
    assert run(f"simulate problem.toml --drift 2 --mesh 12 -o u.{suffix} -q") == (0, "", "")
    found = read_samples(f"u.{suffix}", field="u").grid.values
    assert found.ravel() == pytest.approx(table(2)[:, 2], abs=1e-3)


def test_simulate_takes_a_second_component():
    assert run(f"{SIMULATE} --drift 1 --drift-y 3*x --mesh 24").status == 0
    found = read_samples("u.csv").grid.values[::2, ::2]
    assert found.ravel() == pytest.approx(table((1, "3*x"))[:, 2])


def test_simulate_takes_the_drift_from_a_file():
    write_data("q.csv", np.c_[table(1)[:, :2], 1 + table(1)[:, 1]])
    assert run(f"{SIMULATE} --drift q.csv --field 3 --mesh 12").status == 0
    found = read_samples("u.csv").grid.values
    assert found.ravel() == pytest.approx(table("1 + y")[:, 2], abs=1e-3)


@pytest.mark.parametrize("name", ["drift.vtu", "drift.csv"])
def test_simulate_takes_the_drift_of_a_result(name):
    write_results(handmade.result(), "made")
    assert run(f"{SIMULATE} --drift made/{name} --mesh 12").status == 0
    found = read_samples("u.csv").grid.values
    assert found.ravel() == pytest.approx(table(handmade.drift)[:, 2], abs=0.02)


def test_a_diverged_run_is_written_with_its_warnings(monkeypatch):
    failure = ConvergenceError("It diverged.", handmade.diverged())
    monkeypatch.setattr(reconstructing, "solve", Mock(side_effect=failure))
    status, _, err = run(f"{RECONSTRUCT} --quiet")
    assert (status, summary("out")["misfit"]) == (1, None)
    assert err.startswith("Warning: The misfit is twice the noise σ.\nError: It diverged.")


def test_check_informs_and_does_not_block():
    alone, with_data = (
        run("check problem.toml"),
        run("check problem.toml one.csv --mesh 8 --field u"),
    )
    assert (alone.status, with_data.status) == (0, 0)
    assert "(f)" in alone.out
    assert with_data.out != alone.out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reconstruct problem.toml one.csv", "Missing option '--output'"),
        ("reconstruct problem.toml none.csv -o out", "none.csv: there is no such file"),
        ("reconstruct one.csv problem.toml -o out", "one.csv: this is not valid TOML"),
        ("reconstruct problem.toml none.csv -o two.csv/out", "two.csv is a file, not a folder"),
        ("reconstruct problem.toml drift.csv -o .", "would replace the input drift.csv"),
        (f"{RECONSTRUCT} --mesh 100000", "above the limit"),
        (f"{RECONSTRUCT} --mesh -3", "1 or more"),
        (f"{RECONSTRUCT} --mesh none.msh", "none.msh: there is no such file"),
        (f"{RECONSTRUCT} --degree 3", "--degree"),
        (f"{RECONSTRUCT} --noise nan", "noise must be a finite number"),
        (f"{RECONSTRUCT} --weight 1", "--weight needs --method smooth or blocky"),
        (f"{RECONSTRUCT} --max-iterations 9", "--max-iterations needs --method"),
        (f"{RECONSTRUCT} --method smooth --tolerance 1", "--tolerance needs --method monotone"),
        (f"{RECONSTRUCT} --method smooth --bounds 2 1", "needs low < high"),
        (f"{RECONSTRUCT} --jobs 2 --scheduler 127.0.0.1:1", "not both"),
        (f"{SIMULATE} --drift 1+z", "'z'"),
        (f"{SIMULATE} --drift none.csv", "none.csv: there is no such file"),
        (f"{SIMULATE} --drift 1 --field u", "--field needs a file"),
        ("simulate problem.toml --drift 1 -o u.png", "must end in .vtu"),
        ("simulate problem.toml --drift one.csv -o one.csv", "would replace the input"),
        ("check problem.toml --first-row top", "--first-row needs a DATA file"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(line, message):
    write_data("drift.csv", table(1))
    before = snapshot(".")
    status, out, err = run(line)
    assert (status, out, snapshot(".")) == (2, "", before)
    assert re.fullmatch(f"Error: .*{re.escape(message)}.*\n", err)
