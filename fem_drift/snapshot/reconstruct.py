"""From a problem and data to a `Reconstruction`."""

import logging

import numpy as np

from ..fem.field import Field
from ..fem.region import MeshLike
from ..fem.simulate import accuracy_warnings, discretise
from ..inference.loop import Callback, Outcome, run
from ..model.checks import Array
from ..model.errors import ConvergenceError, DriftWarning, InputError, warn
from ..model.problem import Problem
from ..model.quantity import QuantityLike
from ..model.samples import Samples
from .diagnosis import CAUSES, poor_fit, too_brief
from .methods import Method, Monotone, Regularized
from .monotone.iteration import monotone_steps
from .monotone.operator import NodalOperator
from .regularized.fit import Fit
from .result import Reconstruction
from .setup import Setup

logger = logging.getLogger(__name__)

# What the default asks of data for the monotone iteration: their number, and a min|g_x|/max|g_x|
# that keeps their noise, as a share of their range, from being magnified.
DENSE = 900
LEAST_SLOPE, SLOPE_PER_NOISE = 1e-4, 2e3

ADVICE = {
    Monotone: (
        "Raise max_iterations or set accelerate=True if the steps were still falling. Otherwise "
        "check the problem's values and units, or use Regularized (--method smooth)."
    ),
    Regularized: (
        "Raise max_iterations if the steps were still falling. Otherwise check the problem's "
        "values and units, state the noise, or give bounds or a start."
    ),
}


def reconstruct(
    problem: Problem,
    data: Samples | Field,
    *,
    method: Method | None = None,
    mesh: MeshLike = None,
    degree: int = 2,
    noise: float | None = None,
    time_steps: int | None = None,
    start: QuantityLike | None = None,
    callback: Callback | None = None,
) -> Reconstruction:
    """Recover the drift from `data`, the state at the problem's final time.

    `method` is `Monotone(...)` or `Regularized(...)`; None picks one from the data. `mesh` is
    the number of cells along the longer side, or a `skfem.MeshTri`; None suits it to the data.
    `noise` is the standard deviation of the data's error; None estimates it. `time_steps=N` is
    backward Euler. `start` is the first drift, and `callback(iteration, drift)` sees each one.

    Raises `InputError` for what cannot be used, and `ConvergenceError` with the last state.
    """
    if not isinstance(method, Method | None):
        raise InputError(f"method must be Monotone(), Regularized() or None, not {method!r:.60}.")
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function of (iteration, drift).")
    setup = Setup(problem, data, mesh, degree, noise, time_steps)
    first = None if start is None else discretise(start, "start", setup.space)
    if method is None:
        result = _by_either(setup, first, callback)
    elif isinstance(method, Monotone):
        result = _by_iteration(NodalOperator(setup), method, first, callback)
    else:
        result = _by_fit(setup, method, first, callback)
    if not result.converged:
        message = f"No convergence after {result.iterations} steps. {result.stop_reason}"
        raise ConvergenceError(f"{message} {ADVICE[type(result.method)]}", result)
    for message in result.warnings:
        warn(DriftWarning(message))
    return result


def _by_either(setup: Setup, start: Array | None, callback: Callback | None) -> Reconstruction:
    K = _operator_or_objection(setup)
    if isinstance(K, NodalOperator):
        logger.info("Using the monotone iteration: the data are dense, nearly exact and sloped.")
        result = _by_iteration(K, Monotone(accelerate=True), start, callback)
        if result.converged and not any(CAUSES in warning for warning in result.warnings):
            return result
        K = "the monotone iteration found no drift that explains the data"
    logger.info("Using the regularized fit: %s.", K)
    return _by_fit(setup, Regularized(), start, callback)


def _operator_or_objection(setup: Setup) -> NodalOperator | str:
    if len(setup.samples) < DENSE:
        return f"{len(setup.samples)} samples are too few to differentiate"
    if not setup.nearly_exact:
        return f"the data have noise of about {setup.noise:.2g}"
    try:
        K = NodalOperator(setup)
    except InputError as refusal:
        return f"K does not apply. {str(refusal).split('. ')[0]}"
    least = LEAST_SLOPE + SLOPE_PER_NOISE * K.noise / np.ptp(setup.samples.values)
    if np.abs(K.slope).min() < least * np.abs(K.slope).max():
        return "g_x comes close to zero"
    return K


def _by_iteration(
    K: NodalOperator, method: Monotone, start: Array | None, callback: Callback | None
) -> Reconstruction:
    steps = monotone_steps(K, method, start)
    outcome = run(steps, K.setup.space, method.max_iterations, callback)
    return _result(K.setup, method, outcome, K.noise)


def _by_fit(
    setup: Setup, method: Regularized, start: Array | None, callback: Callback | None
) -> Reconstruction:
    fit = Fit(setup, method)
    outcome = run(fit.steps(start), setup.space, method.max_iterations, callback, " × the noise")
    uncertainty = fit.uncertainty(outcome.iterates[-1].coefficients)
    return _result(setup, method, outcome, fit.noise, uncertainty, fit.prior.weight)


def _result(
    setup: Setup,
    method: Method,
    outcome: Outcome,
    noise: float,
    uncertainty: Array | None = None,
    weight: float | None = None,
) -> Reconstruction:
    evolution = setup.evolve(outcome.iterates[-1].coefficients)
    residual = setup.residual(evolution.state)
    with np.errstate(all="ignore"):  # the state of a diverged run may overflow
        misfit = float(np.sqrt(np.mean(residual**2)))
        warnings = (
            *map(str, accuracy_warnings(evolution)),
            *too_brief(setup, evolution),
            *poor_fit(setup, evolution, noise),
        )
    return Reconstruction(
        **outcome._asdict(),
        state=setup.space.field(evolution.state),
        uncertainty=None if uncertainty is None else setup.space.field(uncertainty),
        method=method,
        data=setup.samples,
        misfit=misfit,
        noise=float(noise),
        weight=weight,
        time_steps=setup.time_steps,
        warnings=warnings,
    )
