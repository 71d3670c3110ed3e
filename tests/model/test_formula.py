import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fem_drift import InputError
from fem_drift.model.formula import FUNCTIONS, Formula
from fem_drift.model.limits import MAX_FORMULA_LENGTH

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x + y*t", 17),
        ("1 + x^2*3", 13),
        ("-x^2", -4),
        ("2^-1", 0.5),
        ("2^3**2", 512),
        ("x^-1*4", 2),
        ("12/x/y", 2),
        ("t - y - x", 0),
        ("t // x + t % y", 4),
        ("1.e1 + .5E-1 + 007", 17.05),
        ("log(e) + cos(pi)", 0),
        ("\n x +\n\ty ", 5),
        ("(x > 1) + (y > 1)", 2),
        ("-(x > 1)", -1),
        ("exp(x > 1)", np.e),
        ("1 < x <= 2 < y", 1),
        ("t > y > x", 1),
        ("1 < y < 2", 0),
        ("x > 1 & y < 1 | t == 5", 1),
        ("3*(~(x != 2) & (y >= 3))", 3),
        ("where(x < y, minimum(x, y), maximum(y, t))", 2),
        ("where(x > 2, log(x - 2), 7)", 7),
        ("10^30", 1e30),
        ("9**9**9**9", np.inf),
    ],
)
def test_value(text, value):
    assert Formula(text)(2, 3, 5) == pytest.approx(value, abs=1e-14)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_are_numpys(name):
    arguments = [1.5 if name == "arccosh" else 0.5, 0.25, 0.75][: FUNCTIONS[name][1]]
    text = f"{name}({', '.join(map(str, arguments))})"
    assert Formula(text)(0, 0) == getattr(np, name)(*arguments)


def test_arrays_broadcast_in_floats():
    values = Formula("x^y + t")(np.array([1, 2]), -1, np.array([[0], [1]]))
    np.testing.assert_array_equal(values, np.array([[1, 0.5], [2, 1.5]]), strict=True)


def test_variables():
    assert Formula("exp(t)*tan(x)").variables == {"x", "t"}
    assert Formula("sqrt(2)").variables == frozenset()


def test_pickles():
    formula = pickle.loads(pickle.dumps(Formula("where(0 < x < 2, y, 0)")))
    assert (formula.text, formula(1, 4)) == ("where(0 < x < 2, y, 0)", 4)


def test_sum_as_long_as_the_limit():
    terms = MAX_FORMULA_LENGTH // 2
    assert Formula("+".join("x" * terms))(1, 0) == terms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ("sine(x)", "'sine' is unknown. Did you mean 'sin"),
        ("X", "Did you mean 'x'"),
        ("1 + w", "character 5, the name 'w' is unknown. Use x, y, z, t"),
        ("ln(x)", "logarithm is log"),
        ("np.sin(x)", "no prefix"),
        ("2x", r"Did you mean '2\*x'"),
        ("x(1 - x)", r"Did you mean 'x\*\('"),
        ("sin x", "sin needs brackets"),
        ("sin(x, y)", "sin takes 1 argument, not 2"),
        ("where(x > 0)", "where takes 3 arguments, not 1"),
        ("sin()", "is missing"),
        ("(x + 1", r"at its end, a closing '\)'"),
        ("x + 1)", "closes no bracket"),
        ("x +", "at its end, a number"),
        ("0,5", "with a point"),
        ("x²", "power"),
        ("2*π", "Write pi"),
        ("1 if x > 0 else 2", "where"),
        ("x > 0 and y > 0", "&"),
        ("1 + (x > 0) & (y > 0)", "Add brackets"),
        ("(x > 0) & (y > 0)*2", "Add brackets"),
        ("__import__('os').getcwd()", "unknown"),
        ("x.__class__", "out of place"),
        ("lambda: 1", "unknown"),
        ("1j", "operator is missing"),
        pytest.param("(" * 4000 + "x" + ")" * 4000, "nests", id="brackets"),
        pytest.param("sin(" * 1000 + "x" + ")" * 1000, "nests", id="calls"),
        pytest.param("-" * 9000 + "x", "nests", id="signs"),
        pytest.param("9^" * 4000 + "9", "nests", id="powers"),
        pytest.param("x+" * MAX_FORMULA_LENGTH + "x", "above the limit", id="length"),
    ],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message) as refusal:
        Formula(text)
    assert len(str(refusal.value)) < 250


def compound(parts):
    operators = st.sampled_from(["+", "-", "*", "/", "**"])
    return st.one_of(
        st.builds("{} {} {}".format, parts, operators, parts),
        st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "abs"]), parts),
        st.builds("-{}".format, parts),
    )


@seeded
@given(st.recursive(st.sampled_from("xyt"), compound, max_leaves=12))
def test_arithmetic_means_what_it_means_in_python(text):
    point = {"x": np.array([0.7]), "y": np.array([1.3]), "t": np.array([2.1])}
    with np.errstate(all="ignore"):
        expected = eval(text, {"sin": np.sin}, point)
    np.testing.assert_allclose(Formula(text.replace("**", "^"))(**point), expected, rtol=1e-12)


@seeded
@given(st.text() | st.lists(st.sampled_from([*"x1.e()+-*^<&|~, ", "sin(", "where("])).map("".join))
def test_any_text_is_a_formula_or_an_input_error(text):
    with suppress(InputError):
        assert Formula(text)(0.5, 0.25).dtype == float
