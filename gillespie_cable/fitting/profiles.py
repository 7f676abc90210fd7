"""95% intervals by profile likelihood.

The noise is estimated from the residuals, so a value is inside while the best cost with it held there is
within a factor 1 + F(1, ν)/ν of the least, with ν the residual degrees of freedom.
"""

import math

import numpy as np
from scipy import special

from .likelihood import Likelihood, Point

Interval = tuple[float | None, float | None]


class BetterFit(Exception):
    """A profile ran into a lower minimum than the one it started from."""

    def __init__(self, point: Point) -> None:
        self.point = point


def degrees_of_freedom(likelihood: Likelihood, best: Point) -> int:
    """Each weight of a free π0 that is in use counts as a parameter, less one for their sum."""
    weights = int((best.start > 1e-9).sum()) - 1 if likelihood.free_start else 0
    return len(likelihood.targets) - len(best.position) - weights


def intervals(likelihood: Likelihood, best: Point, *, strict: bool) -> list[Interval]:
    freedom, count = degrees_of_freedom(likelihood, best), len(best.position)
    if freedom < 1:
        return [(None if likelihood.lower[k] < 0 else 0.0, None) for k in range(count)]
    rise = max(best.cost, 1e-18) * special.fdtri(1, freedom, 0.95) / freedom
    slopes = likelihood.jacobian(*likelihood.evaluate(best.position, likelihood.free_start), range(count))
    widths = np.sqrt(2 * rise * np.diag(np.linalg.pinv(slopes.T @ slopes + 1e-12 * np.eye(count), rcond=1e-18)).clip(0))
    return [
        (
            _edge(likelihood, best, k, -min(max(widths[k], 1e-10), 0.5), rise, strict),
            _edge(likelihood, best, k, min(max(widths[k], 1e-10), 0.5), rise, strict),
        )
        for k in range(count)
    ]


def _edge(likelihood: Likelihood, best: Point, index: int, step: float, rise: float, strict: bool) -> float | None:
    """Walk out until the cost has risen enough, then close in. Its square root is nearly linear in the distance."""
    centre, bound = best.position[index], (likelihood.upper if step > 0 else likelihood.lower)[index]
    others = [k for k in range(len(best.position)) if k != index]
    inside, inner, outer = best, 0.0, 0.0
    beyond, trial = None, centre + step
    for attempt in range(60):
        if inside.position[index] == bound:
            return None if bound else 0.0
        position = inside.position.copy()
        position[index] = trial = min(trial, bound) if step > 0 else max(trial, bound)
        point = likelihood.minimise(position, others, likelihood.free_start, 2e-3 * rise / max(best.cost, 1e-18), 40)
        if strict and point and point.cost < best.cost - 0.02 * rise:
            raise BetterFit(point)
        height = math.sqrt(max(point.cost - best.cost, 0) / rise) if point else math.inf
        if abs(height - 1) < 0.01:
            break
        if point and height < 1:
            inside, inner = point, height
        else:
            beyond, outer = trial, height
        here = inside.position[index]
        if beyond is None:
            trial = centre + (here - centre) * min(1.02 / max(inner, 1e-9), 2.5 if abs(here - centre) > 0.1 else 10)
        elif abs(beyond - here) < 0.005 * abs(beyond - centre):
            trial = beyond
            break
        else:
            share = (1 - inner) / (outer - inner)
            trial = here + (beyond - here) * (min(max(share, 0.05), 0.95) if attempt < 5 else 0.5)
    return float(likelihood.values(np.full(len(best.position), trial))[index])
