"""Machine instructions that Numba has no name for. Only compiled code can call them."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def shift_right(typing_context: Any, values: Any, start: Any, count: Any) -> Any:
    """Move `values[start : start + count]` one place on, by `memmove`. Numba would copy one by one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        source = builder.gep(data, [arguments[1]])
        target = builder.gep(source, [context.get_constant(numba.intp, 1)])
        cgutils.raw_memmove(builder, target, source, arguments[2], values.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return numba.void(values, numba.intp, numba.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, values: Any, index: Any) -> Any:
    """Start loading `values[index]` into the processor's cache. An index out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        read, nearest_cache, is_data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        builder.call(function, [address, read, nearest_cache, is_data])
        return context.get_dummy_value()

    return numba.void(values, numba.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def high_product(typing_context: Any, first: Any, second: Any) -> Any:
    """Return the upper half of the 128-bit product of two unsigned numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return numba.uint64(numba.uint64, numba.uint64), generate


@intrinsic  # type: ignore[untyped-decorator]
def choose(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Return one of two whole numbers without a branch, for a condition that cannot be predicted."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return numba.intp(numba.boolean, numba.intp, numba.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def larger(typing_context: Any, first: Any, second: Any) -> Any:
    """Return the larger of two floats. Unlike a loop over `max`, a loop over this is vectorized."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
        return builder.call(
            builder.module.declare_intrinsic("llvm.maxnum", [ir.DoubleType()], kind), arguments
        )

    return numba.float64(numba.float64, numba.float64), generate
