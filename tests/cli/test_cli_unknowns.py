"""Several experiments, other unknowns, lines and solids, through the command and its files."""

import json
from pathlib import Path

import numpy as np
import pytest
from commands import inputs, run  # noqa: F401
from vtk_reader import within_cells

import fem_drift as fd
from fem_drift.runs.checkpoints import Checkpoint

BOTH = "reconstruct x.toml x.csv --with y.toml y.csv --find velocity --mesh 8 -o both"


@pytest.fixture
def ramps():
    for axis in "xy":
        sides = f'[boundaries]\nrest = {{ dirichlet = "{axis}" }}'
        Path(f"{axis}.toml").write_text(f'initial = "{axis}"\nfinal_time = inf\n{sides}')
        run(f"simulate {axis}.toml --drift 1+y --drift-y x/2 --mesh 30 -o {axis}.csv")


def test_two_experiments_give_a_vector_for_paraview(ramps):
    assert run(BOTH).status == 0
    x, y, fields = within_cells(Path("both/drift.vtu"))
    errors = np.array(fields["velocity"])[:, :2] - np.c_[1 + y, x / 2]
    assert np.sqrt(np.mean(errors**2)) < 0.02
    assert {"state", "state_2"} <= set(fields)
    assert json.loads(Path("both/summary.json").read_text())["experiments"] == 2
    assert len(fd.read_results("both").states) == 2


def test_a_fit_of_several_unknowns_resumes_and_sees_every_input(ramps, monkeypatch):
    line = f"{BOTH} --find potential:uniform --method smooth --noise 1e-3"
    save = Checkpoint.save

    def save_and_stop(self, name, arrays):
        save(self, name, arrays)
        if name == "2":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save", save_and_stop)
        assert run(line).status == 130
    assert "(find)" in run(f"{line} --find diffusivity:uniform --resume").err
    status, _, err = run(f"{line} --resume")
    assert (status, "Resuming from iterate 2" in err) == (0, True)
    found = fd.read_results("both").found
    assert found["velocity"].value(0.3, 0.6) == pytest.approx([1.6, 0.15], abs=0.1)
    assert abs(found["potential"].value) < 3 * found["potential"].uncertainty
    with Path("y.toml").open("a") as file:
        file.write("\n# another experiment")
    assert "inputs have changed" in run(f"{line} --resume").err


def test_a_batch_of_columns_has_its_numbers_in_the_summaries():
    sides = "[boundaries]\nleft = { inflow = 1 }\nright = { flux = 0 }"
    Path("column.toml").write_text(f"initial = 0\ndomain = [[0, 10]]\n{sides}")
    times, rng = np.linspace(0.2, 6, 40), np.random.default_rng(0)
    for speed in (1, 2):
        states = fd.simulate(fd.read_problem("column.toml"), speed, times=times, mesh=40)
        rows = np.c_[0 * times + 4, times, rng.normal([u(4) for u in states], 0.003)]
        np.savetxt(f"{speed}.csv", rows, delimiter=",", header="x,t,u", comments="")
    finds = "--find drift:uniform --find diffusivity:uniform"
    assert run(f"reconstruct column.toml 1.csv 2.csv {finds} -o out").status == 0
    for speed in (1, 2):
        found = json.loads(Path(f"out/{speed}/summary.json").read_text())["found"]
        assert abs(found["drift"]["value"] - speed) < 3 * found["drift"]["uncertainty"] < 0.02
        assert found["diffusivity"]["value"] == pytest.approx(1, rel=0.03)


def test_a_volume_is_an_array():
    sides = '[boundaries]\nrest = { dirichlet = "exp(x)" }'
    box = "domain = [[0, 1], [0, 0.8], [0, 0.5]]"
    Path("solid.toml").write_text(f'{box}\nfinal_time = inf\nsource = "(y + z)*exp(x)"\n{sides}')
    np.save("scan.npy", np.broadcast_to(np.exp(np.linspace(0, 1, 30)), (16, 20, 30)))
    assert run("reconstruct solid.toml scan.npy --mesh 4 -o solid").status == 0
    assert fd.read_results("solid").drift(0.5, 0.3, 0.2) == pytest.approx(1.5, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--find speed", "--find takes"),
        ("--find potential:incompressible", "may come :uniform"),
        ("--walls top", "needs --find velocity"),
        ("--find velocity --find potential --start 1", "say which is meant"),
    ],
)
def test_a_bad_option_is_named(options, message):
    status, _, err = run(f"reconstruct problem.toml one.csv -o out {options}")
    assert (status, message in err) == (2, True)
