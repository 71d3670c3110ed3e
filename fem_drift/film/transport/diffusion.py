"""Diffusion on the pixels as a convolution, and the differences that go with it."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.fft import irfft, rfftfreq

from ...model.checks import Array
from ..data.cores import each
from .kernels import convolve, differentiate

# A kernel is cut where its weights fall below this.
LEAST_WEIGHT = 2e-4
# The second difference of sixth order, from its middle on.
SECOND = np.array([-49 / 18, 3 / 2, -3 / 20, 1 / 90], np.float32)
IDENTITY = np.ones(1, np.float32)

Operator = Callable[[Array], Array]


def diffusion(amount: float, spacing: Array, splines: bool = False, factor: float = 1) -> Operator:
    """u ↦ factor exp(amount Δ) u, with no flux through the edges. It is its own transpose.

    With `splines` it gives the coefficients of the cubic B-splines that interpolate the result.
    """
    along_x, along_y = (_kernel(float(amount / step**2), splines) for step in spacing)
    along_x = along_x * np.float32(factor)
    return lambda image: convolve(image, along_x, along_y)


def blurred(images: Array, amount: float) -> Array:
    """A stack, diffused by so many square pixels. What is positive stays so."""
    stack = np.ascontiguousarray(images, np.float32).reshape(-1, *images.shape[-2:])
    result, kernel = np.empty_like(stack), _gaussian(amount)

    def blur(k: int) -> None:
        result[k] = convolve(stack[k], kernel, kernel)

    each(blur, range(len(stack)), math.prod(images.shape[-2:]))
    return result.reshape(images.shape)


def laplacian(images: Array, spacing: Array) -> Array:
    along_x, along_y = (SECOND / np.float32(step**2) for step in spacing)
    return np.array(
        [convolve(u, along_x, IDENTITY) + convolve(u, IDENTITY, along_y) for u in images]
    )


def gradient(images: Array) -> Array:
    """For a stack, by columns and by rows, of fourth order. The components are the second axis."""
    return differentiate(np.ascontiguousarray(images, np.float32))


@lru_cache(64)
def _gaussian(amount: float) -> Array:
    kernel = np.exp(-(np.arange(2 + int(4 * amount**0.5)) ** 2) / (4 * amount + 1e-9))
    return (kernel / (2 * kernel.sum() - 1)).astype(np.float32)


@lru_cache(64)
def _kernel(amount: float, splines: bool) -> Array:
    count = 64 + 2 * int(12 * amount**0.5)
    k = 2 * np.pi * rfftfreq(count)
    second = SECOND[0] + 2 * np.cos(np.outer(k, (1, 2, 3))) @ SECOND[1:]
    sampling = (2 + np.cos(k)) / 3 if splines else 1
    weights = irfft(np.exp(amount * second) / sampling)[: count // 2]
    is_narrow = amount < 1
    kept = np.flatnonzero(np.abs(weights) > LEAST_WEIGHT / (1 if is_narrow else 20 * amount))
    weights = weights[: max(kept[-1], 1) + 1]
    # Restore the sum that the cut has taken; and the variance, where that is a fair share of it.
    if is_narrow:
        weights[1] += amount - splines / 6 - weights @ np.arange(weights.size) ** 2
    weights[0] = 1 - 2 * weights[1:].sum()
    return weights.astype(np.float32)
