"""From the fit's last state to a `Flow`, in the user's units."""

import math

import numpy as np
from skfem import Basis

from ...fem.field import Field
from ...fem.vector import VectorField
from ...inference.loop import Ending
from ...model.checks import Array
from ...model.errors import DriftWarning
from ..data.footage import Footage
from ..data.grid import spread_out
from ..fit.again import Fit
from ..fit.lens import neglected
from ..fit.model import Model
from ..fit.noise import DOUBTFUL, GAINS
from ..fit.posterior import bent_spot, error_draws, unproved_change
from ..fit.prediction import Prediction
from ..terms import DIVERGING
from ..terms.camera import LIGHT
from ..terms.dye import CHANGING_SOURCE, EVEN_SOURCE, SOURCE
from ..terms.term import Channel
from . import errors, numbers
from .doubts import doubts
from .doubts.findings import Findings
from .doubts.weakness import lingering, standing
from .faults import faults, set_aside
from .flow import Check, Flow
from .forecast import Camera
from .meshing import Meshing, fields, vector_field

# The frames that check.gif shows at most, by whether the flow is steady, and their pixels.
SHOWN, SHOWN_PIXELS = {True: 12, False: 60}, 2**22


def reported(fit: Fit, meshing: Meshing) -> tuple[Flow, tuple[DriftWarning, ...]]:
    footage, stop, choice = fit
    state, film, contrast = stop.last, footage.film, footage.contrast
    assert state.solved is not None
    model, equations, prediction = state.model, state.solved.equations, state.prediction
    may_be_lit = choice.stated.get(LIGHT, True)
    draws = error_draws(state.solved, model, may_be_lit)
    width = np.sqrt(model.level.extent.prod() / equations.spatial_freedom)
    step = errors.step(model, draws)
    inflation = max(lingering(prediction)[0], 1) * _mimicry(prediction)
    motion = errors.motion(model, footage, step, draws, width, inflation)
    findings = Findings(fit, motion)
    warnings = tuple(doubts(findings))
    motion = errors.undecided(motion, footage, unproved_change(state.solved, model))
    # A gamma is only a possibility, so all of its error counts as two deviations.
    gamma = may_be_lit * bent_spot(state.solved, model) / 2
    doubt = math.hypot(numbers.unseen(state, motion, footage), gamma, neglected(model))
    motion = errors.blurred(errors.shaken(motion, model, footage, step), model, step)
    motion = errors.undecided(motion, footage, choice.refused)
    if findings.is_blind or (not stop.converged and standing(findings)):
        motion = errors.unknown(motion, footage)
        doubt = math.hypot(doubt, numbers.unseen(state, motion, footage))
        if not stop.converged:  # any step lies within those error bars
            reason = "The film shows nothing to converge to."
            stop = stop._replace(ending=Ending.WITHIN_TOLERANCE, reason=reason)
    basis = meshing.basis(motion.spacing)
    velocity, uncertainty = fields(motion, basis)

    diffusivity, decay = numbers.diffusivity_and_decay(state, draws, footage, doubt)
    trusted = prediction.trusted
    squares, counts = np.sum(prediction.misses**2 * trusted, axis=0), trusted.sum(axis=0)
    aside = set_aside(prediction, footage).mean(axis=0) + (footage.stuck | footage.lifeless)
    flow = Flow(
        velocity=velocity,
        uncertainty=uncertainty,
        diffusivity=diffusivity,
        decay=decay,
        viscosity=numbers.viscosity(state, draws, footage),
        source=_source(model, footage, basis),
        incompressible=not DIVERGING & model.parts.keys(),
        misfit=float(np.sqrt(squares.sum() / max(counts.sum(), 1)) * contrast),
        noise=findings.misfit.noise * contrast,
        converged=stop.converged,
        stop_reason=stop.reason,
        iterations=stop.iterations,
        faults=tuple(faults(state, footage, findings.misfit)),
        warnings=tuple(map(str, warnings)),
        x=film.x,
        y=film.y,
        times=film.times,
        mask=meshing.mask,
        units=film.units,
        epoch=film.epoch,
        residual=contrast * np.sqrt(squares / np.where(counts, counts, np.nan)),
        set_aside=np.minimum(aside, 1) if aside.any() else None,
        check=_check(prediction, footage),
        camera=_camera(prediction, footage),
        motion=motion,
    )
    return flow, warnings


def velocity_field(model: Model, footage: Footage, meshing: Meshing) -> VectorField:
    """The mean over time of an iterate."""
    motion = errors.motion(model, footage, 2 * errors.STEPS[0])
    basis = meshing.basis(motion.spacing)
    return vector_field(basis, motion.at_points(basis.doflocs))


def _mimicry(prediction: Prediction) -> float:
    """A model's error shows only as far as the flow cannot mimic it. The rest adds to the variance.

    Particles that come and go raise the gain too, but they are noise.
    """
    if prediction.model.level.is_sharp:
        return 1.0
    return float(np.interp(prediction.trust.gain, (DOUBTFUL, GAINS[1]), (1, 2)))


def _lasting_source(model: Model) -> Array:
    lasting = {
        term: values for term, values in model.coefficients.items() if term in (SOURCE, EVEN_SOURCE)
    }
    return model.fields(lasting)[Channel.SOURCE][0, 0].astype(float)


def _source(model: Model, footage: Footage, basis: Basis) -> Field | None:
    """In the user's equation, whose u is not counted from the film's mean."""
    if not {SOURCE, CHANGING_SOURCE} & model.parts.keys():
        return None
    source = _lasting_source(model) * footage.contrast + model[Channel.DECAY].item() * footage.mean
    return Field(basis, footage.at_points(source / footage.interval, basis.doflocs))


def _check(prediction: Prediction, footage: Footage) -> Check:
    ends, trusted = np.flatnonzero(prediction.timeline.linked), prediction.trusted
    shown = ends[
        spread_out(
            ends.size,
            int(np.clip(SHOWN_PIXELS // trusted[0].size, 3, SHOWN[prediction.model.steady])),
        )
    ]
    frames = footage.film.values(footage.kept[shown])
    misses = np.where(trusted, prediction.misses, np.nan)[shown]
    predictions = frames - footage.contrast * misses
    return Check(
        footage.film.times[footage.kept[shown]],
        frames.astype(np.float32),
        predictions.astype(np.float32),
    )


def _camera(prediction: Prediction, footage: Footage) -> Camera:
    """What lasts: flicker, bands of light and sources that change are not carried on."""
    model, shape = prediction.model, prediction.grid.shape

    def plain(field: Array) -> Array | float:
        return field.item() if field.size == 1 else np.broadcast_to(field, shape).astype(float)

    lamp = prediction.lamp.mean(axis=0)
    background = model[Channel.BACKGROUND][0, 0] + prediction.dark * (1 - lamp)
    source = _lasting_source(model) * footage.contrast / footage.interval
    return Camera(plain(lamp), footage.mean + footage.contrast * plain(background), plain(source))
