"""The judge of the other tests can fail, on either side."""

from types import SimpleNamespace

import numpy as np
import pytest
from verdicts import assert_honest, small

from fem_drift.film.result.flow import Estimate


@pytest.mark.parametrize(("factor", "deviation"), [(-1, 1e6), (-1, 2), (1.01, 0.3), (1.2, 0.01)])
def test_error_bars_that_are_too_wide_or_too_narrow_are_not_honest(factor, deviation):
    truth = small()

    def flow(factor, deviation):
        return SimpleNamespace(
            on_pixels=np.asarray,
            mask=True,
            velocity=factor * truth.velocity,
            uncertainty=np.full(truth.velocity.shape, deviation),
            diffusivity=Estimate(truth.diffusivity, 0.01),
        )

    assert_honest(flow(1.01, 0.01), truth)
    with pytest.raises(AssertionError):
        assert_honest(flow(factor, deviation), truth)
