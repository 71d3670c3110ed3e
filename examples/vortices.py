"""Follow a flow that changes: two vortices circle each other, and wind up the dye.

Usage: python examples/vortices.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from scipy.fft import fftfreq, irfft2, rfft2, rfftfreq

import fem_drift as fd

SIZE, FRAMES, STEPS = 96, 20, 4
VISCOSITY, DIFFUSIVITY = 0.1, 0.15  # px² a frame
PICTURE = np.s_[..., 16:80, 12:84]
folder = Path(sys.argv[1] if sys.argv[1:] else "results/vortices")

# The film is a part of a periodic plane, on which Navier–Stokes is solved by Fourier's method.
k = 2j * np.pi * np.array(np.meshgrid(rfftfreq(SIZE), fftfreq(SIZE)))
laplacian = np.sum(k**2, axis=0).real


def velocity(vorticity: np.ndarray) -> np.ndarray:
    stream = -vorticity / np.where(laplacian < 0, laplacian, np.inf)
    return irfft2(np.array([k[1], -k[0]]) * stream)


def rate(state: np.ndarray) -> np.ndarray:
    """Vorticity and dye obey the same equation."""
    carried = np.sum(velocity(state[0]) * irfft2(k * state[:, None]), axis=1)
    return np.array([VISCOSITY * laplacian, DIFFUSIVITY * laplacian]) * state - rfft2(carried)


rng, (y, x) = np.random.default_rng(0), np.indices((SIZE, SIZE))
vortices = sum(np.exp(-((x - a) ** 2 + (y - b) ** 2) / 50) for a, b in ((35, 45), (61, 51)))
patches = irfft2(rfft2(rng.standard_normal(x.shape)) * np.exp(5 * laplacian))
state = rfft2([0.9 * vortices, 0.5 + 0.5 * np.tanh(patches / patches.std())])
frames, truth = [], []
for _ in range(FRAMES):
    frames.append(rng.normal(irfft2(state[1])[PICTURE], 0.02))
    truth.append(velocity(state[0])[PICTURE])
    for _ in range(STEPS):
        state = state + rate(state + rate(state + rate(state) / STEPS / 3) / STEPS / 2) / STEPS

flow = fd.track(fd.Film(frames))
fd.write_results(flow, folder)  # play flow.gif, or open flow.pvd in ParaView
print(flow)

found = np.array([flow.on_pixels(flow.at(time).velocity) for time in flow.times])
print(f"error {np.linalg.norm(found - truth) / np.linalg.norm(truth):.4f}")
