"""The memory that a stretch of a film takes, which is known before the work."""

from ..model.errors import InputError
from ..model.memory import available

# The most that a fit takes for each pixel: of each frame that it predicts, and of the first.
BYTES_PER_VALUE, BYTES_PER_PIXEL = 720, 250


def check_memory(frames: int, shape: tuple[int, ...]) -> None:
    """Refuse a stretch of so many frames that would not fit."""
    needed = shape[0] * shape[1] * (BYTES_PER_VALUE * (frames - 1) + BYTES_PER_PIXEL)
    if needed > (there := available()):
        side = int((needed / there) ** 0.5) + 1
        raise InputError(
            f"{frames} frames of {shape[1]} × {shape[0]} pixels take up to {needed / 1e9:.2g} GB, "
            f"and this process may use {there / 1e9:.2g}. Use --bin {side} or film.binned({side}), "
            "or a part of the picture, with --region or film[:, rows, columns]."
        )
