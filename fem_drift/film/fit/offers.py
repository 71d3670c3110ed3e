"""The evidence for terms that are not in the model, from one pass back through the film."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..terms.camera import BACKGROUND
from ..terms.term import Term, is_few
from .derivative import Derivative
from .evidence import Evidence
from .model import Model
from .noise import Noise
from .normal import NormalEquations, informations
from .step import white_noise

# The evidence on which a term is tried. It is low, since what a missing term would explain counts
# as noise until it is in.
TRIAL = 12.0
# A step leaves up to this share of its own gain undone, which other terms would seem to explain.
UNDONE = 0.1
# Binning makes errors of its own, which a term must stand out from by this factor.
BINNED = 4
# With up to so many intervals, a background is sought against the fleeting errors alone.
FEW = 4
SCORING_STEPS = 8
# From this χ², a few numbers are worth a solve that shows how much the other terms hide of them.
HINT = 8.0
# The derivative is too rough to tell a smaller share of an effect from none.
LEAST_OWN = 0.03


class Offer(NamedTuple):
    """What a term could do for a model that lacks it."""

    term: Term
    evidence: float
    strength: float
    """The same, were the noise known exactly. It ranks the terms."""
    table: Array
    coefficients: Array
    """A first guess."""


def offers(
    equations: NormalEquations,
    residuals: Array,
    terms: Sequence[Term],
    least: float = TRIAL,
    gain: float = 0,
) -> list[Offer]:
    """Those whose evidence in these residuals is above the `least`, from the strongest on.

    `gain` is that of the step which left the residuals.
    """
    derivative = equations.derivative
    noise = Noise(derivative.prediction, residuals)
    margin = BINNED if derivative.model.level.binning > 1 else 1
    dispersion = margin * noise.dispersion(derivative.whitening)
    scores, found = derivative.scores(residuals, terms), []
    for term, information in informations(
        derivative, white_noise(residuals.shape, 0), terms
    ).items():
        if is_few(information.basis):
            guess = scores[term] / (information.diagonal + 1e-30)
            if (explained := np.vdot(guess, scores[term])) > HINT * dispersion:
                # The other terms have taken up what they can mimic, so the rest counts for more.
                weighed = derivative.weighed(effect := derivative({term: guess}))
                own = float(np.vdot(weighed, equations.inimitable(effect)))
                least = LEAST_OWN * float(np.vdot(weighed, effect))
                information.diagonal *= max(own, least) / explained
        share = _fleeting(derivative, residuals) if term is BACKGROUND else 1
        seen = Evidence.of_absent(scores[term], information, share * dispersion)
        if seen.of(table := seen.first_guess()) > least:  # else no smooth prior would do
            table = np.minimum(seen.likeliest(table, SCORING_STEPS), 2 * np.log(term.largest))
            guess = scores[term] / (information.diagonal + 1e-30) * seen.shares(table)
            found.append(Offer(term, seen.of(table), seen.of(table, counted=False), table, guess))
    found = [
        offer
        for offer in found
        if offer.evidence > least and offer.strength > least + UNDONE * gain / margin
    ]
    return sorted(found, key=lambda offer: -offer.strength)


def compactness(model: Model, offer: Offer) -> float:
    """One over the share of the picture that it fills. A needle is simpler than its plume."""
    squares = model.bases[offer.term].values(offer.coefficients).astype(float) ** 2
    return float(np.mean(squares**2) / (np.mean(squares) ** 2 + 1e-300))


def _fleeting(derivative: Derivative, residuals: Array) -> float:
    """The share of the residuals that is not still."""
    linked = residuals[derivative.prediction.timeline.linked]
    if len(linked) > FEW:
        return 1.0
    return min(float(np.var(linked, axis=0, ddof=1).mean() / np.mean(linked**2)), 1)
