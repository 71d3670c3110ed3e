"""Recover the speed of water in a channel from a noisy map of its temperature, in SI units.

Usage: python examples/channel.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_drift as fd
from fem_drift import cases
from fem_drift.plots import draw

MESHES = Path(__file__).resolve().parents[1] / "meshes"
folder = Path(sys.argv[1] if sys.argv[1:] else "results/channel")


def speed(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A made-up flow in m/s: a parabola across the channel, slowed around the obstacle."""
    wake = np.exp(-(((x - 0.018) / 0.008) ** 2) - ((y - 0.009) / 0.004) ** 2)
    return 6e-5 * 4 * (y / 0.02) * (1 - y / 0.02) * (1 - 0.8 * wake)


# Water at 330 K has been entering a channel at 293 K for ten minutes.
mesh = fd.read_mesh(MESHES / "channel.msh")
problem = fd.Problem(
    diffusivity=1.4e-7,  # m²/s
    final_time=600,  # s
    initial=293,
    boundaries={"inlet": fd.Dirichlet(330), "rest": fd.Neumann(0)},
)

# A thermal camera with pixels of 0.4 mm and noise of 0.05 K. It sees no water at the obstacle.
x, y = np.meshgrid(np.linspace(0, 0.04, 101), np.linspace(0, 0.02, 51))
temperature = fd.simulate(problem, speed, mesh=mesh.refined())(x, y)
temperature += np.random.default_rng(0).normal(0, 0.05, x.shape)
seen = ~np.isnan(temperature)
data = fd.Samples(x[seen], y[seen], temperature[seen])

result = fd.reconstruct(problem, data, mesh=mesh)
fd.write_results(result, folder)
print(result)

basis = result.drift.basis
truth = fd.Field(basis, speed(*basis.doflocs))
errors = np.abs(result.drift.coefficients - truth.coefficients)
covered = errors < 2 * result.uncertainty.coefficients
print(f"error {cases.relative_error(result.drift, speed):.3f}")
print(f"share of the nodes within two standard deviations {covered.mean():.2f}")

figure = Figure(figsize=(10, 7.2), layout="constrained")
panels = figure.subplot_mosaic([["data", "truth"], ["deviation", "drift"], ["cut", "cut"]])
draw(panels["data"], data, "Measured temperature", unit="K")
scale = draw(panels["drift"], result.drift, "Recovered speed", unit="m/s").get_clim()
draw(panels["truth"], truth, "True speed", limits=scale, unit="m/s")
label = "Standard deviation of the speed"
draw(panels["deviation"], result.uncertainty, label, unit="m/s", log=True)
for name in ("data", "truth", "deviation", "drift"):
    panels[name].set(xlabel="x (m)", ylabel="y (m)", xticks=np.linspace(0, 0.04, 5))
    panels[name].ticklabel_format(style="plain")

along = np.linspace(0, 0.04, 400)
found, bar = result.drift(along, 0.009), 2 * result.uncertainty(along, 0.009)
cut = panels["cut"]
cut.plot(along, truth(along, 0.009), "k--", label="true")
cut.plot(along, found, label="recovered")
cut.fill_between(along, found - bar, found + bar, alpha=0.3, label="± 2 standard deviations")
cut.set(title="Along y = 0.009 m, through the obstacle", xlabel="x (m)", ylabel="Speed (m/s)")
cut.legend()
figure.savefig(folder / "channel.png")
