"""The way to the compiled `loops`. Numba is slow to import, so their first call does that."""

from collections.abc import Callable
from functools import cache, reduce
from importlib import import_module
from typing import Any

import numpy as np

from ...model.checks import Array
from ..data.cores import bands, each


def _loop(name: str) -> Callable[..., Any]:
    loaded = cache(lambda: getattr(import_module(f"{__package__}.loops"), name))
    return lambda *arguments: loaded()(*arguments)


convolve, sample, spread = _loop("convolve"), _loop("sample"), _loop("spread")
add_product, add_transposed_product = _loop("add_product"), _loop("add_transposed_product")
differentiate = _loop("differentiate")
_gather, _scatter = _loop("gather_rows"), _loop("scatter_rows")


def gather(splines: Array, places: Array) -> Array:
    """The sum of cubic B-splines, one for each pixel, at as many places. Edges hold places back."""
    values = np.empty_like(splines)
    each(lambda rows: _gather(splines, places, rows.start, rows.stop, values), _bands(splines))
    return values


def scatter(values: Array, places: Array) -> Array:
    """The transpose of `gather`."""
    parts = each(lambda rows: _scatter(values, places, rows.start, rows.stop), _bands(values))
    return reduce(np.add, parts)


def _bands(image: Array) -> list[slice]:
    return bands(len(image), image.size // 8)
