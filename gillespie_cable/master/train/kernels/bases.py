"""The basis of all that lies behind a bond, and its rank.

The equation is projected obliquely. Basis vector 0 is the distribution of all that lies behind the bond, and its test
function is 1, so that probability is conserved and rank 1 is the mean-field model. The others sum to 0, and are
orthonormal in a norm that weighs what the means depend on. With π the axis's marginal, and t = Σ v(s), that norm is

    Σ over the basis behind of  κ² t² + γ² Σ (v(s) − π(s) t)² / (π(s) + ε/d).

γ < 1 discounts correlations among many axes, and κ < 1 those with distant ones.
"""

import math
from typing import NamedTuple

from ....jit.compilation import kernel, subroutine
from ....jit.intrinsics import Pointer, data_of, offset
from ....support.arrays import Floats
from .local import total
from .products import add_rows, dot_rows

_KAPPA, _GAMMA, _EPSILON = 0.9, 0.6, 0.3  # the error is flat around these


class Truncation(NamedTuple):
    cutoff: float  # the weakest correlation that counts towards the rank
    padding: float  # fixed noise, which gives a direction to a basis vector that the distribution does not need yet


@subroutine
def _test_function(new: Pointer, trial: Pointer, size: int, d: int, weight: Pointer, dual: Pointer) -> float:
    """Fill `dual` with the norm's own product with `new`, made to vanish on vector 0. Returns the norm of `new`."""
    for i in range(0, size, d):
        whole = shared = 0.0
        for s in range(d):
            whole += new[i + s]
        for s in range(d):
            dual[i + s] = weight[s] * (new[i + s] - trial[s] * whole)
            shared += trial[s] * dual[i + s]
        for s in range(d):
            dual[i + s] += _KAPPA * _KAPPA * whole - shared
    square = on_first = 0.0
    for j in range(size):
        square += dual[j] * new[j]
        on_first += dual[j] * trial[j]
    for s in range(d):
        dual[s] -= on_first
    return math.sqrt(square)


@subroutine
def split(
    x: Pointer, a: int, d: int, b: int, lowest: int, highest: int, truncation: Truncation, trial: Pointer,
    test: Pointer, scratch: Pointer,
) -> int:  # fmt: skip
    """Rows that span the columns of x, and their test functions, by Gram and Schmidt's method. Returns how many.

    Columns that add less than the cutoff are left out, but for a few spare ones, in which new correlations can grow.
    `scratch` has room for d + b + highest numbers.
    """
    size, weight, left_out, overlap = a * d, scratch, offset(scratch, d), offset(scratch, d + b)
    for k in range(b):
        left_out[k] = 0.0
    for s in range(d):
        weight[s] = _GAMMA * _GAMMA / (abs(x[s * b]) + _EPSILON / d)
    mass = total(x, d, b)  # 1 but for rounding, which would otherwise double at each axis that takes no step
    for j in range(size):
        trial[j], test[j] = x[j * b] / mass, 1.0 if j < d else 0.0
    rank, wanted, turn, noise = 1, highest, 1, 1
    while True:
        if turn == b:
            wanted = rank + 2 + rank // 4
            wanted = b if b - 3 <= wanted < b else wanted  # a rank that flickered would keep the train from settling
            wanted = min(max(wanted, lowest), highest)
        if rank >= wanted:
            return rank
        column = turn
        if turn >= b:  # the largest of those left out, or else padding alone
            column = 0
            for k in range(b):
                column = k if left_out[k] > left_out[column] else column
            left_out[column] = 0.0
        new, dual = offset(trial, rank * size), offset(test, rank * size)
        for j in range(size):
            noise = noise * 48271 % 2147483647
            new[j] = (x[j * b + column] if column else 0.0) + truncation.padding * (noise / 2147483647 - 0.5)
        for _ in range(2):
            dot_rows(test, new, overlap, rank, size)
            add_rows(-1.0, overlap, trial, new, rank, size)
        norm = _test_function(new, trial, size, d, weight, dual)
        if turn < b and norm < truncation.cutoff:
            left_out[turn] = norm
        else:
            for j in range(size):
                new[j] /= norm
                dual[j] /= norm
            rank += 1
        turn += 1


@kernel
def basis_of(
    x: Floats,
    a: int,
    d: int,
    b: int,
    highest: int,
    truncation: Truncation,
    trial: Floats,
    test: Floats,
    scratch: Floats,
) -> int:
    """`split`, for Python."""
    lowest = min(b, highest)
    return split(data_of(x), a, d, b, lowest, highest, truncation, data_of(trial), data_of(test), data_of(scratch))
