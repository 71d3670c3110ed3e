"""Draw the paper's six figures: each of its drifts from exact data, and from noisy data.

Usage: python examples/paper_figures.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure, FigureBase

import fem_drift as fd
from fem_drift import cases
from fem_drift.io.fields import write_fields
from fem_drift.plots import draw

# The paper's name for each width δ of the noise.
DELTAS = {"1 %": 2e-2, "0.1 %": 2e-3, "0.01 %": 2e-4, "3 %": 6e-2}
folder = Path(sys.argv[1] if sys.argv[1:] else "results/paper_figures")


def iterates(data: fd.Samples) -> list[fd.Field]:
    """q₀ to q₁₀. K is applied directly, since `reconstruct` stops once the steps are tiny."""
    K = fd.DriftOperator(cases.PROBLEM, data, mesh=30)
    drifts = [K.initial_guess]
    for _ in range(10):
        drifts.append(K(drifts[-1]))
    return drifts


def draw_row(figure: FigureBase, panels: np.ndarray, fields: dict[str, fd.Field]) -> None:
    """Draw fields side by side, on one colour scale."""
    values = np.concatenate([field.coefficients for field in fields.values()])
    for axes, (label, field) in zip(panels, fields.items(), strict=True):
        image = draw(axes, field, label, limits=(values.min(), values.max()), colorbar=False)
    figure.colorbar(image, ax=panels, label="Drift")


def exact_figure(name: str, truth: fd.Field, data: fd.Samples) -> Figure:
    drifts = iterates(data)
    errors = [cases.relative_error(drift, cases.DRIFTS[name]) for drift in drifts]
    print(f"{name}, exact data: error {errors[-1]:.2e}")
    write_fields(folder / f"{name}_exact.vtu", {f"q{n}": q for n, q in enumerate(drifts)})

    figure = Figure(figsize=(10.5, 3.2), layout="constrained")
    panels = figure.subplots(1, 3)
    draw_row(figure, panels[:2], {"Exact drift": truth, "Reconstructed: iterate 10": drifts[10]})
    panels[2].semilogy(errors, "o-")
    panels[2].set(title="Error by iteration", xlabel="Iteration", ylabel="Relative L² error")
    panels[2].locator_params(axis="x", integer=True)
    panels[2].grid(alpha=0.3)
    return figure


def noisy_figure(name: str, data: fd.Samples) -> Figure:
    runs = {}
    for level, delta in DELTAS.items():
        runs[level] = iterates(fd.Samples(data.x, data.y, cases.add_noise(data.values, delta)))
        error = cases.relative_error(runs[level][10], cases.DRIFTS[name])
        print(f"{name}, {level} noise: error {error:.3f}")
    top = {f"{level} noise, iterate 10": runs[level][10] for level in ("1 %", "0.1 %", "0.01 %")}
    bottom = {f"3 % noise, iterate {n}": runs["3 %"][n] for n in range(3)}
    write_fields(folder / f"{name}_noisy.vtu", top | bottom)

    figure = Figure(figsize=(10.5, 6.6), layout="constrained")
    upper, lower = figure.subfigures(2)
    draw_row(upper, upper.subplots(1, 3), top)
    # The first guess lies far above the others, so it has a colour scale of its own.
    panels, (first, *later) = lower.subplots(1, 3), bottom.items()
    draw_row(lower, panels[:1], dict([first]))
    draw_row(lower, panels[1:], dict(later))
    return figure


for name, exact in cases.DRIFTS.items():
    # The data come from a finer mesh than the inversion uses, at its 100 × 100 vertices.
    state = fd.simulate(cases.PROBLEM, exact, mesh=99)
    x, y = state.basis.mesh.p
    data = fd.Samples(x, y, state(x, y))
    truth = fd.Field(state.basis, exact(*state.basis.doflocs))
    exact_figure(name, truth, data).savefig(folder / f"{name}_exact.png")
    noisy_figure(name, data).savefig(folder / f"{name}_noisy.png")
