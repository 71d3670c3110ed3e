"""Films that say too little of the flow."""

import numpy as np

from ....model.checks import Array
from ....model.errors import WeakDataWarning
from ...data.grid import spread_out
from ...fit.prediction import Prediction
from ...terms.camera import BACKGROUND, LIGHT
from ...transport.diffusion import blurred, gradient
from .findings import CONFINED, Findings

# A pattern stands if no more than this share of its variance changes.
STANDING = 0.06
# Dye lingers on a background if the mean of each has this many times the slopes of what changes.
LINGERS = 1.5
# The deviations by which a correlation must stand out, and the least that matters.
CLEAR, SLIGHT = 5.0, 0.04


def nothing_changes(findings: Findings) -> WeakDataWarning | None:
    if not findings.is_blind:
        return None
    misfit, data, film = findings.misfit, findings.data, findings.data.film
    masked = np.asarray(film.frames[spread_out(len(film), 6)], float)[:, ~film.mask]
    if masked.size and np.nanmean(masked.var(axis=0)) > 4 * misfit.changes * data.contrast**2:
        return WeakDataWarning(
            "The mask seems to be inverted: the picture changes where it is false, and not "
            "where it is true. Make it true in the fluid."
        )
    if np.var(findings.level.frames.mean(axis=0)) > 2 * misfit.grain:
        return WeakDataWarning(
            "The picture does not change but for noise, so the film does not tell the flow "
            "from rest. A steady plume from a source looks the same at any speed: let patches "
            "of dye or particles pass through the picture."
        )
    return WeakDataWarning(
        "The film shows nothing but noise that changes, so it says nothing about the flow. "
        "Check the channel and the exposure. If there is a fine pattern, it moves too fast to "
        "follow: film more often."
    )


def standing(findings: Findings) -> WeakDataWarning | None:
    """A pattern that stays as it is, while the fluid passes or other parts of it change."""
    frames, misfit = findings.level.frames, findings.misfit
    changes = misfit.changes - min(misfit.grain, misfit.noise**2)
    if changes > STANDING * np.var(frames.mean(axis=0)):
        return None
    if not (_is_passed(findings) or _stands_in_most_places(frames)):
        return None
    return WeakDataWarning(
        "Most of the picture hardly changes, as in a plume from a source or on a strong "
        "background. That tells the flow over the diffusivity at most. Let patches of dye or "
        "particles pass through all of the picture, and subtract a picture of any background."
    )


def lingers(findings: Findings) -> WeakDataWarning | None:
    if findings.is_short or min(_lingering(findings.prediction)) < LINGERS:
        return None
    return WeakDataWarning(
        "The dye moves too little to be told from a strong background or uneven light, so the "
        "flow may be too slow and its error bars too narrow. Subtract a picture of the "
        "background, divide by one of the light, or film for longer."
    )


def few_frames(findings: Findings) -> WeakDataWarning | None:
    is_open = len(findings.level.frames) == 2 and BACKGROUND not in findings.search.stated
    if is_open and not findings.level.is_fine:  # particles stand out from any background
        is_there = _pair_has_background(findings.prediction)
    else:
        is_there = BACKGROUND in findings.terms and findings.is_short
    if not is_there or findings.data.background is not None:
        return None
    return WeakDataWarning(
        "The film has a background that does not move, and too few frames to tell it well "
        "from the flow. Use eight frames or more, or subtract a picture of the background."
    )


def undetermined(findings: Findings) -> WeakDataWarning | None:
    if findings.is_determined:
        return None
    return WeakDataWarning(
        "The film does not tell the flow from rest: its uncertainty exceeds its speed nearly "
        "everywhere. It needs a pattern that moves and that varies in both directions; stripes "
        "or a straight front show only the flow across them."
    )


def straight(findings: Findings) -> WeakDataWarning | None:
    if not findings.unseen.is_straight:
        return None
    return WeakDataWarning(
        "The pattern varies in one direction only, as stripes or a straight front do, so the film "
        "shows only the flow across it. The flow along it is a guess, as its error bars say. "
        "Let patches of dye or particles pass through the picture."
    )


def _lingering(prediction: Prediction) -> tuple[float, float]:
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


def _is_passed(findings: Findings) -> bool:
    """Whether the dye's pattern stands, though the fluid moves by more than its size.

    Unless the plain equation explains the film, the speed is itself in doubt.
    """
    level, dye = findings.level, findings.prediction.dye
    mean, fluid = dye.mean(axis=0), level.grid.fluid
    still = np.var(mean[fluid])
    moving = np.var(dye[:, fluid], axis=0).mean() - findings.misfit.noise**2
    way = np.sqrt(np.mean(findings.velocity**2)) * level.timeline.durations.sum()
    is_plain = not findings.solved.error.is_evident and not findings.is_made
    is_far = np.mean((way * gradient(mean[None])) ** 2) > still
    return moving < STANDING * still and (is_far or not (is_plain or findings.is_short))


def _stands_in_most_places(frames: Array) -> bool:
    """Whether its changes are confined to a small part of the pattern."""
    smooth = blurred(frames, 2)
    pattern = np.sum(gradient(smooth.mean(axis=0)[None])[0] ** 2, axis=0) + 1e-30
    changes = blurred(smooth.var(axis=0), 4)
    changes = changes - changes.min()
    typical = np.quantile(changes, 0.5, weights=pattern, method="inverted_cdf")
    return bool(typical < CONFINED * np.average(changes, weights=pattern))


def _pair_has_background(prediction: Prediction) -> bool:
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
