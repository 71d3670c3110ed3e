"""One `Flow` from those of a film's stretches."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from skfem import Basis

from ...fem.field import Field
from ...model.checks import Array
from ...model.errors import DriftWarning
from .blend import averaged, blended, coarser, finest, pooled
from .flow import Check, Estimate, Flow
from .meshing import fields
from .motion import Motion

Remark = TypeVar("Remark", str, DriftWarning)

# With fewer draws of the error, the error bar of a flux would be much too generous.
LEAST_DRAWS = 6
# The frames that the moving pictures of a long film show, about.
SHOWN = 48
# The bytes of a number in single precision; and of a motion, beyond which its grid gets coarser.
SINGLE, MOST_KEPT = 4, 2e9


class Part(NamedTuple):
    """What is kept of a stretch's flow, besides its motion and its share of the sums."""

    frames: range
    diffusivity: Estimate
    decay: Estimate
    viscosity: Estimate | None
    incompressible: bool
    iterations: int
    faults: list[tuple[str, str]]
    stop_reason: str | None
    """If it has not converged."""


class Joining:
    """The stretches' flows so far. What lies on the pixels is summed, and does not grow with them.

    Args:
        times: Of the whole film.
        room: The bytes that the joined motion should take at most. It keeps fewer draws for that.
    """

    def __init__(self, times: Array, room: float) -> None:
        self._times, self._room = times, room
        self.parts: list[Part] = []
        self._motions: list[Motion] = []
        self._checks: list[Check] = []
        self._bases: dict[bytes, Basis] = {}
        self._sums: defaultdict[str | bytes, Array] = defaultdict(partial(np.zeros, ()))
        """Over the frames. A source is under the key of its basis."""

    def add(self, flow: Flow) -> None:
        """The flow of the next stretch."""
        first, count = int(np.searchsorted(self._times, flow.times[0])), flow.times.size
        knots = self._times.size / (count if flow.steady else 1)
        self._motions.append(self._slimmed(flow.motion, knots))
        self._last, key = flow, flow.velocity.x.basis.doflocs.tobytes()
        self._bases.setdefault(key, flow.velocity.x.basis)
        values: dict[str | bytes, Array | float | None] = {
            "frames": 1,
            "misfit": flow.misfit**2,
            "noise": flow.noise**2,
            "residual": np.nan_to_num(flow.residual) ** 2,
            "predicted": np.isfinite(flow.residual),
            "set aside": flow.set_aside,
            key: None if flow.source is None else flow.source.coefficients,
        }
        for name, value in values.items():
            if value is not None:
                self._sums[name] = self._sums[name] + count * value
        due = math.ceil(SHOWN * (first + count) / self._times.size)
        self._checks.append(_thinned(flow.check, due - sum(c.times.size for c in self._checks)))
        numbers = flow.diffusivity, flow.decay, flow.viscosity, flow.incompressible, flow.iterations
        faults = list(zip(flow.topics, flow.faults, strict=False))
        reason = None if flow.converged else flow.stop_reason
        self.parts.append(Part(range(first, first + count), *numbers, faults, reason))

    def flow(self, steady: bool | None) -> Flow:
        """Once, at the end. The warnings and the camera are still those of the last stretch."""
        parts, motion = self.parts, self._joined_motion(steady)
        means = {name: total / self._sums["frames"] for name, total in self._sums.items()}
        basis = max(self._bases.values(), key=lambda basis: basis.N)
        velocity, uncertainty = fields(motion, basis)
        viscosities = [part.viscosity for part in parts if part.viscosity is not None]
        sources = [Field(own, means[key]) for key, own in self._bases.items() if key in means]
        source = np.nansum([each.extended(*basis.doflocs) for each in sources], axis=0)
        faults = [(part.frames, part.faults) for part in parts]
        stops = [
            f"Frames {part.frames[0]} to {part.frames[-1]}: {part.stop_reason}"
            for part in parts
            if part.stop_reason is not None
        ]
        predicted = np.where(means["predicted"], means["predicted"], np.nan)
        return replace(
            self._last,
            velocity=velocity,
            uncertainty=uncertainty,
            motion=motion,
            diffusivity=_estimate([part.diffusivity for part in parts]),
            decay=_estimate([part.decay for part in parts]),
            viscosity=_estimate(viscosities) if 2 * len(viscosities) > len(parts) else None,
            source=Field(basis, source) if sources else None,
            incompressible=all(part.incompressible for part in parts),
            misfit=math.sqrt(means["misfit"]),
            noise=math.sqrt(means["noise"]),
            converged=not stops,
            stop_reason=" ".join(stops) or f"Each of the {len(parts)} stretches has converged.",
            iterations=sum(part.iterations for part in parts),
            faults=tuple(said_once(faults, "{text}, in frames {frames}")),
            topics=(),
            times=self._times,
            residual=np.sqrt(means["residual"] / predicted),
            set_aside=means.get("set aside"),
            check=_check(self._checks),
        )

    def _joined_motion(self, steady: bool | None) -> Motion:
        motions, times = self._motions, self._times
        if steady is not False and all(motion.steady for motion in motions):
            motion, agree = averaged(motions, self._last.geometry)
            if agree or steady:
                return motion
        motions[:] = (self._slimmed(m, times.size) if m.steady else m for m in motions)
        draws = min(self._draws(finest(motions), times.size), *(len(m.errors) for m in motions))
        return blended(motions, [times[part.frames] for part in self.parts], times, draws)

    def _slimmed(self, motion: Motion, knots: float) -> Motion:
        """So that this many knots of its kind fit into the memory."""
        errors = motion.errors[: self._draws(motion, knots)]
        excess = knots * (len(errors) + 2) * motion.mean_deviation.size * SINGLE / MOST_KEPT
        motion = replace(motion, errors=errors)
        motion = coarser(motion, excess**0.5) if excess > 1 else motion
        names = "velocity", "errors", "deviation"
        return replace(motion, **{name: getattr(motion, name).astype(np.float32) for name in names})

    def _draws(self, motion: Motion, knots: float) -> int:
        """As many as there is room for, beside the velocity and its deviation."""
        return max(int(self._room / (knots * motion.mean_deviation.size * SINGLE)) - 2, LEAST_DRAWS)


def said_once(
    remarks: Sequence[tuple[range, Iterable[tuple[str, Remark]]]], form: str
) -> Iterator[Remark]:
    """What is said of each stretch's frames, by topic. What is not said of all takes that `form`.

    A remark with no topic names its own frames, and stands as it is.
    """
    alike: dict[tuple[str, str], tuple[Remark, list[range]]] = {}
    for frames, said in remarks:
        for topic, remark in said:
            alike.setdefault((topic, "" if topic else str(remark)), (remark, []))[1].append(frames)
    for (topic, _), (remark, parts) in alike.items():
        if len(parts) == len(remarks) or not topic:
            yield remark
        else:
            yield type(remark)(form.format(text=remark, frames=_listing(parts)))


def _listing(parts: list[range]) -> str:
    merged = parts[:1]
    for part in parts[1:]:
        if part.start <= merged[-1].stop:
            part = range(merged.pop().start, part.stop)
        merged.append(part)
    return ", ".join(f"{part[0]} to {part[-1]}" for part in merged)


def _estimate(estimates: Sequence[Estimate]) -> Estimate:
    if len(set(estimates)) == 1:  # as when it was given
        return estimates[0]
    value, deviation, *_ = pooled(*np.transpose([astuple(estimate) for estimate in estimates]))
    return Estimate(float(value), float(deviation))


def _thinned(check: Check, most: int) -> Check:
    count = int(np.clip(most, 0, check.times.size))
    shown = ((np.arange(count) + 0.5) * check.times.size // max(count, 1)).astype(int)
    return Check(check.times[shown], check.frames[shown], check.predictions[shown])


def _check(checks: Sequence[Check]) -> Check:
    times, frames, predictions = map(np.concatenate, zip(*map(astuple, checks), strict=True))
    shown = np.unique(times, return_index=True)[1]
    return Check(times[shown], frames[shown], predictions[shown])
