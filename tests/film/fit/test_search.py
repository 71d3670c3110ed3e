"""The search and its evidence, on a tiny film that one step fits."""

from functools import cache

import numpy as np
import pytest
from films import stirred
from parts import true_model

import fem_drift as fd
from fem_drift.film.data.frames import Frames
from fem_drift.film.fit.normal import Effort
from fem_drift.film.fit.prediction import Prediction
from fem_drift.film.fit.proposals import proposals
from fem_drift.film.fit.search import HANDICAP, PRICE, Search
from fem_drift.film.fit.start import usual_prior
from fem_drift.film.fit.step import advanced
from fem_drift.film.terms import CHANGE, DIVERGENCE, FLICKER, OPTIONAL, SOURCE
from fem_drift.film.transport.filter import NoiseParameters

TRUTH = {"shape": (24, 32), "frames": 7, "mean": (0.7, 0.3), "eddies": 0.3}


def settled(model):
    prediction = Prediction(model, NoiseParameters(0.005, 0.15))
    for _ in range(3):
        prediction = (state := advanced(prediction)).prediction
    return state


@cache
def fitted(fault="plain", *terms):
    model = true_model(stirred(**TRUTH), 0.02, fault=fault)
    for term in terms:
        model = model.adding(term, usual_prior(model, term))
    return settled(model)


def revised(state, stated=None):
    film = fd.Film(state.model.level.frames)
    search = Search(stated or {}, {}, Frames(film, film.mask))
    return search.revised(state.model, state.solved, at_rest=True, may_add=True)


def optional(model):
    return model.parts.keys() & OPTIONAL


@pytest.mark.parametrize("term", [FLICKER, CHANGE, DIVERGENCE, SOURCE], ids=repr)
def test_a_score_test_proposes_the_term_whose_effect_is_in_the_residuals(term):
    solved, rng = fitted().solved, np.random.default_rng(0)
    model = fitted().model.adding(term, usual_prior(fitted().model, term))
    effect = solved.equations.jacobian({term: rng.normal(0, model.variances(term) ** 0.5)})
    effect *= 0.4 * np.linalg.norm(solved.residuals) / np.linalg.norm(effect)
    terms = [FLICKER, CHANGE, DIVERGENCE, SOURCE]
    assert proposals(solved.equations, solved.residuals, terms, PRICE) == []
    found = proposals(solved.equations, solved.residuals + effect, terms, 0)
    strengths = {proposal.term: proposal.strength for proposal in found}
    assert strengths[term] > max(strengths.values()) / HANDICAP


def test_the_evidence_that_is_lost_is_that_of_the_dense_linear_model():
    state = fitted("flicker", FLICKER)
    equations, gone = state.solved.equations, state.model.going_with(FLICKER)
    exact, zeros = Effort(1e-10, 200), {t: 0 * c for t, c in state.model.coefficients.items()}
    units = np.eye(gone[FLICKER].size).reshape(-1, *gone[FLICKER].shape)
    covariance = [
        equations.solve(zeros | {FLICKER: u}, exact).change[FLICKER].ravel() for u in units
    ]
    x, prior = gone[FLICKER].ravel(), equations.model.variances(FLICKER).ravel()
    # Savage and Dickey's ratio: the prior's density at zero over the posterior's.
    ratio = x @ np.linalg.solve(covariance, x) + np.linalg.slogdet(covariance / prior)[1]
    assert equations.dropping(gone, exact)[1] == pytest.approx(ratio / 2, rel=0.05)


def test_a_film_that_is_explained_gets_no_term():
    assert revised(fitted()) is fitted().model


def test_a_missing_term_is_added():
    assert optional(revised(fitted("flicker"))) == {FLICKER}


def test_a_needless_term_is_dropped_and_a_needed_one_stays():
    assert optional(revised(fitted("flicker", FLICKER, DIVERGENCE))) == {FLICKER}


def test_what_is_stated_is_not_searched():
    assert optional(revised(fitted(), {DIVERGENCE: True})) == {DIVERGENCE}
    assert optional(revised(fitted("plain", DIVERGENCE), {DIVERGENCE: True})) == {DIVERGENCE}
    assert FLICKER not in revised(fitted("flicker"), {FLICKER: False}).parts
