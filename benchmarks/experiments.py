"""Several experiments, other unknowns and solids: errors, and how the error bars hold."""

import time
import warnings
from collections import defaultdict

import numpy as np
from timing import media, twins

import fem_drift as fd

K = fd.Monotone(accelerate=True)
VELOCITY, KAPPA, DECAY = fd.Velocity(), fd.Diffusivity(uniform=True), fd.Potential(uniform=True)
CHANNEL = fd.Velocity(incompressible=True, walls=("bottom", "top"))
# A medium, its experiments, what is sought, the noise in percent, and any options.
TABLE = [
    (media.crossflow, 2, [VELOCITY], 0, {"method": K, "mesh": 20}),
    (media.crossflow, 3, [VELOCITY, KAPPA, DECAY], 0, {"method": K, "mesh": 20}),
    (media.absorber, 1, [fd.Potential()], 0, {"method": K, "mesh": 20}),
    (media.cube, 1, [fd.Drift()], 0, {"mesh": 8}),
    (media.solid, 3, [VELOCITY], 0, {"mesh": 6}),
    (media.crossflow, 2, [VELOCITY], 1, {}),
    (media.crossflow, 2, [VELOCITY], 0.1, {}),
    (media.crossflow, 3, [VELOCITY, KAPPA], 1, {}),
    (media.meander, 1, [CHANNEL], 0.1, {}),
    (media.absorber, 1, [fd.Potential()], 0.1, {}),
    (media.lens, 3, [fd.Diffusivity()], 1, {}),
    (media.cloud, 1, [CHANNEL, KAPPA, DECAY], 1, {}),
]
# A dimension, what varies, the number of experiments, and what is sought.
FAMILIES = [
    (1, ("velocity",), 2, [VELOCITY, KAPPA, DECAY]),
    (1, ("diffusivity",), 2, [fd.Diffusivity()]),
    (2, ("velocity",), 3, [VELOCITY, KAPPA]),
    (2, ("potential",), 1, [fd.Potential()]),
    (2, ("diffusivity",), 3, [fd.Diffusivity()]),
]


def table(seeds: range = range(1, 5)) -> None:
    print("The reference media: the mean error of each unknown, and the mean time")
    for medium, count, find, percent, options in TABLE:
        start, used = time.process_time(), seeds if percent else range(1)
        problems = medium.unknown(count, find)
        results = [
            fd.reconstruct(problems, medium.data(count, percent, seed), find=find, **options)
            for seed in used
        ]
        seconds = (time.process_time() - start) / len(used)
        errors = (
            f"{u.name} {np.mean([medium.error(r, u.name) for r in results]):.1e}" for u in find
        )
        method = results[0].method.name
        print(f"  {medium.name} × {count}, {percent} %, {method}:", *errors, f"({seconds:.1f} s)")


def coverage(seeds: range = range(100, 112)) -> None:
    print("Random media, noise of 0.1 to 1 %: the share within two deviations, and their width")
    for dimension, varying, count, find in FAMILIES:
        scores = defaultdict(list)
        for seed in seeds:
            twin, noise = twins.Twin(seed, dimension, varying), 10 ** (seed % 3 / 2 - 3)
            result = fd.reconstruct(*twin.posed(count, find, noise), find=find)
            for name in result.found:
                scores[name].append(twin.scores(result, name))
            first = find[0].name
            drawn = [twin.mean(draw[first]) for draw in result.draws(100)]
            miss = np.mean(drawn) - twin.true_mean(result, first)
            scores[f"mean {first}"].append(
                (abs(miss) < 2 * np.std(drawn), (miss / np.std(drawn)) ** 2)
            )
        means = {name: np.mean(own, axis=0) for name, own in scores.items()}
        words = (
            f"{name} {share:.0%}, × {square**-0.5:.1f};" for name, (share, square) in means.items()
        )
        print(f"  {dimension}D × {count}:", *words, flush=True)


def alarms(seeds: range = range(200, 260)) -> None:
    freed = warned = 0
    for seed in seeds:
        twin, noise = twins.Twin(seed, 1 + (seed % 3 > 0), ("drift",)), 10 ** (seed % 4 / 2 - 3.3)
        with warnings.catch_warnings(action="ignore"):
            result = fd.reconstruct(*twin.posed(1, [fd.Drift()], noise))
        freed, warned = freed + (len(result.found) > 1), warned + bool(result.warnings)
    print(
        f"Of {len(seeds)} clean random problems, {freed} freed a number and {warned} were warned of"
    )


def main() -> None:
    table()
    coverage()
    alarms()
