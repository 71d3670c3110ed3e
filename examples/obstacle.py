"""Recover the flow round a post from a film that `simulate` makes, in SI units.

Usage: python examples/obstacle.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import fem_drift as fd

MESHES = Path(__file__).resolve().parents[1] / "meshes"
folder = Path(sys.argv[1] if sys.argv[1:] else "results/obstacle")


def velocity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """An ideal flow of 1 mm/s round the post in channel.msh."""
    conjugate = 1e-3 * (1 - (0.003 / (x - 0.015 + 1j * (y - 0.009))) ** 2)
    return np.array([conjugate.real, -conjugate.imag])


def patches(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The dye at the start. At the inlet it stays so."""
    return 0.5 + 0.25 * np.sin(600 * x + 400 * y) + 0.25 * np.sin(350 * x - 650 * y + 1)


mesh = fd.read_mesh(MESHES / "channel.msh").refined()
walls = {"inlet": fd.Dirichlet(patches), "rest": fd.Neumann(0)}
parts = (lambda x, y: velocity(x, y)[0], lambda x, y: velocity(x, y)[1])
x, y = np.meshgrid(np.linspace(0, 0.04, 121), np.linspace(0, 0.02, 61))
state, frames = patches, []
for _ in range(10):
    problem = fd.Problem(diffusivity=3e-7, final_time=0.5, initial=state, boundaries=walls)
    state = fd.simulate(problem, parts, mesh=mesh)
    frames.append(state(x, y))
frames = np.random.default_rng(0).normal(frames, 0.005)

water = ~np.isnan(frames[0])
film = fd.Film(frames, pixel=0.04 / 120, interval=0.5, mask=water, units=("m", "s"))
flow = fd.track(film)
fd.write_results(flow, folder)
print(flow)

found, truth = flow.velocity(x[water], y[water]), velocity(x[water], y[water])
print(f"error {np.linalg.norm(found - truth) / np.linalg.norm(truth):.4f}")
