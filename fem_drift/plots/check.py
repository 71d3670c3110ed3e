"""The moving picture by which to judge a `Flow`: the film, its prediction and their difference."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..film.result.flow import Flow
from ..model.axes import UNNAMED
from ..model.checks import Array
from .panels import COLOURS, THIN, Picture, add_colorbar, aspect_of
from .view import MISSING, View, bulk

if TYPE_CHECKING:
    from PIL.Image import Image

MILLISECONDS = 400


def as_gif(flow: Flow) -> bytes:
    from PIL import Image

    palette = _palette()
    first, *later = (
        Image.fromarray(screen).quantize(palette=palette, dither=Image.Dither.NONE)
        for screen in _screens(flow)
    )
    stream = io.BytesIO()
    first.save(
        stream,
        "GIF",
        save_all=True,
        append_images=later,
        duration=MILLISECONDS,
        loop=0,
        optimize=False,
    )
    return stream.getvalue()


def _screens(flow: Flow) -> Iterator[Array]:
    """The RGB pixels for each frame. The axes are drawn once, and only the images anew."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    view = View(flow)
    frames, predictions = view.thinned(flow.check.frames), view.thinned(flow.check.predictions)
    stacks = frames, predictions, frames - predictions
    shared, reach = bulk(frames), bulk(np.abs(stacks[2]))[1]
    pictures = [
        Picture("Film", view.box, np.array(stacks[:2]), view.value, shared, "grey"),
        Picture("Prediction", view.box, predictions, view.value, shared, "grey"),
        Picture("Film − prediction", view.box, stacks[2], view.value, (-reach, reach), "signed"),
    ]
    width = 3.2 * np.clip(aspect_of(view.box), 1 / THIN, THIN) ** 0.5
    height = min(width / aspect_of(view.box), 5)
    figure = Figure((3 * width + 1, height + 1.9), dpi=90, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    panels = figure.subplots(1, 3, sharey=True)
    images = [
        view.show(axes, picture._replace(pixels=stack[0]), colorbar=False)
        for axes, picture, stack in zip(panels, pictures, stacks, strict=True)
    ]
    for axes in panels:
        axes.label_outer()
    for first, last in ((0, 2), (2, 3)):
        place = {"location": "bottom", "aspect": 30 * (last - first), "fraction": 0.15}
        add_colorbar(images[first], pictures[first], list(panels[first:last]), **place)
    clock = figure.suptitle("t", parse_math=False, alpha=0)  # it takes its room, but stays unseen
    canvas.draw()
    clock.set_alpha(1)
    background = canvas.copy_from_bbox(figure.bbox)

    unit = "" if view.time in (*UNNAMED, "frame") else view.time
    for time, *pixels in zip(flow.check.times, *stacks, strict=True):
        canvas.restore_region(background)
        clock.set_text(f"t = {time:.10g} {unit}")
        figure.draw_artist(clock)
        for axes, image, values in zip(panels, images, pixels, strict=True):
            image.set_data(values)
            for artist in (axes.patch, image, *axes.spines.values()):
                figure.draw_artist(artist)
        yield np.array(canvas.buffer_rgba())[..., :3]


def _palette() -> "Image":
    """The 256 colours of a GIF. They are the same in all frames, so that none flickers."""
    from matplotlib import colormaps
    from PIL import Image, ImageColor

    # Pillow rounds a colour before it looks for the nearest, so white must have no close rival.
    grey = colormaps[COLOURS["grey"]](np.r_[np.linspace(0, 0.96, 63), 1], bytes=True)
    signed = colormaps[COLOURS["signed"]](np.linspace(0, 1, 191), bytes=True)
    palette = Image.new("P", (1, 1))
    palette.putpalette([*np.r_[grey, signed][:, :3].ravel().tolist(), *ImageColor.getrgb(MISSING)])
    return palette
