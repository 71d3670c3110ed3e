"""b = curl ψ + ∇φ, where each potential has a mean over time and changes about it."""

from functools import partial

from .series import CURL, GRADIENT, Series
from .term import Channel, Term

# The finest wave, in radians a pixel.
HIGHEST = 1.1

# ψ's margin frees it from the cosines' own boundary condition. φ vanishes just beyond the picture,
# which makes its gradient nearly orthogonal to every curl.
_curl = partial(Series, components=CURL, highest=HIGHEST, margin=0.15)
_gradient = partial(Series, components=GRADIENT, highest=HIGHEST, margin=0.05)

MEAN_FLOW = Term("mean flow", Channel.VELOCITY, _curl)
CHANGE = Term("change", Channel.VELOCITY, partial(_curl, changing=True), least_intervals=2)
DIVERGENCE = Term("divergence", Channel.VELOCITY, _gradient)
CHANGING_DIVERGENCE = Term(
    "changing divergence", Channel.VELOCITY, partial(_gradient, changing=True), needs=(CHANGE,)
)
