"""Flows of formulas, as `track` would give them, with errors of a known law."""

import numpy as np
from scipy.ndimage import gaussian_filter

from fem_drift import Film
from fem_drift.film.result.flow import Check, Estimate, Flow
from fem_drift.film.result.meshing import Meshing, fields
from fem_drift.film.result.motion import Motion

X, Y, TIMES = 100 + 0.5 * np.arange(48), -7 + 0.4 * np.arange(36), 3 + 0.25 * np.arange(9)


def eddies(x, y, t=0):
    """ψ = 3 y + 8 sin(x/4 − t) cos(y/3), in which eddies travel to the right."""
    phase = x / 4 - t
    return np.array([3 - 8 / 3 * np.sin(phase) * np.sin(y / 3), -2 * np.cos(phase) * np.cos(y / 3)])


def stream_function(x, y, t=0):
    return 3 * y + 8 * np.sin(x / 4 - t) * np.cos(y / 3)


def vorticity(x, y, t=0):
    return 8 * (1 / 16 + 1 / 9) * np.sin(x / 4 - t) * np.cos(y / 3)


def post(x=X, y=Y):
    return np.hypot(x - 109, y[:, None] - 0.3) > 2


def grid(axis):
    """A node for every other pixel, and two beyond each end."""
    return axis[0] + 2 * (axis[1] - axis[0]) * np.arange(-2, axis.size // 2 + 3)


def errors(rng, count, x=X, y=Y, width=2.5):
    """Draws with no divergence, alike over `width` nodes, and growing fivefold along x."""
    x, y = grid(x), grid(y)
    noise = rng.standard_normal((count, y.size + 20, x.size + 20))
    psi = gaussian_filter(noise, (0, width, width))[:, 10:-10, 10:-10] * np.geomspace(1, 5, x.size)
    by_y, by_x = np.gradient(psi * (x[1] - x[0]) / 2, y, x, axis=(1, 2), edge_order=2)
    return np.stack([by_y, -by_x], axis=1)


def flow(velocity=eddies, *, steady=False, x=X, y=Y, times=TIMES, mask=None, mesh=None, **changes):
    """`error`, `draws` and `deviation` are at the nodes, and the same at all times."""
    shape = times.size, y.size, x.size
    frames = np.sin(x * 20 / np.ptp(x) - times[:, None, None]) * np.cos(y[:, None] * 9 / np.ptp(y))
    film = Film(
        frames, pixel=(x[1] - x[0], y[1] - y[0]), origin=(x[0], y[0]), times=times, mask=mask
    )
    knots, nodes = times[:1] if steady else times, np.meshgrid(grid(x), grid(y))
    values = np.array([velocity(*nodes, t) for t in knots]) + changes.pop("error", 0)
    draws = changes.pop("draws", errors(np.random.default_rng(0), 8, x, y))
    deviation = changes.pop("deviation", np.full(values.shape[1:], np.abs(values).max() / 100))
    draws = np.repeat(draws[:, None], knots.size, axis=1).astype(np.float32)
    motion = Motion(grid(x), grid(y), knots, values, draws, deviation + 0 * values, deviation)
    meshing = Meshing(film, mesh)
    mean, uncertainty = fields(motion, meshing.basis(motion.spacing))
    frames = np.where(meshing.mask, frames, np.nan)
    attributes = {
        "velocity": mean,
        "uncertainty": uncertainty,
        "motion": motion,
        "diffusivity": Estimate(0.0, 0.0),
        "decay": Estimate(0.0, 0.0),
        "incompressible": True,
        "misfit": 0.25,
        "noise": 0.125,
        "converged": True,
        "stop_reason": "The steps fell below 1e-9.",
        "iterations": 7,
        "x": film.x,
        "y": film.y,
        "times": film.times,
        "mask": meshing.mask,
        "units": ("µm", "s"),
        "residual": np.where(meshing.mask, np.linspace(0.2, 0.3, shape[2]), np.nan),
        "check": Check(times[1:], frames[1:], 0.9 * frames[1:]),
    }
    return Flow(**attributes | changes)


def on_globe(east_and_north, **changes):
    """A steady flow near 60° north, from its metres a second as a function of radians."""

    def degrees_an_hour(longitude, latitude, _):
        east, north = east_and_north(np.radians(longitude), np.radians(latitude))
        return np.degrees([east / np.cos(np.radians(latitude)), north]) * 3600 / RADIUS

    axes = {"x": np.linspace(10, 30, 41), "y": np.linspace(54, 66, 31)}
    return flow(degrees_an_hour, steady=True, units=("degree", "hours"), **axes | changes)


RADIUS = 6_371_008.8
