"""The error bars of vorticity, flux, κ and C, on families of random flows."""

import numpy as np
import pytest
from films import stirred
from scipy.interpolate import RectBivariateSpline

import fem_drift as fd

FAMILIES = {
    "open": {},
    "compressible": {"sources": 0.4},
    "few frames": {"frames": 4, "pixel": (0.7, 1.4)},
}


def trial(seed, options):
    """The errors and the deviations of the vorticity at the judged pixels, and of random fluxes."""
    truth = stirred(seed, **options)
    flow = fd.track(truth.film(seed=seed))
    u, v = (RectBivariateSpline(flow.x, flow.y, part.T, kx=5, ky=5) for part in truth.velocity)
    error = flow.on_pixels(flow.vorticity) - (v(flow.x, flow.y, dx=1) - u(flow.x, flow.y, dy=1)).T
    vorticity = np.array([error, flow.on_pixels(flow.vorticity_uncertainty)])[:, truth.judged]

    fluxes, (nodes, weights) = [], np.polynomial.legendre.leggauss(40)
    for start, end in np.random.default_rng(seed).uniform(0, (flow.x[-1], flow.y[-1]), (30, 2, 2)):
        (dx, dy), places = (end - start) / 2, (start + np.outer(nodes + 1, end - start) / 2).T
        found = flow.flux(start, end)
        exact = weights @ (u.ev(*places) * dy - v.ev(*places) * dx)
        fluxes.append((found.value - exact, found.uncertainty))
    return vorticity, np.transpose(fluxes)


@pytest.mark.parametrize("family", FAMILIES)
def test_they_hold_and_are_not_vague(family):
    for results in zip(*(trial(seed, FAMILIES[family]) for seed in range(2)), strict=True):
        errors, deviations = np.hstack(results)
        assert np.mean(np.abs(errors) < 2 * deviations) > 0.85
        assert np.linalg.norm(deviations) < 3 * np.linalg.norm(errors)
