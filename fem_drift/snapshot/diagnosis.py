"""Tell from the residual whether the model explains the data."""

import numpy as np

from ..fem.simulate import Evolution, accuracy_warnings
from ..fem.space import Space
from ..fem.time.euler import EulerEvolution
from ..model.checks import Array, place
from ..model.errors import DriftWarning, PoorFitWarning, ResolutionWarning
from .inversion import Inversion
from .observations import Observations
from .resolution import HOLDS

# An estimate of the noise is not off by this factor.
WELL_ABOVE = 1.5
# A pattern is a variance of the residual's means over tiles that is this many times what the
# next finer scale accounts for. The finest tiles hold 25 samples or more.
PATTERN = 2.5
SAMPLES_PER_TILE = 25
TILES_ACROSS = (20, 5)
# A misfit below this share of the data's spread says nothing against the model.
SLIGHT = 3e-4
# The mesh's error passes into the drift in proportion, so it may be this share of its effect.
TOLERABLE = 0.1

CAUSES = (
    "Before you trust the drift, check the diffusivity, the boundary values, the initial state, "
    "the final time and the data's units. A coarse mesh, flow along y, too strong a prior, a "
    "wrongly stated noise, or noise that neighbouring samples share can look the same."
)


def diagnose(inversion: Inversion, u: Evolution, noise: float) -> list[DriftWarning]:
    """Every reason to doubt the drift whose solution is `u`."""
    data = inversion.data
    # A default mesh may have a high Péclet number by choice. A state that matches dense data to
    # within their noise does not oscillate.
    matches = np.sqrt(np.mean(data.residual(u.state) ** 2)) <= HOLDS * noise
    vouched = inversion.mesh is None and matches and len(data.samples) > data.space.mesh.nvertices
    accuracy = u.warnings if vouched else accuracy_warnings(u)
    return [*inversion.warnings, *accuracy, *_too_brief(u), *_poor_fit(data, u, noise)]


def _poor_fit(data: Observations, u: Evolution, noise: float) -> list[DriftWarning]:
    """A warning, if the misfit is well above the noise or the residual shows a pattern."""
    residual = data.residual(u.state)
    misfit, excused = np.sqrt(np.mean(residual**2)), SLIGHT * np.std(data.samples.values)
    if misfit > excused:
        excused += _discretisation_error(u)
    if not excused < misfit < np.inf:
        return []
    finer_squares, finer_count = float(residual @ residual), residual.size
    for most in TILES_ACROSS:
        across = int(np.clip(np.sqrt(residual.size / SAMPLES_PER_TILE), 2, most))
        means, counts, centres = _tiles(data, residual, across)
        where = place(*centres[:, np.argmax(counts * means**2)])
        if misfit > WELL_ABOVE * np.hypot(noise, excused):
            above = f"The misfit, {misfit:.3g}, is well above the noise, {noise:.3g}"
            return [PoorFitWarning(f"{above}, most of all near {where}. {CAUSES}")]
        squares, freedom = float(counts @ means**2), finer_count - counts.size
        if freedom < counts.size:
            break
        by_chance = max(PATTERN, 1 + 6 * np.sqrt(2 / counts.size + 2 / freedom))
        expected = max((finer_squares - squares) / freedom, noise**2) * counts.size
        if squares > by_chance * expected + residual.size * excused**2:
            pattern = f"The residual shows a pattern, most clearly near {where}"
            return [PoorFitWarning(f"{pattern}. {CAUSES}")]
        finer_squares, finer_count = squares, counts.size
    return []


def _too_brief(u: Evolution) -> list[DriftWarning]:
    """A warning, if the drift has had no time to change u by more than the mesh's own error."""
    problem, space = u.system.problem, u.system.space
    if problem.diffusivity * problem.final_time > space.area / space.mesh.nelements:
        return []
    speed = space.norm(u.drift) / space.area**0.5 + problem.diffusivity / u.system.length
    effect = problem.final_time * speed * np.sqrt(np.mean(space.slope(u.state) ** 2))
    if _discretisation_error(u) < TOLERABLE * effect:
        return []
    message = (
        "The final time is so short that the mesh's own error rivals the drift's effect on the "
        "data, and the drift may be far off. Use a finer mesh, or a later snapshot."
    )
    return [ResolutionWarning(message)]


def _discretisation_error(u: Evolution) -> float:
    """A rough size of the state's error: from the kinks of ∇u, and from backward Euler's step."""
    space = u.system.space
    kinks = sum(_kinks(space, space.slope(u.state, axis)) for axis in (0, 1))
    spacing = np.sqrt(2 * space.area / space.mesh.nelements)
    error = spacing * np.sqrt(max(kinks, 0))
    if isinstance(u, EulerEvolution):
        error += u.step * space.norm(u.rate) / 4
    return float(error / np.sqrt(space.area))


def _kinks(space: Space, slope: Array) -> float:
    """The squared distance of a slope from the space. This form squares the solver's error."""
    load = space.load(slope)
    nearest = space.solve_mass(load, tolerance=1e-5)
    return np.sum(space.weights * slope**2) - 2 * load @ nearest + space.norm(nearest) ** 2


def _tiles(data: Observations, residual: Array, across: int) -> tuple[Array, Array, Array]:
    """The residual's mean on each tile that has samples, their number, and their centre."""
    samples, tile = data.samples, data.tiles(across)
    counts = np.bincount(tile)
    sums = np.array([np.bincount(tile, values) for values in (residual, samples.x, samples.y)])
    means = sums[:, counts > 0] / counts[counts > 0]
    return means[0], counts[counts > 0], means[1:]
