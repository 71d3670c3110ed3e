"""Four neighbouring pixels at a time, for the compiled loops. Numba would take them one by one.

A quad is a tuple of four float32. These halve the time of a cubic interpolation.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

QUAD, VECTOR = types.UniTuple(types.float32, 4), ir.VectorType(ir.FloatType(), 4)
FAST = ("fast",)


def _operation(result: Any, build: Callable[..., Any]) -> Any:
    """A function of (array, start, factor, quad), where `build` writes its instructions."""

    def typed(_: Any, array: Any, start: Any, factor: Any, quad: Any) -> tuple[Any, Any]:
        def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
            data = context.make_array(array)(context, builder, values[0]).data
            pointer = builder.bitcast(builder.gep(data, [values[1]]), VECTOR.as_pointer())
            factors = given = ir.Constant(VECTOR, None)
            for n in range(4):
                lane = ir.IntType(32)(n)
                factors = builder.insert_element(factors, values[2], lane)
                given = builder.insert_element(given, builder.extract_value(values[3], n), lane)
            found = build(builder, pointer, factors, given)
            lanes = [builder.extract_element(found, ir.IntType(32)(n)) for n in range(4)]
            return context.make_tuple(builder, result, lanes)

        return result(array, start, types.float32, QUAD), write

    return intrinsic(typed)


def _load(builder: Any, pointer: Any, factors: Any, quad: Any) -> Any:
    product = builder.fmul(factors, builder.load(pointer, align=4), flags=FAST)
    return builder.fadd(quad, product, flags=FAST)


def _store(builder: Any, pointer: Any, factors: Any, quad: Any) -> Any:
    product = builder.fmul(factors, quad, flags=FAST)
    total = builder.fadd(builder.load(pointer, align=4), product, flags=FAST)
    builder.store(total, pointer, align=4)
    return total


accumulated = _operation(QUAD, _load)
"""quad + factor × array[start : start + 4]"""
deposit = _operation(QUAD, _store)
"""array[start : start + 4] += factor × quad"""
