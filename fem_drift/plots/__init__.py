"""Figures of results. None needs pyplot, and none opens a window."""

from typing import TYPE_CHECKING

from ..film.result.flow import Flow
from ..model.errors import InputError
from ..model.quantity import QuantityLike
from ..snapshot.result import Reconstruction
from . import flow, reconstruction
from .drawing import draw
from .panels import as_png

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["as_png", "draw", "plot"]


def plot(result: Reconstruction | Flow, exact: QuantityLike | None = None) -> "Figure":
    """The overview of a result, as in its overview.png.

    Args:
        result: For a `Reconstruction`, the figure shows the data, the drift, the misfit and the
            course of the iteration. For a `Flow`, it shows a frame with streamlines, the speed,
            the vorticity, the uncertainty and the residual, and how the flow changes.
        exact: The true drift of a `Reconstruction`, which adds the error.

    Returns:
        A matplotlib figure. A notebook shows it, and `savefig` stores it.
    """
    if isinstance(result, Reconstruction):
        return reconstruction.overview(result, exact)
    if not isinstance(result, Flow):
        raise InputError(
            f"plot needs a Reconstruction, not {type(result).__name__}. A Flow serves too."
        )
    if exact is not None:
        raise InputError("exact is the true drift of a Reconstruction. Leave it out for a Flow.")
    return flow.overview(result)
