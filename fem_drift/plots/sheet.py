"""A figure with a panel for each of several pictures of one region.

It is laid out in inches, since matplotlib's own layouts cut off the labels of panels whose
proportions are fixed.
"""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .panels import THIN, Picture, add_colorbar, as_png, show

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The side of a square picture, the length of a thin one, and the height of a row of courses.
SIDE, LENGTH, COURSE = 3.2, 6.0, 2.0
# The room for the labels around a panel, and beyond the figure's title and notes.
LEFT, RIGHT, BELOW, ABOVE, EDGE = 1.0, 0.35, 0.6, 0.6, 0.08
# A colour bar: its distance from the picture, its thickness, and all the room that it takes.
GAP, BAR, BAR_ROOM = 0.15, 0.14, 0.95
# Characters and lines in an inch: of the title, and in the small type of the notes.
LARGE, SMALL = (10, 5), (14, 7)


def sheet(
    title: str, pictures: Sequence[Picture], courses: int, notes: Sequence[str] = ()
) -> tuple["Figure", list["Axes"]]:
    """The figure, and the axes of its pictures, followed by empty ones for the courses."""
    shape = pictures[0].shape
    wide, tall = shape > THIN, shape < 1 / THIN
    thin = wide or tall
    size = np.array([shape, 1]) * (LENGTH / max(shape, 1) if thin else SIDE / math.sqrt(shape))
    below = BELOW + (BAR + BELOW) * wide
    above = ABOVE * (1 + tall / 2)  # a narrow panel's title has two lines
    cell = np.add(size, (LEFT + RIGHT + BAR_ROOM * (not wide), below + above))
    columns = _columns(shape, len(pictures) + courses * (not thin))
    beside = 0 if thin else min(courses, -len(pictures) % columns)  # courses in the last row's gaps
    rows, under = math.ceil(len(pictures) / columns), courses - beside

    width = columns * cell[0]
    title, head = _wrapped(title.splitlines(), width, *LARGE)
    note, foot = _wrapped(notes, width, *SMALL)
    top = foot + (BELOW + COURSE + ABOVE) * bool(under) + rows * cell[1]
    figure = _figure((width, height := top + head))
    figure.suptitle(title, y=1 - EDGE / height, parse_math=False)
    figure.supxlabel(note, y=EDGE / height, fontsize="small", parse_math=False)

    def add(*inches: float) -> "Axes":
        return figure.add_axes(tuple(np.divide(inches, np.tile(figure.get_size_inches(), 2))))

    places = (divmod(index, columns) for index in range(len(pictures) + beside))
    corners = [(i * cell[0] + LEFT, top - (j + 1) * cell[1] + below) for j, i in places]
    panels = [add(*corner, *size) for corner in corners]
    for left in width * np.arange(under) / max(under, 1):
        panels.append(add(left + LEFT, foot + BELOW, width / under - LEFT - RIGHT, COURSE))
    for axes, picture, (x, y) in zip(panels, pictures, corners, strict=False):
        bar = (x, y - BELOW - BAR, size[0], BAR) if wide else (x + size[0] + GAP, y, BAR, size[1])
        image = show(axes, picture, colorbar=False)
        add_colorbar(image, picture._replace(box=pictures[0].box), [axes], cax=add(*bar))
    return figure, panels


def plain_sheet(title: str, panels: int) -> tuple["Figure", list["Axes"]]:
    """The same for curves alone, two to a row."""
    rows, width = math.ceil(panels / 2), 2 * (LEFT + 1.25 * SIDE + RIGHT)
    title, head = _wrapped(title.splitlines(), width, *LARGE)
    figure = _figure((width, head + rows * SIDE))
    figure.set_layout_engine("constrained")
    figure.suptitle(title, parse_math=False)
    return figure, [figure.add_subplot(rows, 2, number + 1) for number in range(panels)]


def _columns(shape: float, panels: int) -> int:
    if shape < 1 / THIN:
        return panels
    if shape > THIN:
        return 1 if panels <= 4 else 2
    return 2 if panels <= 4 or shape > 2 else 3


def _wrapped(texts: Sequence[str], width: float, across: int, down: int) -> tuple[str, float]:
    """The texts in lines of this width, and the height that they take."""
    lines = [line for text in texts for line in textwrap.wrap(text, int(across * width))]
    return "\n".join(lines), EDGE + len(lines) / down


def _figure(inches: tuple[float, float]) -> "Figure":
    from matplotlib.figure import Figure

    class Overview(Figure):
        """A figure that a notebook shows without pyplot."""

        def _repr_png_(self) -> bytes:
            return as_png(self)

        def __reduce__(self) -> tuple[Any, ...]:  # pickle cannot name a local class
            return object.__new__, (Figure,), self.__getstate__()

    figure = Overview(figsize=inches)
    figure.set_layout_engine("none")  # whatever the user's settings are
    return figure
