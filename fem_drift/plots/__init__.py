"""Figures of results. None needs pyplot, and none opens a window."""

from typing import TYPE_CHECKING, Any

from ..film.result.flow import Flow
from ..model.errors import InputError
from ..snapshot.result import Reconstruction
from . import flow, reconstruction
from .drawing import draw
from .panels import as_png

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["as_png", "draw", "plot"]


def plot(result: Reconstruction | Flow, exact: Any = None) -> "Figure":
    """The overview of a result, as in its overview.png.

    Args:
        result: For a `Reconstruction`, the figure shows the data, what was found, the misfit and
            the course of the iteration: as curves on a line, and as slices of a solid. For a
            `Flow`, it shows a frame with streamlines, the speed, the vorticity, the uncertainty
            and the residual, and how the flow changes.
        exact: The truth for the first unknown of a `Reconstruction`, or a mapping from names to
            truths. It adds the errors.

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
