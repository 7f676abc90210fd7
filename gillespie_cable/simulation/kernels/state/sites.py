"""The state of a cable or a film, and what every method does to a site.

A site is `stride` 64-bit words. The first holds three 16-bit levels: the pool before the site, iecp and atp. A dead
cell's iecp is one above its capacity, so that death is just another level in the tables. The other words are one-byte
event tallies that spill into `counts`, so an event touches one cache line however long the cable is. An idle site
pads each end.

In a chain the pool after a site is the next site's. In a graph the pools follow the last site, a site's first word
holds none, and a last word says where its two are. `Sites.graph` is `Fixed`, so neither pays for the other.

A rule is a row of the channel table: a header, then for each level four 16-bit thresholds, one for each pool. The
AND of a site's four is 0 where the row cannot fire, and otherwise its state factor to 15 bits, as an odd number.
"""

from typing import Any

from numpy import uint8, uint16

from ....jit.compilation import inline, subroutine
from ....jit.intrinsics import Pointer, as_uint8, as_uint16, as_uint32, assume, int64, offset, opaque, rarely
from ....jit.structs import Fixed, Float64s, Int32s, Int64s, Struct, UInt16s, VariableInt
from .streams import uniform

LEVEL = 0xFFFF  # the mask of one level
IECP_SHIFT, ATP_SHIFT = 16, 32
MARK_SHIFT = 48
LISTED = 1 << MARK_SHIFT  # the n-fold way's mark on a site
FIRST_TALLY = 8  # its byte in a site
FULL_TALLY = 255  # a lethal row's starts here, so that its event takes the rare branch of a spill

# The header of a rule.
HERE = 0  # what to add to the site's word
NEXT = 1  # what to add to the next site's word; in a graph, to the leem and to the heem, in 16 bits each
LETHAL = 2
FIRST_FACTOR = 3  # where its state factor starts in `factors`
STRIDES = 4  # of that table, for each of the four pools
HEADER = 8

# A candidate is one word: an odd 16-bit draw, its row's number and tally in a byte each, and its site's first word.
DRAW, ROW_SHIFT, TALLY_SHIFT, WORD_SHIFT = 0xFFFF, 16, 24, 32
DRAW_STEPS = 2**15
REJECTED, FIRED, KILLS, UNDECIDED = range(4)

Levels = tuple[int, int, int, int]


class Sites(Struct):
    graph: Fixed
    count: int
    cell_site: Int32s  # a graph's cells are in another order than its sites
    site_cell: Int32s
    first_pool: int  # of a graph, among the words' 16-bit levels
    pools: int
    spacing: int  # sites from one cell to the next
    stride: int
    slots: int  # rows of a site, rounded up to whole vectors
    dead: int  # the iecp of a dead cell
    time_unit: float  # seconds; below 1 only where rates would overflow
    rules: Int64s
    rule_length: int
    factors: Float64s  # scaled to a peak of 1
    thresholds: UInt16s  # the same to 15 bits
    joint: int  # whether any factor depends on several pools, and so is not in its rule
    words: Int64s
    counts: Int64s
    spilled: VariableInt  # whether `counts` holds anything
    death_time: Float64s


@inline
def levels(here: int, after: int) -> Levels:
    """heem, iecp, atp and leem, from the first words of a site and of the next."""
    return here & LEVEL, (here >> IECP_SHIFT) & LEVEL, (here >> ATP_SHIFT) & LEVEL, after & LEVEL


@inline
def pools_of(s: Sites, at: int) -> tuple[Any, Any]:
    """In a graph, the places of a site's heem and leem among the words' 16-bit levels."""
    wiring = as_uint32(offset(s.words, at + s.stride - 1))
    return int64(wiring[0]), int64(wiring[1])


@inline
def words_at(s: Sites, at: int) -> tuple[Any, Any]:
    """What `levels` takes, for the site with this first word."""
    if s.graph:
        heem, leem = pools_of(s, at)
        return s.words[at] | int64(as_uint16(s.words)[heem]), int64(as_uint16(s.words)[leem])
    return s.words[at], s.words[at + s.stride]


@inline
def levels_at(s: Sites, at: int) -> Levels:
    here, after = words_at(s, at)
    return levels(here, after)


@inline
def site_of(s: Sites, cell: int) -> Any:
    return int64(s.cell_site[cell]) if s.graph else 2 + cell * s.spacing


@inline
def tally_of(s: Sites, site: int, slot: int) -> Any:
    return as_uint8(s.words)[8 * site * s.stride + FIRST_TALLY + slot]


@inline
def count(s: Sites, site: int, slot: int) -> Any:
    """A row's events at a site so far."""
    return tally_of(s, site, slot) + (s.counts[site * s.slots + slot] if s.spilled else 0)


@inline
def unpack(s: Sites, candidate: int) -> tuple[int, int, Pointer]:
    """A candidate's first word, the byte of its tally among all the words, and its rule."""
    at, row = candidate >> WORD_SHIFT, (candidate >> ROW_SHIFT) & 0xFF
    return at, 8 * at + ((candidate >> TALLY_SHIFT) & 0xFF), offset(s.rules, row * s.rule_length)


@inline
def factor_place(rule: Pointer, state: Levels) -> Any:
    heem, iecp, atp, leem = state
    inner = iecp * rule[STRIDES + 1] + atp * rule[STRIDES + 2]
    return rule[FIRST_FACTOR] + heem * rule[STRIDES] + inner + leem * rule[STRIDES + 3]


@inline
def threshold(s: Sites, rule: Pointer, state: Levels, joint: Any) -> Any:
    """A draw below this is accepted. One that equals it is a tie, which needs more random bits."""
    heem, iecp, atp, leem = state
    table = as_uint16(offset(rule, HEADER))
    limit = (table[4 * heem] & table[4 * iecp + 1]) & (table[4 * atp + 2] & table[4 * leem + 3])
    return int64(limit & s.thresholds[factor_place(rule, state)] if joint else limit)


@inline
def state_factor(s: Sites, at: int, rule: Pointer) -> Any:
    state = levels_at(s, at)
    return s.factors[factor_place(rule, state)] if threshold(s, rule, state, False) else 0.0


@inline
def count_event(tallies: Pointer, tally: int) -> Any:
    """Returns whether the tally was full, and must `spill`."""
    before = int64(tallies[tally])
    tallies[tally] = uint8(before + 1)
    return before == FULL_TALLY


@inline
def spill(s: Sites, tally: int, events: int) -> None:
    """Add events that a tally has no room for. It is known by its byte among all the words."""
    s.counts[tally // (8 * s.stride) * (s.slots - 8 * s.stride) + tally - FIRST_TALLY] += events
    s.spilled = 1


@inline
def count_events(s: Sites, tally: int, events: int) -> None:
    """Of a row that is not lethal."""
    total = int64(as_uint8(s.words)[tally]) + events
    as_uint8(s.words)[tally] = uint8(total)
    if total > FULL_TALLY:
        spill(s, tally, total & ~FULL_TALLY)


@inline
def fire(s: Sites, at: int, tally: int, rule: Pointer) -> Any:
    """Make an event and count it. Returns whether it is a death, which the caller must then `kill` with its time."""
    s.words[at] += rule[HERE]
    if s.graph:
        pools, steps, (heem, leem) = as_uint16(s.words), as_uint16(offset(rule, NEXT)), pools_of(s, at)
        pools[heem], pools[leem] = uint16(pools[heem] + steps[1]), uint16(pools[leem] + steps[0])
    else:
        s.words[at + s.stride] += rule[NEXT]
    if rarely(count_event(as_uint8(s.words), tally)):
        if rule[LETHAL]:
            return True
        spill(s, tally, FULL_TALLY + 1)
    return False


@subroutine
def attempt(s: Sites, candidate: int, stream: Pointer) -> int:
    """Accept a candidate at its state factor. Hot loops leave their rare cases to this."""
    at, tally, rule = unpack(s, candidate)
    limit, draw = threshold(s, rule, levels_at(s, at), s.joint), candidate & DRAW
    if draw > limit or (draw == limit and not uniform(stream) < state_factor(s, at, rule) * DRAW_STEPS - (limit >> 1)):
        return REJECTED
    return KILLS if fire(s, at, tally, rule) else FIRED


@inline
def _decide(s: Sites, candidate: Pointer, site: Pointer, state: Levels, joint: Any) -> tuple[Any, Pointer]:
    """The outcome of `attempt_quickly`, which is counted but not yet made, and the candidate's rule."""
    draw, rule = int64(as_uint16(candidate)[0]), offset(s.rules, as_uint8(candidate)[2] * s.rule_length)
    tally, limit = offset(as_uint8(site), int64(as_uint8(candidate)[3])), threshold(s, rule, state, joint)
    if rarely(draw == limit):
        return UNDECIDED, rule
    accepted = opaque(-int64(draw < limit))
    fired = int64(tally[0]) - accepted
    if rarely(fired > FULL_TALLY):
        return UNDECIDED, rule
    tally[0] = uint8(fired)
    assume(accepted <= 0)  # which spares the callers a test
    return accepted, rule


@inline
def attempt_quickly(s: Sites, candidate: Pointer, joint: Any) -> Any:
    """`attempt` in a chain, with a mask in place of branches, which would mispredict.

    Returns -1 for an event and 0 for none; or `UNDECIDED` at a tie, a spill or a death, having changed nothing.
    """
    site = offset(s.words, int64(as_uint32(candidate)[1]))
    here, after = site[0], site[s.stride]
    accepted, rule = _decide(s, candidate, site, levels(here, after), joint)
    if accepted != UNDECIDED:
        site[0], site[s.stride] = here + (rule[HERE] & accepted), after + (rule[NEXT] & accepted)
    return accepted


@inline
def attempt_between(s: Sites, candidate: Pointer, wiring: Pointer, joint: Any) -> Any:
    """`attempt_quickly` in a graph, given a copy of the site's last word."""
    site, pools = offset(s.words, int64(as_uint32(candidate)[1])), as_uint16(s.words)
    before, after = offset(pools, int64(as_uint32(wiring)[0])), offset(pools, int64(as_uint32(wiring)[1]))
    here, heem, leem = site[0], int64(before[0]), int64(after[0])
    _, iecp, atp, _ = levels(here, 0)
    accepted, rule = _decide(s, candidate, site, (heem, iecp, atp, leem), joint)
    if accepted != UNDECIDED:
        steps = rule[NEXT] & accepted
        site[0], before[0], after[0] = (
            here + (rule[HERE] & accepted),
            uint16(heem + (steps >> 16)),
            uint16(leem + steps),
        )
    return accepted


@inline
def kill(s: Sites, at: int, time: float) -> None:
    s.words[at] = (s.words[at] & (LEVEL | LISTED)) | (s.dead << IECP_SHIFT)
    site = at // s.stride
    s.death_time[int64(s.site_cell[site]) if s.graph else (site - 2) // s.spacing] = time * s.time_unit
