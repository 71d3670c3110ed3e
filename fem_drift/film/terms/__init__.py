"""The parts of which a model is the sum."""

from .camera import BACKGROUND, BLUR, CHANGING_LIGHT, FLICKER, LEVELS, LIGHT, POSE
from .dye import CHANGING_SOURCE, SOURCE
from .velocity import CHANGE, CHANGING_DIVERGENCE, DIVERGENCE

# The terms on which the data decide, from the most usual on. To add a term, list it here.
OPTIONAL = (
    FLICKER,
    POSE,
    CHANGE,
    BACKGROUND,
    DIVERGENCE,
    LIGHT,
    SOURCE,
    CHANGING_DIVERGENCE,
    CHANGING_SOURCE,
    CHANGING_LIGHT,
    LEVELS,
    BLUR,
)
# Each term's rival can give the same film. In a steady flow, s = (b·∇ − κΔ + C) background.
RIVALS = {
    CHANGE: POSE,
    SOURCE: BACKGROUND,
    BACKGROUND: SOURCE,
    CHANGING_SOURCE: CHANGING_LIGHT,
    CHANGING_LIGHT: CHANGING_SOURCE,
}
