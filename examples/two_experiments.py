"""Find the whole velocity from two noisy snapshots, whose gradients cross.

Usage: python examples/two_experiments.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import fem_drift as fd
from fem_drift import cases

VELOCITY = "1 + 3*sin(pi*x)*cos(pi*y)", "0.5 - 3*cos(pi*x)*sin(pi*y)"
folder = Path(sys.argv[1] if sys.argv[1:] else "results/two_experiments")

# A plate is held at a ramp of temperature: once along x, and once along y.
problems = [
    fd.Problem(initial=axis, boundaries={"rest": fd.Dirichlet(axis)}, diffusivity=0.3, final_time=1)
    for axis in "xy"
]
x, y = np.meshgrid(*[np.linspace(0, 1, 80)] * 2)
data = [
    fd.Samples(x, y, cases.add_noise(fd.simulate(problem, VELOCITY, mesh=24)(x, y), 2e-2, seed))
    for seed, problem in enumerate(problems)
]

result = fd.reconstruct(problems, data, find=fd.Velocity())
print(result)
print(f"Relative error {cases.relative_error(result.found['velocity'].value, VELOCITY):.3f}")

# Anything that is computed from the draws gets an error bar.
line = np.linspace(0.005, 0.995, 100)
rates = [draw["velocity"].x(0.5, line).mean() for draw in result.draws(200)]
print(f"Flow rate through x = 0.5: {np.mean(rates):.3f} ± {np.std(rates):.3f}. The truth is 1.")

fd.write_results(result, folder)  # drift.vtu has the velocity as a vector
