"""The paper's operator K, whose fixed point is the drift."""

from typing import Any, overload

import numpy as np
from scipy.linalg import expm

from ...fem.field import Field
from ...fem.region import MeshLike
from ...fem.simulate import Evolution, discretise
from ...fem.time.krylov import KrylovEvolution
from ...model.checks import Array, place, real_array
from ...model.errors import InputError, warn
from ...model.problem import Problem
from ...model.quantity import QuantityLike
from ...model.samples import Samples
from ..inversion import Inversion, pose
from .derivatives import Derivatives, differentiate, slope_fault
from .jumps import without_ringing


class Inapplicable(InputError):
    """K cannot be formed from these data. The one argument is the objection."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} Regularized (--method smooth or blocky) needs neither dense data "
            "nor a slope of one sign."
        )


class NodalOperator:
    """K on coefficient vectors: K ψ = (f − u_t(T; ψ) + κΔg − C g) / g_x."""

    def __init__(self, inversion: Inversion, derivatives: Derivatives | None = None) -> None:
        self.inversion = inversion
        try:
            derivatives = derivatives or differentiate(inversion)
        except InputError as error:
            raise Inapplicable(" ".join(map(str, (*inversion.warnings, error)))) from None
        self.forcing, self.slope, self.noise, self.smoothed = derivatives
        if fault := slope_fault(inversion, self.slope):
            raise Inapplicable(f"The data's slope {fault}, but K divides by it.")
        self.forcing = without_ringing(inversion, self.forcing, self.slope)
        self.initial_guess = self.forcing / self.slope
        # With Neumann sides alone and C = 0, K cannot tell g from g plus a constant, and has
        # false fixed points. A pull on the mean of g − u(T) removes them, and is zero at q.
        problem, loads = inversion.problem, inversion.system.loads
        floating = loads.free.size == inversion.space.size and not loads.exchange.count_nonzero()
        self._pull = max(0.0, 1 / problem.final_time - problem.potential) if floating else 0.0

    def __call__(self, u: Evolution) -> Array:
        """K ψ, from the solution for ψ: the equation at time T, solved for the drift."""
        pull = self._pull and self._pull * self.inversion.data.residual(u.state).mean()
        return (self.forcing - u.rate - pull) / self.slope

    def newton_step(self, u: KrylovEvolution, image: Array, change: Array) -> Array:
        """Nearly ψ + (I − K')⁻¹ `change`, from the `image` K ψ = ψ + `change` and a nearby `u`.

        If ∇u grows as exp(γt), then g_x (I − K') / g_x = (1 − exp(−T (A + γ))) A / (A + γ). That
        differs from one only on the slow modes of A, which u has at hand. The pull adds to A.
        """
        space, duration = self.inversion.space, self.inversion.problem.final_time
        with np.errstate(all="ignore"):
            bending = space.stiffness @ u.state
            growth = (bending @ u.rate) / (bending @ u.state)
            modes, operator, slow = u.modes(self.slope * change)
            one = np.eye(len(operator))
            operator = operator + self._pull * one
            grown = operator + growth * one
            whole = np.linalg.solve((one - expm(-duration * grown)) @ operator, grown @ slow)
            drift = image + (whole - slow) @ modes / self.slope
        return drift if np.isfinite(drift).all() else image


class DriftOperator:
    """K for one problem and one set of data. `K(drift)` and `K.initial_guess` are `Field`s.

    Given a vector of coefficients on `K.basis`, the scikit-fem basis, K gives such a vector.

    Args:
        problem: All of the equation but the drift.
        data: The snapshot g = u(T).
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
        problem: Problem,
        data: Samples | Field,
        *,
        mesh: MeshLike = None,
        degree: int = 2,
        noise: float | None = None,
        time_steps: int | None = None,
    ) -> None:
        self._nodal = NodalOperator(pose(problem, data, mesh, degree, noise, time_steps))
        self._space = self._nodal.inversion.space
        warn(*self._nodal.inversion.warnings)
        self.basis, self.noise = self._space.basis, self._nodal.noise
        self.initial_guess = self._space.field(self._nodal.initial_guess)

    @overload
    def __call__(self, drift: Array | list[float]) -> Array: ...
    @overload
    def __call__(self, drift: QuantityLike) -> Field: ...

    def __call__(self, drift: Any) -> Array | Field:
        if isinstance(drift, list | tuple) or (isinstance(drift, np.ndarray) and drift.ndim > 0):
            return self._of(self._checked(real_array(drift, "drift")))
        return self._space.field(self._of(discretise(drift, "drift", self._space)))

    def _of(self, coefficients: Array) -> Array:
        u = self._nodal.inversion.evolve(coefficients)
        warn(*u.warnings)
        return self._nodal(u)

    def _checked(self, vector: Array) -> Array:
        if vector.shape != (self.basis.N,):
            raise InputError(
                f"K takes a vector of {self.basis.N} coefficients, the values at K.basis.doflocs, "
                f"not the shape {vector.shape}. Give a drift from another mesh as a Field, and a "
                "matrix of values as Samples.from_grid(values)."
            )
        if not np.isfinite(vector).all():
            where = place(*self.basis.doflocs[:, np.isfinite(vector).argmin()])
            raise InputError(f"drift is not finite at {where}. It needs a value at every node.")
        return vector
