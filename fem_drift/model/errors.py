"""The errors and the warnings that users meet."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from types import FrameType
from typing import Any


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class ConvergenceError(RuntimeError):
    """The iteration did not converge.

    Args:
        message: Why not, and what to try.
        result: The `Reconstruction` or the `Flow` as far as it got, kept under this name.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class DriftWarning(UserWarning):
    """There is a result, and a reason to doubt it."""


class ResolutionWarning(DriftWarning):
    """The mesh or the time integration is too coarse for the problem."""


class PoorFitWarning(DriftWarning):
    """The model does not explain the data."""


class WeakDataWarning(DriftWarning):
    """The data say little or nothing about the answer."""


class SpoiltDataWarning(DriftWarning):
    """Some of the data were set aside, filled in, or may have been read otherwise than meant."""


def warn(*doubts: DriftWarning) -> None:
    """Issue warnings that point at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("fem_drift."):
        frame, level = frame.f_back, level + 1
    for warning in doubts:
        warnings.warn(warning, stacklevel=level)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """' Did you mean …?' with the closest choice, or nothing if none is close."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
