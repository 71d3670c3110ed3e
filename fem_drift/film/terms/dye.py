"""What happens to the dye on its way: diffusion, decay and sources."""

from functools import partial

from .numbers import Numbers
from .series import VALUE, Series
from .term import Channel, Term

# All is possible, short of a pattern that vanishes from one frame to the next.
DIFFUSIVITY = Term("diffusivity", Channel.DIFFUSIVITY, lambda _: Numbers(), deviation=100)
DECAY = Term("decay", Channel.DECAY, lambda _: Numbers(), deviation=1)
# An even source lets the dye decay towards a dark level that nobody has stated.
EVEN_SOURCE = Term("even source", Channel.SOURCE, lambda _: Numbers(), deviation=1)

SOURCE = Term("source", Channel.SOURCE, partial(Series, components=VALUE, highest=1.6))
CHANGING_SOURCE = Term(
    "changing source",
    Channel.SOURCE,
    partial(Series, components=VALUE, highest=0.8, changing=True),
    least_intervals=2,
    is_flexible=True,
)
