"""The Gaussian posterior of the parameters, in a linear model of the data."""

import numpy as np
from scipy.linalg import svd
from scipy.sparse import csr_matrix

from ...model.checks import Array
from .prior import Choice, Design, spectra

# What the data leave of the prior is sampled by so many draws.
DRAWS = 128
# A sketch holds this many directions for each parameter that the data determine.
DIRECTIONS_PER_PARAMETER = 2.5


class Posterior:
    """The parameters are a centre plus T a, where the amplitudes a are standard normal a priori.

    The design of a is U S Vᵀ. Data d give a the mean V S/(1 + S²) Uᵀ d, and the covariance
    V (1 + S²)⁻¹ Vᵀ + (I − V Vᵀ).
    """

    def __init__(self, design: Design, choice: Choice) -> None:
        self.design, self.choice = design, choice
        self.blocks = [b for b in design.blocks if not b.price or b.name in choice.freed]
        self._sizes = {
            block.name: np.sqrt(choice.shares[block.name] @ spectra(block.waves))
            for block in self.blocks
            if block.waves
        }
        self._deviation = choice.factor**0.5
        matrix = self._of_amplitudes(design) / self._deviation
        self._right, self.signals, self._left = svd(matrix.T, full_matrices=False)

    def determined(self, noisier: float = 1.0) -> float:
        """How many parameters the data determine, or would with so many times the noise."""
        return float(np.sum(self.signals**2 / (self.signals**2 + noisier**2)))

    def mean(self, data: Array) -> Array:
        """The distance from the centre. It is linear in the data, which may have columns."""
        gains = self.signals / (1 + self.signals**2) / self._deviation
        return self._parameters(self._right @ ((gains[:, None] * self._left) @ data))

    def errors(self) -> Array:
        """Columns whose outer products sum to the covariance, up to a few percent."""
        count, rank = self._right.shape
        seen = self._right / np.sqrt(1 + self.signals**2)
        if count == rank:
            return self._parameters(seen)
        draws = np.random.default_rng(0).standard_normal((count, DRAWS)) / np.sqrt(DRAWS)
        draws = np.eye(count) if count <= DRAWS else draws
        return self._parameters(np.hstack([seen, draws - self._right @ (self._right.T @ draws)]))

    def covariance(self, indices: np.ndarray) -> Array:
        """Among these parameters."""
        root = self._root(indices)
        return root @ root.T

    def pulled(self, indices: np.ndarray, forces: Array) -> Array:
        """The covariance of all parameters with these, times `forces`."""
        return self._parameters(self._narrowed(forces @ self._root(indices)))

    def _root(self, indices: np.ndarray) -> Array:
        shape = indices.size, self.design.rows.shape[1]
        picks = csr_matrix((np.ones(indices.size), indices, np.arange(indices.size + 1)), shape)
        return self._narrowed(self._of_amplitudes(Design(self.blocks, picks)))

    def _narrowed(self, rows: Array) -> Array:
        """Times the square root of the amplitudes' covariance."""
        return rows - rows @ self._right * (1 - (1 + self.signals**2) ** -0.5) @ self._right.T

    def _of_amplitudes(self, design: Design) -> Array:
        """The design's rows times T."""
        waves = [design.waves[name] * sizes for name, sizes in self._sizes.items()]
        return np.hstack([*(design.constants[block.name] for block in self.blocks), *waves])

    def _parameters(self, amplitudes: Array) -> Array:
        """T @ amplitudes."""
        parameters = np.zeros((self.design.rows.shape[1], *amplitudes.shape[1:]))
        for block in self.blocks:
            own, amplitudes = np.split(amplitudes, [block.constants.shape[1]])
            parameters[block.span] = block.constants @ own
        for block in self.blocks:
            if block.waves:
                own, amplitudes = np.split(amplitudes, [len(block.waves)])
                parameters[block.span] += block.waves.synthesise(
                    (own.T * self._sizes[block.name]).T
                )
        return parameters
