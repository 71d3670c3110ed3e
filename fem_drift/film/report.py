"""From the fit's last state to a `Flow`, in the user's units."""

import numpy as np
from scipy.special import exprel

from ..fem.vector import VectorField
from ..inference.loop import Stop
from ..model.checks import Array
from ..model.errors import DriftWarning
from .diagnosis import Diagnosis
from .fit import State
from .footage import Footage, View
from .model import DECAY, DIFFUSIVITY, SOURCE, Model
from .pixels import Pixels, unpool
from .prediction import Predictor
from .regression import Posterior
from .result.flow import Check, Estimate, Flow
from .result.forecast import Camera
from .result.meshing import Meshing, fields, vector_field
from .result.motion import Motion
from .uncertainty import error_bars

STEPS_PER_SPLINE, DRAWS = 6, 16


def reported(
    stop: Stop[State], coarsest: View, meshing: Meshing, compressible: bool
) -> tuple[Flow, DriftWarning | None]:
    state, footage, film = stop.last, coarsest.footage, coarsest.footage.film
    assert state.posterior is not None
    model, moments, predict = state.model, state.moments, Predictor(state.pairing, state.model)
    grid, spread, deviations = error_bars(state.posterior, compressible)
    motion = _motion(model, state.posterior, footage, grid, spread)
    velocity, uncertainty = fields(motion, meshing.basis(_spacing(model, footage)))
    kappa = _diffusivity(state.posterior, predict, deviations[DIFFUSIVITY])
    decay = np.array([model.numbers[DECAY], deviations[DECAY]])

    diagnosis = Diagnosis(state, coarsest)
    determined = 2 * np.hypot(*grid.sample(spread, moments.places)) < state.speed(model)
    warning = diagnosis.warning(float(determined.mean()))
    sample, view = moments.sample, state.pairing.view
    shown = sample.starts + state.pairing.lag
    predicted = np.where(sample.weights > 0, sample.pairs.target - sample.residuals, np.nan)
    flow = Flow(
        velocity=velocity,
        uncertainty=uncertainty,
        diffusivity=Estimate(*(kappa * footage.speed * footage.length).tolist()),
        decay=Estimate(*(decay / footage.interval).tolist()),
        incompressible=len(state.prior.spreads) == 1,
        misfit=float(np.sqrt(moments.squares.mean()) * footage.contrast),
        noise=diagnosis.noise * footage.contrast,
        converged=stop.converged,
        stop_reason=stop.reason,
        iterations=stop.iterations,
        faults=tuple(diagnosis.faults()),
        warnings=(str(warning),) if warning else (),
        x=film.x,
        y=film.y,
        times=film.times,
        mask=meshing.mask,
        units=film.units,
        residual=_as_filmed(moments.misfit, view, meshing),
        check=Check(
            film.times[shown],
            film.values(shown).astype(np.float32),
            (footage.level + _as_filmed(predicted, view, meshing)).astype(np.float32),
        ),
        camera=_camera(state, predict, meshing),
        motion=motion,
    )
    return flow, warning


def velocity_field(model: Model, footage: Footage, meshing: Meshing) -> VectorField:
    basis = meshing.basis(_spacing(model, footage))
    return vector_field(basis, _at(model, footage, basis.doflocs))


def _spacing(model: Model, footage: Footage) -> float:
    return model.splines.spacing * footage.length / STEPS_PER_SPLINE


def _motion(
    model: Model, posterior: Posterior, footage: Footage, grid: Pixels, spread: Array
) -> Motion:
    film, steps = footage.film, footage.extent * footage.length / _spacing(model, footage)
    x, y = (np.linspace(0, e, int(n) + 8) for e, n in zip(footage.extent, steps, strict=True))
    deviation = grid.sample(spread, np.array(np.meshgrid(x, y))) * footage.speed
    errors = np.array([draw.velocity(x, y) for draw in posterior.draws(DRAWS)]) * footage.speed
    return Motion(
        film.x[0] + (x - footage.pixels.x[0]) * footage.length,
        film.y[0] + (y - footage.pixels.y[0]) * footage.length,
        film.times[:1],
        model.velocity(x, y)[None] * footage.speed,
        errors[:, None].astype(np.float32),
        deviation[None],
        deviation,
    )


def _at(model: Model, footage: Footage, points: Array) -> Array:
    return model.velocity_at(footage.inside(points)) * footage.speed


def _as_filmed(images: Array, view: View, meshing: Meshing) -> Array:
    """On the film's own pixels, and with its contrast."""
    images = unpool(images, view.binning, meshing.mask.shape)
    return np.where(meshing.mask, view.footage.contrast * images, np.nan)


def _diffusivity(posterior: Posterior, predict: Predictor, deviation: float) -> Array:
    """κ and its deviation, allowing for what the pixels themselves do to a wave k.

    Their Laplacian misses (k h)²/12 of it, and a cubic interpolation damps it by (k h)⁴/65 on
    average. Δu weighs finer detail than ∇u does: k² is about twice the pattern's typical one.
    """
    kappa, pixel = posterior.free_diffusivity, predict.pixels.size
    if deviation == 0:
        return np.array([kappa, 0])
    moments = posterior.regression.moments
    fineness = min(2 * (moments.wavenumber * pixel) ** 2, np.pi**2)
    missed = kappa * fineness / 12
    shift = moments.displacement(posterior.regression.paths.present) / pixel
    damping = min(predict.interpolations / 65, shift / 16)  # a small shift damps in proportion
    added = pixel**2 * fineness * damping / predict.pairing.span
    deviation = np.hypot(deviation, np.hypot(missed, added) / 2)
    return np.array([max(kappa - missed + added, 0), deviation])


def _camera(state: State, predict: Predictor, meshing: Meshing) -> Camera:
    """What a forecast needs. The mean of the still residual counts as a source."""
    model, moments, view, span = state.model, state.moments, state.pairing.view, state.pairing.span
    footage, seen = view.footage, np.isfinite(moments.misfit)
    mean = moments.lasting[seen].mean()
    pattern = predict.background((moments.lasting - mean) * seen)
    source = model.numbers[SOURCE] + mean / (span * exprel(-model.numbers[DECAY] * span))
    # As far as it differs early and late, it is a drifting lamp, which will not go on.
    early = moments.flicker[: len(moments.flicker) // 2, 1] / span
    source *= max(1 - (early.sum() / max(early.size, 1)) ** 2 / (source**2 + 1e-30), 0)
    light, glow = model.shading(footage.pixels.x, footage.pixels.y)
    background = footage.level + footage.contrast * glow + _as_filmed(pattern, view, meshing)
    return Camera(light, background, float(source * footage.contrast / footage.interval))
