"""Boxes and places in one, two and three dimensions."""

import numpy as np
import pytest

from fem_drift import InputError
from fem_drift.model.checks import bounding_box, box, describe, place


@pytest.mark.parametrize(
    ("dimension", "region", "point"),
    [
        (1, "x = 0 to 1", "x = 1"),
        (2, "x = 0 to 1, y = 2 to 3", "(x, y) = (1, 3)"),
        (3, "x = 0 to 1, y = 2 to 3, z = 4 to 5", "(x, y, z) = (1, 3, 5)"),
    ],
)
def test_boxes_and_places_name_their_axes(dimension, region, point):
    corners = np.arange(2 * dimension).reshape(-1, 2)
    assert box(corners) == bounding_box(*corners)
    assert describe(box(corners)) == region
    assert place(*corners[:, 1]) == point


@pytest.mark.parametrize("domain", [(), (0, 1), [(0, 1)] * 4, [(0, 1, 2)], 3])
def test_a_domain_has_one_to_three_intervals(domain):
    with pytest.raises(InputError, match="for a line"):
        box(domain)
