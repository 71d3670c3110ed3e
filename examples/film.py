"""Recover the drift of a spot from two frames of a film, and forecast a later frame with it.

Usage: python examples/film.py FILM [FOLDER]

FILM is a .npy array with the axes x, y and frame; docs/film.md says where to get the measured one.
Lengths are in pixels, and times in frames.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import RegularGridInterpolator

import fem_drift as fd
from fem_drift.plots import draw

FIRST, SECOND, THIRD = 12, 18, 24
DIFFUSIVITY = 9
NOISES = {"default": None, "stated": 2.8}

if not sys.argv[1:]:
    sys.exit(__doc__)
film = np.load(sys.argv[1])
folder = Path(sys.argv[2] if sys.argv[2:] else "results/film")

domain = (0, film.shape[0] - 1), (0, film.shape[1] - 1)
brightness = RegularGridInterpolator(
    [np.arange(size) for size in film.shape], film, bounds_error=False, fill_value=None
)


def frame(number: int) -> fd.Samples:
    return fd.Samples.from_grid(film[:, :, number].T, domain)


def between(start: int, end: int) -> fd.Problem:
    """From one frame to a later one, with the film's own edge pixels as boundary values."""
    return fd.Problem(
        initial=frame(start),
        boundaries={"rest": fd.Dirichlet(lambda x, y, t: brightness((x, y, start + t)))},
        final_time=end - start,
        diffusivity=DIFFUSIVITY,
        domain=domain,
    )


data, future = frame(SECOND), frame(THIRD)
spot = data.values > data.values.max() / 2

figure = Figure(figsize=(9.6, 9.4), dpi=75, layout="compressed")
rows = figure.subplots(3, 3)
for axes, number in zip(rows[0], (FIRST, SECOND, THIRD), strict=True):
    draw(axes, frame(number), f"Frame {number}", limits=(0, film[:, :, FIRST].max()))

for panels, (name, noise) in zip(rows[1:], NOISES.items(), strict=True):
    result = fd.reconstruct(between(FIRST, SECOND), data, noise=noise)
    fd.write_results(result, folder / name)

    forecast = fd.simulate(between(SECOND, THIRD), result.drift)
    miss = fd.Samples(future.x, future.y, forecast(future.x, future.y) - future.values)
    low, median, high = np.percentile(result.drift(data.x[spot], data.y[spot]), [5, 50, 95])
    print(f"With noise={noise}:")
    print(f"  noise {result.noise:.2f}, misfit {result.misfit:.2f}")
    print(f"  median drift {median:.2f} px/frame in the spot, 90 % from {low:.2f} to {high:.2f}")
    print(f"  forecast error {np.sqrt(np.mean(miss.values**2)):.2f}")

    draw(panels[0], result.drift, f"Drift, noise={noise}", limits=(median - 2, median + 2))
    draw(panels[1], result.uncertainty, "Its standard deviation")
    draw(panels[2], miss, f"Forecast − frame {THIRD}", limits=(-12, 12), signed=True)

for axes in rows.flat:
    axes.set(xlabel="x (px)", ylabel="y (px)")
figure.savefig(folder / "film.png")
