"""The weak forms of u_t − ∇·(κ∇u) + b·∇u + C u = f. scikit-fem assembles each on the mesh.

A form must stay linear in its coefficient, since the fit takes its derivatives from that.
"""

from typing import Any

from skfem import BilinearForm, LinearForm
from skfem.helpers import dot, grad, jump


@BilinearForm
def mass(u: Any, v: Any, _: Any) -> Any:
    return u * v


@BilinearForm
def stiffness(u: Any, v: Any, w: Any) -> Any:
    return w.diffusivity * dot(grad(u), grad(v))


@BilinearForm
def advection(u: Any, v: Any, w: Any) -> Any:
    return dot(w.velocity, grad(u)) * v


@BilinearForm
def reaction(u: Any, v: Any, w: Any) -> Any:
    return w.potential * u * v


@LinearForm
def source(v: Any, w: Any) -> Any:
    return w.value * v


@BilinearForm
def exchange(u: Any, v: Any, w: Any) -> Any:
    return w.conductance * u * v


@LinearForm
def flux(v: Any, w: Any) -> Any:
    return w.conductance * w.value * v


@BilinearForm
def kinks(u: Any, v: Any, w: Any) -> Any:
    """No part of the equation: the jumps of the slope from cell to cell."""
    of_u, of_v = jump(w, dot(grad(u), w.n), dot(grad(v), w.n))
    return w.weight * of_u * of_v
