"""Inputs are never overwritten or mistaken for unchanged, and runs keep out of each other's way."""

import os
import sys
from contextlib import redirect_stderr
from pathlib import Path
from unittest.mock import Mock

import click
import meshio
import numpy as np
import pytest
from commands import QUICK, inputs, run, snapshot, started, table, wait_for, write_data  # noqa: F401

from fem_drift import Field, cases, simulate
from fem_drift.cli import main
from fem_drift.io.fields import write_fields
from fem_drift.io.results import read_results

LINE = f"reconstruct problem.toml one.csv -o out {QUICK}"


def write_piece(path, drift=1, shift=0):
    """The state for `drift` in a .vtu file, and whole.pvtu, which refers to it."""
    state = simulate(cases.PROBLEM, drift, mesh=12)
    write_fields(path, {"u": Field(state.basis, state.coefficients + shift)})
    Path("whole.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>'
        f'<Piece Source="{path}"/></PUnstructuredGrid></VTKFile>'
    )


USES = {
    "data": f"reconstruct problem.toml whole.pvtu -o out {QUICK}",
    "mesh": f"{LINE} --mesh whole.pvtu",
    "start": f"{LINE} --start whole.pvtu",
    "problem": f"reconstruct refers.toml one.csv -o out {QUICK}",
}


@pytest.fixture(autouse=True)
def referring_problem(inputs):  # noqa: F811
    text = Path("problem.toml").read_text()
    Path("refers.toml").write_text(text.replace('"exp(x)"', '{ file = "whole.pvtu" }'))


@pytest.mark.parametrize("role", USES)
def test_resume_sees_that_a_piece_has_changed(role):
    write_piece("piece.vtu")
    assert run(USES[role]).status == 0
    assert "Already done" in run(f"{USES[role]} --resume").out
    write_piece("piece.vtu", shift=1e-3)
    assert f"have changed ({role})" in run(f"{USES[role]} --resume").err


def test_a_missing_piece_is_named():
    write_piece("piece.vtu")
    Path("piece.vtu").unlink()
    assert "piece.vtu: there is no such file" in run(USES["data"]).err


def test_resume_sees_that_the_source_of_a_virtual_data_set_has_changed():
    h5py = pytest.importorskip("h5py")
    layout = h5py.VirtualLayout((25, 25), float)
    layout[:] = h5py.VirtualSource("source.h5", "u", (25, 25))
    with h5py.File("view.h5", "w") as file:
        file.create_virtual_dataset("u", layout)
    for drift, answer in [(1, "converged"), (2, "have changed (data)")]:
        with h5py.File("source.h5", "w") as file:
            file["u"] = table(drift)[:, 2].reshape(25, 25)
        assert answer in "".join(
            run(f"reconstruct problem.toml view.h5 -o out {QUICK} --resume")[1:]
        )


def test_resume_sees_that_the_numbers_of_an_xdmf_file_have_changed():
    pytest.importorskip("h5py")
    line = f"reconstruct problem.toml u.xdmf -o out {QUICK} --resume"
    for drift, answer in [(1, "converged"), (2, "have changed (data)")]:
        write_piece("piece.vtu", drift)
        meshio.write("u.xdmf", meshio.read("piece.vtu"))
        assert answer in "".join(run(line)[1:])


@pytest.mark.parametrize(
    ("line", "piece"),
    [
        *((line, "out/drift.vtu") for line in USES.values()),
        (USES["start"], "out/not-converged/drift.vtu"),
        ("simulate problem.toml --drift whole.pvtu -o piece.vtu", "piece.vtu"),
        ("simulate problem.toml --drift 1 --mesh whole.pvtu -o piece.vtu", "piece.vtu"),
        ("simulate refers.toml --drift 1 -o piece.vtu", "piece.vtu"),
        (f"{LINE} whole.pvtu", "out/one/drift.vtu"),
    ],
)
def test_a_piece_is_not_overwritten(line, piece):
    write_piece(piece)
    before = Path(piece).read_bytes()
    status, _, err = run(line)
    assert (status, Path(piece).read_bytes()) == (2, before)
    assert f"would replace the input {Path(piece)}" in err


@pytest.mark.parametrize(
    ("first", "second"), [("", ""), ("two.csv", ""), ("two.csv", "-o out/one")]
)
def test_a_second_run_is_told_of_the_first_until_that_is_killed(first, second):
    with started(f"{LINE} {first} --time-steps 5000") as process:
        wait_for(lambda: list(Path("out").rglob("0.npz")))
        status, _, err = run(f"{LINE} {second}")
        assert (status, process.poll()) == (2, None)
        assert err.startswith("Error: Another run is writing to out")
        assert list(Path("out").rglob("0.npz"))
    assert run(f"{LINE} {second}").status == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ["reconstruct", "problem.toml", "one.csv", "-o", ""],
        ["simulate", "problem.toml", "--drift", "1", "-o", ""],
        ["demo", " "],
    ],
)
def test_an_empty_output_is_refused(arguments, capsys):
    before = snapshot(".")
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "the name is empty" in capsys.readouterr().err
    assert snapshot(".") == before


def test_on_windows_only_data_files_are_expanded_as_patterns(monkeypatch):
    Path("x_and_y").touch()
    monkeypatch.setattr(click.core, "os", Mock(wraps=os, environ=os.environ))
    click.core.os.name = "nt"
    for line in (
        "simulate problem.toml --drift x*y --mesh 12 -o u.csv",
        f"reconstruct problem.toml [ou]*.csv -o out {QUICK}",
    ):
        monkeypatch.setattr(sys, "argv", ["fem-drift", *line.split()])
        with pytest.raises(SystemExit, match="0"):
            main()
    assert read_results("out/u").drift(0.5, 0.5) == pytest.approx(0.25, abs=0.02)
    assert read_results("out/one").drift(0.5, 0.5) == pytest.approx(1, abs=0.02)


def test_a_terminal_gets_a_progress_bar():
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with os.fdopen(terminal, "w") as stream, redirect_stderr(stream):
        with pytest.raises(SystemExit, match="0"):
            main([*LINE.split(), "two.csv"])
        print("The end", file=stream, flush=True)
        shown = b""
        while b"The end" not in shown:
            shown += os.read(screen, 2**16)
    os.close(screen)
    assert b"| 2/2 data sets" in shown
    assert "\r" not in run(f"{LINE} two.csv").err


def test_the_start_is_a_formula_or_a_file():
    run(f"{LINE} --start 3+x*y -o first")
    assert read_results("first").iterates[0](0.5, 0.5) == pytest.approx(3.25)
    run(f"{LINE} --start first/drift.vtu --field u")
    assert read_results("out").iterates[0](0.5, 0.5) == pytest.approx(1, abs=0.02)


def test_a_matrix_with_x_first_is_transposed():
    np.save("matrix.npy", table("1 + y")[:, 2].reshape(25, 25).T)
    assert run(f"reconstruct problem.toml matrix.npy -o out {QUICK} --axes xy").status == 0
    assert read_results("out").drift(0.5, 0.25) == pytest.approx(1.25, abs=0.02)
