"""The files that hold a flow as time goes by: flow.nc, and flow.pvd with its instants."""

import math

import numpy as np

from ...film.result.flow import Flow, coarsened
from ...film.result.gridded import MOST_INSTANTS, Lattice, Variable, stacked
from ...model.checks import Array
from ..atomic import Files
from ..vtk import encode_pvd, encode_vtu
from .netcdf import encode_netcdf

FOLDER, STEM = "instants", "instant"
# Of all instants together. Beyond them a series is coarser: it then takes some 400 MB as .vtu
# files, and 200 MB in flow.nc.
MOST_NODES, MOST_PIXELS = 3_000_000, 8_000_000


def as_vtu(flow: Flow) -> bytes:
    vectors = {"velocity": flow.velocity, "uncertainty": flow.uncertainty}
    scalars = {"vorticity": flow.vorticity, "vorticity_uncertainty": flow.vorticity_uncertainty}
    scalars |= {} if flow.incompressible else {"divergence": flow.divergence}
    scalars |= {} if flow.source is None or flow.instant is not None else {"source": flow.source}
    return encode_vtu({**vectors, **scalars})


def instants_of(flow: Flow) -> Array:
    """The times that the series holds."""
    return flow.times[: 0 if flow.steady else None : math.ceil(flow.times.size / MOST_INSTANTS)]


def steady_files(flow: Flow) -> Files:
    grid = Lattice(flow, _stride(flow, 1))
    coordinates = grid.coordinates(flow.times[[0, -1]] if flow.epoch else None, flow.epoch)
    if ends := coordinates.get("time"):  # one date, amid those of the first and the last frame
        bounded = ends.attributes | {"bounds": "time_bounds"}
        coordinates["time"] = Variable((), np.array(ends.values.mean()), bounded)
        coordinates["time_bounds"] = Variable(("ends",), ends.values, {})
    yield "flow.nc", encode_netcdf(coordinates, grid.variables(flow, np.float32) | grid.match)


def changing_files(flow: Flow) -> Files:
    times = instants_of(flow)
    flow = coarsened(flow, MOST_NODES / times.size)
    grid = Lattice(flow, _stride(flow, times.size))
    names = [f"{FOLDER}/{STEM}-{number:04}.vtu" for number in range(times.size)]
    instants = []
    for name, time in zip(names, times, strict=True):
        now = flow.at(time)
        instants.append(grid.variables(now, np.float32))
        yield name, as_vtu(now)
    yield "flow.pvd", encode_pvd(names, times)
    yield (
        "flow.nc",
        encode_netcdf(grid.coordinates(times, flow.epoch), stacked(instants) | grid.match),
    )


def _stride(flow: Flow, instants: int) -> int:
    return math.ceil(math.sqrt(flow.mask.size * instants / MOST_PIXELS))
