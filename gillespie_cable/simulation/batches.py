"""A batch: consecutive trajectories that one thread or worker simulates in one call."""

import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..jit import side_by_side
from ..model.channels import LEVELS, POOLS
from ..network.cable import Cable
from ..scenario.definition import checked
from ..storage.hdf5 import CHARGE
from ..support.arrays import Array, Floats
from .kernels.plan import Plan
from .kernels.state.records import TOTALS, Output, weight
from .kernels.state.streams import starting_states
from .kernels.workspace import Workspace
from .recording import Record, kept_types

_SMALL_RECORD = 2**18  # a larger one, alone in its batch, is handed over as it is


@dataclass(frozen=True)
class Order:
    first: int
    count: int
    kept: int


@dataclass
class Signals:
    """Shared with a running kernel."""

    stop: Array = field(default_factory=lambda: np.zeros(32, np.int64))
    progress: Floats = field(default_factory=lambda: np.zeros(32))  # padded, to have a cache line to itself
    threads: int = 1
    helpers: Executor | None = None  # the pool of those threads, for a kernel that can share a trajectory


@dataclass
class Batch:
    count: int
    events: int
    seconds: float
    sums: tuple[Array, ...]  # total, squares and carries; or, of a single trajectory, just its record
    kept: dict[str, Array]
    first_death: Floats
    filled: int = 0  # a bit for each substance that has filled a layer


def _always_zero(cable: Cable) -> set[str]:
    """The levels that start at 0 and that nothing raises, and the totals that nothing changes."""
    kind = np.array(cable.kind)
    rows = [row for row in cable.rows if cable.peak_rate[kind == row.channel.site, row.slot].any()]
    raised = {pool for row in rows for pool, step in zip(POOLS, row.channel.effect, strict=True) if step > 0}
    starts = (cable.pool_initial, *cable.site_initial.T)
    raised |= {pool for pool, start in zip(POOLS, starts, strict=False) if start.any()}
    raised |= {"iecp", "atp"} if cable.mixtures else set()
    raised |= {"heem", "leem"} if raised & {"heem", "leem"} else set()
    return {*LEVELS} - raised | {name for name in TOTALS if not any(weight(row, name) for row in rows)}


def _charge_type(cable: Cable) -> np.dtype[Any]:
    """The smallest that holds it. The chance that a Poisson count passes this bound is below 10^-30."""
    mean = cable.peak_events(lambda row: row.charge != 0)
    bound = (mean + 12 * mean**0.5 + 50) * max((abs(row.charge) for row in cable.rows), default=0)
    return np.min_scalar_type(-1 - int(bound)) if bound < 2**62 else np.dtype(np.int64)


class Simulator:
    """All that a worker needs. Each batch under way has a workspace to itself, and none travels with a pickle."""

    def __init__(self, cable: Cable, method: str, record: Record = None) -> None:
        self.plan, self.cells, self.seed = Plan(cable, method, record), cable.cells, cable.scenario.seed or 0
        self._types = kept_types(checked(cable.scenario), record) | {CHARGE: _charge_type(cable)}
        self._keeps_deaths = self._types.pop("death_time", None) is not None
        self._zero = _always_zero(cable)
        self._free: list[Workspace] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_free": []}

    @property
    def kernels(self) -> object:
        """Equal for two simulators that need the same kernels, as far as a plan shows."""
        return frozenset(self.plan.parts), bool(self.plan.blocks), self.plan.record_type, self.sums_single_trajectories

    @property
    def sums_single_trajectories(self) -> bool:
        return "rescaled" in self.plan.parts or self.plan.samples * self.plan.width <= _SMALL_RECORD

    def workspace(self) -> Workspace:
        """That of the last batch."""
        return self._free[-1]

    def prepare(self) -> None:
        """Make a workspace for the next batch."""
        self._free.append(Workspace(self.plan))

    def run(self, order: Order, signals: Signals | None = None) -> Batch:
        signals = signals or Signals()
        try:
            workspace = self._free.pop()
        except IndexError:
            side_by_side.finish()
            workspace = Workspace(self.plan, signals.threads, signals.helpers)
        batch = self._run(workspace, order, signals)
        self._free.append(workspace)
        return batch

    def _run(self, workspace: Workspace, order: Order, signals: Signals) -> Batch:
        plan = self.plan
        started, size = time.perf_counter(), plan.samples * plan.width * (order.count > 0)
        summed = order.count > 1 or self.sums_single_trajectories
        total, squares, carries = (np.zeros(size * summed, np.uint64) for _ in range(3))
        record = np.empty(size, plan.record_type)
        widths = {name: plan.columns[name].stop - plan.columns[name].start for name in self._types}
        varying = [name for name in self._types if name not in self._zero]
        levels = [name for name in varying if name not in TOTALS]
        output = Output(
            trajectories=order.count,
            states=starting_states(self.seed, order.first, order.count),
            summed=summed,
            total=total,
            squares=squares,
            carries=carries,
            kept=order.kept,
            kept_levels=len(levels),
            kept_totals=len(varying) - len(levels),
            kept_deaths=self.cells * self._keeps_deaths,
            kept_columns=[(plan.columns[name].start, widths[name]) for name in varying],
            levels=np.empty(order.kept * plan.samples * sum(widths[name] for name in levels), np.uint16),
            totals=np.empty((len(varying) - len(levels), order.kept, plan.samples), np.int64),
            death_time=np.empty((order.kept, self.cells * self._keeps_deaths)),
            first_death=np.empty(order.count),
            stop=signals.stop,
            progress=signals.progress[16:],
        )
        events = workspace.run(output, record)
        return Batch(
            order.count,
            events,
            time.perf_counter() - started,
            (total, squares, carries) if summed else (record,),
            self._kept(output, widths) if order.kept else {},
            output.first_death,
            workspace.filled,
        )

    def _kept(self, output: Output, widths: dict[str, int]) -> dict[str, Array]:
        kept, levels, totals = {}, output.levels, iter(output.totals)
        for name, dtype in self._types.items():
            shape = (output.kept, self.plan.samples, *([] if name in TOTALS else [widths[name]]))
            if name in self._zero:
                kept[name] = np.broadcast_to(np.zeros((), dtype), shape)
            elif name in TOTALS:
                kept[name] = next(totals).astype(dtype, copy=False)
            else:
                own, levels = np.split(levels, [math.prod(shape)])
                kept[name] = own.reshape(shape).astype(dtype)
        return kept | ({"death_time": output.death_time} if self._keeps_deaths else {})
