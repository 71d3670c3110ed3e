"""From the fit's last state to a `Flow`, in the user's units."""

import numpy as np
from skfem import Basis

from ...fem.field import Field
from ...fem.vector import VectorField
from ...model.checks import Array
from ...model.errors import DriftWarning
from ..data.frames import Frames, Pose
from ..data.grid import spread_out
from ..fit.aperture import blind_distance, unseen_modes
from ..fit.model import Model
from ..fit.normal import NormalEquations
from ..fit.pose import fitted_pose, possible_sway
from ..fit.posterior import error_draws, unproved_change
from ..fit.prediction import Prediction
from ..fit.restarts import Fit
from ..terms.camera import LIGHT, POSE
from ..terms.dye import CHANGING_SOURCE, EVEN_SOURCE, SOURCE
from ..terms.term import Channel
from ..terms.velocity import CHANGING_DIVERGENCE, DIVERGENCE
from . import errors, numbers
from .diagnostics import diagnose
from .diagnostics.findings import Findings
from .faults import faults, set_aside
from .flow import Check, Flow
from .forecast import Camera
from .meshing import Meshing, fields, vector_field
from .quality import local_correlation

# The frames that check.gif shows at most, by whether the flow is steady, and their pixels.
SHOWN, SHOWN_PIXELS = {True: 12, False: 60}, 2**22


def reported(fit: Fit, meshing: Meshing) -> tuple[Flow, tuple[DriftWarning, ...]]:
    data, stop, search = fit
    state, film, contrast = stop.last, data.film, data.contrast
    assert state.solved is not None
    model, equations, prediction = state.model, state.solved.equations, state.prediction
    may_be_lit, pose = search.stated.get(LIGHT, True), _pose(data, model, equations)
    draws = error_draws(state.solved, model, may_be_lit)
    step = errors.step(model, draws)
    motion = errors.motion(model, data, step, draws, equations.spatial_freedom)
    findings = Findings(fit, motion, unseen_modes(prediction))
    said, found = diagnose(findings), list(faults(state, data, pose, findings.misfit))
    warnings = tuple(warning for _, warning in said)

    doubt = max([findings.doubt, *(check.doubt for check, _ in said)])
    if doubt == np.inf or not stop.converged:
        # A picture that does not change at all looks the same at any speed.
        motion = errors.unknown(motion, data, 1 if findings.is_blind else 0.25)
    elif doubt:
        motion = errors.undecided(motion, data, doubt * model.typical_speed)
    bias = numbers.bias_of_diffusivity(state, motion, data, may_be_lit)
    check = _check(prediction, data)
    if data.particles:
        match = local_correlation(zip(check.frames, check.predictions, strict=True))
        motion = errors.decorrelated(motion, data, match)
    motion = errors.along_stripes(motion, prediction, data, step, findings.unseen)
    if (distance := blind_distance(prediction)).any():
        motion = errors.blind(motion, model, data, step, distance)
    motion = errors.undecided(motion, data, unproved_change(state.solved, model))
    motion = errors.undecided(motion, data, possible_sway(model))
    if pose:
        motion = errors.shaken(motion, data, step, pose)
    basis = meshing.basis(motion.spacing)
    velocity, uncertainty = fields(motion, basis)

    diffusivity, decay = numbers.diffusivity_and_decay(state, draws, data, bias)
    trusted = prediction.trusted
    squares, counts = np.sum(prediction.misses**2 * trusted, axis=0), trusted.sum(axis=0)
    aside = set_aside(prediction, data).mean(axis=0) + data.stuck
    flow = Flow(
        velocity=velocity,
        uncertainty=uncertainty,
        diffusivity=diffusivity,
        decay=decay,
        viscosity=numbers.viscosity(state, draws, data),
        source=_source(model, data, basis),
        incompressible=not {DIVERGENCE, CHANGING_DIVERGENCE} & model.parts.keys(),
        misfit=float(np.sqrt(squares.sum() / max(counts.sum(), 1)) * contrast),
        noise=findings.misfit.noise * contrast,
        converged=stop.converged,
        stop_reason=stop.reason,
        iterations=stop.iterations,
        faults=tuple(fault for _, fault in found),
        warnings=tuple(map(str, warnings)),
        topics=(*(topic for topic, _ in found), *(check.topic for check, _ in said)),
        x=film.x,
        y=film.y,
        times=film.times,
        mask=meshing.mask,
        units=film.units,
        epoch=film.epoch,
        residual=contrast * np.sqrt(squares / np.where(counts, counts, np.nan)),
        set_aside=np.minimum(aside, 1) if aside.any() else None,
        check=check,
        camera=_camera(prediction, data),
        motion=motion,
        particles=data.particles,
    )
    return flow, warnings


def velocity_field(model: Model, data: Frames, meshing: Meshing) -> VectorField:
    """The mean over time of an iterate."""
    motion = errors.motion(model, data, 2 * errors.STEPS[0])
    basis = meshing.basis(motion.spacing)
    return vector_field(basis, motion.at_points(basis.doflocs))


def _pose(data: Frames, model: Model, equations: NormalEquations) -> Pose | None:
    """What was taken out of the frames, and what was fitted."""
    if POSE not in model.parts:
        return data.pose
    fitted = fitted_pose(model, equations)
    return fitted._replace(places=fitted.places + data.pose.places) if data.pose else fitted


def _lasting_source(model: Model) -> Array:
    lasting = {
        term: values for term, values in model.coefficients.items() if term in (SOURCE, EVEN_SOURCE)
    }
    return model.fields(lasting).get(Channel.SOURCE, np.zeros((1, 1, 1, 1)))[0, 0].astype(float)


def _source(model: Model, data: Frames, basis: Basis) -> Field | None:
    """In the user's equation, whose u is not counted from the film's mean."""
    if not {SOURCE, CHANGING_SOURCE} & model.parts.keys():
        return None
    source = _lasting_source(model) * data.contrast + model[Channel.DECAY].item() * data.mean
    return Field(basis, data.at_points(source / data.interval, basis.doflocs))


def _check(prediction: Prediction, data: Frames) -> Check:
    ends, trusted = np.flatnonzero(prediction.timeline.linked), prediction.trusted
    shown = ends[
        spread_out(
            ends.size,
            int(np.clip(SHOWN_PIXELS // trusted[0].size, 3, SHOWN[prediction.model.steady])),
        )
    ]
    frames = data.film.values(data.kept[shown])
    if data.particles:  # as they were fitted
        frames = data.mean + data.contrast * data.finest.seen(shown)
    misses = np.where(trusted, prediction.misses, np.nan)[shown]
    predictions = frames - data.contrast * misses
    return Check(
        data.film.times[data.kept[shown]],
        frames.astype(np.float32),
        predictions.astype(np.float32),
    )


def _camera(prediction: Prediction, data: Frames) -> Camera:
    """What lasts: flicker, bands of light and sources that change are not carried on."""
    model, shape = prediction.model, prediction.grid.shape

    def plain(field: Array) -> Array | float:
        return field.item() if field.size == 1 else np.broadcast_to(field, shape).astype(float)

    lamp = prediction.lamp.mean(axis=0)
    background = model[Channel.BACKGROUND][0, 0] + prediction.dark * (1 - lamp)
    source = _lasting_source(model) * data.contrast / data.interval
    level = data.mean if data.background is None else data.mean + data.background
    return Camera(plain(lamp), level + data.contrast * plain(background), plain(source))
