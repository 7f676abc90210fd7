"""A grid of ensembles in one result."""

import functools
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np

from ..network.cable import Cable
from ..results.result import Result, point_node
from ..scenario.loading import ScenarioLike, as_scenario, stored_options
from ..storage import hdf5
from ..storage.drafts import Draft
from ..storage.files import PathLike
from ..support import interrupts
from ..support.errors import CableError, warn
from . import grids, recording, resuming
from .ensemble import reopened
from .output import Output, writing
from .runner import Dispatch, Options, Run


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    trajectories: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    keep: int | Literal["all"] | None = None,
    record: Iterable[str] | None = None,
    threads: int | None = None,
    client: Any = None,
    output: PathLike | None = None,
    force: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> Result:
    """Simulate every combination of the values in `vary`, such as `{"cable.cells": [10, 100]}`.

    The last key changes fastest. Each point has a seed of its own, derived from the sweep's. The options are
    those of `simulate`, except that by default the points share the 256 MiB of kept trajectories.
    """
    base, grid = as_scenario(scenario, trajectories=trajectories, seed=seed), grids.checked_grid(vary)
    for name, value in {"trajectories": trajectories, "seed": seed}.items():
        if value is not None and f"run.{name}" in grid:
            warn(f"{name}={value} changes nothing, as run.{name} is varied")
    with interrupts.deferred(), writing(output, force=force, resume=resume) as out:
        with resuming.earlier_run(out, resume, "sweep") as earlier:
            stored = hdf5.attributes(earlier) if earlier else stored_options(scenario)
            options = Options.of(
                stored, method=method, keep=keep, record=record, threads=threads, client=client, progress=progress
            )
            base = resuming.with_seed(base, earlier)
            if earlier:
                resuming.check_same(earlier, base, options.attrs, output)
                if not grids.is_stored(grid, stored):
                    raise CableError(f"{output}: is a sweep over a different grid: {stored['varied']}")
            points, begun = grids.points(base, grid), []
            for index, (_, point) in enumerate(points[: len(earlier) if earlier else 0]):
                # The same values may name files edited since.
                resuming.check_same(earlier[point_node(index)], point, options.attrs, f"{output}: point {index + 1}")
                begun.append(resuming.Begun.of(earlier[point_node(index)]))
        recording.check_names(options.record, [point for _, point in points])
        for _, point in points:
            recording.check_size(point, options.record)
        attrs = {"kind": "sweep", "scenario": base.to_toml(), "seed": str(base.seed), "varied": json.dumps(grid)}
        whole = Result(attrs | options.attrs | {"complete": 0}, base, np.zeros(0), {})
        if out:
            out.draft.describe("/", whole.attrs)

        def deliver(result: Result) -> None:
            whole.simulation_seconds = (whole.simulation_seconds or 0.0) + (result.simulation_seconds or 0.0)
            if out is None:
                whole.points.append(result)

        Dispatch(_runs(points, begun, options, out), options, deliver).finish(
            f"sweeping {len(points):,} points",
            sum(point.trajectories for _, point in points),
            sum(one.trajectories for one in begun),
        )
        whole.attrs["complete"] = 1
        if out is None:
            return whole
        out.draft.describe("/", whole.attrs)
        out.commit()
        return reopened(out.path, base, whole.simulation_seconds)


def _runs(
    points: list[grids.Point], begun: list[resuming.Begun], options: Options, out: Output | None
) -> Iterator[Run]:
    """Each is built only when the workers are about to need it."""

    def run_of(index: int) -> Run:
        (values, point), earlier = points[index], begun[index] if index < len(begun) else None
        budget = recording.KEEP_BYTES // len(points)
        cable = Cable(point)
        cable.name += f": point {index + 1}"  # for its warnings
        run = Run(cable, options, out, earlier, node=point_node(index), budget=budget)
        run.attrs["varied"] = json.dumps(values)
        if out:
            run.on_turn = _continue_file if earlier else Run.begin_file
        if out and earlier:
            run.on_checkpoint = functools.partial(_carry, out, index + 1)
        return run

    return map(run_of, range(len(points)))


def _continue_file(run: Run) -> None:
    assert run.output
    with _latest(run.output) as earlier:
        run.begin_file(earlier[run.node])


def _latest(out: Output) -> Any:
    """The earlier file, or the checkpoint that took its place. Close it soon: Windows cannot replace an open file."""
    return hdf5.open_result(out.earlier() or out.path)


def _carry(out: Output, first: int, draft: Draft) -> None:
    """Give a checkpoint the earlier run's points that this run has not come to yet."""
    with _latest(out) as earlier:
        for index in range(first, len(earlier)):
            draft.copy(earlier[point_node(index)], point_node(index))
