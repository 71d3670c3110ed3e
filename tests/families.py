"""Seeded families of problems, which the tests and the benchmarks share."""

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


def inclusion(seed):
    """A turned ellipse or rectangle, faster or slower than its curved background, in any units.

    Returns the problem, the drift, its background and its jump.
    """
    rng = np.random.default_rng(seed)
    length, time, size = 10 ** rng.uniform(-3, 3, 3)
    height, speed, power = rng.uniform(0.6, 1.3), length / time, (2, 40, 40)[seed % 3]
    s, r, a, b, angle = rng.uniform([0.35, 0.4, 0.1, 0.1, 0], [0.65, 0.6, 0.25, 0.2, 1.5])
    jump, bend = (-1) ** seed * rng.uniform(0.3, 1.5) * speed, rng.uniform(0, 1)
    w = f"{size} * exp(t/{time} + x/{length})"
    fluxes = {"left": fd.Neumann(f"-{w}/{length}"), "right": fd.Neumann(f"{w}/{length}")}
    problem = fd.Problem(
        domain=((0, length), (0, height * length)),
        diffusivity=length * speed,
        source=f"{size / time} * (3 + 2*y/{length})",
        potential=2 / time,
        final_time=0.7 * time,
        initial=w,
        boundaries=fluxes | {"rest": fd.Dirichlet(w)},
    )

    def background(x, y):
        return speed * (1.5 + bend * np.sin(3 * x / length + 1) * np.cos(2 * y / length))

    def drift(x, y):
        z = (x / length - s + 1j * (y / length - r * height)) * np.exp(1j * angle)
        return background(x, y) + jump * (abs(z.real / a) ** power + abs(z.imag / b) ** power < 1)

    return problem, drift, background, jump


def overshoot(drift, background, jump):
    """As a share of the jump, on either side of it, at the nodes and between them."""
    nodes = drift.basis.doflocs
    between = np.random.default_rng(0).uniform(nodes.min(axis=1), nodes.max(axis=1), (100_000, 2))
    x, y = np.hstack([nodes, between.T])
    shares = (drift(x, y) - background(x, y)) / jump
    return max(shares.max() - 1, -shares.min())


def snapshot(problem, drift, points=100):
    """u(T) on a grid, from P2 on a mesh that has those points as its corners."""
    state = fd.simulate(problem, drift, mesh=points - 1)
    x, y = state.basis.mesh.p
    return fd.Samples(x, y, state(x, y))


def rounded(exact, digits):
    return fd.Samples(exact.x, exact.y, [float(f"{value:.{digits}g}") for value in exact.values])
