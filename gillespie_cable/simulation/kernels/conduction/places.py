"""What the methods for conduction share: one row has places of its own, and the other rows are thinned.

The other rows get enough further places to cover their bound. Every place then gets candidates at one rate, whatever
the state, so no clock is kept, as in thinning.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import uint64

from ....jit.compilation import inline
from ....jit.intrinsics import int64, multiply, offset, rarely
from ....jit.structs import Fields, Struct, UInt64s, VariableInt, Zeros
from ....support.arrays import Array
from ..state.rules import Rules
from ..state.sites import FIRED, KILLS, REJECTED, UNDECIDED, WORD_SHIFT, Sites, attempt, attempt_quickly, kill
from ..state.streams import bits, fill, order_statistic, poisson
from ..state.surroundings import Clock, pass_time
from ..thinning.candidates import Table, candidate_of, up_to_date

CERTAIN = 2.0**62  # a chance of 1
BLOCK = 256  # candidates drawn at a time


class Places(Struct):
    sites: Sites
    clock: Clock
    table: Table  # of the other rows
    stream: UInt64s
    generators: UInt64s
    random: UInt64s
    place: int  # of the row's rate, which is the same at all the sites that are served
    length: VariableInt  # of a list, if the method keeps one


@dataclass(frozen=True, eq=False)
class Served:
    """The rows that get places of their own, and by group whether they do there."""

    numbers: tuple[int, ...]
    slots: list[int]
    member: Array
    sites: int
    candidates: float  # the rate that thinning would need for them, at most

    @classmethod
    def where_alike(cls, rules: Rules, peak_rate: Array, *numbers: int) -> "Served":
        """In the groups that give these rows one rate, and of such sets the one with the most candidates."""
        cable, rows = rules.cable, [rules.rows[number].row for number in numbers]
        slots = [row.slot for row in rows]
        series = (
            rules.by_slot(cable.constant)[:, slots] * len(cable.series) + rules.by_slot(cable.environment)[:, slots]
        )
        eligible = (rules.kind == rows[0].channel.site) & (series == series[:, :1]).all(axis=1)
        bounds = peak_rate[:, slots].sum(axis=1) * rules.group_size * eligible
        alike = np.unique(series[:, 0], return_inverse=True)[1]
        totals = np.bincount(alike, bounds)
        member = (alike == totals.argmax()) & (bounds > 0)
        return cls(numbers, slots, member, int(rules.group_size[member].sum()), float(totals.max()))

    def others(self, active: Array) -> Array:
        """Those of the active groups and slots that are left to thinning."""
        others = active.copy()
        others[np.flatnonzero(self.member)[:, None], self.slots] = False
        return others

    def place(self, rules: Rules) -> int:
        return int(self.member.argmax()) * rules.slots + self.slots[0]


@inline
def _try_other(p: Any) -> tuple[Any, Any]:
    """A candidate of the other rows: its first word, and the outcome."""
    s, word = p.sites, offset(p.random, BLOCK)
    word[0] = bits(p.stream)
    word[0] = candidate = candidate_of(p.table, word, p.stream)
    accepted = UNDECIDED if s.graph else attempt_quickly(s, word, s.joint)
    return candidate >> WORD_SHIFT, attempt(s, candidate, p.stream) if rarely(
        accepted == UNDECIDED
    ) else -accepted * FIRED


@inline
def follow_nothing(p: Any, at: int) -> None:
    pass


@inline
def advance_by(p: Any, try_from: Any, follow: Any, room: int, listing: bool) -> Any:
    """Simulate on from the clock's time, with so many places for the row. Returns the number of events.

    `try_from` tries the row's candidates, and `follow` gets the first word of each site that another row may change.
    """
    clock, bound, rate = p.clock, up_to_date(p.table), p.table.rates.rates[p.place]
    each = max(rate, bound * 2.0**-30)  # the rate of a place
    others = math.ceil(bound / each) if bound > 0 else 0
    listed_chance = int(rate / each * CERTAIN) if rate > 0 else 0
    other_chance = int(bound / each / others * CERTAIN) if others else 0
    step = min(
        clock.until - clock.elapsed,
        (min(clock.effort, 32 * (others + room)) if listing else clock.effort) / (each * (others + room)),
    )
    total, events = poisson(p.stream, each * (others + room) * step), 0
    for done in range(0, total, BLOCK):
        count, k = min(total - done, BLOCK), 0
        fill(p.generators, p.random, 0, count)
        while k < count:
            k, fired = try_from(p, k, count, others, room, listed_chance)
            at, outcome = 0, REJECTED
            if k < count and p.length <= room:
                if int64(multiply(p.random[k], uint64(others + room))[1] >> uint64(2)) < other_chance:
                    at, outcome = _try_other(p)
                    follow(p, at)
                k += 1
            events += fired + (outcome != REJECTED)
            if rarely(outcome == KILLS or p.length > room):
                pass_time(clock, step * order_statistic(p.stream, done + k, total))
                if outcome == KILLS:
                    kill(p.sites, at, clock.start + clock.elapsed)
                return events
    pass_time(clock, step)
    return events


def stopped_by_death(rules: Rules, number: int) -> bool:
    return rules.rows[number].row.channel.needs_life and any(row.channel.lethal for row in rules.cable.rows)


def fields(rules: Rules, served: Served) -> Fields:
    """Of `Places`."""
    return {"random": Zeros(BLOCK + 1), "place": served.place(rules)}
