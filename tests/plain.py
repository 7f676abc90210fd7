"""The model a second time, in plain Python and with no code from the package, to test the package against.

It takes a scenario's tables, with constant rates and surroundings and no zones or laws.
"""

import functools
import random
from collections import Counter

import numpy as np


def start(tables):
    """A cell is (iecp, atp), or None once dead. Pool i lies before cell i."""
    cells, initial = tables["cable"]["cells"], tables["initial"]
    return ((initial["iecp"], initial["atp"]),) * cells, (initial["membrane"],) * (cells + 1)


def jumps(tables, state):
    """Each possible event as (name, rate, next state)."""
    (cells, pools), rates, electrodes = state, tables["rates"], tables["electrodes"]
    M, N, Q = (tables["capacity"][name] for name in ("iecp", "atp", "membrane"))
    donor, acceptor = tables["environment"]["donor"], tables["environment"]["acceptor"]
    for i, cell in enumerate(cells):
        if cell is None:
            continue
        (m, n), high, low = cell, pools[i], pools[i + 1]
        adp = 1 - n / N
        for name, possible, factor, after, new_pools in [
            ("uptake_base", m < M, donor, (m + 1, n), (high, low)),
            ("uptake", m < M, (1 - m / M) * donor, (m + 1, n), (high, low)),
            ("conventional_aerobic", m > 0 and n < N, adp * acceptor, (m - 1, n + 1), (high, low)),
            ("conventional_anaerobic", m > 0 and n < N and low < Q, adp, (m - 1, n + 1), (high, low + 1)),
            ("unconventional_aerobic", high > 0 and n < N, adp * acceptor, (m, n + 1), (high - 1, low)),
            ("unconventional_anaerobic", high > 0 and n < N and low < Q, adp, (m, n + 1), (high - 1, low + 1)),
            ("consumption", n > 0, donor, (m, n - 1), (high, low)),
            ("maintenance", n > 0, 1, (m, n - 1), (high, low)),
            ("conduction", high > 0 and low < Q, 1, (m, n), (high - 1, low + 1)),
            ("flaring", high > 0, acceptor, (m, n), (high - 1, low)),
            ("death", True, 1, None, (high, low)),
            ("starvation_death", n == 0, 1, None, (high, low)),
        ]:
            if possible and (rate := rates.get(name, 0) * factor) > 0:
                yield name, rate, ((*cells[:i], after, *cells[i + 1 :]), (*pools[:i], *new_pools, *pools[i + 2 :]))
    if pools[0] < Q and electrodes["source"]:
        yield "source", electrodes["source"], (cells, (pools[0] + 1, *pools[1:]))
    if pools[-1] > 0 and electrodes["sink"]:
        yield "sink", electrodes["sink"], (cells, (*pools[:-1], pools[-1] - 1))


def gillespie(tables, duration, trajectories, seed):
    """How often each state is the last."""
    generator, ends = random.Random(seed), Counter()
    events_of = functools.cache(lambda state: list(jumps(tables, state)))
    for _ in range(trajectories):
        state, time = start(tables), 0.0
        while events := events_of(state):
            rates = [rate for _, rate, _ in events]
            time += generator.expovariate(sum(rates))
            if time > duration:
                break
            state = generator.choices(events, rates)[0][2]
        ends[state] += 1
    return ends


def generator(tables):
    """The reachable states, the start first, and the matrix of rates between them."""
    states, number, entries = [start(tables)], {start(tables): 0}, []
    for state in states:
        for _, rate, after in jumps(tables, state):
            if after not in number:
                number[after] = len(states)
                states.append(after)
            entries.append((number[state], number[after], rate))
    matrix = np.zeros((len(states), len(states)))
    for source, target, rate in entries:
        matrix[source, target] += rate
    return states, matrix - np.diag(matrix.sum(axis=1))


def levels(states):
    """Each level by state and cell."""
    inner = np.array([[cell or (0, 0) for cell in cells] for cells, _ in states])
    pools = np.array([pools for _, pools in states])
    alive = np.array([[cell is not None for cell in cells] for cells, _ in states])
    return {"iecp": inner[..., 0], "atp": inner[..., 1], "heem": pools[:, :-1], "leem": pools[:, 1:], "alive": alive}
