"""The weak forms of u_t − κΔu + q u_x + C u = f."""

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
    return w.drift * grad(u)[0] * v


@LinearForm
def flux(v: Any, w: Any) -> Any:
    return w.normal_derivative * v
