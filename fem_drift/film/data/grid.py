"""Where the pixels are, and the plain things that are done with images on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.checks import Array

# A camera moves along x and along y, turns and zooms. The last two count as they move the corners.
MOTIONS = 4


@dataclass(frozen=True, eq=False)
class Grid:
    """Pixels, with places measured from the picture's corner. Pairs are in the order (x, y)."""

    fluid: Array
    spacing: Array
    latitudes: tuple[float, float] = (0, 0)
    """On the globe: that of the picture's lower edge in radians, and its rise in a unit of y."""

    @property
    def is_flat(self) -> bool:
        return not self.latitudes[1]

    def widths(self, y: Array) -> Array:
        """The true length of a unit along x, which is one in the picture's middle row."""
        first, rise = self.latitudes
        return np.maximum(
            np.cos(first + rise * y) / np.cos(first + rise * self.extent[1] / 2), 0.05
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fluid.shape

    @property
    def size(self) -> float:
        """The side of a square with a pixel's area."""
        return float(np.sqrt(self.spacing.prod()))

    @property
    def extent(self) -> Array:
        return self.spacing * self.shape[::-1]

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """The places of the columns and of the rows."""
        pairs = zip(self.shape[::-1], self.spacing, strict=True)
        x, y = ((np.arange(count) + 0.5) * step for count, step in pairs)
        return x, y

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Every other column and row, up to the edge or just beyond. They hold what is smooth."""
        pairs = zip(self.shape[::-1], self.spacing, strict=True)
        x, y = ((2 * np.arange(count // 2 + 1) + 0.5) * step for count, step in pairs)
        return x, y

    @cached_property
    def indices(self) -> Array:
        """Each pixel's column and row."""
        return np.indices(self.shape, np.float32)[::-1].copy()

    @property
    def moves(self) -> Array:
        """The columns and rows by which each pixel moves in each of a camera's `MOTIONS`."""
        x, y = (self.indices.T * self.spacing + (self.spacing - self.extent) / 2).T
        one, corner = np.ones_like(x), np.hypot(*self.extent) / 2
        x, y = x / corner, y / corner
        lengths = np.array([[one, 0 * one], [0 * one, one], [-y, x], [x, y]])
        return (lengths / self.spacing[:, None, None]).astype(np.float32)

    def on_nodes(self, images: Array) -> Array:
        rows, columns = (np.minimum(np.arange(0, n + 1, 2), n - 1) for n in self.shape)
        return np.ascontiguousarray(images[..., rows, :][..., columns])


def pool(images: Array, side: int) -> Array:
    """The sums over squares of `side` × `side` pixels. Squares at the far edges may be partial."""
    rows = images[..., ::side, :].copy()
    for start in range(1, side):
        part = images[..., start::side, :]
        rows[..., : part.shape[-2], :] += part
    total = rows[..., ::side].copy()
    for start in range(1, side):
        part = rows[..., start::side]
        total[..., : part.shape[-1]] += part
    return total


def unpool(image: Array, side: int, shape: tuple[int, ...]) -> Array:
    """Each square's value at each of its pixels."""
    return image.repeat(side, -1).repeat(side, -2)[..., : shape[0], : shape[1]]


def spread_out(count: int, most: int) -> Array:
    """Up to `most` indices, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
