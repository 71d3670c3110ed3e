"""Tell from the residual whether the model explains the data."""

import numpy as np

from ..fem.medium import DIFFUSIVITY, POTENTIAL
from ..fem.space import Space
from ..fem.time.euler import EulerEvolution
from ..fem.time.evolution import Evolution
from ..model.checks import Array, place
from ..model.errors import DriftWarning, PoorFitWarning, ResolutionWarning
from .experiment import Experiment
from .inversion import Contradiction
from .noise import MEDIAN_OF_ABS_NORMAL, ORDER

# An estimate of the noise is not off by this factor.
WELL_ABOVE = 1.5
# A pattern is a variance of the means over tiles of so many samples that is this many times what
# finer scales account for. It takes so many tiles to tell.
SAMPLES_PER_TILE, PATTERN, FEWEST_TILES = 32, 2.5, 8
# Noise that neighbours share is alike everywhere: no tile of it stands out by this many deviations.
STANDS_OUT = 6
# A misfit below this share of the data's spread says nothing against the model. Sensors over time
# err alike from reading to reading, and may so miss by the second share.
SLIGHT, OF_SENSORS = 3e-4, 0.15
# The mesh's error passes into the unknowns in proportion, so it may be this share of their effect.
TOLERABLE = 0.1

CAUSES = (
    "Before you trust the result, check the boundary values, the initial state, the source, the "
    "times, the diffusivity and the data's units. A coarse mesh, a coefficient that varies or is "
    "not sought, too strong a prior, or a wrongly stated noise can look the same."
)
REMEDIES = {
    "diffusivity": "Add Diffusivity(uniform=True) to find",
    "potential": "Add Potential(uniform=True) to find",
    "velocity": "Add Velocity(uniform=True) to find",
    "crossflow": "Put Velocity() in the place of Drift() in find",
    "gain": "Divide the data by their gain",
    "offset": "Subtract the offset from the data",
}


def freed_warning(contradiction: Contradiction, explains: bool) -> DriftWarning:
    name, stated, found, others = _in_words(contradiction)
    if not explains:
        others = " That does not explain them either, so the cause may lie elsewhere."
    return DriftWarning(
        f"The data contradict the stated {name}, {stated}, so it was fitted too, and found to be "
        f"{found}.{others}"
    )


def advice_warning(contradiction: Contradiction) -> DriftWarning:
    name, stated, found, others = _in_words(contradiction)
    return PoorFitWarning(
        f"The data contradict the stated {name}, {stated}: they ask for {found}.{others} "
        f"{REMEDIES[name]}, or correct the problem."
    )


def _in_words(contradiction: Contradiction) -> tuple[str, str, str, str]:
    name, stated, found, rivals = contradiction
    stated, found = (", ".join(f"{x:.4g}" for x in np.ravel(each)) for each in (stated, found))
    others = f" A wrong {' or '.join(sorted(rivals))} would explain them as well." if rivals else ""
    return name, stated, found, others


def poor_fit(experiment: Experiment, u: Evolution, residual: Array) -> list[DriftWarning]:
    """A warning, if the misfit is well above the noise or the residual shows a pattern."""
    data, noise, misfit = experiment.data, experiment.noise, np.sqrt(np.mean(residual**2))
    excused = (OF_SENSORS if data.is_series else SLIGHT) * np.std(data.samples.values)
    if misfit > excused:
        excused += discretisation_error(u)
    if not excused < misfit < np.inf:
        return []
    tiles = data.tiles(max(len(data) // SAMPLES_PER_TILE, FEWEST_TILES))
    sums = tiles.matrix @ residual
    worst = tiles.matrix[np.abs(sums).argmax()]
    where = place(*(worst @ data.samples.points.T)[0] / worst.sum())
    # The roughness of a few samples is a poor guide to their noise.
    doubt = np.exp(3 / np.sqrt(max(len(data) - ORDER, 1))) if experiment.stated_noise is None else 1
    is_high = misfit > WELL_ABOVE * np.hypot(doubt * noise, excused)
    if data.is_series or len(data) < SAMPLES_PER_TILE * FEWEST_TILES:
        is_poor = is_high
    else:
        squares, freedom, base = tiles.squares(residual), tiles.freedom, tiles.base

        def rises(scale: int, start: int = 0) -> bool:
            """Whether the variance from this scale on exceeds that from `start` up to it."""
            fine, coarse = freedom[start:scale].sum(), freedom[scale:].sum()
            if not fine or not coarse:
                return False
            by_chance = max(PATTERN, 1 + 6 * np.sqrt(2 / coarse + 2 / fine))
            expected = max(squares[start:scale].sum() / fine, noise**2) * coarse
            return bool(squares[scale:].sum() > by_chance * expected + len(data) * excused**2)

        is_local = np.abs(sums).max() > STANDS_OUT * np.median(np.abs(sums)) / MEDIAN_OF_ABS_NORMAL
        is_poor = (is_local and rises(base)) or rises(base + 3, base + 1)
        is_poor |= is_high and (is_local or experiment.stated_noise is not None)
    if not is_poor:
        return []
    if is_high:
        above = f"The misfit, {misfit:.3g}, is well above the noise, {noise:.3g}"
        return [PoorFitWarning(f"{above}, most of all near {where}. {CAUSES}")]
    return [PoorFitWarning(f"The residual shows a pattern, most clearly near {where}. {CAUSES}")]


def too_brief(u: Evolution) -> list[DriftWarning]:
    """A warning, if the medium has had no time to change u by more than the mesh's own error."""
    space, medium, duration = u.system.space, u.medium, u.system.duration
    diffusivity = medium.mean(DIFFUSIVITY)
    if diffusivity * duration > _cell_size(space) ** 2:
        return []
    speed = space.norm(medium.velocity) / space.volume**0.5 + diffusivity / space.length
    slope = np.sqrt(np.sum(space.weights * space.slopes(u.state) ** 2) / space.volume)
    decay = abs(medium.mean(POTENTIAL)) * np.std(u.state)
    if discretisation_error(u) < TOLERABLE * duration * (speed * slope + decay):
        return []
    message = (
        "The final time is so short that the mesh's own error rivals the medium's effect on the "
        "data, and the result may be far off. Use a finer mesh, or a later snapshot."
    )
    return [ResolutionWarning(message)]


def _cell_size(space: Space) -> float:
    return float((space.volume / space.mesh.nelements) ** (1 / space.dimension))


def discretisation_error(u: Evolution) -> float:
    """A rough size of the state's error: from the kinks of ∇u, and from backward Euler's step."""
    space = u.system.space
    kinks = sum(_kinks(space, slope) for slope in space.slopes(u.state))
    error = _cell_size(space) * np.sqrt(2 * max(kinks, 0))
    if isinstance(u, EulerEvolution):
        error += u.step * space.norm(u.rate) / 4
    return float(error / np.sqrt(space.volume))


def _kinks(space: Space, slope: Array) -> float:
    """The squared distance of a slope from the space. This form squares the solver's error."""
    load = space.load(slope)
    nearest = space.solve_mass(load, tolerance=1e-5)
    return np.sum(space.weights * slope**2) - 2 * load @ nearest + space.norm(nearest) ** 2
