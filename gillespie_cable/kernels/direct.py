"""Gillespie's direct method, over a 16-ary tree of the sites' rates.

A channel's weight is its rate times `scale`, rounded up to an integer. Integer sums take differences without
drift, and the levels of the tree need not wait for each other. The rounding is undone exactly: a pick that
lands on a weight's last unit, its sliver, is an event only with the chance that the true rate fills that unit.
Slivers matter only where rates span some 15 orders of magnitude, and then the scale follows the rates.
"""

import math
from typing import Any

from numpy import uint64

from .intrinsics import Pointer, four_registers, int64, multiply_high, opaque, prefetch, rarely
from .jit import inline, subroutine
from .layout import DEAD, FAN, HERE, JOINT, NEXT, RULE, TABLE, Model, Work
from .sites import joint_place, kill, levels_at, tally
from .streams import bits, copy_state, exponential, uniform
from .vectors import WIDTH, count_up_to, last, load, round_up, running_sum, store

_CAPACITY = 2.0**62  # of the tree


@subroutine
def _rate(m: Model, w: Work, site: int, slot: int) -> float:
    at, group = site * m.stride, w.group[site]
    rate: float = w.rates[group * m.slots + slot]
    if rate > 0:
        for lane, level in enumerate(levels_at(w, at, m.stride)):
            rate *= m.factors[m.first_factor[group] + (4 * level + lane) * m.slots + slot]
        rule = m.first_rule[group] + slot * RULE
        if m.rules[rule + JOINT]:
            rate *= m.joint_factors[int64(m.rules[rule + TABLE]) + joint_place(m, w, at, rule)]
    return rate


@subroutine
def _reweigh_slowly(m: Model, w: Work, site: int, scale: float) -> tuple[int, bool]:
    """`_reweigh` for extreme rates, one at a time. Also returns whether the scale still holds them."""
    old, total = w.sums[(site + 1) * m.slots - 1], 0
    for slot in range(m.slots):
        rate = _rate(m, w, site, slot)
        if (rate * scale + total) * m.sites > _CAPACITY:
            return 0, False
        total += max(math.ceil(rate * scale), int(rate > 0))
        w.sums[site * m.slots + slot] = total
    return total - old, True


@inline
def _reweigh(m: Model, w: Work, site: int, scale: float, narrow: bool) -> Any:
    """Store the running sums of a site's weights, and return the change of their total.

    `narrow` is a constant in each call: one vector holds the channels, and no factor is joint.
    """
    slots, stride = (WIDTH, 2) if narrow else (m.slots, m.stride)
    group = int64(w.group[site])
    heem, iecp, atp, leem = levels_at(w, site * stride, stride)
    rates, first, factors, base = w.rates, group * slots, m.factors, m.first_factor[group]
    if not narrow and m.joint_rules:
        for k in range(0, slots, WIDTH):
            store(w.scratch, k, load(rates, first + k))
        for slot in range(m.rule_count[group]):
            rule = m.first_rule[group] + slot * RULE
            if m.rules[rule + JOINT]:
                w.scratch[slot] *= m.joint_factors[
                    int64(m.rules[rule + TABLE]) + joint_place(m, w, site * stride, rule)
                ]
        rates, first = w.scratch, int64(0)
    old, total, k = w.sums[(site + 1) * slots - 1], 0, 0
    while True:
        outer = load(factors, base + 4 * heem * slots + k) * load(factors, base + (4 * leem + 3) * slots + k)
        inner = load(rates, first + k) * scale * load(factors, base + (4 * iecp + 1) * slots + k)
        sums = running_sum(round_up(inner * load(factors, base + (4 * atp + 2) * slots + k) * outer)) + total
        store(w.sums, site * slots + k, sums)
        total = last(sums)
        if narrow or k + WIDTH == slots:
            return total - old
        k = opaque(k + WIDTH)


@inline
def _add(m: Model, w: Work, tier: int, child: int, change: int) -> None:
    """A node holds, for each child, the total weight of those before it."""
    while tier < m.depth:
        node, mask = m.tier[tier] + (child & -FAN), (child & (FAN - 1)) * FAN
        for k in (0, WIDTH):
            store(w.tree, node + k, load(w.tree, node + k) + (load(m.later, mask + k) & change))
        child >>= 4
        tier = opaque(tier + 1)


@inline
def refresh(m: Model, w: Work, site: int, scale: float) -> tuple[int, bool]:
    """Bring one site up to date. Returns the change in the total, and whether the scale still holds it."""
    if m.plain and scale == m.scale:
        change, fits = _reweigh(m, w, site, scale, False), True
    else:
        change, fits = _reweigh_slowly(m, w, site, scale)
    _add(m, w, 0, site, change)
    return change, fits


@inline
def rebuild(m: Model, w: Work, scale: float) -> tuple[int, float]:
    """The total weight, and the scale at which it fits: the one asked for, or else the safe one."""
    while True:
        for node in range(m.nodes):
            w.tree[node] = 0
        total, fits = 0, True
        for site in range(m.sites):
            w.sums[(site + 1) * m.slots - 1] = 0
            change, holds = refresh(m, w, site, scale)
            total, fits = total + change, fits and holds
        if fits:
            return total, scale
        scale = m.scale


@subroutine
def finer_scale(m: Model, w: Work) -> float:
    """A scale that suits the present rates, with room for them to grow."""
    highest = 0.0
    for site in range(m.sites):
        for slot in range(m.slots):
            highest = max(highest, _rate(m, w, site, slot))
    return max(2.0 ** min(46 - math.frexp(highest)[1] - math.frexp(m.sites)[1], 1000), m.scale)


@inline
def _refresh_around(m: Model, w: Work, site: int, scale: float, narrow: bool, heem: int, leem: int) -> Any:
    """A site, and each neighbour that feels the change of their pool from the level given."""
    stride = 2 if narrow else m.stride
    new_heem, _, _, new_leem = levels_at(w, site * stride, stride)
    total = _reweigh(m, w, site, scale, narrow)
    _add(m, w, 0, site, total)
    felt = (m.leem_class[heem] != m.leem_class[new_heem]) + 2 * (m.heem_class[leem] != m.heem_class[new_leem])
    while felt:
        near = site + 1 - 2 * (felt & 1)
        change = _reweigh(m, w, near, scale, narrow)
        _add(m, w, 0, near, change)
        total, felt = total + change, opaque(felt & (felt - 1))
    return total


@inline
def _find(m: Model, w: Work, mark: int) -> tuple[int, int]:
    """The site that holds this unit of weight, and the unit's number within it."""
    site, tier = 0, m.depth
    while True:
        tier = opaque(tier - 1)
        node = m.tier[tier] + site * FAN
        child = count_up_to(load(w.tree, node), mark) + count_up_to(load(w.tree, node + WIDTH), mark) - 1
        site, mark = site * FAN + child, mark - w.tree[node + child]
        if tier == 0:
            return site, mark


@inline
def _correct(m: Model, w: Work, stream: Pointer, site: int, total: int, slots: int, coming: int) -> int:
    """The unit of weight to pick next, or -1 if the pick made before the last event can stand.

    That event changed three sites at most, which get their present share of the picks. Otherwise the early pick is
    right if it missed them, since the other sites' weights are what they were.
    """
    changed = w.sums[site * slots - 1] + w.sums[(site + 1) * slots - 1] + w.sums[(site + 2) * slots - 1]
    mark: int = int64(multiply_high(bits(stream), uint64(total)))
    if not rarely((mark < changed) | (uint64(coming - site + 1) < uint64(3))):
        return -1
    before, child, tier = 0, site - 1, 0
    while tier < m.depth:
        before, child, tier = before + w.tree[m.tier[tier] + child], child >> 4, opaque(tier + 1)
    return int(mark + (before if mark < changed else -changed if mark - changed < before else 0))


@inline
def _advance(
    m: Model,
    w: Work,
    start: float,
    span: float,
    elapsed: float,
    hazard: float,
    total: int,
    scale: float,
    limit: int,
    narrow: bool,
) -> tuple[float, float, int, int, int]:
    stream = four_registers()
    copy_state(w.stream, stream)
    slots, stride = (WIDTH, 2) if narrow else (m.slots, m.stride)
    quantum, picks, slivers = 1 / scale, 0, 0
    coming, coming_mark, redo = 0, 0, int64(multiply_high(bits(stream), uint64(total)))
    usual = narrow or (m.plain and scale == m.scale)
    while picks < limit:
        rate = total * quantum
        ahead = rate * (span - elapsed)
        if not ahead > hazard:
            elapsed, hazard = span, hazard - ahead
            break
        elapsed = min(elapsed + hazard / rate, span)
        hazard = exponential(stream)
        picks += 1

        site, mark = _find(m, w, redo) if redo >= 0 else (coming, coming_mark)
        # The next pick is made early, so that it and its loads from memory overlap with this event.
        coming, coming_mark = _find(m, w, int64(multiply_high(bits(stream), uint64(total))))
        redo = -1
        for near in (coming - 1, coming, coming + 1):
            prefetch(w.sums, near * slots)
        prefetch(w.words, coming * stride)
        prefetch(w.group, coming)

        slot, k = count_up_to(load(w.sums, site * slots), mark), WIDTH
        while not narrow and k < slots:
            slot, k = slot + count_up_to(load(w.sums, site * slots + k), mark), opaque(k + WIDTH)
        if rarely(mark + 1 == w.sums[site * slots + slot]):
            whole = mark - (w.sums[site * slots + slot - 1] if slot else 0)
            if not uniform(stream) < _rate(m, w, site, slot) * scale - whole:
                slivers += 1
                limit = picks if slivers > m.sites else limit
                continue

        at, rule = site * stride, m.first_rule[w.group[site]] + slot * RULE
        heem, _, _, leem = levels_at(w, at, stride)
        if rarely(m.rules[rule + HERE] == DEAD):
            kill(m, w, site, start + elapsed)
        else:
            w.words[at] += m.rules[rule + HERE]
            w.words[at + stride] += m.rules[rule + NEXT]
            tally(m, w, at, slot + 8, 1)

        if usual:
            total += _refresh_around(m, w, site, scale, narrow, heem, leem)
        else:
            fits = True
            for near in range(site - 1, site + 2):
                change, holds = _reweigh_slowly(m, w, near, scale)
                _add(m, w, 0, near, change)
                total, fits = total + change, fits and holds
            if not fits:
                total = -1
                break
        redo = _correct(m, w, stream, site, total, slots, coming)
    copy_state(stream, w.stream)
    return elapsed, hazard, total, picks - slivers, slivers


@inline
def advance(
    m: Model, w: Work, start: float, span: float, elapsed: float, hazard: float, total: int, scale: float, limit: int
) -> tuple[float, float, int, int, int]:
    """Make up to `limit` picks between `start + elapsed` and `start + span`.

    `hazard` is what is left of a unit exponential, so a switch or a sample costs no random number.
    Returns elapsed, hazard, the total weight (-1 if the scale is too large), events and slivers.
    """
    ahead = total / scale * (span - elapsed)
    if ahead < hazard:  # as below, but spares the many empty stretches of a quiet cell the set-up
        return span, hazard - ahead, total, 0, 0
    if m.plain and scale == m.scale and m.slots == WIDTH and not m.joint_rules:
        return _advance(m, w, start, span, elapsed, hazard, total, scale, limit, True)
    return _advance(m, w, start, span, elapsed, hazard, total, scale, limit, False)
