"""From a film to a `Flow`."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from ..fem.region import MeshLike
from ..fem.vector import VectorField
from ..inference.loop import Stop, run
from ..model.errors import ConvergenceError, InputError, warn
from ..model.film import Film
from ..model.quantity import QuantityLike
from .data.cores import all_cores
from .data.footage import Footage
from .data.pyramid import pyramid
from .fit.again import (
    Fit,
    without_creep,
    without_doubtful_areas,
    without_foreign_things,
    without_needless_gaps,
    without_presumption,
)
from .fit.choice import Choice
from .fit.model import Model
from .fit.schedule import ShakenCamera, WrongClock, on_own_pixels, steps
from .fit.start import first_model, presumed
from .fit.step import State
from .result.flow import Flow
from .result.meshing import Meshing
from .result.report import reported, velocity_field
from .statements import Statements
from .stretches import Callback, Tracked, Workshop, track_in_stretches
from .terms.camera import BACKGROUND
from .terms.term import Channel

# A film takes about ten, and each level has a limit of its own.
MOST_STEPS = 150
# Each mending of the clock may show another dropped frame, up to so many times.
MOST_MENDINGS = 3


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
    if callback is not None and not callable(callback):
        raise InputError("callback must be a function of (iteration, velocity).")
    statements = Statements(
        diffusivity, decay, incompressible, steady, no_slip, sources, even_light, start
    )
    fit = partial(_fitted, statements=statements, mesh=mesh)
    flow, doubts = track_in_stretches(
        film, fit, executor, steady=statements.steady, callback=callback
    )
    if not flow.converged:
        advice = " ".join(flow.warnings) or "Check that the frames show a pattern that is carried."
        message = f"No convergence after {flow.iterations} steps. {flow.stop_reason} {advice}"
        raise ConvergenceError(message, flow)
    warn(*doubts)
    return flow


def _fitted(
    film: Film,
    first_frame: int,
    callback: Callback | None,
    *,
    statements: Statements,
    mesh: MeshLike,
) -> Tracked:
    """One stretch, whose frames count from `first_frame` in what is said of them."""
    meshing = Meshing(film, mesh)
    iterations, latest = -1, None

    def observe(footage: Footage, _: int, state: State) -> None:
        """The iterates count on through all fits."""
        nonlocal iterations, latest
        iterations, latest = iterations + 1, state
        if callback is not None:
            callback(iterations, velocity_field(state.model, footage, meshing))

    fit = partial(_iterated, statements=statements, observe=observe)
    with all_cores():
        best = fit(Footage(film, meshing.mask, first_frame))
        whole = without_presumption(best, partial(fit, presuming=False))
        best = without_foreign_things(without_doubtful_areas(whole, fit), fit)
        best = without_needless_gaps(best, whole, partial(fit, earlier=best.stop.last.model))
        best = without_creep(best, fit)
        if best.stop.converged:
            if latest is not best.stop.last:  # the last iterate is always the answer
                observe(best.footage, 0, best.stop.last)
            best = best._replace(stop=best.stop._replace(iterations=iterations))
        return Tracked(*reported(best, meshing))


def _iterated(
    footage: Footage,
    statements: Statements,
    observe: Callable[[Footage, int, State], None],
    presuming: bool = True,
    earlier: Model | None = None,
) -> Fit:
    """A wrong clock is mended on the way, and a camera is steadied.

    It goes on from an `earlier` model of the same frames, if there is one.
    """

    def fit() -> tuple[Stop[State], Choice]:
        finest, stated = footage.finest, statements.terms(footage)
        choice = Choice(stated, statements.numbers(footage), footage.jolts is not None)
        if earlier:
            levels, model = [finest], earlier.on(finest)
        else:
            levels = pyramid(finest)
            likely = presumed(finest, stated if presuming else stated | {BACKGROUND: False})
            model = first_model(levels[0], statements.velocity(footage, levels[0]), likely)
        schedule = steps(
            model, levels, choice, statements.no_slip, footage.mendings >= MOST_MENDINGS
        )
        describe = partial(_describe, footage=footage)
        return run(schedule, MOST_STEPS, partial(observe, footage), describe, " error bars"), choice

    with np.errstate(over="raise", invalid="raise"):  # as frames that no flow explains may
        while True:
            try:
                stop, choice = fit()
                break
            except WrongClock as wrong:
                footage = footage.with_clock(wrong.durations)
            except ShakenCamera as shaken:
                footage = footage.steadied(shaken.jolts)
            earlier = None
    if stop.last.solved is None or stop.last.model.level is not footage.finest:
        stop = stop._replace(last=on_own_pixels(stop.last, footage.finest))
    return Fit(footage, stop, choice)


def _describe(state: State, footage: Footage) -> str:
    model, binning = state.model, state.model.level.binning
    x, y = model.level.grid.axes
    velocity = model.velocity(model.level.timeline.times[:1], x[::4], y[::4])
    speed = np.median(np.hypot(*(velocity[0] * footage.speeds[:, None, None])))
    kappa = model[Channel.DIFFUSIVITY].item() * footage.length**2 / footage.interval
    binned = f", binned {binning} × {binning}" * (binning > 1)
    return f"median speed {speed:.4g}, diffusivity {kappa:.3g}{binned}"
