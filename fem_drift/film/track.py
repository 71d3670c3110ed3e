"""From a film to a `Flow`."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ..fem.region import MeshLike
from ..fem.vector import VectorField
from ..inference.loop import run
from ..model.checks import number
from ..model.errors import ConvergenceError, InputError, warn
from ..model.film import Film
from ..model.quantity import QuantityLike
from .choice import Freedom
from .fit import State, steps
from .footage import Footage
from .model import DIFFUSIVITY
from .report import reported, velocity_field
from .result.flow import Flow
from .result.meshing import Meshing
from .start import first_state, views
from .stretches import Callback, Tracked, Workshop, track_in_stretches

# A film takes about ten, and each stage has a limit of its own.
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
    executor: Executor | Workshop | None = None,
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
        callback: Called as `callback(iteration, velocity)` with each iterate. With an `executor`,
            it hears only the last of each stretch.
        executor: A `concurrent.futures.Executor`, to share the stretches of a long film.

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
    fit = partial(
        _fit, kappa=kappa, decay=decay, incompressible=incompressible, mesh=mesh, start=start
    )
    flow, doubts = track_in_stretches(film, fit, executor, callback=callback)
    if not flow.converged:
        advice = " ".join(flow.warnings) or (
            "Check that the frames show a pattern that is carried, or track fewer of them, with "
            "--frames or --window."
        )
        message = f"No convergence after {flow.iterations} steps. {flow.stop_reason} {advice}"
        raise ConvergenceError(message, flow)
    warn(*doubts)
    return flow


def _fit(
    film: Film,
    first_frame: int,
    callback: Callback | None,
    *,
    kappa: float | None,
    decay: float | None,
    incompressible: bool | None,
    mesh: MeshLike,
    start: Sequence[QuantityLike] | VectorField | None,
) -> Tracked:
    """One stretch, whose frames count from `first_frame` in what is said of them."""
    meshing = Meshing(film, mesh)
    footage = Footage(film, meshing.mask)
    found = views(footage)
    freedom = Freedom(footage.finest, incompressible is None)

    def observe(iteration: int, state: State) -> None:
        if callback is not None:
            callback(iteration, velocity_field(state.model, footage, meshing))

    with threadpool_limits(1):  # the matrices are too small to share out
        first = first_state(found[0], freedom, start, kappa, decay, incompressible is False)
        stop = run(steps(first, found, freedom), MOST_STEPS, observe, _describe, " deviations")
        if stop.last.posterior is None:
            raise InputError("The first step overflowed. Check the start, and any fixed numbers.")
        flow, warning = reported(stop, found[0], meshing, not incompressible)
    return Tracked(flow, (warning,) if warning else ())


def _describe(state: State) -> str:
    view, footage = state.pairing.view, state.pairing.view.footage
    velocity = state.model.velocity(view.pixels.x[::4], view.pixels.y[::4]) * footage.speed
    kappa = state.model.numbers[DIFFUSIVITY] * footage.speed * footage.length
    binned = f", on {view.binning} × {view.binning} pixels" if view.binning > 1 else ""
    return f"median speed {np.median(np.hypot(*velocity)):.4g}, diffusivity {kappa:.3g}{binned}"
