import numpy as np
import pytest

from fem_drift.model.missing import missing

RNG = np.random.default_rng(0)
CODES = [np.nan, -np.inf, -9999, -999, -999.25, -99.9, 99999, -32768, 1e20, -1e30, 9.97e36]


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("share", [0.002, 0.9])
@pytest.mark.parametrize("size", [1e-12, 1, 300])
@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_a_code_is_missing(code, share, size, kind):
    gaps = RNG.permutation(6000).reshape(3, 40, 50) < 6000 * share
    values = np.where(gaps, code, size * RNG.random(gaps.shape)).astype(kind)
    np.testing.assert_array_equal(missing(values), gaps)


def test_several_codes_at_once():
    values = np.r_[-1e300, 1e30, -1e30, -9999, -999, RNG.normal(20, 3, 50)]
    assert np.flatnonzero(missing(values)).tolist() == [0, 1, 2, 3, 4]
    assert missing(np.array([-32768, 3, 9], "i2")).tolist() == [True, False, False]
    assert missing(np.array([9.97e36, 1e29, 3e29])).tolist() == [True, False, False]


@pytest.mark.parametrize(
    "values",
    [
        1e30 * np.sin(np.linspace(0, np.pi, 21)),
        1e30 * np.exp(-(np.arange(30.0) ** 2)),
        np.array([0, 0, 1e30]),
        np.linspace(-9999, 0, 7),
        np.r_[-9999, RNG.normal(-9000, 400, 500)],
        np.r_[85, RNG.random(60)],
        np.full(4, -9999),
        np.arange(10_000, dtype="u2"),
        np.array([True, False]),
        np.empty(0),
    ],
)
def test_honest_values_stay(values):
    assert not missing(values).any()
