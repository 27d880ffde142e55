"""Machine instructions that numba does not expose. Only compiled code can call them."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _unsigned(_typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return context.cast(builder, args[0], value, types.int64)

    return types.uint64(value), generate


def _plain(_typing: Any, _value: Any) -> Any:
    def generate(_context: Any, _builder: Any, _signature: Any, args: Any) -> Any:
        return args[0]

    return types.int64(types.int64), generate


def _is_all_ones(_typing: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.icmp_unsigned("==", args[0], args[0].type(-1))

    return types.boolean(value), generate


def _shift_right(_typing: Any, _value: Any, _bits: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.lshr(*args)

    return types.int64(types.int64, types.int64), generate


def _multiply_high(_typing: Any, _left: Any, _right: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.int64(types.int64, types.int64), generate


def _popcount(_typing: Any, _word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), generate


def _lowest_bit(_typing: Any, _word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), generate


def _prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


# An odd number whose products spread their input over the upper bits.
MIXER = 0x2545F4914F6CDD1D

# An index known not to be negative, which spares a hot loop numba's wrap-around test.
at: Callable[[Any], int] = intrinsic(_unsigned)
# A constant as an ordinary number. numba compiles a function anew for each literal argument.
plain: Callable[[int], int] = intrinsic(_plain)
# Whether a cell ends its row. That is -1, which is 65,535 in the two bytes of a packed cell.
is_end: Callable[[Any], bool] = intrinsic(_is_all_ones)
# A right shift that fills with zeros.
shift_right: Callable[[int, int], int] = intrinsic(_shift_right)
# The upper 64 bits of the unsigned 128-bit product.
multiply_high: Callable[[int, int], int] = intrinsic(_multiply_high)
# The number of set bits.
popcount: Callable[[int], int] = intrinsic(_popcount)
# The position of the lowest set bit of a word that is not 0.
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
# Start loading the element at a flat index of a contiguous array.
prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
