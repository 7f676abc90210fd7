"""Products of small matrices, stored by rows.

OpenBLAS takes one lock of the whole process in each product, so that with these sizes two threads are slower than one.
Rows go four at a time, and the last row stands in for any past the end.
"""

from ....jit.compilation import inline, subroutine
from ....jit.intrinsics import Pointer
from ....jit.vectors import WIDTH, add_product, load_first, store_first, sum_of


@inline
def _columns(a: Pointer, b: Pointer, out: Pointer, m: int, k: int, n: int, j: int, count: int, add: bool) -> None:
    """`count` columns of the product, from column j on."""
    for i0 in range(0, m, 4):
        i1, i2, i3 = min(i0 + 1, m - 1), min(i0 + 2, m - 1), min(i0 + 3, m - 1)
        s0 = s1 = s2 = s3 = load_first(out, 0, 0)
        if add:
            s0, s1 = load_first(out, i0 * n + j, count), load_first(out, i1 * n + j, count)
            s2, s3 = load_first(out, i2 * n + j, count), load_first(out, i3 * n + j, count)
        for p in range(k):
            row = load_first(b, p * n + j, count)
            s0, s1 = add_product(s0, row, a[i0 * k + p]), add_product(s1, row, a[i1 * k + p])
            s2, s3 = add_product(s2, row, a[i2 * k + p]), add_product(s3, row, a[i3 * k + p])
        store_first(out, i0 * n + j, count, s0)
        store_first(out, i1 * n + j, count, s1)
        store_first(out, i2 * n + j, count, s2)
        store_first(out, i3 * n + j, count, s3)


@subroutine
def _product(a: Pointer, b: Pointer, out: Pointer, m: int, k: int, n: int, add: bool) -> None:
    rest = n % WIDTH
    for j in range(0, n - rest, WIDTH):
        _columns(a, b, out, m, k, n, j, WIDTH, add)
    if rest:
        _columns(a, b, out, m, k, n, n - rest, rest, add)


@inline
def multiply(a: Pointer, b: Pointer, out: Pointer, m: int, k: int, n: int) -> None:
    """out = a b, where a is m × k and b is k × n."""
    _product(a, b, out, m, k, n, False)


@inline
def multiply_add(a: Pointer, b: Pointer, out: Pointer, m: int, k: int, n: int) -> None:
    """out += a b"""
    _product(a, b, out, m, k, n, True)


@subroutine
def dot_rows(r: Pointer, v: Pointer, out: Pointer, m: int, n: int) -> None:
    """out[i] = r[i] · v, for m rows r of length n."""
    for i0 in range(0, m, 4):
        i1, i2, i3 = min(i0 + 1, m - 1), min(i0 + 2, m - 1), min(i0 + 3, m - 1)
        s0 = s1 = s2 = s3 = load_first(v, 0, 0)
        for j in range(0, n, WIDTH):
            part = load_first(v, j, n - j)
            s0 = add_product(s0, load_first(r, i0 * n + j, n - j), part)
            s1 = add_product(s1, load_first(r, i1 * n + j, n - j), part)
            s2 = add_product(s2, load_first(r, i2 * n + j, n - j), part)
            s3 = add_product(s3, load_first(r, i3 * n + j, n - j), part)
        out[i0], out[i1], out[i2], out[i3] = sum_of(s0), sum_of(s1), sum_of(s2), sum_of(s3)


@subroutine
def add_rows(scale: float, w: Pointer, r: Pointer, v: Pointer, m: int, n: int) -> None:
    """v += scale Σ w[i] r[i], for m rows r of length n."""
    for i in range(0, m - m % 4, 4):
        w0, w1, w2, w3 = scale * w[i], scale * w[i + 1], scale * w[i + 2], scale * w[i + 3]
        for j in range(n):
            at = i * n + j
            v[j] += w0 * r[at] + w1 * r[at + n] + w2 * r[at + 2 * n] + w3 * r[at + 3 * n]
    for i in range(m - m % 4, m):
        w0 = scale * w[i]
        for j in range(n):
            v[j] += w0 * r[i * n + j]
