"""A trajectory's samples, and what is kept of it.

A record has a row for each sample, with those of these that were asked for: iecp, atp, heem, leem, alive and the
channels' counts, each by cell, then each counted substance by layer, then the electrodes' net counts. The charge and
its step since the previous sample always come last. A total visits only the sites whose rows can add to it.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ....jit.compilation import inline, subroutine
from ....jit.intrinsics import Pointer, offset, opaque, own_registers
from ....jit.structs import Fields, Float64s, Int64s, Struct, UInt16s, UInt64s, VariableInt
from ....model.channels import ELECTRODES, LEVELS
from ....network.cable import Cable, Row
from ....storage.hdf5 import CHARGE, CHARGE_STEP
from ....support.arrays import Array
from .rules import Rules
from .sites import Sites, count, levels_at, site_of, tally_of
from .start import Start, reset
from .streams import start

TOTALS = (*ELECTRODES, CHARGE)  # net counts of the whole cable, which may fall
_BY_CELL = (*LEVELS, "alive")
_TILE = 256  # cells that stay in the cache while each of their columns is written
_FIRST, _END, _SLOT, _WEIGHT, _COLUMN, _TERM = range(6)  # a term of a total: one row's events at a run of sites


class Recorder(Struct):
    sites: Sites
    start: Start
    stream: UInt64s
    generators: UInt64s
    cells: int
    samples: int
    width: int  # of a sample
    recorded_cells: int  # all, or 0 if nothing is recorded by cell
    every_level: int
    level_columns: Int64s  # or -1
    counted: int
    counted_slots: Int64s
    counted_columns: Int64s  # the rows of one channel share a column
    layers: int
    substances: int
    substance_axes: Int64s
    substance_columns: Int64s
    term_count: int
    terms: Int64s  # in the order of the columns, each of which has at least one
    charge: VariableInt  # at the last sample


class Output(Struct):
    """Where a batch of trajectories goes."""

    trajectories: int
    states: UInt64s
    summed: int  # otherwise the batch is at most one trajectory, left in its record
    total: UInt64s
    squares: UInt64s
    carries: UInt64s
    kept: int
    kept_levels: int
    kept_totals: int
    kept_deaths: int  # all cells, or 0
    kept_columns: Int64s  # the first column and the width of each kept array: the levels, then the totals
    levels: UInt16s  # those arrays, one after another
    totals: Int64s
    death_time: Float64s
    first_death: Float64s
    stop: Int64s  # set by another thread
    progress: Float64s  # read by another thread: trajectories done, with a fraction for the present one


@subroutine
def begin(r: Recorder, out: Output, index: int) -> None:
    """Put a trajectory's streams and state at time 0."""
    start(r.stream, r.generators, offset(out.states, 4 * index))
    reset(r.start, r.stream)
    r.charge = 0


@inline
def _put(row: Pointer, column: int, value: int) -> None:
    if column >= 0:
        row[column] = value


@inline
def _record_levels(r: Recorder, row: Pointer, cell: int, end: int) -> None:
    s, at, n = r.sites, r.level_columns, r.cells
    while cell < end:
        (heem, iecp, atp, leem), own = levels_at(s, site_of(s, cell) * s.stride), offset(row, cell)
        alive = iecp != s.dead
        if r.every_level:
            own[0], own[n], own[2 * n], own[3 * n], own[4 * n] = iecp * alive, atp, heem, leem, alive
        else:
            _put(own, at[0], iecp * alive)
            _put(own, at[1], atp)
            _put(own, at[2], heem)
            _put(own, at[3], leem)
            _put(own, at[4], alive)
        cell = opaque(cell + 1)


@subroutine
def _record_counts(r: Recorder, row: Pointer, first: int, end: int) -> None:
    own_registers()
    s, spilled, last = r.sites, r.sites.spilled, -1
    for k in range(r.counted):
        own, slot, cell = offset(row, r.counted_columns[k]), r.counted_slots[k], first
        if spilled or r.counted_columns[k] == last:
            while cell < end:
                own[cell] = count(s, site_of(s, cell), slot) + (own[cell] if r.counted_columns[k] == last else 0)
                cell = opaque(cell + 1)
        while cell < end:
            own[cell], cell = tally_of(s, site_of(s, cell), slot), opaque(cell + 1)
        last = r.counted_columns[k]


@subroutine
def record_sample(r: Recorder, row: Pointer) -> None:
    for first in range(0, r.recorded_cells, _TILE):
        _record_levels(r, row, first, min(first + _TILE, r.cells))
        _record_counts(r, row, first, min(first + _TILE, r.cells))
    for k in range(r.substances):
        for layer in range(r.layers):
            row[r.substance_columns[k] + layer] = r.start.units[2 * layer + r.substance_axes[k]]
    s, total, column, k = r.sites, 0, -1, 0
    while k < r.term_count:
        term = offset(r.terms, k * _TERM)
        site, total = term[_FIRST], total if term[_COLUMN] == column else 0
        while site < term[_END]:
            total, site = total + count(s, site, term[_SLOT]) * term[_WEIGHT], opaque(site + s.spacing)
        column, k = term[_COLUMN], opaque(k + 1)
        row[column] = total
    row[r.width - 1], r.charge = total - r.charge, total


@inline
def _copy_columns(r: Recorder, source: Pointer, width: int, target: Pointer) -> None:
    """The longer of the two loops goes inside."""
    if width < 8:
        for column in range(width):
            for sample in range(r.samples):
                target[opaque(sample * width + column)] = source[sample * r.width + column]
    else:
        for sample in range(r.samples):
            for column in range(width):
                target[sample * width + column] = source[sample * r.width + column]


@subroutine
def finish(r: Recorder, out: Output, index: int, record: Pointer) -> None:
    """Note a trajectory's first death, and keep it whole if it is one of those to keep."""
    first = math.inf
    for cell in range(r.cells):
        first = min(first, r.sites.death_time[cell])
    out.first_death[index] = first
    if index >= out.kept:
        return
    for cell in range(out.kept_deaths):
        out.death_time[index * r.cells + cell] = r.sites.death_time[cell]
    place = 0
    for k in range(out.kept_levels):
        column, width = out.kept_columns[2 * k], out.kept_columns[2 * k + 1]
        _copy_columns(r, offset(record, column), width, offset(out.levels, place + index * r.samples * width))
        place += out.kept * r.samples * width
    for k in range(out.kept_totals):
        source = offset(record, out.kept_columns[2 * (out.kept_levels + k)])
        _copy_columns(r, source, 1, offset(out.totals, (k * out.kept + index) * r.samples))


def widths(cable: Cable) -> dict[str, int]:
    """Of all that a sample can hold, in order."""
    found = dict.fromkeys([*_BY_CELL, *cable.counted_names], cable.cells)
    found |= dict.fromkeys(cable.medium.substances, cable.medium.layers) if cable.medium else {}
    return found | dict.fromkeys([*TOTALS, CHARGE_STEP], 1)


def columns(cable: Cable, names: Collection[str] | None = None) -> dict[str, slice]:
    """Where each of these quantities, and the charge, lies in a sample."""
    chosen = {name: x for name, x in widths(cable).items() if names is None or name in (*names, CHARGE, CHARGE_STEP)}
    ends = np.cumsum(list(chosen.values())).tolist()
    return {name: slice(end - width, end) for (name, width), end in zip(chosen.items(), ends, strict=True)}


def weight(row: Row, total: str) -> int:
    """What one event of a row adds to one of the `TOTALS`."""
    return row.charge if total == CHARGE else row.channel.sign * (row.channel.count == total)


def number_type(cable: Cable) -> Any:
    """Of a record. A Poisson count does not reach 2^31 from such means, even in the largest steps."""
    in_totals = cable.peak_events(lambda row: max(abs(weight(row, name)) for name in TOTALS))
    return np.int32 if float(cable.peak_rate.max()) * float(cable.time[-1]) < 2**26 and in_totals < 2**29 else np.int64


def _terms(rules: Rules, runs: Array, total: str, column: int) -> Array:
    """For each row that adds to a total, the runs of sites at which it ever fires."""
    found = [np.zeros((0, _TERM), np.int64)]
    for row in (row for row in rules.cable.rows if weight(row, total)):
        active = (rules.kind[:-1] == row.channel.site) & (rules.cable.peak_rate[:, row.slot] > 0)
        first, length, _ = runs[active[runs[:, 2]]].T
        end = first + length * rules.cable.spacing
        first, end = first[~np.isin(first, end)], end[~np.isin(end, first)]  # neighbours are joined
        parts = np.sort(first), np.sort(end), row.slot, weight(row, total), column
        found.append(np.column_stack(np.broadcast_arrays(*parts)))
    return np.concatenate(found) if any(map(len, found)) else np.array([[0, 0, 0, 0, column]])


def fields(rules: Rules, places: dict[str, slice]) -> Fields:
    """Of `Recorder`."""
    cable, runs = rules.cable, rules.runs()
    substances, layers = (cable.medium.substances, cable.medium.layers) if cable.medium else ({}, 0)
    recorded = [one for name, one in substances.items() if name in places]
    counted = [row for row in cable.counted if row.channel.name in places]
    terms = [_terms(rules, runs, name, places[name].start) for name in TOTALS if name in places]
    return {
        "cells": cable.cells,
        "samples": len(cable.time),
        "width": places[CHARGE_STEP].stop,
        "recorded_cells": cable.cells * bool(counted or places.keys() & _BY_CELL),
        "every_level": places.keys() >= set(_BY_CELL),
        "level_columns": np.array([places[name].start if name in places else -1 for name in _BY_CELL]),
        "counted": len(counted),
        "counted_slots": np.array([row.slot for row in counted], np.int64),
        "counted_columns": np.array([places[row.channel.name].start for row in counted], np.int64),
        "layers": layers,
        "substances": len(recorded),
        "substance_axes": np.array([one.axis for one in recorded], np.int64),
        "substance_columns": np.array([places[one.name].start for one in recorded], np.int64),
        "term_count": sum(map(len, terms)),
        "terms": np.concatenate(terms).ravel(),
    }
