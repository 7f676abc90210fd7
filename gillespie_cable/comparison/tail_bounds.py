"""A sample's surprisal under a hypothesis: minus the logarithm of a bound on its one-sided p-value.

These are exponential bounds, not normal approximations, so they hold for rare events and for no variance.
"""

import numpy as np
from scipy import special

from ..support.arrays import Floats
from .count_bounds import Bounds


def against_distribution(probabilities: Floats, values: Floats, average: Floats, n: int) -> Floats:
    """Chernoff's bound for the average of n draws from a known distribution, which lies along the last axis."""
    possible = probabilities > 0
    mean = (probabilities * values).sum(axis=-1) / probabilities.sum(axis=-1)
    sign = np.where(average >= mean, 1.0, -1.0)
    slack = 1e-9 * (1 + abs(average))  # for rounding
    # Measured from the observed average towards the tail that it lies in.
    distance = np.where(possible, sign[..., None] * (values - average[..., None]) + slack[..., None], 0.0)
    logs = np.log(probabilities, where=possible, out=np.full(probabilities.shape, -np.inf))
    logs, distance = (np.moveaxis(x, -1, 0).copy() for x in (logs, distance))  # NumPy is slow along a short last axis

    def tilted(tilt: Floats) -> Floats:
        exponent = logs + tilt * distance
        return np.asarray(np.exp(exponent - exponent.max(axis=0)) * distance)

    # Any tilt gives a valid bound. Its logarithm is bisected, and a step of Newton's method then stays in the bracket.
    low, steps = np.full(average.shape, -40.0), 47 / 2.0 ** np.arange(1, 12)
    for step in steps:
        low += step * (tilted(np.exp(low + step)).sum(axis=0) <= 0)
    terms = tilted(np.exp(low))
    newton = -terms.sum(axis=0) / ((terms * distance).sum(axis=0) + 1e-300)
    tilt = np.exp(low) + np.clip(newton, 0, np.exp(low) * np.expm1(steps[-1]))
    bound = np.logaddexp.reduce(logs + tilt * distance) - np.log(probabilities.sum(axis=-1))
    return np.asarray(np.maximum(-n * bound, 0.0))


def against_mean(mean: Floats, average: Floats, spread: Floats, n: int, bounds: Bounds) -> Floats:
    """For n values within these bounds, with this average and mean squared distance from it.

    A bet on the sample's side of `mean`, its growth bounded by the inequality of Fan, Grama and Liu (2015).
    It allows for rare values at the far end that the sample happens to lack.
    """
    gap = abs(average - mean)
    mean, average, top = mean - bounds.floor, average - bounds.floor, bounds.top - bounds.floor
    room = np.maximum(np.where(average > mean, mean, top - mean), 1e-100)
    with np.errstate(all="ignore"):
        square = spread + gap**2
        u = gap * room / square
        shape = np.where(u < 1e-4, 0.5 - u / 3, (u - np.log1p(u)) / u**2)
        betting = np.where(square > 0, n * gap**2 / square * shape, 0.0)
        markov = np.where(average > 0, np.log(average / np.maximum(mean, 1e-300)), 0.0)
    return np.asarray(np.maximum(betting, markov))


def against_share(share: Floats, average: Floats, n: int) -> Floats:
    """Hoeffding's bound for n values between 0 and 1 of which only the average is known."""
    return np.asarray(n * (special.rel_entr(average, share) + special.rel_entr(1 - average, 1 - share)))


def threshold(tests: int, false_alarm: float) -> float:
    """The surprisal that two-sided tests must exceed for all of them together to have this false-alarm rate."""
    return float(np.log(2 * max(tests, 1) / false_alarm))
