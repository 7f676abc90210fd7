"""Which cells a zone covers, and which settings each cell ends up with."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import CableError, warn

Settings = dict[str, Any]


def fill_defaults(settings: Settings, table: str, **defaults: float) -> None:
    """So that a fit can start from any of a table's numbers."""
    for name, value in defaults.items():
        settings.setdefault(f"{table}.{name}", value)


@dataclass(frozen=True)
class Zone:
    cells: slice | Array
    settings: Settings


def everywhere(settings: Settings, zones: Sequence[Zone]) -> list[tuple[str, Settings]]:
    """The scenario's own settings and each zone's, with the words that open a message about them."""
    return [("", settings), *((f"zone {k}: ", zone.settings) for k, zone in enumerate(zones, 1))]


def place(settings: Settings, strata: int, stratum: Array | None, label: str) -> Zone:
    """`stratum` is a film's, by cell. A cable's strata are its cells."""
    if sum(key in settings for key in ("span", "cells", "members")) != 1:
        raise CableError('needs either span = [from, to] or cells = "from:to", and not both, or else members = [...]')
    if "members" in settings:
        cells = strata if stratum is None else len(stratum)
        if (last := max(settings["members"])) >= cells:
            raise CableError(f"members has cell {last}, but the cells are 0 to {cells - 1}")
        return Zone(np.unique(settings["members"]), settings)
    if "span" in settings:
        edges: list[Any] = [
            bisect.bisect_left(range(strata), x, key=lambda i: (i + 0.5) / strata) for x in settings["span"]
        ]
    else:
        edges = [int(part) if part.strip() else None for part in settings["cells"].split(":")]
    chosen = slice(*edges)
    if stratum is None:
        zone, empty = Zone(chosen, settings), not range(strata)[chosen]
    else:
        inside = np.zeros(strata, bool)
        inside[chosen] = True
        zone, empty = Zone(np.flatnonzero(inside[stratum]), settings), not inside[stratum].any()
    if empty and "span" in settings:
        whole = f"a cable of {strata}" if stratum is None else f"a film of {strata} strata"
        warn(f"{label}: span {settings['span']} holds no cell of {whole}")
    elif empty:
        among = "the cells" if stratum is None else "the cells in strata"
        raise CableError(f"cells is {settings['cells']!r}, which holds none of {among} 0 to {strata - 1}")
    return zone


def partition(base: Settings, zones: Sequence[Zone], cells: int, keys: Sequence[str]) -> tuple[Array, list[Settings]]:
    """Sort the cells into groups that take these keys from the same zones.

    Returns each cell's group and each group's settings.
    """

    def winners(key: str) -> Array:
        winner = np.zeros(cells, np.int32)
        for number, zone in enumerate(zones, 1):
            if key in zone.settings:
                winner[zone.cells] = number
        return winner

    contested = [key for key in keys if any(key in zone.settings for zone in zones)]
    edge = np.zeros(cells, bool)
    edge[0] = True
    for key in contested:
        edge[1:] |= np.diff(winners(key)) != 0
    starts = np.flatnonzero(edge)
    group = np.zeros(len(starts), np.int64)
    for key in contested:
        group = np.unique(group * (len(zones) + 1) + winners(key)[starts], return_inverse=True)[1]
    examples = starts[np.unique(group, return_index=True)[1]]
    settings = [{key: base.get(key, 0.0) for key in keys} for _ in examples]
    for key in contested:
        for values, number in zip(settings, winners(key)[examples].tolist(), strict=True):
            if number:
                values[key] = zones[number - 1].settings[key]
    return np.repeat(group.astype(np.int32), np.diff(starts, append=cells)), settings
