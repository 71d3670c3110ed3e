"""A report on the paper's assumptions, and on the slope of the data."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from skfem import Mesh, MeshTri

from ...fem.boundary import boundary_parts, sides_of
from ...fem.field import Field
from ...fem.medium import DIFFUSIVITY
from ...fem.region import MeshLike, make_mesh, mesh_box
from ...fem.simulate import check_problem
from ...inference.loop import run
from ...model.checks import place
from ...model.errors import InputError
from ...model.problem import Condition, Neumann, Problem
from ...model.quantity import Quantity
from ...model.samples import Samples
from ..inversion import Inversion, checked_task
from ..methods import Monotone
from .cells import default_cells
from .determinacy import Dependent, Inapplicable
from .inequalities import Finding, Rectangle
from .iteration import monotone_steps
from .operator import NodalOperator

TITLES = {
    "a": "‖q‖ in C¹ is at most M",
    "b": "C > M",
    "c": "the values b on the bottom and top have b_x, b_t, b_xt ≥ 0",
    "d": "the flux b on the right has b ≥ 0 and b_t > 0; on the left it is a negative constant",
    "e": "u₀ has three derivatives, bounded by C₀, and ∂ₓu₀ ≥ 0",
    "f": "f ≥ (1 + M + C) C₀ and f_x ≥ (1 + 2M + C) C₀",
    "slope": "g_x stays away from zero",
}
SCOPE = (
    "The theory needs a rectangle with one condition on each side, a final time, numbers as κ and "
    "C, and no flow but the drift."
)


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
    """Say which of the paper's assumptions hold, by what margin, and where they fail.

    Args:
        problem: All of the equation but the drift.
        data: The snapshot u(T). Without it, the drift's size and the slope g_x are not tested.
        mesh: As in `reconstruct`.

    Returns:
        A report to print. Its `findings` map "a" to "f" and "slope" to records with `holds`,
        `detail` and `margin`.

    Examples:
        >>> import fem_drift as fd
        >>> from fem_drift.cases import PROBLEM
        >>> findings = fd.check_assumptions(PROBLEM).findings
        >>> [name for name, finding in findings.items() if finding.holds is False]
        ['d', 'f']
    """
    check_problem(problem, None)
    task = None if data is None else checked_task(problem, data, mesh=mesh)
    inversion = task.pose(default_cells(task)) if task else None
    coarse = [2] * len(mesh_box(problem, mesh))
    region = inversion.space.mesh if inversion else make_mesh(problem, mesh, 2, coarse)
    slope, drift_norm = _from_data(inversion)
    conditions = _conditions_by_side(problem, region) if _is_the_papers(problem, region) else None
    if conditions is None:
        unknown = Finding(None, SCOPE)
        return Report(dict.fromkeys("abcdef", unknown) | {"slope": slope})
    return Report(Rectangle(problem, region, conditions).findings(drift_norm) | {"slope": slope})


def _is_the_papers(problem: Problem, mesh: Mesh) -> bool:
    if mesh.dim() != 2 or problem.final_time is None or problem.steady:
        return False
    given = problem.diffusivity, problem.potential, problem.velocity[-1] if problem.velocity else 0
    *coefficients, crossflow = (Quantity(each, "A coefficient").constant for each in given)
    return None not in coefficients and crossflow == 0


def _conditions_by_side(problem: Problem, mesh: MeshTri) -> dict[str, Condition] | None:
    parts = boundary_parts(mesh, problem.boundaries)
    try:
        sides = boundary_parts(MeshTri(mesh.p, mesh.t), dict.fromkeys(sides_of(mesh), Neumann(0)))
    except InputError:
        return None
    conditions = {
        str(side): problem.boundaries[key]
        for side, edges in sides.items()
        for key, part in parts.items()
        if np.isin(edges, part).all()
    }
    return conditions if len(conditions) == len(sides_of(mesh)) else None


def _from_data(inversion: Inversion | None) -> tuple[Finding, float | None]:
    """The finding on g_x, and the scaled C¹ norm of the drift where the iteration finds one."""
    if inversion is None:
        return Finding(None, "This needs data."), None
    try:
        K = NodalOperator(inversion)
    except Dependent as error:
        return Finding(False, f"{error.args[0]} The least |g_x| is 0. Use Regularized.", 0.0), None
    except Inapplicable as error:
        return Finding(None, error.args[0]), None
    space, size = inversion.space, np.abs(K.equations.columns[:, 0]).min(axis=0)
    where = place(*space.basis.doflocs[:, size.argmin()])
    detail = f"The least |g_x| is {size.min():.4g}, at {where}; the largest is {size.max():.4g}."
    slope = Finding(True, detail, float(size.min()))

    method = Monotone(accelerate=True, max_iterations=40)
    steps = monotone_steps(K, method, {})
    stop = run(steps, method.max_iterations)
    if not stop.converged or space.dimension != 2:
        return slope, None
    # Differences over a tenth of the region do not see the reconstruction's own fine error.
    x, y = (np.linspace(*ends, 11) for ends in space.box)
    drift, width = space.field(stop.last.vector)(*np.meshgrid(x, y)), x[-1] - x[0]
    changes = np.diff(drift, axis=1) / (x[1] - x[0]), np.diff(drift, axis=0) / (y[1] - y[0])
    norm = max(np.abs(drift).max(), *(width * np.abs(change).max() for change in changes))
    return slope, float(norm * width / inversion.stated.mean(DIFFUSIVITY))
