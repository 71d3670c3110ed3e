"""Random pictures of particles in a known flow, as in particle image velocimetry."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from films import Truth
from fluids import Changing
from scipy.ndimage import binary_erosion, gaussian_filter, map_coordinates, spline_filter

FAMILIES = ("turbulence", "shear", "obstacle")


@dataclass(kw_only=True)
class Particles(Truth):
    """A steady flow. `mask` is false in an obstacle, and `seeded` also where no particles are."""

    mask: np.ndarray
    seeded: np.ndarray
    viscosity: float | None = None

    @property
    def judged(self):
        return binary_erosion(np.ones_like(self.mask), iterations=5) & self.seeded

    def miss(self, flow):
        """The mean length of the error, in pixels between two frames."""
        return np.linalg.norm(self.errors(flow)[0], axis=-2).mean()


@dataclass(kw_only=True)
class Pairs(Particles, Changing):
    """Each pair has a flow of its own, which `velocity` holds for both of its frames."""


def turbulent(rng, x, y, eddy):
    """A stream function of random waves, with Kolmogorov's spectrum from `eddy` to 12 pixels."""
    k = np.exp(rng.uniform(np.log(0.5 / eddy), np.log(2 * np.pi / 12), 200))
    angle, phase = rng.uniform(0, 2 * np.pi, (2, k.size))
    amplitude = k ** (-4 / 3) * np.exp(-((k * 12 / np.pi) ** 2) + 1j * phase)
    kx, ky = k * np.cos(angle), k * np.sin(angle)
    along_y, along_x = amplitude * np.exp(1j * ky * y[:, None]), np.exp(1j * kx[:, None] * x)
    velocity = np.array([((1j * wave * along_y) @ along_x).real for wave in (ky, -kx)])
    return velocity / np.sqrt(2 * np.mean(velocity**2))


def mean_flow(family, rng, x, y, shape):
    """A velocity near one in a random direction, and where the fluid is."""
    angle, (rows, columns) = rng.uniform(0, 2 * np.pi), shape
    x, y = x - columns * rng.uniform(0.4, 0.6), y[:, None] - rows * rng.uniform(0.4, 0.6)
    radius, thickness = min(shape) / 8, min(shape) / 12

    def stream(x, y):
        across = y * np.cos(angle) - x * np.sin(angle)
        if family == "shear":
            return 0.3 * across + thickness * np.logaddexp(across / thickness, -across / thickness)
        if family == "obstacle":  # the fluid sticks to a cylinder
            return across * (1 - radius**2 / np.maximum(x**2 + y**2, radius**2)) ** 2
        return across

    step = 1e-4
    differences = (
        stream(x, y + step) - stream(x, y - step),
        stream(x - step, y) - stream(x + step, y),
    )
    return np.array(differences) / (2 * step), (np.hypot(x, y) > radius) | (family != "obstacle")


def carried(points, velocity, duration):
    """Rows and columns after that time in a steady flow on their grid, by RK4."""
    splines = [spline_filter(component, mode="nearest") for component in velocity[::-1]]
    steps = int(duration * np.abs(velocity).max() / 4) + 1

    def move(places):
        found = [map_coordinates(s, places, prefilter=False, mode="nearest") for s in splines]
        return np.array(found) * duration / steps

    for _ in range(steps):
        a = move(points)
        b = move(points + a / 2)
        c = move(points + b / 2)
        points = points + (a + 2 * b + 2 * c + move(points + c)) / 6
    return points


def picture(points, brightness, diameters, shape):
    """Gaussian spots, each of which falls to e⁻² at its diameter."""
    reach = np.ceil(diameters.max(initial=1))
    near = points.round()[..., None] + np.arange(-reach, reach + 1)
    within = (near >= 0) & (near < np.reshape(shape, (2, 1, 1)))
    down, across = within * np.exp(-8 * ((near - points[..., None]) / diameters[:, None]) ** 2)
    rows, columns = (within * near).astype(int)
    spots = brightness[:, None, None] * down[:, :, None] * across[:, None]
    indices = rows[:, :, None] * shape[1] + columns[:, None]
    return np.bincount(indices.ravel(), spots.ravel(), np.prod(shape)).reshape(shape)


@cache
def particles(
    family="turbulence",
    seed=0,
    *,
    shape=(56, 72),
    frames=2,
    pairs=None,
    pause=1000.0,
    displacement=4.0,
    eddies=None,
    eddy=16.0,
    density=0.06,
    diameter=2.8,
    lost=0.0,
    empty=0.0,
):
    """Frames one unit of time apart; or that many unrelated `pairs`, one after each `pause`.

    `displacement` is the largest speed, and `eddies` that of the turbulence over that of the mean
    flow. `density` counts particles a pixel. The share `lost` of them is replaced by others from
    one frame to the next, and the share `empty` of the fluid has none. `film()` adds the noise.
    """
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    margin = int(displacement * (frames - 1)) + 4
    y, x = (np.arange(-margin, n + margin, dtype=float) for n in shape)
    window = np.s_[..., margin:-margin, margin:-margin]
    mean, fluid = mean_flow(family, rng, x, y, shape)
    if eddies is None:
        eddies = {"turbulence": 1.0, "shear": 0.1, "obstacle": 0.0}[family]
    velocities = [mean + eddies * turbulent(rng, x, y, eddy) * fluid for _ in range(pairs or 1)]
    velocities = np.array(velocities)
    velocities *= displacement / np.linalg.norm(velocities[window], axis=1).max()
    patches = gaussian_filter(rng.standard_normal(fluid.shape), min(shape) / 10)
    seeded = fluid & (patches >= (np.quantile(patches[window], empty) if empty else -np.inf))

    def exposures(velocity):
        # All particles are carried, and some are out of the light at each time.
        spare = 1 + lost * (frames - 1)
        count = int(density * spare * fluid.size)
        points = rng.uniform(0, np.subtract(fluid.shape, 1), (count, 2)).T
        points = points[:, seeded[tuple(points.round().astype(int))]]
        turn, brightness, size = rng.uniform([0, 0.4, 0.85], [spare, 1, 1.15], (len(points.T), 3)).T
        for number in range(frames):
            points = carried(points, velocity, 1) if number else points
            lit = (number * lost <= turn) & (turn < number * lost + 1)
            yield picture(points[:, lit] - margin, brightness[lit], diameter * size[lit], shape)

    pictures = np.array([frame for velocity in velocities for frame in exposures(velocity)])
    times = (pause * np.arange(pairs or 1)[:, None] + np.arange(frames)).ravel()
    velocity = np.repeat(velocities, frames, axis=0) if pairs else velocities[0]
    regions = {"mask": fluid[window], "seeded": seeded[window]}
    kind = Pairs if pairs else Particles
    return kind(pictures, velocity[window], 0.0, 0.0, times, (1.0, 1.0), **regions)
