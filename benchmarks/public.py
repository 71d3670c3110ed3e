"""`track` on other people's films. docs/tracking-accuracy.md says where they are published.

Each is a file NAME.npz with `frames` and, where known, `mask` and the true `velocity` in pixels a
frame, along the columns and along the rows. sea.npz also has `pixel` in m and `interval` in s.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from filming import tracked
from motion_peers import WINDOWS, dis, openpiv
from scipy.ndimage import gaussian_filter, map_coordinates
from timing import report

import fem_drift as fd

Arrays = dict[str, np.ndarray]
# A forecast of rain sees so many frames and looks so many ahead. A pixel is wet above so many mm/h.
PAST, AHEAD, WET = 5, 5, 1.0


def rms(values: np.ndarray) -> float:
    return np.sqrt(np.nanmean(values**2))


def inner(values: np.ndarray, margin: int) -> np.ndarray:
    return values[..., margin:-margin, margin:-margin]


def velocity(film: fd.Film) -> np.ndarray:
    flow = tracked(film)
    return flow.on_pixels(flow.velocity)


def step(data: Arrays) -> None:
    frames = np.random.default_rng(0).normal(data["frames"], 0.02)
    judged = inner(data["mask"] & (data["frames"].max(axis=0) > 0.2), 6)
    found = velocity(fd.Film(frames, mask=data["mask"]))
    errors, true = (inner(b, 6)[:, judged] for b in (found - data["velocity"], data["velocity"]))
    report("step: relative error", rms(errors) / rms(true), "≤ 0.018", "")


def sea(data: Arrays) -> None:
    pixel, interval = data["pixel"], float(data["interval"])
    found = velocity(fd.Film(data["frames"], pixel=tuple(pixel), interval=interval))
    true = data["velocity"] * pixel[:, None, None] / interval
    report("sea: error of a component in m/s", rms(found - true), "≤ 0.047", "")


def nematic(data: Arrays) -> None:
    *seen, unseen = data["frames"].astype(float)
    forecast = tracked(fd.Film(seen)).forecast(seen[-1], 1)
    ours, still = (rms(inner(frame - unseen, 8)) for frame in (forecast, seen[-1]))
    report("nematic: error of the tenth frame", ours, "≤ 6.9", f"no motion {still:.3g}")


def decibels(rain: np.ndarray) -> np.ndarray:
    return np.where(rain >= 0.1, 10 * np.log10(np.maximum(rain, 0.1)), -15)


def skill(forecast: Callable[[np.ndarray], np.ndarray], rain: np.ndarray) -> float:
    """The share of hits among hits, misses and false alarms, as the mean of ten forecasts."""
    frames, scores = decibels(rain.astype(float)), []
    for now in range(10, 56, 5):
        expected = inner(forecast(frames[now + 1 - PAST : now + 1]), 20) > decibels(WET)
        fallen = inner(rain[now + AHEAD], 20) > WET
        scores.append(np.sum(expected & fallen) / np.sum(expected | fallen))
    return np.mean(scores)


def by_optical_flow(frames: np.ndarray) -> np.ndarray:
    levels = (frames - frames.min()) / np.ptp(frames)
    moves = np.mean(list(map(dis, levels, levels[1:])), axis=0)[::-1]
    places = np.indices(frames[0].shape).astype(float)
    for _ in range(AHEAD):
        places -= [map_coordinates(part, places, order=1, mode="nearest") for part in moves]
    return 10 * np.log10(map_coordinates(10 ** (frames[-1] / 10), places, order=1, cval=0.01))


def rain(data: Arrays) -> None:
    ours = skill(lambda past: tracked(fd.Film(past)).forecast(past[-1], AHEAD), data["frames"])
    report("rain: skill", ours, "≥ DIS", f"DIS {skill(by_optical_flow, data['frames']):.3g}")


def _particle_misses(data: Arrays) -> list[np.ndarray]:
    """The length of our error and of OpenPIV's, which is the mean over all pairs."""
    frames = data["frames"]
    both = velocity(fd.Film(frames)), np.mean(list(map(openpiv, frames, frames[1:])), axis=0)
    return [
        inner(np.where(data.get("mask", True), np.hypot(*(b - data["velocity"])), np.nan), 8)
        for b in both
    ]


def particles_turbulence(data: Arrays) -> None:
    ours, theirs = map(rms, _particle_misses(data))
    report("particles in turbulence: rms error in px", ours, "≤ 0.06", f"OpenPIV {theirs:.3g}")


def particles_noisy(data: Arrays) -> None:
    ours, theirs = map(np.nanmean, _particle_misses(data))
    report("particles at cylinders: mean error in px", ours, "≤ 0.1", f"OpenPIV {theirs:.3g}")


def particles_vortex(data: Arrays) -> None:
    """It has no truth, so the frames are carried halfway, and correlated in a ring."""
    frames = data["frames"].astype(float)
    places = np.indices(frames[0].shape)
    ring = abs(np.hypot(places[1] - 320, places[0] - 324) - 80) < 20

    def correlation(found: np.ndarray) -> float:
        before, after = (
            map_coordinates(frame - gaussian_filter(frame, 5), places + way * found[::-1])[ring]
            for frame, way in zip(frames, (-0.5, 0.5), strict=True)
        )
        return np.corrcoef(before, after)[0, 1]

    coarse, fine = (correlation(openpiv(*frames, sides)) for sides in ((64, 32, 32), WINDOWS))
    peer = f"OpenPIV {coarse:.3g} with windows of 32, and {fine:.3g} with windows of 8"
    report("vortex: correlation", correlation(velocity(fd.Film(frames))), "≥ OpenPIV", peer)


def main(folder: Path) -> None:
    for case in (step, sea, nematic, rain, particles_turbulence, particles_noisy, particles_vortex):
        if (path := folder / f"{case.__name__}.npz").exists():
            with np.load(path) as arrays:
                case(dict(arrays))
        else:
            print(f"{case.__name__}: passed over, since there is no {path}")
