"""Leave out the blank water that a fast drift has brought in through an open side.

A Neumann side supplies no values of its own, so the state behind it repeats the edge of the
initial state. Any error there becomes a long streak, which a coarse mesh magnifies, and
a fit would bend the drift to be rid of it.
"""

import logging
from dataclasses import replace

import numpy as np

from .constant import best_shift
from .inversion import Inversion
from .screening import FEWEST_TO_JUDGE, is_blank

logger = logging.getLogger(__name__)

# The cell Péclet number from which a streak outweighs the noise.
STREAKY = 0.7


def without_inflow(inversion: Inversion) -> Inversion:
    problem, system, data = inversion.problem, inversion.system, inversion.data
    drift = best_shift(inversion)
    inlet = inversion.space.box[0][drift < 0]
    is_open = inlet in inversion.space.basis.doflocs[0, system.loads.free]
    if not is_open or abs(drift) < STREAKY * system.resolved_drift:
        return inversion
    # A streak's end is blurred by diffusion, and may overlap the dye. Its first half tells.
    length = abs(drift) * problem.final_time + 3 * np.sqrt(problem.diffusivity * problem.final_time)
    depth = np.abs(data.samples.x - inlet) / length
    if min(np.sum(depth < 0.5), np.sum(depth > 1)) < FEWEST_TO_JUDGE:
        return inversion
    rest = data.only(depth > 1)
    if is_blank(rest) or not is_blank(data.only(depth < 0.5)):
        return inversion
    logger.warning("%d samples came in through an open side, and are left out.", np.sum(depth <= 1))
    return replace(inversion, data=rest)
