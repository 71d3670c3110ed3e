"""What a term of the model is.

The camera sees  exp(light) (u − dark) + dark + background,  shifted, blurred and flickering, where
u_t − κΔu + b·∇u + C u = s.  Each of these fields is a channel, and is the sum of its terms.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from ...model.checks import Array
from ..data.pyramid import Level
from .numbers import Numbers
from .series import Series

Basis = Series | Numbers


def is_scalar(basis: Basis) -> bool:
    """Whether it is a few numbers for the whole film."""
    return basis.shape[:-1] == (1,)


class Channel(Enum):
    VELOCITY = auto()
    DIFFUSIVITY = auto()
    DECAY = auto()
    SOURCE = auto()
    LEVELS = auto()
    BACKGROUND = auto()
    LIGHT = auto()
    DARK = auto()
    FLICKER = auto()
    POSE = auto()
    BLUR = auto()


@dataclass(frozen=True, eq=False)
class Term:
    name: str
    channel: Channel
    basis: Callable[[Level], Basis]
    deviation: float | None = None
    """Of its coefficients' prior. None lets the data choose."""
    largest: float = math.inf
    """That the data may choose."""
    least_intervals: int = 1
    """With fewer intervals between frames it cannot be told from the others."""
    in_a_row: bool = False
    """Whether those must follow each other without a pause."""
    is_flexible: bool = False
    """Whether it could stand in for a flow that is not yet found, so that it must wait."""
    needs: tuple["Term", ...] = ()
    """It is only in the model beside one of these."""
    sentence: Callable[[Array], str] | None = None
    """Reports it as a fault of the camera, given its field."""

    def __repr__(self) -> str:
        return self.name


Coefficients = dict[Term, Array]
