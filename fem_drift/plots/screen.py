"""Panels whose pictures move, and the GIF that holds them."""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..film.result.flow import Flow
from ..model.checks import Array
from .panels import COLOURS, THIN, Picture, add_colorbar
from .view import MISSING, ON_FILM, View

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from PIL.Image import Image

MOST_FRAMES = 60


class Screen:
    """Panels side by side. The pixels of each picture have time as their first axis."""

    def __init__(self, view: View, pictures: Sequence[Picture]) -> None:
        from matplotlib.figure import Figure
        from matplotlib.layout_engine import ConstrainedLayoutEngine

        self._view, self._pictures, count = view, pictures, len(pictures)
        width = (2 + 3.6 / count) * np.clip(view.shape, 1 / THIN, THIN) ** 0.5
        height = min(width / view.shape, 5)
        # Without a margin to spare, the layout may cut off the labels of such panels.
        layout = ConstrainedLayoutEngine(rect=(0.025, 0, 0.955, 1))
        self._figure = Figure((count * width + 1.5, height + 2.1), dpi=90, layout=layout)
        self.panels = list(self._figure.subplots(1, count, sharey=True))
        self._images = [
            view.show(axes, picture._replace(pixels=picture.pixels[0]), colorbar=False)
            for axes, picture in zip(self.panels, pictures, strict=True)
        ]
        for axes in self.panels:
            axes.label_outer()
        for first, last in ((0, count - 1), (count - 1, count)):  # all but the last share a scale
            place = {"location": "bottom", "aspect": 30 * (last - first), "fraction": 0.15}
            add_colorbar(self._images[first], pictures[first], self.panels[first:last], **place)

    def played(self, times: Array, *overlays: "Artist") -> Iterator[Array]:
        """The RGB pixels at each time. The axes are drawn once, and only what moves anew."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        figure, canvas = self._figure, FigureCanvasAgg(self._figure)
        clock = figure.suptitle("t", parse_math=False, alpha=0)  # it takes its room, unseen
        canvas.draw()
        clock.set_alpha(1)
        background = canvas.copy_from_bbox(figure.bbox)
        for index, time in enumerate(times):
            canvas.restore_region(background)
            clock.set_text(self._view.geometry.moment(time))
            for axes, image, picture in zip(self.panels, self._images, self._pictures, strict=True):
                image.set_data(picture.pixels[index])
                for artist in (axes.patch, image, *axes.spines.values()):
                    figure.draw_artist(artist)
            for moving in (clock, *overlays):
                figure.draw_artist(moving)
            yield np.array(canvas.buffer_rgba())[..., :3]


def shown_frames(flow: Flow) -> slice:
    return slice(None, None, 1 + (flow.check.times.size - 1) // MOST_FRAMES)


def encoded(screens: Iterable[Array], milliseconds: int) -> bytes:
    from PIL import Image

    palette = _palette()
    first, *later = (
        Image.fromarray(screen).quantize(palette=palette, dither=Image.Dither.NONE)
        for screen in screens
    )
    stream = io.BytesIO()
    first.save(
        stream,
        "GIF",
        save_all=True,
        append_images=later,
        duration=milliseconds,
        loop=0,
        optimize=False,
    )
    return stream.getvalue()


def _palette() -> "Image":
    """The 256 colours of a GIF. They are the same in all frames, so that none flickers."""
    from matplotlib import colormaps
    from matplotlib.colors import to_rgba_array
    from PIL import Image

    # Pillow rounds a colour before it looks for the nearest, so white must have no close rival.
    grey = colormaps[COLOURS["grey"]](np.r_[np.linspace(0, 0.96, 63), 1])
    signed = colormaps[COLOURS["signed"]](np.linspace(0, 1, 182))
    missing, arrow = to_rgba_array([MISSING, ON_FILM])
    edges = np.linspace(arrow, [grey[16], grey[48]], 5)[1:].reshape(-1, 4)  # arrows on the film
    colours = np.vstack([grey, signed, edges, missing, arrow])[:, :3]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * colours).astype(int).ravel().tolist())
    return palette
