"""Thinning a long chain block by block, which keeps the work in the cache and lets threads share a trajectory.

Candidates at sites that share no pool commute. So a block runs alone, from a stream of its own, until a candidate
falls on one of the two seams, the single sites that part it from its neighbours. A seam's candidate is tried once both
its blocks have reached its time, and no earlier one is due at their other seams (Lubachevsky, 1987). Any order that
keeps to that gives the same bits.
"""

import ctypes
import itertools
import math
from collections.abc import Iterator
from concurrent.futures import Executor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import uint64

from ....jit.compilation import entry_point, inline, kernel, subroutine
from ....jit.intrinsics import call, int64
from ....jit.structs import Fields, Float64s, Int64s, Struct, UInt64s, VariableFloat, Zeros, struct_at
from ....jit.vectors import WIDTH
from ....model.channels import Site
from ....support.arrays import Array
from ..state.rules import Rules
from ..state.sites import DRAW, KILLS, REJECTED, WORD_SHIFT, Sites, attempt, kill
from ..state.streams import bits, exponential, start
from ..state.surroundings import Clock, Rates, bound, pass_time
from . import candidates, thinning
from .candidates import Table
from .thinning import Thinning

LEAST_CELLS = 2**16  # a shorter chain fits the cache, and would hardly keep two threads busy
BLOCK_CELLS = 4096
_DEPTH = 16  # candidates for each site in one pass over the chain
_LEAST_SHARE = 8  # blocks for a thread
_DRAWS = 1024  # which sizes a block's table
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)


class Blocks(Struct):
    """Seam k lies before block k, and draws from that block's stream. The first and the last never have a candidate."""

    sites: Sites
    rates: Rates
    clock: Clock
    stream: UInt64s
    example: Thinning
    count: int
    entry: int  # of the kernel that thins a block
    addresses: Int64s
    seam_place: Int64s  # of its group, in the rates
    seam_word: Int64s
    row_candidates: Int64s  # of the cells' rows
    seam_time: Float64s
    seam_candidate: Int64s
    events: Int64s  # by block, in this pass
    step: VariableFloat


class Share(Struct):
    """The blocks that one thread takes."""

    blocks: Blocks
    first: int
    end: int


class Passes(Struct):
    blocks: Blocks
    share_out: int  # the address of a function that runs every thread's share, or 0
    entry: int
    whole: int  # the share that has all blocks


@subroutine
def _draw_seam(b: Blocks, k: int, now: float) -> None:
    """The seam's next candidate: that of the row whose wait is shortest."""
    stream, least, row = struct_at(b.example, b.addresses[k]).stream, math.inf, 0
    for slot in range(b.rates.slots):
        if b.rates.rates[b.seam_place[k] + slot] > 0:
            wait = exponential(stream) / b.rates.rates[b.seam_place[k] + slot]
            least, row = (wait, slot) if wait < least else (least, row)
    b.seam_time[k] = now + least
    b.seam_candidate[k] = b.row_candidates[row] + (b.seam_word[k] << WORD_SHIFT) | int64(bits(stream) & uint64(DRAW))


@inline
def _bring(b: Blocks, k: int, time: float) -> None:
    clock = struct_at(b.example, b.addresses[k]).clock
    clock.until = time
    while clock.elapsed < time:
        b.events[k] += call(b.entry, b.addresses[k])


@kernel
def run_share(share: Share) -> int:
    """As far as it can go while the seams at its ends wait. The leftmost seam goes first, so the work moves along."""
    b, k = share.blocks, share.first + 1
    time = b.seam_time
    while k <= share.end:
        if k < share.end and time[k] < b.step and time[k] <= min(time[k - 1], time[k + 1]):
            _bring(b, k - 1, time[k])
            _bring(b, k, time[k])
            block = struct_at(b.example, b.addresses[k])
            outcome = attempt(b.sites, b.seam_candidate[k], block.stream)
            b.events[k] += outcome != REJECTED
            if outcome == KILLS:
                kill(b.sites, b.seam_word[k], block.clock.start + time[k])
            _draw_seam(b, k, time[k])
            k = max(k - 1, share.first + 1)
        else:
            if min(time[k - 1], time[k]) >= b.step:
                _bring(b, k - 1, b.step)
            k += 1
    return 0


@kernel
def advance(p: Passes) -> int:
    """One pass over the chain. Returns the number of events."""
    b, clock, events = p.blocks, p.blocks.clock, 0
    b.step = min(clock.until - clock.elapsed, max(clock.effort, _DEPTH * b.sites.count) / bound(b.rates))
    b.seam_time[0] = b.seam_time[b.count] = math.inf
    for k in range(b.count):
        block = struct_at(b.example, b.addresses[k])
        for word in range(3):
            block.generators[word] = bits(b.stream)
        start(block.stream, block.generators, block.generators)
        block.clock.start, block.clock.elapsed, block.clock.effort = clock.start + clock.elapsed, 0.0, 2**40
        b.events[k] = 0
        if k:
            _draw_seam(b, k, 0.0)
    if p.share_out:
        call(p.share_out, 0)
    call(p.entry, p.whole)  # what the shares have left
    for k in range(b.count):
        events += b.events[k]
    pass_time(clock, b.step)
    return events


def suits(rules: Rules, candidates_per_stop: float) -> bool:
    """A medium, like dense samples, stops the whole chain too often."""
    cable = rules.cable
    return cable.is_chain and not cable.medium and cable.cells >= LEAST_CELLS and candidates_per_stop > cable.cells / 2


def _within(runs: Array, low: int, high: int, spacing: int) -> Array:
    """The parts of runs that lie among these sites."""
    first, length, group = runs.T
    skipped, end = np.maximum(-((first - low) // spacing), 0), np.minimum(-((first - high) // spacing), length)
    return np.column_stack([first + skipped * spacing, end - skipped, group]).compress(end > skipped, axis=0)


@dataclass(frozen=True)
class Layout:
    fields: Fields  # of `Blocks`
    tables: list[Fields]  # by block
    work: Array  # by block, the highest rate of candidates

    @property
    def own_bytes(self) -> int:
        return sum(Table.own_bytes(fields) for fields in self.tables)


def lay_out(rules: Rules, active: Array, peak_rate: Array) -> Layout:
    cable, runs = rules.cable, rules.runs()
    seams = rules.cell_site[BLOCK_CELLS:-1:BLOCK_CELLS].astype(np.int64)
    cells, others = np.split(runs, [np.count_nonzero(rules.kind[runs[:, 2]] == Site.CELL)])
    tables, work, group_rate = [], [], peak_rate.sum(axis=1)
    for before, after in itertools.pairwise([0, *seams.tolist(), rules.sites]):
        near = cells[max(np.searchsorted(cells[:, 0], before) - 1, 0) : np.searchsorted(cells[:, 0], after)]
        own = _within(np.concatenate([near, others]), before + 1, after, cable.spacing)
        tables.append(candidates.fields(rules, active, _DRAWS, own))
        work.append(group_rate[own[:, 2]] @ own[:, 1])
    count, seams = len(tables), np.append(0, seams)
    fields = {
        "count": count,
        "seam_place": rules.group[seams].astype(np.int64) * rules.slots,
        "seam_word": seams * rules.stride,
        "row_candidates": np.append(rules.candidates(), 0),
        "seam_time": Zeros(count + 1),
        "seam_candidate": Zeros(count),
        "events": Zeros(count),
    }
    return Layout(fields, tables, np.array(work))


class Team:
    """The structs of one trajectory's blocks. `method` has the addresses of their kernel and its struct.

    A share must leave undone what waits for the seams at its ends. So threads take two rounds, and the ends of the
    first round's shares are the middles of the second's.
    """

    def __init__(self, layout: Layout, threads: int, helpers: Executor | None, **links: Any) -> None:
        sites, count = links["sites"], len(layout.tables)
        threads = max(min(threads, count // _LEAST_SHARE), 1) if helpers else 1
        marks = np.linspace(0, layout.work.sum(), 2 * threads + 1)[1:-1]
        cuts = np.searchsorted(layout.work.cumsum(), marks, "right").tolist()

        def between(ends: list[int]) -> list[tuple[int, int]]:
            return list(itertools.pairwise(sorted({0, *ends, count})))

        self._members = []
        for first, end in between(cuts):
            scratch = thinning.fields(graph=False)  # for blocks that no two threads run at once
            for fields in layout.tables[first:end]:
                table = Table(**fields, rates=links["rates"])
                streams = {"stream": Zeros(4), "generators": Zeros(4 * WIDTH)}
                self._members.append(Thinning(sites=sites, clock=Clock(), table=table, **streams, **scratch))
                scratch = {name: getattr(self._members[-1], name) for name in scratch}
        example, addresses = self._members[0], [one.address for one in self._members]
        entry = entry_point(thinning.for_sites(sites), example)
        blocks = Blocks(**layout.fields, **links, example=example, entry=entry, addresses=addresses)
        self._whole = Share(blocks=blocks, first=0, end=count)
        rounds = [[Share(blocks=blocks, first=a, end=b) for a, b in between(cuts[k::2])] for k in range(2)]
        self._callback = _CALLBACK(lambda _: _share_out(rounds, helpers, threads))
        share_out = ctypes.cast(self._callback, ctypes.c_void_p).value if threads > 1 else 0
        entry = entry_point(run_share, self._whole)
        self._passes = Passes(blocks=blocks, share_out=share_out, entry=entry, whole=self._whole.address)
        self.method = entry_point(advance, self._passes), self._passes.address


def _share_out(rounds: list[list[Share]], helpers: Any, threads: int) -> int:
    """Run each round's shares on this thread and on any that are idle."""
    for shares in rounds:
        left, offered = iter(shares), list[Any]()
        try:
            with suppress(RuntimeError):  # the pool has been shut down
                offered.extend(helpers.submit(_run_each, left) for _ in range(threads - 1))
            _run_each(left)
        finally:
            wait([future for future in offered if not future.cancel()])
    return 0


def _run_each(shares: Iterator[Share]) -> None:
    for share in shares:
        run_share(share)
