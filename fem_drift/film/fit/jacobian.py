"""The derivative J of the residuals by the coefficients, as a pass through the film.

Each channel adds its change, times a regressor, to the predictions or to the frames. The filter
then carries all of that on. Jᵀ is the same pass, backwards.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from scipy.fft import dctn, idctn

from ...model.checks import Array
from ..terms.series import Series
from ..terms.term import Channel, Coefficients, Term
from .covariance import Covariance
from .displacement import Displacement
from .instruments import instruments
from .prediction import Prediction
from .regressors import BIASED, Regressors, regressors

# Even in a fluid at rest, so much of a still pattern shows, through the dye's decay and the edges.
STILL = 1e-4


class Jacobian:
    def __init__(self, prediction: Prediction, white: Array | None) -> None:
        """Given `white` noise like the frames, it allows for the noise in the dye's estimate."""
        self.prediction, self.model, self.filter = prediction, prediction.model, prediction.filter
        self.covariance = noise = Covariance(prediction)
        self.noise_film = None if white is None else noise.film(white)
        self.whitening = None if white is None else noise.whitening()
        self.dispersion = noise.dispersion(self.whitening)
        self._dye, self._noise = instruments(self.filter, self.noise_film, prediction.grid.spacing)
        self._displacement = Displacement(prediction, self._dye.slopes)
        self._roots = np.sqrt(self.filter.weights)
        self._regressors: dict[Channel, Regressors] = {}

    def weighed(self, residuals: Array, power: float = 1) -> Array:
        """Times a power of the inverse of their correlation in space."""
        if self.whitening is None:
            return residuals
        return idctn(dctn(residuals, axes=(1, 2)) * self.whitening**power, axes=(1, 2))

    def _of(self, channel: Channel) -> Regressors:
        if channel not in self._regressors:
            found = regressors(channel, self.prediction, self._dye, self.prediction.dark)
            self._regressors[channel] = found
        return self._regressors[channel]

    def forget(self) -> None:
        """The regressors of what is not in the model, which take as much memory as the rest."""
        self._regressors = {c: kept for c, kept in self._regressors.items() if self.model.has(c)}

    def __call__(self, changes: Coefficients) -> Array:
        """J times the changes."""
        return self.of_fields(self.model.fields(changes))

    def of_fields(self, fields: Mapping[Channel, Array]) -> Array:
        """The same for changes of the channels. That of the velocity is given on the nodes."""
        forcing, offsets = np.zeros_like(self._roots), []
        for channel, field in fields.items():
            if channel is Channel.VELOCITY:
                self._displacement.add(forcing, field)
                continue
            on_dye, on_frames = self._of(channel)
            if on_dye is not None:
                forcing += _product(on_dye, field)
            if on_frames is not None:
                offsets.append(_product(on_frames, field))
        offset = sum(offsets, np.zeros_like(forcing)) if offsets else None
        return np.multiply(self.filter.linear(forcing, offset), self._roots, out=forcing)

    def transposed(
        self, residuals: Array, terms: Iterable[Term], like: Coefficients | None = None
    ) -> Coefficients:
        """Jᵀ times residuals, for these terms. They need not be in the model.

        Of the velocity it gives only as many coefficients as those that it is `like`.
        """
        loads = self.filter.transposed(residuals * self._roots)
        bases, found = {term: self.model.bases[term] for term in terms}, {}
        if flows := [bases[term] for term in bases if term.channel is Channel.VELOCITY]:
            fields = len(residuals) if any("k" in basis.varies for basis in flows) else 1
            on_velocity = self._displacement.transposed(loads[0], fields)
        for term, basis in bases.items():
            if term.channel is Channel.VELOCITY:
                sampled = self.model.bases.series(term).sampled
                found[term] = sampled.transposed(on_velocity, like[term].shape if like else None)
            else:
                found[term] = basis.transposed(self._of(term.channel).summed(loads, basis.varies))
        return found

    def scores(self, residuals: Array, terms: Iterable[Term]) -> Coefficients:
        """Jᵀ times the residuals, less what their own noise gives by being in the regressors."""
        scores = self.transposed(self.weighed(residuals), terms)
        for term in scores:
            if (bias := self._bias(term.channel, self.model.bases[term].varies)) is not None:
                scores[term] -= self.model.bases[term].transposed(bias)
        return scores

    def local_scores(self, residuals: Array, channel: Channel) -> Array:
        """The same for a channel that had a coefficient for each pixel of each frame."""
        scores = self._of(channel).summed(self._loads(residuals), "kij")
        return (scores if (bias := self._bias(channel, "kij")) is None else scores - bias)[:, 0]

    def _loads(self, residuals: Array) -> tuple[Array, Array]:
        return self.filter.transposed(self.weighed(residuals) * self._roots)

    def _bias(self, channel: Channel, varies: str) -> Array | None:
        if self._noise is None or channel not in BIASED:
            return None
        return regressors(channel, self.prediction, self._noise, 0).summed(
            self._noise_loads, varies
        )

    @cached_property
    def _noise_loads(self) -> tuple[Array, Array]:
        assert self.noise_film is not None
        return self._loads(self.noise_film.innovations * self._roots)

    def density(self, channel: Channel) -> Array:
        """The weight of a field at each place in JᵀJ, were the filter to have no memory."""
        if channel is Channel.VELOCITY:
            return self._displacement.density
        return self.local_density(channel).sum(axis=0, keepdims=True)

    def local_density(self, channel: Channel) -> Array:
        """The same in each frame, for any channel but the velocity."""
        forcing, offset = self._of(channel)
        regressor = forcing if offset is None or channel is Channel.SOURCE else offset
        assert regressor is not None
        return self.filter.weights[:, None] * regressor**2

    def response(self, channel: Channel, series: Series) -> Array | float:
        """The factor by which the filter's memory raises that weight, for each wave of a scalar.

        A frame's own offset shows only as far as it differs from the last one's, carried on.
        """
        if series.is_velocity or series.changing:
            return 1.0
        prediction, (kx, ky) = self.prediction, (axis.wavenumbers for axis in series.axes)
        grid, middle = prediction.grid, prediction.propagators[len(prediction.propagators) // 2]
        shifts = (middle.paths.feet - grid.indices)[:, ::4, ::4]
        along_x, along_y = np.mean(shifts**2, axis=(1, 2)) * grid.spacing**2
        fading = self.model[Channel.DIFFUSIVITY].item() * series.squared_wavenumbers
        changed = along_x * kx**2 + along_y * ky[:, None] ** 2 + fading**2 + STILL
        renewed = changed / (1 + changed)
        remembered = 1 / (prediction.noise.gain**2 + renewed)
        return remembered if channel is Channel.SOURCE else remembered * renewed


def _product(regressor: Array, field: Array) -> Array:
    product = regressor * field
    return product[:, 0] if product.shape[1] == 1 else product.sum(axis=1)
