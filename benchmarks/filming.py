"""Print the table of docs/filming.md: the error of `track` as one thing in the filming changes."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import fem_drift as fd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from films import NOISE, passed, record, stirred

SEEDS = range(3)
INNER = np.s_[:, 5:-5, 5:-5]
# The moments that stand for an exposure as long as the interval.
MOMENTS = 5

ROWS = {
    "Nothing": {},
    "Patches three times as wide": {"grain": 10},
    "One spot of dye": {"dye": "spot"},
    "One front": {"dye": "front"},
    **{f"{step:g} pixels a frame": {"interval": step} for step in (0.1, 10)},
    "3 pixels a frame, shutter always open": {"interval": 3, "blur": True},
    "Noise of 10 %": {"noise": 0.1},
    "The top fifth of the range clipped": {"fault": "saturation"},
    "A gamma of 2.2": {"gamma": 2.2},
    "Out of focus by 2 pixels": {"spoil": lambda frames: gaussian_filter(frames, (0, 2, 2))},
    "A thing that passes": {"spoil": lambda frames: passed(frames, 2, 0.2)[0]},
    "Flicker of 5 %": {"fault": "flicker"},
    "A third as bright in a corner": {"fault": "light"},
    "A background that does not move": {"fault": "background"},
    "That background, and 3 frames": {"frames": 3, "fault": "background"},
    **{f"{count} frames": {"frames": count} for count in (2, 40)},
}


def tracked(film: fd.Film, **options: object) -> fd.Flow:
    """Also a flow that is doubtful, or has not converged."""
    try:
        with warnings.catch_warnings(action="ignore", category=fd.DriftWarning):
            return fd.track(film, **options)
    except fd.ConvergenceError as error:
        return error.result


def trial(
    seed: int,
    *,
    frames: int = 14,
    interval: float = 1,
    blur: bool = False,
    fault: str = "plain",
    spoil: Callable[[np.ndarray], np.ndarray] = np.asarray,
    noise: float = NOISE,
    gamma: float = 1,
    **experiment: object,
) -> tuple[float, float, bool]:
    """The relative errors of b and κ, and whether `track` warned or did not converge."""
    angle, moments = np.random.default_rng(seed).uniform(0, 2 * np.pi), MOMENTS if blur else 1
    mean = 0.8 * np.array([np.cos(angle), np.sin(angle)])
    times = interval / moments * np.arange(frames * moments)
    truth = stirred(seed, mean=tuple(mean), eddies=0.6, times=tuple(times), **experiment)
    exposed = truth.frames.reshape(frames, moments, *truth.frames.shape[1:]).mean(axis=1)
    pictures = record(spoil(exposed), fault, noise, seed)
    pictures = np.sign(pictures) * np.abs(pictures) ** (1 / gamma)
    flow = tracked(fd.Film(pictures, interval=interval))
    errors = flow.on_pixels(flow.velocity) - truth.velocity
    return (
        np.linalg.norm(errors[INNER]) / np.linalg.norm(truth.velocity[INNER]),
        abs(flow.diffusivity.value / truth.diffusivity - 1),
        bool(flow.warnings) or not flow.converged,
    )


def percent(share: float) -> str:
    return f"{100 * share:.{int(share < 0.0995)}f} %"


def main() -> None:
    print(f"| What differs | Velocity | Worst film | Diffusivity | Warned |\n|{'---|' * 5}")
    for label, setting in ROWS.items():
        velocity, kappa, warned = np.transpose([trial(seed, **setting) for seed in SEEDS])
        shares = map(percent, (np.median(velocity), velocity.max(), np.median(kappa)))
        print(f"| {label} | {' | '.join(shares)} | {warned.sum():.0f} |", flush=True)


if __name__ == "__main__":
    main()
