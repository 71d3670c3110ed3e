"""Sum up what the residuals of all frames say about the model.

A small change of the model moves a prediction p by −δX·∇p + δ(κτ) Δp + δgain p + δoffset, where
δX is the change in the dye's displacement. So a film of any length comes down to five unknowns
at each place, with a 5 × 5 matrix and a vector.

p has the noise of its own frame, which is in the residual too, and least squares would favour
whatever smooths that noise. So the residual is tested against the witness's derivatives.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from ..model.checks import Array
from ..model.errors import InputError
from .footage import spread_out
from .pairing import Pairing
from .pixels import Pixels, pool
from .prediction import Predictor
from .residuals import Pair, Still, residuals

# Runs of frames that are summed apart, so that they can be held against each other.
FOLDS = 6
# The pixels, over all pairs, that are kept to be looked at.
SAMPLE = 2**22
# The standard deviations by which a slope must differ from zero.
SIGNIFICANT = 4
# The pixels' own errors repeat too. They are like a noise of this share of the contrast.
FAINT = 0.03
# The diffusions, in square pixels, that may rid a witness of its noise.
BLURS = 0.125, 0.25, 0.5, 1, 2, 4


class Sample(NamedTuple):
    """A few pairs, kept whole to be looked at."""

    starts: Array
    pairs: Pair
    residuals: Array
    weights: Array


class Repeats(NamedTuple):
    """How much of the mean residual, and of its parts, is the same early and late in the film."""

    whole: float
    sharp: float
    smooth: float


@dataclass(frozen=True, eq=False)
class Moments:
    """The correction x of a bin's five unknowns solves `matrix` x = `vector`."""

    matrix: Array
    vector: Array
    """Both for each fold and each bin of pixels."""
    places: Array
    """The middle of each bin."""
    usual: float
    power: float
    flicker: Array
    lasting: Array
    halves: Array
    """As in `Residuals`."""
    squares: Array
    changes: Array
    """For each pair, the mean square of the residual, and of the frame less the mean frame."""
    misfit: Array
    """For each pixel, the root mean square of the residual."""
    sample: Sample

    @cached_property
    def total(self) -> Array:
        return self.matrix.sum(axis=0)

    @cached_property
    def noise(self) -> Array:
        """A few draws of what noise of unit variance would add to `vector`."""
        lift = 1e-9 * np.einsum("...ii->...", self.matrix) + 1e-30
        roots = np.linalg.cholesky(self.matrix + lift[..., None, None] * np.eye(5))
        draws = int(np.clip(100_000 // self.vector.size, 2, 8))
        return roots @ np.random.default_rng(0).standard_normal((*self.vector.shape, draws))

    @cached_property
    def wavenumber(self) -> float:
        """The pattern's typical |k|, as far as its gradients tell the flow."""
        along_x, along_y, laplacian, *_ = self.total.sum(axis=0).diagonal()
        return float(np.sqrt(laplacian / (along_x + along_y + 1e-30)))

    def displacement(self, unknowns: Array) -> float:
        """The root mean square of δX, where and in which direction the pattern shows it."""
        moved, slopes = unknowns[:, :2], self.total[:, :2, :2]
        whole = np.einsum("bii->", slopes) / 2 + 1e-30
        return float(np.sqrt(abs(np.einsum("bi,bij,bj->", moved, slopes, moved)) / whole))

    def radians(self, unknowns: Array) -> float:
        """The same, as a shift of the pattern's phase."""
        return self.displacement(unknowns) * self.wavenumber

    @cached_property
    def repeats(self) -> Repeats:
        smooth = gaussian_filter(self.halves, (0, 1.5, 1.5))
        return Repeats(*map(_repeated, (self.halves, np.diff(self.halves), smooth)))


def _repeated(halves: Array) -> float:
    products = halves[0] * halves[1]
    beyond_chance = products.sum() - 3 * np.linalg.norm(products)
    return float(2 * beyond_chance / np.sum(halves**2 + FAINT**2))


def measure(predict: Predictor, side: int) -> Moments:
    """One pass over the film, a reel at a time, summed over bins of `side` × `side` pixels."""
    pairing, pixels = predict.pairing, predict.pixels
    starts = np.sort(pairing.starts)
    places = pool(pixels.places, side) / pool(np.ones(pixels.shape, np.float32), side)
    kept = starts[spread_out(starts.size, int(np.clip(SAMPLE // pixels.fluid.size, 3, 12)))]
    sums = np.zeros((min(FOLDS, starts.size), *places.shape[1:], 5, 9))
    offset = np.array(pairing.still < Still.BACKGROUND)
    reels, by_pair, samples, by_pixel = [], [], [], np.zeros((2, *pixels.shape))
    for reel in pairing.reels:
        pairs = predict.stack(reel)
        found = residuals(pairs, pairing.still)
        reels.append(found[2:])
        samples.append([part[np.isin(reel, kept)] for part in (*pairs, *found[:2])])
        moving = moving_part(pairs.target)
        squares = pairs.weight * found.values**2
        changes = np.einsum("kij,kij,kij->k", pairs.weight, moving, moving)
        by_pair.append([squares.sum(axis=(1, 2)), changes] / (pairs.weight.sum(axis=(1, 2)) + 1e-9))
        by_pixel += squares.sum(axis=0), pairs.weight.sum(axis=0)

        sights = _sights(pairs, pairing)
        blur = _blur(pixels, *sights[0], found.weights)
        folds = np.searchsorted(starts, reel) * len(sums) // starts.size
        scales = (pairing.spans(reel) / pairing.span).tolist()
        for fold in np.unique(folds):
            products = np.zeros((5, 9, *pixels.shape), np.float32)
            for k in np.flatnonzero(folds == fold):
                scale = scales[k]
                weight = found.weights[k] * (scale**2 / len(sights))
                for witness, sight in sights:
                    blurred = pixels.diffuse(witness[k], blur)
                    tests = [*pixels.derivatives(blurred), blurred, offset]
                    trials = [*tests, found.values[k] / scale, *pixels.derivatives(sight[k])]
                    _add_products(products, tests, trials, weight)
            sums[fold] += np.moveaxis(pool(products, side), (0, 1), (2, 3))

    if not by_pixel[1].any():
        raise InputError(
            "No dye can be followed from one frame to the next: it is missing or masked, or the "
            "flow takes it out of the picture. Leave out empty frames, and check any start."
        )
    # The pixels over which a witness's noise is alike.
    area = 8 * np.pi * (blur + predict.transport.diffusivity * pairing.span / 2) / pixels.size**2
    matrix, vector, places = _in_two_stages(
        sums, pool(by_pixel[1], side) / (area + 8), places, side
    )
    usual, power, flicker, lasting, halves = zip(*reels, strict=True)
    order = np.argsort(pairing.starts[np.isin(pairing.starts, kept)])
    *sampled, values, weights = (np.concatenate(part)[order] for part in zip(*samples, strict=True))
    squares, changes = np.hstack(by_pair)
    return Moments(
        matrix=matrix,
        vector=vector,
        places=places,
        usual=float(np.median(usual)),
        power=float(np.mean(power)),
        flicker=np.vstack(flicker)[np.argsort(pairing.starts)],
        lasting=np.mean(lasting, axis=0),
        halves=np.hstack(halves),
        squares=squares,
        changes=changes,
        misfit=np.sqrt(by_pixel[0] / np.where(by_pixel[1] > 0, by_pixel[1], np.nan)),
        sample=Sample(kept, Pair(*sampled), values, weights),
    )


def moving_part(frames: Array) -> Array:
    """Less their mean over time; or, if they are too few for that, less their levels."""
    return frames - frames.mean(axis=0 if len(frames) > 2 else (1, 2), keepdims=True)


def _sights(pairs: Pair, pairing: Pairing) -> list[tuple[Array, Array]]:
    """Each stack of witnesses, and the stack that it speaks for. They lose their still part."""
    target, prediction, witness, _ = pairs
    stacks = [witness, prediction, target] if pairing.lag == 1 else [witness, prediction]
    if pairing.still:
        for stack in stacks:
            stack -= pairing.still.part(stack, np.broadcast_to(np.float32(1), stack.shape))
    return list(pairwise(stacks))


def _add_products(products: Array, tests: list[Array], trials: list[Array], weight: Array) -> None:
    for i, test in enumerate(tests):
        weighted = test * weight
        for j in range(i, 9 if i < 3 else 6):
            products[i, j] += weighted * trials[j]


def _blur(pixels: Pixels, witnesses: Array, sights: Array, weights: Array) -> float:
    """The one under which a witness's gradient says most about the true one."""
    scores = np.zeros((2, len(BLURS)))
    for k in spread_out(len(weights), 2):
        blurred, slopes = witnesses[k], pixels.derivatives(sights[k])[:2]
        for number, more in enumerate(np.diff(BLURS, prepend=0)):
            blurred = pixels.diffuse(blurred, more * pixels.size**2)
            for test, slope in zip(pixels.derivatives(blurred), slopes, strict=False):
                weighted = weights[k] * test
                scores[:, number] += np.vdot(weighted, slope), np.vdot(weighted, test)
    shared, own = scores
    return BLURS[np.argmax(shared / np.sqrt(own + 1e-30))] * pixels.size**2


def _in_two_stages(sums: Array, counts: Array, places: Array, side: int) -> tuple[Array, ...]:
    """Least squares on what the witnesses say of the true derivatives, in each neighbourhood."""
    own, vector = sums[..., :5], sums[..., 5]
    # Sums of single-precision products are positive definite only to their round-off.
    own = own * (1 + 1e-4 * np.eye(5)) + np.triu(own, 1).mT
    used = counts > 0
    window = 2 * max(8 // side, 1) + 1
    alone = own[..., :3, :3].sum(axis=0), sums[..., :3, 6:].sum(axis=0), counts
    near = (
        window**2 * uniform_filter(a, window, mode="constant", axes=(0, 1))[used] for a in alone
    )
    # A direction that no part of the picture shows, as along stripes, is left out altogether.
    directions, shares = _believed(*(part[used].sum(axis=0, keepdims=True) for part in alone))
    shown = directions * (shares > 0)[:, None] @ directions.mT
    directions, shares = _believed(*near)
    truth = np.zeros((used.sum(), 5, 5)) + np.eye(5)
    truth[:, :3, :3] = directions * shares[:, None] @ directions.mT @ shown * [-1, -1, 1]
    matrix, vector = truth.mT @ own[:, used] @ truth, (truth.mT @ vector[:, used, :, None])[..., 0]
    if len(sums) < 3:  # too few frames to hold against each other, so bins take their place
        rows, columns = np.nonzero(used)
        turns = (rows // 2 % 2 * 2 + columns // 2 % 2) == np.arange(4)[:, None]
        matrix = matrix.sum(axis=0) * turns[..., None, None]
        vector = vector.sum(axis=0) * turns[..., None]
    return matrix, vector, places[:, used]


def _believed(own: Array, shared: Array, counts: Array) -> tuple[Array, Array]:
    """The main directions among u_x, u_y and Δu, and the share of the witness to believe in each.

    It is the slope of the prediction on the witness, and zero where chance could explain that.
    """
    angle = np.arctan2(2 * own[:, 0, 1], own[:, 0, 0] - own[:, 1, 1]) / 2
    cos, sin, zero = np.cos(angle), np.sin(angle), np.zeros_like(angle)
    directions = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]]).T
    with_itself, with_other = (np.sum(directions * (m @ directions), axis=1) for m in (own, shared))
    shares = np.clip(with_other / (with_itself + 1e-6 * own.mean() + 1e-30), 0, 10)
    chance = SIGNIFICANT**2 * np.maximum(1 - shares**2, 0) / (counts[:, None] + 1e-9)
    return directions, np.sqrt(np.maximum(shares**2 - chance, 0))
