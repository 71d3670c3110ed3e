"""From problems and data to a `Reconstruction`."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from skfem import Basis

from ..fem.region import MeshLike
from ..fem.time.evolution import Evolution
from ..inference.loop import Ending, Step, run
from ..model.errors import ConvergenceError, InputError, warn
from .blank import blank_warnings
from .diagnosis import discretisation_error
from .experiment import Experiment
from .inversion import Data, Inversion, Iterate, Problems, Task, checked_task
from .methods import Method, Monotone, Regularized
from .monotone.cells import default_cells
from .monotone.determinacy import Inapplicable
from .monotone.iteration import monotone_steps
from .monotone.operator import NodalOperator
from .monotone.spikes import spikes
from .noise import estimate_noise
from .regularized.fit import fit_steps
from .regularized.resolution import first_cells
from .report import Outcome, report
from .result import Reconstruction
from .screening import judged
from .unknowns import Drift, Find
from .values import Values

logger = logging.getLogger(__name__)

# What the default asks of each snapshot for K. First its samples, by dimension.
DENSE = {1: 60, 2: 900, 3: 8000}
# With more noise, as a share of the data's range, the fit is as fast and has half the error.
# Six digits pass, and five do not.
MOST_NOISE = 2e-6
# K divides by the volume of its columns, so that must keep this share of its greatest value. The
# error of smoothed data is far larger than that of exact ones.
LEAST_VOLUME, LEAST_SMOOTHED_VOLUME = 1e-4, 0.1
# K starts afresh so many times, without the outliers that the last try has shown.
TRIES = 3
# The fit holds those of an iterate, of a trial, and of the derivative and its transpose; and
# its dense arrays take nearly as much again.
FACTORISATIONS = 7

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

Observer = Callable[[Method, int, Values, Basis], object]
"""Sees each iterate, its number and its basis. Each new try, as by the fit after K, starts at 0."""


def reconstruct(
    problem: Problems,
    data: Data,
    *,
    find: Find = None,
    method: Method | None = None,
    mesh: MeshLike = None,
    degree: int = 2,
    noise: float | list[float | None] | None = None,
    time_steps: int | None = None,
    start: Any = None,
    callback: Callable[[int, Any], object] | None = None,
) -> Reconstruction:
    """Recover the drift, or other coefficients of the medium, from measurements of u.

    Args:
        problem: What is known of the equation; or a list, for several experiments on one medium.
        data: A snapshot, or samples at any times; or a list, with those of each experiment.
        find: `Drift()`, `Velocity()`, `Diffusivity()` or `Potential()`, or a list of them. None is
            the drift, and whatever else the data contradict beyond doubt.
        method: `Monotone(...)` or `Regularized(...)`. None picks one from the data.
        mesh: The number of cells along the longest side, or a mesh of scikit-fem's. None suits
            the mesh to the data.
        degree: 1 or 2, for P1 or P2 elements.
        noise: The standard deviation of the data's error, or a list with one for each experiment.
            None takes that of the samples, or else estimates it.
        time_steps: The number of steps of backward Euler. None makes the time error negligible.
        start: The first iterate: a quantity, or a mapping from the names of unknowns to
            quantities. None leaves it to the method.
        callback: Called as `callback(iteration, drift)` with each iterate. Where more than the
            drift is sought, it gets a mapping from names to values.

    Returns:
        What was found, and how well it explains the data. Each reason to doubt it is in its
        `warnings`, and is also issued as a `DriftWarning`.

    Raises:
        InputError: An argument cannot be used, or the data say nothing about what is sought.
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
    task = checked_task(problem, data, find, mesh, degree, noise, time_steps)

    def observe(method: Method, iteration: int, values: Values, basis: Basis) -> None:
        if callback is not None:
            callback(iteration, values[Drift.name] if task.unknowns == (Drift(),) else values)

    return solve(task, observe, method, start)


def solve(task: Task, observe: Observer, method: Method | None, start: Any) -> Reconstruction:
    """`reconstruct`, for a caller who must know which method each iterate belongs to."""
    if not isinstance(method, Method | None):
        raise InputError(f"method must be Monotone(), Regularized() or None, not {method!r:.60}.")
    outcome = None
    if isinstance(method, Monotone):
        outcome = _iterate(task, method, start, observe, NodalOperator)
    elif method is None:
        outcome = _iterate_if_safe(task, start, observe)
    if outcome is None:
        outcome = _fit(task, method if isinstance(method, Regularized) else None, start, observe)

    result = outcome.result
    if not result.converged:
        message = f"No convergence after {result.iterations} steps. {result.stop_reason}"
        advice = outcome.warnings[0] if outcome.contradictions else ADVICE[type(result.method)]
        raise ConvergenceError(f"{message} {advice}", result)
    warn(*outcome.warnings)
    return result


def _fit(task: Task, given: Regularized | None, start: Any, observe: Observer) -> Outcome:
    method = given or Regularized()
    inversion = task.pose(first_cells(task.region, sharp=method.prior == "blocky"), FACTORISATIONS)

    def fitted(may_free: bool, observe: Observer) -> Outcome:
        first, may_refine = inversion.by_name(start, "start"), task.mesh is None
        steps = fit_steps(inversion, method, first, may_free, may_refine)
        return _follow(inversion, method, steps, observe)

    outcome = fitted(task.may_free, observe)
    if task.may_free or not outcome.contradictions:
        return outcome
    logger.info("The data seem to contradict the problem. Trying whether that explains them.")
    trial = fitted(True, lambda *_: None)
    if trial.explains and trial.contradictions:
        return outcome.with_advice(trial.contradictions)
    return outcome._replace(contradictions=())


def _iterate_if_safe(task: Task, start: Any, observe: Observer) -> Outcome | None:
    """The monotone iteration, if the data suit it and it explains them."""

    def safe_operator(inversion: Inversion, plain: bool) -> NodalOperator:
        _check_exact([(e.noise, e.spread) for e in inversion.experiments])
        K = NodalOperator(inversion, plain)
        volumes, is_single = K.equations.volumes, len(inversion.experiments) == 1
        least = LEAST_SMOOTHED_VOLUME if K.smoothed else LEAST_VOLUME * is_single
        if volumes.min() < least * volumes.max():
            raise Inapplicable("What K would divide by comes close to zero.")
        logger.info("Using the monotone iteration: the data are dense and nearly exact.")
        return K

    try:
        _check_suited(task)
        outcome = _iterate(task, Monotone(accelerate=True), start, observe, safe_operator)
    except Inapplicable as refusal:
        logger.info("Using the regularized fit. %s", *refusal.args)
        return None
    if outcome.explains:
        return outcome
    logger.info("Using the regularized fit. K found no medium that explains the data.")
    return None


def _check_suited(task: Task) -> None:
    if all(unknown.uniform for unknown in task.unknowns):
        raise Inapplicable("Numbers are cheap to fit, and so get error bars.")
    for objection in filter(None, (unknown.objection_to_k() for unknown in task.unknowns)):
        raise Inapplicable(objection)
    for samples, noise in zip(task.samples, task.noises, strict=True):
        if samples.times is not None and np.ptp(samples.times):
            raise Inapplicable("The data have several times.")
        if len(samples) < DENSE[samples.dimension]:
            raise Inapplicable(f"{len(samples)} samples are too few to differentiate.")
        _check_exact(
            [(estimate_noise(samples) if noise is None else noise, np.ptp(samples.values))]
        )


def _check_exact(noises_and_ranges: list[tuple[float, float]]) -> None:
    for noise, spread in noises_and_ranges:
        if noise > MOST_NOISE * spread:
            raise Inapplicable(f"The data have noise of about {noise:.2g}.")


def _iterate(
    task: Task,
    method: Monotone,
    start: Any,
    observe: Observer,
    operator: Callable[[Inversion, bool], NodalOperator],
) -> Outcome:
    """K needs clean data, and most outliers show only against a model: K's, or the stated."""
    inversion = task.pose(default_cells(task))
    if not method.plain:
        suspects = tuple(e.without(spikes(e)) for e in inversion.experiments)
        inversion = replace(inversion, experiments=suspects)
    for tries_left in reversed(range(1 if method.plain else TRIES)):
        try:
            K = operator(inversion, method.plain)
        except Inapplicable:
            if (
                not tries_left
                or (cleaner := _without_outliers(inversion, inversion.stated)) is None
            ):
                raise
        else:
            steps = monotone_steps(K, method, inversion.by_name(start, "start"))
            outcome = _follow(inversion, method, steps, observe)
            medium = outcome.medium if outcome.result.converged else inversion.stated
            if not tries_left or (cleaner := _without_outliers(inversion, medium, outcome)) is None:
                break
        inversion = cleaner
    return outcome


def _without_outliers(
    inversion: Inversion, medium: Any, outcome: Outcome | None = None
) -> Inversion | None:
    """With the outliers that this medium shows, if they are not those that were set aside."""
    before = inversion.experiments
    with np.errstate(all="ignore"):
        known = outcome and outcome.medium is medium and outcome.evolutions
        pairs = zip(before, known or inversion.evolve(medium), strict=True)
        after = tuple(_judged(e, u) for e, u in pairs)
    return None if after == before else replace(inversion, experiments=after)


def _judged(experiment: Experiment, u: Evolution) -> Experiment:
    """A new outlier must stand out from the mesh's error too, which is costly to estimate."""
    residual = np.nan_to_num(experiment.everything.residual(u.history))
    if (after := judged(experiment, residual)) is experiment:
        return after
    return judged(
        experiment, residual, ~experiment.outliers * np.nan_to_num(discretisation_error(u))
    )


def _follow(
    inversion: Inversion, method: Method, steps: Iterator[Step[Iterate]], observe: Observer
) -> Outcome:
    """Run the steps to their end, and judge where they have led."""
    blank, history = blank_warnings(inversion), []

    def keep(number: int, iterate: Iterate) -> None:
        history.append(iterate.layout.values(iterate.vector))
        observe(method, number, history[-1], iterate.layout.space.basis)

    exactly = method.iterations if isinstance(method, Monotone) else None
    unit = " × the noise" if isinstance(method, Regularized) else ""
    stop = run(steps, exactly or method.max_iterations, keep, unit=unit)
    if exactly and stop.ending is Ending.OUT_OF_STEPS:
        stop = stop._replace(ending=Ending.AS_ASKED, reason=Ending.AS_ASKED.value)
    if isinstance(method, Monotone):  # K takes each snapshot for an experiment of its own
        is_split = len(stop.last.inversion.experiments) > len(inversion.experiments)
        last = stop.last._replace(inversion=inversion, evolutions=None) if is_split else stop.last
        stop = stop._replace(last=last)
    return report(stop, history, method, blank)
