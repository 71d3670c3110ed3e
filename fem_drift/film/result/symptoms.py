"""Marks that a cause leaves in the frames or in the fit, and that nothing else does."""

import numpy as np

from ...model.checks import Array
from ..data.pyramid import Level
from ..fit.model import Model
from ..fit.prediction import Prediction
from ..terms.camera import BACKGROUND, LIGHT
from ..transport.diffusion import blurred, gradient

# Squares are confined to a few places if their median is below this share of their mean.
CONFINED = 0.1
# The sides of a codec's blocks, and how many times the power of other periods they must have.
BLOCKS, BLOCKY = (4, 8, 16), 5.0
# The share by which they vary the roughness at the best qualities.
FAINT = 0.025
# The deviations by which a correlation must stand out, and the least that matters.
CLEAR, SLIGHT = 5.0, 0.04
# Successive jumps of a flow have the correlation −2/3 if the picture's place is random, and more
# than 0 if the frames resolve its change. It takes so many intervals to tell.
RECOIL, LEAST_RUN = -0.15, 7
# In the first so many frames, noise lasts if it changes this many times as much in twice the time.
LOOKED_AT, LONGER = 16, 1.1
# The median size of Gaussian noise is 1.12 times its size's deviation, and of detail far less.
EVEN = 0.9
# Noise of a hundredth of the contrast has this median. Less would be lost in the dye's own detail.
GRAINY = 0.05


def stands_in_most_places(frames: Array) -> bool:
    """Whether its changes are confined to a small part of the pattern."""
    smooth = blurred(frames, 2)
    pattern = np.sum(gradient(smooth.mean(axis=0)[None])[0] ** 2, axis=0) + 1e-30
    changes = blurred(smooth.var(axis=0), 4)
    changes = changes - changes.min()
    typical = np.quantile(changes, 0.5, weights=pattern, method="inverted_cdf")
    return bool(typical < CONFINED * np.average(changes, weights=pattern))


def lingering(prediction: Prediction) -> tuple[float, float]:
    """The squared slopes of the dye's mean and of all else that is still, over those of changes.

    Only change tells the two apart. A changing flow or light multiplies the dye's mean, so with
    either of them the errors grow faster than the linear ones. With neither, both are zero.
    """
    model, estimates = prediction.model, prediction.filter.estimates
    if BACKGROUND not in model.parts or (model.steady and LIGHT not in model.parts):
        return 0.0, 0.0
    mean, seen = estimates.mean(axis=0, keepdims=True), np.mean(model.level.depths == 0, axis=0)
    taken = np.mean(prediction.dye * prediction.light + prediction.background, axis=0)
    dye, background, changes = (
        np.mean(gradient(blurred(images, 0.5)) ** 2 * seen)
        for images in (mean, taken - mean, estimates - mean)
    )
    return float(dye / (changes + 1e-30)), float(background / (changes + 1e-30))


def has_blocks(level: Level) -> bool:
    """Whether the changes are rougher in every fourth, eighth or sixteenth row and column."""
    changes = np.diff(np.where(level.depths == 0, level.frames, np.nan), axis=0)
    ratios, depths = [], []
    for images in (changes, changes.swapaxes(1, 2)):
        bends = np.abs(np.diff(images, 2))
        total, count = np.nansum(bends, axis=(0, 1)), np.sum(~np.isnan(bends), axis=(0, 1))
        roughness = (total + total.sum() / (count.sum() + 1)) / (count + 1)
        steps = np.diff(np.log(roughness + 1e-3 * roughness.mean() + 1e-30))
        frequencies = np.add.outer(np.divide(1, BLOCKS), np.arange(-4, 5) / steps.size)
        waves = np.exp(2j * np.pi * frequencies[..., None] * np.arange(steps.size))
        powers = np.abs(waves @ steps) ** 2
        others = np.median(np.delete(powers, 4, axis=1), axis=1) / np.log(2)
        ratios.append(np.mean(powers[:, 4] / (others + 1e-30)))
        depths.append(np.max(powers[:, 4] ** 0.5 / np.sin(np.pi * frequencies[:, 4])) / steps.size)
    return bool(np.prod(ratios) > BLOCKY**2 and np.mean(depths) > FAINT)


def noise_lasts(level: Level) -> bool:
    """Whether the finest grain of each frame is partly that of the one before it.

    Fresh noise changes as much over one interval as over two. A background changes over neither,
    and the dye's own detail is confined to where it is steep.
    """
    frames, seen = level.frames[:LOOKED_AT], level.depths[:LOOKED_AT] == 0
    steepness = blurred(np.sum(gradient(blurred(frames, 1)) ** 2, axis=1), 1)
    frames = np.where(seen & (steepness < np.median(steepness)), frames, np.nan)
    grain = np.diff(np.diff(frames, 2, axis=1), 2, axis=2)
    near, far = (np.abs(grain[lag:] - grain[:-lag]) for lag in (1, 2))
    near, far = (changes[~np.isnan(changes)] for changes in (near, far))
    if not far.size or level.is_sharp:
        return False
    typical = np.median(near)
    return bool(typical > max(EVEN * near.std(), GRAINY) and np.median(far) > LONGER * typical)


def pair_has_background(prediction: Prediction) -> bool:
    """Whether a pair's fine misfit is more like its first frame at rest than carried twice.

    Noise and a wrong κ would make it like both, since the prediction lies halfway between them.
    """
    run, first = prediction.filter, prediction.dye[0]
    if (propagator := run.propagators[1]) is None:
        return False
    both = np.array([prediction.residuals[1], first - propagator.linear(run.predictions[1])])
    misfit, contrast = (both - blurred(both, 0.5)) * prediction.trusted[1]
    products = misfit * contrast
    correlation = products.sum() / (np.linalg.norm(misfit) * np.linalg.norm(contrast) + 1e-30)
    chance = np.sqrt(np.sum(blurred(products - products.mean(), 2) ** 2) * 8 * np.pi)
    return bool(correlation > SLIGHT and products.sum() > CLEAR * chance)


def recoils(model: Model) -> bool:
    """Whether the flow takes back in each interval much of what it did in the one before."""
    timeline, (x, y) = model.level.timeline, model.level.grid.axes
    if model.steady or timeline.intervals(in_a_row=True) < max(timeline.intervals(), LEAST_RUN):
        return False
    velocity = model.mean_velocities(x[2:-2:4], y[2:-2:4])
    jumps = np.diff(velocity, axis=0)
    size = np.mean(jumps**2)
    is_large = size > SLIGHT**2 * np.mean(velocity**2)
    return bool(is_large and np.mean(jumps[1:] * jumps[:-1]) < RECOIL * size)
