"""A background that all stretches share, where the frames are so large that each has only a few."""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import laplace, map_coordinates

from ..model.checks import Array
from ..model.errors import InputError
from ..model.film import Film
from ..model.resampling import Blocks
from .data.gaps import filled
from .data.grid import spread_out
from .result.errors import adding
from .result.flow import Flow
from .result.meshing import fields
from .result.motion import Motion
from .stretches import LONGEST, Fit, cut
from .terms.camera import BACKGROUND, POSE

logger = logging.getLogger(__name__)

# The frames that tell a background well, and those whose mean shows its fine detail.
ENOUGH, AVERAGED = LONGEST // 2, 200


class SharedBackground(NamedTuple):
    image: Array
    pilot: Motion
    """The flow that was fitted with it."""

    def with_its_error(self, flow: Flow) -> Flow:
        """The stretches take the image for exact, so the error of its flow is theirs too."""
        points = np.array(np.meshgrid(flow.motion.x, flow.motion.y))
        motion = adding(flow.motion, self.pilot.bilinear(self.pilot.mean_deviation, points)[None])
        return replace(flow, motion=motion, uncertainty=fields(motion, flow.velocity.x.basis)[1])


def shared_background(film: Film, fit: Fit) -> SharedBackground | None:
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
    dye, places = filled(dye, pilot.mask), (np.indices(mean.shape) + 0.5) / side - 0.5
    dye -= (1 - side**-2) / 24 * laplace(dye)  # undoes the blur of the binning
    return SharedBackground(mean - map_coordinates(dye, places, mode="nearest"), pilot.motion)
