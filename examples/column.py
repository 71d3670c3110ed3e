"""Find the speed and the dispersion in a column of soil, from three probes over time.

Usage: python examples/column.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import fem_drift as fd

folder = Path(sys.argv[1] if sys.argv[1:] else "results/column")

# Salt water enters clean soil for three hours. The units are centimetres and hours.
sides = {"left": fd.Inflow("t < 3"), "right": fd.Neumann(0)}
column = fd.Problem(initial=0, boundaries=sides, domain=((0, 40),))

# These lines stand in for the probes.
true = fd.Problem(initial=0, boundaries=sides, domain=((0, 40),), velocity=[2.2], diffusivity=0.6)
rng, depths = np.random.default_rng(0), np.array([8.0, 16, 24])
times = np.sort(rng.uniform(0.5, 18, 70))
readings = rng.normal([u(depths) for u in fd.simulate(true, times=times, mesh=200)], 0.015)
data = fd.Samples.at(np.tile(depths, times.size), readings.ravel(), times=np.repeat(times, 3))

result = fd.reconstruct(column, data, find=[fd.Drift(uniform=True), fd.Diffusivity(uniform=True)])
print(f"Speed {result.found['drift']} cm/h. The truth is 2.2.")
print(f"Dispersion {result.found['diffusivity']} cm²/h. The truth is 0.6.")
fd.write_results(result, folder)
