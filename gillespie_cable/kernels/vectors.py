"""Eight numbers at once, as a Numba type in portable LLVM. It is split where a CPU's vectors are narrower.

Vectors take + - * & | ^ << >> with a vector or a number on the right. Integers wrap, and >> fills with zeros.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_INTEGERS, _FLOATS = ir.VectorType(_I64, WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, floating: bool) -> None:
        self.floating = floating
        super().__init__(f"Vector({'float' if floating else 'int'})")


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, _FLOATS if kind.floating else _INTEGERS)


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
    def typer(context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, on_floats if left.floating else on_integers)(values[0], _splat(builder, values[1]))

        scalar = types.float64 if left.floating else types.int64
        return left(left, right if isinstance(right, Vector) else scalar), generate

    operation = intrinsic(typer)

    def implementation(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (Numba compares the two)
        return (lambda left, right: operation(left, right)) if isinstance(left, Vector) else None

    overload(function, jit_options={"forceinline": True})(implementation)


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
    floating = pointer.dtype == types.float64

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, values[0], values[1], _FLOATS if floating else _INTEGERS), align=8)

    return Vector(floating)(pointer, types.int64), generate


def _store(context: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(builder, values[0], values[1], values[2].type), align=8)
        return context.get_dummy_value()

    return types.void(pointer, types.int64, vector), generate


def _count_up_to(context: Any, vector: Any, limit: Any) -> Any:
    """How many of the integers are at most the limit."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.icmp_signed("<=", values[0], _splat(builder, values[1]))
        return builder.ctpop(builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), _I64))

    return types.int64(vector, types.int64), generate


def _running_sum(context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, zero = values[0], WIDTH
        for order in ([zero, 0, zero, 2, zero, 4, zero, 6], [zero, zero, 1, 1, zero, zero, 5, 5], [zero] * 4 + [3] * 4):
            sums = builder.add(sums, _shuffle(builder, sums, order))
        return sums

    return vector(vector), generate


def _last(context: Any, vector: Any) -> Any:
    return types.int64(vector), lambda context, builder, signature, values: builder.extract_element(
        values[0], _I32(WIDTH - 1)
    )


def _round_up(context: Any, vector: Any) -> Any:
    """Floats from 0 to 2^52 as integers. Adding 2^52 leaves one in the low bits, which any CPU can do."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ceil = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_FLOATS, [_FLOATS]), "llvm.ceil.v8f64")
        shift = ir.Constant(_FLOATS, [2.0**52] * WIDTH)
        shifted = builder.fadd(builder.call(ceil, [values[0]]), shift)
        return builder.sub(builder.bitcast(shifted, _INTEGERS), builder.bitcast(shift, _INTEGERS))

    return Vector(False)(vector), generate


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
count_up_to: Any = intrinsic(_count_up_to)
running_sum: Any = intrinsic(_running_sum)
last: Any = intrinsic(_last)
round_up: Any = intrinsic(_round_up)
