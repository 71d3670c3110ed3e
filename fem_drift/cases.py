"""The paper's experiment, with its problem, drifts, noise and measure of error; and a film."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import fftfreq, irfft2, rfft2, rfftfreq

from .fem.field import Field
from .fem.vector import VectorField
from .model.checks import Array, bounding_box
from .model.errors import InputError
from .model.film import Film
from .model.problem import Dirichlet, Neumann, Problem
from .model.quantity import Quantity, components

PROBLEM = Problem(
    source="5*sin(pi*x)*sin(pi*y)",
    potential=5,
    final_time=1,
    initial="exp(x)",
    boundaries={
        "bottom": Dirichlet("exp(t + x)"),
        "top": Dirichlet("exp(t + x)"),
        "left": Neumann("-exp(t)"),
        "right": Neumann("exp(t + 1)"),
    },
)


def smooth(x: Array, y: Array) -> Array:
    return 1 + np.sin(np.pi * x) * np.sin(np.pi * y)


def square(x: Array, y: Array) -> Array:
    return 1 + 0.4 * (_within(x, 0.42, 0.78) & _within(y, 0.22, 0.58))


def character(x: Array, y: Array) -> Array:
    """A frame with a bar through it. The paper gives no coordinates, so these are our own."""
    outer = _within(x, 0.2, 0.8) & _within(y, 0.35, 0.7)
    inner = _within(x, 0.28, 0.72) & _within(y, 0.43, 0.62)
    bar = _within(x, 0.46, 0.54) & _within(y, 0.12, 0.88)
    return 1 + 0.4 * ((outer & np.logical_not(inner)) | bar)


def _within(values: Array, low: float, high: float) -> np.ndarray:
    return (low <= values) & (values <= high)


DRIFTS = {drift.__name__: drift for drift in (smooth, square, character)}


def add_noise(values: Array, delta: float, seed: int = 0) -> Array:
    """Add uniform noise of width δ max|values|. The paper calls δ = 2e-2 noise of 1 %.

    Args:
        values: An array of any shape.
        delta: δ.
        seed: The same seed gives the same noise.
    """
    draws = np.random.default_rng(seed).uniform(-0.5, 0.5, np.shape(values))
    return values + delta * np.abs(values).max() * draws


def relative_error(
    field: Field | VectorField, exact: Any, cells: int = 400, norm: Literal["L2", "H1"] = "L2"
) -> float:
    """‖field − exact‖ / ‖exact‖ over the field's region.

    Args:
        field: What was found.
        exact: The truth: a quantity, or for a velocity one for each axis.
        cells: The midpoint rule takes about cells² points in the box around the region.
        norm: "L2", or "H1" to take the gradients too.
    """
    if norm not in ("L2", "H1"):
        raise InputError(f"norm must be 'L2' or 'H1', not {norm!r:.60}.")
    if not isinstance(field, Field | VectorField):
        raise InputError(f"relative_error needs a Field or a VectorField, not {field!r:.60}.")
    box = bounding_box(*field.basis.mesh.p)
    count = round(cells ** (2 / len(box)))
    midpoints = (np.arange(count) + 0.5) / count
    points = np.reshape(np.meshgrid(*(a + (b - a) * midpoints for a, b in box)), (len(box), -1))
    parts = [field] if isinstance(field, Field) else list(field)
    truths = [exact] if isinstance(field, Field) else components(exact, "exact", len(box))
    errors, sizes = [], []
    for part, truth in zip(parts, truths, strict=True):
        found = part(*points)
        inside, quantity = ~np.isnan(found), Quantity(truth, "exact", dimension=len(box))
        at = points[:, inside]
        sizes.append(quantity(*at))
        errors.append(found[inside] - sizes[-1])
        for move in 1e-6 * np.diag(np.ptp(box, axis=1))[..., None] if norm == "H1" else ():
            up, down = (np.array([part.extended(*p), quantity(*p)]) for p in (at + move, at - move))
            slope, true_slope = (up - down) / (2 * move.max())
            sizes.append(true_slope)
            errors.append(slope - true_slope)
    return float(np.linalg.norm(errors) / np.linalg.norm(sizes))


EXAMPLE_DIFFUSIVITY = 0.02
"""κ in `example_film`, in mm²/s."""


def example_velocity(x: ArrayLike, y: ArrayLike) -> Array:
    """The flow of `example_film`, in mm/s: a stream to the right that winds between eddies."""
    along, across = np.multiply(x, np.pi / 2), np.multiply(y, np.pi / 2)
    waves = np.sin(along) * np.cos(across), -np.cos(along) * np.sin(across)
    return np.array([0.8 + 1.6 * waves[0], 0.2 + 1.6 * waves[1] + 0.6 * np.sin(along / 2)])


def example_film(noise: float = 0.02, seed: int = 0) -> Film:
    """A film of dye in `example_velocity`: 20 frames of 128 × 96 pixels, in mm and s.

    Dye enters and leaves, since the picture is a part of a periodic flow. That is solved by
    Fourier's method, which shares nothing with `track`.

    Args:
        noise: The standard deviation of a pixel's error. The dye is between 0 and 1.
        seed: The same seed gives the same dye and the same noise.
    """
    size, pixel, interval, steps = 160, 0.05, 0.04, 4
    rng, line = np.random.default_rng(seed), pixel * np.arange(size)
    u, v = example_velocity(line, line[:, None])
    kx, ky = 2 * np.pi * rfftfreq(size, pixel), 2 * np.pi * fftfreq(size, pixel)[:, None]

    def rate(modes: Array) -> Array:
        carried = rfft2(u * irfft2(1j * kx * modes) + v * irfft2(1j * ky * modes))
        return -carried - EXAMPLE_DIFFUSIVITY * (kx**2 + ky**2) * modes

    blots = irfft2(rfft2(rng.standard_normal((size, size))) * np.exp(-0.03 * (kx**2 + ky**2)))
    modes, frames = rfft2(0.5 + 0.5 * np.tanh(blots / blots.std())), []
    for _ in range(20):
        frames.append(irfft2(modes)[:96, :128] + noise * rng.standard_normal((96, 128)))
        for _ in range(steps):
            term = modes
            for order in range(1, 5):  # Taylor's series
                term = rate(term) * (interval / steps / order)
                modes = modes + term
    return Film(frames, pixel=pixel, interval=interval, units=("mm", "s"))
