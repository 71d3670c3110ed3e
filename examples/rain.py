"""Forecast rain for half an hour from five pictures of a radar.

Usage: python examples/rain.py rain.npz [FOLDER]

The pictures are radar/bom/prcp-cscn/2/2018/06/16 of https://github.com/pySTEPS/pysteps-data, commit
eaa59fb, and are the Australian Bureau of Meteorology's copyright. rain.npz holds them as `frames`,
in mm/h and as means of 4 × 4 pixels: 61 frames of 128 × 128, which are 2 km and 6 minutes apart.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift.plots import draw

NOW, AHEAD, DRY = 30, 5, -15
if not sys.argv[1:]:
    sys.exit(__doc__)
folder = Path(sys.argv[2] if sys.argv[2:] else "results/rain")

with np.load(sys.argv[1]) as arrays:
    rain = arrays["frames"]
decibels = np.where(rain >= 0.1, 10 * np.log10(np.maximum(rain, 0.1)), DRY)
film = fd.Film(decibels, pixel=2, interval=0.1, units=("km", "h"))

flow = fd.track(film[NOW - 4 : NOW + 1], even_light=True)  # a radar has no lamp
fd.write_results(flow, folder)
print(flow)

now, later = film.frames[[NOW, NOW + AHEAD]]
forecast = flow.forecast(now, 0.1 * AHEAD)
known = ~np.isnan(forecast)
for name, guess in (("the forecast", forecast), ("no motion", now)):
    expected, fallen = guess[known] > 0, later[known] > 0  # more than 1 mm/h
    print(f"skill of {name} {np.sum(expected & fallen) / np.sum(expected | fallen):.2f}")

figure = Figure(figsize=(11, 3.6), layout="compressed")
pictures = {"Now": now, "Half an hour later": later, "Its forecast": forecast}
for axes, (label, values) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
    samples = fd.Samples.from_grid(np.ma.masked_invalid(values), (film.x[[0, -1]], film.y[[0, -1]]))
    draw(axes, samples, label, limits=(DRY, 15), unit="dB of mm/h", colorbar=values is forecast)
    axes.set(xlabel="x (km)", ylabel="y (km)")
    axes.label_outer()
figure.savefig(folder / "rain.png")
