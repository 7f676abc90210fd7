"""Machine operations that Numba has no syntax for, in portable LLVM. A vector is split where a CPU's are narrower."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

Pointer = Any  # indexed like a flat array, but with no test for negative indices
FAN = 16  # children of a node of the sum tree
BLOCK = 8  # channels whose rates are computed at once

_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()


def _operation(result: Any, *casts: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of `emit(builder, *values)`. A cast of None leaves that argument's type alone."""

    def wrap(emit: Callable[..., Any]) -> Any:
        def typer(*given: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                value = emit(builder, *values)
                return context.get_dummy_value() if result is types.void else value

            return result(*(cast or own for cast, own in zip(casts, given, strict=True))), generate

        # Numba reads the number of arguments off the signature.
        typers: list[Callable[..., Any]] = [
            lambda context: typer(),
            lambda context, a: typer(a),
            lambda context, a, b: typer(a, b),
            lambda context, a, b, c: typer(a, b, c),
            lambda context, a, b, c, d: typer(a, b, c, d),
        ]
        return intrinsic(typers[len(casts)])

    return wrap


def _pointers(context: Any, arrays: Any) -> Any:
    fields = [types.CPointer(t.dtype) if isinstance(t, types.Array) else t for t in arrays]
    result = types.NamedTuple(fields, arrays.instance_class)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        items = [
            context.make_array(t)(context, builder, item).data if isinstance(t, types.Array) else item
            for t, item in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True)
        ]
        return context.make_tuple(builder, result, items)

    return result(arrays), generate


pointers: Any = intrinsic(_pointers)
"""A named tuple with each array replaced by a pointer to its data, which is far cheaper to pass on."""


def _vector_at(builder: Any, pointer: Any, offset: Any, kind: Any, count: int) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), ir.VectorType(kind, count).as_pointer())


def _splat(builder: Any, value: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, count), None)
    first = builder.insert_element(empty, value, _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, count), None))


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _I64)


@_operation(types.CPointer(types.uint64))
def four_registers(builder: Any) -> Any:
    """Four words on the stack, which the compiler keeps in registers."""
    return cgutils.alloca_once(builder, _I64, size=4)


@_operation(types.uint64, types.uint64, types.uint64)
def multiply_high(builder: Any, a: Any, b: Any) -> Any:
    """The upper half of the 128-bit product."""
    wide = ir.IntType(128)
    return builder.trunc(builder.lshr(builder.mul(builder.zext(a, wide), builder.zext(b, wide)), wide(64)), _I64)


@_operation(types.void, None, types.int64)
def prefetch(builder: Any, pointer: Any, offset: Any) -> None:
    address = builder.bitcast(builder.gep(pointer, [offset]), cgutils.voidptr_t)
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [address, _I32(0), _I32(3), _I32(1)])


@_operation(types.int64, None)
def read_flag(builder: Any, pointer: Any) -> Any:
    """Read a word that another thread may set."""
    return builder.load_atomic(pointer, "monotonic", 8)


@_operation(types.uint64, types.uint64)
def opaque(builder: Any, value: Any) -> Any:
    """The value, with its origin hidden so that the compiler cannot turn a mask back into a branch."""
    return builder.asm(ir.FunctionType(_I64, [_I64]), "", "=r,0", [value], side_effect=False)


@_operation(types.int64, None, types.int64, types.int64)
def count_up_to(builder: Any, tree: Any, node: Any, value: Any) -> Any:
    """How many of `tree[node : node + FAN]` are at most `value`."""
    sums = builder.load(_vector_at(builder, tree, node, _I64, FAN), align=8)
    return builder.ctpop(_bits(builder, builder.icmp_signed("<=", sums, _splat(builder, value, FAN))))


@_operation(types.void, None, types.int64, types.int64, types.int64)
def add_after(builder: Any, tree: Any, node: Any, child: Any, amount: Any) -> None:
    """`tree[node + child + 1 : node + FAN] += amount`"""
    address = _vector_at(builder, tree, node, _I64, FAN)
    places = ir.Constant(ir.VectorType(_I64, FAN), list(range(FAN)))
    later = builder.icmp_signed(">", places, _splat(builder, child, FAN))
    sums = builder.load(address, align=8)
    builder.store(builder.select(later, builder.add(sums, _splat(builder, amount, FAN)), sums), address, align=8)


@_operation(types.int64, None, types.int64, types.float64)
def first_above(builder: Any, sums: Any, start: Any, value: Any) -> Any:
    """The first place in `sums[start : start + BLOCK]` that is above `value`, or BLOCK."""
    block = builder.load(_vector_at(builder, sums, start, _F64, BLOCK), align=8)
    above = _bits(builder, builder.fcmp_ordered(">", block, _splat(builder, value, BLOCK)))
    return builder.cttz(builder.or_(above, _I64(1 << BLOCK)), cgutils.true_bit)


@_operation(types.float64, None, None, None)
def accumulate_products(builder: Any, out: Any, rates: Any, factors: Any) -> Any:
    """Multiply a block of rates by four blocks of factors, store the running sums and return the last.

    Each argument is a pointer and its offsets. Where a product is 0 the stored sum is 0, so that
    rounding can never make `first_above` pick it.
    """

    def blocks(place: Any) -> list[Any]:
        pointer, *offsets = cgutils.unpack_tuple(builder, place)
        return [_vector_at(builder, pointer, offset, _F64, BLOCK) for offset in offsets]

    rate, a, b, c, d = (builder.load(address, align=8) for address in blocks(rates) + blocks(factors))
    sums = products = builder.fmul(builder.fmul(builder.fmul(rate, a), d), builder.fmul(b, c))
    zero = ir.Constant(products.type, None)
    for shift in (1, 2, 4):
        order = [k - shift if k >= shift else BLOCK for k in range(BLOCK)]
        earlier = builder.shuffle_vector(sums, zero, ir.Constant(ir.VectorType(_I32, BLOCK), order))
        sums = builder.fadd(sums, earlier)
    builder.store(builder.select(builder.fcmp_ordered(">", products, zero), sums, zero), blocks(out)[0], align=8)
    return builder.extract_element(sums, _I32(BLOCK - 1))
