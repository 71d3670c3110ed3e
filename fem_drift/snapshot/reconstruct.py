"""From a problem and data to a `Reconstruction`."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..fem.field import Field
from ..fem.region import MeshLike
from ..fem.simulate import discretise
from ..fem.time.krylov import TOLERANCE
from ..inference.loop import Step, run
from ..model.checks import Array
from ..model.errors import ConvergenceError, DriftWarning, InputError, PoorFitWarning, warn
from ..model.problem import Problem
from ..model.quantity import QuantityLike
from ..model.samples import Samples
from .diagnosis import diagnose
from .inflow import without_inflow
from .inversion import Estimate, Inversion, pose
from .methods import Method, Monotone, Regularized
from .monotone.iteration import monotone_steps
from .monotone.operator import Inapplicable, NodalOperator
from .regularized.fit import fit_steps
from .resolution import coarser_space
from .result import Reconstruction

logger = logging.getLogger(__name__)

# What the default asks of data for the monotone iteration: their number, and a min|g_x|/max|g_x|
# by which K can divide. The error of smoothed data is far larger than that of exact ones.
DENSE = 900
LEAST_SLOPE, LEAST_SMOOTHED_SLOPE = 1e-4, 0.1
# With more noise, as a share of the data's range, the fit is as fast and has half the error.
# Six digits pass, and five do not.
MOST_NOISE = 2e-6

ADVICE = {
    Monotone: (
        "Raise max_iterations or set accelerate=True if the steps were still falling. Otherwise "
        "check the problem's values and units, or use Regularized (--method smooth)."
    ),
    Regularized: (
        "Raise max_iterations if the steps were still falling. Otherwise check the problem's "
        "values and units, state the noise, or give bounds or a start (--start). "
        "For dye that is carried far with next to no diffusion, use track."
    ),
}

Observer = Callable[[Method, int, Field], object]
"""Sees each drift and its number. Where the default falls back on the fit, that starts at 0."""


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

    Args:
        problem: All of the equation but the drift.
        data: The snapshot u(T).
        method: `Monotone(...)` or `Regularized(...)`. None picks one from the data.
        mesh: The number of cells along the longer side, or a `skfem.MeshTri`. None suits the
            mesh to the data.
        degree: 1 or 2, for P1 or P2 elements.
        noise: The standard deviation of the data's error. None estimates it.
        time_steps: The number of steps of backward Euler. None makes the time error negligible.
        start: The first drift. None leaves it to the method.
        callback: Called as `callback(iteration, drift)` with each iterate.

    Returns:
        The drift, and how well it explains the data. Each reason to doubt it is in its
        `warnings`, and is also issued as a `DriftWarning`.

    Raises:
        InputError: An argument cannot be used, or the data say nothing about the drift.
        ConvergenceError: The iteration did not converge. Its `result` holds the last state.

    Examples:
        >>> import fem_drift as fd
        >>> from fem_drift.cases import PROBLEM
        >>> snapshot = fd.simulate(PROBLEM, "1 + x*y", mesh=40)
        >>> result = fd.reconstruct(PROBLEM, snapshot, mesh=16)
        >>> print(result.drift(0.5, 0.8).round(2))
        1.4
    """
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function of (iteration, drift).")

    def observe(_: Method, iteration: int, drift: Field) -> object:
        return callback and callback(iteration, drift)

    options = {"mesh": mesh, "degree": degree, "noise": noise, "time_steps": time_steps}
    return reconstruct_observed(problem, data, observe, method, start, **options)


def reconstruct_observed(
    problem: Problem,
    data: Samples | Field,
    observe: Observer,
    method: Method | None = None,
    start: QuantityLike | None = None,
    **options: Any,
) -> Reconstruction:
    """`reconstruct`, for a caller who must know which method each iterate belongs to."""
    if not isinstance(method, Method | None):
        raise InputError(f"method must be Monotone(), Regularized() or None, not {method!r:.60}.")
    inversion = pose(problem, data, **options)
    for posed, tried, steps in _attempts(inversion, method, start):
        result, warnings = _follow(posed, tried, steps, observe)
        if result.converged and not any(isinstance(w, PoorFitWarning) for w in warnings):
            break
    if not result.converged:
        message = f"No convergence after {result.iterations} steps. {result.stop_reason}"
        raise ConvergenceError(f"{message} {ADVICE[type(result.method)]}", result)
    warn(*warnings)
    return result


def _attempts(
    inversion: Inversion, method: Method | None, start: QuantityLike | None
) -> Iterator[tuple[Inversion, Method, Iterator[Step]]]:
    """The methods to try in turn, each on its mesh and with its steps."""

    def first() -> Array | None:
        return None if start is None else discretise(start, "start", inversion.space)

    if method is None:
        try:
            K, fast = _operator_if_safe(inversion), Monotone(accelerate=True)
        except Inapplicable as refusal:
            logger.info("Using the regularized fit. %s", *refusal.args)
        else:
            logger.info("Using the monotone iteration: the data are dense and nearly exact.")
            yield inversion, fast, monotone_steps(K, fast, first())
            logger.info("Using the regularized fit. K found no drift that explains the data.")
        method = Regularized()
    if isinstance(method, Monotone):
        yield inversion, method, monotone_steps(NodalOperator(inversion), method, first())
        return
    if inversion.mesh is None and (space := coarser_space(inversion.problem, inversion.data)):
        inversion = inversion.on(space)
    inversion = without_inflow(inversion)
    yield inversion, method, fit_steps(inversion, method, first())


def _operator_if_safe(inversion: Inversion) -> NodalOperator:
    samples, noise = inversion.data.samples, inversion.data.noise
    if len(samples) < DENSE:
        raise Inapplicable(f"{len(samples)} samples are too few to differentiate.")
    if noise > MOST_NOISE * np.ptp(samples.values):
        raise Inapplicable(f"The data have noise of about {noise:.2g}.")
    K = NodalOperator(inversion)
    least = LEAST_SMOOTHED_SLOPE if K.smoothed else LEAST_SLOPE
    if np.abs(K.slope).min() < least * np.abs(K.slope).max():
        raise Inapplicable("g_x comes close to zero.")
    return K


def _follow(
    inversion: Inversion, method: Method, steps: Iterator[Step[Estimate]], observe: Observer
) -> tuple[Reconstruction, list[DriftWarning]]:
    """Run the steps to their end, and judge where they have led."""
    iterates, field = [], inversion.space.field

    def keep(number: int, estimate: Estimate) -> None:
        iterates.append(field(estimate.drift))
        observe(method, number, iterates[-1])

    unit = " × the noise" if isinstance(method, Regularized) else ""
    stop = run(steps, method.max_iterations, keep, unit=unit)
    drift, noise, u, posterior, weight = stop.last
    if u is None or u.tolerance > TOLERANCE:
        u = inversion.evolve(drift)
    with np.errstate(all="ignore"):  # the state of a diverged run may overflow
        misfit = float(np.sqrt(np.mean(inversion.data.residual(u.state) ** 2)))
        warnings = diagnose(inversion, u, noise)
    result = Reconstruction(
        iterates=tuple(iterates),
        state=field(u.state),
        uncertainty=field(posterior.distance(drift)) if posterior else None,
        method=method,
        converged=stop.converged,
        stop_reason=stop.reason,
        data=inversion.data.samples,
        misfit=misfit,
        noise=float(noise),
        weight=weight,
        time_steps=inversion.time_steps,
        warnings=tuple(map(str, warnings)),
    )
    return result, warnings
