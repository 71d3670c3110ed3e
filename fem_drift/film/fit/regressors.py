"""What a unit of each channel but the velocity does to a frame's residual."""

from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ..terms.term import Channel
from ..transport.diffusion import gradient
from ..transport.kernels import sample
from .displacement import stretching
from .instruments import Dye
from .prediction import Prediction

# Whatever smooths or shrinks the prediction's noise seems to help, even in a film of noise alone.
BIASED = Channel.DIFFUSIVITY, Channel.DECAY, Channel.LIGHT


class Regressors(NamedTuple):
    """What is added to the prediction, and what is taken from the frame.

    Each broadcasts to the axes (frame, component, y, x), or is None.
    """

    forcing: Array | None = None
    offset: Array | None = None

    def summed(self, loads: tuple[Array, Array], varies: str) -> Array:
        """Times the loads on both, summed over the axes along which a field does not vary."""
        kept = "".join(axis for axis in "kcij" if axis in varies + "c")
        total = np.zeros(1, np.float32)
        for regressor, load in zip(self, loads, strict=True):
            if regressor is not None:
                whole = np.broadcast_to(regressor, (len(load), regressor.shape[1], *load.shape[1:]))
                shape = np.where([axis in kept for axis in "kcij"], whole.shape, 1)
                total = total + np.einsum(f"kcij,kij->{kept}", whole, load).reshape(shape)
        return total


def regressors(channel: Channel, prediction: Prediction, dye: Dye, dark: float) -> Regressors:
    """`dark` is the level of this dye that the light leaves as it is."""
    predictions, estimates = dye.predictions[:, None], dye.estimates[:, None]
    durations = prediction.timeline.durations.astype(np.float32)[:, None, None, None]
    dimming, lamp = 1 / prediction.light[:, None], prediction.lamp[:, None]
    one = np.ones((1, 1, 1, 1), np.float32)
    match channel:
        case Channel.DIFFUSIVITY:
            return Regressors(forcing=durations * dye.curvatures[:, None])
        case Channel.DECAY:
            return Regressors(forcing=-durations * predictions)
        case Channel.SOURCE:  # half for the way here, and half for the way on
            onward = np.roll(durations, -1, axis=0) / 2
            return Regressors(durations / 2 + onward, -onward)
        case Channel.LEVELS:  # together these change the estimate alone
            return Regressors(one, -one)
        case Channel.BLUR:
            return Regressors(prediction.strained[:, None], -prediction.strained[:, None])
        case Channel.BACKGROUND:
            return Regressors(offset=dimming)
        case Channel.LIGHT:  # it scales the noise too, so that a constant factor does nothing
            return Regressors(predictions - estimates, estimates - dark * lamp * dimming)
        case Channel.DARK:
            return Regressors(offset=(1 - lamp) * dimming)
        case Channel.FLICKER:
            pairs = (predictions - estimates, 0 * one), (estimates, dimming)
            return Regressors(*(np.hstack(np.broadcast_arrays(*pair)) for pair in pairs))
        case Channel.POSE:
            return _of_shifts(prediction, dye)
    raise NotImplementedError(channel)


def _of_shifts(prediction: Prediction, dye: Dye) -> Regressors:
    """A shift s of this frame and s′ of the one before it displace the dye by s − F s′."""
    motions, displacements = prediction.grid.moves, []
    for feet in (propagator.paths.feet for propagator in prediction.propagators):
        earlier = np.array([sample(motion, feet) for motion in motions])
        carried = np.einsum("abij,mbij->maij", stretching(feet), earlier)
        displacements.append(np.concatenate([-motions, carried]))
    pairs = zip(dye.slopes, prediction.legs, strict=True)
    forcing = np.array([np.einsum("aij,maij->mij", s, displacements[leg]) for s, leg in pairs])
    if prediction.background[0].size == 1:
        return Regressors(forcing)
    # What does not move with the dye moves with the camera all the same.
    light = prediction.light * np.ones(prediction.grid.shape, np.float32)
    still = gradient(prediction.background) + gradient(light) * dye.estimates[:, None]
    offset = np.einsum("kaij,maij->kmij", still / light[:, None], -motions)
    return Regressors(forcing, np.hstack([offset, np.zeros_like(offset)]))
