"""Track a part of a film, whose dye enters and leaves on every side, and forecast a later frame.

Usage: python examples/open_edges.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift import cases
from fem_drift.plots import draw

folder = Path(sys.argv[1] if sys.argv[1:] else "results/open_edges")

whole = cases.example_film()
rows, columns = slice(20, 84), slice(30, 110)
origin = whole.x[columns][0], whole.y[rows][0]
part = whole.frames[:, rows, columns]
film = fd.Film(part, pixel=whole.pixel, times=whole.times, origin=origin, units=whole.units)

flow = fd.track(film[:12])
fd.write_results(flow, folder)
print(flow)

x, y = np.meshgrid(film.x, film.y)
found, truth = flow.velocity(x, y), cases.example_velocity(x, y)
print(f"error {np.linalg.norm(found - truth) / np.linalg.norm(truth):.4f}")

# No boundary values were given, so the forecast is NaN where new dye has come in.
forecast = flow.forecast(film.frames[11], film.times[19] - film.times[11])
known = ~np.isnan(forecast)
print(f"share that is known {known.mean():.2f}")
print(f"misfit of the forecast {np.std((forecast - film.frames[19])[known]):.4f}")

figure = Figure(figsize=(10, 3), layout="compressed")
pictures = {"Frame 11": film.frames[11], "Frame 19": film.frames[19], "Its forecast": forecast}
for axes, (label, values) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
    samples = fd.Samples.from_grid(np.ma.masked_invalid(values), (film.x[[0, -1]], film.y[[0, -1]]))
    draw(axes, samples, label, limits=(0, 1), unit="dye", colorbar=values is forecast)
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
    axes.label_outer()
figure.savefig(folder / "open_edges.png")
