"""The parts of the linear model alone, against dense Gaussian algebra."""

import numpy as np
import pytest
from skfem import MeshTri

from fem_drift.fem.space import Space
from fem_drift.snapshot.regression.posterior import Posterior
from fem_drift.snapshot.regression.prior import Block, Choice, Design, choose, contradicted, spectra
from fem_drift.snapshot.regression.sketch import Noise, Sketch
from fem_drift.snapshot.regression.tiles import Tiles, variances
from fem_drift.snapshot.regression.waves import Waves

SPACE = Space(MeshTri.init_tensor(np.linspace(2, 5, 8), np.linspace(-1, 1, 6)), 1)
SIZE, (X, Y) = SPACE.size, SPACE.nodes
FIELD = Block("field", slice(0, SIZE), np.full((SIZE, 1), 100.0), Waves.independent(SPACE, 40, 1))
NUMBER = Block("number", slice(SIZE, SIZE + 1), np.ones((1, 1)), price=25)


def linear_model(seed, number=0.0, noise=1.0):
    """200 samples of a lopsided blur of a field, plus a pattern that no field can make."""
    rng = np.random.default_rng(seed)
    blur = np.exp(-np.hypot(X - X[:, None] - 0.3, Y - Y[:, None])) * rng.uniform(5, 10, SIZE)
    probes, _ = SPACE.probes(rng.uniform((2, -1), (5, 1), (200, 2)).T)
    rows = np.c_[probes @ blur, rng.normal(size=200)]
    data = rows @ np.r_[3 + np.sin(X) * np.cos(Y), number] + rng.normal(0, noise, 200)
    design = Design([FIELD, NUMBER], rows)
    return design, data, choose(design, data, Noise([], np.eye(200), 0, 200, 0), Choice({}))


def test_the_mean_and_the_covariance_are_the_dense_ones():
    design, data, choice = linear_model(0, noise=2)
    waves = FIELD.waves.synthesise(np.diag(np.sqrt(choice.shares["field"] @ spectra(FIELD.waves))))
    root = np.pad(np.c_[FIELD.constants, waves], ((0, 1), (0, 0)))
    effects = design.rows @ root
    inner = np.linalg.inv(np.eye(root.shape[1]) + effects.T @ effects / choice.factor)
    posterior, covariance = Posterior(design, choice), root @ inner @ root.T
    assert posterior.mean(data) == pytest.approx(covariance @ design.rows.T @ data / choice.factor)
    assert posterior.errors() @ posterior.errors().T == pytest.approx(covariance, abs=1e-9)
    assert posterior.covariance(np.arange(5)) == pytest.approx(covariance[:5, :5])
    assert choice.factor == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize(("number", "freed"), [(0, set()), (0.1, set()), (0.8, {"number"})])
@pytest.mark.parametrize("seed", range(3))
def test_a_statement_falls_only_beyond_doubt(seed, number, freed):
    design, data, choice = linear_model(seed, number)
    assert contradicted(design, data, choice, 0, 0 * X)[0] == freed
    assert not contradicted(design, data, choice, 1e3, 0 * X)[0]


def test_analysis_is_the_transpose_of_synthesis_and_curls_have_no_divergence():
    space = Space(MeshTri.init_tensor(np.linspace(2, 5, 31), np.linspace(-1, 1, 21)), 2)
    waves, rng = Waves.without_divergence(space, 20), np.random.default_rng(0)
    amplitudes, rows = rng.normal(size=len(waves)), rng.normal(size=(3, 2 * space.size))
    flow = waves.synthesise(amplitudes)
    assert waves.analyse(rows) @ amplitudes == pytest.approx(rows @ flow)
    along_x, along_y = (space.slopes(part)[k] for k, part in enumerate(flow.reshape(2, -1)))
    assert np.linalg.norm(along_x + along_y) < 0.01 * np.linalg.norm(along_x)


def series(count, most=10**6):
    return Tiles(np.zeros((1, 1)), np.zeros(count, int), np.arange(count), np.ones(count), most)


@pytest.mark.parametrize("shared", [1, 8])
def test_the_variance_rises_with_the_scale_as_far_as_errors_are_shared(shared):
    rng, tiles = np.random.default_rng(0), series(4096)
    noise = np.repeat(rng.normal(size=4096 // shared), shared) + rng.normal(size=4096)
    found = variances(tiles.squares(noise), tiles.freedom, 1.0)
    assert (found[0], found[5]) == pytest.approx((1 + (shared == 1), 1 + shared), rel=0.25)


def test_a_sketch_of_tiles_keeps_the_least_squares_and_finds_the_noise():
    rng, tiles, t = np.random.default_rng(1), series(4000, most=600), np.linspace(0, 1, 4000)
    effects = np.vander(t, 4)
    data = effects @ [3, -1, 2, 5] + rng.normal(0, 0.1, t.size)
    sketch = Sketch([tiles], np.array([0.1]), tiles.matrix @ effects)
    rows = np.transpose([sketch.components([effect]) for effect in effects.T])
    found = np.linalg.solve(rows, sketch.components([data]))
    assert found == pytest.approx(np.linalg.lstsq(effects, data)[0], abs=3e-3)
    noise = sketch.noise([data - effects @ found], np.zeros(1))
    assert noise.variances[0] == pytest.approx(0.01, rel=0.06)
