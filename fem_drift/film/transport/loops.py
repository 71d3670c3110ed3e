"""The compiled loops over pixels. Places are fractional columns and rows, and all is float32."""

import numpy as np

from ...model.checks import Array
from .compiling import compiled, inlined, inner
from .quads import accumulated, deposit

real, index = np.float32, np.uint64  # an unsigned index spares the check for a negative one
ZERO, HALF, ONE, SIXTH = real(0), real(1 / 2), real(1), real(1 / 6)


@inlined
def _mirrored(i: int, count: int) -> int:
    if 0 <= i < count:
        return i
    i %= 2 * count
    return min(i, 2 * count - 1 - i)


@compiled
def convolve(image: Array, along_x: Array, along_y: Array) -> Array:
    """With two even kernels, each given from its middle on. The edges are mirrors."""
    rows, columns = image.shape
    reach = along_x.size - 1
    result, line = np.empty_like(image), np.empty(columns + 2 * reach, real)
    middle = line[reach : reach + columns]
    for j in range(rows):
        for i in range(columns):
            middle[i] = along_y[0] * image[j, i]
        for n in range(1, along_y.size):
            below, above = image[_mirrored(j - n, rows)], image[_mirrored(j + n, rows)]
            weight = along_y[n]
            for i in range(columns):
                middle[i] += weight * (below[i] + above[i])
        for n in range(reach):
            line[reach - 1 - n] = middle[_mirrored(n, columns)]
            line[reach + columns + n] = middle[_mirrored(columns + n, columns)]
        row = result[j]
        for i in range(columns):
            row[i] = along_x[0] * middle[i]
        for n in range(1, along_x.size):
            left, right, weight = line[reach - n :], line[reach + n :], along_x[n]
            for i in range(columns):
                row[i] += weight * (left[i] + right[i])
    return result


@compiled
def differentiate(images: Array) -> Array:
    """The order falls from the fourth to the second and the first at the edges."""
    count, rows, columns = images.shape
    slopes, near, far = np.empty((count, 2, rows, columns), real), real(2 / 3), real(1 / 12)
    for k in range(count):
        u = images[k]
        for j in range(rows):
            row, along, across = u[j], slopes[k, 0, j], slopes[k, 1, j]
            for i in range(columns - 4):
                along[i + 2] = near * (row[i + 3] - row[i + 1]) - far * (row[i + 4] - row[i])
            along[1], along[-2] = HALF * (row[2] - row[0]), HALF * (row[-1] - row[-3])
            along[0], along[-1] = row[1] - row[0], row[-1] - row[-2]
            low, high = max(j - 1, 0), min(j + 1, rows - 1)
            if 2 <= j < rows - 2:
                for i in range(columns):
                    across[i] = near * (u[high, i] - u[low, i]) - far * (u[j + 2, i] - u[j - 2, i])
            else:
                for i in range(columns):
                    across[i] = (u[high, i] - u[low, i]) / real(high - low)
    return slopes


@inner
def _locate(places: Array, row: int, shape: tuple, stride: int, cells: Array, into: Array) -> None:
    """For a row of places: the first corner of each one's cell, and how far it lies into that."""
    last_x, last_y = real(shape[1] - 1.001), real(shape[0] - 1.001)
    for i in range(cells.size):
        x, y = min(max(places[0, row, i], ZERO), last_x), min(max(places[1, row, i], ZERO), last_y)
        left, low = np.int32(x), np.int32(y)
        cells[i] = low * np.int32(stride) + left
        into[0, i], into[1, i] = x - real(left), y - real(low)


@inner
def _splines(into: Array, values: Array) -> None:
    """The four cubic B-splines that reach a cell, along x and then along y."""
    for axis in range(2):
        shares, n = into[axis], 4 * axis
        a, b, c, d = values[n], values[n + 1], values[n + 2], values[n + 3]
        for i in range(shares.size):
            t, s = shares[i], ONE - shares[i]
            first, last = SIXTH * s * s * s, SIXTH * t * t * t
            a[i], b[i], c[i], d[i] = first, s - first - first + last, t - last - last + first, last


@inlined
def _scratch(count: int) -> tuple[Array, Array, Array]:
    return np.empty(count, np.uint32), np.empty((2, count), real), np.empty((8, count), real)


@compiled
def gather_rows(splines: Array, places: Array, first: int, last: int, values: Array) -> None:
    rows, columns = splines.shape
    stride, padded = index(columns + 2), np.empty((rows + 2, columns + 2), real)
    for j in range(rows + 2):
        source, target = splines[_mirrored(j - 1, rows)], padded[j, 1:]
        for i in range(columns):
            target[i] = source[i]
        padded[j, 0], padded[j, -1] = source[0], source[-1]
    cells, into, w = _scratch(columns)
    for j in range(first, last):
        _locate(places, j, splines.shape, columns + 2, cells, into)
        _splines(into, w)
        for i in range(columns):
            quad = ZERO, ZERO, ZERO, ZERO
            for n in range(4):
                quad = accumulated(padded, cells[i] + index(n) * stride, w[4 + n, i], quad)
            a, b, c, d = quad
            values[j, i] = w[0, i] * a + w[1, i] * b + w[2, i] * c + w[3, i] * d


@compiled
def scatter_rows(values: Array, places: Array, rows_from: int, rows_to: int) -> Array:
    rows, columns = values.shape
    stride, padded = index(columns + 2), np.zeros((rows + 2, columns + 2), real)
    cells, into, w = _scratch(columns)
    for j in range(rows_from, rows_to):
        _locate(places, j, values.shape, columns + 2, cells, into)
        _splines(into, w)
        for first in range(8):  # neighbours write to the same quads, and would wait for each other
            for i in range(index(first), index(columns), index(8)):
                value = values[j, i]
                quad = value * w[0, i], value * w[1, i], value * w[2, i], value * w[3, i]
                for n in range(4):
                    deposit(padded, cells[i] + index(n) * stride, w[4 + n, i], quad)
    splines = np.zeros_like(values)
    for j in range(rows + 2):
        source, target = padded[j, 1:], splines[_mirrored(j - 1, rows)]
        for i in range(columns):
            target[i] += source[i]
        target[0] += padded[j, 0]
        target[-1] += padded[j, -1]
    return splines


@compiled
def sample(images: Array, places: Array) -> Array:
    """Each image at the places, bilinearly."""
    count, rows, columns = images.shape
    values = np.empty((count, places.shape[1], places.shape[2]), real)
    (cells, into, _), right, up = _scratch(places.shape[2]), index(1), index(columns)
    for j in range(places.shape[1]):
        _locate(places, j, (rows, columns), columns, cells, into)
        for n in range(count):
            image, row = images[n].ravel(), values[n, j]
            for i in range(row.size):
                low, high, s = index(cells[i]), cells[i] + up, into[0, i]
                below = image[low] + s * (image[low + right] - image[low])
                above = image[high] + s * (image[high + right] - image[high])
                row[i] = below + into[1, i] * (above - below)
    return values


@compiled
def spread(values: Array, places: Array) -> Array:
    """The transpose of `sample`, for as many places as pixels."""
    count, rows, columns = values.shape
    images = np.zeros_like(values)
    (cells, into, _), right, up = _scratch(columns), index(1), index(columns)
    for j in range(rows):
        _locate(places, j, (rows, columns), columns, cells, into)
        for n in range(count):
            image, row = images[n].ravel(), values[n, j]
            for i in range(columns):
                low, high, s = index(cells[i]), cells[i] + up, into[0, i]
                above = into[1, i] * row[i]
                below = row[i] - above
                image[low] += below - s * below
                image[low + right] += s * below
                image[high] += above - s * above
                image[high + right] += s * above
    return images


@compiled
def add_product(total: Array, slopes: Array, shifts: Array) -> None:
    """Add `slopes` · `shifts`, where the shifts are given at every other column and row."""
    rows, columns = total.shape
    line = np.empty(2 * shifts.shape[2], real)
    for j in range(rows):
        for n in range(2):
            below, above = shifts[n, j // 2], shifts[n, (j + 1) // 2]
            for i in range(below.size - 1):
                here = below[i] + above[i]
                line[2 * i] = HALF * here
                line[2 * i + 1] = HALF * HALF * (here + below[i + 1] + above[i + 1])
            line[-2] = HALF * (below[-1] + above[-1])
            row, slope = total[j], slopes[n, j]
            for i in range(columns):
                row[i] += slope[i] * line[i]


@compiled
def add_transposed_product(shifts: Array, slopes: Array, values: Array) -> None:
    """The transpose of `add_product`."""
    rows, columns = values.shape
    line = np.zeros(2 * shifts.shape[2] + 1, real)
    middle, halved = line[1:], np.empty(shifts.shape[2], real)
    for j in range(rows):
        for n in range(len(shifts)):
            row, slope = values[j], slopes[n, j]
            for i in range(columns):
                middle[i] = slope[i] * row[i]
            for i in range(halved.size):
                halved[i] = HALF * (line[2 * i + 1] + HALF * (line[2 * i] + line[2 * i + 2]))
            for node in (j // 2, (j + 1) // 2):
                target = shifts[n, node]
                for i in range(halved.size):
                    target[i] += halved[i]
