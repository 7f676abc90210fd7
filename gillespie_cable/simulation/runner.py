"""Ensembles from start to end: handing out batches, adding them up in order, and checkpointing."""

import bisect
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..network.cable import Cable
from ..results.coordinates import coordinates
from ..results.result import Result, write_statistics
from ..storage import hdf5
from ..storage.drafts import Draft
from ..support import interrupts, resources
from ..support.arrays import all_zero
from ..support.errors import CableError, located, shown
from ..support.progress import Notice, Progress
from . import medium_notes, recording
from .batches import Batch, Order, Simulator
from .cluster import Cluster, ClusterError
from .kernels.costs import METHODS
from .kernels.workspace import workspace_bytes
from .moments import Moments
from .output import Output
from .recording import KEEP_ALL, KEEP_BYTES, KEEP_DEFAULT, Record
from .resuming import Begun
from .workers import Threads, Workers

_BATCH_BYTES = 2**25
_LARGEST_BATCH = 2**18
_BATCHES_IN_A_RUN = 4  # its sums and tables take the memory of about so many


@dataclass(frozen=True)
class Options:
    method: str
    keep: int
    record: Record
    threads: int
    client: Any
    progress: bool

    @classmethod
    def of(
        cls,
        stored: dict[str, Any],
        *,
        method: Any = None,
        keep: Any = None,
        record: Any = None,
        threads: int | None = None,
        client: Any = None,
        progress: bool = True,
    ) -> "Options":
        """What the user asked for, or else what the result being replayed or resumed was made with."""
        method = stored.get("method", "auto") if method is None else method
        if not isinstance(method, str) or method not in METHODS:
            raise CableError(f"method is {shown(method)}, but must be one of {', '.join(METHODS)}")
        if keep is None:
            keep = stored.get("keep", KEEP_DEFAULT)
        else:
            keep = KEEP_ALL if keep == "all" else min(resources.at_least(0, 'keep, unless "all",', keep), 2**62)
        record = recording.checked_record(recording.adopted(stored) if record is None else record)
        return cls(str(method), keep, record, resources.thread_count(threads), client, progress)

    @property
    def attrs(self) -> dict[str, Any]:
        """What a result stores of them."""
        return {"method": self.method, "keep": self.keep} | ({"record": ",".join(self.record)} if self.record else {})


class Run:
    """One ensemble. Batches are added in order, so the finished trajectories are always the first so many."""

    def __init__(
        self,
        cable: Cable,
        options: Options,
        output: Output | None = None,
        begun: Begun | None = None,
        *,
        node: str = "/",
        budget: int = KEEP_BYTES,
    ) -> None:
        scenario, begun = cable.scenario, begun or Begun()
        recording.check_size(scenario, options.record, "take fewer samples or cells")
        self.cable, self.scenario, self.options, self.output, self.node = cable, scenario, options, output, node
        self.attrs: dict[str, Any] = {"kind": "ensemble", "scenario": scenario.to_toml(), "seed": str(scenario.seed)}
        self.attrs |= options.attrs
        self.breaks: Sequence[int] = [scenario.trajectories]  # numbers of trajectories at which a batch must end
        self.on_turn: Callable[[Run], None] = lambda run: None  # when all runs before this one have finished
        self.on_batch: Callable[[Batch], None] = lambda batch: None
        self.on_checkpoint: Callable[[Draft], None] = lambda draft: None
        self.simulator = Simulator(cable, options.method, options.record)
        self._record_bytes = 8 * len(cable.time) * self.simulator.plan.width
        self._kept_bytes = recording.trajectory_bytes(scenario, options.record)
        self.kept = recording.kept_count(scenario, options.keep, self._kept_bytes, budget)
        held = 0 if output else self.kept * self._kept_bytes
        with located(scenario.name):
            resources.need_memory(
                held + 3 * self._record_bytes, f"keeping {self.kept:,} trajectories", "keep fewer, or write to a file"
            )
        self.moments = Moments(cable, self.simulator.plan.columns, charged=begun.charged)
        self.batch_bytes = max(
            self._record_bytes + 3 * self._kept_bytes * bool(self.kept), min(4 * self._record_bytes, _BATCH_BYTES)
        )
        room = 0.7 * (resources.available_memory() - 2 * self._record_bytes - held)
        # The most batches that memory lets be under way.
        self.window = max(int(room // (self.batch_bytes + workspace_bytes(self.simulator.plan))), 1)
        self._trajectories: dict[str, Any] = {}
        self._ordered, self._batch_size = begun.trajectories, 1
        self._whole, self._filled = output is None, 0

    def begin_file(self, earlier: Any = None) -> None:
        """Make this run's place in the draft, and start from where an earlier run stopped, if its group is given."""
        assert self.output
        self.output.expect(3 * self._record_bytes, self.kept * self._kept_bytes)
        self.output.draft.coordinates(self.node, coordinates(self.scenario, self.cable.time))
        if earlier:
            done, kept = int(earlier.attrs["trajectories"]), hdf5.kept(earlier)
            if done > self.scenario.trajectories:
                raise CableError(f"{self.output.name}: already has {done:,} trajectories; ask for as many or more")
            if (have := len(next(iter(kept.values()), ()))) != min(self.kept, done):
                raise CableError(f"{self.output.name}: keeps {have:,} of its {done:,} trajectories; leave --keep out")
            with hdf5.reading(self.output.name):
                self.moments.restore(hdf5.datasets(earlier, "state"), done, int(earlier.attrs["events"]))
                self._filled = medium_notes.filled_before(self.cable, earlier)
            self.output.draft.append(self.node, kept, self.kept)
        self._whole = True

    def finish(self, label: str = "simulating") -> Result:
        """Simulate what is left. Call with interrupts deferred."""
        results: list[Result] = []
        Dispatch([self], self.options, results.append).finish(label, self.scenario.trajectories, self.moments.count)
        return results[0]

    @property
    def unordered(self) -> int:
        return max(self.scenario.trajectories - self._ordered, 0)

    def next_order(self, workers: int) -> Order:
        first, size = self._ordered, self._batch_size
        count = min(size, max(-(-self.unordered // (2 * workers)), size // 8))  # so that the workers finish together
        count = min(count, self.breaks[bisect.bisect(self.breaks, first)] - first)
        if first < self.kept:
            count = min(count, max(_BATCH_BYTES // 4 // self._kept_bytes, 1))
        self._ordered += count
        return Order(first, count, min(max(self.kept - first, 0), count))

    def receive(self, batch: Batch, batch_seconds: float) -> None:
        """Add the next batch, and size later ones to take so many seconds."""
        largest = _LARGEST_BATCH if 4 * self._record_bytes <= _BATCH_BYTES else 1
        self._batch_size = max(min(int(batch.count / max(batch.seconds, 1e-6) * batch_seconds), largest), 1)
        self._take(batch)

    def conclude(self) -> Result:
        self._whole = False
        medium_notes.warn_of_full_layers(self.cable, self._filled)
        result = self._result()
        if self.output:
            write_statistics(self.output.draft, self.node, result)
        return result

    def checkpoint(self) -> None:
        def finish(draft: Draft) -> None:
            if self.moments.count:
                write_statistics(draft, self.node, self._result())
            else:  # a sweep's point that has nothing to show yet
                del draft.file[self.node]
            self.on_checkpoint(draft)

        if self.output and self.output.unsaved and self._whole:
            self.output.checkpoint(finish)

    def _result(self) -> Result:
        done = self.moments.count
        attrs = {
            "complete": int(done == self.scenario.trajectories),
            "trajectories": done,
            "events": self.moments.events,
        } | ({"filled": self._filled} if self._filled else {})
        sections = {**self.moments.sections(), "trajectories": self._trajectories}
        return Result(self.attrs | attrs, self.scenario, self.cable.time, sections)

    def _take(self, batch: Batch) -> None:
        self._whole = False
        kept = {name: array for name, array in batch.kept.items() if name != hdf5.CHARGE or self.moments.charged}
        if self.output:
            self.output.draft.append(self.node, kept, self.kept)
            self.output.unsaved = True
        else:
            for name, array in kept.items():
                if name not in self._trajectories:
                    self._trajectories[name] = np.zeros((self.kept, *array.shape[1:]), array.dtype)
                if not all_zero(array):  # untouched pages take no memory
                    self._trajectories[name][self.moments.count : self.moments.count + len(array)] = array
        self.moments.add(batch)
        self._filled |= batch.filled
        self.on_batch(batch)
        self._whole = True


class Dispatch:
    """Runs that share their workers. Later runs' batches are under way while the first, whose turn it is, ends.

    Only that one takes batches or touches the file, so a file is as if the runs had been made one by one.
    """

    def __init__(self, runs: Iterable[Run], options: Options, deliver: Callable[[Result], None]) -> None:
        self._waiting, self._options, self._deliver = iter(runs), options, deliver
        self._open: deque[Run] = deque()
        self._jobs: deque[Any] = deque()  # in the order of the runs, and of each one's trajectories
        self._loaded: set[object] = set()
        self._idle = 0.0  # seconds spent on loading kernels
        self._workers: Workers = Threads(options.threads) if options.client is None else Cluster(options.client)

    def finish(self, label: str, total: int, done: int) -> None:
        """`done` of the runs' `total` trajectories are there already. Call with interrupts deferred."""
        try:
            self._open_next()
            self._load(self._open[0])
            advice = medium_notes.advice_on_pace(self._open[0].cable)
            with Progress(label, total, show=self._options.progress, done=done, advice=advice) as bar:
                ended = self._clock()
                while self._open or self._open_next():
                    run = self._open[0]
                    run.on_turn(run)
                    events, done = run.moments.events, self._collect(run, bar, done)
                    seconds, ended = max(self._clock() - ended, 1e-9), self._clock()
                    result = run.conclude()
                    result.simulation_seconds = seconds
                    result.events_per_second = (run.moments.events - events) / seconds
                    self._workers.release(self._open.popleft().simulator)
                    self._deliver(result)
                    del run, result  # before the next one is built
        except (KeyboardInterrupt, ClusterError) as error:
            self._workers.close(list(self._jobs))
            if self._open and (out := self._open[0].output) and (out.quick or isinstance(error, ClusterError)):
                self._open[0].checkpoint()
            raise
        finally:
            self._workers.close(list(self._jobs))

    def _clock(self) -> float:
        return time.perf_counter() - self._idle

    def _open_next(self) -> bool:
        if run := next(self._waiting, None):
            self._open.append(run)
        return run is not None

    def _load(self, run: Run) -> None:
        """Compile or load a run's kernels, outside the timing. No other job may be under way."""
        started = time.perf_counter()
        self._jobs.append(self._workers.submit(run.simulator, Order(0, 0, 0)))
        with Notice("compiling the kernels, which is done once", show=self._options.progress) as notice:
            while self._workers.wait(self._jobs[0], 0.05) is None:
                notice.update()
                interrupts.poll()
        self._jobs.clear()
        if not run.simulator.sums_single_trajectories:
            run.moments.warm_up(run.simulator.plan.record_type)
        self._loaded.add(run.simulator.kernels)
        self._idle += time.perf_counter() - started

    def _order_more(self) -> None:
        while True:
            last, window = self._open[-1], min(run.window for run in self._open)
            most = min(window, self._workers.most_jobs(last.batch_bytes))
            if len(self._jobs) >= most:
                return
            if not last.unordered:
                fits = len(self._jobs) + _BATCHES_IN_A_RUN * len(self._open) < window
                if not (fits and len(self._open) < most and self._open_next()):
                    return
            elif last.simulator.kernels in self._loaded:
                self._jobs.append(self._workers.submit(last.simulator, last.next_order(self._workers.count)))
            elif self._jobs:
                return
            else:
                self._load(last)

    def _collect(self, run: Run, bar: Progress, done: int) -> int:
        """Take the rest of a run's batches. Returns the trajectories that are then done, of all runs."""
        workers, jobs, total = self._workers, self._jobs, run.scenario.trajectories
        while run.moments.count < total:
            self._order_more()
            before = done
            if batch := workers.wait(jobs[0], 0.05):
                jobs.popleft()
                run.receive(batch, workers.batch_seconds)
                done += batch.count
                del batch
            partial = [share for job in jobs if (share := workers.progress(job)) is not None]
            if partial or done > before:  # a cluster says nothing until a batch ends
                bar.update(done + sum(partial))
            interrupts.poll()
            if run.output and run.output.due and (run.moments.count < total or run.node != "/"):
                run.checkpoint()
        return done
