"""A camera that creeps or turns evenly, with no background to show it.

At the place s = a t, it sees a steady flow change by a t (b·∇m − m·∇b), as in `shake`. So the
rates a follow from a regression. Eddies that travel look just the same, but they go about as fast
as they turn, or else with the mean flow.
"""

import numpy as np
from numpy.linalg import norm

from ...model.checks import Array
from ..data.footage import Jolts
from ..terms.term import Channel
from ..terms.velocity import CHANGE
from .model import Model
from .shake import brackets
from .step import Solved

# A creep is slower than this share of the eddies' speed, and than so many pixels a frame.
SLOW, FASTEST = 0.4, 0.2
# It has this χ² at least, and goes so many pixels in the film.
CLEAR, NOTABLE = 30.0, 0.2
# A change that is so many times larger than a creep's has other causes.
REST = 1.2


def creep(model: Model, solved: Solved) -> Jolts | None:
    """The camera's moves, if they may be all that changes the flow."""
    grid, timeline, derivative = model.level.grid, model.level.timeline, solved.equations.derivative
    mean, centre = model.mean_velocities(*grid.nodes).mean(axis=0), timeline.times.mean()
    rigid = grid.on_nodes(grid.moves[:-1] * grid.spacing[:, None, None])  # all but the zoom
    middles = (timeline.middles - centre).astype(np.float32)
    effects = [
        derivative.of_fields({Channel.VELOCITY: np.multiply.outer(middles, field)})
        for field in brackets(mean, rigid, 2 * grid.spacing).astype(np.float32)
    ]
    change = derivative({CHANGE: model.coefficients[CHANGE]} if CHANGE in model.parts else {})

    def regressed(instruments: list[Array]) -> tuple[Array, Array]:
        """The rates, and their precision."""
        weighed = [derivative.weighed(each) / derivative.dispersion for each in instruments]
        precision = np.array([[np.vdot(row, effect) for effect in effects] for row in weighed])
        scores = [np.vdot(row, change + solved.residuals) for row in weighed]
        return np.linalg.pinv(precision) @ scores, precision / solved.persistence

    rates, precision = regressed(effects)
    found, speed = sum(map(np.multiply, rates, effects)), norm(rates)
    is_clear = rates @ precision @ rates > CLEAR and speed * timeline.times[-1] > NOTABLE
    is_slow = speed < min(SLOW * norm(mean.std(axis=(1, 2))), FASTEST)
    is_swept = norm(rates[:2] - mean.mean(axis=(1, 2))) < norm(rates[:2])
    if is_swept or not (is_clear and is_slow and norm(change - found) < REST * norm(found)):
        return None
    steady = solved.equations.holding(CHANGE)  # its terms have taken up a part of each effect
    rates, precision = regressed([steady.inimitable(effect) for effect in effects])
    doubts = np.abs(np.linalg.pinv(precision).diagonal()) ** 0.5
    rates, doubts, times = np.r_[rates, 0], np.r_[doubts, 0], (timeline.times - centre)[:, None]
    # If it is the eddies that drift, all of the rate is an error. That counts as two deviations.
    doubts = np.hypot(doubts, rates / 2)
    return Jolts(times * rates, abs(times) * doubts, times**0 * doubts, is_creep=True)
