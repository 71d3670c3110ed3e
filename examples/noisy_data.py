"""Recover a drift and its error bars from data with noise of 1 %, with nothing to tune.

Usage: python examples/noisy_data.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift import cases
from fem_drift.io.fields import write_fields
from fem_drift.plots import draw

folder = Path(sys.argv[1] if sys.argv[1:] else "results/noisy_data")

state = fd.simulate(cases.PROBLEM, cases.smooth, mesh=99)
x, y = state.basis.mesh.p
data = fd.Samples(x, y, cases.add_noise(state(x, y), delta=2e-2))

result = fd.reconstruct(cases.PROBLEM, data)
print(result)
print(f"error {cases.relative_error(result.drift, cases.smooth):.3f}")

basis = result.drift.basis
truth = fd.Field(basis, cases.smooth(*basis.doflocs))
fields = {"truth": truth, "drift": result.drift, "uncertainty": result.uncertainty}
write_fields(folder / "drift.vtu", fields)

both = np.r_[truth.coefficients, result.drift.coefficients]
figure = Figure(figsize=(12.5, 2.8), layout="compressed")
panels = figure.subplots(1, 4)
draw(panels[0], truth, "True drift", limits=(both.min(), both.max()), unit="q")
draw(panels[1], data, "Data with 1 % noise", unit="u")
draw(panels[2], result.drift, "Recovered drift", limits=(both.min(), both.max()), unit="q")
draw(panels[3], result.uncertainty, "Its standard deviation", unit="q", log=True)
figure.savefig(folder / "overview.png")
