"""The files of `fem-drift demo --video`: blue ink passes a post, as seen from an angle."""

import io
from collections.abc import Iterator

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter, map_coordinates

from ..io.files import optional
from ..model.checks import Array
from ..model.marks import projection

# In mm and s. The channel's walls lie at y = 0 and y = WIDTH, and the post is a circle.
WIDTH, POST, RADIUS, FLOW_RATE, DIFFUSIVITY = 30, (20, 13), 4, 300, 1
# The ink is simulated on squares of this size, from far enough upstream.
STEP, UPSTREAM, DOWNSTREAM = 0.25, -30, 70
FRAMES, RATE, COLUMNS, ROWS = 16, 25, 320, 192
# Marks on the walls: x and y in the picture, and their true places.
MARKS = np.array([(38, 22, 5, 0), (292, 30, 55, 0), (275, 172, 55, 30), (52, 166, 5, 30)], float)
# The ink's optical depth in red, green and blue; and in levels of 255 the lamp, a wall, the noise.
DEPTHS, LAMP, WALL, NOISE = (1.8, 0.9, 0.15), 235, 60, 2


def video_files() -> dict[str, bytes]:
    """The video, its mask and the table of its marks."""
    rng = np.random.default_rng(0)
    pixels = np.dstack(np.meshgrid(np.arange(COLUMNS), np.arange(ROWS)[::-1]))
    x, y = np.moveaxis(projection(MARKS[:, :2], MARKS[:, 2:], 1)(pixels), -1, 0)
    light = LAMP * np.exp(-(((x - 32) / 70) ** 2))[..., None]
    fluid = _is_fluid(x, y)
    pictures = []
    for ink in _ink(rng):
        depth = map_coordinates(ink, _indices(x, y), mode="nearest")[..., None] * DEPTHS
        colours = np.where(fluid[..., None], light * np.exp(-depth), WALL)
        pictures.append(rng.normal(colours, NOISE).round().astype(np.uint8))
    Image.fromarray(fluid).save(mask := io.BytesIO(), "png")
    rows = ["x,y,true x,true y", *(",".join(f"{n:g}" for n in row) for row in MARKS), ""]
    return {
        "ink.mp4": _encoded(pictures),
        "fluid.png": mask.getvalue(),
        "marks.csv": "\n".join(rows).encode(),
    }


def _is_fluid(x: Array, y: Array) -> Array:
    return (y > 0) & (y < WIDTH) & (np.hypot(x - POST[0], y - POST[1]) > RADIUS)


def _indices(x: Array, y: Array) -> Array:
    return np.array([y, x - UPSTREAM]) / STEP


def _stream(x: Array, y: Array) -> Array:
    """ψ of a parabolic flow that winds a little, and sticks to the walls and the post."""
    across = np.clip(y / WIDTH, 0, 1)
    open_channel = across**2 * (3 - 2 * across + 1.5 * (1 - across) ** 2 * np.sin(x / 5))
    gap = np.maximum(np.hypot(x - POST[0], y - POST[1]) - RADIUS, 0)
    near_post = np.exp(-((gap / 2.5) ** 2))
    return FLOW_RATE * (open_channel + near_post * (0.35 - open_channel))


def _velocity(x: Array, y: Array) -> Array:
    h = STEP / 100
    return np.array(
        [_stream(x, y + h) - _stream(x, y - h), _stream(x - h, y) - _stream(x + h, y)]
    ) / (2 * h)


def _ink(rng: np.random.Generator) -> Iterator[Array]:
    """Each frame takes the ink from where it was, and then lets it diffuse within the fluid."""
    x, y = np.meshgrid(np.arange(UPSTREAM, DOWNSTREAM, STEP), np.arange(0, WIDTH + STEP, STEP))
    origins, substep = np.array([x, y]), 1 / (8 * RATE)
    for _ in range(8):
        origins -= substep * _velocity(*(origins - substep / 2 * _velocity(*origins)))
    fluid, spread = 1e-9 + _is_fluid(x, y), np.sqrt(2 * DIFFUSIVITY / RATE) / STEP
    blots = gaussian_filter(rng.standard_normal(x.shape), 1.5 / STEP)
    ink = 0.5 + 0.5 * np.tanh(blots / blots.std())
    for _ in range(FRAMES):
        carried = map_coordinates(ink, _indices(*origins), mode="nearest")
        yield (ink := gaussian_filter(fluid * carried, spread) / gaussian_filter(fluid, spread))


def _encoded(pictures: list[Array]) -> bytes:
    av = optional("av", "a video")
    with av.open(file := io.BytesIO(), "w", format="mp4") as video:
        # Threads, and the fastest routines of some processors, give other bytes each time.
        options = {"crf": "6", "threads": "1", "x264-params": "cpu-independent=1"}
        stream = video.add_stream("libx264", RATE, options, width=COLUMNS, height=ROWS)
        for picture in pictures:
            video.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        video.mux(stream.encode())
    return file.getvalue()
