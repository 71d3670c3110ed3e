"""`track` on films from the tests' generators: its accuracy, time and memory beside its peers'."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from filming import percent, tracked
from motion_peers import dis, one_way, openpiv, smoothings, tvl1
from threadpoolctl import threadpool_limits
from timing import alone, report, side_by_side

import fem_drift as fd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from films import Truth, stirred
from fluids import FAMILIES, channel, fluid
from particles import particles

SEEDS = range(3)
SIZE = {"shape": (72, 96), "frames": 16}
DYE = {
    "Steady eddies": stirred,
    "Turbulence": partial(fluid, "turbulence"),
    "A shear layer that rolls up": partial(fluid, "shear"),
    "Convection": partial(fluid, "convection"),
    "Eddies that travel upstream": partial(fluid, "upstream"),
    "Turbulence, with coarse dye and κ = 1.5": partial(
        fluid, "turbulence", grain=9, diffusivity=1.5
    ),
    "One sharp front in a channel": channel,
}
PARTICLES = {
    "Turbulence": {},
    "Shear": {"family": "shear"},
    "An obstacle, unmasked": {"family": "obstacle"},
    "Particles of 1.3 pixels": {"diameter": 1.3},
    "30 % of them lost": {"lost": 0.3},
    "A seventh as many": {"density": 0.008},
    "Particles of 4.5 pixels": {"diameter": 4.5, "density": 0.02},
    "Up to 25 pixels": {"displacement": 25, "eddies": 0.2},
}


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def peer_error(truth: Truth, velocity: np.ndarray) -> float:
    errors, true = np.broadcast_arrays(velocity - truth.velocity, truth.velocity)
    return np.linalg.norm(errors[..., truth.judged]) / np.linalg.norm(true[..., truth.judged])


def dye() -> None:
    row("Flow", "track", "TV-L1", "DIS", "Covered", "Deviation over error", "κ", "Steady", "Warned")
    for name, make in DYE.items():
        scores = []
        for seed in SEEDS:
            truth = make(seed, **SIZE)
            flow = tracked(film := truth.film(seed=seed))
            peers = (smoothings(method, film.frames) for method in (tvl1, dis))
            scores.append(
                [
                    truth.error(flow),
                    *(min(peer_error(truth, found) for found in peer) for peer in peers),
                    truth.coverage(flow),
                    abs(flow.diffusivity.value / truth.diffusivity - 1),
                    truth.caution(flow),
                    flow.steady,
                    bool(flow.warnings) or not flow.converged,
                ]
            )
        *shares, kappa, caution, steady, warned = np.mean(scores, axis=0)
        counts = (round(share * len(SEEDS)) for share in (steady, warned))
        row(name, *map(percent, shares), f"{caution:.1f}", percent(kappa), *counts)


def alarms() -> None:
    """How often a film with no fault gets a warning or an entry in `faults`."""
    alarmed, covered = [], []
    for seed in range(100, 202):
        rng, family = np.random.default_rng(seed), (*FAMILIES, None, None)[seed % 6]
        options = {
            "shape": (int(rng.integers(44, 72)), int(rng.integers(50, 90))),
            "frames": int(rng.integers(8, 20)),
            "diffusivity": round(10 ** rng.uniform(-1.2, -0.1), 2),
            "grain": round(rng.uniform(2.5, 6), 1),
        }
        if family:
            truth = fluid(family, seed, **options, speed=round(rng.uniform(0.5, 1.5), 1))
        else:
            truth = stirred(seed, **options, eddies=round(rng.uniform(0.3, 1.3), 1))
        flow = tracked(truth.film(noise=rng.choice([0.005, 0.01, 0.02, 0.04]), seed=seed))
        alarmed.append(bool(flow.faults or flow.warnings))
        covered.append(truth.coverage(flow))
    short = f"of {len(alarmed)}; {np.sum(np.less(covered, 0.85))} have less than 85 % covered"
    report("clean films with a warning or a fault", sum(alarmed), "≤ 2", short)


def pairs() -> None:
    warm_up()
    row("Particles", "track", "OpenPIV", "Covered", "Time over OpenPIV's", "Faults or warnings")
    for name, options in PARTICLES.items():
        scores, usual = [], {"shape": (192, 256), "displacement": 6, "lost": 0.05}
        for seed in range(10, 13):
            truth = particles(seed=seed, **usual | options)
            ours, flow = timed(tracked, film := truth.film(seed=seed))
            theirs, first = timed(openpiv, *film.frames)
            peers = first, openpiv(*film.frames, (32, 16, 16)), openpiv(*film.frames, (64, 32, 16))
            misses = (np.hypot(*(found - truth.velocity))[truth.judged].mean() for found in peers)
            alarmed = bool(flow.faults or flow.warnings) or not flow.converged
            scores.append(
                [truth.miss(flow), min(misses), truth.coverage(flow), ours / theirs, alarmed]
            )
        error, peer, covered, ratio, alarms = np.mean(scores, axis=0)
        row(
            name, f"{error:.3f}", f"{peer:.3f}", percent(covered), f"{ratio:.1f}", round(3 * alarms)
        )


def timed(run: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = run(*arguments)
    return time.process_time() - start, result


def warm_up() -> None:
    """Compile the kernels, or load them."""
    tracked(fluid(frames=6).film())


def race(name: str, truth: Truth, **peers: Callable[[np.ndarray], object]) -> None:
    film = truth.film()
    ours, flow = timed(tracked, film)
    ratios = (
        f"{ours / timed(peer, film.frames)[0]:.2g} × {label}" for label, peer in peers.items()
    )
    size = " × ".join(map(str, film.frames.shape[::-1]))
    row(name, size, percent(truth.error(flow)), f"{ours:.1f} s", *ratios)


def race_on_dye(shape: tuple[int, int], frames: int, eddy: float) -> None:
    peers = {"TV-L1": partial(one_way, tvl1), "DIS": partial(one_way, dis)}
    race("Steady eddies", stirred(shape=shape, frames=frames, eddy=1.5 * eddy), **peers)
    race(
        "Steady, compressible",
        stirred(shape=shape, frames=frames, eddy=1.5 * eddy, sources=0.4),
        **peers,
    )
    race("Turbulence", fluid(shape=shape, frames=frames, eddy=eddy), **peers)


def race_on_particles(side: int) -> None:
    truth = particles(shape=(side, side), displacement=6)
    race("Particles", truth, OpenPIV=lambda frames: openpiv(*frames))


def speed() -> None:
    warm_up()
    race_on_dye((96, 128), 32, eddy=8)
    race_on_particles(256)


def large() -> None:
    warm_up()
    race_on_dye((512, 512), 25, eddy=16)
    race_on_particles(1024)


def long_film(frames: int) -> Truth:
    """Its dye hardly diffuses, so that the pattern lasts."""
    return stirred(frames=frames, mean=(0.6, 0.3), eddies=0.15, diffusivity=0.03)


def _cost(film: fd.Film) -> float:
    warm_up()
    return timed(tracked, film)[0]


def length() -> None:
    (short, least), (long, most) = (alone(_cost, long_film(n).film()) for n in (40, 400))
    report("40 to 400 frames: time", long / short, "≤ 13", f"{short:.3g} s to {long:.3g} s")
    report("40 to 400 frames: memory", most / least, "≤ 2.5", f"{least:.2g} GB to {most:.2g} GB")


def _threaded(film: fd.Film, threads: int) -> None:
    with threadpool_limits(threads):
        tracked(film)


def cores() -> None:
    """By the clock, so it needs two free cores."""
    film = stirred(shape=(256, 256), frames=25, eddy=20).film()
    (one, _), (two, _) = side_by_side(*(partial(_threaded, film, n) for n in (1, 2)), repeats=3)
    report("256 × 256 × 25: speed-up on two threads", one / two, "> 1", f"{one:.3g} to {two:.3g} s")

    run = partial(tracked, long_film(400).film())
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        (one, _), (two, _) = side_by_side(run, partial(run, executor=pool), repeats=1)
    report("400 frames: speed-up on two processes", one / two, "≥ 1.6", f"{one:.3g} to {two:.3g} s")
