"""Several experiments on one medium, with snapshots from an independent solver."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import fem_drift as fd
from fem_drift import cases

SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))
REFERENCE = Path(__file__).parent / "data" / "reference"


@dataclass(frozen=True)
class Experiment:
    """u starts as `lift`, whose gradient is `slopes`. The sides follow amplitude × lift."""

    lift: str
    slopes: tuple
    dirichlet: tuple
    source: str = "0"
    amplitude: str = "exp(t)"

    def boundaries(self, diffusivity):
        sides = {}
        for pair, slope in zip(SIDES, self.slopes, strict=False):
            for side, sign in zip(pair, "-+", strict=True):
                sides[side] = fd.Flux(f"{sign}({diffusivity}) * {self.amplitude} * ({slope})")
        return sides | dict.fromkeys(self.dirichlet, fd.Dirichlet(f"{self.amplitude}*{self.lift}"))


@dataclass(frozen=True)
class Medium:
    name: str
    velocity: tuple
    diffusivity: str
    potential: str
    experiments: tuple
    domain: tuple = ((0, 1), (0, 1))

    @property
    def truth(self):
        names = "velocity", "diffusivity", "potential"
        return {name: getattr(self, name) for name in names} | {"drift": self.velocity[0]}

    def problems(self, count=None, **stated):
        """With the true medium, but for what is `stated`."""
        medium = {name: value for name, value in self.truth.items() if name != "drift"} | stated
        return [
            fd.Problem(
                initial=each.lift,
                source=each.source,
                boundaries=each.boundaries(self.diffusivity),
                final_time=arrays(self.name)["times"][-1],
                domain=self.domain,
                **medium,
            )
            for each in self.experiments[:count]
        ]

    def unknown(self, count, find):
        """With a wrong statement of all that is sought."""
        kappa = float(self.diffusivity) if self.diffusivity != LENS else 1.0
        wrong = {
            "drift": {"velocity": (0, *self.velocity[1:])},
            "velocity": {"velocity": None},
            "diffusivity": {"diffusivity": 1.3 * kappa},
            "potential": {"potential": 0},
        }
        return self.problems(count, **{k: v for u in find for k, v in wrong[u.name].items()})

    def data(self, count=None, percent=0, seed=0):
        """With the paper's uniform noise, of up to so many percent of the largest value."""
        times, rng = arrays(self.name)["times"], np.random.default_rng(seed)
        noisy = (
            grid + percent / 100 * np.abs(grid).max() * rng.uniform(-1, 1, grid.shape)
            for grid in arrays(self.name)["grid"][:count]
        )
        if times.size == 1:
            return [fd.Samples.from_grid(grid[0], self.domain) for grid in noisy]
        return [fd.Samples.from_grid(grid, self.domain, times=times) for grid in noisy]

    def error(self, result, name):
        return relative_error(result.found[name].value, self.truth[name])


@cache
def arrays(name):
    with np.load(REFERENCE / f"{name}.npz") as stored:
        return dict(stored)


def relative_error(value, exact):
    if isinstance(value, fd.Field | fd.VectorField):
        return cases.relative_error(value, exact, cells=150)
    exact = np.array(exact, dtype=float)
    return np.linalg.norm(value - exact) / np.linalg.norm(exact)


def in_a_cube(axis):
    lift = f"exp({'xyz'[axis]})"
    slopes = tuple(lift if k == axis else "0" for k in range(3))
    return Experiment(lift, slopes, SIDES[(axis + 1) % 3], f"12*{lift}")


def fading(lift):
    return (Experiment(lift, ("0", "0"), ("left",), amplitude="exp(-50*t)"),)


BUMP, CUBE = "5*sin(pi*x)*sin(pi*y)", ((0, 1),) * 3
THREE = (
    Experiment("exp(x)", ("exp(x)", "0"), SIDES[1], BUMP),
    Experiment("exp(y)", ("0", "exp(y)"), SIDES[0], BUMP),
    Experiment("1", ("0", "0"), SIDES[1], "60 + 30*x"),
)
SWIRL = "1 + sin(pi*x)*sin(pi*y)", "0.5 - x*y + 0.8*cos(pi*x)*sin(pi*y)"
WINDING = "1.5 + 0.3*pi*cos(pi*y)*sin(2*x + 1)", "-0.6*sin(pi*y)*cos(2*x + 1)"
CHANNEL = "6*y*(1 - y) + 0.12*pi*sin(2*pi*y)*sin(3*x)", "-0.36*sin(pi*y)**2*cos(3*x)"
PATCH = "3 + 4*exp(-((x - 0.6)**2 + (y - 0.4)**2)/0.05) + x*y"
LENS = "1 + 1.5*exp(-((x - 0.4)**2 + (y - 0.55)**2)/0.06)"
CLOUD = fading("exp(-(x - 0.45)**2/0.03)*(1 + 0.5*cos(2*pi*y))")
SPOT = fading("exp(-((x - 0.55)**2 + (y - 0.5)**2)/0.05)")
ALONG_X = "1 + sin(pi*x)*sin(pi*y)*cos(2*z)", "0", "0"
OBLIQUE = "1 + sin(pi*y)*z", "0.5 - x*z", "cos(2*x + y)"

crossflow = Medium("crossflow", SWIRL, "0.7", "3", THREE)
meander = Medium("meander", WINDING, "1", "5", THREE[:1])
absorber = Medium("absorber", ("1", "0.5*x"), "1", PATCH, THREE[:1])
lens = Medium("lens", ("1", "0.5*x"), LENS, "3", THREE)
cloud = Medium("cloud", CHANNEL, "0.01", "0.2", CLOUD, ((0, 2), (0, 1)))
spot = Medium("spot", ("1.6*y*(1 - y)", "0"), "0.008", "0.1", SPOT, ((0, 1.6), (0, 1)))
cube = Medium("cube", ALONG_X, "1", "5", (in_a_cube(0),), CUBE)
solid = Medium("solid", OBLIQUE, "1", "5", tuple(map(in_a_cube, range(3))), CUBE)
