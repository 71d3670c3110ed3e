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


def check_limit(size: int, limit: int, found: str, remedy: str) -> None:
    """Refuse a `size` past its `limit`. `found` words it, as in "There are {:,} samples"."""
    if size > limit:
        raise InputError(f"{found.format(size)}, above the limit of {limit:,}. {remedy}")


def check_film_size(frames: int, pixels: int) -> None:
    """Refuse so many `frames` of so many `pixels` each, if that is past a limit."""
    remedy = "Average neighbouring pixels, or keep a part of the data."
    check_limit(pixels, MAX_SAMPLES, "There are {:,} pixels in a frame", remedy)
    check_limit(frames, MAX_FRAMES, "There are {:,} frames", remedy)
    check_limit(frames * pixels, MAX_FILM_PIXELS, "There are {:,} pixels in all frames", remedy)
