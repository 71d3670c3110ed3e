"""From a problem and data to a `Reconstruction`."""

import logging
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..fem.field import Field
from ..fem.region import MeshLike
from ..fem.simulate import accuracy_warnings, discretise
from ..inference.loop import Step, Stop, run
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
from .result import Reconstruction, extent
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


class Iterate(NamedTuple):
    """A drift on the way. Where the default falls back on the fit, `number` starts again at 0."""

    method: Method
    number: int
    drift: Field


Observer = Callable[[Iterate], object]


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
    callback: Callable[[int, Field], object] | None = None,
) -> Reconstruction:
    """Recover the drift from `data`, the state at the problem's final time.

    `method` is `Monotone(...)` or `Regularized(...)`; None picks one from the data. `mesh` is
    the number of cells along the longer side, or a `skfem.MeshTri`; None suits it to the data.
    `noise` is the standard deviation of the data's error; None estimates it. `time_steps=N` is
    backward Euler. `start` is the first drift, and `callback(iteration, drift)` sees each one.

    Raises `InputError` for what cannot be used, and `ConvergenceError` with the last state.
    """
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function of (iteration, drift).")
    return reconstruct_observed(
        problem,
        data,
        lambda iterate: callback and callback(iterate.number, iterate.drift),
        method=method,
        start=start,
        mesh=mesh,
        degree=degree,
        noise=noise,
        time_steps=time_steps,
    )


def reconstruct_observed(
    problem: Problem,
    data: Samples | Field,
    observe: Observer,
    *,
    method: Method | None = None,
    start: QuantityLike | None = None,
    **options: Any,
) -> Reconstruction:
    """`reconstruct`, for a caller who must know which method each iterate belongs to."""
    if not isinstance(method, Method | None):
        raise InputError(f"method must be Monotone(), Regularized() or None, not {method!r:.60}.")
    setup = Setup(problem, data, **options)
    first = None if start is None else discretise(start, "start", setup.space)
    if method is None:
        result = _by_either(setup, first, observe)
    elif isinstance(method, Monotone):
        result = _by_iteration(NodalOperator(setup), method, first, observe)
    else:
        result = _by_fit(setup, method, first, observe)
    if not result.converged:
        message = f"No convergence after {result.iterations} steps. {result.stop_reason}"
        raise ConvergenceError(f"{message} {ADVICE[type(result.method)]}", result)
    for message in result.warnings:
        warn(DriftWarning(message))
    return result


def _by_either(setup: Setup, start: Array | None, observe: Observer) -> Reconstruction:
    K = _operator_or_objection(setup)
    if isinstance(K, NodalOperator):
        logger.info("Using the monotone iteration: the data are dense, nearly exact and sloped.")
        result = _by_iteration(K, Monotone(accelerate=True), start, observe)
        if result.converged and not any(CAUSES in warning for warning in result.warnings):
            return result
        K = "the monotone iteration found no drift that explains the data"
    logger.info("Using the regularized fit: %s.", K)
    return _by_fit(setup, Regularized(), start, observe)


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
    K: NodalOperator, method: Monotone, start: Array | None, observe: Observer
) -> Reconstruction:
    steps = monotone_steps(K, method, start)
    iterates, stop = _follow(steps, K.setup, method, observe)
    return _result(K.setup, method, iterates, stop, K.noise)


def _by_fit(
    setup: Setup, method: Regularized, start: Array | None, observe: Observer
) -> Reconstruction:
    fit = Fit(setup, method)
    iterates, stop = _follow(fit.steps(start), setup, method, observe, " × the noise")
    uncertainty = fit.uncertainty(stop.last)
    return _result(setup, method, iterates, stop, fit.noise, uncertainty, fit.prior.weight)


def _follow(
    steps: Iterator[Step], setup: Setup, method: Method, observe: Observer, unit: str = ""
) -> tuple[tuple[Field, ...], Stop]:
    iterates: list[Field] = []

    def keep(number: int, drift: Array) -> None:
        iterates.append(setup.space.field(drift))
        observe(Iterate(method, number, iterates[-1]))

    stop = run(steps, method.max_iterations, keep, extent, unit)
    return tuple(iterates), stop


def _result(
    setup: Setup,
    method: Method,
    iterates: tuple[Field, ...],
    stop: Stop,
    noise: float,
    uncertainty: Array | None = None,
    weight: float | None = None,
) -> Reconstruction:
    evolution = setup.evolve(stop.last)
    residual = setup.residual(evolution.state)
    with np.errstate(all="ignore"):  # the state of a diverged run may overflow
        misfit = float(np.sqrt(np.mean(residual**2)))
        warnings = (
            *map(str, accuracy_warnings(evolution)),
            *too_brief(setup, evolution),
            *poor_fit(setup, evolution, noise),
        )
    return Reconstruction(
        iterates=iterates,
        converged=stop.converged,
        stop_reason=stop.reason,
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
