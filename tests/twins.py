"""Each simulation method in plain Python, with none of the kernels' tables or packing. Read these first.

A twin takes a compiled cable or film and returns the state at its last sample time.
"""

import bisect
import functools
import itertools
import math


@functools.cache
def _peak(row):
    return float(row.factor.max())


class State:
    """Site s joins the two `pools` numbered `ends[s]`. `units[layer]` is the medium's donor and acceptor."""

    def __init__(self, cable):
        self.cable, self.ends, self.pools = cable, cable.site_pools.tolist(), cable.pool_initial.tolist()
        self.iecp, self.atp = cable.site_initial.T.tolist()
        self.alive = [True] * cable.sites
        self.pairs = [(site, row) for site in range(cable.sites) for row in cable.rows_at(site)]
        if medium := cable.medium:
            start = [medium.substances[x].initial if x in medium.substances else 0 for x in ("donor", "acceptor")]
            self.units, self.layer = [list(start) for _ in range(medium.layers)], cable.site_layer.tolist()

    @property
    def heem(self):
        return [self.pools[heem] for heem, _ in self.ends]

    def factor(self, site, row):
        heem, leem = self.ends[site]
        levels = (self.pools[heem], self.iecp[site], self.atp[site], self.pools[leem])
        return _look_up(row.factor, row.condition, levels) if self.alive[site] or not row.channel.needs_life else 0

    def constant(self, rates, site, row):
        return rates[self.cable.group[site], row.slot]

    def bounds(self, rates, pairs):
        return [self.constant(rates, site, row) * _peak(row) for site, row in pairs]

    def fire(self, site, row):
        channel, (heem, leem) = row.channel, self.ends[site]
        self.pools[heem] += channel.heem
        self.pools[leem] += channel.leem
        self.alive[site] &= not channel.lethal
        self.iecp[site] = (self.iecp[site] + channel.iecp) * self.alive[site]
        self.atp[site] = (self.atp[site] + channel.atp) * self.alive[site]
        for axis, step in enumerate(row.coupling.effect if row.coupling else ()):
            self.units[self.layer[site]][axis] += step

    def has_room(self, layer, row):
        capacity = {one.axis: one.capacity for one in self.cable.medium.substances.values()}
        return row.gives is None or self.units[layer + row.gives][row.axis] < capacity[row.axis]

    def move(self, layer, row):
        self.units[layer][row.axis] -= row.takes
        self.units[layer + (row.gives or 0)][row.axis] += row.gives is not None

    def attempt(self, site, row, random):
        accepted = random.random() * _peak(row) < self.factor(site, row)
        if accepted:
            self.fire(site, row)
        return accepted


def _look_up(table, condition, levels):
    if all(level in span for level, span in zip(levels, condition, strict=True)):
        return table[tuple(level if size > 1 else 0 for level, size in zip(levels, table.shape, strict=True))]
    return 0


def _wait(rate, random):
    return random.expovariate(rate) if rate > 0 else math.inf


def direct(cable, random, scale=4):
    """Rates are rounded up to whole units, and a pick of a row's last unit fires only as far as the rate fills it."""
    state = State(cable)
    for time, end, rates in cable.stretches(cable.time[-1]):
        while True:
            scaled = [state.constant(rates, *pair) * state.factor(*pair) * scale for pair in state.pairs]
            sums = list(itertools.accumulate(map(math.ceil, scaled), initial=0))
            if (time := time + _wait(sums[-1] / scale, random)) > end:
                break
            unit = random.randrange(sums[-1])
            k = bisect.bisect_right(sums, unit) - 1
            if random.random() < scaled[k] - (unit - sums[k]):
                state.fire(*state.pairs[k])
    return state


def direct_in_a_graph(cable, random):
    """After an event only its own site is weighed again, and those on a pool whose level it has changed."""
    state = State(cable)
    for time, end, rates in cable.stretches(cable.time[-1]):
        weights = [state.constant(rates, *pair) * state.factor(*pair) for pair in state.pairs]
        while (time := time + _wait(sum(weights), random)) < end:
            site, row = random.choices(state.pairs, weights)[0]
            state.fire(site, row)
            steps = zip(state.ends[site], (row.channel.heem, row.channel.leem), strict=True)
            changed = {pool for pool, step in steps if step}
            for k, pair in enumerate(state.pairs):
                if pair[0] == site or changed.intersection(state.ends[pair[0]]):
                    weights[k] = state.constant(rates, *pair) * state.factor(*pair)
    return state


def _thin(state, pairs, rates, span, random):
    """Only the number and order of the candidates matter, so none is given a time."""
    bounds, count, hazard = state.bounds(rates, pairs), 0, random.expovariate(1)
    while hazard < sum(bounds) * span:  # a Poisson count
        count, hazard = count + 1, hazard + random.expovariate(1)
    for pair in random.choices(pairs, bounds, k=count) if count else ():
        state.attempt(*pair, random)


def thinning(cable, random):
    state = State(cable)
    for start, end, rates in cable.stretches(cable.time[-1]):
        _thin(state, state.pairs, rates, end - start, random)
    return state


def blocks(cable, random):
    """Every other site is a seam. A block is thinned only when one of its seams has a candidate, and at the end."""
    state = State(cable)
    at = [[pair for pair in state.pairs if pair[0] == site] for site in range(cable.sites)]
    for start, end, rates in cable.stretches(cable.time[-1]):
        reached = dict.fromkeys(range(0, cable.sites, 2), start)
        due = {seam: start + _wait(sum(state.bounds(rates, at[seam])), random) for seam in range(1, cable.sites, 2)}
        while ready := [k for k, t in due.items() if t < min(end, due.get(k - 2, end), due.get(k + 2, end))]:
            seam = ready[0]
            for block in reached.keys() & {seam - 1, seam + 1}:
                _thin(state, at[block], rates, due[seam] - reached[block], random)
                reached[block] = due[seam]
            bounds = state.bounds(rates, at[seam])
            state.attempt(*random.choices(at[seam], bounds)[0], random)
            due[seam] += _wait(sum(bounds), random)
        for block, time in reached.items():
            _thin(state, at[block], rates, end - time, random)
    return state


def rescaled(cable, random):
    """Candidates arrive at rate 1 on the clock of the cumulative hazard, which skips every quiet stretch."""
    state = State(cable)
    stretches = [
        (end - start, state.bounds(rates, state.pairs)) for start, end, rates in cable.stretches(cable.time[-1])
    ]
    hazards, hazard = list(itertools.accumulate(span * sum(bounds) for span, bounds in stretches)), 0.0
    while (hazard := hazard + random.expovariate(1)) < hazards[-1]:
        _, bounds = stretches[bisect.bisect_right(hazards, hazard)]
        state.attempt(*random.choices(state.pairs, bounds)[0], random)
    return state


def nfold(cable, random):
    """Conduction gets candidates only at listed sites, which leave the list when a pick finds them idle."""
    state = State(cable)
    conducting = {site: row for site, row in state.pairs if row.channel.name == "conduction"}
    others = [(site, row) for site, row in state.pairs if row.channel.name != "conduction"]
    listed = {site for site, row in conducting.items() if state.factor(site, row)}
    for time, end, rates in cable.stretches(cable.time[-1]):
        while True:
            pairs = others + [(site, conducting[site]) for site in sorted(listed)]
            bounds = state.bounds(rates, pairs)
            if (time := time + _wait(sum(bounds), random)) > end:
                break
            site, row = random.choices(pairs, bounds)[0]
            if state.attempt(site, row, random):
                listed |= {
                    near
                    for near in (site - 1, site, site + 1)
                    if near in conducting and state.factor(near, conducting[near])
                }
            elif row is conducting.get(site):
                listed.remove(site)
    return state


def composition(cable, random):
    """A candidate is first given to conduction or to the rest, and conduction's then needs only a site."""
    state = State(cable)
    conducting, others = ([x for x in state.pairs if (x[1].channel.name == "conduction") == own] for own in (1, 0))
    for time, end, rates in cable.stretches(cable.time[-1]):
        own, bounds = len(conducting) * state.constant(rates, *conducting[0]), state.bounds(rates, others)
        while (time := time + _wait(own + sum(bounds), random)) < end:
            if random.random() * (own + sum(bounds)) >= own:
                state.attempt(*random.choices(others, bounds)[0], random)
            elif state.factor(*(pair := random.choice(conducting))):
                state.fire(*pair)
    return state


def stirring(cable, random):
    """A candidate of the wire swaps the contents of one carrier of each of a cell's pools."""
    state, carriers = State(cable), cable.capacity[0]
    wire = [(site, row) for site, row in state.pairs if row.channel.name == "redox.forward"]
    others = [(site, row) for site, row in state.pairs if not row.channel.name.startswith("redox.")]
    for time, end, rates in cable.stretches(cable.time[-1]):
        bounds = state.bounds(rates, wire + others)
        while (time := time + _wait(sum(bounds), random)) < end:
            if (k := random.choices(range(len(bounds)), bounds)[0]) >= len(wire):
                state.attempt(*others[k - len(wire)], random)
                continue
            heem, leem = state.ends[wire[k][0]]
            step = (random.randrange(carriers) < state.pools[heem]) - (random.randrange(carriers) < state.pools[leem])
            state.pools[heem] -= step
            state.pools[leem] += step
    return state


def _medium_weights(state, moves, coupled, values):
    """Of each row of transport in each layer, and of each coupled row in each cell at its highest state factor."""
    weights = [values[row.series] * (state.units[layer][row.axis] if row.takes else 1) for layer, row in moves]
    return weights + [
        bound * _look_up(row.coupling.factor, row.coupling.condition, state.units[state.layer[site]])
        for bound, (site, row) in zip(state.bounds(state.cable.rates(values), coupled), coupled, strict=True)
    ]


def tracking(cable, random):
    """The medium and the cable each draw a wait from their true rates, and the shorter one ends in an event."""
    state = State(cable)
    coupled, own = ([pair for pair in state.pairs if bool(pair[1].coupling) == flag] for flag in (True, False))
    moves = [(layer, row) for row in cable.transport for layer in row.layers]
    for time, end, values in cable.values_by_stretch(cable.time[-1]):
        while True:
            shares = [state.has_room(*move) for move in moves] + [state.factor(x, y) / _peak(y) for x, y in coupled]
            medium = [a * b for a, b in zip(_medium_weights(state, moves, coupled, values), shares, strict=True)]
            cells = [state.constant(cable.rates(values), *pair) * state.factor(*pair) for pair in own]
            waits = _wait(sum(medium), random), _wait(sum(cells), random)
            if (time := time + min(waits)) > end:
                break
            if waits[1] < waits[0]:
                state.fire(*random.choices(own, cells)[0])
            elif (k := random.choices(range(len(medium)), medium)[0]) < len(moves):
                state.move(*moves[k])
            else:
                state.fire(*coupled[k - len(moves)])
    return state


def layers(cable, random):
    """The medium runs ahead by the direct method, and the cable catches up whenever it picks a cell's row."""
    state = State(cable)
    coupled, own = ([pair for pair in state.pairs if bool(pair[1].coupling) == flag] for flag in (True, False))
    moves = [(layer, row) for row in cable.transport for layer in row.layers]
    for time, end, values in cable.values_by_stretch(cable.time[-1]):
        rates, reached = cable.rates(values), time
        while True:
            weights = _medium_weights(state, moves, coupled, values)
            if (time := time + _wait(sum(weights), random)) > end:
                break
            if (k := random.choices(range(len(weights)), weights)[0]) >= len(moves):
                _thin(state, own, rates, time - reached, random)
                state.attempt(*coupled[k - len(moves)], random)
                reached = time
            elif state.has_room(*moves[k]):
                state.move(*moves[k])
        _thin(state, own, rates, end - reached, random)
    return state
