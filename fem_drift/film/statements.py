"""What the user has stated of a flow, checked, and as the fit needs it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fem.vector import VectorField
from ..model.checks import Array, number
from ..model.errors import InputError
from ..model.quantity import Quantity
from .data.frames import Frames
from .data.gaps import filled
from .data.pyramid import Level
from .terms.camera import BACKGROUND, BLUR, CHANGING_LIGHT, FLICKER, LEVELS, LIGHT
from .terms.dye import CHANGING_SOURCE, DECAY, DIFFUSIVITY, SOURCE
from .terms.term import Term
from .terms.velocity import CHANGE, CHANGING_DIVERGENCE, DIVERGENCE

# For each statement: its value that takes the first of some terms in. The other leaves all out.
SWITCHES = {
    "incompressible": (False, (DIVERGENCE, CHANGING_DIVERGENCE)),
    "steady": (False, (CHANGE, CHANGING_DIVERGENCE)),
    "sources": (True, (SOURCE, CHANGING_SOURCE)),
    "even_light": (False, (LIGHT, CHANGING_LIGHT, BACKGROUND, FLICKER, LEVELS, BLUR)),
}


@dataclass(frozen=True, eq=False)
class Statements:
    diffusivity: float | None
    decay: float | None
    incompressible: bool | None
    steady: bool | None
    no_slip: bool | None
    sources: bool | None
    even_light: bool | None
    start: Any

    def __post_init__(self) -> None:
        for name in (*SWITCHES, "no_slip"):
            if not isinstance(value := getattr(self, name), bool | np.bool_ | None):
                raise InputError(f"{name} must be True, False or None, not {value!r:.60}.")
            vars(self)[name] = None if value is None else bool(value)
        if self.diffusivity is not None:
            vars(self)["diffusivity"] = number(self.diffusivity, "diffusivity", "zero or more")
        if self.decay is not None:
            vars(self)["decay"] = number(self.decay, "decay")

    def terms(self, data: Frames) -> dict[Term, bool]:
        """Whether each is in the model, for those on which the data do not decide."""
        stated: dict[Term, bool] = {}
        for name, (taking, terms) in SWITCHES.items():
            if (value := getattr(self, name)) is None:
                continue
            if value == taking and data.finest.timeline.linked.sum() < terms[0].least_intervals:
                raise InputError(
                    f"With {name}={value}, a film needs three frames or more. Leave it to the data."
                )
            stated |= {terms[0]: True} if value == taking else dict.fromkeys(terms, False)
        return stated

    def numbers(self, data: Frames) -> dict[Term, float]:
        """Those that are given, in pixels and intervals."""
        given = {}
        if self.diffusivity is not None:
            given[DIFFUSIVITY] = self.diffusivity * data.interval / data.length**2
            if given[DIFFUSIVITY] > data.finest.extent.min() ** 2 / 16:
                raise InputError(
                    f"With the diffusivity {self.diffusivity:g}, dye would spread across the "
                    "picture from one frame to the next. Check its units, the pixel's size and "
                    "the interval."
                )
        if self.decay is not None:
            given[DECAY] = self.decay * data.interval
            if abs(given[DECAY]) > 5:
                raise InputError(
                    f"With the decay {self.decay:g}, nothing would be left of one frame in the "
                    "next. Check its units and the interval."
                )
        return given

    def velocity(self, data: Frames, level: Level) -> Array | None:
        """The start, on a level's pixels."""
        if (start := self.start) is None:
            return None
        axes = zip(data.coordinates(*level.grid.axes), (data.film.x, data.film.y), strict=True)
        x, y = np.meshgrid(*(np.clip(places, axis[0], axis[-1]) for places, axis in axes))
        if isinstance(start, VectorField):
            velocity = start(x, y)
        elif isinstance(start, tuple | list | np.ndarray) and len(start) == 2:
            velocity, fluid = np.full((2, *x.shape), np.nan), level.grid.fluid
            velocity[:, fluid] = [Quantity(part, "start")(x[fluid], y[fluid]) for part in start]
        else:
            raise InputError(
                "start must be a pair, along x and along y, or a flow's velocity, not "
                f"{start!r:.60}."
            )
        if not (known := np.isfinite(velocity[0] + velocity[1])).any():
            raise InputError("start has no values in the picture. Use the same units in both.")
        return np.array(
            [filled(part / speed, known) for part, speed in zip(velocity, data.speeds, strict=True)]
        )
