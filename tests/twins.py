"""Seeded media and experiments whose states are known exactly: lopsided, and in any units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from media import SIDES

import fem_drift as fd
from fem_drift.fem.region import box_mesh

# A problem reads from a function's arguments whether it changes in time.
WITHOUT_TIME = {
    1: lambda f: lambda x: f(x),
    2: lambda f: lambda x, y: f(x, y),
    3: lambda f: lambda x, y, z: f(x, y, z),
}
WITH_TIME = {
    1: lambda f: lambda x, t: f(x, t=t),
    2: lambda f: lambda x, y, t: f(x, y, t=t),
    3: lambda f: lambda x, y, z, t: f(x, y, z, t=t),
}


@dataclass(frozen=True)
class Waves:
    """The real part of Σ amplitude × exp(rates · (x − origin, t))."""

    amplitudes: np.ndarray
    rates: np.ndarray
    origin: np.ndarray

    def shapes(self, *place):
        """Each term at t = 0, along a last axis."""
        at = np.stack(np.broadcast_arrays(*place), axis=-1) - self.origin
        return self.amplitudes * np.exp(at @ self.rates[:, :-1].T)

    def __call__(self, *place, t=0.0):
        return (self.shapes(*place) @ np.exp(self.rates[:, -1] * t)).real

    def slope(self, axis):
        """The last axis is time."""
        return Waves(self.amplitudes * self.rates[:, axis], self.rates, self.origin)


class Twin:
    """A medium whose coefficients named in `varying` vary, with experiments on it."""

    def __init__(self, seed, dimension=2, varying=("velocity",), steady=False, units=True):
        rng = self._rng = np.random.default_rng([seed, dimension])
        self.seed, self.dimension, self.steady = seed, dimension, steady
        self.length, self.time = 10 ** (units * rng.uniform(-3, 3, 2))
        self.origin = self.length * units * rng.uniform(-5, 5, dimension)
        sides = self.length * np.r_[1, rng.uniform(0.55, 0.9, dimension - 1)]
        self.domain = tuple(zip(self.origin, self.origin + sides, strict=True))
        self.final_time = np.inf if steady else rng.uniform(0.5, 1) * self.time
        speed = self.length / self.time

        def coefficient(name, mean, swing):
            rates = np.c_[1j * rng.uniform(-4, 4, (3, dimension)) / self.length, np.zeros(3)]
            swings = swing * (name in varying) * np.exp(2j * np.pi * rng.random(3)) / 3
            return Waves(np.r_[mean, swings], np.r_[0 * rates[:1], rates], self.origin)

        means = rng.uniform(0.7, 2, dimension) * rng.choice([-1, 1], dimension) * speed
        names = ["drift" if "drift" in varying else "velocity", "velocity", "velocity"]
        self.velocity = tuple(map(coefficient, names, means, [1.5 * speed] * 3))
        mean = rng.uniform(0.4, 0.9) * speed * self.length
        self.diffusivity = coefficient("diffusivity", mean, 0.7 * mean)
        self.potential = coefficient("potential", rng.uniform(2, 4) / self.time, 3 / self.time)
        self._units = units

    @cached_property
    def states(self):
        """A ramp along each axis in turn, and then a dome. Each has its own units."""
        rng, d, states = self._rng, self.dimension, []
        for k in range(d + 1):
            ramp = np.r_[np.eye(d + 1, d)[k] + rng.uniform(-0.15, 0.15, d), 1]
            ripple = 1j * np.r_[rng.uniform(-2.5, 2.5, d), rng.uniform(1, 2)]
            rates = np.array([ramp, ripple] + [1j * np.r_[2 * row, 0] for row in np.eye(d)])
            amplitudes = np.r_[1, 0.1 * np.exp(6j * rng.random()), [-1j * (k == d)] * d]
            rates *= np.r_[[1 / self.length] * d, (not self.steady) / self.time]
            size = 10 ** (self._units * rng.uniform(-3, 3))
            states.append(Waves(size * amplitudes, rates, self.origin))
        return states

    def truth(self, name):
        """As a quantity, or a tuple of them."""
        if name == "velocity":
            return tuple(self._steady(part) for part in self.velocity)
        if name == "drift":
            return self.truth("velocity")[0]
        return self._steady(getattr(self, name))

    def _steady(self, waves):
        if not waves.amplitudes[1:].any():
            return float(waves.amplitudes[0].real)
        return WITHOUT_TIME[self.dimension](waves)

    def _changing(self, shapes, u):
        """The quantity whose terms have these shapes, and change in time as those of u do."""
        known = {}

        def function(*at, t=0.0):
            if (key := (at[0].shape, *(x.flat[-1] for x in at))) not in known:
                known[key] = shapes(*at)
            return (known[key] @ np.exp(u.rates[:, -1] * t)).real

        return (WITHOUT_TIME if self.steady else WITH_TIME)[self.dimension](function)

    def problem(self, k, held=False, **stated):
        """Experiment k. Unless all sides are `held`, only those across one axis are."""
        u, kappa, d = self.states[k], self.diffusivity, self.dimension

        def source(*at):
            factor = u.rates[:, -1] + self.potential(*at)[..., None]
            for axis, (b, rates) in enumerate(zip(self.velocity, u.rates.T, strict=False)):
                factor += np.multiply.outer(b(*at) - kappa.slope(axis)(*at), rates)
                factor -= np.multiply.outer(kappa(*at), rates**2)
            return factor * u.shapes(*at)

        def flux(axis, sign):
            slope = u.slope(axis).shapes
            return self._changing(lambda *at: sign * kappa(*at)[..., None] * slope(*at), u)

        sides = {"rest": fd.Dirichlet(self._changing(u.shapes, u))}
        for axis in () if held else set(range(d)) - {(k + 1) % d}:
            sides |= {s: fd.Flux(flux(axis, n)) for s, n in zip(SIDES[axis], (-1, 1), strict=True)}
        medium = {name: self.truth(name) for name in ("velocity", "diffusivity", "potential")}
        return fd.Problem(
            initial=None if self.steady else self._changing(u.shapes, u),
            source=self._changing(source, u),
            boundaries=sides,
            final_time=self.final_time,
            domain=self.domain,
            **medium | stated,
        )

    def final_state(self, k):
        time = 0 if self.steady else self.final_time
        return WITHOUT_TIME[self.dimension](lambda *at: self.states[k](*at, t=time))

    def mesh(self, cells, shaken=False):
        """So many cells along each axis. The inner nodes of a `shaken` one are moved at random."""
        mesh = box_mesh(self.domain, [cells] * self.dimension, 1)
        moves = np.random.default_rng(cells).uniform(-0.15, 0.15, mesh.p.shape) * shaken / cells
        moves[:, mesh.boundary_nodes()] = 0
        return type(mesh)(mesh.p + moves * np.ptp(self.domain, axis=1)[:, None], mesh.t)

    def snapshot(self, k, noise=0.0, points=None):
        """`noise` is a share of the range."""
        counts = points or {1: 400, 2: 64, 3: 20}[self.dimension]
        lines = [np.linspace(*ends, counts + axis) for axis, ends in enumerate(self.domain)]
        at = np.meshgrid(*lines[::-1], indexing="ij")[::-1]
        values = self.final_state(k)(*at)
        errors = np.random.default_rng([self.seed, k]).standard_normal(values.shape)
        return fd.Samples.from_grid(values + noise * np.ptp(values) * errors, self.domain)

    def posed(self, count, find, noise=0.0, held=False, points=None):
        """Problems and data, where all that is sought is stated wrongly."""
        wrong = {
            "velocity": {"velocity": None},
            "drift": {"velocity": (0, *self.truth("velocity")[1:])},
            "diffusivity": {"diffusivity": 1.3 * self.diffusivity.amplitudes[0].real},
            "potential": {"potential": 0},
        }
        stated = {key: value for unknown in find for key, value in wrong[unknown.name].items()}
        problems = [self.problem(k, held, **stated) for k in range(count)]
        return problems, [self.snapshot(k, noise, points) for k in range(count)]

    def errors(self, result, name):
        """At the nodes: the errors, the standard deviations and the true values."""
        found, nodes = result.found[name], result.basis.doflocs
        parts = self.velocity if name in ("velocity", "drift") else [getattr(self, name)]
        true = np.array([part(*nodes) for part in parts[: 1 if name == "drift" else None]])

        def nodal(value):
            is_field = isinstance(value, fd.Field | fd.VectorField)
            return np.reshape(value(*nodes) if is_field else value, (len(true), -1)) + 0 * true

        spread = None if found.uncertainty is None else nodal(found.uncertainty)
        return nodal(found.value) - true, spread, true

    def scores(self, result, name):
        """The share of the errors within two deviations, and their mean square over the bars'."""
        errors, spread, _ = self.errors(result, name)
        return np.mean(np.abs(errors) < 2 * spread), np.sum(errors**2) / np.sum(spread**2)

    def relative_error(self, result, name):
        errors, _, true = self.errors(result, name)
        return np.linalg.norm(errors) / np.linalg.norm(true)

    @staticmethod
    def mean(value):
        """Of the first component, over the nodes."""
        return (value.x if isinstance(value, fd.VectorField) else value).coefficients.mean()

    def true_mean(self, result, name):
        return self.errors(result, name)[2][0].mean()
