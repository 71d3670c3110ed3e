"""Seeded families of smooth problems, which the tests and the benchmarks share."""

import numpy as np

import fem_drift as fd


def smooth_problem(seed, dirichlet=("bottom", "top")):
    """A problem and its drift. Seed 0 is one whose signal long passed for noise."""
    usual = np.array([1, 1, 0.5, 0.5, 7, 8, 3, 0.5, 2, 3, -1])
    spread = np.random.default_rng(seed).uniform(0.6, 1.4, usual.size)
    a, b, c, d, f0, f1, potential, time, q0, kx, ky = usual * spread if seed else usual
    growth = f"(1 + {a}*t + t^2)"
    w, w_x = f"{growth} * (1 + {b}*x + {c}*x^2 + {d}*y)", f"{growth} * ({b} + 2*{c}*x)"
    fluxes = {"left": fd.Neumann(f"-{w_x}"), "right": fd.Neumann(w_x)}
    problem = fd.Problem(
        source=f"{f0} + {f1}*x",
        potential=potential,
        final_time=time,
        initial=w,
        boundaries=fluxes | dict.fromkeys(dirichlet, fd.Dirichlet(w)),
    )
    return problem, f"{q0}*x*y + cos({kx}*x + {ky}*y)"


def strong_problem(seed):
    """A parabolic profile with a peak near 25, and boundary values that oscillate in time."""
    usual = np.array([25, 0.3, 6, 1, 1, 0.5, 2])
    spread = np.random.default_rng(seed).uniform(0.6, 1.4, usual.size)
    peak, swing, frequency, b, time, c, potential = usual * spread if seed else usual
    course = f"(1 + {swing}*sin({frequency}*t))"
    w, w_x = f"{course} * (1 + {b}*x + {c}*x^2)", f"{course} * ({b} + 2*{c}*x)"
    walls = {"left": fd.Neumann(f"-{w_x}"), "right": fd.Neumann(w_x), "rest": fd.Dirichlet(w)}
    inlet = {"left": fd.Dirichlet(w), "right": fd.Neumann(w_x), "rest": fd.Neumann(0)}
    problem = fd.Problem(
        source="20 + 10*x" if seed else 0,
        potential=potential if seed else 0,
        final_time=time,
        initial=w,
        boundaries=inlet if seed % 2 else walls,
    )
    return problem, f"{4 * peak}*y*(1 - y) + {c * (seed > 0)}*sin(3*x)"


def snapshot(problem, drift, points=100):
    """u(T) on a grid, from P2 on a mesh that has those points as its corners."""
    state = fd.simulate(problem, drift, mesh=points - 1)
    x, y = state.basis.mesh.p
    return fd.Samples(x, y, state(x, y))


def rounded(exact, digits):
    return fd.Samples(exact.x, exact.y, [float(f"{value:.{digits}g}") for value in exact.values])
