"""The films by which `track` is judged obey their equations, by other means than made them."""

import fluids
import numpy as np
import particles
import pytest
from scipy.ndimage import map_coordinates

STEP = 0.01


def derivative(field, axis):
    """By differences of sixth order, which are wrong within three pixels of the edge."""
    weights = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}
    return sum(w * (np.roll(field, -n, axis) - np.roll(field, n, axis)) for n, w in weights.items())


def size(field):
    return np.linalg.norm(field[..., 9:-9, 9:-9])


def imbalance(fields, velocity, diffusivity):
    """Of the equation of transport at the middle of three instants, relative to their change."""
    change, (u, v) = (fields[2] - fields[0]) / (2 * STEP), velocity
    along_x, along_y = derivative(fields[1], -1), derivative(fields[1], -2)
    diffusion = diffusivity * (derivative(along_x, -1) + derivative(along_y, -2))
    return (change + u * along_x + v * along_y - diffusion) / size(change)


@pytest.mark.parametrize("family", fluids.FAMILIES)
def test_a_fluid_carries_its_dye_and_its_vorticity(family):
    truth = fluids.fluid(family, 1, shape=(40, 52), times=(0, 3 - STEP, 3, 3 + STEP))
    u, v = truth.velocity[1:].swapaxes(0, 1)
    vorticity = derivative(v, -1) - derivative(u, -2)
    assert size(derivative(u, -1) + derivative(v, -2)) < 0.01 * size(vorticity)
    assert size(imbalance(truth.frames[1:], truth.velocity[2], truth.diffusivity)) < 0.02
    torque = imbalance(vorticity, truth.velocity[2], truth.viscosity or 0)
    assert (size(torque) < 0.02) == (family in ("turbulence", "shear"))
    if family == "convection":
        lift = derivative(truth.frames[2], -1)
        assert size(torque / size(torque) - lift / size(lift)) < 0.05


@pytest.mark.parametrize("family", particles.FAMILIES)
def test_particles_move_with_their_flow(family):
    truth = particles.particles(family, 2, pairs=2, displacement=2, diameter=4, empty=0.1)
    assert np.linalg.norm(truth.velocity, axis=1).max() == pytest.approx(2)
    assert truth.seeded.mean() == pytest.approx(0.9 * truth.mask.mean(), abs=0.05)
    assert truth.times.tolist() == [0, 1, 1000, 1001]
    places, half = np.indices(truth.mask.shape), truth.velocity[2, ::-1] / 2
    before = map_coordinates(truth.frames[2], places - half)
    after = map_coordinates(truth.frames[3], places + half)
    assert size(after - before) < 0.15 * size(truth.frames[3] - truth.frames[2])


def test_lost_particles_are_replaced():
    first, second = particles.particles(shape=(96, 96), displacement=1e-3, lost=0.3).frames
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] == pytest.approx(0.7, abs=0.06)
    assert second.mean() == pytest.approx(first.mean(), rel=0.1)
