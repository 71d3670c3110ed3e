"""One `Flow` from those of a film's stretches."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from typing import TypeVar

import numpy as np
from skfem import Basis

from ...fem.field import Field
from ...model.checks import Array
from ...model.errors import DriftWarning
from .blend import averaged, blended, finest, pooled
from .flow import Check, Estimate, Flow
from .meshing import fields, vector_field
from .motion import Motion

Remark = TypeVar("Remark", str, DriftWarning)

# With fewer draws of the error, the error bar of a flux would be much too generous.
LEAST_DRAWS = 6
# The frames that the moving pictures of a long film show, about.
SHOWN = 48


class Joining:
    """The stretches' flows so far, each without what the whole will not need.

    Args:
        times: Of the whole film.
        room: The bytes that the joined motion should take at most. It keeps fewer draws for that.
    """

    def __init__(self, times: Array, room: float) -> None:
        self._times, self._room = times, room
        self._bases: dict[bytes, Basis] = {}
        self._motions: list[Motion] = []
        self.flows: list[Flow] = []

    def add(self, flow: Flow) -> None:
        """The flow of the next stretch."""
        self._motions.append(self._slimmed(flow.motion))
        motion = flow.motion.mean()
        basis = flow.velocity.x.basis
        basis = self._bases.setdefault(basis.doflocs.tobytes(), basis)  # a basis is large
        blank = vector_field(basis, np.zeros((2, basis.N)))
        source = flow.source and Field(basis, flow.source.coefficients)
        check = _thinned(flow.check, math.ceil(SHOWN * flow.times.size / self._times.size))
        self.flows.append(
            replace(
                flow, velocity=blank, uncertainty=blank, source=source, motion=motion, check=check
            )
        )

    def flow(self, steady: bool | None) -> Flow:
        """Once, at the end. The warnings and the camera are still those of the last stretch."""
        flows, motion = self.flows, self._joined_motion(steady)
        basis = max(self._bases.values(), key=lambda basis: basis.N)
        velocity, uncertainty = fields(motion, basis)
        shares = np.array([flow.times.size for flow in flows], float)
        shares /= shares.sum()
        viscosities = [flow.viscosity for flow in flows if flow.viscosity is not None]
        frames = [self._frames(flow) for flow in flows]
        faults = [(part, flow.faults) for part, flow in zip(frames, flows, strict=True)]
        stops = [
            f"Frames {part[0]} to {part[-1]}: {flow.stop_reason}"
            for part, flow in zip(frames, flows, strict=True)
            if not flow.converged
        ]
        return replace(
            flows[-1],
            velocity=velocity,
            uncertainty=uncertainty,
            motion=motion,
            diffusivity=_estimate([flow.diffusivity for flow in flows]),
            decay=_estimate([flow.decay for flow in flows]),
            viscosity=_estimate(viscosities) if 2 * len(viscosities) > len(flows) else None,
            source=_source([flow.source for flow in flows], shares, basis),
            incompressible=all(flow.incompressible for flow in flows),
            misfit=float(_root_mean_square([flow.misfit for flow in flows], shares)),
            noise=float(_root_mean_square([flow.noise for flow in flows], shares)),
            converged=not stops,
            stop_reason=" ".join(stops) or f"Each of the {len(flows)} stretches has converged.",
            iterations=sum(flow.iterations for flow in flows),
            faults=tuple(said_once(faults, "{text}, in frames {frames}")),
            times=self._times,
            residual=_root_mean_square([flow.residual for flow in flows], shares),
            set_aside=_mean([flow.set_aside for flow in flows], shares),
            check=_check([flow.check for flow in flows]),
        )

    def _joined_motion(self, steady: bool | None) -> Motion:
        motions = self._motions
        if steady is not False and all(motion.steady for motion in motions):
            motion, agree = averaged(motions, self.flows[0].geometry)
            if agree or steady:
                return motion
        draws = min(self._draws(finest(motions)), *(len(motion.errors) for motion in motions))
        return blended(motions, [flow.times for flow in self.flows], self._times, draws)

    def _slimmed(self, motion: Motion) -> Motion:
        if motion.steady:
            return motion
        arrays = motion.velocity, motion.errors[: self._draws(motion)], motion.deviation
        velocity, errors, deviation = (array.astype(np.float32) for array in arrays)
        return replace(motion, velocity=velocity, errors=errors, deviation=deviation)

    def _draws(self, motion: Motion) -> int:
        """As many as there is room for, beside the velocity and its deviation."""
        each = self._times.size * motion.mean_deviation.size * np.dtype(np.float32).itemsize
        return max(int(self._room / each) - 2, LEAST_DRAWS)

    def _frames(self, flow: Flow) -> range:
        first = int(np.searchsorted(self._times, flow.times[0]))
        return range(first, first + flow.times.size)


def said_once(remarks: Sequence[tuple[range, Sequence[Remark]]], form: str) -> Iterator[Remark]:
    """What is said of each stretch's frames. What is not said of all takes that `form`.

    Remarks that differ only in their figures count as one, unless they name frames.
    """
    alike: dict[str, tuple[Remark, list[range]]] = {}
    for frames, said in remarks:
        for remark in said:
            text = str(remark)
            gist = text if _names_frames(text) else re.sub(r"-?\d[\d.,]*(e[-+]\d+)?", "", text)
            alike.setdefault(gist, (remark, []))[1].append(frames)
    for remark, parts in alike.values():
        if len(parts) == len(remarks) or _names_frames(str(remark)):
            yield remark
        else:
            yield type(remark)(form.format(text=remark, frames=_listing(parts)))


def _names_frames(text: str) -> bool:
    return re.search(r"[Ff]rames? \(?\d", text) is not None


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


def _mean(arrays: Sequence[Array | None], shares: Array) -> Array | None:
    """None counts as zero, unless all are."""
    parts = [
        share * array for share, array in zip(shares, arrays, strict=True) if array is not None
    ]
    return np.sum(parts, axis=0) if parts else None


def _source(sources: Sequence[Field | None], shares: Array, basis: Basis) -> Field | None:
    values = _mean([None if s is None else s.extended(*basis.doflocs) for s in sources], shares)
    return None if values is None else Field(basis, np.nan_to_num(values))


def _root_mean_square(values: Sequence[Array | float], shares: Array) -> Array:
    """Of those that are known."""
    squares = np.ma.masked_invalid(np.square(np.array(values, float)))
    return np.sqrt(np.ma.filled(np.ma.average(squares, axis=0, weights=shares), np.nan))


def _thinned(check: Check, most: int) -> Check:
    count = min(most, check.times.size)
    shown = ((np.arange(count) + 0.5) * check.times.size // count).astype(int)
    return Check(check.times[shown], check.frames[shown], check.predictions[shown])


def _check(checks: Sequence[Check]) -> Check:
    times, frames, predictions = map(np.concatenate, zip(*map(astuple, checks), strict=True))
    shown = np.unique(times, return_index=True)[1]
    return Check(times[shown], frames[shown], predictions[shown])
