"""Thinning for trajectories with few candidates between stops, at no cost for a stop in which nothing happens.

The rate of candidates does not depend on the state, so its integral up to each stop is tabulated once. On that
clock candidates arrive at rate 1. No sample is recorded: an event adds its change of the sums to the next sample,
and the batch accumulates those changes at its end.
"""

from numpy import uint64

from .intrinsics import int64, opaque, own_registers, rarely, read_flag
from .jit import inline, subroutine
from .layout import TALLY, Model, Output, Work
from .records import keep_samples, record_sample
from .sites import kill
from .streams import exponential_of, fill
from .thinning import attempt, place_candidate
from .vectors import WIDTH, count_below, load

_BLOCK = 64
_STOP, _CHOICE, _LUCK = range(_BLOCK, 4 * _BLOCK, _BLOCK)  # where these start in `candidates`


@inline
def _change(m: Model, w: Work, out: Output, sample: int, column: int, step: uint64) -> None:
    old = w.rows[column]
    w.rows[column] = old + step
    out.total[sample * m.width + column] += step
    out.squares[sample * m.width + column] += step * (old + old + step)


@inline
def _change_all(m: Model, w: Work, out: Output, sample: int) -> None:
    record_sample(m, w, w.rows, m.width)
    column = 0
    while column < m.width:
        _change(m, w, out, sample, column, w.rows[m.width + column] - w.rows[column])
        column = opaque(column + 1)


@subroutine
def _draw(m: Model, w: Work, clock: float) -> int:
    """Fill `clocks` and `candidates` with those after this one. Returns their number, below a block at the end."""
    own_registers()
    drawn, count = w.candidates, 0
    fill(w.lanes, drawn, _STOP, _BLOCK)
    while count < _BLOCK:
        clock += exponential_of(drawn[_STOP + count], w.stream)
        if not clock < m.hazards[m.stops]:
            break
        w.clocks[count], count = clock, count + 1
    for k in range(count):
        stop = int64(m.guide[int64(w.clocks[k] * m.guide_scale)])
        stop += m.hazards[stop + 1] <= w.clocks[k]
        while rarely(m.hazards[stop + 1] <= w.clocks[k]):
            stop += 1
        drawn[_STOP + k] = stop
    fill(w.lanes, drawn, _CHOICE, count)
    fill(w.lanes, drawn, _LUCK, count)
    for k in range(count):
        mark, entry = int64(drawn[_CHOICE + k] >> uint64(2)) + 1, 0
        first, column = int64(drawn[_STOP + k]) * m.row_length, 0
        while True:
            entry, column = entry + count_below((load(m.thresholds, first + column),), mark), opaque(column + WIDTH)
            if column == m.row_length:
                break
        choice = uint64(m.choices[entry])
        at, luck = place_candidate(m, choice, drawn[_LUCK + k])
        drawn[k], drawn[_CHOICE + k], drawn[_LUCK + k] = at, choice, luck
    return count


@subroutine
def _die(m: Model, w: Work, out: Output, at: int, stop: int, clock: float) -> None:
    own_registers()
    start, end = m.stop_time[stop - 1] if stop else 0.0, m.stop_time[stop]
    share = (clock - m.hazards[stop]) / (m.hazards[stop + 1] - m.hazards[stop])
    kill(m, w, at // m.stride, min(start + share * (end - start), end))
    _change_all(m, w, out, m.next_sample[stop])


@subroutine
def trajectory(m: Model, w: Work, out: Output, index: int) -> int:
    """The number of events, or -1 if told to stop."""
    own_registers()
    for column in range(m.width):
        w.rows[column] = 0
    _change_all(m, w, out, 0)
    events, kept, count, drawn = 0, 0 if index < out.kept else out.samples, _BLOCK, w.candidates
    w.clocks[_BLOCK - 1] = 0.0
    while count == _BLOCK:
        count = _draw(m, w, w.clocks[_BLOCK - 1])
        for k in range(count):
            at, choice, sample = int64(drawn[k]), drawn[_CHOICE + k], m.next_sample[int64(drawn[_STOP + k])]
            if rarely(kept < sample):
                keep_samples(m, out, index, kept, sample, w.rows, 0)
                kept = sample
            fired, dies = attempt(m, w, at, choice, drawn[_LUCK + k], True)
            events += fired
            if dies:
                _die(m, w, out, at, int64(drawn[_STOP + k]), w.clocks[k])
                continue
            place = (8 * at + int64(m.rules[(int64(choice) & 255) + TALLY])) * m.most_changes
            end = place + m.most_changes
            while place < end:
                _change(m, w, out, sample, m.changes[place] >> 2, uint64(((m.changes[place] & 3) - 1) & -fired))
                place = opaque(place + 1)
    if kept < out.samples:
        keep_samples(m, out, index, kept, out.samples, w.rows, 0)
    out.progress[0] = index + 1
    return -1 if read_flag(out.stop) else events


@inline
def accumulate(m: Model, out: Output) -> None:
    """Turn a batch's summed differences into sums."""
    for k in range(m.width, out.samples * m.width):
        out.total[k] += out.total[k - m.width]
        out.squares[k] += out.squares[k - m.width]
