"""Tell which side of a mask among named arrays is the fluid."""

import logging
import math
import re
from collections.abc import Mapping
from posixpath import basename
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.errors import InputError, SpoiltDataWarning, warn
from .stack import Request
from .variable import Variables

logger = logging.getLogger(__name__)

SOLID = {"land", "solid", "obstacle", "wall", "dry", "ice", "cloud", "invalid", "missing", "masked"}
FLUID = {"sea", "ocean", "water", "lake", "river", "fluid", "wet", "valid", "clear"}
DESCRIPTIONS = ("long_name", "description", "comment")


def fluid_beside(
    variables: Variables, name: str, axes: str, frames: Array, request: Request
) -> Array | None:
    """The fluid by an array named `mask` beside the frames. One snapshot heeds it only if sure."""
    shape = frames.shape[1:]
    key = name.removesuffix(basename(name)) + "mask"
    if key == name or key not in variables or variables[key].size == 1:
        return None
    attributes, mask = variables[key].attributes, np.empty(0)
    if variables[key].size == math.prod(shape):
        mask = variables[key].load().squeeze()
    x_first = axes.index("x") < axes.index("y")
    if dimensions := variables[key].long_dimensions:
        x_first ^= dimensions != [d for d in variables[name].dimensions if d in dimensions]
    if x_first and mask.shape == shape[::-1]:
        mask = mask.T
    fluid = stated_fluid(mask, attributes) if mask.shape == shape else None
    if fluid is None and request.use != "snapshot":
        mask = np.nan_to_num(mask)
        if mask.shape != shape or not np.isin(mask, (0, mask.max())).all():
            doubt = "is not used: a mask has one frame's shape, and two values. Give it by `mask`."
            warn(SpoiltDataWarning(f"{key!r} {doubt}"))
        elif mask.any():
            fluid = _likely_fluid(mask != 0, key, attributes, frames)
    if fluid is not None:
        logger.info("Taking %r as the mask: %.0f %% is fluid.", key, 100 * fluid.mean())
    return fluid


def stated_fluid(mask: Array, attributes: Mapping[str, Any]) -> Array | None:
    """The fluid, if the attributes say what the values mean: by CF, or as in "0 = land"."""
    meanings = str(attributes.get("flag_meanings", "")).split()
    bits = np.ravel(attributes.get("flag_masks", []))
    values = np.ravel(attributes.get("flag_values", []))
    if len(values) == len(meanings) > 0:
        flagged = {meaning: mask == value for meaning, value in zip(meanings, values, strict=True)}
    elif len(bits) == len(meanings) > 0:
        whole = np.nan_to_num(mask).astype(int)
        flagged = {meaning: whole & bit != 0 for meaning, bit in zip(meanings, bits, strict=True)}
    elif (name := str(attributes.get("standard_name"))).endswith("_binary_mask"):
        flagged = {name: mask == 1}
    else:
        text = "; ".join(f"{key}={value}" for key, value in attributes.items())
        told = re.findall(r"(?i)(?<![\d.])(\d+) *(?:[=:]|for|over|on) *([a-z][a-z _]*)", text)
        flagged = {meaning: mask == int(value) for value, meaning in told}
    solid = [where for meaning, where in flagged.items() if _is_fluid(meaning) is False]
    fluid = [where for meaning, where in flagged.items() if _is_fluid(meaning)]
    if not (solid or fluid):
        return None
    return (np.any(fluid, axis=0) if fluid else ~np.isnan(mask)) & ~np.any(solid, axis=0)


def _likely_fluid(marked: Array, name: str, attributes: Mapping[str, Any], frames: Array) -> Array:
    """The side of a mask on which the frames are not blank; or else the `marked` side."""
    inside, outside = (np.unique(frames[[0, -1]][:, side]).size for side in (marked, ~marked))
    if inside == 1 < outside:
        logger.warning("Taking 0 in %r as the fluid, since the frames are blank elsewhere.", name)
        return ~marked
    title = " ".join(str(attributes.get(key, "")) for key in DESCRIPTIONS)
    if outside <= 1 or not _words(title) & SOLID:
        return marked
    raise InputError(
        f"{name!r} is described as {title.strip()!r:.60}, so its 1 may be the fluid or what is "
        "left out. Give the fluid with `mask` (--mask)."
    )


def _is_fluid(meaning: str) -> bool | None:
    words = _words(meaning)
    if not words & (SOLID | FLUID):
        return None
    return bool(words & SOLID) == bool(words & {"no", "not", "non", "free"})


def _words(text: str) -> set[str]:
    return set(re.findall("[a-z]+", text.lower()))
