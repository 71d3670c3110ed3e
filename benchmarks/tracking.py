"""`track` on the reference films: its accuracy, and its time and memory beside optical flow's.

FOLDER holds eddies.npz, jet.npz, fast.npz, cylinder.npz and wide.npz, and the camera.py that
records them and defines the error. The peers need: pip install scikit-image opencv-python-headless
"""

import os
import resource
import runpy
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter
from timing import alone, report, side_by_side

import fem_drift as fd

TARGETS = {"eddies": 0.01, "jet": 0.01, "fast": 0.0025, "cylinder": 0.04, "step": 0.04}
SEEDS = range(3)


class Reference:
    def __init__(self, folder: Path, name: str, tiles: int = 1) -> None:
        self.camera = runpy.run_path(str(folder / "camera.py"))
        if name == "step":
            folder = Path(os.environ["FEM_DRIFT_PUBLIC"], "films")
        with np.load(folder / f"{name}.npz") as stored:
            self.truth = {
                key: np.tile(array, (tiles, tiles)) if array.ndim else array
                for key, array in stored.items()
            }

    def film(self, fault: str = "plain", seed: int = 0) -> fd.Film:
        frames = self.camera["record"](self.truth["frames"], fault, seed)
        return fd.Film(frames.astype(np.float32), mask=self.truth["mask"])

    def error(self, velocity: np.ndarray) -> float:
        return self.camera["error"](velocity, self.truth)

    def scores(self, fault: str, seed: int) -> list[float]:
        """The error, the cover, the deviation over the error, κ's and C's miss, and warnings."""
        flow, where = fd.track(self.film(fault, seed)), self.camera["judged"](self.truth)
        velocity, spread = flow.on_pixels(flow.velocity), flow.on_pixels(flow.uncertainty)[:, where]
        errors, kappa = (velocity - self.truth["velocity"])[:, where], self.truth["diffusivity"]
        missed = abs(flow.diffusivity.value - kappa)
        return [
            self.error(velocity),
            np.mean(np.abs(errors) < 2 * spread),
            np.linalg.norm(spread) / np.linalg.norm(errors),
            missed / kappa,
            missed > max(0.1 * kappa, 2 * flow.diffusivity.uncertainty),
            abs(flow.decay.value - self.truth["decay"]),
            len(flow.warnings),
        ]


def films(folder: Path) -> None:
    warnings.simplefilter("ignore", fd.DriftWarning)
    for name in [*TARGETS, "wide"]:
        if name == "step" and "FEM_DRIFT_PUBLIC" not in os.environ:
            continue
        reference = Reference(folder, name)
        faults = reference.camera["FAULTS"]
        scores = np.array([reference.scores(*case) for case in product(faults, SEEDS)])
        plain, (errors, cover, caution, _, wrong, _, warned) = scores[: len(SEEDS)], scores.T
        worst, _, _, kappa, _, decay, _ = plain.max(axis=0)
        detail = f"κ off by {kappa:.1%}, C by {decay:.1g}"
        report(f"{name}: worst error", worst, f"≤ {TARGETS.get(name, 0.01)}", detail)
        detail = (
            f"cover {cover.min():.2f}, deviation/error {caution.min():.1f} to {caution.max():.1f}, "
            f"κ missed {wrong.sum():.0f} and warned {warned.sum():.0f} of {len(scores)} times"
        )
        report(f"{name}: worst error with any fault", errors.max(), "", detail)


def optical_flow(method: Callable, frames: np.ndarray) -> np.ndarray:
    """One way over all pairs, after a blur that helps both peers."""
    frames = gaussian_filter(frames, (0, 1, 1))
    return np.mean([method(*pair) for pair in pairwise(frames)], axis=0)


def tvl1(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    from skimage.registration import optical_flow_tvl1

    return optical_flow_tvl1(before, after, attachment=30)[::-1]


def dis(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    import cv2

    cv2.setNumThreads(1)
    solver = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    solver.setFinestScale(0)
    grey = (np.clip(255 * frame, 0, 255).astype(np.uint8) for frame in (before, after))
    return solver.calc(*grey, None).transpose(2, 0, 1)


def speed(folder: Path) -> None:
    for name, tiles, repeats in (("eddies", 1, 5), ("wide", 1, 3), ("wide", 2, 1)):
        reference = Reference(folder, name, tiles)
        film = reference.film()
        peers = (partial(optical_flow, method, film.frames) for method in (tvl1, dis))
        (ours, flow), *theirs = side_by_side(partial(fd.track, film), *peers, repeats=repeats)
        error = reference.error(flow.on_pixels(flow.velocity))
        for peer, target, (seconds, found) in zip(
            ("TV-L1", "DIS"), ("≤ 0.5", ""), theirs, strict=True
        ):
            detail = (
                f"{ours:.3g} s, error {error:.2g}; {seconds:.3g} s, {reference.error(found):.2g}"
            )
            report(f"{name} × {tiles**2}: time over {peer}'s", ours / seconds, target, detail)


def timed(folder: Path, name: str, tiles: int, repeats: int) -> tuple[float, float]:
    """The seconds and the error of a film that is shown `repeats` times, with pauses between."""
    reference = Reference(folder, name, tiles)
    frames = np.concatenate([reference.film(seed=seed).frames for seed in range(repeats)])
    times = np.add.outer(1000 * np.arange(repeats), np.arange(len(frames) // repeats)).ravel()
    start = time.perf_counter()
    flow = fd.track(fd.Film(frames, times=times))
    return time.perf_counter() - start, reference.error(flow.on_pixels(flow.velocity))


def growth(folder: Path) -> None:
    (base, _), _ = alone(timed, folder, "wide", 1, 1)
    for measure, target, tiles, repeats in (
        ("4 times the pixels", "", 2, 1),
        ("9 times the pixels", "≤ 15", 3, 1),
        ("10 times the frames", "≤ 11", 1, 10),
    ):
        (seconds, error), peak = alone(timed, folder, "wide", tiles, repeats)
        detail = f"{base:.3g} s to {seconds:.3g} s, error {error:.2g}, {peak:.2g} GB"
        report(f"wide: {measure}", seconds / base, target, detail)


def largest(folder: Path) -> None:
    """The periodic film is carried on to 50 frames by Fourier's method."""
    reference = Reference(folder, "wide")
    frames, velocity = list(reference.truth["frames"]), reference.truth["velocity"]
    waves = 2j * np.pi * np.array(np.meshgrid(np.fft.rfftfreq(256), np.fft.fftfreq(256)))
    fading = np.exp(reference.truth["diffusivity"] * np.sum(waves**2, axis=0) / 32)
    modes = np.fft.rfft2(frames[-1])
    while len(frames) < 50:
        for _ in range(16):
            term = modes = fading * modes
            for order in range(1, 5):
                term = -np.fft.rfft2(np.sum(velocity * np.fft.irfft2(waves * term), 0)) / 16 / order
                modes = modes + term
            modes *= fading
        frames.append(np.fft.irfft2(modes))
    recorded = reference.camera["record"](np.tile(frames, (4, 4)))
    with tempfile.TemporaryDirectory() as results:
        tifffile.imwrite(f"{results}/dye.tif", (5000 + 30000 * recorded[:, ::-1]).astype(np.uint16))
        start = time.perf_counter()
        line = ["-m", "fem_drift", "track", "dye.tif", "-o", "flow", "--quiet"]
        subprocess.run([sys.executable, *line], cwd=results, check=True, capture_output=True)
        seconds, flow = time.perf_counter() - start, fd.read_results(f"{results}/flow")
    error = Reference(folder, "wide", 4).error(flow.on_pixels(flow.velocity))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
    report(
        "1024 × 1024 × 50 by the command: GB", peak, "≤ 6", f"{seconds:.3g} s, error {error:.2g}"
    )
