"""Random films with a known flow, by Fourier's method on a periodic plane around the picture."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.fft import fftfreq, irfft2, rfft2, rfftfreq
from scipy.ndimage import binary_erosion, gaussian_filter
from scipy.special import expit

import fem_drift as fd

NOISE = 0.02


@dataclass
class Truth:
    """In pixels and frames."""

    frames: np.ndarray
    velocity: np.ndarray
    diffusivity: float
    decay: float
    times: np.ndarray
    pixel: tuple

    def film(self, fault="plain", noise=NOISE, seed=0, **options):
        frames = record(self.frames, fault, noise, seed)
        return fd.Film(frames, **{"times": self.times, "pixel": self.pixel} | options)

    @property
    def judged(self):
        """The pixels off the edge that dye has reached."""
        inner = binary_erosion(np.ones(self.frames.shape[1:], bool), iterations=5)
        return inner & (self.frames.max(axis=0) > 0.2)

    def errors(self, flow):
        """The velocity's errors and its standard deviations, on the judged pixels."""
        found, spread = flow.on_pixels(flow.velocity), flow.on_pixels(flow.uncertainty)
        where = self.judged & flow.mask
        return (found - self.velocity)[:, where], spread[:, where]

    def error(self, flow):
        true = self.velocity[:, self.judged & flow.mask]
        return np.linalg.norm(self.errors(flow)[0]) / np.linalg.norm(true)

    def coverage(self, flow):
        errors, spread = self.errors(flow)
        return np.mean(np.abs(errors) < 2 * spread)

    def caution(self, flow):
        errors, spread = self.errors(flow)
        return np.linalg.norm(spread) / np.linalg.norm(errors)


@cache
def stirred(
    seed=0,
    *,
    shape=(56, 72),
    frames=14,
    mean=None,
    eddies=0.8,
    sources=0.0,
    eddy=12.0,
    diffusivity=0.3,
    decay=0.0,
    dye="blots",
    grain=3.5,
    times=None,
    pixel=(1.0, 1.0),
    closed=False,
    course=None,
    surge=None,
):
    """`eddies` and `sources` are the speeds of a curl and a gradient; `course(t)` scales both.

    `surge(t)` adds a uniform flow, and leaves the eddies in place.
    """
    rng = np.random.default_rng(seed)
    rows, columns = (2 * (n - 1) if closed else 32 * ((n + 63) // 32) for n in shape)
    x, y = np.meshgrid(pixel[0] * np.arange(columns), pixel[1] * np.arange(rows))
    kx, ky = 2 * np.pi * rfftfreq(columns, pixel[0]), 2 * np.pi * fftfreq(rows, pixel[1])[:, None]
    squared = kx**2 + ky**2

    def smooth(width):
        return rfft2(rng.standard_normal(x.shape)) * np.exp(-(width**2) * squared / 2)

    def gradient(modes):
        return np.array([irfft2(1j * k * modes) for k in (kx, ky)])

    def scaled(field, speed):
        return field * speed / np.sqrt(np.mean(np.sum(field**2, axis=0)))

    def mirrored(field, sign):
        field = field + sign * np.roll(field[::-1], 1, axis=0)
        return field + sign * np.roll(field[:, ::-1], 1, axis=1)

    stream = rfft2(mirrored(irfft2(smooth(eddy)), -1)) if closed else smooth(eddy)
    velocity = scaled(gradient(stream)[::-1] * [[[1]], [[-1]]], eddies)
    velocity += scaled(gradient(smooth(eddy)), sources)
    if not closed:
        velocity += np.reshape(rng.normal(0, 0.8, 2) if mean is None else mean, (2, 1, 1))

    times = np.arange(float(frames)) if times is None else np.asarray(times, float)
    blots = irfft2(smooth(grain))
    blots = mirrored(blots, 1) if closed else blots
    centre = np.multiply(shape[::-1], pixel) / 2 - velocity.mean(axis=(1, 2)) * times[-1] / 2
    first = {
        "blots": 0.5 + 0.5 * np.tanh(blots / blots.std()),
        "spot": np.exp(-((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / (2 * (2 * grain) ** 2)),
        "front": 0.5 + 0.5 * np.tanh(np.sin((x - centre[0]) * kx[1]) / (kx[1] * grain)),
        "stripes": 0.5
        + 0.3 * np.sin(4 * kx[1] * x + 2 * ky[1] * y)
        + 0.2 * np.cos(6 * kx[1] * x + 3 * ky[1] * y),
    }[dye]

    modes, stack = rfft2(first), [first]
    fastest = np.abs(velocity[0]).max() * kx.max() + np.abs(velocity[1]).max() * ky.max()
    for before, after in pairwise(times):
        steps = int((after - before) * fastest / 2) + 2
        step = (after - before) / steps
        half = np.exp(-(diffusivity * squared + decay) * step / 2)
        for number in range(steps):
            time = before + (number + 0.5) * step
            now = velocity if course is None else course(time) * velocity
            now = now if surge is None else now + np.reshape(surge(time), (2, 1, 1))
            term = modes = half * modes
            for order in range(1, 5):
                term = -rfft2(np.sum(now * gradient(term), axis=0)) * (step / order)
                modes = modes + term
            modes *= half
        stack.append(irfft2(modes))
    window = np.s_[:, : shape[0], : shape[1]]
    return Truth(np.array(stack)[window], velocity[window], diffusivity, decay, times, pixel)


def record(frames, fault="plain", noise=NOISE, seed=0):
    """The frames as a camera with one fault gives them."""
    rng = np.random.default_rng([seed, 1])
    count, rows, columns = frames.shape

    def blurred(shape, width):
        field = gaussian_filter(rng.standard_normal(shape), width)
        return field / field.std()

    errors = rng.standard_normal(frames.shape)
    y, x = np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
    if fault == "background":
        frames = frames + 0.4 + 0.1 * blurred(x.shape, 4) + 0.04 * blurred(x.shape, 0.6)
    elif fault == "light":
        frames = 0.2 + frames * np.exp(-0.35 * (x - 0.3) ** 2 - 0.25 * (y + 0.2) ** 2)
    elif fault == "flicker":
        frames = frames * rng.normal(1, 0.05, (count, 1, 1))
    elif fault == "shared":
        errors = blurred(frames.shape, (0, 0.7, 0.7))
    elif fault == "shot":
        errors *= np.sqrt(0.1 + 2 * np.abs(frames))
    frames = frames + noise * errors
    if fault == "hot":
        frames = np.where(rng.random(frames.shape) < 0.004, 1.6, frames)
    elif fault == "saturation":
        frames = np.minimum(frames, 0.8)
    elif fault == "gaps":
        frames = np.where(blurred(frames.shape, (0.7, 4, 4)) > 1.3, np.nan, frames)
    elif fault == "dropouts":
        frames = np.where(rng.random(frames.shape) < 0.15, np.nan, frames)
    return frames


def passed(frames, speed, texture=0.0, seed=0):
    """With an oval thing that crosses the middle from right to left; and where it covers them."""
    t, y, x = np.indices(frames.shape) - np.reshape(frames.shape, (3, 1, 1, 1)) / 2
    cover = expit(2 * (8 - np.hypot((x + speed * t) / 1.3, y + 3 - t / 3)))
    skin = gaussian_filter(np.random.default_rng(seed).standard_normal(frames.shape[1:]), 2)
    skins = np.array([np.roll(skin / skin.std(), -speed * k, axis=1) for k in range(len(frames))])
    return frames + cover * (0.05 + texture * (2 + skins) - frames), cover
