"""What the innovations say about the noise, and a film of nothing but such noise."""

from dataclasses import replace
from typing import NamedTuple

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
# Errors are followed over so many frames, and chance makes them add up by this factor.
LAGS, CHANCE = 8, 1.3
# The least weight of a pixel whose dye was seen before.
FOLLOWED = 1e-3
# Errors are whitened if they mislead this many times as much as white ones, and by at most this.
COLOURED, MOST_WHITENED = 2.0, 30.0
# Up to this gain, the innovations are taken for noise alone.
DOUBTFUL = 0.3
# No cosine counts more than those in which this share of the pattern's slopes lies.
FINEST = 0.1
# A fit turns rough between these gains, if between these shares of its misfit are not white.
ROUGH_GAINS, ROUGH_COLOURS = (0.5, 0.75), (0.3, 0.5)
# The side of a patch in pixels, and the square patches of diffusion that steady its variance.
PATCH, PATCH_BLUR = 4, 0.3
# By chance that variance exceeds the usual one by up to this factor.
FLAWED = 1.5
SURVEYED_PIXELS = 2**17
# The square pixels of diffusion that take most of the noise out of a slope.
PLAIN_BLUR = 0.5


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
    variance = Innovations(prediction, prediction.residuals).variance
    return Prediction(model, NoiseParameters(variance, gain))


class ModelError(NamedTuple):
    """The part of the innovations that is not the camera's noise."""

    ratio: float = 1.0
    """The filter's gain over its least. It is one if the model is right to within the noise."""
    persistence: float = 1.0
    """How many times more the errors mislead by lasting from frame to frame."""
    share: float = 0.0
    """From zero to one, as the misfit turns from the camera's noise into the model's own error."""
    is_evident: bool = False
    """Whether the innovations repeat, or are far from white."""
    inflation: float = 1.0
    """Of the posterior's variance, since the flow has mimicked a part of the error."""


class Innovations:
    """Measured where the pattern has slopes, since only there does it matter."""

    def __init__(self, prediction: Prediction, residuals: Array) -> None:
        # A large innovation counts as a limited one. Were it left out, no variance could grow.
        run, residuals = prediction.filter, residuals * np.sqrt(prediction.filter.grossness)
        self._prediction, self._residuals = prediction, residuals
        self._some = some = surveyed(run)
        roots, seen = np.sqrt(run.weights[some] * run.grossness[some]), run.weights[some] > 0
        slopes = gradient(blurred(run.estimates[some], PLAIN_BLUR)) * roots[:, None]
        emphasis = blurred(pool(np.sum(slopes**2, axis=1), 4), 2)
        emphasis = (
            np.sqrt(unpool(emphasis / (emphasis.mean() + 1e-30) + 1e-6, 4, roots.shape[1:])) * seen
        )
        self._emphasis = emphasis / np.sqrt(np.mean(emphasis**2))
        self._scales = roots * self._emphasis
        self._spectrum = _spectrum(residuals[some] * self._emphasis)
        # It is no less than elsewhere, or a still, sharp obstacle would have the fluid set aside.
        plain = np.sum(residuals[some] ** 2) / max(np.sum(run.trusted[some] > FOLLOWED), 1)
        self._spectrum *= max(plain / (self._spectrum.mean() + 1e-30), 1)
        self.variance = max(float(self._spectrum.mean()), LEAST_NOISE**2)
        """Of an innovation of weight one."""
        pattern = _spectrum(slopes.reshape(-1, *roots.shape[1:])) + 1e-30
        level = prediction.model.level
        least = max(LEAST_SHIFTS[level.binning > 1] * level.slope, LEAST_NOISE)
        self._pattern, self._least = pattern, least**2

    def dispersion(self, whitening: Array | None = None) -> float:
        """The variance of white noise that would mislead as much."""
        shares = 1 if whitening is None else whitening
        # Where the fit has taken up some of the noise, the rest of the spectrum shows how much.
        spectrum = np.maximum(self._spectrum, np.median(self._spectrum))
        return max(
            float(np.average(spectrum * shares, weights=self._pattern * shares)), self._least
        )

    def model_error(self) -> ModelError:
        gain, level = self._prediction.noise.gain, self._prediction.model.level
        if level.binning > 1:  # binning errs in any case
            return ModelError()
        # A camera's noise is white, or else it does not repeat from frame to frame.
        coloured = 1 - np.median(self._spectrum) / self.variance
        share = float(
            np.interp(gain, ROUGH_GAINS, (0, 1)) * np.interp(coloured, ROUGH_COLOURS, (0, 1))
        )
        is_evident = gain > 0.9 * DOUBTFUL or self.dispersion() > COLOURED * self.variance
        # Particles that come and go raise the gain too, but they are noise.
        mimicry = np.interp(gain, (DOUBTFUL, GAINS[1]), (1, 1 if level.is_fine else 2))
        persistence = self._persistence()
        return ModelError(
            gain / GAINS[0], persistence, share, is_evident, persistence * float(mimicry)
        )

    def _persistence(self) -> float:
        together = apart = 1e-30
        for k, emphasis in zip(self._some[1::2], self._emphasis[1::2], strict=True):
            errors = blurred(self._residuals[max(k - LAGS // 2, 0) : k + LAGS // 2] * emphasis, 1)
            together, apart = together + np.sum(errors.sum(axis=0) ** 2), apart + np.sum(errors**2)
        return max(float(together / apart) / CHANCE, 1)

    def whitening(self) -> Array | None:
        """The weight of each cosine, if the errors are far from white: mostly they are smooth."""
        if (dispersion := self.dispersion()) < COLOURED * self.variance:
            return None
        # Beyond the pattern's own detail, low errors are no gift: a codec or a lens has taken both.
        slopes = gradient(self._prediction.filter.estimates[self._some]) * self._scales[:, None]
        detail = _spectrum(slopes.reshape(-1, *slopes.shape[2:])) + 1e-30
        finest = np.quantile(self._spectrum, FINEST, weights=detail, method="inverted_cdf")
        floor = max(
            float(finest), float(np.median(self._spectrum)), dispersion / MOST_WHITENED, self._least
        )
        return floor / np.maximum(self._spectrum, floor)

    def parameters(self) -> NoiseParameters:
        """The gain is too low by as much as an innovation repeats the one before it."""
        run, before = self._prediction.filter, self._prediction.noise
        products = np.zeros(2)
        for k, scale in zip(self._some, self._emphasis, strict=True):
            if (propagator := run.propagators[k]) and run.propagators[k - 1]:
                earlier = propagator.linear(self._residuals[k - 1])
                both = np.array([self._residuals[k], earlier]) * scale
                now, then = blurred(both / _spoilt(run.excess[k]), 1)
                products += np.vdot(now, then), np.sqrt(np.vdot(now, now) * np.vdot(then, then))
        gain = float(np.clip(before.gain + products[0] / (products[1] + 1e-30), *GAINS))
        # The innovations' variance is the noise's over 1 − K, and it stays as it was measured.
        return before._replace(variance=self.variance * (1 - gain) / (1 - before.gain), gain=gain)

    def flaws(self) -> Array:
        """How many times the usual variance the errors have in patches, at each place.

        Those of a model can hide in each pixel's noise, and still add up to bend the flow there.
        """
        squares = pool(self._residuals, PATCH) ** 2
        usual = np.average(squares[self._some], weights=pool(self._emphasis**2, PATCH))
        ratios = blurred(squares[self._prediction.timeline.linked].mean(axis=0), PATCH_BLUR)
        ratios /= usual + 1e-30
        return unpool(np.where(ratios > FLAWED, ratios, 1), PATCH, self._residuals.shape[1:])

    def film(self, white: Array) -> Filter:
        """Noise whose innovations have the spectrum of the real ones."""
        run = self._prediction.filter
        response = _spectrum(run.linear(np.zeros_like(white), white)[self._some] * self._scales)
        # What is smooth in them is the model's own error, as far as the filter's gain is raised.
        plain = np.minimum(self._spectrum, np.median(self._spectrum))
        share = np.interp(self._prediction.noise.gain, (DOUBTFUL, GAINS[1]), (1, 0)).astype(
            np.float32
        )
        colour = np.sqrt((plain + share * (self._spectrum - plain)) / (response + 1e-30))
        noise = idctn(dctn(white, axes=(1, 2)) * colour, axes=(1, 2))
        innovations = run.linear(np.zeros_like(white), noise)
        return replace(run, predictions=noise - innovations, innovations=innovations)


def _spoilt(excess: Array) -> Array:
    """Large at and beside what is no dye, which says nothing about the model's own error."""
    return blurred(excess, 2) ** 2


def _spectrum(images: Array) -> Array:
    """Their mean power in each cosine, smoothed. That of white noise is its variance."""
    power = np.mean(dctn(images, axes=(1, 2), norm="ortho") ** 2, axis=0)
    side = max(min(power.shape) // 32, 1)
    coarse = pool(power, side) / pool(np.ones_like(power), side)
    return unpool(gaussian_filter(coarse, 1.5), side, power.shape)
