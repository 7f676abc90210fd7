"""Thinning: candidates arrive at each channel's highest rate, and are accepted at the state factor.

While the surroundings hold still the candidates do not depend on the state. Their number is one Poisson
draw, no clock is kept, and they are drawn in blocks from an alias table over runs of like sites and rows.
Each of the two choices gets 64 random bits, so a row 10^12 times rarer than another keeps its own rate.
"""

from typing import Any

from numpy import uint64

from .intrinsics import int64, opaque, prefetch, rarely
from .jit import inline
from .layout import AHEAD, CANDIDATES, DEAD, FORBIDDEN, HERE, LEVEL, NEXT, RULE, TABLE, TALLY, Model, Work
from .sites import joint_place, kill, tally
from .streams import gamma, poisson, vector_bits
from .vectors import WIDTH, load, store

_RULE, _LUCK = CANDIDATES + AHEAD, 2 * CANDIDATES + AHEAD  # where these start in `candidates`
_LOW = 0xFFFF_FFFF
_ONES = uint64(0x0001_0001_0001_0001)
_SIGNS = uint64(0x8000_8000_8000_8000)


@inline
def rebuild(m: Model, w: Work) -> tuple[int, float]:
    """Vose's alias table. Returns its size and the rate of candidates.

    An entry is a threshold and two choices, each a rule (8 bits), a run's length (24) and its first word (32).
    """
    size, bound = 0, 0.0
    for run in range(m.runs):
        first, length, group = m.run[3 * run], m.run[3 * run + 1], m.run[3 * run + 2]
        for slot in range(m.rule_count[group]):
            share = w.rates[group * m.slots + slot] * length
            if share > 0:
                choice = (m.first_rule[group] + slot * RULE) | length << 8 | (first * m.stride) << 32
                w.alias[3 * size], w.alias[3 * size + 1], w.alias[3 * size + 2] = 0, choice, choice
                w.shares[size] = share
                bound += share
                size += 1
    poor, rich = 0, size  # two stacks, from the ends of one array
    for entry in range(size):
        w.shares[entry] = w.shares[entry] / bound * size
        if w.shares[entry] < 1:
            w.queue[poor] = entry
            poor += 1
        else:
            rich -= 1
            w.queue[rich] = entry
    while poor > 0 and rich < size:
        entry, donor = w.queue[poor - 1], w.queue[rich]
        w.alias[3 * entry] = uint64(w.shares[entry] * 2.0**64)
        w.alias[3 * entry + 1] = w.alias[3 * donor + 2]
        w.shares[donor] -= 1 - w.shares[entry]
        if w.shares[donor] < 1:
            w.queue[poor - 1] = donor
            rich += 1
        else:
            poor -= 1
    return size, bound


@inline
def _split(words: Any, count: Any) -> tuple[Any, Any]:
    """Words as fractions, times a count below 2^32: a uniform whole number, and the rest, which is uniform too."""
    low = (words & _LOW) * count
    high = (words >> 32) * count + (low >> 32)
    return high >> 32, (high << 32) | (low & _LOW)


@inline
def _draw(m: Model, w: Work, size: int, count: int) -> None:
    """Fill `candidates` with each one's word, rule and luck."""
    out, step = w.candidates, (m.spacing * m.stride) & _LOW
    for k in range(0, count, WIDTH):
        entry, rest = _split(vector_bits(w.lanes, 0), size & _LOW)
        store(out, k, entry + entry + entry)
        store(out, _LUCK + k, rest)
    for k in range(-(-count // WIDTH) * WIDTH):
        entry = int64(out[k])
        out[k] = w.alias[entry + 1 + int64(out[_LUCK + k] < w.alias[entry])]
    for k in range(0, count, WIDTH):
        choice = load(out, k)
        member, rest = _split(vector_bits(w.lanes, 1), (choice >> 8) & 0xFFFFFF)
        store(out, k, (choice >> 32) + member * step)
        store(out, _RULE + k, choice & 255)
        store(out, _LUCK + k, rest >> 1)


@inline
def _apply(m: Model, w: Work, k: int, count: int, general: bool) -> tuple[int, Any]:
    """Try candidates from k on, up to a death. Returns where it stopped, and the events before that.

    `general` is a constant in each call, so a cable with no deaths or joint factors pays for neither.
    """
    events, stride = 0, m.stride
    while k < count:
        at, rule = int64(w.candidates[k]), int64(w.candidates[_RULE + k])
        prefetch(w.words, int64(w.candidates[k + AHEAD]))
        here, after = w.words[at], w.words[at + stride]
        luck = w.candidates[_LUCK + k] | (here & DEAD) if general else w.candidates[_LUCK + k]
        if general and m.joint_rules:
            place = joint_place(m, w, at, rule)
        else:
            place = int64(w.levels[4 * at + int64(m.rules[rule + LEVEL])])
        # A lane of `gap` is zero where a level forbids the row. Masks stand for branches, which would mispredict.
        gap = (here | after << uint64(48)) ^ m.rules[rule + FORBIDDEN]
        blocked = (gap - _ONES) & ~gap & _SIGNS
        luck |= blocked | (uint64(0) - blocked)  # sets the top bit, which no odds can beat
        accept = uint64(opaque(-int64(luck < m.odds[int64(m.rules[rule + TABLE]) + place])))
        change = m.rules[rule + HERE] & accept
        if general and rarely(change == DEAD):
            break
        w.words[at] = here + change
        w.words[at + stride] = after + (m.rules[rule + NEXT] & accept)
        tally(m, w, at, int64(m.rules[rule + TALLY]), -int64(accept))
        events -= int64(accept)
        k += 1
    return k, events


@inline
def advance(m: Model, w: Work, start: float, span: float, size: int, bound: float) -> int:
    """Simulate `span` from `start`, and return the number of events."""
    candidates = poisson(w.stream, bound * span)
    events = done = timed = 0
    end = start + span
    while done < candidates:
        count = min(candidates - done, CANDIDATES)
        _draw(m, w, size, count)
        for k in range(min(count, AHEAD)):
            prefetch(w.words, int64(w.candidates[k]))
        k = 0
        while True:
            k, accepted = _apply(m, w, k, count, True) if m.joint_rules or m.mortal else _apply(m, w, k, count, False)
            events += accepted
            if k == count:
                break
            # A death needs a time: an order statistic of the candidates since the last one that got a time.
            rank = done + k + 1
            before, after = gamma(w.stream, float(rank - timed)), gamma(w.stream, float(candidates - rank + 1))
            start, timed = start + (end - start) * (before / (before + after)), rank
            kill(m, w, int64(w.candidates[k]) // m.stride, start)
            events += 1
            k += 1
        done += count
    return events
