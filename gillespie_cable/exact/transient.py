"""The distribution at the sample times: p'(t) = p(t) A(t), with A constant between switches."""

import math
import time as clock
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from .. import resources
from ..arrays import Floats
from ..cable import Cable
from ..channels import LEVELS
from ..errors import CableError, shown
from ..loading import ScenarioLike, as_scenario
from ..progress import Progress
from ..result import Result
from .propagators import Passage, Squaring, gap_key, uniformize
from .space import Space
from .stencil import Stencil, stencil_bytes

_MOST_DENSE_STATES = 8000


@dataclass
class Evolution:
    """By sample: the observables, the terms' mean rates and their mean counts. The rest is at the last sample."""

    observed: Floats
    flux: Floats
    counts: Floats
    end: Floats
    integral: Floats  # ∫x dt of the observables
    first_moment: Floats  # ∫t x dt
    truncation: float = 0.0
    rounding: float = 0.0


def evolve(space: Space, times: Floats, *, tolerance: float, threads: int | None, progress: bool) -> Evolution:
    until, terms = float(times[-1]), len(space.terms)
    resources.need_memory(
        8 * len(times) * (7 * space.observables + 2 * space.cable.cells * sum(space.cable.capacity)),
        f"the marginals at {len(times):,} samples",
        "take fewer samples",
    )
    if not math.isfinite(sum(space.term_rates(space.cable.peak_rate).tolist())):
        raise CableError("the rates add up to more than a floating-point number holds; count time in a shorter unit")
    observed, (flux, counts) = np.zeros((len(times), space.observables)), np.zeros((2, len(times), terms))
    run = Evolution(observed, flux, counts, space.initial(), np.zeros(space.observables), np.zeros(space.observables))
    stretches = 1 + len(np.unique(space.cable.switch_time[space.cable.switch_time <= until]))
    counted, threads = np.zeros(terms), resources.thread_count(threads)
    with ThreadPoolExecutor(threads) as executor, Progress("solving", until, show=progress) as bar:
        advance = _Chooser(space, Stencil(space, executor, threads), tolerance / stretches)
        for number, (start, end, rates) in enumerate(space.stretches(until), 1):
            # A sample at a switch belongs to the stretch that starts there.
            samples = slice(*np.searchsorted(times, [start, end if number < stretches else np.inf]))
            offsets = np.append(times[samples] - start, end - start)
            passage = advance(run.end, rates, offsets, lambda offset, start=start: bar.update(start + offset))  # type: ignore[misc]
            x, integral, first = passage.moments.transpose(1, 0, 2)
            observed[samples], flux[samples] = x[:-1], rates * x[:-1, :terms]
            counts[samples] = counted + rates * integral[:-1, :terms]
            counted = counted + rates * integral[-1, :terms]
            run.end, run.integral = passage.end, run.integral + integral[-1]
            run.first_moment += first[-1] + start * integral[-1]
            run.truncation += passage.truncation
            run.rounding += passage.rounding
    return run


class _Chooser:
    """Takes each stretch by whichever way a rough count of operations says is faster."""

    def __init__(self, space: Space, stencil: Stencil, tolerance: float) -> None:
        self._space, self._stencil, self._tolerance = space, stencil, tolerance
        self._squaring: Squaring | None = None
        room = resources.available_memory() / 8
        self._dense_fits = space.size <= _MOST_DENSE_STATES and 7 * space.size * (space.size + space.observables) < room

    def __call__(self, start: Floats, rates: Floats, offsets: Floats, report: Callable[[float], None]) -> Passage:
        size, steps = self._space.size, min(self._stencil.fastest(rates) * float(offsets[-1]), 1e300)
        if self._dense_fits and steps > 100:
            gaps = [gap_key(gap) for gap in np.diff(offsets, prepend=0) if gap]
            exponentials = min(len(set(gaps)) * 2 - 1, len(gaps))
            each = size**2 * (size / 15 * (math.log2(steps / len(gaps) + 1) + 2) + 150) + 3e6
            if exponentials * each + len(gaps) * size**2 < steps * (30_000 + 20 * size):  # nanoseconds
                self._squaring = self._squaring or Squaring(self._space)
                return self._squaring.propagate(start, rates, offsets, report)
        return uniformize(self._stencil, start, rates, offsets, self._tolerance, report)


def solve(
    scenario: ScenarioLike, *, tolerance: float = 1e-10, threads: int | None = None, progress: bool = True
) -> Result:
    """Solve the master equation at the scenario's sample times.

    `tolerance` bounds the truncation error, as total variation. The result's `attrs["error_bound"]` is the
    bound reached, or the estimate of rounding where that is larger. A job too large for memory is refused.
    """
    if not isinstance(tolerance, float | int) or not 1e-20 <= tolerance < 1:
        raise CableError(f"tolerance is {shown(tolerance)}, but must be at least 1e-20 and below 1")
    scenario = as_scenario(scenario)
    cable, started = Cable(scenario), clock.perf_counter()
    space = Space(cable, scenario.name, with_dead=True, cost=stencil_bytes)
    run = evolve(space, cable.time, tolerance=tolerance, threads=threads, progress=progress)
    marginals = {name: space.marginal(run.observed, name) for name in LEVELS}
    mean, std = {}, {}
    for name, marginal in marginals.items():
        mean[name], std[name] = level_moments(marginal)
    dead = space.dead(run.observed)
    mean["alive"], std["alive"] = 1 - dead, np.sqrt(dead * (1 - dead))
    attrs = {
        "kind": "exact",
        "scenario": scenario.to_toml(),
        "complete": 1,
        "states": space.size,
        "error_bound": max(run.truncation, run.rounding),
        "truncation_bound": run.truncation,
        "rounding_estimate": run.rounding,
    }
    sections = {"mean": mean | space.by_channel(run.counts), "std": std, "marginals": marginals}
    result = Result(attrs, scenario, cable.time, sections)
    result.simulation_seconds = clock.perf_counter() - started
    return result


def level_moments(marginal: Floats) -> tuple[Floats, Floats]:
    """Mean and deviation over the last axis, centred on the likeliest level so that a sure one is exact."""
    mode = marginal.argmax(axis=-1)
    distance = np.arange(marginal.shape[-1]) - mode[..., None]
    shift = (marginal * distance).sum(axis=-1)
    return mode + shift, np.sqrt((marginal * (distance - shift[..., None]) ** 2).sum(axis=-1))
