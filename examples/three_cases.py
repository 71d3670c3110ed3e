"""Recover the paper's three drifts from exact data.

Usage: python examples/three_cases.py [FOLDER]
"""

import sys
from pathlib import Path

import fem_drift as fd
from fem_drift import cases

folder = Path(sys.argv[1] if sys.argv[1:] else "results/three_cases")

for name, exact in cases.DRIFTS.items():
    # The data come from a finer mesh than the inversion uses, at its 100 × 100 vertices.
    state = fd.simulate(cases.PROBLEM, exact, mesh=99)
    x, y = state.basis.mesh.p
    data = fd.Samples(x, y, state(x, y))

    result = fd.reconstruct(cases.PROBLEM, data, method=fd.Monotone(), mesh=30)
    fd.write_results(result, folder / name)
    error = cases.relative_error(result.drift, exact)
    print(f"{name}: error {error:.2e} after {result.iterations} steps")
