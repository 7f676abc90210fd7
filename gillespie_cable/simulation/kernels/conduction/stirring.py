"""A wire that runs both ways, as stirring (Harris's graphical construction).

Electrons hop forward at a rate times heem × (Q − leem) / Q², and back at that rate times leem × (Q − heem) / Q². That
is the same as swapping, at that rate, the contents of a random carrier of each pool. So one candidate serves both rows,
and it needs no table and no branch. Each site has a place that names its two pools, in a chain as in a graph.
"""

import itertools
import math
from typing import Any

import numpy as np
from numpy import uint16, uint64

from ....jit.compilation import inline, kernel, subroutine
from ....jit.intrinsics import Pointer, as_uint16, as_uint32, int64, multiply, offset, opaque, own_registers, rarely
from ....jit.structs import Fields, Fixed, UInt32s, UInt64s, VariableInt, Zeros
from ....jit.vectors import WIDTH, count_below, lesser_halves, load, store
from ....model.channels import Site
from ....support.arrays import Array
from ..state.rules import Rules, Tabulated
from ..state.sites import FIRST_TALLY, count_events
from ..state.streams import bits
from . import places
from .places import BLOCK, CERTAIN, Places, Served, advance_by, follow_nothing, stopped_by_death

_ROUNDING = 1e-14  # of a law that is the wire's, written in another order
_HALF = 2**32 - 1
_OFF = 2**16 - 1  # a carrier that no pool has filled
_AFRESH = _HALF  # in place of a place
_PLACE, _FIRST, _SECOND, _SWAPS = range(0, 4 * (BLOCK + WIDTH), BLOCK + WIDTH)  # where each starts in `swaps`
_HOP = 2**32 + 1  # masks a step to 1 in its lower half for either hop, and in its upper half for a hop back


class Stirring(Places):
    places: int
    carriers: int  # Q
    pools: UInt32s  # by place, where its heem and its leem are among the words' 16-bit levels
    swaps: UInt64s  # a block's places, first carriers and second carriers, each in a word's upper half
    counted: Fixed  # whether results count the hops, which the rest is for
    hops: UInt64s  # by place, those not yet in its tallies; a store whose address waited for the step would be slow
    tallies: UInt32s  # by place, the forward row's byte among all the words
    backward: int  # from there to the other row's
    brief: VariableInt  # whether this call has fewer candidates than there are places


@subroutine
def _draw(c: Stirring, count: int, all_places: int, least_rest: int) -> None:
    """Turn random words into swaps, a vector at a time.

    One half of a word gives the place, and the other both carriers, unless what is left of either shows that it is
    one of the few that would bias them (Brackett-Rozinsky and Lemire, 2024).
    """
    own_registers()
    random, swaps, many, each = c.random, c.swaps, all_places & _HALF, c.carriers & _HALF
    of_places = of_carriers = load(random, 0) | -1
    for k in range(0, count, WIDTH):
        place, first = (load(random, k) >> 32) * many, (load(random, k) & _HALF) * each
        second = (first & _HALF) * each
        store(swaps, _PLACE + k, place)
        store(swaps, _FIRST + k, first)
        store(swaps, _SECOND + k, second)
        of_places, of_carriers = lesser_halves(of_places, place), lesser_halves(of_carriers, second)
    least = 2**32 % all_places
    if rarely(count_below((of_places & _HALF,), least) + count_below((of_carriers & _HALF,), least_rest) > 0):
        for k in range(count):
            if int64(swaps[_PLACE + k]) & _HALF < least or int64(swaps[_SECOND + k]) & _HALF < least_rest:
                swaps[_PLACE + k] = _AFRESH << 32


@inline
def _upper(swap: Pointer, part: int) -> Any:
    return as_uint32(swap)[2 * part + 1]


@subroutine
def _swap(c: Stirring, start: int, end: int) -> tuple[int, int]:
    """Make swaps up to the first that has no place of the wire. Returns that, and the events not left in `hops`."""
    own_registers()
    levels, last, k, events = as_uint16(c.sites.words), offset(c.swaps, end), start - end, 0
    places, pools, hops, hop = c.places, c.pools, c.hops, opaque(_HOP)
    while k < 0:
        swap = offset(last, k)
        place = int64(_upper(swap, _PLACE))
        if rarely(place >= places):
            break
        heem, leem = offset(levels, int64(pools[2 * place])), offset(levels, int64(pools[2 * place + 1]))
        before, after = heem[0], leem[0]
        step = int64(_upper(swap, _FIRST) < before) - int64(_upper(swap, _SECOND) < after)
        heem[0], leem[0], k = uint16(before - step), uint16(after + step), k + 1
        if c.counted:
            hops[place] += uint64(step & hop)
        else:
            events += step & 1
    return end + k, events


@inline
def _count_hops(c: Stirring, place: int) -> Any:
    hops, c.hops[place] = int64(c.hops[place]), 0
    count_events(c.sites, int64(c.tallies[place]), (hops & _HALF) - (hops >> 32))
    count_events(c.sites, int64(c.tallies[place]) + c.backward, hops >> 32)
    return hops & _HALF


@inline
def _below(c: Stirring, limit: int) -> Any:
    return int64(multiply(bits(c.stream), uint64(limit))[0])


@subroutine
def _try(c: Stirring, k: int, count: int, others: int, room: int, chance: int) -> tuple[int, int]:
    """Try candidates from k on, up to one of the other rows'. Returns the next, and the events."""
    if k == 0:  # where the chance is below 1, every swap is drawn afresh
        _draw(c, count, others + room, 2**32 % (c.carriers * c.carriers) if chance == int(CERTAIN) else 2**32)
    start, events = k, 0
    while True:
        k, fired = _swap(c, k, count)
        events += fired
        if k == count or _upper(offset(c.swaps, k), _PLACE) != _AFRESH:
            break
        off = _OFF * (int64(bits(c.stream) >> uint64(2)) >= chance)
        c.swaps[_PLACE + k] = _below(c, others + room) << 32
        c.swaps[_FIRST + k], c.swaps[_SECOND + k] = (
            (_below(c, c.carriers) | off) << 32,
            (_below(c, c.carriers) | off) << 32,
        )
    for made in range(start, k if c.counted and c.brief else start):
        events += _count_hops(c, int64(_upper(offset(c.swaps, made), _PLACE)))
    c.random[k] = bits(c.stream)  # which decides on that candidate
    return k, events


@kernel
def advance(c: Stirring) -> Any:
    clock = c.clock
    c.brief = clock.effort < c.places or c.table.rates.rates[c.place] * (clock.until - clock.elapsed) < 1
    events = advance_by(c, _try, follow_nothing, c.places, False)
    for place in range(c.places if c.counted and not c.brief else 0):
        events += _count_hops(c, place)
    return events


def _hops(rules: Rules, one: Tabulated, step: int) -> bool:
    """Whether a row moves one electron this way, from any full carrier to any empty one, and does nothing else."""
    row, channel, (carriers, _, _, other) = one.row, one.row.channel, rules.cable.capacity
    if channel.site is not Site.CELL or channel.effect != (-step, 0, 0, step) or channel.lethal or row.coupling:
        return False
    if carriers != other or row.condition[1:3] != tuple(range(top + 1) for top in rules.cable.capacity[1:3]):
        return False
    if row.factor.shape[1:3] != (1, 1) or (carriers > 1 and not one.joint):
        return False
    full = np.arange(carriers + 1) / carriers
    wire = np.outer(full, full[::-1]) if step > 0 else np.outer(full[::-1], full)
    own = one.factor[:, 0, 0] * np.outer(*(one.by_level[: carriers + 1, axis] > 0 for axis in (0, -1)))
    return bool(np.allclose(own, wire, rtol=_ROUNDING, atol=0))


def wire(rules: Rules, peak_rate: Array) -> Served | None:
    """The pair of rows that has the most to gain from stirring. They are known by what they do."""
    ways = [
        [k for k, one in enumerate(rules.rows) if _hops(rules, one, step) and not stopped_by_death(rules, k)]
        for step in (1, -1)
    ]
    found = [
        Served.where_alike(rules, peak_rate, *pair)
        for pair in itertools.product(*ways)
        if math.isclose(*(rules.rows[k].row.factor.max() for k in pair), rel_tol=_ROUNDING)
    ]
    return max((one for one in found if one.candidates), key=lambda one: one.candidates, default=None)


def fields(rules: Rules, served: Served) -> Fields:
    """Of `Stirring`, for what `wire` found."""
    sites = np.flatnonzero(served.member[rules.group])
    counted = any(rules.rows[number].row.channel.count for number in served.numbers)
    return places.fields(rules, served) | {
        "places": len(sites),
        "carriers": rules.cable.capacity[0],
        "pools": rules.pools()[sites].astype(np.uint32).ravel(),
        "swaps": Zeros(_SWAPS),
        "counted": counted,
        "hops": Zeros(len(sites) * counted),
        "tallies": (8 * sites * rules.stride + FIRST_TALLY + served.slots[0]).astype(np.uint32) if counted else (),
        "backward": served.slots[1] - served.slots[0],
    }
