"""One step of Gauss and Newton's method, which also lets the data choose the priors anew."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...model.checks import Array
from ..terms.camera import BACKGROUND
from ..terms.dye import DIFFUSIVITY
from ..terms.law import Law
from ..terms.term import Channel, Coefficients, Term
from ..terms.velocity import DIVERGENCE, MEAN_FLOW
from ..transport.filter import TOGETHER, Trust
from .derivative import Derivative
from .model import Model, Part
from .noise import GAINS, Noise
from .normal import Effort, NormalEquations, Solution, informations
from .prediction import Prediction

PLAIN, UNDER_LAWS = Effort(0.005, 25), Effort(0.002, 45)
# A camera that drifts is nearly a uniform flow, which takes many iterations to come out.
ENTANGLED = Effort(1e-6, 50)
SCORING_STEPS = 4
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
    persistence: float
    """Errors that last would pass for eddies, so they count this many times against the flow."""
    roughness: float
    """From zero to one, as the misfit turns from the camera's noise into the model's own error."""
    evidence: dict[Term, float]

    @property
    def wrongness(self) -> float:
        """One if the model is right to within the noise, and more as the filter's gain is."""
        return _wrongness(self.equations)

    @property
    def is_rough(self) -> bool:
        """Whether the misfit is the model's own error rather than noise."""
        return self.roughness > 0.5


def _wrongness(equations: NormalEquations) -> float:
    return equations.derivative.prediction.trust.gain / GAINS[0]


@dataclass(frozen=True, eq=False)
class State:
    prediction: Prediction
    solved: Solved | None = None

    @property
    def model(self) -> Model:
        return self.prediction.model


@lru_cache(2)
def white_noise(shape: tuple[int, ...], seed: int) -> Array:
    """The same at every step, so that the steps can come to rest."""
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def advanced(
    prediction: Prediction, careful: bool, laws: Sequence[Law] = (), like: Derivative | None = None
) -> State:
    """A `careful` step allows for the noise in the dye's estimate.

    Under `laws`, the priors and the trust stay, and the residuals are weighed `like` earlier ones.
    """
    model, shape = prediction.model, prediction.dye.shape
    derivative = Derivative(prediction, white_noise(shape, 1) if careful else None)
    if like:
        derivative.whitening, derivative.dispersion = like.whitening, like.dispersion
    blocks = informations(derivative, white_noise(shape, 0), list(model.parts))
    equations = NormalEquations(derivative, blocks, laws, model)
    is_entangled = careful and model.has(Channel.SHIFT)
    effort = ENTANGLED if is_entangled else PLAIN
    solution, free = _solved(equations, UNDER_LAWS.affordable(math.prod(shape)) if laws else effort)

    residuals = prediction.residuals - derivative(solution.change)
    noise = Noise(prediction, residuals)
    persistence, roughness = (noise.persistence(), noise.roughness()) if careful else (1.0, 0.0)
    model, trust = model.moved(solution.change), prediction.trust
    evidence: dict[Term, float] = {}
    if not laws:
        (model, evidence), trust = _tuned(model, equations, solution, persistence), noise.trust()
    after, share = _no_worse(prediction, model, trust)
    size = share * _size(equations, solution.change)
    gain = solution.energy / 2
    solved = Solved(equations, residuals, size, gain, free, persistence, roughness, evidence)
    return State(after, solved)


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


def _tuned(
    model: Model, equations: NormalEquations, solution: Solution, persistence: float
) -> tuple[Model, dict[Term, float]]:
    """With the likeliest priors; and the evidence of each."""
    parts, evidence = {}, {}
    if model.level.ground is not None:  # eddies can mould a lone spot, and leave no error to last
        persistence = max(persistence, _wrongness(equations))
    for term, (coefficients, table) in model.parts.items():
        if table is not None:
            seen = equations.evidence(
                term, solution, persistence if term in (MEAN_FLOW, DIVERGENCE) else 1
            )
            best = np.minimum(
                seen.likeliest(seen.revived(table), SCORING_STEPS), 2 * np.log(term.largest)
            )
            # Binning's errors pass for noise. A background that shrank for them would pin the dye.
            is_held = term is BACKGROUND and model.level.binning > 1
            parts[term] = Part(coefficients, np.maximum(best, table) if is_held else best)
            evidence[term] = seen.of(best)
    return model.having(parts), evidence


def _size(equations: NormalEquations, change: Coefficients) -> float:
    model = equations.model
    size = equations.size(model.fields({t: change[t] for t in model.flows})[Channel.VELOCITY])
    if DIFFUSIVITY in change:
        kappa = model[Channel.DIFFUSIVITY].item() + change[DIFFUSIVITY].item()
        unit = np.hypot(2 * equations.deviation(DIFFUSIVITY), KAPPA_SHARE * kappa)
        size = max(size, abs(change[DIFFUSIVITY].item()) / unit)
    return float(size)


def _no_worse(before: Prediction, model: Model, trust: Trust) -> tuple[Prediction, float]:
    """The prediction of as large a share of the way to the model as fits no worse; and that."""
    if (after := _no_worse_than(before, model, trust)) is not None:
        return after, 1.0
    for halvings in range(HALVINGS + 1):  # it may be the new trust that fits worse, for now
        if _no_worse_than(before, model, before.trust) is not None:
            return Prediction(model, trust), 2.0**-halvings
        model = model.towards(before.model, 0.5)
    return Prediction(model.towards(before.model, 1), trust), 0.0


def _no_worse_than(before: Prediction, model: Model, trust: Trust) -> Prediction | None:
    try:
        return None if _is_worse(after := Prediction(model, trust), before) else after
    except FloatingPointError:
        return None


def _is_worse(after: Prediction, before: Prediction) -> bool:
    """In the frames' own units, on the pixels that both trust, with large errors weighed down."""
    weights = np.minimum(*(each.filter.trusted / each.light**2 for each in (after, before)))
    weights /= TOGETHER * before.trust.noise
    new, old = (np.log1p(weights * each.misses**2).sum() for each in (after, before))
    return not new < WORSE * old
