"""Random films of flows that change, by Fourier's method on a periodic plane around the picture."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from films import Truth
from scipy.fft import dct, fftfreq, idct, irfft, irfft2, next_fast_len, rfft, rfft2, rfftfreq

FAMILIES = ("turbulence", "shear", "convection", "upstream")


@dataclass
class Changing(Truth):
    """`velocity` has the shape (frames, 2, rows, columns). Errors are those of each instant."""

    viscosity: float | None = None

    def errors(self, flow):
        """With the shape (frames, 2, judged pixels)."""
        where, instants = self.judged & flow.mask, [flow.at(time) for time in flow.times]
        found = np.array([now.on_pixels(now.velocity) for now in instants])
        spread = np.array([now.on_pixels(now.uncertainty) for now in instants])
        return (found - self._during(flow))[..., where], spread[..., where]

    def error(self, flow):
        true = self._during(flow)[..., self.judged & flow.mask]
        return np.linalg.norm(self.errors(flow)[0]) / np.linalg.norm(true)

    def _during(self, flow):
        """The velocity at the frames of a flow, which may be that of a part of the film."""
        return self.velocity[np.abs(self.times[:, None] - flow.times).argmin(axis=0)]


class Plane:
    """A periodic grid of unit pixels, on which a field is held by its Fourier modes."""

    def __init__(self, picture):
        self.rows, self.columns = (2 * next_fast_len(n // 2 + 16, real=True) for n in picture)
        self.kx, self.ky = np.meshgrid(
            2 * np.pi * rfftfreq(self.columns), 2 * np.pi * fftfreq(self.rows)
        )
        self.squared = self.kx**2 + self.ky**2
        self.unaliased = np.maximum(np.abs(self.kx), np.abs(self.ky)) < 2 * np.pi / 3
        inverse = 1 / np.where(self.squared > 0, self.squared, np.inf)
        self.biot_savart = 1j * np.array([self.ky, -self.kx]) * inverse

    def random(self, rng, width):
        noise = rfft2(rng.standard_normal((self.rows, self.columns)))
        return noise * np.exp(-(width**2) * self.squared / 2)

    def velocity(self, vorticity):
        return irfft2(self.biot_savart * vorticity)

    def eddies(self, rng, width, speed):
        """A random vorticity, whose velocity has that root mean square."""
        vorticity = self.squared * self.random(rng, width)
        return vorticity * speed / np.sqrt(2 * np.mean(self.velocity(vorticity) ** 2))

    def layers(self, height, thickness, speed):
        """The vorticity of a shear layer at that height, and of its opposite half a plane away."""
        k, y = self.ky[1, 0], np.arange(self.rows)[:, None] + np.zeros(self.columns)
        u = speed * np.tanh(np.sin(k * (y - height)) / (k * thickness))
        return -1j * self.ky * rfft2(u)

    def advection(self, state):
        """−b·∇ of the vorticity and the dye, where b is the vorticity's velocity."""
        u, v = self.velocity(state[0])
        slopes = u * irfft2(1j * self.kx * state) + v * irfft2(1j * self.ky * state)
        return -rfft2(slopes) * self.unaliased

    def advanced(self, state, duration, linear, nonlinear):
        """Solve state' = linear × state + nonlinear(state), by RK4 with an integrating factor."""
        fastest = np.abs(self.velocity(state[0])).sum(axis=0).max()
        steps = int(duration * (fastest + 1)) + 1
        step = duration / steps
        half = np.exp(linear * step / 2)
        for _ in range(steps):
            a = step * nonlinear(state)
            b = step * nonlinear(half * (state + a / 2))
            c = step * nonlinear(half * state + b / 2)
            d = step * nonlinear(half * (half * state + c))
            state = half * (half * (state + a / 6) + (b + c) / 3) + d / 6
        return state


@cache
def fluid(
    family="turbulence",
    seed=0,
    *,
    shape=(56, 72),
    frames=16,
    times=None,
    mean=None,
    speed=1.0,
    eddy=7.0,
    viscosity=0.1,
    diffusivity=0.2,
    decay=0.0,
    grain=3.5,
):
    """Dye in a flow of about that `speed` around its `mean`, with eddies of the width `eddy`.

    turbulence: Navier–Stokes from random eddies.
    shear: Navier–Stokes from a layer along x, which is rolling up.
    convection: Boussinesq from rest. The dye is the heat, and rises along y.
    upstream: Eddies that keep their shape and travel against the mean flow. It has no viscosity.
    """
    rng, plane = np.random.default_rng([seed, FAMILIES.index(family)]), Plane(shape)
    times = np.arange(float(frames)) if times is None else np.asarray(times, float)
    if mean is None:
        angle = rng.uniform(0, 2 * np.pi)
        mean = speed * (family != "convection") * 0.7 * np.array([np.cos(angle), np.sin(angle)])
        mean *= (1, 0.2) if family == "shear" else 1  # the layer stays in the picture
    sweeping = -1j * (mean[0] * plane.kx + mean[1] * plane.ky)
    linear = sweeping - np.array([viscosity * plane.squared, diffusivity * plane.squared + decay])
    buoyancy = (family == "convection") * 2 * speed**2 / eddy * 1j * plane.kx
    if family == "upstream":
        linear[0], viscosity = -sweeping, None

    def nonlinear(state):
        change = plane.advection(state)
        change[0] = 0 if family == "upstream" else change[0] + buoyancy * state[1]
        return change

    blots = irfft2(plane.random(rng, eddy * 0.7 if family == "convection" else grain))
    dye = rfft2(0.5 + 0.5 * np.tanh(blots / blots.std())) * plane.unaliased
    vorticity = plane.eddies(rng, eddy, speed * {"shear": 0.6, "convection": 0}.get(family, 1))
    if family == "shear":
        vorticity += plane.layers(shape[0] * rng.uniform(0.4, 0.6), eddy / 2, speed)
    state = np.array([vorticity, dye]) * plane.unaliased
    if family in ("shear", "convection"):  # let the instability grow before the film begins
        state = plane.advanced(state, 1.5 * eddy / speed, linear, nonlinear)
        state[1] = state[1] if family == "convection" else dye

    pictures, velocities, (rows, columns) = [], [], shape
    for duration in np.diff(times, prepend=times[0]):
        state = plane.advanced(state, duration, linear, nonlinear)
        pictures.append(irfft2(state[1])[:rows, :columns])
        velocities.append(plane.velocity(state[0])[:, :rows, :columns])
    velocity = np.array(velocities) + np.reshape(mean, (2, 1, 1))
    return Changing(np.array(pictures), velocity, diffusivity, decay, times, (1.0, 1.0), viscosity)


@cache
def channel(seed=0, *, shape=(40, 96), frames=24, diffusivity=0.2):
    """Poiseuille's flow along x between the picture's sides, through which one front sweeps."""
    rng, (rows, columns) = np.random.default_rng([seed, 7]), shape
    across = (np.arange(rows)[:, None] + 0.5) / rows
    speed = rng.uniform(0.7, 1) * columns / frames * 4 * across * (1 - across)
    x, k = np.arange(4 * columns), 2 * np.pi * rfftfreq(4 * columns)
    start, width = rng.uniform(2, 8), rng.uniform(1, 2)
    front = np.tanh((start - x) / width) + np.tanh((x - 2.5 * columns) / width)
    waves = np.pi * np.arange(rows)[:, None] / rows
    half, sweep = np.exp(-diffusivity * (k**2 + waves**2) / 20), np.exp(-1j * k * speed / 10)
    modes, stack = np.tile(rfft(1 + front / 2), (rows, 1)), []
    for _ in range(frames):
        stack.append(irfft(modes)[:, :columns])
        for _ in range(10):
            modes = idct(half * dct(modes, axis=0), axis=0) * sweep
            modes = idct(half * dct(modes, axis=0), axis=0)
    velocity = np.array([speed, 0 * speed]) * np.ones(shape)
    return Truth(np.array(stack), velocity, diffusivity, 0, np.arange(float(frames)), (1, 1))
