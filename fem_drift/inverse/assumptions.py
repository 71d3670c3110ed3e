"""The paper's assumptions (a) to (f), tested on a problem.

They are stated for κ = 1 on the unit square, with u given on the bottom and top and its normal
derivative on the left and right. Another rectangle is tested in the variables x/L, y/L and
κt/L², where L is its width; there κ is 1, C becomes C L²/κ and f becomes f L²/κ.

The paper bounds the drift by a number M that it leaves open. (b) and (f) each cap M, so the
report gives the largest M that they allow, and (a) asks whether the drift lies below it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from skfem import MeshTri

from ..fem.boundary import SIDES, boundary_parts
from ..fem.field import Field
from ..fem.region import MeshLike, make_mesh, mesh_box
from ..fem.simulate import check_problem
from ..model.checks import Array, place
from ..model.errors import InputError
from ..model.problem import Condition, Dirichlet, Neumann, Problem
from ..model.quantity import Quantity, QuantityLike
from ..model.samples import Samples
from .derivatives import differentiate, slope_fault
from .loop import run
from .methods import Monotone
from .monotone import monotone_steps
from .operator import NodalOperator
from .setup import Setup

POINTS = 101
# Differences of values below this share of their size are round-off.
ROUND_OFF = 1e-14
TITLES = {
    "a": "‖q‖ in C¹ is at most M",
    "b": "C > M",
    "c": "the values b on the bottom and top have b_x, b_t, b_xt ≥ 0",
    "d": "the flux b on the right has b ≥ 0 and b_t > 0; on the left it is a negative constant",
    "e": "u₀ has three derivatives, bounded by C₀, and ∂ₓu₀ ≥ 0",
    "f": "f ≥ (1 + M + C) C₀ and f_x ≥ (1 + 2M + C) C₀",
    "slope": "g_x stays away from zero",
}


@dataclass(frozen=True)
class Finding:
    holds: bool | None
    """None where it cannot be told."""
    detail: str
    margin: float | None = None
    """By how much the tightest inequality holds; negative where it fails."""


@dataclass(frozen=True, repr=False)
class Report:
    findings: Mapping[str, Finding]

    def __repr__(self) -> str:
        verdicts = {True: "holds", False: "FAILS", None: "cannot be told"}
        lines = [
            f"({key}) {TITLES[key]}: {verdicts[finding.holds]}.\n    {finding.detail}"
            for key, finding in self.findings.items()
        ]
        note = "(a) to (f) are sufficient, not necessary: the iteration often works without them."
        return "\n".join([*lines, note])


def check_assumptions(
    problem: Problem, data: Samples | Field | None = None, *, mesh: MeshLike = None
) -> Report:
    """Say which of the paper's assumptions hold, by what margin, and where they fail."""
    check_problem(problem, None)
    setup = None if data is None else Setup(problem, data, mesh, 2, None, None)
    region = setup.space.mesh if setup else make_mesh(problem, mesh, 2, lambda: (2, 2))
    slope, drift_norm = _from_data(setup)
    conditions = _conditions_by_side(problem, region)
    if conditions is None:
        unknown = Finding(None, "The theory needs a rectangle with one condition on each side.")
        return Report(dict.fromkeys("abcdef", unknown) | {"slope": slope})
    return Report(_Rectangle(problem, region, conditions).findings(drift_norm) | {"slope": slope})


def _conditions_by_side(problem: Problem, mesh: MeshTri) -> dict[str, Condition] | None:
    parts = boundary_parts(mesh, problem.boundaries)
    try:
        sides = boundary_parts(MeshTri(mesh.p, mesh.t), dict.fromkeys(SIDES, Neumann(0)))
    except InputError:
        return None
    conditions = {
        str(side): problem.boundaries[key]
        for side, edges in sides.items()
        for key, part in parts.items()
        if np.isin(edges, part).all()
    }
    return conditions if len(conditions) == len(SIDES) else None


def _from_data(setup: Setup | None) -> tuple[Finding, float | None]:
    """The finding on g_x, and the scaled C¹ norm of the drift where the iteration finds one."""
    if setup is None:
        return Finding(None, "This needs data."), None
    try:
        derivatives = differentiate(setup)
    except InputError as error:
        return Finding(None, str(error)), None
    space, size = setup.space, np.abs(derivatives.slope)
    if fault := slope_fault(setup, derivatives.slope):
        return Finding(False, f"{fault}: the least |g_x| is 0. Use Regularized.", 0.0), None
    where = place(*space.basis.doflocs[:, size.argmin()])
    detail = f"The least |g_x| is {size.min():.4g}, at {where}; the largest is {size.max():.4g}."
    slope = Finding(True, detail, float(size.min()))

    method = Monotone(accelerate=True, max_iterations=40)
    steps = monotone_steps(NodalOperator(setup, derivatives), method, None)
    outcome = run(steps, space, method.max_iterations, None)
    if not outcome.converged:
        return slope, None
    # Differences over a tenth of the region do not see the reconstruction's own fine error.
    x, y = (np.linspace(*ends, 11) for ends in space.box)
    drift, width = outcome.iterates[-1](*np.meshgrid(x, y)), x[-1] - x[0]
    changes = np.diff(drift, axis=1) / (x[1] - x[0]), np.diff(drift, axis=0) / (y[1] - y[0])
    norm = max(np.abs(drift).max(), *(width * np.abs(change).max() for change in changes))
    return slope, float(norm * width / setup.problem.diffusivity)


class _Rectangle:
    """The problem's quantities on a grid of points, with differences in the scaled variables."""

    def __init__(self, problem: Problem, mesh: MeshTri, conditions: dict[str, Condition]) -> None:
        self.problem, self.conditions = problem, conditions
        along_x, along_y = mesh_box(problem, mesh)
        self.width = along_x[1] - along_x[0]
        self.time = self.width**2 / problem.diffusivity
        ends = along_x, along_y, (0, problem.final_time)
        self.axes = dict(zip("xyt", (np.linspace(*pair, POINTS) for pair in ends), strict=True))
        units = {"x": self.width, "y": self.width, "t": self.time}
        self.steps = {name: np.ptp(self.axes[name]) / (POINTS - 1) / units[name] for name in units}

    def findings(self, drift_norm: float | None) -> dict[str, Finding]:
        potential = self.problem.potential * self.time
        initial, c0 = self._initial()
        source, most = self._source(potential, c0, drift_norm or 0.0)
        if drift_norm is None:
            bound = Finding(None, "This needs data from which the iteration finds a drift.")
            above = f"C = {potential:.4g}, so it holds for M < {potential:.4g}."
        else:
            allowed = min(most, potential)
            caps = (
                f"(b) and (f) allow M up to {allowed:.4g}"
                if allowed > 0
                else "no M suits (b) and (f)"
            )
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
                return Finding(False, f"The {side} has a Neumann condition, not a value.")
            b = self._on(side)
            findings += [
                self._least(f"b_{by} on the {side}", b.derivative(by)) for by in ("x", "t", "xt")
            ]
        return _all_of(findings)

    def _fluxes(self) -> Finding:
        for side in ("left", "right"):
            if not isinstance(self.conditions[side], Neumann):
                return Finding(False, f"The {side} has a Dirichlet condition, not a flux.")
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
        u0 = self._sample(self.problem.initial, "initial", t=0)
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
        finding = _all_of(
            [
                self._least("f", f, (1 + bound + potential) * c0),
                self._least("f_x", f_x, (1 + 2 * bound + potential) * c0),
            ]
        )
        allows = f"It allows M up to {most:.4g}." if most > 0 else "It fails for every M."
        return replace(finding, detail=f"{finding.detail} {allows}"), most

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
        values = np.stack([quantity(x, y, float(t)) for t in axes[2]], axis=2)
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
