"""Set the paper's claims beside our results, and tell how much of each shape the noise leaves.

Usage: python examples/paper_claims.py [FOLDER]
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import fem_drift as fd
from fem_drift import cases

BLURS = 0.05, 0.1  # standard deviations of a Gaussian, in sides of the square
DELTAS = {"none": 0, "0.01 %": 2e-4, "0.1 %": 2e-3, "1 %": 2e-2, "3 %": 6e-2}
# What the paper says of each case at each of those levels, in our words.
CLAIMS = {
    "square": ["Sharp, with softened corners", *3 * ["Clearly found"], "Clearer with each step"],
    "character": ["Both holes and the bar", *3 * ["Its topology shows"], "Its structure shows"],
}
folder = Path(sys.argv[1] if sys.argv[1:] else "results/paper_claims")
x, y = np.meshgrid(*2 * [np.linspace(0, 1, 100)])


def snapshot(drift: Callable | fd.Samples, cells: int = 99) -> np.ndarray:
    """u(T) at the paper's 100 × 100 points, from a finer mesh than the inversion uses."""
    return fd.simulate(cases.PROBLEM, drift, mesh=cells)(x, y)


def blurred(drift: Callable, width: float, pixels: int = 400) -> fd.Samples:
    centres = (np.arange(pixels) + 0.5) / pixels
    points = np.meshgrid(centres, centres)
    return fd.Samples(*points, gaussian_filter(drift(*points), width * pixels, mode="nearest"))


rows = [
    "| Case | Noise | The paper | Our error | Told from a blur of 0.05 | Of 0.1 |",
    "|---|---|---|---|---|---|",
]
for name, claims in CLAIMS.items():
    drift = cases.DRIFTS[name]
    exact = snapshot(drift)
    distances = [np.linalg.norm(exact - snapshot(blurred(drift, w), cells=50)) for w in BLURS]
    for (level, delta), claim in zip(DELTAS.items(), claims, strict=True):
        data = fd.Samples(x, y, cases.add_noise(exact, delta))
        result = fd.reconstruct(cases.PROBLEM, data, method=fd.Monotone(), mesh=30)
        error = cases.relative_error(result.drift, drift)
        # The best linear test between the two drifts has this ratio of signal to noise.
        noise = delta * np.abs(exact).max() / np.sqrt(12)
        apart = " | ".join(f"{distance / noise:.1f}" if delta else "∞" for distance in distances)
        rows.append(f"| {name} | {level} | {claim} | {error:.3f} | {apart} |")

print(*rows, sep="\n")
folder.mkdir(parents=True, exist_ok=True)
(folder / "claims.md").write_text("\n".join(rows) + "\n", encoding="utf-8")
