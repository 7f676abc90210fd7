"""The generators against NumPy's, and the samplers against their distributions, at a false-alarm rate of 0.1% each."""

import functools
import statistics
from collections import namedtuple

import numba
import numpy as np
import pytest
from scipy import stats

from gillespie_cable.jit.intrinsics import pointers
from gillespie_cable.jit.vectors import WIDTH
from gillespie_cable.simulation.kernels.state import streams, sums

Arrays = namedtuple("Arrays", "state words")

kstest = functools.partial(stats.kstest, method="asymp")  # as good for so many draws, and far quicker


@numba.njit
def fill_bits(arrays, count, vector):
    a = pointers(arrays)
    for k in range(count):
        if vector:
            streams.fill(a.state, a.words, k * WIDTH, WIDTH)
        else:
            a.words[k] = streams.bits(a.state)


@numba.njit
def fill(arrays, out, kind, parameter):
    stream = pointers(arrays).state
    for k in range(len(out)):
        if kind == 0:
            out[k] = streams.exponential(stream)
        else:
            out[k] = streams.gamma(stream, parameter) if kind == 1 else streams.poisson(stream, parameter)


def draw(kind, parameter=0.0, count=10**6):
    out = np.empty(count)
    fill(Arrays(streams.starting_states(1, 0, 1)[0], np.zeros(1, np.uint64)), out, kind, parameter)
    return out


@pytest.mark.parametrize("lanes", [1, WIDTH])
def test_bits_are_numpys_sfc64(lanes):
    generators = [np.random.SFC64(seed) for seed in range(lanes)]
    arrays = Arrays(
        np.array([g.state["state"]["state"] for g in generators]).T.ravel(), np.zeros(100 * lanes, np.uint64)
    )
    fill_bits(arrays, 100, lanes > 1)
    assert ([g.random_raw(100) for g in generators] == arrays.words.reshape(100, lanes).T).all()


def test_exponential_and_its_tail():
    sample = draw(0, count=4 * 10**6)
    assert kstest(sample, "expon").pvalue > 1e-3 > kstest(sample * 1.01, "expon").pvalue
    assert stats.binomtest(int((sample > 9).sum()), len(sample), np.exp(-9)).pvalue > 1e-3


@pytest.mark.parametrize("shape", [1.0, 2.0, 5000.0])
def test_gamma(shape):
    sample = draw(1, shape)
    assert kstest(sample, "gamma", (shape,)).pvalue > 1e-3 > kstest(sample * 1.01, "gamma", (shape,)).pvalue


@pytest.mark.parametrize("mean", [0.3, 9.9, 10.0, 77.0, 65536.0])
def test_poisson(mean):
    sample = draw(2, mean)
    spread = np.random.default_rng(0).random(len(sample))  # makes a discrete distribution's quantiles uniform
    counts, which = np.unique(sample, return_inverse=True)
    true, wrong = (
        kstest(stats.poisson.cdf(counts, mu)[which] - spread * stats.poisson.pmf(counts, mu)[which], "uniform").pvalue
        for mu in (mean, mean + 0.02 * mean**0.5)
    )
    assert true > 1e-3 > wrong


@pytest.mark.parametrize("base", [0, 2**32 - 2, 2**40, 2**58])
def test_deviations_of_large_counts_do_not_cancel(base):
    counts = [base + extra for extra in (0, 1, 1, 2, 7, 3)]
    total, squares, carries = np.zeros((3, 1, 1), np.uint64)
    for count in counts:
        sums.add_record(np.array([count], np.uint64), total[0], squares[0], carries[0])
    out = np.zeros((1, 1))
    sums.deviations(total, squares, carries, 0, len(counts), out)
    assert int(carries[0, 0]) * 2**64 + int(squares[0, 0]) == sum(count**2 for count in counts)
    assert out[0, 0] == pytest.approx(statistics.stdev(counts), rel=1e-14)
