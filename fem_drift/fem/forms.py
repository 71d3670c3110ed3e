"""The weak forms of u_t − κΔu + b·∇u + C u = f. A drift q is the velocity b = (q, 0)."""

from typing import Any

from skfem import BilinearForm, LinearForm
from skfem.helpers import dot, grad


@BilinearForm
def mass(u: Any, v: Any, _: Any) -> Any:
    return u * v


@BilinearForm
def stiffness(u: Any, v: Any, _: Any) -> Any:
    return dot(grad(u), grad(v))


@BilinearForm
def advection(u: Any, v: Any, w: Any) -> Any:
    return dot(w.velocity, grad(u)) * v


@BilinearForm
def exchange(u: Any, v: Any, w: Any) -> Any:
    return w.coefficient * u * v


@LinearForm
def flux(v: Any, w: Any) -> Any:
    return w.normal_derivative * v
