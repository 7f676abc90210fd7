"""The steady state by simulation: averages over time and trajectories, once the start has been discarded.

The first half of each trajectory is discarded. Standard errors are by batch means (Schmeiser, 1982): the rest is cut
into at least 20 parts, each a group of whole trajectories, or a span of time where trajectories are too few. Groups are
independent, so their errors also cover cables that end in different states. Spans are so only if the cable forgets its
state well within one, and where it does not, the test for drift tends to fail too.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..model.channels import ELECTRODES, LEVELS
from ..network.cable import Cable
from ..scenario.definition import checked
from ..storage.hdf5 import CHARGE, CHARGE_STEP
from ..support import interrupts, resources
from ..support.arrays import Array, Floats
from ..support.errors import CableError, warn
from . import recording
from .batches import Batch
from .ensemble import prepared_run
from .runner import Run

_SPANS = 20  # equal ones, of the half that is averaged
_MOST_GROUPS = 64
_MOST_NUMBERS = 2**20  # in a trajectory's samples, unless one for each span is more
_SECTIONS = 4  # of the cable, each watched for drift, as is the whole
_FALSE_ALARMS = 1e-3  # of that test


@dataclass(frozen=True)
class Averages:
    """Laid out as a steady state is. The current is in the model's units a second, and `discarded` in seconds.

    An error is widened by Student's t, so that 1.96 of it either side make a 95% interval.
    """

    mean: dict[str, Floats]
    std: dict[str, Floats]
    flux: dict[str, Floats | float]
    standard_error: dict[str, Floats | float]
    current: float
    current_error: float
    discarded: float
    duration: float
    trajectories: int
    seed: int
    events: int
    drifting: list[str]


def time_averages(cable: Cable, *, threads: int | None = None, progress: bool = True) -> Averages:
    """Of a cable under constant surroundings, simulated until its last sample time."""
    duration = float(cable.time[-1])
    if (np.diff(times := np.linspace(duration / 2, duration, _intervals(cable) + 1)) <= 0).any():
        raise CableError(f"{cable.name}: a run of {duration:g} s has no time to average over; set run.duration")
    size = recording.sample_width(cable.scenario) * (len(times) + _SPANS) * recording.SUMMED_BYTES
    resources.need_memory(size, f"{cable.name}: averaging {cable.cells:,} cells over time", "take fewer cells")
    run = prepared_run(cable.for_run(cable.scenario.replace({"run.times": times})), threads=threads, progress=progress)
    parts = _Parts(run)
    with interrupts.deferred():
        result = run.finish()
    means, errors = parts.by_name(parts.mean), parts.by_name(parts.standard_error())
    logging.getLogger("gillespie_cable").info(
        f"{cable.name}: discarded the first {duration / 2:g} s of {duration:g} s, and averaged over the rest"
    )
    if drifting := parts.drifting():
        warn(
            f"{cable.name}: the mean still drifts after {duration / 2:g} s, in {', '.join(drifting)}, so this is "
            "not yet the steady state, and its standard errors are too small; set a longer run.duration"
        )
    count, current, error = run.moments.count, float(means.pop(CHARGE)), float(errors.pop(CHARGE))
    levels = {name: np.asarray(x) for name, x in means.items() if name in parts.levels}
    return Averages(
        mean=levels,
        std={name: _pooled(result.mean.peek(name)[1:], result.std.peek(name)[1:], count) for name in levels},
        flux={name: x for name, x in means.items() if name not in levels},
        standard_error=errors,
        current=current,
        current_error=error,
        discarded=duration / 2,
        duration=duration,
        trajectories=count,
        seed=run.scenario.seed or 0,
        events=run.moments.events,
        drifting=drifting,
    )


def _intervals(cable: Cable) -> int:
    """Between samples: as many as take about the time that the events do, and little memory."""
    samples = min(cable.peak_events(), _MOST_NUMBERS) / recording.sample_width(cable.scenario)
    return _SPANS * max(int(samples / _SPANS), 1)


def _pooled(mean: Floats, std: Floats, count: int) -> Floats:
    """The deviation over all samples of all trajectories, from the mean and the deviation at each sample."""
    within = (count - 1) * (std**2).sum(axis=0) if count > 1 else 0
    return np.asarray(np.sqrt((within + count * len(mean) * mean.var(axis=0)) / (count * len(mean) - 1)))


class _Parts:
    """Each part's averages of every column: of a level's samples, and of a count's rate."""

    def __init__(self, run: Run) -> None:
        self._moments, self._time, count = run.moments, run.cable.time, run.scenario.trajectories
        self._columns = {name: place for name, place in run.moments.columns.items() if name != CHARGE_STEP}
        self.levels = {*LEVELS, "alive", *run.moments.divisor}
        groups = min(count, _MOST_GROUPS)
        self._parts_in_group = next(k for k in range(1, _SPANS + 1) if _SPANS % k == 0 and k * groups >= _SPANS)
        self._ends = run.breaks = [count * (k + 1) // groups for k in range(groups)]
        run.on_batch = self._take
        width = run.moments.shape[1]
        self._is_level = np.zeros(width, bool)
        for name in self.levels:
            self._is_level[self._columns[name]] = True
        self._sums, self._count = np.zeros((_SPANS, width), np.int64), 0  # as the last group left them
        self.mean, self._squares, self._weight = np.zeros(width), np.zeros(width), 0
        self._sections = self._sections_of(run.cable)
        self._watched: list[Floats] = []  # by group: the sums over each section, by span

    def _take(self, _: Batch) -> None:
        if self._moments.count not in self._ends:
            return
        totals, samples = self._moments.totals, (len(self._time) - 1) // _SPANS
        sums = np.where(
            self._is_level, totals[1:].reshape(_SPANS, samples, -1).sum(axis=1), np.diff(totals[::samples], axis=0)
        )
        size, seconds = self._moments.count - self._count, (self._time[-1] - self._time[0]) / _SPANS
        own, self._sums, self._count = sums - self._sums, sums, self._moments.count
        scale = size * np.where(self._is_level, samples, seconds)
        for part in np.split(own, self._parts_in_group):  # West's (1979) update, in which nothing cancels
            gap, before = part.mean(axis=0) / scale - self.mean, self._weight
            self._weight += size
            self.mean += gap * (size / self._weight)
            self._squares += gap**2 * (size * before / self._weight)
        self._watched.append(np.column_stack([own[:, x].sum(axis=1) for _, x in self._sections]) / size)

    def _sections_of(self, cable: Cable) -> list[tuple[str, Array]]:
        """Each quantity's columns, all together and then by their place from the source to the sink."""
        found, stratum = [], checked(cable.scenario).stratum
        for name, place in self._columns.items():
            own = np.arange(place.start, place.stop)
            depth = np.arange(len(own)) if name in self._moments.divisor or len(own) == 1 else stratum
            section = depth * _SECTIONS // (depth.max() + 1)
            found.append(("the current" if name == CHARGE else name, own))
            if name in self.levels and section.any():
                found += [(name, own[section == k]) for k in np.unique(section)]
        return found

    def standard_error(self) -> Floats:
        freedom = len(self._ends) * self._parts_in_group - 1
        widening = special.stdtrit(freedom, 0.975) / special.ndtri(0.975)
        return np.asarray(widening * np.sqrt(self._squares / freedom / self._weight))

    def by_name(self, values: Floats) -> dict[str, Floats | float]:
        return {
            name: float(values[place.start])
            if name in (*ELECTRODES, CHARGE)
            else values[place] / self._moments.divisor.get(name, 1)
            for name, place in self._columns.items()
        }

    def drifting(self) -> list[str]:
        """The quantities whose slope against time is more than chance, by Student's t with Bonferroni's correction."""
        series, span = np.array(self._watched), np.arange(_SPANS) - (_SPANS - 1) / 2
        series -= series[:, :1]  # so that a constant has a slope of exactly 0
        slopes = np.einsum("s,gsq->gq", span, series) / (span @ span)
        if self._parts_in_group <= 2:  # enough groups to tell how much a slope varies
            freedom, error = len(slopes) - 1, slopes.std(axis=0, ddof=1) / math.sqrt(len(slopes))
        else:
            rest = series - series.mean(axis=1, keepdims=True) - span[:, None] * slopes[:, None]
            freedom = len(slopes) * (_SPANS - 2)
            error = np.sqrt((rest**2).sum(axis=(0, 1)) / freedom / (span @ span) / len(slopes))
        drifts = np.abs(slopes.mean(axis=0)) > error * -special.stdtrit(freedom, _FALSE_ALARMS / 2 / len(error))
        return list(dict.fromkeys(name for (name, _), found in zip(self._sections, drifts, strict=True) if found))
