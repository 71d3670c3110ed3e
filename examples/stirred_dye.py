"""Recover a flow and its diffusivity from a film of dye that is stirred by eddies.

Usage: python examples/stirred_dye.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift import cases
from fem_drift.io.fields import write_fields
from fem_drift.plots import draw

folder = Path(sys.argv[1] if sys.argv[1:] else "results/stirred_dye")

film = cases.example_film()
flow = fd.track(film)
print(flow)
write_fields(folder / "flow.vtu", {"velocity": flow.velocity, "uncertainty": flow.uncertainty})

x, y = np.meshgrid(film.x, film.y)
found, truth = flow.velocity(x, y), cases.example_velocity(x, y)
print(f"error {np.linalg.norm(found - truth) / np.linalg.norm(truth):.4f}")

figure = Figure(figsize=(13, 2.6), layout="compressed")
panels = figure.subplots(1, 4, sharey=True)
for axes, k in zip(panels[:2], (0, -1), strict=True):
    frame, label = fd.Samples(x, y, film.frames[k]), f"The frame at {film.times[k]:g} s"
    draw(axes, frame, label, limits=(0, 1), unit="dye", colorbar=k == -1).set_cmap("gray")
draw(panels[2], fd.Samples(x, y, np.hypot(*found)), "Recovered flow", unit="mm/s")
panels[2].streamplot(x, y, *found, color="white", linewidth=0.6, density=0.7, arrowsize=0.7)
spread = fd.Samples(x, y, np.hypot(*flow.uncertainty(x, y)))
draw(panels[3], spread, "Standard deviation of the flow", unit="mm/s", log=True)
for axes in panels:
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
    axes.label_outer()
figure.savefig(folder / "stirred_dye.png")
