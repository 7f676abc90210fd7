"""Random numbers: one SFC64 stream for each trajectory, and exact samplers on top of it.

Trajectory k starts from block k of a Philox counter keyed through `SeedSequence(seed)`, so any
trajectory can be reached at once and a stream costs nanoseconds to start.
"""

import math

import numpy as np
from numpy import float64, int64, uint64

from ....jit.compilation import inline, subroutine
from ....jit.intrinsics import Pointer, own_registers, rarely
from ....jit.vectors import WIDTH, load, store
from ....support.arrays import Array, Floats


def starting_states(seed: int, first: int, count: int) -> Array:
    counter = np.random.Philox(np.random.SeedSequence(seed), counter=first)
    states: Array = counter.random_raw(4 * count).reshape(count, 4)
    return states


@inline
def bits(stream: Pointer) -> uint64:
    """The next 64 bits of Doty-Humphrey's SFC64."""
    a, b, c = stream[0], stream[1], stream[2]
    result: uint64 = a + b + stream[3]
    stream[0] = b ^ (b >> uint64(11))
    stream[1] = c + (c << uint64(3))
    stream[2] = ((c << uint64(24)) | (c >> uint64(40))) + result
    stream[3] += uint64(1)
    return result


@inline
def start(stream: Pointer, generators: Pointer, state: Pointer) -> None:
    """Start a trajectory's stream, and seed a vector of further generators from it."""
    stream[0], stream[1], stream[2], stream[3] = state[0], state[1], state[2], uint64(1)
    for k in range(4 * WIDTH):
        generators[k] = bits(stream) if k < 3 * WIDTH else uint64(1)


@inline
def fill(generators: Pointer, out: Pointer, first: int, count: int) -> None:
    """`bits` from each of a vector of generators in turn, until at least `count` are written."""
    a, b, c, counter = (
        load(generators, 0),
        load(generators, WIDTH),
        load(generators, 2 * WIDTH),
        load(generators, 3 * WIDTH),
    )
    for k in range(first, first + count, WIDTH):
        result = a + b + counter
        a, b, c, counter = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + result, counter + 1
        store(out, k, result)
    for k, part in enumerate((a, b, c, counter)):
        store(generators, k * WIDTH, part)


@inline
def _fraction(word: uint64) -> float:
    return float64(int64(word >> uint64(11))) * 2.0**-53


@inline
def uniform(stream: Pointer) -> float:
    """In [0, 1)."""
    return _fraction(bits(stream))


def _ziggurat() -> Floats:
    """The widths of 256 layers of equal area under exp(-x), after Marsaglia and Tsang (2000)."""
    tail = 7.69711747013104972
    area = (tail + 1) * math.exp(-tail)
    widths = [tail + 1, tail]
    while len(widths) < 256:
        widths.append(-math.log(area / widths[-1] + math.exp(-widths[-1])))
    return np.array([*widths, 0.0])


_WIDTH = _ziggurat()
_HEIGHT = np.exp(-_WIDTH)


@inline
def exponential_of(word: uint64, stream: Pointer) -> float:
    """From 64 random bits, and now and then more from the stream."""
    layer = word & uint64(255)
    x: float = _fraction(word) * _WIDTH[layer]
    return _exponential_edge(word, stream) if rarely(x >= _WIDTH[layer + uint64(1)]) else x


@inline
def exponential(stream: Pointer) -> float:
    return exponential_of(bits(stream), stream)


@subroutine
def _exponential_edge(word: uint64, stream: Pointer) -> float:
    own_registers()
    beyond = 0.0
    while True:
        layer = word & uint64(255)
        above = layer + uint64(1)
        x: float = _fraction(word) * _WIDTH[layer]
        if x < _WIDTH[above]:
            return beyond + x
        if layer == 0:
            beyond += _WIDTH[1]  # the tail is the whole distribution again
        elif _HEIGHT[layer] + uniform(stream) * (_HEIGHT[above] - _HEIGHT[layer]) < math.exp(-x):
            return beyond + x
        word = bits(stream)


@subroutine
def poisson(stream: Pointer, mean: float) -> int:
    """By inversion for a small mean, and otherwise by Hörmann's (1993) transformed rejection."""
    if mean < 10:
        u, term, count = uniform(stream), math.exp(-mean), 0
        while u >= term > 0:
            u -= term
            count += 1
            term *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, 1 - uniform(stream)
        edge = 0.5 - abs(u)
        if edge < 0.013 and v > edge:
            continue
        count = math.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if count >= 0 and math.log(v * hat) <= count * math.log(mean) - mean - math.lgamma(count + 1.0):
            return count


@subroutine
def gamma(stream: Pointer, shape: float) -> float:
    """For a shape of at least 1, by the method of Marsaglia and Tsang (2000)."""
    d = shape - 1 / 3
    while True:
        normal = math.sqrt(-2 * math.log(1 - uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
        root = 1 + normal / math.sqrt(9 * d)
        cube = root * root * root  # Numba compiles a function of its own for each power
        if cube > 0 and math.log(1 - uniform(stream)) < normal * normal / 2 + d * (1 - cube + math.log(cube)):
            return d * cube


@inline
def order_statistic(stream: Pointer, rank: int, count: int) -> float:
    """Where the `rank`-th of `count` uniform points in (0, 1) lies: a beta variate."""
    before, after = gamma(stream, float(rank)), gamma(stream, float(count - rank + 1))
    return before / (before + after)
