"""Measure a wavy jet from two pictures of particles, as in particle image velocimetry.

Usage: python examples/particle_pair.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import fem_drift as fd
from fem_drift.plots import draw

ROWS, COLUMNS, PARTICLES = 80, 112, 700
folder = Path(sys.argv[1] if sys.argv[1:] else "results/particle_pair")


def jet(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """In pixels a frame. It follows a sine, and is free of divergence."""
    u = 0.5 + 4 / np.cosh((y - 40 - 8 * np.sin(x / 16)) / 10) ** 2
    return np.array([u, u * np.cos(x / 16) / 2])


def picture(places: np.ndarray) -> np.ndarray:
    axes = np.arange(COLUMNS) - places[0, :, None], np.arange(ROWS) - places[1, :, None]
    across, up = (np.exp(-(distance**2)) for distance in axes)
    return rng.normal(up.T @ across, 0.02)


rng = np.random.default_rng(0)
before = rng.uniform(-6, [COLUMNS + 6, ROWS + 6], (PARTICLES, 2)).T
paths = solve_ivp(lambda _, at: jet(*at.reshape(2, -1)).ravel(), (0, 1), before.ravel(), rtol=1e-8)
film = fd.Film([picture(before), picture(paths.y[:, -1].reshape(2, -1))])

flow = fd.track(film)  # for a folder of pairs: fd.track(fd.read_film("run/", pairs=1e-3))
fd.write_results(flow, folder)
print(flow)

x, y = np.meshgrid(film.x, film.y)
print(f"mean error {np.hypot(*(flow.velocity(x, y) - jet(x, y))).mean():.3f} px")

figure = Figure(figsize=(10, 3.4), layout="compressed")
left, right = figure.subplots(1, 2, sharey=True)
first = fd.Samples(x, y, film.frames[0])
draw(left, first, "The first picture", limits=(0, 1), colorbar=False).set_cmap("gray")
draw(right, flow.vorticity, "Vorticity", signed=True)
draw(right, flow.velocity)
for axes in (left, right):
    axes.set(xlabel="x (px)", ylabel="y (px)")
    axes.label_outer()
figure.savefig(folder / "particle_pair.png")
