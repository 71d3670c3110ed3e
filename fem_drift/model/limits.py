"""Sizes past which input is refused before anything is allocated. All lie well above real use."""

from .errors import InputError

MAX_FILE_BYTES = 2 * 2**30
MAX_SAMPLES = 25_000_000
# Room for coordinates and a few more fields beside each sample.
MAX_CELLS = 8 * MAX_SAMPLES
MAX_FRAMES = 1_000_000
MAX_FILM_PIXELS = 20_000_000_000
MAX_UNKNOWNS = 4_200_000
MAX_TIME_STEPS = 1_000_000
MAX_FORMULA_LENGTH = 10_000


def check_film_size(frames: int, pixels: int) -> None:
    """Refuse so many `frames` of so many `pixels` each, if that is past a limit."""
    for size, limit, what in (
        (pixels, MAX_SAMPLES, "pixels in a frame"),
        (frames, MAX_FRAMES, "frames"),
        (frames * pixels, MAX_FILM_PIXELS, "pixels in all frames"),
    ):
        if size > limit:
            raise InputError(
                f"There are {size:,} {what}, above the limit of {limit:,}. "
                "Average neighbouring pixels, or keep a part of the data."
            )
