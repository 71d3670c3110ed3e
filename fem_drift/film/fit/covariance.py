"""The covariance of the innovations: the camera's noise, and the model's own error.

It is the product of three parts, each measured on the residuals:

- at each pixel, the filter's variance, of which the model's error has the share K² at the gain K;
- in space, a smooth spectrum;
- in time, a persistence, since an error that lasts misleads as often as it is seen.

The weights, the price of a term, the priors and the error bars all follow from it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter

from ...model.checks import Array
from ...model.errors import InputError
from ..data.grid import pool, spread_out, unpool
from ..transport.diffusion import blurred, gradient
from ..transport.filter import Filter, NoiseParameters
from .model import Model
from .prediction import Prediction

# No camera and no interpolation is better than this share of the contrast.
LEAST_NOISE = 1e-3
# The transport's own error is like a noise that shifts the pattern by so many pixels: the film's
# own, and binned ones, whose blur the flow does not carry.
LEAST_SHIFTS = 0.015, 0.1
# A long memory magnifies the model's own error, and with none each pair stands alone.
GAINS = 0.15, 0.8
# Up to this gain the model may be right, and a fit begins with it on the film's own pixels.
USUAL_GAIN = 0.3
# Errors are followed over so many frames, and chance makes them add up by this factor.
LAGS, CHANCE = 8, 1.3
# The least weight of a pixel whose dye was seen before.
FOLLOWED = 1e-3
# Errors are whitened if they mislead this many times as much as white ones, and by at most this.
COLOURED, MOST_WHITENED = 2.0, 30.0
SURVEYED_PIXELS = 2**17


def surveyed(run: Filter) -> Array:
    """A few frames that have innovations."""
    frames = np.flatnonzero(run.weights.any(axis=(1, 2)))
    return frames[spread_out(frames.size, max(SURVEYED_PIXELS // run.weights[0].size, 3))]


def first_prediction(model: Model, gain: float) -> Prediction:
    """For a level on which the model has not yet been tried."""
    level = model.level
    prediction = Prediction(model, NoiseParameters(level.slope**2, gain))
    if not np.any(prediction.filter.weights > FOLLOWED):
        raise InputError(
            "No dye can be followed from one frame to the next: it is missing or masked, or the "
            "flow takes it out of the picture. Leave out empty frames, and check any start."
        )
    return prediction.under(NoiseParameters(Covariance(prediction).variance, gain))


class Covariance:
    """Measured where the pattern has slopes, since only there does it matter."""

    def __init__(self, prediction: Prediction) -> None:
        run, self._level = prediction.filter, prediction.model.level
        self._run, self._noise = run, prediction.noise
        self._some = some = surveyed(run)
        grossness, weights = run.grossness, run.weights[some]
        self._roots = np.sqrt(grossness) if grossness.max() > 1 else np.float32(1)
        roots, seen = np.sqrt(weights * grossness[some]), weights > 0
        slopes = gradient(blurred(run.estimates[some], 0.5)) * roots[:, None]
        emphasis = blurred(pool(np.sum(slopes**2, axis=1), 4), 2)
        emphasis = unpool(emphasis / (emphasis.mean() + 1e-30) + 1e-6, 4, roots.shape[1:]) * seen
        self._emphasis = np.sqrt(emphasis / emphasis.mean())
        self._scales = roots * self._emphasis
        self._pattern = _spectrum(slopes.reshape(-1, *roots.shape[1:])) + 1e-30
        self._count = max(np.sum(roots**2 * run.excess[some] > FOLLOWED), 1)
        shift = LEAST_SHIFTS[self._level.binning > 1]
        self._least = max(shift * self._level.slope, LEAST_NOISE) ** 2
        self._measure(prediction.residuals)

    def of(self, residuals: Array) -> "Covariance":
        """As measured on other residuals of this prediction, such as those that a step leaves."""
        other = object.__new__(Covariance)
        vars(other).update({name: v for name, v in vars(self).items() if name.startswith("_")})
        other._measure(residuals)
        return other

    def _measure(self, residuals: Array) -> None:
        # A large innovation counts as a limited one. Were it left out, no variance could grow.
        self._residuals = residuals * self._roots
        some = self._residuals[self._some]
        spectrum = _spectrum(some * self._emphasis)
        # It is no less than elsewhere, or a still, sharp obstacle would have the fluid set aside.
        self._spectrum = spectrum * max(
            np.sum(some**2) / self._count / (spectrum.mean() + 1e-30), 1
        )
        self.variance = max(float(self._spectrum.mean()), LEAST_NOISE**2)
        """Of an innovation of weight one."""

    @property
    def ratio(self) -> float:
        """The filter's gain over its least. It is one if the model is right to within the noise."""
        return self._noise.gain / GAINS[0] if self._level.binning == 1 else 1.0

    @property
    def share(self) -> float:
        """That of the model's error, beyond the least. Binning errs in any case."""
        return (self._noise.gain**2 - GAINS[0] ** 2) * (self._level.binning == 1)

    @property
    def is_evident(self) -> bool:
        """Whether the innovations repeat, or are far from white."""
        return self._level.binning == 1 and (self._noise.gain > USUAL_GAIN or self._is_coloured)

    @property
    def inflation(self) -> float:
        """Of a variance that takes the errors for independent.

        The flow has mimicked some of the model's. Particles that come and go are only noise.
        """
        return self.persistence / (1 - self.share * (not self._level.is_fine))

    @cached_property
    def persistence(self) -> float:
        """How many times more the errors mislead by lasting from frame to frame."""
        if self._level.binning > 1:
            return 1.0
        together = apart = 1e-30
        for k, emphasis in zip(self._some[1::2], self._emphasis[1::2], strict=True):
            errors = blurred(self._residuals[max(k - LAGS // 2, 0) : k + LAGS // 2] * emphasis, 1)
            together, apart = together + np.sum(errors.sum(axis=0) ** 2), apart + np.sum(errors**2)
        return max(float(together / apart) / CHANCE, 1)

    def dispersion(self, whitening: Array | None = None) -> float:
        """The variance of white noise that would mislead as much."""
        shares = 1 if whitening is None else whitening
        # Where the fit has taken up some of the noise, the rest of the spectrum shows how much.
        spectrum = np.maximum(self._spectrum, np.median(self._spectrum)) * shares
        return max(float(np.average(spectrum, weights=self._pattern * shares)), self._least)

    @property
    def _is_coloured(self) -> bool:
        return self.dispersion() > COLOURED * self.variance

    def whitening(self) -> Array | None:
        """The weight of each cosine, if the errors are far from white: mostly they are smooth."""
        # Particles have been smoothed so that they can be matched, and whitening would undo that.
        if self._level.particles or not self._is_coloured:
            return None
        # Beyond the pattern's own detail, low errors are no gift: a codec or a lens has taken both.
        slopes = gradient(self._run.estimates[self._some]) * self._scales[:, None]
        detail = _spectrum(slopes.reshape(-1, *slopes.shape[2:])) + 1e-30
        finest = np.quantile(self._spectrum, 0.1, weights=detail, method="inverted_cdf")
        floor = max(
            finest,
            np.median(self._spectrum),
            self.dispersion() / MOST_WHITENED,
            self._least,
        )
        return np.float32(floor) / np.maximum(self._spectrum, np.float32(floor))

    def parameters(self) -> NoiseParameters:
        """The gain is too low by as much as an innovation repeats the one before it."""
        run, before = self._run, self._noise
        products = np.zeros(2)
        for k, scale in zip(self._some, self._emphasis, strict=True):
            if (propagator := run.propagators[k]) and run.propagators[k - 1]:
                both = np.array([self._residuals[k], propagator.linear(self._residuals[k - 1])])
                # An outlier says nothing about the model's own error, nor does what is beside it.
                now, then = blurred(both * scale / blurred(run.excess[k], 2) ** 2, 1)
                products += np.vdot(now, then), np.sqrt(np.vdot(now, now) * np.vdot(then, then))
        gain = float(np.clip(before.gain + products[0] / (products[1] + 1e-30), *GAINS))
        # The innovations' variance is the noise's over 1 − K, and it stays as it was measured.
        return before._replace(variance=self.variance * (1 - gain) / (1 - before.gain), gain=gain)

    def flaws(self) -> Array:
        """How many times the usual variance the errors have in patches of 4 × 4, at each place.

        Those of a model can hide in each pixel's noise, and still add up to bend the flow there.
        """
        squares = pool(self._residuals, 4) ** 2
        usual = np.average(squares[self._some], weights=pool(self._emphasis**2, 4)) + 1e-30
        ratios = blurred(squares[self._level.timeline.linked].mean(axis=0), 0.3) / usual
        return unpool(np.where(ratios > 1.5, ratios, 1), 4, self._residuals.shape[1:])

    def film(self, white: Array) -> Filter:
        """Noise whose innovations have the spectrum of the real ones, less the model's error."""
        run = self._run
        response = _spectrum(run.linear(np.zeros_like(white), white)[self._some] * self._scales)
        plain = np.minimum(self._spectrum, np.median(self._spectrum))
        share = np.float32(np.interp(self._noise.gain, (USUAL_GAIN, GAINS[1]), (1, 0)))
        colour = np.sqrt((plain + share * (self._spectrum - plain)) / (response + 1e-30))
        noise = idctn(dctn(white, axes=(1, 2)) * colour, axes=(1, 2))
        innovations = run.linear(np.zeros_like(white), noise)
        return replace(run, predictions=noise - innovations, innovations=innovations)


def _spectrum(images: Array) -> Array:
    """Their mean power in each cosine, smoothed. That of white noise is its variance."""
    power = np.mean(dctn(images, axes=(1, 2), norm="ortho") ** 2, axis=0)
    side = max(min(power.shape) // 32, 1)
    coarse = pool(power, side) / pool(np.ones_like(power), side)
    return unpool(gaussian_filter(coarse, 1.5), side, power.shape)
