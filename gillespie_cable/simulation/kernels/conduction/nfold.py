"""The n-fold way (Bortz, Kalos and Lebowitz, 1975) for conduction, with thinning for the other rows.

One row with a constant factor, which only moves membrane electrons, has a list of the sites at which it can fire, so
that hardly a candidate is wasted on it. A site that can no longer fire stays listed until it is next picked.

The list is given a fixed room of `places`. One that outgrows it ends the step at the time of that candidate.
"""

from typing import Any

import numpy as np
from numpy import uint64

from ....jit.compilation import inline, kernel, subroutine
from ....jit.intrinsics import as_uint8, as_uint16, choose, int64, multiply, offset, opaque, own_registers, rarely
from ....jit.structs import Fields, Int32s, UInt16s, Zeros
from ....support.arrays import Array
from ..state.rules import Rules
from ..state.sites import (
    FIRST_TALLY,
    FULL_TALLY,
    LEVEL,
    LISTED,
    MARK_SHIFT,
    count_event,
    spill,
)
from . import places
from .places import Places, Served, advance_by

SPARE_ROOM = 8


class NFold(Places):
    group: Int32s
    member: Int32s  # by group, whether the list serves it
    tally: int  # the listed row's byte in a site
    here: int  # its effect
    next: int
    allows: UInt16s  # by level: whether it can fire with that heem, then with that leem
    dead: int  # the iecp at which it stops, if any
    listed: Int32s  # first words


@inline
def _can_fire(n: NFold, here: int, after: int) -> Any:
    return int64(n.allows[2 * (here & LEVEL)]) & n.allows[2 * (after & LEVEL) + 1]


@inline
def _joins(n: NFold, here: int, after: int) -> Any:
    """1 if a site can fire and is not marked, and else 0."""
    return opaque(_can_fire(n, here, after) & ~(here >> MARK_SHIFT))


@inline
def _enlist(n: NFold, at: int, length: int) -> Any:
    """List the site with this first word, if it can fire and is not marked. Returns the list's length."""
    words = n.sites.words
    joins = _joins(n, words[at], words[at + n.sites.stride])
    words[at], n.listed[length] = words[at] | joins * LISTED, at
    return length + joins


@inline
def _conduct(n: NFold, pick: int, length: int) -> tuple[Any, Any]:
    """Fire a listed site if it still can, and mend the list. Returns the events, 0 or 1, and the list's length.

    A site that the list serves is marked just while it is listed. One that leaves gives its place to the last. Both
    neighbours are written past the end, and the length then takes in those that join.
    """
    s, listed = n.sites, n.listed
    at, stride, last = int64(listed[pick]), s.stride, int64(listed[length - 1])
    site = offset(s.words, at)
    if rarely(not _can_fire(n, site[0], site[stride])) or rarely(as_uint16(site)[1] == n.dead):
        site[0], listed[pick] = site[0] & ~LISTED, last
        return 0, length - 1
    if rarely(count_event(as_uint8(site), n.tally)):
        spill(s, 8 * at + n.tally, FULL_TALLY + 1)
    before, here, after = site[-stride], site[0] + n.here, site[stride] + n.next
    left = _joins(n, before, here)
    site[-stride] = before | left * LISTED
    leaves = opaque(1 - _can_fire(n, here, after))
    site[0] = here - leaves * LISTED
    listed[pick], length = choose(leaves != 0, last, at), length - leaves
    right = _joins(n, after, site[2 * stride])
    site[stride] = after | right * LISTED
    listed[length], listed[length + left] = at - stride, at + stride
    return 1, length + left + right


@inline
def _follow(n: NFold, at: int) -> None:
    n.length = _enlist(n, at + n.sites.stride, _enlist(n, at, _enlist(n, at - n.sites.stride, n.length)))


@subroutine
def _try(n: NFold, k: int, count: int, others: int, room: int, chance: int) -> tuple[int, int]:
    """Try candidates from k on, up to one of the other rows' or a full list. Returns the next, and the events."""
    own_registers()
    length, events, all_places = n.length, 0, uint64(others + room)
    while k < count and length <= room:
        place, rest = multiply(n.random[k], all_places)
        if int64(place) < length and int64(rest >> uint64(2)) < chance:
            fired, length = _conduct(n, int64(place), length)
            events += fired
        elif int64(place) >= room:
            break
        k += 1
    n.length = length
    return k, events


@inline
def _mark_others(n: NFold) -> None:
    """Empty the list. A site that it does not serve is marked for good."""
    s, n.length = n.sites, 0
    for site in range(s.count):
        s.words[site * s.stride] = (s.words[site * s.stride] & ~LISTED) | LISTED * (1 - n.member[n.group[site]])


@inline
def _catch_up(n: NFold) -> None:
    s, clock = n.sites, n.clock
    if clock.stale:
        _mark_others(n)
    if clock.stale or clock.touched:
        at, last = (
            (0, (s.count - 1) * s.stride) if clock.stale else (clock.touched - s.stride, clock.touched + s.stride)
        )
        while at <= last:
            n.length, at = _enlist(n, at, n.length), opaque(at + s.stride)


@kernel
def advance(n: NFold) -> Any:
    _catch_up(n)
    return advance_by(n, _try, _follow, n.length + n.length // 16 + SPARE_ROOM, True)


def listed_row(rules: Rules, peak_rate: Array) -> Served | None:
    """The row of a chain that has the most to gain from a list."""
    found = []
    for number, one in enumerate(rules.rows):
        channel = one.row.channel
        if one.row.factor.size == 1 and channel.heem and channel.leem and not (channel.iecp or channel.atp):
            found.append(Served.where_alike(rules, peak_rate, number))
    return max((one for one in found if one.candidates and not rules.graph), key=lambda x: x.candidates, default=None)


def allowed_levels(rules: Rules, served: Served) -> Array:
    """By level: whether the row can fire with that heem, then with that leem."""
    return np.asarray(rules.rows[served.numbers[0]].by_level[:, [0, -1]] > 0).ravel()


def fields(rules: Rules, served: Served) -> Fields:
    """Of `NFold`, for what `listed_row` found."""
    row = rules.rows[served.numbers[0]].row
    return places.fields(rules, served) | {
        "group": rules.group,
        "member": served.member,
        "tally": FIRST_TALLY + row.slot,
        "here": row.channel.heem,
        "next": row.channel.leem,
        "allows": allowed_levels(rules, served),
        "dead": rules.dead if row.channel.needs_life else -1,
        "listed": Zeros(rules.sites + 2),
    }
