"""All that the manuals of 0.1.0 to 0.3.0 document is still there. Additions are welcome."""

import dataclasses
import inspect
import subprocess
import sys
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import fem_drift as fd
from fem_drift import cases

ROOT = Path(__file__).parents[2]
STORED = Path(__file__).parent / "stored"

SIGNATURES = {
    "Problem": "*, initial, boundaries, final_time, source=0, potential=0, diffusivity=1, "
    "domain=None",
    "Dirichlet": "value",
    "Neumann": "value",
    "Samples": "x, y, values",
    "Samples.from_grid": "values, domain=((0, 1), (0, 1))",
    "Field": "basis, coefficients",
    "Field.__call__": "self, x, y",
    "Field.extended": "self, x, y",
    "simulate": "problem, drift, *, mesh=None, degree=2, time_steps=None",
    "reconstruct": "problem, data, *, method=None, mesh=None, degree=2, noise=None, "
    "time_steps=None, start=None, callback=None",
    "reconstruct_many": "problem, datasets, *, executor=None, **options",
    "DriftOperator": "problem, data, *, mesh=None, degree=2, noise=None, time_steps=None",
    "DriftOperator.__call__": "self, drift",
    "check_assumptions": "problem, data=None, *, mesh=None",
    "Monotone": "*, tolerance=None, max_iterations=200, accelerate=False",
    "Regularized": "*, prior='smooth', weight=None, bounds=None, max_iterations=50",
    "read_problem": "path, *, region=None",
    "read_samples": "path, *, field=None, domain=None, first_row=None, axes=None",
    "read_mesh": "path",
    "write_results": "result, folder",
    "read_results": "folder",
    "plot": "result, exact=None",
    "plots.draw": "axes, field, label='', *, limits=None, signed=False, colorbar=True, "
    "unit='', log=False, style='arrows', color='black', density=1",
    "io.fields.write_fields": "path, fields",
    "cases.smooth": "x, y",
    "cases.square": "x, y",
    "cases.character": "x, y",
    "cases.add_noise": "values, delta, seed=0",
    "cases.relative_error": "field, exact, cells=400",
    "cases.example_film": "noise=0.02, seed=0",
    "cases.example_velocity": "x, y",
    "Robin": "coefficient, ambient",
    "Film": "frames, *, pixel=1, interval=1, times=None, origin=(0, 0), mask=None, units=None",
    "read_film": "path, *, field=None, pixel=None, interval=None, axes=None, first_row=None, "
    "mask=None, pairs=None, frames=None",
    "Film.absorbance": "self, blank=None",
    "Film.binned": "self, n",
    "Film.rectified": "self, marks, places, *, pixel=None, unit=None",
    "track": "film, *, diffusivity=None, decay=None, incompressible=None, steady=None, "
    "no_slip=None, sources=None, even_light=None, mesh=None, start=None, callback=None, "
    "executor=None",
    "track_many": "films, *, executor=None, **options",
    "Flow.on_pixels": "self, field",
    "Flow.forecast": "self, frame, duration, start=None",
    "Flow.to_xarray": "self, times=None",
    "Flow.at": "self, time",
    "Flow.flux": "self, start, end",
    "Flow.paths": "self, points, times",
    "Field.norm": "self",
    "film.result.flow.Estimate": "value, uncertainty",
    "fem.vector.VectorField.__call__": "self, x, y",
}
READING = "--mesh --field --first-row --axes"
FLAGS = {
    "": "--version --help demo reconstruct simulate check track",
    "demo": "--help --film --video [FOLDER]",
    "check": READING,
    "simulate": f"{READING} --drift --drift-y -o --output --degree --time-steps -q --quiet",
    "reconstruct": f"{READING} -o --output --method --degree --time-steps --noise --resume --jobs "
    "--scheduler -q --quiet --max-iterations --tolerance --accelerate --weight --bounds --start",
    "track": f"{READING} -o --output --pixel --interval --units --mask --frames --diffusivity "
    "--decay --incompressible --compressible --window --resume --jobs --scheduler -q --quiet "
    "--pairs --region --absorbing --blank --points --bin --steady --changing --no-slip --slip "
    "--sources --no-sources --even-light --uneven-light",
}


def serves(function, released):
    """Whether each call that fits the `released` parameters means the same to `function`."""
    old = inspect.signature(eval(f"lambda {released}: None")).parameters
    new = inspect.signature(function).parameters
    for index, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None or now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD):
            return False
        if was.kind is was.POSITIONAL_OR_KEYWORD and list(new).index(name) != index:
            return False
        if was.default is not was.empty and now.default not in (was.default, None):
            return False  # with None, the function itself fills in the old default
    added = [new[name] for name in new.keys() - old.keys()]
    return all(p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in added)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    assert serves(resolve_name(f"fem_drift.{name}"), SIGNATURES[name])


def test_that_check_allows_additions_and_nothing_else():
    assert serves(lambda a, b=1, new=0, *, c=2, newer=0: None, "a, b=1, *, c=2")
    for broken in (
        lambda a, b=1: None,
        lambda z, b=1, *, c=2: None,
        lambda a, new=0, b=1, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b, *, c=2: None,
        lambda a, b=5, *, c=2: None,
        lambda a, b=1, *, c=2, new: None,
    ):
        assert not serves(broken, "a, b=1, *, c=2")


def test_names_and_classes_of_errors():
    bases = {"InputError": ValueError, "ConvergenceError": RuntimeError}
    bases |= {"DriftWarning": UserWarning, "Reconstruction": object, "Flow": object}
    for kind in ("Resolution", "PoorFit", "WeakData", "SpoiltData"):
        bases[f"{kind}Warning"] = fd.DriftWarning
    assert all(issubclass(getattr(fd, name), base) for name, base in bases.items())
    assert {name for name in SIGNATURES | bases if "." not in name} <= set(fd.__all__)
    assert isinstance(fd.__version__, str)
    assert {name: getattr(cases, name) for name in cases.DRIFTS} == cases.DRIFTS
    assert cases.DRIFTS.keys() >= {"smooth", "square", "character"}
    assert cases.EXAMPLE_DIFFUSIVITY == 0.02


def test_attributes():
    x, y = np.meshgrid(*2 * [np.linspace(0, 1, 12)])
    state = fd.simulate(cases.PROBLEM, 1, mesh=6)
    data = fd.Samples.from_grid(state(x, y))
    assert data.box == ((0, 1), (0, 1))
    seen = []
    with pytest.raises(fd.ConvergenceError) as stopped:
        options = {"mesh": 3, "noise": 0, "callback": lambda number, drift: seen.append(drift)}
        fd.reconstruct(cases.PROBLEM, data, method=fd.Monotone(max_iterations=1), **options)
    assert [type(drift) for drift in seen] == [fd.Field] * 2
    findings = fd.check_assumptions(cases.PROBLEM).findings
    problem = dataclasses.replace(cases.PROBLEM, final_time=2)
    for item, names in [
        (problem, "initial boundaries final_time source potential diffusivity domain"),
        (fd.Dirichlet(1), "value"),
        (fd.Neumann(1), "value"),
        (fd.Robin(1, 2), "coefficient ambient"),
        (fd.Film(np.ones((2, 3, 4))), "frames times mask units x y pixel values __len__"),
        (data, "x y values box grid __len__"),
        (data.grid, "x y values"),
        (state, "basis coefficients degree"),
        (fd.DriftOperator(cases.PROBLEM, data, mesh=3, noise=0), "initial_guess noise basis"),
        (fd.Monotone(), "name tolerance max_iterations accelerate"),
        (fd.Regularized(), "name prior weight bounds max_iterations"),
        *((findings[key], "holds detail margin") for key in [*"abcdef", "slope"]),
        (
            stopped.value.result,
            "drift state uncertainty iterates iterations steps monotone converged stop_reason "
            "data misfit noise method time_steps weight warnings",
        ),
    ]:
        assert not [name for name in names.split() if not hasattr(item, name)]


def command(capsys, line):
    """The exit status and the output of the program that pip installs."""
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
    with pytest.raises(SystemExit) as stop:
        resolve_name(scripts["fem-drift"])([word.format(STORED) for word in line.split()])
    return stop.value.code, capsys.readouterr().out


@pytest.mark.parametrize("name", FLAGS)
def test_flags(name, capsys):
    status, text = command(capsys, f"{name} --help")
    assert status == 0
    assert set(FLAGS[name].split()) <= set(text.replace(",", " ").split())


@pytest.mark.parametrize(
    "options",
    [
        "--method auto --first-row bottom --degree 1 --time-steps 3 --noise 0.1 --jobs 2",
        "--method monotone --first-row top --tolerance 1e-3 --accelerate --max-iterations 9",
        "--method smooth --degree 2 --weight 2 --bounds -inf 5 --resume --mesh {}/plate.msh",
        "--method blocky --bounds 0 inf --field 3 --mesh 4 --quiet --axes xy --start 0.04",
    ],
)
def test_flags_take_their_values(options):
    context = resolve_name("fem_drift.cli.command").commands["reconstruct"].make_context
    words = f"{{}}/groups.toml {{}}/groups.csv {{}}/groups.csv -o out {options}".split()
    assert not context("reconstruct", [word.format(STORED) for word in words]).args


@pytest.mark.parametrize(
    "options",
    [
        "--pixel 50 --interval 40 --units µm ms --frames 0:10 --field green --mask fluid.png",
        "--pixel 0.01x0.02 --frames ::2 --field 2 --axes xyt --first-row top --compressible",
        "--frames 8: --diffusivity 2 --decay 0 --incompressible --mesh 9 --scheduler there:8786",
        "--window 10 --jobs 2 --resume --mesh plate.msh -q",
        "--pairs 0.01 --region 0 9.5 -2 7 --absorbing --blank clear.png --points marks.csv --bin 2",
        "--steady --no-slip --sources --even-light",
        "--changing --slip --no-sources --uneven-light",
    ],
)
def test_the_flags_of_a_film_take_their_values(options):
    context = resolve_name("fem_drift.cli.command").commands["track"].make_context
    assert not context("track", f"a.tif b.tif -o out {options}".split()).args


def test_commands(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for suffix in ("vtu", "vtk", "csv", "npz"):
        line = f"simulate {{}}/fewest_keys.toml --drift 1+x --mesh 5 -q -o u.{suffix}"
        assert command(capsys, line) == (0, "")
        assert len(fd.read_samples(f"u.{suffix}", field="u")) == 121
    assert command(capsys, "check {}/fewest_keys.toml")[0] == 0
    line = "reconstruct {}/fewest_keys.toml u.csv -o out --mesh 3 --method monotone --noise 0"
    assert command(capsys, f"{line} --max-iterations 1")[0] == 1
    assert command(capsys, f"{line} --field missing")[0] == 2
    version = [sys.executable, "-m", "fem_drift", "--version"]
    assert subprocess.run(version, capture_output=True, cwd=ROOT, check=True).stdout
