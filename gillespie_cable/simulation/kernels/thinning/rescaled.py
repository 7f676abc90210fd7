"""Thinning in rescaled time, for trajectories with few candidates between stops. A quiet stop then costs nothing.

The rate of candidates does not depend on the state, so its integral up to each stop, the cumulative hazard, is
tabulated once. On that clock candidates arrive at rate 1 (Çinlar, 1975). No sample is recorded: an event adds its
change of the sums to the next sample, and the batch accumulates those differences at its end.
"""

from numpy import uint64

from ....jit.compilation import inline, kernel, subroutine
from ....jit.intrinsics import Pointer, data_of, int64, multiply, offset, opaque, own_registers, rarely, read_flag
from ....jit.structs import Float64s, Int32s, Int64s, Struct, UInt64s, VariableInt
from ....jit.vectors import WIDTH, count_below, load
from ....support.arrays import Array
from ..state.records import Output, Recorder, begin, finish, record_sample
from ..state.sites import KILLS, REJECTED, UNDECIDED, WORD_SHIFT, attempt, attempt_quickly, kill, unpack
from ..state.streams import exponential_of, fill

BLOCK = 64


class Rescaled(Struct):
    recorder: Recorder
    stops: int
    stop_time: Float64s
    next_sample: Int64s  # by stop, the first sample from there on
    hazards: Float64s  # the mean number of candidates before the stretch that ends at each stop, and in all
    guide_scale: float
    guide: Int32s  # by hazard times `guide_scale`, a stop to search on from (Chen and Asau, 1974)
    row_length: int
    shares: Int64s  # by stop, the running sums of the entries' shares of 2^62
    entries: Int64s  # the first candidate and the length of each
    most_changes: int
    changes: Int32s  # by tally, each column that its event changes, and by how much
    charges: Int64s  # by tally, what its event adds to the charge
    sample_start: VariableInt  # in the record, of the sample that the last event came before
    keeping: VariableInt  # whether this trajectory is kept whole, which alone needs a record
    random: UInt64s
    arrivals: Float64s  # the hazard at each candidate
    stop_of: Int64s
    candidates: Int64s
    accepted: Int64s  # the numbers of the candidates that fired
    charges_at: Int64s  # for those of them that change the charge, where their sample starts and the change
    present: Int64s  # the trajectory's sample so far, and room for another


@subroutine
def _draw(t: Rescaled, hazard: float) -> int:
    """Draw the candidates after this hazard. Returns their number, which is below a block at the end."""
    own_registers()
    r, count = t.recorder, 0
    fill(r.generators, t.random, 0, BLOCK)
    while count < BLOCK:
        hazard += exponential_of(t.random[count], r.stream)
        if not hazard < t.hazards[t.stops]:
            break
        t.arrivals[count], count = hazard, count + 1
    for k in range(count):
        stop = int64(t.guide[int64(t.arrivals[k] * t.guide_scale)])
        stop += t.hazards[stop + 1] <= t.arrivals[k]
        while rarely(t.hazards[stop + 1] <= t.arrivals[k]):
            stop += 1
        t.stop_of[k] = stop
    fill(r.generators, t.random, 0, 2 * count)
    for k in range(count):
        point, shares = int64(t.random[2 * k] >> uint64(2)) + 1, offset(t.shares, t.stop_of[k] * t.row_length)
        entry = column = 0
        while column < t.row_length:
            entry, column = entry + count_below((load(shares, column),), point), opaque(column + WIDTH)
        member, rest = multiply(t.random[2 * k + 1], uint64(t.entries[2 * entry + 1]))
        further = int64(member) * r.sites.spacing * r.sites.stride
        t.candidates[k] = t.entries[2 * entry] + (further << WORD_SHIFT) | int64(rest >> uint64(48))
    return count


@subroutine
def _try(t: Rescaled, k: int, count: int) -> tuple[int, int]:
    """Try candidates from k on, up to a death. Returns where it stopped, and how many it listed as accepted."""
    own_registers()
    s, events = t.recorder.sites, 0
    while k < count:
        accepted = attempt_quickly(s, offset(t.candidates, k), s.joint)
        if rarely(accepted == UNDECIDED):
            outcome = attempt(s, t.candidates[k], t.recorder.stream)
            if outcome == KILLS:
                break
            accepted = -int64(outcome != REJECTED)
        t.accepted[events], events, k = k, events - accepted, k + 1
    return k, events


@inline
def _change(t: Rescaled, out: Output, record: Pointer, first: int, column: int, step: int) -> None:
    """Change a column from the sample that starts at `first` on."""
    old = t.present[column]
    t.present[column] = old + step
    if t.keeping:
        record[first + column] += step
    out.total[first + column] += uint64(step)
    out.squares[first + column] += uint64(step * (old + old + step))


@inline
def _change_charge(t: Rescaled, out: Output, record: Pointer, first: int, step: int) -> None:
    """Its last column, the step from one sample to the next, holds for that sample alone."""
    last = t.recorder.width - 1
    _change(t, out, record, first, last - 1, step)
    old = t.present[last] * (first == t.sample_start)
    t.present[last], t.sample_start = old + step, first
    out.squares[first + last] += uint64(step * (old + old + step))


@subroutine
def _record_events(t: Rescaled, out: Output, record: Pointer, events: int) -> None:
    own_registers()
    charged = 0
    for event in range(events):
        k = t.accepted[event]
        first = t.next_sample[t.stop_of[k]] * t.recorder.width
        tally = unpack(t.recorder.sites, t.candidates[k])[1]
        changes, place = offset(t.changes, tally * 2 * t.most_changes), 0
        while place < 2 * t.most_changes:
            _change(t, out, record, first, int64(changes[place]), int64(changes[place + 1]))
            place = opaque(place + 2)
        t.charges_at[charged], t.charges_at[charged + 1] = first, t.charges[tally]
        charged += 2 * (t.charges[tally] != 0)
    for k in range(0, charged, 2):
        _change_charge(t, out, record, t.charges_at[k], t.charges_at[k + 1])


@subroutine
def _record_state(t: Rescaled, out: Output, record: Pointer, sample: int) -> None:
    width, column = t.recorder.width, 0
    record_sample(t.recorder, offset(t.present, width))
    while column < width - 1:
        _change(t, out, record, sample * width, column, t.present[width + column] - t.present[column])
        column = opaque(column + 1)


@inline
def _trajectory(t: Rescaled, out: Output, record: Pointer) -> int:
    for column in range(t.recorder.width):
        t.present[column] = 0
    _record_state(t, out, record, 0)
    events, count, t.arrivals[BLOCK - 1] = 0, BLOCK, 0.0
    while count == BLOCK:
        count, k = _draw(t, t.arrivals[BLOCK - 1]), 0
        while k < count:
            k, fired = _try(t, k, count)
            _record_events(t, out, record, fired)
            if k < count:
                stop = t.stop_of[k]
                start, end = t.stop_time[stop - 1] if stop else 0.0, t.stop_time[stop]
                share = (t.arrivals[k] - t.hazards[stop]) / (t.hazards[stop + 1] - t.hazards[stop])
                kill(t.recorder.sites, t.candidates[k] >> WORD_SHIFT, min(start + share * (end - start), end))
                _record_state(t, out, record, t.next_sample[stop])
            events, k = events + fired + (k < count), k + 1
    return events


@inline
def _accumulate_kept(r: Recorder, out: Output, record: Pointer) -> None:
    for k in range(out.kept_levels + out.kept_totals):
        for column in range(out.kept_columns[2 * k], out.kept_columns[2 * k] + out.kept_columns[2 * k + 1]):
            value = record[column]
            for sample in range(1, r.samples):
                value += record[sample * r.width + column]
                record[sample * r.width + column] = value


@kernel
def run_batch(t: Rescaled, out: Output, samples: Array) -> int:
    """Simulate a batch of trajectories. Returns the number of events, or -1 if told to stop."""
    r, record, events = t.recorder, data_of(samples), 0
    for index in range(out.trajectories):
        begin(r, out, index)
        t.keeping = index < out.kept
        for k in range(len(samples) if t.keeping else 0):
            record[k] = 0
        events += _trajectory(t, out, record)
        if t.keeping:
            _accumulate_kept(r, out, record)
        finish(r, out, index, record)
        out.progress[0] = index + 1
        if read_flag(out.stop):
            return -1
    for first in range(0, len(samples), r.width):
        last = first + r.width - 1
        out.total[last] = out.total[last - 1]
        for k in range(first, last if first else 0):
            out.total[k] += out.total[k - r.width]
            out.squares[k] += out.squares[k - r.width]
    return events
