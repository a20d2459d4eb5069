"""A row times four columns of a matrix, in one vector register.

numba does not vectorise sums that are this short. Each lane adds its terms in order and nothing is
fused, so the result is that of a plain loop, bit for bit, on any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from wecgym.compiled import INLINE, inlined, watched

LANES = 4


@watched
def product(
    left: np.ndarray, source: int, right: np.ndarray, first: int, out: np.ndarray, target: int
) -> None:
    """Put a row of `left` times `LANES` columns of `right` into a row of `out`."""
    columns = slice(first, first + LANES)
    out[target, columns] = left[source, : len(right)] @ right[:, columns]


@inlined
def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """`out` = `left` `right`, where the last two are contiguous and `padded` wide."""
    for row in range(len(left)):
        for block in range(right.shape[1] // LANES):
            product(left, row, right, LANES * block, out, row)


@inlined
def padded(width: int) -> int:
    """The next whole number of `LANES`."""
    return width + -width % LANES


@overload(product, strict=False, jit_options=INLINE)
def _compiled_product(left: Any, source: Any, right: Any, first: Any, out: Any, target: Any) -> Any:
    def call(left: Any, source: Any, right: Any, first: Any, out: Any, target: Any) -> None:
        _in_lanes(left, source, right, first, out, target)  # type: ignore[call-arg]

    return call if right.layout == out.layout == "C" else None


@intrinsic
def _in_lanes(_: Any, left: Any, source: Any, right: Any, first: Any, out: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        wide = ir.VectorType(ir.DoubleType(), LANES)
        _, source, _, first, _, target = arguments

        def at(which: int, *indices: Any) -> Any:
            kind = signature.args[which]
            array = context.make_array(kind)(context, builder, arguments[which])
            return cgutils.get_item_pointer(context, builder, kind, array, indices)

        shape = context.make_array(signature.args[2])(context, builder, arguments[2]).shape
        total = cgutils.alloca_once_value(builder, ir.Constant(wide, [0.0] * LANES))
        with cgutils.for_range(builder, builder.extract_value(shape, 0)) as loop:
            entries = builder.bitcast(at(2, loop.index, first), wide.as_pointer())
            x, factors = builder.load(at(0, source, loop.index)), ir.Constant(wide, None)
            for lane in range(LANES):
                factors = builder.insert_element(factors, x, ir.IntType(32)(lane))
            terms = builder.fmul(builder.load(entries, align=8), factors)
            builder.store(builder.fadd(builder.load(total), terms), total)
        into = builder.bitcast(at(4, target, first), wide.as_pointer())
        builder.store(builder.load(total), into, align=8)

    index = types.intp
    return types.void(left, index, right, index, out, index), generate
