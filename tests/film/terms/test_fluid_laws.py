"""The vorticity equation and no slip: their derivatives, and flows that obey them."""

from functools import partial

import numpy as np
import pytest
from parts import assert_transposes, mismatch, smooth

from fem_drift.film.data.grid import Grid
from fem_drift.film.data.pyramid import Level
from fem_drift.film.data.timeline import Timeline
from fem_drift.film.terms.velocity import CHANGE, MEAN_FLOW
from fem_drift.film.terms.vorticity import VorticityEquation
from fem_drift.film.terms.walls import Wall, Walls, edges

Y, X = np.indices((36, 45)) + 0.5
GRID = Grid(np.hypot(X - 20, Y - 17) > 8, np.ones(2))
FRAMES = np.random.default_rng(0).standard_normal((8, *X.shape), np.float32)
LEVEL = Level(GRID, Timeline(np.arange(8.0)), FRAMES, 0 * FRAMES, GRID.extent)
FLOWS = {term: term.basis(LEVEL) for term in (MEAN_FLOW, CHANGE)}
WALLS = [Wall(edge, sticks=edge.is_side) for edge in edges(GRID)]
LAWS = {"vorticity": VorticityEquation, "walls": partial(Walls, walls=WALLS)}


def random_flow(seed):
    rng = np.random.default_rng(seed)
    return {term: smooth(series, rng) for term, series in FLOWS.items()}


def moved(flow, step, change):
    return {term: flow[term] + step * change[term] for term in flow}


@pytest.mark.parametrize("name", LAWS)
def test_the_transpose(name):
    law, x = LAWS[name](LEVEL, FLOWS, random_flow(0)), random_flow(1)
    y = np.random.default_rng(2).standard_normal(law.residuals.shape, np.float32)
    assert_transposes(x, law(x), y, law.transposed(y))


def fading_wave(viscosity):
    """One wave of ψ does not carry its own vorticity, which fades at the rate ν k²."""
    times = LEVEL.timeline.middles[1:]
    sizes = np.exp(-viscosity * FLOWS[MEAN_FLOW].squared_wavenumbers[4, 6] * times)
    flow = {term: np.zeros(series.shape) for term, series in FLOWS.items()}
    flow[MEAN_FLOW][0, 4, 6] = sizes.mean()
    flow[CHANGE][:, 4, 6] = sizes @ FLOWS[CHANGE].courses(times) / times.size
    return flow


def test_a_fading_wave_tells_its_viscosity():
    law = VorticityEquation(LEVEL, FLOWS, fading_wave(0.7))
    assert law.viscosity == pytest.approx(0.7, rel=1e-3)
    assert law.imbalance < 1e-4 < 0.2 < VorticityEquation(LEVEL, FLOWS, random_flow(0)).imbalance


def test_the_vorticity_equations_remainder_is_of_second_order():
    flow, change = fading_wave(0.7), random_flow(1)
    law = VorticityEquation(LEVEL, FLOWS, flow)

    def remainder(step):
        after = VorticityEquation(LEVEL, FLOWS, moved(flow, step, change))
        assert after.viscosity - law.viscosity == pytest.approx(
            step * law.viscosity_change(change), rel=0.2
        )
        return mismatch(law.residuals - after.residuals, step * law(change))

    assert remainder(0.002) < 0.6 * remainder(0.004) < 0.05


def test_the_walls_derivative():
    """About a shear that sticks to the lower side. The wall's place takes up some of a change."""
    flow = {term: np.zeros(series.shape) for term, series in FLOWS.items()}
    along_y, change = FLOWS[MEAN_FLOW].axes[1], random_flow(1)
    speeds = along_y(np.zeros(1), 1)[0] * FLOWS[MEAN_FLOW].scales[:, 0]
    flow[MEAN_FLOW][0, [1, 3], 0] = speeds[3], -speeds[1]
    walls = [wall for wall in WALLS if not wall.edge.points[1].any()]
    before, after = (Walls(LEVEL, FLOWS, f, walls) for f in (flow, moved(flow, 1e-4, change)))
    assert np.abs(before.residuals).max() < 1e-3
    assert mismatch(before.residuals - after.residuals, 1e-4 * before(change)) < 0.02


def test_the_edges_are_the_sides_and_the_masks_outline_with_normals_into_the_fluid():
    *sides, circle = edges(GRID)
    assert [edge.is_side for edge in (*sides, circle)] == [True] * 4 + [False]
    outward = circle.points - [[20], [17]]
    assert np.hypot(*outward) == pytest.approx(8, abs=0.3)
    assert np.sum(outward * circle.normals, axis=0) == pytest.approx(8, abs=0.4)
    for side in sides:
        assert np.all(np.sum((GRID.extent[:, None] / 2 - side.points) * side.normals, axis=0) > 0)
