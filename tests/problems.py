"""Problems with known answers, and the measures that the numerical tests share."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import fem_drift as fd
from fem_drift import cases

ROOT = Path(__file__).parents[1]
NORMALS = {"left": (-1, 0), "right": (1, 0), "bottom": (0, -1), "top": (0, 1)}


@cache
def reference(case):
    with np.load(ROOT / "tests" / "data" / "reference" / f"{case}.npz") as arrays:
        return dict(arrays)


def grid_data(case, delta=0, seed=0, key="grid100"):
    return fd.Samples.from_grid(cases.add_noise(reference(case)[key], delta, seed))


def sensor_data(count=3000, delta=0, seed=0):
    arrays = reference("smooth")
    values = cases.add_noise(arrays["at_sensors"], delta, seed)
    return fd.Samples(*arrays["sensors"][:, :count], values[:count])


def rates(*values):
    """A case of a long table, which the benchmarks check."""
    return pytest.param(*values, marks=pytest.mark.rates)


def noise_levels(*quick):
    """The paper's three drifts at its four levels. All but the `quick` pairs are `rates`."""
    pairs = product(cases.DRIFTS, range(4))
    marked = [pair if pair in quick else rates(*pair) for pair in pairs]
    return pytest.mark.parametrize(("case", "level"), marked)


def gmsh_mesh(name):
    return fd.read_mesh(ROOT / "meshes" / f"{name}.msh")


def sampled(function, domain, shape):
    x, y = np.meshgrid(np.linspace(*domain[0], shape[1]), np.linspace(*domain[1], shape[0]))
    return fd.Samples(x, y, function(x, y))


def assert_order(sizes, errors, least, most=np.inf):
    """Fit the slope of the error against the step size."""
    slope = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    assert least <= slope <= most, f"order {slope:.2f} from the errors {errors}"


@dataclass(frozen=True)
class Manufactured:
    """A chosen u and a lopsided q on a rectangle, with the source and sides that they imply.

    `length`, `time` and `size` are the units; `duration` and `potential` are in those units.
    """

    length: float = 1.0
    time: float = 1.0
    size: float = 1.0
    origin: tuple = (0.0, 0.0)
    height: float = 0.6
    duration: float = 0.7
    potential: float = 2.0
    speed: float = 1.0
    dirichlet: tuple = ("left", "top")
    robin: tuple = ()

    @property
    def domain(self):
        x0, y0 = self.origin
        return (x0, x0 + self.length), (y0, y0 + self.height * self.length)

    def _scaled(self, x, y):
        return (x - self.origin[0]) / self.length, (y - self.origin[1]) / self.length

    def _u(self, x, y, t):
        """u, u_t, u_x, u_y and Δu, in the units of the problem."""
        (s, r), t = self._scaled(x, y), t / self.time
        ramp, phase = np.exp(s) * (1 + t), 2 * s + 3 * r + t
        sine, cosine = 0.2 * np.sin(phase), 0.2 * np.cos(phase)
        return ramp + sine, np.exp(s) + cosine, ramp + 2 * cosine, 3 * cosine, ramp - 13 * sine

    def state(self, x, y, t=None):
        return self.size * self._u(x, y, self.duration * self.time if t is None else t)[0]

    def drift(self, x, y):
        s, r = self._scaled(x, y)
        shape = 1.5 + np.sin(3 * s + 1) * np.cos(2 * r) + s * r
        return self.speed * self.length / self.time * shape

    def _source(self, x, y, t):
        u, u_t, u_x, _, laplacian = self._u(x, y, t)
        q = self.drift(x, y) * self.time / self.length
        return self.size / self.time * (u_t - laplacian + q * u_x + self.potential * u)

    def _condition(self, side):
        if side in self.dirichlet:
            return fd.Dirichlet(self.state)
        nx, ny = NORMALS[side]

        def flux(x, y, t):
            _, _, u_x, u_y, _ = self._u(x, y, t)
            return self.size / self.length * (nx * u_x + ny * u_y)

        def coefficient(x, y):
            return (2 + sum(self._scaled(x, y))) / self.length

        def ambient(x, y, t):
            return self.state(x, y, t) + flux(x, y, t) / coefficient(x, y)

        return fd.Robin(coefficient, ambient) if side in self.robin else fd.Neumann(flux)

    def problem(self, **changes):
        settings = {
            "initial": lambda x, y: self.state(x, y, 0.0),
            "source": self._source,
            "boundaries": {side: self._condition(side) for side in NORMALS},
            "final_time": self.duration * self.time,
            "potential": self.potential / self.time,
            "diffusivity": self.length**2 / self.time,
            "domain": self.domain,
        }
        return fd.Problem(**settings | changes)

    def data(self, shape=(100, 100), delta=0, seed=0):
        exact = sampled(self.state, self.domain, shape)
        return fd.Samples(exact.x, exact.y, cases.add_noise(exact.values, delta, seed))

    def error(self, result):
        return cases.relative_error(result.drift, self.drift, cells=100)


class Spot:
    """A spot of dye in pixels and frames, which a shear flow carries by several of its widths."""

    domain = ((0, 90), (0, 50))
    problem = fd.Problem(
        initial="100 * exp(-((x - 62)^2 + (y - 24)^2) / 60)",
        boundaries={"rest": fd.Dirichlet(0)},
        final_time=9,
        diffusivity=4,
        domain=domain,
    )

    @staticmethod
    def drift(x, y):
        return -3 - 0.02 * (y - 24) + 0 * x

    @classmethod
    @cache
    def exact(cls):
        return sampled(fd.simulate(cls.problem, cls.drift, mesh=60), cls.domain, (51, 91))

    @classmethod
    def data(cls, noise=0.2):
        exact = cls.exact()
        draws = np.random.default_rng(1).normal(0, noise, len(exact))
        return fd.Samples(exact.x, exact.y, exact.values + draws)


def mean_error(case, level, method):
    """The error at one of the paper's four noise levels, for P2 on 30 cells."""
    seeds = range(3 if level else 1)  # at the lowest level a run is slow, and seeds hardly differ
    datasets = (grid_data(case, (2e-4, 2e-3, 2e-2, 6e-2)[level], seed) for seed in seeds)
    results = (fd.reconstruct(cases.PROBLEM, data, method=method, mesh=30) for data in datasets)
    return np.mean([cases.relative_error(r.drift, cases.DRIFTS[case]) for r in results])
