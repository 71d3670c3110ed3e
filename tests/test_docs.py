"""The manual's code runs and gives what the text says, and its links lead somewhere."""

import inspect
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from commands import run
from vtk_reader import read_grid

import fem_drift as fd
from fem_drift import cases
from fem_drift.io.fields import write_fields
from fem_drift.plots import draw

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("[!.]*/*.md")])
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"-?\d[\d.]*(?:e[-+]\d+)?")
PUBLIC = [
    *(getattr(fd, name) for name in fd.__all__),
    *(draw, write_fields, cases.add_noise, cases.relative_error, cases.example_film),
]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return [code for kind, code in FENCE.findall(text(page)) if kind == language]


def execute(page):
    """Run a page's Python blocks in order, and give the names that they define."""
    names = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, page, "exec"), names)
    return names


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_readme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("demo").status == 0
    names = execute("README.md")
    assert cases.relative_error(names["result"].drift, cases.smooth) < 0.07
    assert names["both"].found["velocity"].value(0.5, 0.5) == pytest.approx([1.5, -0.5], abs=5e-4)
    assert [*map(float, names["soil"].found.values())] == pytest.approx([2.5, 1], rel=0.05)
    assert names["flow"].velocity(3, 2) == pytest.approx([2.4, 0.62], abs=0.03)
    assert names["flow"].diffusivity.value == pytest.approx(0.02, rel=0.05)


def test_the_tutorial_on_a_film(tmp_path, monkeypatch):
    page = "docs/tracking.md"
    monkeypatch.chdir(tmp_path)
    demo, tracking = (run(line.removeprefix("fem-drift")) for line in blocks(page, "sh"))
    assert demo.status == tracking.status == 0
    assert "Warning" not in tracking.err
    names = execute(page)
    read, summary, rate = blocks(page, "text")
    assert read in tracking.err
    for line in NUMBER.sub("", summary).splitlines():
        assert line in NUMBER.sub("", tracking.out), "the page's output is stale"
    truths = {summary: (names["flow"].diffusivity, 1), rate: (names["rate"], 300)}
    for block, (found, true) in truths.items():
        value, uncertainty = map(float, re.findall(r"(\S+) ± (\S+)", block)[0])
        assert abs(found.value - true) < min(3 * found.uncertainty, 0.1 * true)
        assert abs(found.value - value) < 3 * uncertainty, "the page's output is stale"


def test_the_page_on_filming_has_the_rows_of_its_benchmark():
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "filming.py"))
    assert all(f"\n| {label} |" in text("docs/filming.md") for label in benchmark["ROWS"])
    velocity, _, warned = benchmark["trial"](0)
    assert velocity < 0.015
    assert not warned


def test_the_page_on_a_flow():
    names = execute("docs/flow.md")
    assert names["error"] == pytest.approx(0.02, rel=0.15)
    assert names["carried"](3.5, 2.4) > 10 * names["carried"](2.5, 2), "the spot has moved on"
    members = {*dir(fd.Flow), *inspect.signature(fd.Flow).parameters} - {
        "check",
        "camera",
        "motion",
        "geometry",
    }
    listed = set(re.findall(r"`(\w+)", text("docs/flow.md")))
    assert {name for name in members if not name.startswith("_")} <= listed


def test_the_papers_algorithm_in_five_lines():
    assert len(blocks("docs/method.md", "python")[-1].splitlines()) == 5
    names = execute("docs/method.md")
    assert cases.relative_error(names["q"], cases.smooth) < 5e-4


def test_a_second_experiment_settles_the_diffusivity():
    assert execute("docs/choosing.md")["result"].found["diffusivity"].value == pytest.approx(
        1, abs=5e-4
    )


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    page = "docs/tutorial.md"
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "meshes", "meshes")
    names = execute(page)
    shown, printed = (
        np.array(re.findall(r"(\S+) ± (\S+)", output), dtype=float)
        for output in ("".join(blocks(page, "text")), capsys.readouterr().out)
    )
    assert (np.abs(printed - shown) < 0.6 * shown[:, 1:]).all(), "the page's output is stale"
    truths = 2.2, 0.6, 1e6 * names["true"].x(0.03, names["y"]).mean()
    assert (np.abs(printed[:3, 0] - truths) < 3 * printed[:3, 1]).all()
    assert printed[3, 0] == pytest.approx(7.2, rel=0.05)
    assert read_grid(tmp_path / "block" / "drift.vtu").GetPointData().HasArray("diffusivity")

    Path("column.toml").write_text(*blocks(page, "toml"), encoding="utf-8")
    (command,) = blocks(page, "sh")
    assert run(command.removeprefix("fem-drift")).status == 0
    assert fd.read_results("column").found["drift"].value == pytest.approx(printed[0, 0], abs=1e-4)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", FENCE.sub("", text(page))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_reference_has_every_name_and_argument():
    reference = text("docs/api.md")
    for item in PUBLIC:
        assert f".{item.__name__}\n" in text("docs/reference.md")
        if item in (fd.Reconstruction, fd.Flow) or (
            inspect.isclass(item) and issubclass(item, Exception)
        ):
            assert f"`{item.__name__}`" in reference
            continue
        arguments = max(re.findall(rf"[`.]{item.__name__}\((.*?)\)`", reference), key=len)
        names = re.findall(r"(?:^|, )\**([a-z_]+)", arguments)
        assert names == list(inspect.signature(item).parameters)


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_a_docstring_lists_its_parameters(item):
    assert item.__doc__
    is_error = inspect.isclass(item) and issubclass(item, Exception)
    if not is_error and item not in (fd.Reconstruction, fd.Flow):
        listed = re.findall(r"^    \**(\w+): ", inspect.getdoc(item), re.MULTILINE)
        assert set(inspect.signature(item).parameters) <= set(listed)


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {fd.__version__}\n" in text("CITATION.cff")
    assert f"\n## {fd.__version__}\n" in text("CHANGELOG.md")
