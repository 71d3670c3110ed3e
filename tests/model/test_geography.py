import numpy as np
import pytest
import xarray as xr

import fem_drift as fd
from fem_drift.model.geography import metres_per_unit


def test_a_film_on_the_globe_is_known_by_its_units(tmp_path):
    coords = {
        "lat": ("lat", [61.0, 60.0, 59.0], {"units": "degrees_north"}),
        "lon": ("lon", [4.0, 5.0], {"units": "degrees_east"}),
    }
    array = xr.DataArray(np.ones((2, 3, 2)), coords, ("time", "lat", "lon"), "heat")
    array.to_netcdf(tmp_path / "sea.nc")
    for film in fd.Film(array), fd.read_film(tmp_path / "sea.nc"):
        along_x, along_y = metres_per_unit(film.units, film.y)
        assert along_y == pytest.approx(60 * 1852, rel=1e-3)  # sixty nautical miles
        assert along_x[1] == pytest.approx(along_y / 2)
        assert along_x[0] > along_x[1] > along_x[2]


@pytest.mark.parametrize(
    ("units", "y"), [(None, [0, 1]), (("mm", "s"), [0, 1]), (("degree", "s"), [0, 180])]
)
def test_other_films_are_flat(units, y):
    assert metres_per_unit(units, y) is None
