"""Gillespie's direct method, over a 16-ary tree of the sites' total rates.

A site's weight is its rate times `scale`, rounded up to an integer. Integer sums take differences without
drift, and the levels of the tree need not wait for each other. The rounding is undone exactly: a pick that
lands in the added sliver is no event. Slivers matter only where rates span some 15 orders of magnitude, and
then the scale is raised until a weight outgrows it.
"""

from typing import Any

from numpy import float64, int64, uint64

from .intrinsics import BLOCK, FAN, accumulate_products, add_after, count_up_to, first_above, four_registers, multiply_high
from .jit import inline
from .layout import DEAD, HERE, JOINT, NEXT, RULE, TABLE, Model, Work
from .sites import joint_place, kill, levels_at, tally
from .streams import bits, copy_state, exponential, uniform

CAPACITY = 2.0**62  # of the tree


@inline
def _rate(m: Model, w: Work, site: int) -> float:
    """The site's total rate. Its channels' running sums are left in `sums`."""
    at, group = site * m.stride, int64(w.group[site])
    heem, iecp, atp, leem = levels_at(m, w, at)
    slots = m.slots
    a, b = m.lanes[4 * group] + heem * slots, m.lanes[4 * group + 1] + iecp * slots
    c, d = m.lanes[4 * group + 2] + atp * slots, m.lanes[4 * group + 3] + leem * slots
    rates, first = w.rates, group * slots
    if m.joint_rules:
        for slot in range(slots):
            w.scratch[slot] = rates[first + slot]
        for slot in range(m.rule_count[group]):
            rule = m.first_rule[group] + slot * RULE
            if m.rules[rule + JOINT]:
                w.scratch[slot] *= m.joint_factors[int64(m.rules[rule + TABLE]) + joint_place(m, w, at, rule)]
        rates, first = w.scratch, int64(0)
    total: float = accumulate_products((w.sums, site * slots), (rates, first), (m.factors, a, b, c, d))
    k = BLOCK
    while k < slots:
        factors = (m.factors, a + k, b + k, c + k, d + k)
        part = accumulate_products((w.sums, site * slots + k), (rates, first + k), factors)
        w.sums[m.sites * slots + site * (slots // BLOCK) + k // BLOCK] = total
        total += part
        k += BLOCK
    return total


@inline
def _reweigh(w: Work, site: int, rate: float, scale: float) -> Any:
    """Store the site's weight, and return its change."""
    weight = int64(rate * scale) + (rate > 0)
    change = weight - w.weights[site]
    w.weights[site] = weight
    return change


@inline
def _add(m: Model, w: Work, tier: int, child: int, change: int) -> None:
    while tier < m.depth:
        add_after(w.tree, m.tier[tier] + (child & -FAN), child & (FAN - 1), change)
        child >>= 4
        tier += 1


@inline
def refresh(m: Model, w: Work, site: int, scale: float) -> Any:
    """Bring one site up to date. Returns the change in the total, and whether the scale still holds it."""
    rate = _rate(m, w, site)
    if rate * scale * m.sites > CAPACITY:
        return 0, False
    change = _reweigh(w, site, rate, scale)
    _add(m, w, 0, site, change)
    return change, True


@inline
def rebuild(m: Model, w: Work, scale: float) -> tuple[int, float]:
    """The total weight, and the scale at which it fits: the one asked for, or else the safe one."""
    while True:
        for node in range(m.nodes):
            w.tree[node] = 0
        total, fits = 0, True
        for site in range(m.sites):
            w.weights[site] = 0
            change, holds = refresh(m, w, site, scale)
            total, fits = total + change, fits and holds
        if fits:
            return total, scale
        scale = m.scale


@inline
def advance(
    m: Model, w: Work, start: float, span: float, elapsed: float, hazard: float, total: int, scale: float, limit: int
) -> tuple[float, float, int, int, int]:
    """Make up to `limit` picks between `start + elapsed` and `start + span`.

    `hazard` is what is left of a unit exponential, so a switch or a sample costs no random number.
    Returns elapsed, hazard, the total weight (-1 if the scale is too large), events and slivers.
    """
    stream = four_registers()
    copy_state(w.stream, stream)
    quantum, ceiling = 1 / scale, CAPACITY / m.sites / scale
    events = slivers = 0
    while events + slivers < limit:
        rate = total * quantum
        ahead = rate * (span - elapsed)
        if not ahead > hazard:
            elapsed, hazard = span, hazard - ahead if ahead > 0 else hazard
            break
        elapsed = min(elapsed + hazard / rate, span)
        hazard = exponential(stream)

        mark, site, tier = int64(multiply_high(bits(stream), uint64(total))), 0, m.depth
        while tier:
            tier -= 1
            node = m.tier[tier] + site * FAN
            child = count_up_to(w.tree, node, mark) - 1
            mark -= w.tree[node + child]
            site = site * FAN + child

        point = uniform(stream) * quantum * float64(w.weights[site])
        slot = first_above(w.sums, site * m.slots, point)
        k = BLOCK
        while slot == k and k < m.slots:
            before = w.sums[m.sites * m.slots + site * (m.slots // BLOCK) + k // BLOCK]
            slot += first_above(w.sums, site * m.slots + k, max(point - before, 0.0))
            k += BLOCK
        if slot == m.slots:
            slivers += 1
            continue

        events += 1
        at, rule = site * m.stride, m.first_rule[w.group[site]] + slot * RULE
        if m.rules[rule + HERE] == DEAD:
            kill(m, w, site, start + elapsed)
        else:
            w.words[at] += m.rules[rule + HERE]
            w.words[at + m.stride] += m.rules[rule + NEXT]
            tally(m, w, at, slot + 8, 1)

        own, left, right = _rate(m, w, site), _rate(m, w, site - 1), _rate(m, w, site + 1)
        if own > ceiling or left > ceiling or right > ceiling:
            total = -1
            break
        a, b, c = _reweigh(w, site - 1, left, scale), _reweigh(w, site, own, scale), _reweigh(w, site + 1, right, scale)
        total += a + b + c
        child = site & (FAN - 1)
        if 0 < child < FAN - 1:  # all three under one node
            add_after(w.tree, site - child, child - 1, a)
            add_after(w.tree, site - child, child, b)
            add_after(w.tree, site - child, child + 1, c)
            _add(m, w, 1, site >> 4, a + b + c)
        else:
            _add(m, w, 0, site - 1, a)
            _add(m, w, 0, site, b)
            _add(m, w, 0, site + 1, c)
    copy_state(stream, w.stream)
    return elapsed, hazard, total, events, slivers
