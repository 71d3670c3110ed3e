"""Track a measured spot of dye that drifts and spreads in a gel.

Usage: python examples/gel.py data_paper.npy [FOLDER]

The film is paper/Advection_diffusion/Old/Paper/data_paper.npy of DeePyMoD, by PhIMaL, under the
MIT licence: https://github.com/PhIMaL/DeePyMoD, commit 5fad44f.
"""

import sys
from pathlib import Path

import numpy as np

import fem_drift as fd

if not sys.argv[1:]:
    sys.exit(__doc__)
folder = Path(sys.argv[2] if sys.argv[2:] else "results/gel")

film = fd.read_film(sys.argv[1], axes="xyt")
flow = fd.track(film)
fd.write_results(flow, folder)
print(flow)

x, y = np.meshgrid(film.x, film.y)
spot = np.any(film.frames > film.frames.max(axis=(1, 2), keepdims=True) / 2, axis=0)
u, v = np.median(flow.velocity(x[spot], y[spot]), axis=1)
print(f"in the spot, along x {u:.2f} and along y {v:.2f} px/frame")

# The fit is tried on a frame that it has not seen.
forecast = fd.track(film[:19]).forecast(film.frames[18], 6)
print(
    f"misfit of frame 24 from frame 18 {np.nanmean((forecast - film.frames[24]) ** 2) ** 0.5:.2f}"
)
