"""Monte Carlo ensembles."""

from collections.abc import Iterable
from typing import Any, Literal

from ..network.cable import Cable
from ..results.result import Result, read_result
from ..scenario.definition import Scenario
from ..scenario.loading import ScenarioLike, as_scenario, stored_options
from ..storage import hdf5
from ..storage.files import PathLike
from ..support import interrupts
from ..support.errors import warn
from . import recording, resuming
from .output import writing
from .runner import Options, Run


def simulate(
    scenario: ScenarioLike,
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
    """Simulate an ensemble of exact trajectories.

    Args:
        scenario: A `Scenario`, a file, a shipped name, or a result file to replay.
        trajectories, seed: In place of the scenario's own.
        method: "auto", "direct" or "thinning". By default "auto", or that of the file replayed or resumed.
        keep: How many trajectories to keep whole. By default those that fit in 256 MiB.
        record: The arrays to sum and keep: names under `mean`, "death_time" or "charge", which is always recorded.
            By default everything, or what the file replayed or resumed has. The choice changes no bit.
        threads: By default one for each core. The result does not depend on it.
        client: A `dask.distributed.Client` to run on, in place of threads.
        output: An HDF5 file to write as the run goes, with checkpoints.
        force: Replace `output` if it exists, once the new result is whole.
        resume: Continue or extend `output`, or start it if there is none.
        progress: Show a bar, on a terminal or in a notebook.
    """
    given = as_scenario(scenario, trajectories=trajectories, seed=seed)
    if stored_options(scenario).get("kind") == "sweep":
        warn(f"{scenario}: is a sweep, of which `simulate` runs only the scenario that is varied; `sweep` replays it")
    with interrupts.deferred(), writing(output, force=force, resume=resume) as out:
        with resuming.earlier_run(out, resume, "ensemble") as earlier:
            stored = hdf5.attributes(earlier) if earlier else stored_options(scenario)
            options = Options.of(
                stored, method=method, keep=keep, record=record, threads=threads, client=client, progress=progress
            )
            given = resuming.with_seed(given, earlier)
            if earlier:
                resuming.check_same(earlier, given, options.attrs, output)
            recording.check_names(options.record, [given])
            recording.check_size(given, options.record)
            run = Run(Cable(given), options, out, resuming.Begun.of(earlier) if earlier else None)
            if out:
                run.begin_file(earlier)
        result = run.finish()
        if out is None:
            return result
        out.commit()
        seconds, pace = result.simulation_seconds, result.events_per_second
        del run, result  # or their sums would be held beside what is read
        return reopened(out.path, given, seconds, pace)


def prepared_run(
    cable: Cable,
    *,
    method: str | None = None,
    record: Iterable[str] | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Run:
    """A run in memory that keeps no trajectory, with a seed drawn if the scenario has none."""
    cable = cable.for_run(resuming.with_seed(cable.scenario, None))
    return Run(cable, Options.of({}, method=method, keep=0, record=record, threads=threads, progress=progress))


def reopened(path: PathLike, scenario: Scenario, seconds: float | None, pace: float | None = None) -> Result:
    """A finished run as its file has it, kept trajectories included."""
    stored = read_result(path)
    stored._scenario = scenario
    stored.simulation_seconds, stored.events_per_second = seconds, pace
    return stored
