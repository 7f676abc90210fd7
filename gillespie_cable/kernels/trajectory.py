"""Whole trajectories: from stop to stop by either method, recording samples and switching the surroundings.

`auto` adds up how much the other method would have saved lately, and changes over once that exceeds the cost
of changing. It looks only at the trajectory's own past, and the process is Markov, so it stays exact.
"""

import math

from numpy import uint64

from . import costs, direct, thinning
from .costs import AUTO, DIRECT, THINNING
from .intrinsics import int64, pointers, read_flag
from .jit import inline, kernel
from .layout import DEAD, Model, Output, Work
from .sites import count_of, levels_at
from .streams import branch, exponential, uniform
from .sums import add_record

_SHORTEST, _LONGEST = 256, 65536  # candidates between two looks at the method and the stop flag


@inline
def _reset(m: Model, w: Work) -> None:
    for k in range(m.sites * m.slots):
        w.counts[k] = 0
    for k in range((m.sites + 1) * m.stride):
        w.words[k] = 0
    for site in range(m.sites):
        word, mixture = m.initial[site], m.mixture_of[site]
        if mixture >= 0:
            low, high, point = m.mixture_start[mixture], m.mixture_start[mixture + 1] - 1, uniform(w.stream)
            while low < high:
                middle = (low + high) // 2
                low, high = (low, middle) if point < m.mixture_sums[middle] else (middle + 1, high)
            word |= m.mixture_words[low]
        w.words[site * m.stride], w.group[site] = word, m.group[site]
    for cell in range(m.cells):
        w.death_time[cell] = math.inf
    for k in range(m.series):
        w.values[k] = m.start_values[k]
    for k in range(m.groups * m.slots):
        w.rates[k] = m.start_rates[k]


@inline
def _record(m: Model, w: Work, out: Output, sample: int) -> None:
    """A sample is a row of iecp, atp, heem, leem, alive and the counts, each by cell, then the electrodes."""
    row, n, record = sample * m.width, m.cells, out.record
    for cell in range(n):
        site, k = 2 + cell * m.spacing, row + cell
        record[k + 2 * n], record[k], record[k + n], record[k + 3 * n] = levels_at(w, site * m.stride, m.stride)
        record[k + 4 * n] = w.words[site * m.stride] < DEAD
        column = 0
        while column < m.counted:
            record[k + (5 + column) * n] = count_of(m, w, site, m.counted_slots[column])
            column += 1
    record[row + m.width - 2] = count_of(m, w, 1, 0)
    record[row + m.width - 1] = count_of(m, w, m.sites - 2, 0)


@inline
def _switch(m: Model, w: Work, stop: int) -> tuple[int, int, float]:
    """Change the surroundings. Returns the groups listed in `changed`, their sites, and the change of the bound."""
    groups, sites, growth = 0, 0, 0.0
    for k in range(m.stop_switches[stop], m.stop_switches[stop + 1]):
        series = m.switch_series[k]
        w.values[series] = m.switch_value[k]
        for user in range(m.user_start[series], m.user_start[series + 1]):
            group, place = m.users[2 * user], m.users[2 * user + 1]
            members = m.member_start[group + 1] - m.member_start[group]
            rate = w.values[m.constant[place]] * w.values[m.environment[place]] * m.peak[place]
            growth += (rate - w.rates[place]) * members
            w.rates[place] = rate
            if not w.is_changed[group]:
                w.is_changed[group], w.changed[groups] = 1, group
                groups, sites = groups + 1, sites + members
    for k in range(groups):
        w.is_changed[w.changed[k]] = 0
    return groups, sites, growth


@inline
def _trajectory(m: Model, w: Work, out: Output, index: int) -> int:
    """The number of events, or -1 if told to stop."""
    _reset(m, w)
    method, stale, regret, effort = m.opening, True, 0.0, _SHORTEST
    total, scale, hazard, slivers = 0, m.scale, exponential(w.stream), 0
    size, bound, branched = 0, m.start_bound, False
    alias_cost = costs.ALIAS_ENTRY * m.entries
    patience = 200 + alias_cost + costs.SITE * m.sites
    events, start, pace = 0, 0.0, 1 / m.stop_time[m.stops - 1]
    for stop in range(m.stops):
        span, elapsed = m.stop_time[stop] - start, 0.0
        while elapsed < span:
            before = elapsed
            if method == DIRECT:
                if stale:
                    total, scale = direct.rebuild(m, w, scale)
                elapsed, hazard, total, fired, missed = direct.advance(
                    m, w, start, span, elapsed, hazard, total, scale, effort // 8
                )
                stale, slivers, step = total < 0, slivers + missed, elapsed - before
                if slivers > m.sites and not stale:
                    stale, slivers, scale = True, 0, direct.finer_scale(m, w)
            else:
                if stale:
                    size, bound = thinning.rebuild(m, w)
                    if not branched:
                        branch(w.stream, w.lanes, 2)
                        branched = True
                stale, step = False, min(span - elapsed, effort / bound)
                fired = thinning.advance(m, w, start + elapsed, step, size, bound)
                elapsed = span if step == span - elapsed else elapsed + step
            events += fired
            if elapsed < span:
                effort = min(2 * effort, _LONGEST)
            if m.method == AUTO:
                saving = fired * m.event_cost - costs.CANDIDATE * bound * step - costs.POISSON * (elapsed == span)
                regret = max(regret + (saving if method == DIRECT else -saving), 0.0)
                if regret > patience:
                    method, stale, regret, effort = DIRECT + THINNING - method, True, 0.0, _SHORTEST
            out.progress[0] = index + (start + elapsed) * pace
            if read_flag(out.stop):
                return -1
        start = m.stop_time[stop]
        if m.stop_sample[stop] >= 0:
            _record(m, w, out, m.stop_sample[stop])
        if m.stop_switches[stop] < m.stop_switches[stop + 1]:
            groups, sites, growth = _switch(m, w, stop)
            bound += growth  # good enough for `auto`; thinning adds it up afresh
            saving = costs.SITE * sites - alias_cost
            regret += saving if method == DIRECT else -saving
            stale = stale or method == THINNING
            for k in range(0 if stale else groups):
                for member in range(m.member_start[w.changed[k]], m.member_start[w.changed[k] + 1]):
                    change, fits = direct.refresh(m, w, int64(m.members[member]), scale)
                    total, stale = total + change, stale or not fits
    return events


@inline
def _keep(m: Model, w: Work, out: Output, index: int) -> None:
    for sample in range(out.samples):
        row, kept = sample * m.width, index * out.samples + sample
        for k in range(4 * m.cells):
            out.levels[kept * 4 * m.cells + k] = out.record[row + k]
        for k in range(2):
            out.electrodes[2 * kept + k] = out.record[row + m.width - 2 + k]
    for cell in range(m.cells):
        out.death_time[index * m.cells + cell] = w.death_time[cell]


@kernel
def run_batch(model: Model, work: Work, output: Output) -> int:
    """Simulate a batch of trajectories. Returns the number of events, or -1 if told to stop."""
    m, w, out = pointers(model), pointers(work), pointers(output)
    events = 0
    for index in range(out.trajectories):
        for k in range(3):
            w.stream[k] = out.states[4 * index + k]
        w.stream[3] = uint64(1)
        fired = _trajectory(m, w, out, index)
        if fired < 0:
            return -1
        events += fired
        out.first_death[index] = math.inf
        for cell in range(m.cells):
            out.first_death[index] = min(out.first_death[index], w.death_time[cell])
        if index < out.kept:
            _keep(m, w, out, index)
        if out.summed:
            add_record(output.record, output.total, output.squares, output.carries)
    return events
