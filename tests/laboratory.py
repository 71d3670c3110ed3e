"""Small films as a laboratory's camera takes them."""

from dataclasses import replace

import numpy as np
from films import record, stirred
from scipy.ndimage import map_coordinates
from verdicts import SMALL

import fem_drift as fd

Y, X = np.indices(SMALL, float)
FRAMES, MARGIN = 12, 6


def seen(frames, noise=0.02, **options):
    return fd.Film(record(frames, noise=noise), **options)


def moved(moves, make=stirred):
    """By a camera that is off by (x, y, angle) in each frame. Their mean is taken out."""
    wide = make(seed=0, shape=(SMALL[0] + 2 * MARGIN, SMALL[1] + 2 * MARGIN), frames=FRAMES)
    middle = X.mean() + 1j * Y.mean()
    frames = []
    for frame, (x, y, angle) in zip(wide.frames, moves - moves.mean(axis=0), strict=True):
        places = (X + 1j * Y - middle) * np.exp(1j * angle) + middle + x + 1j * y
        frames.append(map_coordinates(frame, [places.imag + MARGIN, places.real + MARGIN]))
    velocity = wide.velocity[..., MARGIN:-MARGIN, MARGIN:-MARGIN]
    return replace(wide, frames=np.array(frames), velocity=velocity)
