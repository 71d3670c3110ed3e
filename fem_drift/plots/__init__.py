"""Figures. Fields are evaluated at the pixels, so P2 and holes are exact at any mesh size."""

from .panels import as_png, draw
from .reconstruction import plot

__all__ = ["as_png", "draw", "plot"]
