"""Tell from the residual whether the model explains the data."""

import numpy as np

from ..fem.simulate import Evolution
from ..model.checks import Array, place
from .setup import Setup

WELL_ABOVE = 1.5
# Means over tiles of this many samples, and how far their variance may exceed that of noise.
SAMPLES_PER_TILE = 25
MOST_TILES = 400
PATTERN = 2.5
# A misfit below this share of the data's spread, or this multiple of the estimated error of the
# discretisation, says nothing against the model.
SLIGHT = 3e-4
DISCRETISATION = 2.0

CAUSES = (
    "Do not trust the drift until you have checked the diffusivity, the boundary values, the "
    "initial state and the final time. A coarse mesh, flow along y, tight bounds, or noise that "
    "neighbouring samples share can look the same."
)


def poor_fit(setup: Setup, evolution: Evolution, noise: float) -> list[str]:
    """A warning, if the misfit is well above the noise or the residual shows a pattern."""
    residual = setup.residual(evolution.state)
    misfit = float(np.sqrt(np.mean(residual**2)))
    explained = SLIGHT * np.std(setup.samples.values)
    if misfit > explained:
        explained += DISCRETISATION * _discretisation_error(setup, evolution)
    if misfit <= explained:
        return []
    means, counts, centres = _tiles(setup, residual)
    where = place(*centres[:, np.argmax(counts * means**2)])
    if misfit > WELL_ABOVE * noise + explained:
        return [
            f"The misfit, {misfit:.3g}, is well above the noise, {noise:.3g}, and largest near "
            f"{where}. {CAUSES}"
        ]
    shared = float(counts @ means**2)
    scatter = (residual @ residual - shared) / max(residual.size - counts.size, 1)
    by_chance = scatter * counts.size * max(PATTERN, 1 + 5 * np.sqrt(2 / counts.size))
    if shared > by_chance + residual.size * explained**2:
        return [f"The residual shows a pattern, most clearly near {where}. {CAUSES}"]
    return []


def _discretisation_error(setup: Setup, evolution: Evolution) -> float:
    """A rough size of the state's error: from the kinks of u_x, and from backward Euler's step."""
    space = setup.space
    slope = space.slope(evolution.state)
    kinks = np.sum(space.weights * slope**2) - space.norm(space.project(slope)) ** 2
    spacing = np.sqrt(2 * space.area / space.mesh.nelements)
    error = spacing * np.sqrt(max(kinks, 0))
    if setup.time_steps:
        error += setup.problem.final_time / setup.time_steps * space.norm(evolution.rate) / 4
    return float(error / np.sqrt(space.area))


def _tiles(setup: Setup, residual: Array) -> tuple[Array, Array, Array]:
    """The residual's mean on each tile that has samples, their number, and their centre."""
    samples = setup.samples
    across = max(2, int(np.sqrt(min(len(samples) / SAMPLES_PER_TILE, MOST_TILES))))
    column, row = (
        np.searchsorted(np.linspace(*ends, across + 1)[1:-1], along)
        for ends, along in zip(samples.box, (samples.x, samples.y), strict=True)
    )
    tile = row * across + column
    counts = np.bincount(tile)
    sums = np.array([np.bincount(tile, values) for values in (residual, samples.x, samples.y)])
    means = sums[:, counts > 0] / counts[counts > 0]
    return means[0], counts[counts > 0], means[1:]
