"""Pictures that are not the dye: what a codec, a camera, a lamp or an intruder has done."""

import numpy as np

from ....model.errors import PoorFitWarning
from ...data.bad_pixels import MUCH
from ...data.grid import spread_out
from ...data.pyramid import Level
from ...fit.step import TRANSPORT_ERROR
from ...terms.camera import BACKGROUND, CHANGING_LIGHT, LEVELS, LIGHT
from ...terms.dye import CHANGING_SOURCE
from ...terms.term import Channel
from ...transport.diffusion import blurred, gradient
from .findings import CONFINED, LASTING, ROUGH, Findings

# Levels are worth a warning if their slope changes by this share within the contrast.
BENT = 0.2
# With this share of outliers, they may be what seems to bend the levels.
SPOTTED = 0.01
# The share of the noise's variance that changing light or sources may explain without a word.
SHIMMER = 0.02
# The sides of a codec's blocks, and how many times the power of other periods they must have.
BLOCKS, BLOCKY = (4, 8, 16), 5.0
# The share by which they vary the roughness at the best qualities.
FAINT = 0.025
# In the first so many frames, noise lasts if it changes this many times as much in twice the time.
LOOKED_AT, LONGER = 16, 1.1
# The median size of Gaussian noise is 1.12 times its size's deviation, and of detail far less.
EVEN = 0.9
# Noise of a hundredth of the contrast has this median. Less would be lost in the dye's own detail.
GRAINY = 0.05
# Levels overflow if this share of the neighbours are nearly their whole range apart, and so many
# times as many as are about half of it apart.
SEAMS, SUDDEN = 1e-3, 10
# A step between levels matters from this share of the contrast on.
COARSE = 0.25


def overflowing(findings: Findings) -> PoorFitWarning | None:
    is_harmed = findings.solved.error.ratio >= LASTING or findings.data.outliers.any()
    if not (is_harmed and _has_seams(findings.data.whole)):
        return None
    return PoorFitWarning(
        "The picture's levels overflow: they wrap round from the brightest to the darkest, as "
        "integers do. Convert the frames to floats before you scale them or subtract anything, "
        "and do not read unsigned numbers as signed."
    )


def terraced(findings: Findings) -> PoorFitWarning | None:
    """The errors last, and the rounding to the levels is enough to explain them."""
    data = findings.data
    is_lasting = findings.solved.error.ratio >= LASTING or CHANGING_SOURCE in findings.terms
    if not is_lasting or findings.level.is_fine:
        return None
    values = data.film.values(data.kept[spread_out(data.kept.size, 4)])
    found = np.unique(values[np.isfinite(values)])
    step = np.median(np.diff(found)) / data.contrast if found.size > 1 else 0
    if step < COARSE or step**2 / 12 < findings.misfit.noise**2 / 2:
        return None
    return PoorFitWarning(
        f"The picture has too few levels, about {found.size}. Their steps move without spreading, "
        "so the diffusivity is likely too low. Expose more brightly or store more bits, and use "
        "frames with no threshold or palette."
    )


def compressed(findings: Findings) -> PoorFitWarning | None:
    if findings.solved.error.ratio < LASTING or not _has_blocks(findings.level):
        return None
    return PoorFitWarning(
        "The film is compressed in blocks, and its errors last from frame to frame. A codec "
        "moves a pattern without letting it spread, so the diffusivity is likely too low, and "
        "the error bars too narrow. Record without compression, or at the best quality."
    )


def averaged(findings: Findings) -> PoorFitWarning | None:
    if findings.solved.error.ratio < LASTING or not _noise_lasts(findings.level):
        return None
    return PoorFitWarning(
        "The frames seem to be averaged or blended over time: each has a part of the noise of "
        "the one before it. That smears what moves, and bends the flow. Turn off the camera's "
        "noise reduction, and leave out any frames that were interpolated."
    )


def clipped(findings: Findings) -> PoorFitWarning | None:
    data = findings.data
    if not data.is_clipped or data.static.mean() > MUCH or findings.level.is_fine:
        return None
    # Rain is cut off too, but at its lowest level, and it needs no term to make up for that.
    is_made_up_for = {BACKGROUND, LIGHT, LEVELS} & findings.terms.keys()
    if not (data.is_overexposed or data.is_centred or is_made_up_for):
        return None
    return PoorFitWarning(
        "Much of the picture is clipped at one level, and the flow bends to make up for that. "
        "Use the frames as they were taken, with nothing subtracted, and do not overexpose."
    )


def intruding(findings: Findings) -> PoorFitWarning | None:
    occluded = findings.data.outliers & ~findings.data.still
    if not (occluded.any() and findings.solved.error.ratio > ROUGH):
        return None
    return PoorFitWarning(
        "Something that is not carried passes through the picture, and the flow may still bend "
        f"to follow it. Most of it is {findings.place(occluded)}, and the overview shows what was "
        "set aside. Mask all of it, with a mask for each frame."
    )


def levels(findings: Findings) -> PoorFitWarning | None:
    model = findings.model
    if LEVELS not in model.parts or findings.solved.error.ratio > ROUGH:
        return None
    if findings.prediction.weighed_down.mean() > SPOTTED:  # their flanks are steep too
        return None
    bend = np.linalg.norm(model.coefficients[LEVELS])
    if bend < BENT * model[Channel.DIFFUSIVITY].item() + TRANSPORT_ERROR / 2:
        return None
    return PoorFitWarning(
        "The picture's levels are not linear in the dye, so the diffusivity is doubtful. For "
        "dye that absorbs light use film.absorbance() or --absorbing. Undo any gamma, and "
        "any equalised contrast."
    )


def shimmer(findings: Findings) -> PoorFitWarning | None:
    """Terms that could explain anything do explain much, and not just in a few places."""
    model, jacobian = findings.model, findings.solved.equations.jacobian
    if not (terms := {CHANGING_SOURCE, CHANGING_LIGHT} & model.parts.keys()):
        return None
    squares = jacobian({term: model.coefficients[term] for term in terms}) ** 2
    squares /= jacobian.dispersion
    if squares.mean() < SHIMMER or np.median(squares) < CONFINED * squares.mean():
        return None
    return PoorFitWarning(
        "The brightness changes all over the picture as no flow would make it, like shadows, "
        "bands of light, reflections, growth or a focus that hunts. Some of that may have "
        "passed for motion. Light the picture steadily, fix the focus, screen off reflections, "
        "and use less dye if it casts shadows."
    )


def _has_seams(level: Level) -> bool:
    """Whether neighbours jump over nearly the whole range, against the slope beside them.

    A sharp edge has jumps of every size, and no slope against it.
    """
    frames = level.seen(spread_out(len(level.frames), 4))
    steps = [np.diff(images) for images in (frames, frames.swapaxes(1, 2))]
    jumps = np.concatenate([each[..., 1:-1] for each in steps], axis=None)
    beside = np.concatenate([each[..., 2:] + each[..., :-2] for each in steps], axis=None)
    shares = np.abs(jumps) / (np.fmax.reduce(frames, None) - np.fmin.reduce(frames, None) + 1e-30)
    halfway, nearly_all = (np.abs(shares - middle) < 0.099 for middle in (0.5, 0.9))
    against, along = (np.sum(nearly_all & (sign * jumps * beside < 0)) for sign in (1, -1))
    return bool(against > max(SEAMS * jumps.size, SUDDEN * halfway.sum(), 2 * along))


def _has_blocks(level: Level) -> bool:
    """Whether the changes are rougher in every fourth, eighth or sixteenth row and column."""
    changes = np.diff(level.seen(), axis=0)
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


def _noise_lasts(level: Level) -> bool:
    """Whether the finest grain of each frame is partly that of the one before it.

    Fresh noise changes as much over one interval as over two. A background changes over neither,
    and the dye's own detail is confined to where it is steep.
    """
    frames, seen = level.frames[:LOOKED_AT], level.depths[:LOOKED_AT] == 0
    steepness = blurred(np.sum(gradient(blurred(frames, 1)) ** 2, axis=1), 1)
    frames = np.where(seen & (steepness < np.median(steepness)), frames, np.nan)
    grain = np.diff(np.diff(frames, 2, axis=1), 2, axis=2)
    linked = level.timeline.linked[: len(grain)]
    ends = np.flatnonzero(linked & np.roll(linked, 1))  # a pause is no interval
    near, far = (np.abs(grain[ends] - grain[ends - lag]) for lag in (1, 2))
    near, far = (changes[~np.isnan(changes)] for changes in (near, far))
    if not (near.size and far.size) or level.is_fine:
        return False
    typical = np.median(near)
    longer = LONGER + 5 / near.size**0.5  # the medians of few values differ by chance
    return bool(typical > max(EVEN * near.std(), GRAINY) and np.median(far) > longer * typical)
