"""The sketch, the posterior and the marginal likelihood, against dense Gaussian algebra."""

from itertools import product

import numpy as np
import pytest
from skfem import MeshTri

from fem_drift import Samples
from fem_drift.fem.space import Space
from fem_drift.snapshot.observations import Observations
from fem_drift.snapshot.regression import matern
from fem_drift.snapshot.regression.posterior import Posterior
from fem_drift.snapshot.regression.sketch import Sketch

NOISE = 0.02


class Dense:
    """Samples y of a lopsided blur of a field: y = G field + noise, on 30 nodes."""

    def __init__(self, seed, stated_noise=None):
        rng = np.random.default_rng(seed)
        space = Space(MeshTri.init_tensor(np.linspace(2, 5, 6), np.linspace(-1, 1, 5)), 1)
        x, y = space.basis.doflocs
        blur = np.exp(-np.hypot(x - x[:, None] - 0.3, y - y[:, None])) * rng.uniform(0.5, 1, x.size)
        points = rng.uniform((2, -1), (5, 1), (200, 2)).T
        probes, _ = space.probes(*points)
        self.G = probes @ blur
        self.y = self.G @ (3 + np.sin(x) * np.cos(y)) + rng.normal(0, NOISE, 200)
        data = Observations(Samples(*points, self.y), space, probes, NOISE, stated_noise)
        self.sketch = Sketch(data, lambda v: blur @ v, lambda v: blur.T @ v, 64)
        about = rng.normal(size=x.size)
        self.summary = self.sketch.summarise(self.y - self.G @ about, about)
        self.waves = self.sketch.waves.at(slice(None))


@pytest.mark.parametrize("seed", range(3))
def test_the_posterior_is_the_dense_gaussian(seed):
    model = Dense(seed)
    spectrum = (1 + model.sketch.waves.wavenumbers) ** -3.0
    posterior = Posterior(model.sketch, model.summary, spectrum, NOISE, NOISE**2)

    fields = np.column_stack([np.ones(30), model.waves])  # the constant has a flat prior
    design = model.G @ fields / NOISE
    inverse = np.linalg.inv(design.T @ design + np.diag(np.r_[0, 1 / spectrum]))
    mean, covariance = fields @ inverse @ design.T @ model.y / NOISE, fields @ inverse @ fields.T

    nodes, forces = np.array([3, 11, 29]), np.array([5.0, -20.0, 8.0])
    assert posterior.mean == pytest.approx(mean, rel=1e-7)
    assert posterior.distance(mean + 0.1) ** 2 == pytest.approx(covariance.diagonal() + 0.01)
    assert posterior.covariance(np.arange(30)) == pytest.approx(covariance, abs=1e-9)
    assert posterior.pulled(nodes, forces) == pytest.approx(mean + covariance[:, nodes] @ forces)
    assert posterior.determined == pytest.approx(np.trace(design @ inverse @ design.T))


@pytest.mark.parametrize("stated_noise", [None, 3 * NOISE])
def test_the_marginal_likelihood_is_the_dense_gaussians(stated_noise):
    model = Dense(0, stated_noise)
    priors = matern.Matern(model.sketch)
    deviance, signal, noise = priors.deviances(model.summary)

    # The contrasts are the combinations of the samples that a constant does not reach.
    contrasts = np.linalg.svd(model.G.sum(axis=1, keepdims=True))[0][:, 1:]
    y, effects = contrasts.T @ model.y, contrasts.T @ model.G
    smooth = np.linalg.svd(effects)[0][:, :29]
    for at in product((0, 7, 19), (0, 30, 55), (0, 3)):
        waves = effects @ model.waves
        covariance = signal[at] * (waves * priors.spectra[at[0]]) @ waves.T
        covariance += noise[at] * (np.eye(199) + (matern.INFLATIONS[at[2]] - 1) * smooth @ smooth.T)
        dense = np.linalg.slogdet(covariance)[1] + y @ np.linalg.solve(covariance, y)
        assert deviance[at] == pytest.approx(dense, rel=1e-6)
    assert priors.posterior(model.summary).noise == pytest.approx(stated_noise or NOISE, rel=0.1)
