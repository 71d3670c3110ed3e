"""The paper's operator K, whose fixed point is the medium.

At a snapshot g, the equation is linear in the coefficients:

    b·∇g − κΔg + C g = f − u_t(T).

K solves it for those that are sought, with u_t from a forward solve. For one experiment and the
drift that is the paper's K ψ = (f − u_t(T; ψ) + κΔg − C g) / g_x.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import expm

from ...fem.medium import POTENTIAL
from ...fem.region import MeshLike
from ...fem.time.evolution import Evolution
from ...fem.time.krylov import KrylovEvolution
from ...model.checks import Array, place, real_array
from ...model.errors import InputError, warn
from ...model.quantity import is_vector
from ..inversion import Data, Inversion, Problems, checked_task
from ..unknowns import Drift, Find
from .cells import default_cells
from .derivatives import differentiate
from .determinacy import Inapplicable
from .equations import Equations
from .jumps import without_ringing


class NodalOperator:
    """K on flat vectors of coefficients. A `plain` one neither smooths nor limits."""

    def __init__(self, inversion: Inversion, plain: bool = False) -> None:
        for unknown in inversion.unknowns:
            if objection := unknown.objection_to_k():
                raise Inapplicable(objection)
        if any(experiment.data.is_series for experiment in inversion.experiments):
            raise Inapplicable("K differentiates snapshots, but these are sensors over time.")
        snapshots = tuple(s for experiment in inversion.experiments for s in experiment.snapshots())
        self.inversion = inversion = replace(inversion, experiments=snapshots)
        try:
            derivatives = differentiate(inversion, plain)
        except InputError as error:
            found = (warning for experiment in snapshots for warning in experiment.warnings)
            raise Inapplicable(" ".join(map(str, (*found, error)))) from None
        self.noises = [each.noise for each in derivatives]
        self.smoothed = any(each.smoothed for each in derivatives)
        self.equations = Equations(inversion, derivatives)
        self.forcing = np.array([each.forcing for each in derivatives])
        if not plain and self.equations.columns.shape[:2] == (1, 1) and inversion.layout.size > 1:
            self.forcing[0] = without_ringing(
                inversion, self.forcing[0], self.equations.columns[0, 0]
            )
        self.initial_guess = self.equations.solve(self.forcing)

    def __call__(self, evolutions: Sequence[Evolution]) -> Array:
        """K ψ, from the solutions for ψ: the equations at time T, solved for the unknowns."""
        rates = np.array([u.rate for u in evolutions])
        for rate, experiment, u in zip(rates, self.inversion.experiments, evolutions, strict=True):
            if pull := _pull(u):
                rate += pull * experiment.residual(u).mean()
        return self.equations.solve(self.forcing - rates)

    def newton_step(self, evolutions: list[KrylovEvolution], image: Array, change: Array) -> Array:
        """Nearly ψ + (I − K')⁻¹ `change`, from the `image` K ψ = ψ + `change` and nearby solutions.

        If ∇u grows as exp(γt), I − K' acts on each equation as (1 − exp(−T (A + γ))) A/(A + γ).
        That differs from one only on the slow modes of A, which u has at hand. The pull adds to A.
        """
        corrections = []
        with np.errstate(all="ignore"):
            for u, side in zip(evolutions, self.equations.sides(change), strict=True):
                bending = self.inversion.space.stiffness @ u.state
                growth = (bending @ u.rate) / (bending @ u.state)
                modes, operator, slow = u.modes(side)
                one = np.eye(len(operator))
                operator = operator + _pull(u) * one
                grown = operator + growth * one
                whole = np.linalg.solve(
                    (one - expm(-u.system.duration * grown)) @ operator, grown @ slow
                )
                corrections.append((whole - slow) @ modes)
            better = self.equations.positive(
                image + self.equations.least_squares(np.array(corrections))
            )
        return better if np.isfinite(better).all() else image


def _pull(u: Evolution) -> float:
    """The strength of a pull on the mean of g − u(T), which is zero at the true medium.

    With fluxes on all sides and C = 0, K cannot tell g from g plus a constant, and would have
    false fixed points.
    """
    if not u.system.floats(u.medium):
        return 0.0
    return max(0.0, 1 / u.system.duration - abs(u.medium.mean(POTENTIAL)))


class DriftOperator:
    """K for some experiments. For the drift, `K(drift)` and `K.initial_guess` are `Field`s.

    For other unknowns they are mappings from names to values. Given a flat vector of all their
    coefficients on `K.basis`, the scikit-fem basis, K gives such a vector.

    Args:
        problem: What is known of the equation, or a list with that for each experiment.
        data: The snapshot g = u(T), or a list of them.
        find: What is sought, as in `reconstruct`.
        mesh: As in `reconstruct`.
        degree: 1 or 2, for P1 or P2 elements.
        noise: The standard deviation of the data's error. None estimates it, and `K.noise`
            holds the level that is used.
        time_steps: The number of steps of backward Euler. None makes the time error negligible.

    Examples:
        The true drift is a fixed point.

        >>> import fem_drift as fd
        >>> from fem_drift.cases import PROBLEM
        >>> K = fd.DriftOperator(PROBLEM, fd.simulate(PROBLEM, "1 + x*y", mesh=40), mesh=10)
        >>> print(K("1 + x*y")(0.5, 0.8).round(2))
        1.4
        >>> K(K.initial_guess.coefficients).shape == (K.basis.N,)
        True
    """

    def __init__(
        self,
        problem: Problems,
        data: Data,
        *,
        find: Find = None,
        mesh: MeshLike = None,
        degree: int = 2,
        noise: float | None = None,
        time_steps: int | None = None,
    ) -> None:
        task = checked_task(problem, data, find, mesh, degree, noise, time_steps)
        self._nodal = NodalOperator(inversion := task.pose(default_cells(task)))
        self._layout = inversion.layout
        warn(*(warning for experiment in inversion.experiments for warning in experiment.warnings))
        self.basis, self.noise = inversion.space.basis, self._nodal.noises[0]
        self.initial_guess = self._shown(self._nodal.initial_guess)

    def __call__(self, drift: Any) -> Any:
        inversion, unknowns = self._nodal.inversion, self._layout.unknowns
        is_pair = (
            unknowns[0].is_vector and is_vector(drift) and len(drift) == inversion.space.dimension
        )
        is_list = isinstance(drift, list | tuple) and not is_pair
        if is_list or (isinstance(drift, np.ndarray) and drift.ndim):
            return self._of(self._checked(real_array(drift, "drift")))
        given = inversion.by_name(drift, "the argument of K")
        return self._shown(self._of(self._layout.vector(given, "drift")))

    def _shown(self, vector: Array) -> Any:
        values = self._layout.values(vector)
        return values[Drift.name] if self._layout.unknowns == (Drift(),) else values

    def _of(self, vector: Array) -> Array:
        evolutions = self._nodal.inversion.evolve(self._layout.medium(vector))
        warn(*(warning for u in evolutions for warning in u.warnings))
        return self._nodal(evolutions)

    def _checked(self, vector: Array) -> Array:
        if vector.shape != (self._layout.size,):
            raise InputError(
                f"K takes a vector of {self._layout.size} coefficients, the values of each unknown "
                f"at K.basis.doflocs, not the shape {vector.shape}. Give a drift from another mesh "
                "as a Field, and a matrix of values as Samples.from_grid(values)."
            )
        for unknown, _, row in self._layout.entries(vector):
            if not np.isfinite(row).all():
                where = place(*self.basis.doflocs[:, np.isfinite(row).argmin()])
                raise InputError(
                    f"{unknown.name} is not finite at {where}. It needs a value at every node."
                )
        return vector
