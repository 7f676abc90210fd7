"""The master equation over the intervals of a fit, with its derivatives, in compiled code.

Uniformization with Λ held fixed differentiates term by term: if v ← vB, then its derivative s ← sB + v A'/Λ.
Jumps are fixed shifts of a state's number, so B is a few bands, apart from deaths.
"""

import math
from typing import NamedTuple

from ..arrays import Array
from ..kernels.intrinsics import Pointer, pointers
from ..kernels.jit import inline, kernel, subroutine

_TAIL = 1e-13
_LONGEST = 500.0  # mean steps in one series, so that its first weight does not underflow


class Chain(NamedTuple):
    """Layer 0 of `rates`, `factor` and `matrix` is the value, and layer p its derivative by parameter p."""

    size: int
    margin: int  # zeros on both sides of a vector, so that no shift needs a test
    layers: int
    bands: int  # a multiple of 4; band 0 is the diagonal
    jumps: int
    banded: int  # the jumps that come first, and have a band
    terms: int
    intervals: int
    shifts: Array
    source: Array
    read: Array  # a jump carries from `read` to `write`: source to target, or back for the adjoint
    write: Array
    band: Array
    term: Array
    factor: Array
    rates: Array  # by layer, interval and term
    span: Array
    matrix: Array  # by layer: the bands, then a weight for each jump
    vectors: Array
    scratch: Array


@inline
def _layer_size(c: Chain) -> int:
    return c.bands * c.size + c.jumps


@subroutine
def _assemble(c: Chain, interval: int) -> float:
    """Fill `matrix` with B and each A'/Λ, and return Λ times the interval."""
    length = _layer_size(c)
    for k in range(c.layers * length):
        c.matrix[k] = 0.0
    for layer in range(c.layers):
        base = layer * length
        for jump in range(c.jumps):
            term = interval * c.terms + c.term[jump]
            rate = c.rates[layer * c.intervals * c.terms + term] * c.factor[jump]
            if layer:
                rate += c.rates[term] * c.factor[layer * c.jumps + jump]
            c.matrix[base + c.source[jump]] -= rate
            c.matrix[
                base + (c.band[jump] * c.size + c.write[jump] if jump < c.banded else c.bands * c.size + jump)
            ] += rate
    pace = 0.01 / c.span[interval]
    for x in range(c.size):
        pace = max(pace, -c.matrix[x])
    for k in range(c.layers * length):
        c.matrix[k] *= 1 / pace
    for x in range(c.size):
        c.matrix[x] += 1
    return pace * c.span[interval]  # type: ignore[no-any-return]


@inline
def _add_product(c: Chain, layer: int, data: Pointer, old: int, new: int) -> None:
    base, size = layer * _layer_size(c), c.size
    for band in range(0, c.bands, 4):
        m, at = c.matrix, base + band * size
        p, q, r, s = old - c.shifts[band], old - c.shifts[band + 1], old - c.shifts[band + 2], old - c.shifts[band + 3]
        for x in range(size):
            first = m[at + x] * data[p + x] + m[at + size + x] * data[q + x]
            data[new + x] += first + (m[at + 2 * size + x] * data[r + x] + m[at + 3 * size + x] * data[s + x])
    for jump in range(c.banded, c.jumps):
        data[new + c.write[jump]] += c.matrix[base + c.bands * size + jump] * data[old + c.read[jump]]


@subroutine
def _carry(c: Chain, first: int, steps: float) -> None:
    """Carry vector `first`, and its derivatives after it, through the assembled interval."""
    pitch, pieces = c.size + 2 * c.margin, math.ceil(steps / _LONGEST)
    mean, data = steps / pieces, c.scratch
    for _ in range(pieces):
        old, new, weight, k = c.margin, c.layers * pitch + c.margin, math.exp(-mean), 0
        for layer in range(c.layers):
            for x in range(c.size):
                data[old + layer * pitch + x] = c.vectors[(first + layer) * c.size + x]
                c.vectors[(first + layer) * c.size + x] *= weight
        while k < mean or weight * mean > _TAIL * (k + 1):
            k += 1
            weight *= mean / k
            for layer in range(c.layers):
                at, out = new + layer * pitch, (first + layer) * c.size
                for x in range(c.size):
                    data[at + x] = 0.0
                _add_product(c, 0, data, old + layer * pitch, at)
                if layer:
                    _add_product(c, layer, data, old, at)
                for x in range(c.size):
                    value = data[at + x] if abs(data[at + x]) > 1e-80 else 0.0  # subnormal numbers are slow
                    data[at + x] = value
                    c.vectors[out + x] += weight * value
            old, new = new, old


@kernel
def forward(chain: Chain, history: Array) -> None:
    """Carry a distribution and its derivatives forward, and store them after each interval."""
    c = pointers(chain)
    for interval in range(c.intervals):
        _carry(c, 0, _assemble(c, interval))
        for k in range(history.shape[1]):
            history[interval + 1, k] = c.vectors[k]


@kernel
def backward(chain: Chain, ends: Array) -> None:
    """Carry each vector, a function of the state after `ends` intervals, back to its mean given the start."""
    c = pointers(chain)
    for interval in range(c.intervals - 1, -1, -1):
        steps = _assemble(c, interval)
        for vector in range(len(ends)):
            if ends[vector] > interval:
                _carry(c, vector, steps)
