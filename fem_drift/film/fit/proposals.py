"""Score tests for terms that are not in the model, from one pass back through the film."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..terms.term import Term, is_scalar
from .evidence import Evidence
from .normal import NormalEquations, informations

# A step leaves up to this share of its own gain undone, which other terms would seem to explain.
UNDONE = 0.1
# Binning makes errors of its own, which a term must stand out from by this factor.
BINNED = 4
# From this χ², a few numbers are worth a solve that shows how much the other terms hide of them.
HINT = 8.0
# The Jacobian is too rough to tell a smaller share of an effect from none.
LEAST_OWN = 0.03


class Proposal(NamedTuple):
    term: Term
    strength: float
    """Its evidence, were the noise known exactly. It ranks the terms."""
    table: Array
    """The likeliest prior."""


def proposals(
    equations: NormalEquations,
    residuals: Array,
    terms: Sequence[Term],
    least: float,
    gain: float = 0,
) -> list[Proposal]:
    """The terms whose evidence in these residuals is above the `least`.

    `gain` is that of the step which left the residuals.
    """
    if not terms:
        return []
    jacobian, found = equations.jacobian, []
    margin = BINNED if jacobian.model.level.binning > 1 else 1
    dispersion = margin * jacobian.covariance.of(residuals).dispersion(jacobian.whitening)
    scores = jacobian.scores(residuals, terms)
    for term, information in informations(jacobian, terms).items():
        if is_scalar(information.basis):
            guess = scores[term] / (information.diagonal + 1e-30)
            if (explained := np.vdot(guess, scores[term])) > HINT * dispersion:
                # The other terms have taken up what they can mimic, so the rest counts for more.
                weighed = jacobian.weighed(effect := jacobian({term: guess}))
                own, whole = (
                    float(np.vdot(weighed, e)) for e in (equations.inimitable(effect), effect)
                )
                information.diagonal *= max(own, LEAST_OWN * whole) / explained
        seen = Evidence.of_absent(scores[term], information, dispersion)
        if seen.of(table := seen.first_guess()) > least:  # else no smooth prior would do
            table = np.minimum(seen.likeliest(seen.likeliest(table)), 2 * np.log(term.largest))
            strength = seen.of(table, counted=False)
            if seen.of(table) > least and strength > least + UNDONE * gain / margin:
                found.append(Proposal(term, strength, table))
    jacobian.forget()
    return found
