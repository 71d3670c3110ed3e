"""From a film to a `Flow`."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..fem.region import MeshLike
from ..fem.vector import VectorField
from ..inference.loop import Stop, run
from ..model.checks import Array, number
from ..model.errors import ConvergenceError, DriftWarning, InputError, warn
from ..model.film import Film
from ..model.quantity import QuantityLike
from .choice import Freedom
from .diagnosis import Diagnosis
from .fit import State, steps
from .flow import Camera, Check, Estimate, Flow
from .footage import Footage
from .meshing import Meshing, interpolation_error, vector_field
from .model import DECAY, DIFFUSIVITY, SOURCE, Model
from .pixels import unpool
from .prediction import Predictor
from .regression import Posterior
from .start import first_state, views
from .uncertainty import error_bars

logger = logging.getLogger(__name__)

MOST_STEPS = 80


def track(
    film: Film,
    *,
    diffusivity: float | None = None,
    decay: float | None = None,
    incompressible: bool | None = None,
    mesh: MeshLike = None,
    start: Sequence[QuantityLike] | VectorField | None = None,
    callback: Callable[[int, VectorField], object] | None = None,
) -> Flow:
    """Find the steady velocity b, with κ and C, in u_t − κΔu + b·∇u + C u = 0 from a film of u.

    It needs no boundary values, and allows for the usual faults of a camera.

    Args:
        film: Two frames or more.
        diffusivity: κ, if it is known. None takes it from the data.
        decay: C, if it is known. Bleaching is part of it.
        incompressible: Whether div b = 0. None lets the data decide.
        mesh: The number of cells along the longer side, or a `skfem.MeshTri`. The flow is given
            on it, and what it cannot hold adds to the uncertainty. None suits it to the data.
        start: A first velocity: a pair of numbers, formulas or functions, or a flow's `velocity`.
        callback: Called as `callback(iteration, velocity)` with each iterate.

    Returns:
        The flow. A `DriftWarning` tells if the film does not fit a steady flow, or says too little.

    Raises:
        InputError: An argument cannot be used, or the film has no contrast.
        ConvergenceError: The fit did not converge. Its `result` is the flow as far as it got.

    Examples:
        >>> import fem_drift as fd
        >>> from fem_drift import cases
        >>> flow = fd.track(cases.example_film())
        >>> flow.direction
        'to the right'
        >>> round(flow.diffusivity.value, 2)
        0.02
    """
    if not isinstance(film, Film):
        raise InputError(
            f"film must be a Film, not {type(film).__name__}. Film(frames) makes one from an "
            "array, and read_film from a file."
        )
    if not isinstance(incompressible, bool | np.bool_ | None):
        raise InputError(f"incompressible must be True, False or None, not {incompressible!r:.60}.")
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function of (iteration, velocity).")
    kappa = None if diffusivity is None else number(diffusivity, "diffusivity", "zero or more")
    decay = None if decay is None else number(decay, "decay")
    meshing = Meshing(film, mesh)
    footage = Footage(film, meshing.mask)
    found = views(footage)
    freedom = Freedom(footage.finest, incompressible is None)

    def observe(iteration: int, state: State) -> None:
        if callback is not None:
            callback(iteration, _velocity(state.model, footage, meshing))

    with threadpool_limits(1):  # the matrices are too small to share out
        first = first_state(found[0], freedom, start, kappa, decay, incompressible is False)
        stop = run(steps(first, found, freedom), MOST_STEPS, observe, _describe, " deviations")
        flow, warning = _flow(stop, Diagnosis(stop.last, found[0]), meshing, not incompressible)
    if not flow.converged:
        advice = " ".join(flow.warnings) or (
            "Check that the frames show a pattern that is carried, give a start, or track fewer "
            "frames, with --frames or --window."
        )
        message = f"No convergence after {flow.iterations} steps. {flow.stop_reason} {advice}"
        raise ConvergenceError(message, flow)
    if warning:
        warn(warning)
    return flow


def _describe(state: State) -> str:
    view, footage = state.pairing.view, state.pairing.view.footage
    velocity = state.model.velocity(view.pixels.x[::4], view.pixels.y[::4]) * footage.speed
    kappa = state.model.numbers[DIFFUSIVITY] * footage.speed * footage.length
    binned = f", on {view.binning} × {view.binning} pixels" if view.binning > 1 else ""
    return f"median speed {np.median(np.hypot(*velocity)):.4g}, diffusivity {kappa:.3g}{binned}"


def _velocity(model: Model, footage: Footage, meshing: Meshing) -> VectorField:
    basis = meshing.basis(model.splines.spacing * footage.length)
    return vector_field(basis, _at(model, footage, basis.doflocs))


def _at(model: Model, footage: Footage, points: Array) -> Array:
    return model.velocity_at(footage.inside(points)) * footage.speed


def _flow(
    stop: Stop[State], diagnosis: Diagnosis, meshing: Meshing, compressible: bool
) -> tuple[Flow, DriftWarning | None]:
    """The last state in the user's units."""
    state = stop.last
    assert state.posterior is not None
    model, view, moments = state.model, state.pairing.view, state.moments
    footage, film = view.footage, view.footage.film
    grid, spread, deviations = error_bars(state.posterior, compressible)
    velocity = _velocity(model, footage, meshing)
    basis = velocity.x.basis
    deviation = grid.sample(spread, footage.inside(basis.doflocs)) * footage.speed
    if meshing.given:
        deviation = np.hypot(deviation, interpolation_error(velocity, partial(_at, model, footage)))
    # An uncertainty is as large as the speed where nothing is seen, so judge by what is.
    determined = np.mean(2 * np.hypot(*grid.sample(spread, moments.places)) < state.speed(model))
    warning = diagnosis.warning(float(determined))

    predict = Predictor(state.pairing, model)
    kappa = _diffusivity(state.posterior, predict, deviations[DIFFUSIVITY])
    decay = np.array([model.numbers[DECAY], deviations[DECAY]])

    def shown(images: Any, level: float = footage.level) -> Any:
        images = unpool(images, view.binning, meshing.mask.shape)
        return np.where(meshing.mask, level + footage.contrast * images, np.nan)

    light, glow = model.shading(footage.pixels.x, footage.pixels.y)
    pattern = predict.background(moments.lasting)
    sample = moments.sample
    flow = Flow(
        velocity=velocity,
        uncertainty=vector_field(basis, deviation),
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
        residual=shown(moments.misfit, 0),
        check=Check(
            film.times[sample.starts + state.pairing.lag],
            film.values(sample.starts + state.pairing.lag).astype(np.float32),
            shown(
                np.where(sample.weights > 0, sample.pairs.target - sample.residuals, np.nan)
            ).astype(np.float32),
        ),
        camera=Camera(
            light,
            shown(pattern) + footage.contrast * glow,
            _source(state) * footage.contrast / footage.interval,
        ),
    )
    return flow, warning


def _diffusivity(posterior: Posterior, predict: Predictor, deviation: float) -> Array:
    """κ and its deviation, allowing for what the pixels themselves do to a wave k.

    Their Laplacian misses (k h)²/12 of it, and a cubic interpolation damps it by (k h)⁴/65 on
    average. Δu weighs finer detail than ∇u does: k² is about twice the pattern's typical one.
    """
    kappa, pixel = posterior.free_diffusivity, predict.pixels.size
    moments = posterior.regression.moments
    if deviation == 0:
        return np.array([kappa, 0])
    fineness = min(2 * (moments.wavenumber * pixel) ** 2, np.pi**2)
    missed = kappa * fineness / 12
    shift = moments.displacement(posterior.regression.paths.present) / pixel
    damping = min(predict.interpolations / 65, shift / 16)  # a small shift damps in proportion
    added = pixel**2 * fineness * damping / predict.pairing.span
    return np.array(
        [max(kappa - missed + added, 0), np.hypot(deviation, np.hypot(missed, added) / 2)]
    )


def _source(state: State) -> float:
    """As much of it as holds both early and late. The rest is a drifting lamp, and no forecast."""
    source, offsets = state.model.numbers[SOURCE], state.moments.flicker[:, 1] / state.pairing.span
    wandering = np.sum(offsets[: offsets.size // 2]) / max(offsets.size // 2, 1)
    return float(source * max(1 - wandering**2 / (source**2 + 1e-300), 0))
