"""The paper's assumptions (a) to (f), tested on a problem.

They are stated for κ = 1 on the unit square, with u given on the bottom and top and its normal
derivative on the left and right. Another rectangle is tested in the variables x/L, y/L and
κt/L², where L is its width; there κ is 1, C becomes C L²/κ and f becomes f L²/κ.

The paper bounds the drift by a number M that it leaves open. (b) and (f) each cap M, so the
report gives the largest M that they allow, and (a) asks whether the drift lies below it.
"""

from dataclasses import dataclass, replace

import numpy as np
from skfem import MeshTri

from ...fem.boundary import SIDES
from ...fem.region import mesh_box
from ...model.checks import Array, place
from ...model.problem import Condition, Dirichlet, Neumann, Problem
from ...model.quantity import Quantity, QuantityLike

# The inequalities are tested at this many points along x, y and t.
POINTS = 101
# Differences of values below this share of their size are round-off.
ROUND_OFF = 1e-14


@dataclass(frozen=True)
class Finding:
    holds: bool | None
    """None where it cannot be told."""
    detail: str
    margin: float | None = None
    """By how much the tightest inequality holds; negative where it fails."""


class Rectangle:
    """The problem's quantities on a grid of points, with differences in the scaled variables."""

    def __init__(self, problem: Problem, mesh: MeshTri, conditions: dict[str, Condition]) -> None:
        """The problem's κ and C are numbers, and it has a final time."""
        self.problem, self.conditions = problem, conditions
        along_x, along_y = mesh_box(problem, mesh)
        self.width = along_x[1] - along_x[0]
        self.time = self.width**2 / (Quantity(problem.diffusivity, "diffusivity").constant or 1)
        ends = along_x, along_y, (0.0, problem.final_time or 1)
        self.axes = dict(zip("xyt", (np.linspace(*pair, POINTS) for pair in ends), strict=True))
        units = {"x": self.width, "y": self.width, "t": self.time}
        self.steps = {
            name: float(np.ptp(self.axes[name])) / (POINTS - 1) / units[name] for name in units
        }

    def findings(self, drift_norm: float | None) -> dict[str, Finding]:
        potential = (Quantity(self.problem.potential, "potential").constant or 0) * self.time
        initial, c0 = self._initial()
        source, most = self._source(potential, c0, drift_norm or 0.0)
        if drift_norm is None:
            bound = Finding(None, "This needs data from which the iteration finds a drift.")
            above = f"C = {potential:.4g}, so it holds for M < {potential:.4g}."
        else:
            allowed = min(most, potential)
            up_to = f"(b) and (f) allow M up to {allowed:.4g}"
            caps = up_to if allowed > 0 else "no M suits (b) and (f)"
            detail = f"The recovered drift has a norm of {drift_norm:.4g}, and {caps}."
            bound = Finding(bool(drift_norm <= allowed), detail, allowed - drift_norm)
            above = f"C = {potential:.4g}, and M is at least the drift's norm, {drift_norm:.4g}."
        margin = potential - (drift_norm or 0.0)
        return {
            "a": bound,
            "b": Finding(bool(margin > 0), above, margin),
            "c": self._values(),
            "d": self._fluxes(),
            "e": initial,
            "f": source,
        }

    def _values(self) -> Finding:
        findings = []
        for side in ("bottom", "top"):
            if not isinstance(self.conditions[side], Dirichlet):
                return Finding(
                    False, f"The {side} has a {self._kind(side)} condition, not a value."
                )
            b = self._on(side)
            findings += [
                self._least(f"b_{by} on the {side}", b.derivative(by)) for by in ("x", "t", "xt")
            ]
        return _all_of(findings)

    def _fluxes(self) -> Finding:
        for side in ("left", "right"):
            if not isinstance(self.conditions[side], Neumann):
                return Finding(False, f"The {side} has a {self._kind(side)} condition, not a flux.")
        left, right = self._on("left"), self._on("right")
        findings = [
            self._least("b on the right", right),
            self._least("b_t on the right", right.derivative("t"), strict=True),
            self._least("−b on the left", replace(left, values=-left.values), strict=True),
        ]
        if (spread := float(np.ptp(left.values))) > left.round_off:
            detail = f"b on the left runs from {left.values.min():.4g} to {left.values.max():.4g}"
            findings.append(Finding(False, f"{detail}, and is not constant.", -spread))
        return _all_of(findings)

    def _initial(self) -> tuple[Finding, float]:
        """The finding, and C₀."""
        u0 = self._sample(self.problem.initial or 0, "initial", t=0)
        orders = ["x" * i + "y" * j for i in range(4) for j in range(4 - i)]
        c0 = max(u0.derivative(by).size for by in orders)
        finding = self._least("∂ₓu₀", u0.derivative("x"))
        if c0 > 1.5 * max(u0.coarser().derivative(by).size for by in orders):
            rough = (
                "The derivatives of u₀ grow as the grid is refined: it has a kink, a jump or noise."
            )
            return _all_of([finding, Finding(False, rough)]), c0
        return replace(finding, detail=f"{finding.detail} C₀ = {c0:.4g}."), c0

    def _source(self, potential: float, c0: float, bound: float) -> tuple[Finding, float]:
        """The finding for M = `bound`, and the largest M for which it holds."""
        f = self._sample(self.problem.source, "source")
        f = replace(f, values=f.values * self.time, round_off=f.round_off * self.time)
        if np.ptp(f.values, axis=2).max() > f.round_off:
            return Finding(False, "The source varies in time, and the paper's does not."), 0.0
        f_x = f.derivative("x")
        most = min(
            f.values.min() / (c0 or 1e-300) - 1 - potential,
            (f_x.values.min() / (c0 or 1e-300) - 1 - potential) / 2,
        )
        on_f = self._least("f", f, (1 + bound + potential) * c0)
        on_f_x = self._least("f_x", f_x, (1 + 2 * bound + potential) * c0)
        finding = _all_of([on_f, on_f_x])
        allows = f"It allows M up to {most:.4g}." if most > 0 else "It fails for every M."
        return replace(finding, detail=f"{finding.detail} {allows}"), most

    def _kind(self, side: str) -> str:
        return type(self.conditions[side]).__name__

    def _on(self, side: str) -> "_Table":
        condition, (axis, extreme) = self.conditions[side], SIDES[side]
        fixed = {"xy"[axis]: extreme(self.axes["xy"[axis]])}
        table = self._sample(condition.value, f"The value on {side!r}", **fixed)
        scale = self.width if isinstance(condition, Neumann) else 1.0
        return replace(table, values=scale * table.values, round_off=scale * table.round_off)

    def _sample(self, given: QuantityLike, name: str, **fixed: float) -> "_Table":
        axes = [np.array([fixed[n]]) if n in fixed else self.axes[n] for n in "xyt"]
        x, y = np.meshgrid(*axes[:2], indexing="ij")
        quantity = Quantity(given, name, may_vary=True)
        values = np.stack([quantity(x, y, t=float(t)) for t in axes[2]], axis=2)
        return _Table(values, axes, self.steps, ROUND_OFF * np.abs(values).max())

    @staticmethod
    def _least(name: str, table: "_Table", bound: float = 0.0, strict: bool = False) -> Finding:
        at = np.unravel_index(table.values.argmin(), table.values.shape)
        x, y, t = (axis[index] for axis, index in zip(table.axes, at, strict=True))
        least = table.values[at] if abs(table.values[at]) > table.round_off else 0.0
        holds = least > bound if strict else least >= bound - table.round_off
        detail = f"The least {name} is {least:.4g}"
        if not holds:
            detail += f" at {place(x, y)} and t = {t:.4g}"
        if bound or not holds:
            detail += f", and it must {'exceed' if strict else 'reach'} {bound:.4g}"
        return Finding(bool(holds), f"{detail}.", float(least - bound))


@dataclass(frozen=True)
class _Table:
    """Values by x, y and t."""

    values: Array
    axes: list[Array]
    steps: dict[str, float]
    round_off: float

    @property
    def size(self) -> float:
        largest = float(np.abs(self.values).max())
        return largest if largest > self.round_off else 0.0

    def derivative(self, by: str) -> "_Table":
        """Differences between neighbours, which have the sign of a derivative between them."""
        values, axes, round_off = self.values, list(self.axes), self.round_off
        for name in by:
            axis = "xyt".index(name)
            values = np.diff(values, axis=axis) / self.steps[name]
            axes[axis] = (axes[axis][1:] + axes[axis][:-1]) / 2
            round_off *= 2 / self.steps[name]
        return _Table(values, axes, self.steps, round_off)

    def coarser(self) -> "_Table":
        steps = {name: 2 * step for name, step in self.steps.items()}
        axes = [axis[::2] for axis in self.axes]
        return _Table(self.values[::2, ::2, ::2], axes, steps, self.round_off)


def _all_of(findings: list[Finding]) -> Finding:
    """The failures, or else every margin."""
    failed = [finding for finding in findings if not finding.holds]
    margins = [finding.margin for finding in failed or findings if finding.margin is not None]
    detail = " ".join(finding.detail for finding in failed or findings)
    return Finding(not failed, detail, min(margins, default=None))
