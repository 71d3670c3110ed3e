"""The paper's operator K, whose fixed point is the drift."""

from ...fem.field import Field
from ...fem.region import MeshLike
from ...fem.simulate import Evolution, discretise
from ...model.checks import Array
from ...model.errors import InputError
from ...model.problem import Problem
from ...model.quantity import QuantityLike
from ...model.samples import Samples
from ..setup import Setup
from .derivatives import Derivatives, differentiate, slope_fault


class NodalOperator:
    """K on coefficient vectors: K ψ = (f − u_t(T; ψ) + κΔg − C g) / g_x."""

    def __init__(self, setup: Setup, derivatives: Derivatives | None = None) -> None:
        self.setup = setup
        try:
            self.forcing, self.slope, self.noise = derivatives or differentiate(setup)
        except InputError as error:
            raise InputError(f"{error} {_ALTERNATIVE}") from None
        if fault := slope_fault(setup, self.slope):
            raise InputError(f"The data's slope {fault}, but K divides by it. {_ALTERNATIVE}")
        self.initial_guess = self.forcing / self.slope
        # With Neumann sides alone and C = 0, K cannot tell g from g plus a constant, and has
        # false fixed points. A pull on the mean of g − u(T) removes them, and is zero at q.
        problem, floating = setup.problem, setup.system.loads.free.size == setup.space.size
        self._pull = max(0.0, 1 / problem.final_time - problem.potential) if floating else 0.0

    def __call__(self, drift: Array) -> Array:
        return self.of(self.setup.evolve(drift))

    def of(self, u: Evolution) -> Array:
        """The equation at time T, solved for the drift."""
        pull = self._pull and self._pull * self.setup.residual(u.state).mean()
        return (self.forcing - u.rate - pull) / self.slope


_ALTERNATIVE = (
    "Regularized (--method smooth or blocky) needs neither dense data nor a slope of one sign."
)


class DriftOperator:
    """K for one problem and one set of data. `K(drift)` and `K.initial_guess` are `Field`s.

    The arguments are those of `reconstruct`. `noise` holds the level that was used.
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
        self._nodal = NodalOperator(Setup(problem, data, mesh, degree, noise, time_steps))
        self._space = self._nodal.setup.space
        self.noise = self._nodal.noise
        self.initial_guess = self._space.field(self._nodal.initial_guess)

    def __call__(self, drift: QuantityLike) -> Field:
        return self._space.field(self._nodal(discretise(drift, "drift", self._space)))
