"""From the last iterate to a `Reconstruction`, with every reason to doubt it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..fem.medium import Medium
from ..fem.simulate import accuracy_warnings
from ..fem.time.evolution import Evolution
from ..fem.time.krylov import TOLERANCE
from ..inference.loop import Ending, Stop
from ..model.checks import Array
from ..model.errors import DriftWarning, PoorFitWarning
from .diagnosis import SLIGHT, advice_warning, freed_warning, poor_fit, too_brief
from .inversion import Contradiction, Iterate
from .methods import Method
from .result import Reconstruction
from .screening import outlier_warnings
from .unknowns.calibration import Gain, Offset
from .values import Values, as_array, on_basis

# Draws come from so many errors, which give a standard deviation to a twentieth.
KEPT_ERRORS = 192


class Outcome(NamedTuple):
    result: Reconstruction
    warnings: list[DriftWarning]
    medium: Medium
    evolutions: Sequence[Evolution]
    contradictions: Sequence[Contradiction]

    @property
    def explains(self) -> bool:
        """Whether the model explains the data."""
        return self.result.converged and not _poor(self.warnings)

    def with_advice(self, contradictions: Sequence[Contradiction]) -> "Outcome":
        """With the causes that another fit has found, in the place of a list of possible ones."""
        warnings = [*map(advice_warning, contradictions)]
        warnings += [warning for warning in self.warnings if warning not in _poor(self.warnings)]
        result = replace(self.result, warnings=tuple(map(str, warnings)))
        return self._replace(result=result, warnings=warnings, contradictions=contradictions)


def _poor(warnings: Sequence[DriftWarning]) -> list[DriftWarning]:
    return [warning for warning in warnings if isinstance(warning, PoorFitWarning)]


def report(
    stop: Stop[Iterate], history: list[Values], method: Method, earlier: list[DriftWarning]
) -> Outcome:
    last = stop.last
    inversion, layout, evolutions = last.inversion, last.layout, last.evolutions
    experiments, count = inversion.experiments, len(inversion.experiments)
    if evolutions is None or evolutions[0].tolerance > TOLERANCE:
        evolutions = inversion.evolve(layout.medium(last.vector))
    gains, offsets = (
        np.broadcast_to(as_array(history[-1].get(kind.name, kind.neutral)), count)
        for kind in (Gain, Offset)
    )
    freed = {c.name: c for c in last.contradictions if c.name in history[-1]}
    warnings, fitted, noises = [*earlier], [], []
    with np.errstate(all="ignore"):  # the state of a diverged run may overflow
        for k, (experiment, u) in enumerate(zip(experiments, evolutions, strict=True)):
            fitted.append(gains[k] * experiment.data.read(u.history) + offsets[k])
            own = [*experiment.warnings, *outlier_warnings(experiment)]
            own += u.warnings if last.resolved else [*accuracy_warnings(u), *too_brief(u)]
            poor = poor_fit(experiment, u, experiment.data.samples.values - fitted[-1])
            if stop.ending is not Ending.AS_ASKED:
                own += poor
            # What a fit leaves is noise, unless it is the mesh's error or the model's.
            is_noise = last.noises[k] > SLIGHT * np.std(experiment.data.samples.values) and not poor
            trusted = is_noise and experiment.stated_noise is None
            noises.append(last.noises[k] if trusted else experiment.noise_given(last.noises[k]))
            warnings += [type(w)(f"Experiment {k + 1}: {w}") for w in own] if count > 1 else own
        datasets = tuple(experiment.data.samples for experiment in experiments)
        misses = np.concatenate(
            [data.values - own for data, own in zip(datasets, fitted, strict=True)]
        )
        misfit = float(np.sqrt(np.mean(misses**2)))

    explains = stop.converged and not _poor(warnings)
    warnings = [*(freed_warning(c, explains) for c in freed.values()), *warnings]
    deviations, errors = _error_bars(last)
    basis, stated = layout.space.basis, {name: c.stated for name, c in freed.items()}
    result = Reconstruction(
        history=tuple(
            {name: on_basis({**stated, **values}[name], basis) for name in history[-1]}
            for values in history
        ),
        deviations=deviations,
        states=tuple(layout.space.field(u.state) for u in evolutions),
        datasets=datasets,
        fitted=tuple(fitted),
        method=method,
        converged=stop.converged,
        stop_reason=stop.reason,
        misfit=misfit,
        noise=float(np.sqrt(np.average(np.square(noises), weights=list(map(len, datasets))))),
        weight=last.weight,
        time_steps=inversion.time_steps,
        warnings=tuple(map(str, warnings)),
        errors=errors,
    )
    return Outcome(result, warnings, evolutions[0].medium, evolutions, last.contradictions)


def _error_bars(last: Iterate) -> tuple[Values, dict[str, Array]]:
    """The standard deviations, and the errors that draws are made of."""
    if last.errors is None:
        return {}, {}
    layout, errors = last.layout, last.errors()
    deviations = layout.values(layout.slopes(last.vector) * np.linalg.norm(errors, axis=1))
    if (count := errors.shape[1]) > KEPT_ERRORS:
        mixing = np.linalg.qr(np.random.default_rng(0).standard_normal((count, KEPT_ERRORS)))[0]
        errors = errors @ mixing * np.sqrt(count / KEPT_ERRORS)
    by_name = {u.name: layout.shaped(errors, u) for u in layout.unknowns}
    return deviations, by_name
