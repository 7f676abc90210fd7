"""The train's small matrix products against NumPy's, at every remainder of their blocks."""

import itertools

import numba
import numpy as np

from gillespie_cable.jit.intrinsics import data_of
from gillespie_cable.master.train.kernels.products import add_rows, dot_rows, multiply, multiply_add


@numba.njit
def all_products(left, right, product, added, dots, combination, m, k, n):
    a, b = data_of(left), data_of(right)
    multiply(a, b, data_of(product), m, k, n)
    multiply_add(a, b, data_of(added), m, k, n)
    dot_rows(data_of(product), b, data_of(dots), m, n)
    add_rows(-2.0, a, b, data_of(combination), k, n)


def test_products_are_right_and_touch_nothing_beyond_their_matrices():
    random, beyond = np.random.default_rng(0), np.full(40, np.nan)
    for m, k, n in itertools.product(range(1, 10), (1, 4, 7), range(1, 19)):
        a, b = random.integers(-9, 9, (m, k)), random.integers(-9, 9, (k, n))
        expected = a @ b, a @ b + 1, a @ b @ b[0], 1 - 2 * a[0] @ b
        outs = [np.ones(x.size + 40) for x in expected]
        all_products(np.append(a, beyond), np.append(b, beyond), *outs, m, k, n)
        for out, x in zip(outs, expected, strict=True):
            np.testing.assert_array_equal(out, np.append(x, np.ones(40)))
