"""Run each example, and check the values that it prints and writes."""

import os
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from vtk_reader import within_cells

import fem_drift as fd
from fem_drift import cases

ROOT = Path(__file__).parents[1]
PUBLIC = os.environ.get("FEM_DRIFT_PUBLIC")
needs_public = pytest.mark.skipif(
    not PUBLIC, reason="FEM_DRIFT_PUBLIC names no folder of public files"
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an example with the temporary folder as its last argument, and give what it prints."""

    def run(name, *arguments):
        script = ROOT / "examples" / f"{name}.py"
        monkeypatch.setattr(sys, "argv", [str(part) for part in (script, *arguments, tmp_path)])
        runpy.run_path(str(script), run_name="__main__")
        return capsys.readouterr().out

    return run


def after(label, text):
    """The number that follows each occurrence of `label`."""
    found = re.findall(rf"{re.escape(label)} (-?\d+\.?\d*(?:e[-+]\d+)?)", text)
    assert found, f"no {label!r} in {text}"
    return np.array(found, dtype=float)


def error_in(path, field, exact):
    """The relative error of a field as VTK reads it."""
    x, y, fields = within_cells(path)
    return np.linalg.norm(fields[field] - exact(x, y)) / np.linalg.norm(exact(x, y))


def assert_drawn(path):
    with Image.open(path) as image:
        assert len(image.getcolors(2**24)) > 200


def test_three_cases(run, tmp_path):
    assert (after("error", run("three_cases")) < [2e-4, 0.023, 0.035]).all()
    for name, exact in cases.DRIFTS.items():
        assert error_in(tmp_path / name / "drift.vtu", "drift", exact) < 0.05
        assert_drawn(tmp_path / name / "overview.png")


def test_noisy_data(run, tmp_path):
    assert after("error", run("noisy_data")) < 0.068
    x, y, fields = within_cells(tmp_path / "drift.vtu")
    errors = np.abs(fields["drift"] - cases.smooth(x, y))
    assert np.mean(errors < 2 * np.array(fields["uncertainty"])) > 0.8
    assert_drawn(tmp_path / "overview.png")


def test_gmsh_mesh(run, tmp_path):
    errors = after("error", run("gmsh_mesh"))
    assert (errors[1:] < errors[:-1] / 3).all()
    assert error_in(tmp_path / "fine.vtu", "drift", cases.smooth) < 1e-3
    assert_drawn(tmp_path / "meshes.png")


def test_convergence(run, tmp_path):
    assert after("slope", run("convergence")) == pytest.approx(
        [2, 1, 2, 1, 3, 2, 3, 2] * 3, abs=0.3
    )

    def drift(x, y):
        return 1.5 + np.sin(3 * x + 1) * np.cos(2 * y) + x * y

    assert error_in(tmp_path / "p2_plane.vtu", "drift", drift) < 1e-4
    assert_drawn(tmp_path / "convergence.png")


def test_two_experiments(run, tmp_path):
    printed = run("two_experiments")
    assert after("Relative error", printed) < 0.05
    assert abs(after("x = 0.5:", printed) - 1) < 3 * after("±", printed) < 0.1
    x, y, fields = within_cells(tmp_path / "drift.vtu")
    along_x = 1 + 3 * np.sin(np.pi * x) * np.cos(np.pi * y)
    assert np.median(np.abs(np.array(fields["velocity"])[:, 0] - along_x)) < 0.05
    assert_drawn(tmp_path / "overview.png")


def test_column(run, tmp_path):
    printed = run("column")
    found, spread = (
        np.r_[after("Speed", printed), after("Dispersion", printed)],
        after("±", printed),
    )
    assert (np.abs(found - [2.2, 0.6]) < 3 * spread).all()
    assert (spread < [0.01, 0.03]).all()
    assert_drawn(tmp_path / "overview.png")


def test_channel(run, tmp_path):
    printed = run("channel")
    assert after("error", printed) < 0.05
    assert after("two standard deviations", printed) > 0.8
    result = fd.read_results(tmp_path)
    assert result.noise == pytest.approx(0.05, rel=0.1)
    assert result.drift(0.035, 0.01) == pytest.approx(6e-5, rel=0.05)
    assert np.isnan(result.drift(0.015, 0.009)), "the obstacle is a hole"
    assert_drawn(tmp_path / "channel.png")


@pytest.mark.rates
def test_paper_figures(run, tmp_path):
    limits = {  # exact data, then noise of 1 %, 0.1 %, 0.01 % and 3 %
        "smooth": [2e-4, 0.080, 0.030, 0.015, 0.125],
        "square": [0.023, 0.094, 0.064, 0.044, 0.116],
        "character": [0.035, 0.132, 0.099, 0.065, 0.143],
    }
    assert (after("error", run("paper_figures")) < np.ravel([*limits.values()])).all()
    for name, exact in cases.DRIFTS.items():
        assert error_in(tmp_path / f"{name}_exact.vtu", "q0", exact) > 0.5
        assert error_in(tmp_path / f"{name}_noisy.vtu", "0.01 % noise, iterate 10", exact) < 0.07
        assert_drawn(tmp_path / f"{name}_exact.png")
        assert_drawn(tmp_path / f"{name}_noisy.png")


@pytest.mark.rates
def test_paper_claims(run):
    page = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
    printed, shown = (
        np.array(re.findall(r"% \|.*\| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|", table), dtype=float)
        for table in (run("paper_claims"), page)
    )
    assert printed.shape == (8, 3)
    assert printed == pytest.approx(shown, rel=0.03), "the page's table is stale"


def test_stirred_dye(run, tmp_path):
    printed = run("stirred_dye")
    assert after("error", printed) < 0.02
    assert after("Diffusivity:", printed) == pytest.approx(cases.EXAMPLE_DIFFUSIVITY, rel=0.05)
    assert_drawn(tmp_path / "stirred_dye.png")


def test_vortices(run, tmp_path):
    printed = run("vortices")
    assert after("error", printed) < 0.05
    assert after("Viscosity:", printed) == pytest.approx(0.1, rel=0.25)
    with Image.open(tmp_path / "flow.gif") as film:
        assert film.n_frames > 10


def test_particle_pair(run, tmp_path):
    assert after("mean error", run("particle_pair")) < 0.08
    assert_drawn(tmp_path / "particle_pair.png")


def test_open_edges(run, tmp_path):
    printed = run("open_edges")
    assert after("error", printed) < 0.03
    assert 0.5 < after("known", printed) < 0.95
    assert after("forecast", printed) == pytest.approx(0.02, rel=0.15)
    assert_drawn(tmp_path / "open_edges.png")


def test_obstacle(run, tmp_path):
    assert after("error", run("obstacle")) < 0.04
    flow = fd.read_results(tmp_path)
    assert flow.diffusivity.value == pytest.approx(3e-7, rel=0.05)
    assert flow.velocity(0.035, 0.009) == pytest.approx([0.98e-3, 0], abs=5e-5)


@needs_public
def test_gel(run):
    """Gaussian fits to the spot give (−2.86, 0.09) px/frame, and κ = 9.9."""
    printed = run("gel", Path(PUBLIC, "gel", "data_paper.npy"))
    assert after("along x", printed) == pytest.approx(-2.86, abs=0.2)
    assert after("along y", printed) == pytest.approx(0.09, abs=0.2)
    assert after("Diffusivity:", printed) == pytest.approx(9.9, abs=2)
    assert after("from frame 18", printed) < 3


@needs_public
def test_oil(run):
    """The wind blows down the picture, and the oil flows back in the wake of the post."""
    with pytest.warns(fd.PoorFitWarning):
        printed = run("oil", Path(PUBLIC, "films", "oil"))
    assert [np.sign(after(place, printed)) for place in ("left", "right", "wake")] == [-1, -1, 1]


@needs_public
def test_rain(run, tmp_path):
    printed = run("rain", Path(PUBLIC, "films", "rain.npz"))
    assert after("the forecast", printed) > after("no motion", printed) + 0.1
    assert_drawn(tmp_path / "rain.png")


def test_the_gallery_has_every_example():
    gallery = (ROOT / "examples" / "README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\]\((\w+\.py)\)", gallery)) == {
        script.name for script in ROOT.glob("examples/*.py")
    }
