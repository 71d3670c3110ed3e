"""From a film to a `Flow`."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from ..fem.region import MeshLike
from ..fem.vector import VectorField
from ..inference.loop import run
from ..model.checks import Array
from ..model.errors import ConvergenceError, InputError, warn
from ..model.film import Film
from ..model.quantity import QuantityLike
from .background import shared_background
from .data.cores import all_cores
from .data.frames import Frames
from .data.pyramid import Level, pyramid
from .fit.correlated import correlated
from .fit.covariance import GAINS, first_prediction
from .fit.laws import obeying
from .fit.model import Part
from .fit.prediction import Prediction
from .fit.restarts import Fit, best_fit
from .fit.schedule import Restart, on_own_pixels, steps
from .fit.search import Search
from .fit.start import first_model, presumed
from .fit.step import State
from .memory import check_memory
from .result.diagnostics.weakness import nothing_changes, standing
from .result.flow import Flow
from .result.meshing import Meshing
from .result.report import reported, velocity_field
from .statements import Statements
from .stretches import Callback, Tracked, Workshop, cut, track_in_stretches
from .terms.term import Channel

logger = logging.getLogger(__name__)

# A film takes about ten, and each level has a limit of its own.
MOST_STEPS = 150


def track(
    film: Film,
    *,
    diffusivity: float | None = None,
    decay: float | None = None,
    incompressible: bool | None = None,
    steady: bool | None = None,
    no_slip: bool | None = None,
    sources: bool | None = None,
    even_light: bool | None = None,
    mesh: MeshLike = None,
    start: Sequence[QuantityLike] | VectorField | None = None,
    callback: Callable[[int, VectorField], object] | None = None,
    executor: Executor | Workshop | None = None,
) -> Flow:
    """Find the velocity b, with κ, C and s, in u_t − κΔu + b·∇u + C u = s from a film of u.

    It needs no boundary values, and allows for the usual faults of a camera. What is left as None,
    the data decide.

    Args:
        film: Two frames or more.
        diffusivity: κ, if it is known.
        decay: C, if it is known. Bleaching is part of it.
        incompressible: Whether div b = 0.
        steady: Whether b is constant in time.
        no_slip: Whether the fluid sticks to the mask's edge. The data decide for each piece of it.
        sources: Whether dye appears or vanishes within the picture.
        even_light: Whether the picture is the quantity itself, as that of a radar or a model is.
        mesh: The number of cells along the longer side, or a `skfem.MeshTri`. The flow is given
            on it, and what it cannot hold adds to the uncertainty. None suits it to the data.
        start: A first velocity: a pair of numbers, formulas or functions, or a flow's `velocity`.
        callback: Called as `callback(iteration, velocity)` with each iterate of each fit.
        executor: Shares the overlapping stretches of a long film among its workers. `callback`
            then hears only the last iterate of each.

    Returns:
        The flow. A `DriftWarning` tells of each reason to doubt it.

    Raises:
        InputError: An argument cannot be used, the film has no contrast, or its frames are too
            large for the memory.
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
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function of (iteration, velocity).")
    statements = Statements(
        diffusivity, decay, incompressible, steady, no_slip, sources, even_light, start
    )
    check_memory(max(map(len, cut(film))), film.mask.shape)
    shared = shared_background(film, partial(_fitted, statements=statements))
    background = shared.image if shared else None
    fit = partial(_fitted, statements=statements, mesh=mesh, background=background)
    flow, warnings = track_in_stretches(
        film, fit, executor, steady=statements.steady, callback=callback
    )
    flow = shared.with_its_error(flow) if shared else flow
    # A picture that hardly changes has nothing to converge to, and its warning says so.
    if not (flow.converged or {nothing_changes.__name__, standing.__name__} & set(flow.topics)):
        advice = " ".join(flow.warnings) or "Check that the frames show a pattern that is carried."
        message = f"No convergence after {flow.iterations} steps. {flow.stop_reason} {advice}"
        raise ConvergenceError(message, flow)
    warn(*warnings)
    return flow


def _fitted(
    film: Film,
    first_frame: int,
    callback: Callback | None,
    *,
    statements: Statements,
    mesh: MeshLike = None,
    background: Array | None = None,
) -> Tracked:
    """One stretch, whose frames count from `first_frame` in what is said of them."""
    meshing = Meshing(film, mesh)
    iterations, latest, users_errors = -1, None, np.geterr()

    def observe(data: Frames, _: int, state: State) -> None:
        """The iterates count on through all fits."""
        nonlocal iterations, latest
        iterations, latest = iterations + 1, state
        if callback is not None:
            with np.errstate(**users_errors):
                callback(iterations, velocity_field(state.model, data, meshing))

    with all_cores():
        data = Frames(film, meshing.mask, first_frame, background)
        best = best_fit(data, partial(_iterated, statements=statements, observe=observe))
        if best.stop.converged:
            last = best.stop.last
            for last in obeying(best.stop.last, statements.no_slip):
                logger.info("Under the laws of fluids: %s", _describe(last, best.data))
                observe(best.data, 0, last)
            if latest is not last:  # the last iterate is always the answer
                observe(best.data, 0, last)
            best = best._replace(stop=best.stop._replace(last=last, iterations=iterations))
        return Tracked(*reported(best, meshing))


def _iterated(
    data: Frames,
    earlier: Fit | None,
    *,
    statements: Statements,
    observe: Callable[[Frames, int, State], None],
) -> Fit:
    """A wrong clock is mended on the way, and a camera is steadied."""
    search = (
        earlier.search
        if earlier
        else Search(statements.terms(data), statements.numbers(data), data)
    )
    levels = [data.finest] if earlier else pyramid(data.finest)
    watch, describe = partial(observe, data), partial(_describe, data=data)
    try:
        with np.errstate(over="raise", invalid="raise"):  # as frames that no flow explains may
            first = earlier.on(data) if earlier else _start(data, levels[0], statements)
            schedule = steps(first, data, levels, search)
            stop = run(schedule, MOST_STEPS, watch, describe, " error bars")
    except Restart as restart:
        return _iterated(restart.data, None, statements=statements, observe=observe)
    if stop.last.solved is None or stop.last.model.level is not data.finest:
        stop = stop._replace(last=on_own_pixels(stop.last, data.finest))
    return Fit(data, stop, search)


def _start(data: Frames, coarsest: Level, statements: Statements) -> Prediction:
    stated, velocity = statements.terms(data), statements.velocity(data, coarsest)
    model = first_model(coarsest, velocity, presumed(data.finest, stated))
    if data.particles and velocity is None:
        model = correlated(model, data.finest, stated)
    # A stated number is first left to the data, so that they can contradict it.
    free = {term: Part(np.zeros((1, 1))) for term in statements.numbers(data)}
    return first_prediction(model.having(free), GAINS[1])


def _describe(state: State, data: Frames) -> str:
    model, binning = state.model, state.model.level.binning
    x, y = model.level.grid.axes
    velocity = model.velocity(model.level.timeline.times[:1], x[::4], y[::4])
    speed = np.median(np.hypot(*(velocity[0] * data.speeds[:, None, None])))
    kappa = model[Channel.DIFFUSIVITY].item() * data.length**2 / data.interval
    binned = f", binned {binning} × {binning}" * (binning > 1)
    return f"median speed {speed:.4g}" + f", diffusivity {kappa:.3g}{binned}" * (not data.particles)
