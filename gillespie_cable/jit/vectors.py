"""Eight numbers at once, as a Numba type in portable LLVM. It is split where a CPU's vectors are narrower.

Vectors take + - * & | ^ << >> with a vector or a number on the right. Integers wrap, and >> fills with zeros.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .intrinsics import hide

WIDTH = 8
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, floating: bool, bits: int) -> None:
        self.floating, self.bits = floating, bits
        self.scalar = getattr(types, f"{'float' if floating else 'int'}{bits}")
        element = {32: ir.FloatType(), 64: ir.DoubleType()}[bits] if floating else ir.IntType(bits)
        self.llvm = ir.VectorType(element, WIDTH)
        super().__init__(f"Vector({self.scalar})")


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    """An index of WIDTH stands for zero."""
    return builder.shuffle_vector(
        vector, ir.Constant(vector.type, None), ir.Constant(ir.VectorType(_I32, WIDTH), order)
    )


def _splat(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), None)
    return _shuffle(builder, builder.insert_element(empty, value, _I32(0)), [0] * WIDTH)


def _define(function: Any, on_integers: str, on_floats: str = "") -> None:
    """By the low-level route, since an overload is compiled for each pair of types."""

    def typer(left: Any, right: Any) -> Any:
        return left(left, right if isinstance(right, Vector) else left.scalar) if isinstance(left, Vector) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        instruction = getattr(builder, on_floats if signature.return_type.floating else on_integers)
        return instruction(values[0], _splat(builder, values[1]))

    type_callable(function)(lambda context: typer)
    for right in (Vector, types.Number):
        lower_builtin(function, Vector, right)(generate)


for _definition in (
    (operator.add, "add", "fadd"), (operator.sub, "sub", "fsub"), (operator.mul, "mul", "fmul"),
    (operator.and_, "and_"), (operator.or_, "or_"), (operator.xor, "xor"),
    (operator.lshift, "shl"), (operator.rshift, "lshr"),
):  # fmt: skip
    _define(*_definition)


def _address(builder: Any, pointer: Any, offset: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


def _load(context: Any, pointer: Any, offset: Any) -> Any:
    """`pointer[offset : offset + WIDTH]`"""
    kind = Vector(isinstance(pointer.dtype, types.Float), pointer.dtype.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, values[0], values[1], kind.llvm), align=4)

    return kind(pointer, types.int64), generate


def _store(context: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(builder, values[0], values[1], values[2].type), align=4)
        return context.get_dummy_value()

    return types.void(pointer, types.int64, vector), generate


def _first(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", ir.Constant(ir.VectorType(_I64, WIDTH), list(range(WIDTH))), _splat(builder, count))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _load_first(context: Any, pointer: Any, offset: Any, count: Any) -> Any:
    """At most `count` doubles from `pointer[offset]` on, and then zeros. Nothing beyond them is read."""
    kind = Vector(True, 64)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, zeros = _address(builder, values[0], values[1], kind.llvm), ir.Constant(kind.llvm, None)
        mask = _first(builder, values[2])
        return _call(builder, "llvm.masked.load.v8f64.p0", kind.llvm, address, _I32(8), mask, zeros)

    return kind(types.CPointer(types.float64), types.int64, types.int64), generate


def _store_first(context: Any, pointer: Any, offset: Any, count: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, mask = _address(builder, values[0], values[1], vector.llvm), _first(builder, values[2])
        _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), values[3], address, _I32(8), mask)
        return context.get_dummy_value()

    return types.void(types.CPointer(types.float64), types.int64, types.int64, vector), generate


def _add_product(context: Any, vector: Any, left: Any, right: Any) -> Any:
    """`vector + left * right` on doubles, in one instruction where the CPU has it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "llvm.fmuladd.v8f64", vector.llvm, values[1], _splat(builder, values[2]), values[0])

    return vector(vector, vector, right), generate


def _sum_of(context: Any, vector: Any) -> Any:
    """Of floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = values[0]
        for half in (4, 2, 1):
            sums = builder.fadd(sums, _shuffle(builder, sums, [k ^ half for k in range(WIDTH)]))
        return builder.extract_element(sums, _I32(0))

    return vector.scalar(vector), generate


def _count_below(context: Any, vectors: Any, limit: Any) -> Any:
    """How many integers in a tuple of vectors are below the limit."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        limits, count = _splat(builder, values[1]), _I64(0)
        for vector in cgutils.unpack_tuple(builder, values[0]):
            flags = builder.bitcast(builder.icmp_signed("<", vector, limits), ir.IntType(WIDTH))
            count = builder.add(count, hide(builder, builder.ctpop(builder.zext(flags, _I64))))
        return count

    return types.int64(vectors, vectors.dtype.scalar), generate


def _lesser_halves(context: Any, left: Any, right: Any) -> Any:
    """Of 64-bit integers, the lesser upper half and the lesser lower half, each without a sign."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = ir.VectorType(_I32, 2 * WIDTH)
        a, b = (builder.bitcast(value, halves) for value in values)
        return builder.bitcast(builder.select(builder.icmp_unsigned("<", a, b), a, b), left.llvm)

    return left(left, left), generate


def _running_sum(context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, zero = values[0], WIDTH
        for order in ([zero, 0, zero, 2, zero, 4, zero, 6], [zero, zero, 1, 1, zero, zero, 5, 5], [zero] * 4 + [3] * 4):
            sums = builder.add(sums, _shuffle(builder, sums, order))
        return sums

    return vector(vector), generate


def _last(context: Any, vector: Any) -> Any:
    return vector.scalar(vector), lambda context, builder, signature, values: builder.extract_element(
        values[0], _I32(WIDTH - 1)
    )


def _round_up(context: Any, vector: Any) -> Any:
    """Floats of 0 or more as integers: 0 stays, and the rest rise by at most 1.

    64-bit floats stop at 2^51. Adding 2^52 then leaves the integer in the low bits, which any CPU can do.
    """
    result = Vector(False, vector.bits)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if vector.bits == 32:
            positive = builder.fcmp_ordered(">", values[0], ir.Constant(vector.llvm, None))
            return builder.sub(builder.fptosi(values[0], result.llvm), builder.sext(positive, result.llvm))
        shift = ir.Constant(vector.llvm, [2.0**52] * WIDTH)
        most = ir.Constant(vector.llvm, [2.0**51] * WIDTH)
        clipped = builder.select(builder.fcmp_ordered("<", values[0], most), values[0], most)
        shifted = builder.fadd(_call(builder, "llvm.ceil.v8f64", vector.llvm, clipped), shift)
        return builder.sub(builder.bitcast(shifted, result.llvm), builder.bitcast(shift, result.llvm))

    return result(vector), generate


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
load_first: Any = intrinsic(_load_first)
store_first: Any = intrinsic(_store_first)
add_product: Any = intrinsic(_add_product)
sum_of: Any = intrinsic(_sum_of)
count_below: Any = intrinsic(_count_below)
lesser_halves: Any = intrinsic(_lesser_halves)
running_sum: Any = intrinsic(_running_sum)
last: Any = intrinsic(_last)
round_up: Any = intrinsic(_round_up)
