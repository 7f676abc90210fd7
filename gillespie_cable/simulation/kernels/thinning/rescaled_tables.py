"""What `rescaled` needs beforehand: the surroundings at every stop, and what each event does to a sample."""

import numpy as np

from ....jit.structs import Fields, Zeros
from ....jit.vectors import WIDTH
from ....model.channels import POOLS
from ....support.arrays import Array
from ..state.rules import Rules
from ..state.sites import FIRST_TALLY, WORD_SHIFT
from . import candidates
from .rescaled import BLOCK

_LARGEST_TABLE = 2**21  # words, of the shares and of a trajectory's samples
_MOST_ENTRIES = 256  # a candidate's row is found by a linear search
_MOST_SITES = 2000
_MOST_CANDIDATES = 2**20  # on average; then a batch's squares of counts need no carries
_SMALL_CHARGE = 4  # of one event; up to this, neither do those of the charge
_GUIDES = 4  # for each stop


def fields(rules: Rules, stops: Fields, width: int, most_candidates: float) -> Fields | None:
    """Most of `Rescaled`, or None if the cable is too large or too busy for it, or is no chain."""
    cable, peak, count = rules.cable, rules.own_peaks, stops["stops"]
    if cable.medium or rules.graph or rules.sites > _MOST_SITES:
        return None
    place, row, length, first = candidates.entries_of(rules, peak)
    row_length = -(-len(place) // WIDTH) * WIDTH
    if not 0 < len(place) <= _MOST_ENTRIES or count * max(row_length, width) > _LARGEST_TABLE:
        return None
    constant, environment = (rules.by_slot(table).ravel()[place] for table in (cable.constant, cable.environment))
    with np.errstate(all="ignore"):
        rates = _values(rules, stops, constant) * _values(rules, stops, environment) * peak.ravel()[place] * length
        bound = rates.sum(axis=1, keepdims=True)
        hazards = np.append(0, (bound[:, 0] * np.diff(stops["stop_time"], prepend=0)).cumsum())
    largest = max(1, *(abs(row.charge) / _SMALL_CHARGE for row in cable.rows))
    if not 1e-100 < hazards[-1] <= min(most_candidates, _MOST_CANDIDATES / largest):
        return None

    # Rounded one by one and summed as integers, so that a rare row keeps its own rate.
    shares = np.zeros((count, row_length), np.int64)
    shares[:, : len(place)] = np.rint(rates / np.where(bound > 0, bound, 1) * 2.0**62)
    shares[np.arange(count), shares.argmax(axis=1)] += 2**62 - shares.sum(axis=1)
    guide_scale = _GUIDES * count / hazards[-1]
    return {
        "stops": count,
        "stop_time": stops["stop_time"],
        "next_sample": np.append(0, (stops["stop_sample"] >= 0).cumsum()),
        "hazards": hazards,
        "guide_scale": float(guide_scale),
        "guide": hazards[1:].searchsorted((np.arange(_GUIDES * count + 1) - 1e-3) / guide_scale).astype(np.int32),
        "row_length": row_length,
        "shares": shares.cumsum(axis=1).ravel(),
        "entries": np.column_stack([rules.candidates()[row] + (first << WORD_SHIFT), length]).ravel(),
        **dict.fromkeys(("arrivals", "stop_of", "candidates", "accepted"), Zeros(BLOCK)),
        **dict.fromkeys(("random", "charges_at"), Zeros(2 * BLOCK)),
    }


def _values(rules: Rules, stops: Fields, series: Array) -> Array:
    """Each of the series on the way to each stop."""
    cable, made = rules.cable, np.append(0, stops["stop_switches"][:-1])
    values, switched = np.tile(cable.start_values[series], (len(made), 1)), cable.switch_series[: made[-1]]
    for number in np.intersect1d(series, switched):
        own = np.flatnonzero(switched == number)
        values[:, series == number] = np.append(cable.start_values[number], cable.switch_value[own])[
            own.searchsorted(made), None
        ]
    return values


def recording(rules: Rules, columns: dict[str, slice]) -> Fields:
    """The rest of `Rescaled`."""
    cable = rules.cable
    site, cell = np.arange(rules.sites + 1), np.full(rules.sites + 1, -1)
    cell[2 : 2 + cable.cells * cable.spacing : cable.spacing] = range(cable.cells)
    kind = np.pad(rules.kind[cable.group], (1, 2), constant_values=-1)
    # A column, its site, and the pool of the effect. A membrane pool is the heem of one site and the leem of another.
    seen_as = [(pool, 0, pool) for pool in POOLS] + [("leem", -1, "heem"), ("heem", 1, "leem")]
    changes = np.zeros((rules.sites + 1, 8 * rules.stride, len(seen_as) + 1, 2), np.int32)
    charges = np.zeros(changes.shape[:2], np.int64)
    for row in (row for row in cable.rows if row.factor.any()):
        own, name, of_row = site[kind == row.channel.site], row.channel.count, changes[:, FIRST_TALLY + row.slot]
        charges[own, FIRST_TALLY + row.slot] = row.charge
        for k, (column, shift, pool) in enumerate(one for one in seen_as if one[0] in columns):
            seen = own[cell[own + shift] >= 0]
            of_row[seen, k, 0], of_row[seen, k, 1] = (
                columns[column].start + cell[seen + shift],
                getattr(row.channel, pool),
            )
        if name in columns:
            of_row[own, -1, 0], of_row[own, -1, 1] = columns[name].start + cell[own].clip(0), row.channel.sign
    idle = changes[..., 1] == 0
    most = max(int((~idle).sum(axis=2).max()), 1)
    order = idle.argsort(axis=2, kind="stable")[..., :most, None]
    return {
        "most_changes": most,
        "changes": np.take_along_axis(changes, order, 2).ravel(),
        "charges": charges.ravel(),
        "present": Zeros(2 * max(place.stop for place in columns.values())),
    }
