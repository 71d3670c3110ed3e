"""The paper's experiment: its problem, its three drifts, its noise, and the measure of error."""

import numpy as np

from .fem.field import Field
from .model.checks import Array, bounding_box
from .model.problem import Dirichlet, Neumann, Problem
from .model.quantity import Quantity, QuantityLike

PROBLEM = Problem(
    source="5*sin(pi*x)*sin(pi*y)",
    potential=5,
    final_time=1,
    initial="exp(x)",
    boundaries={
        "bottom": Dirichlet("exp(t + x)"),
        "top": Dirichlet("exp(t + x)"),
        "left": Neumann("-exp(t)"),
        "right": Neumann("exp(t + 1)"),
    },
)


def smooth(x: Array, y: Array) -> Array:
    return 1 + np.sin(np.pi * x) * np.sin(np.pi * y)


def square(x: Array, y: Array) -> Array:
    return 1 + 0.4 * (_within(x, 0.42, 0.78) & _within(y, 0.22, 0.58))


def character(x: Array, y: Array) -> Array:
    """A frame with a bar through it. The paper gives no coordinates, so these are our own."""
    outer = _within(x, 0.2, 0.8) & _within(y, 0.35, 0.7)
    inner = _within(x, 0.28, 0.72) & _within(y, 0.43, 0.62)
    bar = _within(x, 0.46, 0.54) & _within(y, 0.12, 0.88)
    return 1 + 0.4 * ((outer & np.logical_not(inner)) | bar)


def _within(values: Array, low: float, high: float) -> np.ndarray:
    return (low <= values) & (values <= high)


DRIFTS = {drift.__name__: drift for drift in (smooth, square, character)}


def add_noise(values: Array, delta: float, seed: int = 0) -> Array:
    """Add uniform noise of width δ max|values|. The paper calls δ = 2e-2 noise of 1 %.

    Args:
        values: An array of any shape.
        delta: δ.
        seed: The same seed gives the same noise.
    """
    draws = np.random.default_rng(seed).uniform(-0.5, 0.5, np.shape(values))
    return values + delta * np.abs(values).max() * draws


def relative_error(field: Field, exact: QuantityLike, cells: int = 400) -> float:
    """‖field − exact‖ / ‖exact‖ in L² over the field's region.

    Args:
        field: What was found.
        exact: The truth, as a quantity.
        cells: The midpoint rule takes cells × cells points in the box around the region.
    """
    midpoints = (np.arange(cells) + 0.5) / cells
    x, y = np.meshgrid(*(a + (b - a) * midpoints for a, b in bounding_box(*field.basis.mesh.p)))
    found = field(x, y)
    inside = ~np.isnan(found)
    truth = Quantity(exact, "exact")(x[inside], y[inside])
    return float(np.linalg.norm(found[inside] - truth) / np.linalg.norm(truth))
