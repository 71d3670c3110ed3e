"""How `track` copes with what happens in a laboratory, on random films of each kind.

Usage: python benchmarks/laboratory.py FIRST_SEED COUNT

Half of the flows are steady. The others are turbulence, a shear layer and convection.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from filming import percent, tracked
from scipy.ndimage import gaussian_filter, shift
from scipy.special import expit

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from films import passed, stirred
from fluids import fluid

FLOWS = None, "turbulence", None, "shear", None, "convection"


def flowing(rng, seed):
    size = {"shape": (rng.integers(44, 62), rng.integers(56, 80)), "frames": rng.integers(8, 15)}
    if family := FLOWS[seed % len(FLOWS)]:
        return fluid(family, seed, **size)
    mean = rng.uniform(0.3, 1.2) * np.exp(2j * np.pi * rng.random())
    options = {"eddies": rng.uniform(0.3, 0.9), "grain": rng.uniform(3, 6)}
    return stirred(seed, **size, mean=(mean.real, mean.imag), **options)


def mishaps(rng, frames):
    """Each gives the frames as they are filmed, and the pixels at which the flow can be judged."""
    count, rows, columns = frames.shape
    t, y, x = np.indices(frames.shape, float)
    radius = np.hypot(x - columns / 2, y - rows / 2)[0]

    def grit():
        places = rng.uniform(0, (rows, columns), (12, 2))
        squares = ((x - i) ** 2 + ((y + 0.7 * t - j) % rows - rows / 2) ** 2 for j, i in places)
        return frames + 0.6 * sum(np.exp(-square / 2) for square in squares), True

    def bubbles():
        paths = rng.uniform((8, 1, 0), (columns - 8, 2.2, rows / 2), (3, 3))
        rims = [np.hypot(x - i, y - j - speed * t) - 3 for i, speed, j in paths]
        return frames * np.prod(1 - 0.8 * np.exp(-np.square(rims) / 1.5), axis=0), True

    def wires():
        a, b = rng.uniform(-0.4, 0.4, 2)
        distance = np.minimum(abs(x - a * y - columns / 2), abs(y + b * x - rows / 2))
        return frames * expit(4 * (distance - 1.3)), True

    def clusters():
        hot = np.kron(rng.random((rows // 3 + 1, columns // 2 + 1)) < 0.02, np.ones((3, 2)))
        return np.where(hot[:rows, :columns], 1.5, frames), True

    def window():
        inside = gaussian_filter(1.0 * (radius < 0.48 * rows), rng.uniform(0, 0.8))
        return frames * inside, radius < 0.48 * rows - 5

    def moved(places):
        pairs = zip(frames, places - places.mean(axis=0), strict=True)
        return np.array([shift(frame, place, mode="nearest") for frame, place in pairs]), True

    times = np.arange(count)
    return {
        "Nothing": lambda: (frames, True),
        "A thing that passes": lambda: (
            passed(frames, rng.integers(1, 5), rng.choice([0, 0.2]))[0],
            True,
        ),
        "Grit": grit,
        "Bubbles": bubbles,
        "Wires": wires,
        "Clusters of hot pixels": clusters,
        "A round window": window,
        "A bump of the camera": lambda: moved(np.outer(times > count // 2, rng.normal(0, 2, 2))),
        "A smooth sway": lambda: moved(
            rng.normal(0, 1, 2) * np.sin(np.outer(times, rng.uniform(0.4, 0.8, 2)) + 1)
        ),
    }


def main(first, count):
    scores = {}
    for seed in range(first, first + count):
        truth = flowing(rng := np.random.default_rng(seed), seed)
        for name, mishap in mishaps(rng, truth.frames).items():
            frames, where = mishap()
            flow = tracked(replace(truth, frames=frames).film(seed=seed))
            judged = replace(truth, frames=truth.frames * where)
            scores.setdefault(name, []).append((judged.error(flow), judged.coverage(flow)))
    print("| What happens | Median error | Worst | Films under 75 % covered |\n|---|---|---|---|")
    for name, rows in scores.items():
        errors, covered = np.transpose(rows)
        shares = " | ".join(map(percent, (np.median(errors), errors.max())))
        print(f"| {name} | {shares} | {np.sum(covered < 0.75)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
