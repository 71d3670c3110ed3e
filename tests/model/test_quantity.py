import math

import numpy as np
import pytest

from fem_drift import InputError, Samples
from fem_drift.model.quantity import Quantity

X, Y = np.array([0.0, 0.5, 1]), np.array([1.0, 0.25, 0.5])


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (-2.5e-7, [-2.5e-7] * 3),
        (np.array(3), [3] * 3),
        ("x + y", X + Y),
        (np.add, X + Y),
        (lambda x, y: 4, [4] * 3),
        (lambda x, y, scale=2: scale * x, 2 * X),
        (np.vectorize(lambda x, y: max(x, y)), [1, 0.5, 1]),
        (Samples.from_grid([[0, 1], [1, 2]]), X + Y),
    ],
)
def test_steady_quantity(given, expected):
    quantity = Quantity(given, "source", may_vary=True)
    assert not quantity.varies
    np.testing.assert_allclose(quantity(X, Y, t=7), np.array(expected, float), strict=True)


@pytest.mark.parametrize("given", ["x*t", lambda x, y, s: x * s, lambda x, y, t=0: x * t])
def test_varying_quantity(given):
    quantity = Quantity(given, "source", may_vary=True)
    assert quantity.varies
    np.testing.assert_array_equal(
        quantity.history(np.array([X, Y]), np.array([1.0, 3])), [X, 3 * X]
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("x*t", "cannot depend on t"),
        (lambda x, y, t: t, "cannot depend on t"),
        (lambda x: x, r"must take the arguments \(x, y\)"),
        (None, "must be a number, a formula"),
        (math.inf, "finite"),
        ("1/x", r"not finite at \(x, y\) = \(0, 1\)"),
        ("9**9**9**9", "not finite"),
        (lambda x, y: math.sin(x), "Write it with NumPy"),
        (lambda x, y: x[:2], "one value for each point"),
        (lambda x, y: 1j * x, "complex"),
    ],
)
def test_refusal_names_the_quantity(given, message):
    with pytest.raises(InputError, match=f"drift.*{message}"):
        Quantity(given, "drift")(X, Y)
