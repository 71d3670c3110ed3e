"""The Gaussian prior: free constants, plus Matérn fields whose spectra the data choose.

The marginal likelihood weighs a grid of smoothnesses, ranges and variances, and a field's spectrum
is their weighted mean. A mean, unlike a maximum, moves continuously with the data, and keeps a
variance at the limit of detection where the data show no variation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.sparse import spmatrix

from ...model.checks import Array
from .sketch import Noise
from .waves import Waves

SMOOTHNESS = (0.5, 1.0, 2.0, 5.0, 15.0)
"""Numbers of derivatives: from a field with steps to one that is all but analytic."""
RANGES = (0.15, 0.3, 0.6, 1.2, 2.4)
"""Distances over which the correlation fades, in longest sides of the region."""
SIGNAL_TO_NOISE = np.logspace(-3, 15, 73)
"""The ratios of variances to try, in the best-seen direction."""
UNLIKELY = 4
"""A spectrum whose log odds fall so far short of the best has no neighbour worth trying."""
GENEROUS = 100
"""The factor on the variance of the fields, while a priced block is on trial."""
CLOSE = 9
"""Two explanations whose χ² differ by less are as good as each other."""

Names = frozenset[str]


@dataclass(frozen=True, eq=False)
class Block:
    """The parameters in one `span` are a centre, plus `constants` and `waves` times amplitudes."""

    name: str
    span: slice
    constants: Array
    """As columns, each as large as its amplitude could conceivably be."""
    waves: Waves | None = None
    credible: float = np.inf
    """A standard deviation of the waves well above this is ruled out."""
    price: float = 0.0
    """If not zero, the block stays at its centre unless it gains this much in χ²."""

    def trials(self, count: int) -> Array:
        """The constants, and `count` fields as rough as the roughest prior."""
        if self.waves is None:
            return self.constants
        spectrum = self.waves.spectrum(SMOOTHNESS[0], RANGES[0])
        draws = np.random.default_rng(0).standard_normal((count, spectrum.size))
        return np.hstack([self.constants, self.waves.synthesise((draws * spectrum**0.5).T)])


class Choice(NamedTuple):
    """What the data have chosen. It outlasts a change of the mesh or the sketch."""

    shares: Mapping[str, Array]
    """For each field, the variance that it takes from each of the spectra."""
    freed: Names = frozenset()
    """The priced blocks that are fitted."""
    factor: float = 1.0
    """On the variances of the noise."""


def spectra(waves: Waves) -> Array:
    return np.array([waves.spectrum(*pair) for pair in product(SMOOTHNESS, RANGES)])


@dataclass(frozen=True, eq=False)
class Design:
    """The effect of each amplitude on the data, whose errors are white and of variance one."""

    blocks: Sequence[Block]
    rows: Array | spmatrix
    """The effect of each parameter."""

    @cached_property
    def constants(self) -> dict[str, Array]:
        return {block.name: self.rows[:, block.span] @ block.constants for block in self.blocks}

    @cached_property
    def waves(self) -> dict[str, Array]:
        return {b.name: b.waves.analyse(self.rows[:, b.span]) for b in self.blocks if b.waves}


def choose(design: Design, data: Array, noise: Noise, before: Choice) -> Choice:
    """The spectrum of each field in turn, given the others, and the blocks that were freed."""
    choice, fields = before, [block for block in design.blocks if block.waves]
    turns: Sequence[Block | None] = fields * (1 + (len(fields) > max(len(before.shares), 1)))
    for block in turns or [None]:
        others = {
            name: own for name, own in choice.shares.items() if not block or name != block.name
        }
        evidence = _Evidence(design, block, choice._replace(shares=others), data, noise)
        variances, factor = evidence.weighed(choice.shares.get(block.name) if block else None)
        choice = choice._replace(
            shares=others | ({block.name: variances} if block else {}), factor=factor
        )
    return choice


def contradicted(
    design: Design, data: Array, choice: Choice, excused: float, present: Array
) -> tuple[Names, Names]:
    """The priced blocks that the data call for, and those that could take the place of one.

    No block is to be freed merely to make the fields simpler. So they get a far wider prior, and
    their `present` shape comes free, since a derivative there has that shape in it. A gain in χ²
    up to the `excused` one counts for nothing.
    """
    prices = {block.name: block.price + excused for block in design.blocks if block.price}
    shares = {name: GENEROUS * own / choice.factor for name, own in choice.shares.items()}
    whiten = _whitening(design, shares) / choice.factor**0.5
    shapes = [design.rows[:, b.span] @ present[b.span] for b in design.blocks if b.waves]

    def cost(names: Names) -> float:
        columns = whiten @ np.column_stack([*shapes, _columns(design, names, data)])
        stacked = np.vstack([columns, np.eye(*columns.shape[1:])[:-1]])
        pivot = np.asarray(np.linalg.qr(stacked, mode="r"))[-1, -1]
        return pivot**2 + sum(prices[name] for name in names)

    subsets = (
        frozenset(s) for count in range(len(prices) + 1) for s in combinations(prices, count)
    )
    costs = {names: cost(names) for names in subsets}
    best = min(costs, key=costs.__getitem__)
    close = (
        names for names in costs if len(names) == len(best) and costs[names] < costs[best] + CLOSE
    )
    return best, frozenset().union(*close) - best


def _columns(design: Design, freed: Names, data: Array) -> Array:
    """The effects of the free constants, and then the data."""
    free = (block.name for block in design.blocks if not block.price or block.name in freed)
    return np.column_stack([*(design.constants[name] for name in free), data])


def _whitening(design: Design, shares: Mapping[str, Array]) -> Array:
    """For the sum of the noise and of these fields."""
    roots = [
        design.waves[block.name] * (shares[block.name] @ spectra(block.waves)) ** 0.5
        for block in design.blocks
        if block.waves and block.name in shares
    ]
    if not roots:
        return np.eye(design.rows.shape[0])
    root = np.hstack(roots)
    values, axes = np.linalg.eigh(root @ root.T)
    return axes.T / np.sqrt(1 + np.maximum(values, 0))[:, None]


class _Evidence:
    """The marginal likelihood of one field's prior, given the `rest` of the choice."""

    def __init__(
        self, design: Design, block: Block | None, rest: Choice, data: Array, noise: Noise
    ) -> None:
        whiten, self._noise = _whitening(design, rest.shares), noise
        self._columns = whiten @ _columns(design, rest.freed, data)
        self._waves = whiten @ design.waves[block.name] if block else np.zeros((len(data), 1))
        self._spectra = spectra(block.waves) if block and block.waves else np.ones((1, 1))
        self._credible = block.credible if block else np.inf

    def weighed(self, before: Array | None) -> tuple[Array, float]:
        """The variance that the field takes from each spectrum, and the factor on the noise.

        From the best spectrum of `before`, the search spreads to the neighbours of all likely ones.
        """
        count = len(self._spectra)
        shape = (len(SMOOTHNESS), len(RANGES)) if count > 1 else (1, 1)
        logarithms, variances, factors = np.ones((3, count, SIGNAL_TO_NOISE.size))
        done = np.zeros(count, dtype=bool)
        wanted = np.arange(count) == (count // 2 if before is None else before.argmax())
        logarithms[:] = -np.inf
        while (new := np.flatnonzero(wanted & ~done)).size:
            for k in new:
                logarithms[k], variances[k], factors[k] = self._table(self._spectra[k])
            done[new], best = True, logarithms.max(axis=1)
            wanted = binary_dilation((best > best.max() - UNLIKELY).reshape(shape)).ravel()
        odds = np.exp(logarithms - logarithms.max()) + 1e-300
        odds /= odds.sum()
        weights = odds.sum(axis=1)
        typical = np.exp(np.sum(odds * np.log(variances), axis=1) / weights)
        return done * weights * typical, float(np.exp(np.sum(odds * np.log(factors))))

    def _table(self, spectrum: Array) -> tuple[Array, Array, Array]:
        """By the ratio of signal to noise: the log odds, the variance, and the noise's factor."""
        root, noise, constants = (
            self._waves * spectrum**0.5,
            self._noise,
            self._columns.shape[1] - 1,
        )
        values, axes = np.linalg.eigh(root @ root.T)
        ratios = SIGNAL_TO_NOISE / max(values[-1], 1e-100)
        totals = 1 + np.outer(ratios, np.maximum(values, 0))
        broad = np.tile(np.eye(constants, constants + 1), (ratios.size, 1, 1))
        whitened = np.hstack([axes.T @ self._columns / np.sqrt(totals)[..., None], broad])
        pivots = np.diagonal(np.linalg.qr(whitened, mode="r"), 0, 1, 2) ** 2
        volumes = np.log(totals).sum(axis=1) + np.log(pivots[:, :-1]).sum(axis=1)

        squares, count = pivots[:, -1] + noise.rest, noise.samples - constants
        factors = np.maximum(squares / count, noise.least)
        deviances = volumes + count * np.log(factors) + squares / factors
        deviances += ratios * factors / self._credible**2
        # The standard deviations of signal and noise have flat priors.
        return np.log(SIGNAL_TO_NOISE**0.5 * factors) - deviances / 2, ratios * factors, factors
