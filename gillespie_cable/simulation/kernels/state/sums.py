"""Exact integer sums over trajectories, so that no order of adding them can change a bit.

Values may be negative, and a total is in two's complement. A sum of squares has 128 bits: `squares` and `carries`.
The upper word is written only where it is needed, so its pages normally take no memory.
"""

import math

from numpy import float64, int64, uint64

from ....jit.compilation import kernel, subroutine
from ....jit.intrinsics import Pointer, data_of, multiply
from ....support.arrays import Array


@subroutine
def add_to_sums(record: Pointer, size: int, total: Pointer, squares: Pointer, carries: Pointer) -> None:
    wide = before = uint64(0)
    for k in range(size):
        signed = int64(record[k])
        wide, before = wide | uint64(signed + 2**31), before | squares[k]
        total[k] += uint64(signed)
        squares[k] += uint64(signed) * uint64(signed)
    # The square of a value within 32 bits cannot carry a sum that was below 2^63.
    for k in range(size if wide >> uint64(32) | before >> uint64(63) else 0):
        value = uint64(abs(int64(record[k])))
        high, low = multiply(value, value)
        carries[k] += high + uint64(squares[k] < low)


@kernel
def add_record(record: Array, total: Array, squares: Array, carries: Array) -> None:
    add_to_sums(data_of(record), len(record), data_of(total), data_of(squares), data_of(carries))


@kernel
def deviations(total: Array, squares: Array, carries: Array, first: int, count: int, out: Array) -> None:
    """The standard deviation (n - 1) of the columns from `first` on, centred in integers so that nothing cancels."""
    n = uint64(count)
    for i in range(out.shape[0]):
        for j in range(first, first + out.shape[1]):
            size = uint64(abs(int64(total[i, j])))  # negating every value changes no deviation
            centre = (size + n // uint64(2)) // n
            rest = size - centre * n  # wraps where it is negative
            low = centre * (size + rest)
            high = carries[i, j] - multiply(centre, size + rest)[0] - uint64(squares[i, j] < low)
            centred = float64(high) * 2.0**64 + float64(squares[i, j] - low)
            out[i, j - first] = math.sqrt((centred - float64(int64(rest)) ** 2 / count) / (count - 1))
