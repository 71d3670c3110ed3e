"""How often the error bars of `track` fail, on random films with up to two faults each.

Usage: python benchmarks/survey.py FIRST_SEED COUNT

A film is missed if two deviations cover under three quarters of its errors, whatever the warnings.
It is vague if its deviations are over five times its errors. Its κ is off beyond three deviations
and a tenth.
"""

import sys
from time import process_time

import numpy as np
from filming import percent, tracked
from scipy import ndimage
from scipy.fft import irfft2, rfft2

import fem_drift as fd

BOX = (112, 128)


def smooth(rng, shape, width):
    field = ndimage.gaussian_filter(rng.standard_normal(shape), width, mode="wrap")
    return field / field.std()


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def first_frame(rng, kind):
    y, x = np.mgrid[: BOX[0], : BOX[1]]

    def waves(m, n):
        return np.sin(
            2 * np.pi * (m * x / BOX[1] + n * y / BOX[0])
            + rng.uniform(0, 0.5) * smooth(rng, BOX, 15)
        )

    def spot(i, j, radius):
        return np.exp(-((x - i) ** 2 + (y - j) ** 2) / (2 * radius**2))

    if kind == "patches":
        return 0.5 + 0.5 * np.tanh(0.9 * smooth(rng, BOX, between(rng, 2, 7)))
    if kind == "stripes":
        return 0.5 + 0.4 * waves(rng.integers(4, 9), rng.integers(-3, 4))
    if kind == "front":
        return 0.5 + 0.5 * np.tanh(6 * waves(1, 0))
    return np.tanh(
        sum(
            spot(*rng.uniform((40, 40), (85, 72)), rng.uniform(3, 7))
            for _ in range(rng.integers(1, 6))
        )
    )


def carried(rng, dye, count, speed, kappa, changing):
    """Spectral Runge–Kutta on a periodic box. A flow may turn from some eddies to others."""
    ky, kx = 2j * np.pi * np.fft.fftfreq(BOX[0])[:, None], 2j * np.pi * np.fft.rfftfreq(BOX[1])
    eddies = np.array(
        [
            [irfft2(ky * s), -irfft2(kx * s)]
            for s in rfft2(smooth(rng, (2, *BOX), (0, *2 * [between(rng, 9, 18)])))
        ]
    )
    eddies *= rng.uniform(0.2, 0.8) / np.sqrt((eddies**2).sum(1).mean())
    mean, turning = (
        0.7 * np.reshape([np.cos(angle := rng.uniform(-0.8, 0.8)), np.sin(angle)], (2, 1, 1)),
        changing * between(rng, 0.03, 0.2),
    )

    def flow(t):
        return speed * (mean + np.cos(turning * t) * eddies[0] + np.sin(turning * t) * eddies[1])

    def rate(u, t):
        return kappa * (kx**2 + ky**2).real * u - rfft2(
            (flow(t) * irfft2(np.array([kx * u, ky * u]))).sum(0)
        )

    steps = int(np.ceil(max(2.5 * abs(flow(0)).sum(0).max(), 10 * kappa)))
    u, h, frames = rfft2(dye), 1 / steps, [dye]
    for n in range(steps * (count - 1)):
        p = rate(u, n * h)
        q = rate(u + h / 2 * p, (n + 0.5) * h)
        r = rate(u + h / 2 * q, (n + 0.5) * h)
        u = u + h / 6 * (p + 2 * q + 2 * r + rate(u + h * r, (n + 1) * h))
        if (n + 1) % steps == 0:
            frames.append(irfft2(u))
    return np.array(frames), np.array([flow(t) for t in range(count)])


def faults(rng, shape):
    t, y, x = np.ogrid[: shape[0], : shape[1], : shape[2]]
    shifts = rng.normal(0, rng.uniform(0.2, 1), (shape[0], 2))
    shifts -= np.polyval(np.polyfit(t.ravel(), shifts, 1), t[:, 0])  # no film shows these
    path = rng.uniform(0.2, 0.8, 2) * shape[:0:-1] + (t[..., None] - t.mean()) * rng.normal(0, 2, 2)
    cover = 1 / (
        1
        + np.exp(
            (np.hypot(x - path[..., 0], y - path[..., 1]) - rng.uniform(4, 10))
            / between(rng, 0.5, 2.5)
        )
    )
    return {
        "background": lambda f: (
            f
            + 0.3
            + between(rng, 0.03, 0.15)
            * (smooth(rng, shape[1:], 5) + 0.4 * smooth(rng, shape[1:], 0.7))
        ),
        "uneven light": lambda f: f * (1 + 0.15 * smooth(rng, shape[1:], between(rng, 1.5, 20))),
        "flicker": lambda f: f * (1 + 0.04 * rng.standard_normal(t.shape)),
        "shake": lambda f: np.array(
            [
                ndimage.shift(frame, shift, order=3, mode="nearest")
                for frame, shift in zip(f, shifts, strict=False)
            ]
        ),
        "a thing": lambda f: f * (1 - cover) + rng.uniform(0, 1) * cover,
        "a shadow": lambda f: f * (1 - 0.15 * np.exp(-(((x - 2 * t - shape[2] / 3) / 14) ** 2))),
        "gamma": lambda f: np.maximum(f, 0) ** rng.uniform(0.5, 0.9),
        "hot pixels": lambda f: np.where(rng.random(shape[1:]) < 0.005, 1.5, f),
        "saturation": lambda f: np.minimum(f, 0.8 * f.max()),
        "gaps": lambda f: np.where(smooth(rng, shape, (0.5, 4, 4)) > 1.3, np.nan, f),
    }


def make(seed):
    rng = np.random.default_rng(seed)
    rows, columns, count = (
        rng.integers(36, 65),
        rng.integers(48, 81),
        rng.choice([2, 3, 5, 8, 12, 16]),
    )
    kind, changing = (
        rng.choice(["patches", "spots", "stripes", "front"], p=[0.55, 0.15, 0.15, 0.15]),
        rng.random() < 0.35,
    )
    speed, kappa, noise = between(rng, 0.15, 3), between(rng, 0.04, 0.6), between(rng, 0.005, 0.06)
    view = np.s_[
        ...,
        (BOX[0] - rows) // 2 : (BOX[0] + rows) // 2,
        (BOX[1] - columns) // 2 : (BOX[1] + columns) // 2,
    ]
    exact, velocity = (
        part[view] for part in carried(rng, first_frame(rng, kind), count, speed, kappa, changing)
    )
    y, x = np.mgrid[:rows, :columns] - np.reshape([rows / 2, columns / 2], (2, 1, 1))
    masks = {
        "": x < np.inf,
        "a round window": np.hypot(x, y) < 0.45 * rows,
        "a label": np.hypot(x - 6, y + 3) > 7,
        "a slit": abs(y) < 9,
    }
    masked = rng.choice(list(masks), p=[0.7, 0.1, 0.1, 0.1])
    frames, possible = exact, faults(rng, exact.shape)
    chosen = sorted(
        rng.choice(list(possible), rng.integers(3), replace=False), key=list(possible).index
    )
    for name in chosen:
        frames = possible[name](frames)
    where = ndimage.binary_erosion(masks[masked], iterations=3) & (exact.max(axis=0) > 0.2)
    label = ", ".join(
        filter(
            None,
            [
                f"{columns} × {rows} × {count}",
                kind,
                "changing" * int(changing),
                f"speed {speed:.2g}",
                f"noise {noise:.2g}",
                masked,
                *chosen,
            ],
        )
    )
    return {
        "frames": frames + noise * rng.standard_normal(frames.shape),
        "mask": masks[masked],
        "velocity": velocity,
        "diffusivity": kappa,
        "where": where,
        "label": label,
        "faults": chosen,
    }


def judged(film):
    """The relative error; whether it is missed, vague and off; and the seconds."""
    began = process_time()
    flow = tracked(fd.Film(film["frames"], mask=film["mask"]))
    seconds, instants, kappa = (
        process_time() - began,
        list(map(flow.at, flow.times)),
        flow.diffusivity,
    )
    found = np.array([now.on_pixels(now.velocity) for now in instants])[..., film["where"]]
    spread = np.array([now.on_pixels(now.uncertainty) for now in instants])[..., film["where"]]
    true = film["velocity"][..., film["where"]]
    return (
        np.linalg.norm(found - true) / np.linalg.norm(true),
        np.mean(abs(found - true) < 2 * spread) < 0.75,
        np.median(spread) > 5 * np.sqrt(np.mean((found - true) ** 2)),
        abs(kappa.value - film["diffusivity"])
        > max(3 * kappa.uncertainty, 0.1 * film["diffusivity"]),
        seconds,
    )


def is_confident(seed):
    """Whether two unrelated pictures give a flow that is determined in a tenth of the picture."""
    rng = np.random.default_rng(seed)
    shape, width = rng.integers(32, 80, 2), between(rng, 1.5, 8)
    frames = rng.normal([smooth(rng, shape, width) for _ in range(2)], between(rng, 0.01, 0.2))
    return tracked(fd.Film(frames)).determined.mean() > 0.1


def main(first, count):
    verdicts, sizes, names = [], [], ("missed", "vague", "off")
    for seed in range(first, first + count):
        verdicts.append(verdict := judged(film := make(seed)))
        error, *flags, seconds = verdict
        sizes.append(film["frames"].size)
        failed = [name for name, flag in zip(names, flags, strict=True) if flag]
        print(f"{seed}: {film['label']}: error {error:.3f} in {seconds:.1f} s", *failed, flush=True)
    errors, *flags, seconds = np.transpose(verdicts)
    usual = [np.median(seconds[abs(np.log(np.divide(sizes, size))) < 0.3]) for size in sizes]
    print(f"{np.sum(seconds > 5 * np.array(usual))} take over five times the median for their size")
    print(*(f"{name} {percent(flag.mean())}" for name, flag in zip(names, flags, strict=True)))
    print(f"median error {np.median(errors):.2f}; above one in {percent(np.mean(errors > 1))}")
    print(sum(map(is_confident, range(first, first + 30))), "of 30 unrelated pairs give a flow")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
