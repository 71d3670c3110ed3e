"""Small levels and models, on which the parts of `track` are tested alone."""

import numpy as np

from fem_drift.film.data.frames import Frames
from fem_drift.film.fit.model import Part
from fem_drift.film.fit.start import first_model
from fem_drift.film.terms.dye import DIFFUSIVITY
from fem_drift.film.terms.series import Series


def true_model(truth, noise=0.0, **options):
    """With nearly the true velocity and the true κ. The truth's pixels must have an area of one."""
    film = truth.film(noise=noise, **options)
    model = first_model(Frames(film, film.mask).finest, truth.velocity, [])
    return model.having({DIFFUSIVITY: Part(np.full((1, 1), truth.diffusivity))})


def smooth(basis, rng):
    """Random coefficients. A series gets long waves and slow courses."""
    values = rng.standard_normal(basis.shape)
    if isinstance(basis, Series):
        values *= np.exp(-((basis.wavenumbers / 0.15) ** 2)) * (basis.scales > 0)
        values[2:] = 0
    return values


def dot(first, second):
    if isinstance(first, dict):
        return sum(dot(first[term], second[term]) for term in first)
    return np.sum(first * second, dtype=float)


def assert_transposes(x, image, y, preimage):
    """⟨Ax, y⟩ = ⟨x, Aᵀy⟩, to single precision. For a random y, both are about as large as Ax."""
    size = np.linalg.norm(image)
    assert size > 0
    assert abs(dot(image, y) - dot(x, preimage)) < 1e-4 * size


def mismatch(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)
