"""Turn stored numbers into the values that they stand for."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.film import is_mapped, with_nan
from ...model.limits import MAX_SAMPLES

logger = logging.getLogger(__name__)

# No measurement has these sizes. They stand for a missing value in netCDF and in Surfer.
FILLS = (15 * 2.0**119, 2.0**127)
# A fill is known by the five digits that survive float32 and printing.
FILL_DIGITS = 1e-5


def without_fills(values: Array) -> Array:
    """Floats with NaN for the `FILLS` and for the largest of their type, which GDAL writes.

    A memory map is judged by its first and last frame.
    """
    if values.dtype.kind != "f":
        return values
    judged = values[[0, -1]] if is_mapped(values) else values
    extremes = np.array([np.fmin.reduce(judged, axis=None), np.fmax.reduce(judged, axis=None)])
    if not np.any(np.abs(extremes.astype(float)) > min(FILLS) / 2):
        return values
    sizes = np.abs(values)
    fills = (*FILLS, np.finfo(values.dtype).max)
    return with_nan(values, np.any([abs(sizes / fill - 1) < FILL_DIGITS for fill in fills], axis=0))


def unpacked(stored: Array, attributes: Mapping[str, Any]) -> Array:
    """The values by the CF conventions: first fills and valid ranges, then scale and offset."""
    raw_type = stored.dtype
    if str(attributes.get("_Unsigned")).lower() == "true" and raw_type.kind == "i":
        stored = stored.view(raw_type.str.replace("i", "u"))

    def numbers(key: str) -> list[Any]:
        given = np.ravel(attributes.get(key, []))
        if given.dtype.kind not in "iuf":
            return []
        # A number of the file's own type is read as the data are; others as the nearest such.
        as_data = given.dtype == raw_type.newbyteorder("=") or raw_type.kind == "f"
        return list(given.astype(stored.dtype) if as_data else given)

    fills = [n for n in numbers("_FillValue") + numbers("missing_value") if not np.isnan(n)]
    lows = numbers("valid_min") or numbers("valid_range")[:1]
    highs = numbers("valid_max") or numbers("valid_range")[1:]
    scale, offset = (
        float(np.ravel(attributes.get(key, default))[0])
        for key, default in (("scale_factor", 1), ("add_offset", 0))
    )
    values = stored
    if (scale, offset) != (1, 0):
        values = stored.astype(np.float64 if stored.size <= MAX_SAMPLES else np.float32)
        values *= scale
        values += offset
    if not (fills or lows or highs):
        return values
    missing = np.zeros(stored.shape, bool)
    for fill in fills:
        missing |= stored == fill
    if lows or highs:
        bounds = (lows or [-np.inf])[0], (highs or [np.inf])[0]
        in_floats = raw_type.kind != "f" and (lows + highs)[0].dtype.kind == "f"
        is_unpacked = in_floats and values is not stored
        is_unpacked = is_unpacked and _is_for_values(bounds, stored[~missing], scale, offset)
        missing |= _beyond(values if is_unpacked else stored, bounds)
    return with_nan(values, missing)


def _is_for_values(bounds: tuple[Any, Any], stored: Array, scale: float, offset: float) -> bool:
    """Whether a range in floats is meant for the unpacked integers, as some write against CF."""
    given, kind = np.array(bounds)[np.isfinite(bounds)], np.iinfo(stored.dtype)
    if np.any(given % 1) or _beyond(given, (kind.min, kind.max)).any():
        return True
    lost = _beyond(stored, bounds).mean() if stored.size else 0
    if lost and lost > (otherwise := _beyond(scale * stored.astype(float) + offset, bounds).mean()):
        meaning = "unpacked values" if lost > 0.5 else "stored integers"
        logger.warning(
            "The valid range leaves out %.0f %% of the stored integers, or %.0f %% of the unpacked "
            "values. Taking it for the %s. Saved as integers, it is for the former.",
            *(100 * lost, 100 * otherwise, meaning),
        )
        return bool(lost > 0.5)
    return False


def _beyond(values: Array, bounds: tuple[Any, Any]) -> Array:
    return (values < bounds[0]) | (values > bounds[1])
