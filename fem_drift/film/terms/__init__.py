"""The parts of which a model is the sum."""

from .camera import BACKGROUND, BLUR, CHANGING_LIGHT, DARK, FLICKER, LEVELS, LIGHT, SHAKE
from .dye import CHANGING_SOURCE, SOURCE
from .velocity import CHANGE, CHANGING_DIVERGENCE, DIVERGENCE

# These do much the same. In a steady flow, s = (b·∇ − κΔ + C) background does exactly the same.
_ALIKE = {SOURCE: BACKGROUND, CHANGING_SOURCE: CHANGING_LIGHT}
RIVALS = _ALIKE | {second: first for first, second in _ALIKE.items()}
# The terms on which the data decide. To add a term, list it here.
OPTIONAL = (
    FLICKER,
    SHAKE,
    CHANGE,
    DIVERGENCE,
    BACKGROUND,
    LIGHT,
    SOURCE,
    CHANGING_DIVERGENCE,
    CHANGING_SOURCE,
    CHANGING_LIGHT,
    DARK,
    LEVELS,
    BLUR,
)
# These could stand in for a flow that is not yet found, so they wait for the film's own pixels.
VERSATILE = {CHANGING_SOURCE, CHANGING_LIGHT, LEVELS, BLUR}
# These would stand in for the edge of an area that is no fluid.
STANDING_IN = {BACKGROUND, LIGHT, SOURCE, CHANGING_SOURCE, DIVERGENCE}
# These would help the flow to carry a thing that is no dye, or make up for the dye that it hides.
CARRYING, FEEDING = {DIVERGENCE, CHANGING_DIVERGENCE, LEVELS, BLUR}, {SOURCE, CHANGING_SOURCE}
# With these too, a flow can bend in any way.
BENDING = CARRYING | {BACKGROUND, LIGHT}
# These would stand in for levels that are not linear.
DIVERGING = {DIVERGENCE, CHANGING_DIVERGENCE}
# These show only in dye that comes and goes. On a plume they would mimic its source.
SHOWN_BY_PASSING = {LIGHT, CHANGING_LIGHT, LEVELS}
# A model that is only nearly right gains from these in any case, and they then bend the flow or κ.
# So the evidence that they need grows with this power of its wrongness.
SUSPECT = {CHANGE: 0.5, LIGHT: 0.5, DIVERGENCE: 1.0, CHANGING_DIVERGENCE: 1.0}
