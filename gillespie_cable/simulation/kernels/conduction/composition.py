"""Composition and rejection (Slepoy, Thompson and Plimpton, 2008), with conduction as a group of its own.

This is `nfold` with no list: every site of the row has a place, and a candidate that cannot fire is rejected. That
takes half the instructions of thinning, so it pays wherever conduction is not nearly blocked.
"""

from typing import Any

import numpy as np
from numpy import uint8, uint64

from ....jit.compilation import kernel, subroutine
from ....jit.intrinsics import as_uint8, int64, multiply, offset, opaque, own_registers, rarely
from ....jit.structs import Fields, Int64s
from ..state.rules import Rules
from ..state.sites import FIRST_TALLY, FULL_TALLY, LEVEL, spill
from . import nfold, places
from .places import Places, Served, advance_by, follow_nothing, stopped_by_death


class Composition(Places):
    tally: int  # the row's byte in a site
    first: int  # the first word of the row's first site
    places: int
    masks: Int64s  # `nfold.allowed_levels`, with -1 for 1


@subroutine
def _try(c: Composition, k: int, count: int, others: int, room: int, chance: int) -> tuple[int, int]:
    """Try candidates from k on, up to one of the other rows'. Returns the next, and the events.

    Some processors let no load pass a store of unknown address. So each pick is made early, from values in registers.
    """
    own_registers()
    stride, tally, events = opaque(c.sites.stride), opaque(c.tally), 0
    first, last, k = offset(c.sites.words, opaque(c.first)), offset(c.random, count), k - count
    place, rest = multiply(last[k], uint64(others + room))
    while k < 0 and int64(place) < room:
        further, left_out, k = int64(place) * stride, int64(rest >> uint64(2)) >= chance, k + 1
        place, rest = multiply(last[k], uint64(others + room))
        if rarely(left_out):
            continue
        site = offset(first, further)
        fires = opaque(c.masks[2 * (site[0] & LEVEL)] & c.masks[2 * (site[stride] & LEVEL) + 1])
        fired = int64(as_uint8(site)[tally]) - fires
        site[0], site[stride], as_uint8(site)[tally] = site[0] + fires, site[stride] - fires, uint8(fired)
        events -= fires
        if rarely(fired > FULL_TALLY):
            spill(c.sites, 8 * (c.first + further) + tally, FULL_TALLY + 1)
    return count + k, events


@kernel
def advance(c: Composition) -> Any:
    return advance_by(c, _try, follow_nothing, c.places, False)


def suits(rules: Rules, served: Served) -> bool:
    """Whether what `nfold.listed_row` found moves one electron forward, in an unbroken run that no death stops."""
    channel, sites = rules.rows[served.numbers[0]].row.channel, np.flatnonzero(served.member[rules.group])
    unbroken = int(np.ptp(sites)) < len(sites)
    return (channel.heem, channel.leem) == (-1, 1) and unbroken and not stopped_by_death(rules, served.numbers[0])


def fields(rules: Rules, served: Served) -> Fields:
    """Of `Composition`."""
    return places.fields(rules, served) | {
        "tally": FIRST_TALLY + served.slots[0],
        "first": served.member[rules.group].argmax() * rules.stride,
        "places": served.sites,
        "masks": -nfold.allowed_levels(rules, served).astype(int),
    }
