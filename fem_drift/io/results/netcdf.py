"""netCDF's classic format with 64-bit offsets, which SciPy writes and every reader opens."""

import io
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np

from ...film.result.gridded import Variable


def encode_netcdf(coordinates: Mapping[str, Variable], variables: Mapping[str, Variable]) -> bytes:
    """A file of the CF conventions, in which NaN marks what is missing."""
    from scipy.io import netcdf_file

    stream = io.BytesIO()
    with netcdf_file(stream, "w", version=2) as file:
        file.Conventions = "CF-1.8"
        file.title = "The flow that carries a film"
        file.source = f"fem-drift {version('fem-drift')}"
        for dimensions, values, _ in coordinates.values():
            for name in dimensions:
                file.createDimension(name, values.size)
        for name, (dimensions, values, attributes) in {**coordinates, **variables}.items():
            kind = np.float32 if name in variables else np.float64
            stored = file.createVariable(name, kind, dimensions)
            stored[...] = values
            for key, text in attributes.items():
                setattr(stored, key, text.encode())
            if name in variables:
                stored._FillValue = kind(np.nan)
                if "time_bounds" in coordinates:
                    stored.coordinates, stored.cell_methods = "time", "time: mean"
            if f"{name}_uncertainty" in variables:
                stored.ancillary_variables = f"{name}_uncertainty"
        file.flush()
        return stream.getvalue()
