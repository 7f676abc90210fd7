"""The master equation projected on one core, and its solution over a step.

A core x[a, s, b] joins basis vector a behind it, state s of its own axis, and basis vector b ahead. It obeys

    x' = Σ behind[w] ⊗ band ⊗ ahead[v] x,

summed over the axis's bands, where behind[0] and ahead[0] are the identity. With A that operator and λ the rate at
which it changes the total probability, x(h) = exp(λh) (x + h φ₁(hB) Bx) for B = A − λ. Arnoldi's method gives the φ
functions (Saad, 1992). Starting it from Bx conserves probability exactly, and ends it early when little changes.
"""

import math
from typing import NamedTuple

from ....jit.compilation import subroutine
from ....jit.intrinsics import Pointer, offset, read_flag
from ....jit.structs import Fields, Float64s, Int64s, Struct, Zeros
from .products import add_rows, dot_rows, multiply, multiply_add

KRYLOV = 36  # the most vectors in a step
TO_LAST = 2**40  # the shift of a band that leads from every state to the last, which is death
# A band: w, v, the shift from state to state, and where its weights start.
BEHIND, AHEAD, SHIFT, FIRST_WEIGHT, BAND = range(5)


class Local(NamedTuple):
    a: int
    d: int
    b: int
    left: int  # how many matrices `behind` has
    right: int
    behind: Pointer
    ahead: Pointer
    band_count: int
    bands: Pointer
    weights: Pointer  # by band, state and b


class Arnoldi(Struct):
    """Room for one step."""

    vectors: Float64s  # of a core's size: one for each matrix on either side, then the basis
    transposes: Float64s  # of the matrices ahead
    hessenberg: Float64s  # what lies below its subdiagonal stays 0
    overlap: Float64s
    phi: Float64s
    powers: Float64s  # three bordered matrices
    stop: Int64s  # set by another thread


@subroutine
def couple(local: Local, x: Pointer, y: Pointer, z: Pointer) -> None:
    """z[v] = Σ behind[w] ⊗ band x over the bands that lead to v. y is scratch."""
    a, d, b = local.a, local.d, local.b
    row = d * b
    size = a * row
    for j in range(size):
        y[j] = x[j]
    multiply(offset(local.behind, a * a), x, offset(y, size), (local.left - 1) * a, a, row)
    for j in range(local.right * size):
        z[j] = 0.0
    for k in range(local.band_count):
        band, weights = offset(local.bands, k * BAND), offset(local.weights, k * row)
        shift = band[SHIFT]
        for i in range(a):
            source, target = offset(y, band[BEHIND] * size + i * row), offset(z, band[AHEAD] * size + i * row)
            if shift == TO_LAST:
                for s in range(d):
                    for j in range(b):
                        target[row - b + j] += weights[s * b] * source[s * b + j]
            else:
                for j in range(max(-shift, 0) * b, min(d - shift, d) * b):
                    target[shift * b + j] += weights[j] * source[j]


@subroutine
def _transpose(matrices: Pointer, count: int, n: int, out: Pointer) -> None:
    for v in range(count):
        for i in range(n):
            for j in range(n):
                out[(v * n + i) * n + j] = matrices[(v * n + j) * n + i]


@subroutine
def _apply(local: Local, transposes: Pointer, x: Pointer, y: Pointer, z: Pointer) -> None:
    """Leave Ax at the start of z. `transposes` are those of the matrices ahead."""
    couple(local, x, y, z)
    rows, b = local.a * local.d, local.b
    for v in range(1, local.right):
        multiply_add(offset(z, v * rows * b), offset(transposes, v * b * b), z, rows, b, b)


@subroutine
def _phi(room: Arnoldi, m: int, h: float) -> None:
    """φ₁(hH) e₁ and φ₂(hH) e₁, from the exponential of H with a border (Sidje, 1998), by scaling and squaring."""
    hessenberg, n, norm = room.hessenberg, m + 2, 1.0
    for i in range(m):
        total = 0.0
        for j in range(m):
            total += abs(h * hessenberg[i * KRYLOV + j])
        norm = max(norm, total)
    squarings = math.frexp(norm)[1] + 2
    scale = math.ldexp(1.0, -squarings)
    small, power, spare = room.powers, offset(room.powers, n * n), offset(room.powers, 2 * n * n)
    for j in range(2 * n * n):
        room.powers[j] = 0.0
    for i in range(m):
        for j in range(m):
            small[i * n + j] = scale * h * hessenberg[i * KRYLOV + j]
    small[m] = small[m * n + m + 1] = scale
    for k in range(9, -squarings, -1):
        if k > 0:  # Horner's rule for the series
            multiply(small, power, spare, n, n, n)
            for j in range(n * n):
                spare[j] /= k
            for j in range(n):
                spare[j * n + j] += 1.0
        else:
            multiply(power, power, spare, n, n, n)
        power, spare = spare, power
    for i in range(m):
        room.phi[i], room.phi[KRYLOV + i] = power[i * n + m], power[i * n + m + 1]


@subroutine
def total(x: Pointer, d: int, b: int) -> float:
    """The whole probability. The first test function on either side is the sum over all states."""
    result = 0.0
    for s in range(d):
        result += x[s * b]
    return result


@subroutine
def propagate(
    local: Local, x: Pointer, h: float, tolerance: float, integral: Pointer, counted: bool, room: Arnoldi
) -> tuple[float, int]:
    """Advance x by h, which may be negative, and scale it to a total of 1. Fill `integral` with ∫x dt if `counted`.

    `tolerance` is a share of the change, so that a settling solution does settle. Returns the logarithm of the growth
    of the total, NaN if the step is too long, and how often A was applied.
    """
    size = local.a * local.d * local.b
    y, z = room.vectors, offset(room.vectors, local.left * size)
    basis = offset(z, local.right * size)
    hessenberg, overlap, phi, transposes = room.hessenberg, room.overlap, room.phi, room.transposes
    _transpose(local.ahead, local.right, local.b, transposes)
    _apply(local, transposes, x, y, z)
    rate = total(z, local.d, local.b)
    for j in range(size):
        z[j] -= rate * x[j]
    m, first, leading = 0, 0.0, 1.0
    while True:
        dot_rows(z, z, offset(overlap, m), 1, size)
        norm = math.sqrt(overlap[m])
        if m == 0:
            first = norm
            tolerance = max(tolerance * min(abs(h) * first, 0.3), 1e-15)
        leading *= abs(h) * norm / (m + 1)  # the first term of the error's series
        if m == 0 and leading <= tolerance:
            break
        if not leading < 1e300 or read_flag(room.stop):
            return math.nan, m + 1
        if m > 0 and (leading < 2 * tolerance or m % 6 == 0):
            _phi(room, m, h)
            if first * h * h * norm * abs(phi[KRYLOV + m - 1]) <= tolerance:
                break
        if m == KRYLOV:
            return math.nan, m + 1
        if m > 0:
            hessenberg[m * KRYLOV + m - 1] = norm
        newest = offset(basis, m * size)
        for j in range(size):
            newest[j] = z[j] / norm
        _apply(local, transposes, newest, y, z)
        dot_rows(basis, z, overlap, m + 1, size)
        add_rows(-1.0, overlap, basis, z, m + 1, size)
        for i in range(m + 1):
            hessenberg[i * KRYLOV + m] = overlap[i]
        hessenberg[m * KRYLOV + m] -= rate
        m += 1
    if counted:
        for j in range(size):
            integral[j] = h * x[j]
        add_rows(first * h * h, offset(phi, KRYLOV), basis, integral, m, size)
    add_rows(first * h, phi, basis, x, m, size)
    mass = total(x, local.d, local.b)
    for j in range(size):
        x[j] /= mass
    return rate * h + math.log(mass), m + 1


def arnoldi_fields(vectors: int, matrices: int) -> Fields:
    """Of `Arnoldi`, but for `stop`, given the most numbers in its vectors and in a bond's matrices."""
    sizes = {"vectors": vectors, "transposes": matrices, "hessenberg": KRYLOV**2, "overlap": KRYLOV + 1}
    return {name: Zeros(size) for name, size in (sizes | {"phi": 2 * KRYLOV, "powers": 3 * (KRYLOV + 2) ** 2}).items()}
