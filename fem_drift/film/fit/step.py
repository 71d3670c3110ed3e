"""One step of Gauss and Newton's method, which also lets the data choose the priors anew."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...model.checks import Array
from ..terms.camera import BACKGROUND
from ..terms.dye import DIFFUSIVITY
from ..terms.law import Law
from ..terms.term import Channel, Coefficients, Term
from ..terms.velocity import DIVERGENCE, MEAN_FLOW
from ..transport.filter import TOGETHER, NoiseParameters
from .covariance import Covariance
from .evidence import Evidence
from .jacobian import Jacobian
from .model import Model, Part
from .normal import Effort, NormalEquations, Solution, informations, white_noise
from .prediction import TRUSTED, Prediction

PLAIN, UNDER_LAWS = Effort(0.005, 25), Effort(0.002, 32)
# A camera that drifts is nearly a uniform flow, which takes many iterations to come out.
ENTANGLED = Effort(1e-6, 50)
# What the transport's own error is worth in κ or C, in pixels and intervals.
TRANSPORT_ERROR = 0.02
# A change of κ by this share counts as one deviation at most.
KAPPA_SHARE = 0.2
# A step is halved, up to so many times, if the misfit grows by this factor. It may grow a little,
# since the steps are those of instruments and not of least squares.
HALVINGS, WORSE = 4, 1.05


@dataclass(frozen=True, eq=False)
class Solved:
    """What a step has found, besides the model."""

    equations: NormalEquations
    residuals: Array
    """As the step leaves them, to first order."""
    size: float
    """In standard deviations of what the data determine."""
    gain: float
    """Of the logarithm of the posterior."""
    free_diffusivity: float
    """κ, were it allowed to be negative."""
    error: Covariance
    evidence: Mapping[Term, Evidence]
    """What the film alone tells of each term whose prior it chooses."""
    before_laws: "Solved | None" = None

    @property
    def lawless(self) -> "Solved":
        return self.before_laws or self

    @property
    def sharpens(self) -> bool:
        """Whether the film asks for a negative κ, beyond chance and the interpolation."""
        own = TRANSPORT_ERROR * (1 + 4 * self.equations.model.level.slope**4)
        kappa = self.free_diffusivity
        return -kappa > own and -kappa > 5 * self.equations.deviation(DIFFUSIVITY)


@dataclass(frozen=True, eq=False)
class State:
    prediction: Prediction
    solved: Solved | None = None

    @property
    def model(self) -> Model:
        return self.prediction.model


def advanced(prediction: Prediction, laws: Sequence[Law] = (), like: Solved | None = None) -> State:
    """Under `laws`, priors and noise stay, and residuals are weighed `like` earlier ones."""
    model, shape = prediction.model, prediction.dye.shape
    careful = model.level.binning == 1  # binning has taken most of the noise out of the slopes
    jacobian = Jacobian(prediction, white_noise(shape, 1) if careful else None)
    if like:
        jacobian.whitening, jacobian.dispersion = (
            like.equations.jacobian.whitening,
            like.equations.dispersion,
        )
    blocks = informations(jacobian, list(model.parts))
    equations = NormalEquations(jacobian, blocks, laws, model)
    is_entangled = careful and model.has(Channel.POSE)
    effort = ENTANGLED if is_entangled else PLAIN
    solution, free = _solved(equations, UNDER_LAWS.affordable(math.prod(shape)) if laws else effort)

    residuals = prediction.residuals - jacobian(solution.change)
    error = jacobian.covariance.of(residuals)
    model, noise = model.moved(solution.change), prediction.noise
    evidence = like.evidence if like else _evidence(equations, solution)
    if not like:
        model, noise = _tuned(model, evidence, error), error.parameters()
    after, share = _no_worse(prediction, model, noise)
    size = share * _size(equations, solution.change)
    return State(
        after, Solved(equations, residuals, size, solution.energy / 2, free, error, evidence, like)
    )


def _solved(equations: NormalEquations, effort: Effort) -> tuple[Solution, float]:
    """With κ ≥ 0; and what κ would be without that bound."""
    loads, kappa = equations.loads(), equations.model[Channel.DIFFUSIVITY].item()
    if DIFFUSIVITY not in loads:
        return equations.solve(loads, effort), kappa
    if kappa <= 0 and loads[DIFFUSIVITY] < 0:
        free = loads.pop(DIFFUSIVITY).item() * equations.deviation(DIFFUSIVITY) ** 2
        return equations.holding(DIFFUSIVITY).solve(loads, effort), free
    solution = equations.solve(loads, effort)
    free = kappa + solution.change[DIFFUSIVITY].item()
    solution.change[DIFFUSIVITY] = np.maximum(
        solution.change[DIFFUSIVITY], -equations.model.coefficients[DIFFUSIVITY]
    )
    return solution, free


def _evidence(equations: NormalEquations, solution: Solution) -> dict[Term, Evidence]:
    chosen = (term for term, (_, table) in equations.model.parts.items() if table is not None)
    return {term: equations.evidence(term, solution) for term in chosen}


def _tuned(model: Model, evidence: Mapping[Term, Evidence], error: Covariance) -> Model:
    """With the likeliest priors. Errors that last would pass for eddies, so they count against."""
    parts, persistence = {}, error.persistence
    if model.level.ground is not None:  # eddies can mould a lone spot, and leave no error to last
        persistence = max(persistence, error.ratio ** (1 + error.share))
    for term, seen in evidence.items():
        coefficients, table = model.parts[term]
        if table is not None:
            if term in (MEAN_FLOW, DIVERGENCE):
                seen = replace(seen, squares=seen.squares / persistence)
            best = np.minimum(seen.likeliest(seen.revived(table)), 2 * np.log(term.largest))
            # Binning's errors pass for noise. A background that shrank for them would pin the dye.
            is_held = term is BACKGROUND and model.level.binning > 1
            parts[term] = Part(coefficients, np.maximum(best, table) if is_held else best)
    return model.having(parts)


def _size(equations: NormalEquations, change: Coefficients) -> float:
    model = equations.model
    size = equations.size(model.fields({t: change[t] for t in model.flows})[Channel.VELOCITY])
    if DIFFUSIVITY in change:
        kappa = model[Channel.DIFFUSIVITY].item() + change[DIFFUSIVITY].item()
        unit = np.hypot(2 * equations.deviation(DIFFUSIVITY), KAPPA_SHARE * kappa)
        size = max(size, abs(change[DIFFUSIVITY].item()) / unit)
    return float(size)


def _no_worse(before: Prediction, model: Model, noise: NoiseParameters) -> tuple[Prediction, float]:
    """The prediction of as large a share of the way to the model as fits no worse; and that."""
    for halvings in range(HALVINGS + 1):
        with suppress(FloatingPointError):
            if not is_worse(after := Prediction(model, noise), before):
                return after, 2.0**-halvings
        model = model.towards(before.model, 0.5)
    return Prediction(model.towards(before.model, 1), noise), 0.0


def is_worse(after: Prediction, before: Prediction) -> bool:
    new, old, _ = misfits(after, before)
    return not new < WORSE * old


def misfits(first: Prediction, second: Prediction) -> tuple[float, float, int]:
    """That of each, with large errors weighed down; and how many pixels both predict."""
    weights = np.minimum(*(each.filter.trusted / each.light**2 for each in (first, second)))
    count = int(np.count_nonzero(weights > TRUSTED))
    weights /= TOGETHER * second.noise.variance
    one, other = (
        float(np.log1p(weights * each.misses**2).sum()) + 1e-30 for each in (first, second)
    )
    return one, other, count
