"""A background that all stretches share, where the frames are so large that each has only a few."""

import logging
import math

import numpy as np
from scipy.ndimage import map_coordinates

from ..model.checks import Array
from ..model.errors import InputError
from ..model.film import Film
from ..model.resampling import Blocks
from .data.gaps import filled
from .data.grid import spread_out
from .stretches import LONGEST, Fit, cut
from .terms.camera import BACKGROUND, POSE

logger = logging.getLogger(__name__)

# The frames that tell a background well, and those whose mean shows its fine detail.
ENOUGH, AVERAGED = LONGEST // 2, 200


def shared_background(film: Film, fit: Fit) -> Array | None:
    """Its coarse part is fitted to enough frames, on pixels so large that they fit one stretch.

    Its fine part is that of the mean frame, since fine dye does not stay in one place.
    """
    longest, first = max(map(len, cut(film))), film[:ENOUGH]
    if 2 * longest > len(first):
        return None
    side = math.ceil(math.sqrt(len(first) / longest))
    logger.info("Looking for a background in %d frames, binned by %d.", len(first), side)
    try:
        pilot = fit(first.binned(side), 0, None).flow
    except InputError:  # the dye may come later
        return None
    if BACKGROUND.name not in pilot.topics or POSE.name in pilot.topics:
        return None
    total = count = np.zeros(())
    for frame in map(film.values, spread_out(len(film), AVERAGED)):
        total, count = total + np.nan_to_num(frame), count + np.isfinite(frame)
    mean = filled(total / np.maximum(count, 1), count > 0)
    dye = Blocks(side).mean(mean) - pilot.camera.background
    places = (np.indices(mean.shape) + 0.5) / side - 0.5
    return mean - map_coordinates(filled(dye, pilot.mask), places, mode="nearest")
