from dataclasses import replace

import numpy as np
import pytest

import fem_drift as fd
from fem_drift import Dirichlet, InputError, Neumann, Problem
from fem_drift.io.files import files_read
from fem_drift.io.problems import read_problem

TEXT = """\
# κ is in mm²/s
initial = "exp(x)"
final_time = 2
diffusivity = 0.5

[boundaries]
7 = { dirichlet = "t" }
rest = { neumann = 0 }
"""
PROBLEM = Problem(
    initial="exp(x)",
    final_time=2,
    diffusivity=0.5,
    boundaries={"7": Dirichlet("t"), "rest": Neumann(0)},
)


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "problem.toml").write_bytes(text.encode(encoding))
        return tmp_path / "problem.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_reads_a_file_from_windows(write, encoding):
    assert read_problem(write(TEXT.replace("\n", "\r\n"), encoding)) == PROBLEM


def test_text_pasted_from_a_web_page(write):
    assert read_problem(write(TEXT.replace(" ", "\N{NO-BREAK SPACE}"))) == PROBLEM


def test_format_may_be_stated(write):
    assert read_problem(write("format = 1\n" + TEXT)) == PROBLEM


def test_quantities_from_files_beside_the_problem(write, tmp_path):
    (tmp_path / "data").mkdir()
    frame, edge = tmp_path / "data" / "frame.npy", tmp_path / "edge.csv"
    matrix = np.sqrt(np.arange(20.0)).reshape(4, 5)
    np.save(frame, matrix)
    edge.write_text("x,y,u,v\n0,0,1,4\n0,1,2,5\n0,2,3,6\n")
    text = TEXT.replace('"exp(x)"', '{ file = "data/frame.npy", first_row = "top" }')
    text = text.replace('"t"', '{ file = "edge.csv", field = "v" }')
    region = ((0, 4), (0, 2))

    problem = read_problem(write(text), region=region)
    np.testing.assert_array_equal(problem.initial.grid.values, matrix[::-1])
    assert (problem.initial.box, problem.domain) == (region, None)
    assert problem.boundaries["7"].value.values.tolist() == [4, 5, 6]

    turned = read_problem(write(text.replace('first_row = "top"', 'axes = "xy"')), region=region)
    np.testing.assert_array_equal(turned.initial.grid.values, matrix.T)

    path = write("domain = [[1, 2], [3, 4]]\n" + text)
    with files_read() as paths:
        assert read_problem(path, region=region).initial.box == ((1, 2), (3, 4))
    assert paths == {each.resolve() for each in (path, frame, edge)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("diffusivity", "difusivity", "'difusivity' is unknown. Did you mean 'diffusivity'"),
        ("final_time", "T", "Did you mean 'final_time'"),
        ("[boundaries]", "[boundary]", "Did you mean 'boundaries'"),
        ("neumann", "neuman", "boundaries.rest: .*Did you mean 'neumann'"),
        ("final_time = 2", "final_time = -2", "final_time must be positive"),
        ("rest =", "potential = 1\nrest =", r"move potential above the line \[boundaries\]"),
        ("{ neumann = 0 }", "0", "boundaries.rest: give one condition"),
        ("neumann = 0", "neumann = 0, dirichlet = 1", "boundaries.rest: give one condition"),
        ('"t"', '"2t"', r"boundaries.7: .*'2\*t'"),
        ('"exp(x)"', '"exp(w)"', "initial: .*'w' is unknown"),
        ('"exp(x)"', "exp(x)", "line 2.*straight quotes"),
        ('"exp(x)"', '{ flie = "a.csv" }', "initial: .*Did you mean 'file'"),
        ('"exp(x)"', "{ field = 3 }", "initial: give the name of the file"),
        ('"exp(x)"', '{ file = "a.csv" }', "initial: .*a.csv: there is no such file"),
        ("initial", "format = 2\nnovelty = 1\ninitial", "format 2.*Upgrade"),
        pytest.param("0.5", "[" * 5000, "nest too deeply", id="nesting"),
    ],
)
def test_refusal_names_the_file_and_the_key(write, old, new, message):
    with pytest.raises(InputError, match=rf"problem\.toml: .*{message}"):
        read_problem(write(TEXT.replace(old, new)))


def test_robin_walls(tmp_path):
    (tmp_path / "h.csv").write_text("x,y,h\n" + "".join(f"1,{y / 4},{y}\n" for y in range(5)))
    path = tmp_path / "problem.toml"
    head = "initial = 0\nfinal_time = 1\n[boundaries]\n"
    path.write_text(
        head + 'rest = { ambient = "20 + t", robin = 2 }\n'
        'right = { robin = { file = "h.csv" }, ambient = 20 }'
    )
    problem = read_problem(path)
    assert problem.boundaries["rest"] == fd.Robin(2, "20 + t")
    same = replace(problem, boundaries={**problem.boundaries, "right": fd.Robin("4*y", 20)})
    first, second = (fd.simulate(each, 0, mesh=4).coefficients for each in (problem, same))
    assert first == pytest.approx(second)
    for entry in ("robin = 2", "ambient = 2", "neumann = 0, ambient = 2"):
        path.write_text(f"{head}rest = {{ {entry} }}")
        with pytest.raises(InputError, match=r"boundaries.rest: .*robin = 2, ambient = 20"):
            read_problem(path)
