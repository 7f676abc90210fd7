"""This checkout against an earlier commit, in paired runs: `simulation_seconds` on one thread, and the first start.

What the earlier commit cannot run is paired with its nearest kin: a slab with a cable, and `auto` with each method.
Each version runs in a process of its own, and they take turns. Exits with 1 if a target is missed.
"""

import argparse
import functools
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import machine, print_table

ROOT = Path(__file__).resolve().parents[1]
SERVER = """
import json, sys, warnings
import gillespie_cable as gc
from common import peak_memory
warnings.simplefilter("ignore")
for line in sys.stdin:
    name, overrides, options = json.loads(line)
    result = gc.simulate(gc.load_scenario(name, overrides=overrides), seed=1, force=True, **{"threads": 1} | options)
    print(json.dumps([result.simulation_seconds, result.attrs["events"], peak_memory()]), flush=True)
    result.close()
    del result
"""
COMMAND = """
import sys
from gillespie_cable.cli import main
status = main()
from common import peak_memory
print(peak_memory())
sys.exit(status)
"""
TINY = "custom_laws electrode_cable finite_transfer immigration_death mortal_cable own_channels small_cable"
TINY += " small_medium starving_cell yeast_glucose_pulse"
BLOCKED = """
cable.cells = 10
rates = { uptake_base = 1.0, conventional_aerobic = 1e5, maintenance = 2.0 }
environment.donor = 1.0
medium = { cells_per_ml = 6.022e14, acceptor.initial = 1.0 }
run.times = [100]
"""
OWN_WIRE = str(ROOT / "scenarios" / "bench_wire_channels.toml")
SLAB = {"cable.cells": 20, "biofilm.width": [16, 16]}
MILLION = {"cable.cells": 100, "biofilm.width": [50, 50]}
Job = tuple["Version", str, dict[str, Any], dict[str, Any]]  # with a scenario, its changes and options
Rows = Iterator[tuple[str, float, float, float, float]]


class Version:
    def __init__(self, source: Path, folder: str) -> None:
        self.folder, self.environment = (
            folder,
            os.environ | {"PYTHONPATH": f"{source}{os.pathsep}{ROOT / 'benchmarks'}"},
        )
        self.process = subprocess.Popen(
            [sys.executable, "-c", SERVER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=folder,
            env=self.environment,
        )  # fmt: skip

    def run(self, name: str, overrides: dict[str, Any], **options: Any) -> list[float]:
        """Seconds, events and the process's peak memory in bytes."""
        print(json.dumps([name, overrides, {"keep": 0} | options]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def command(self, line: str, **environment: str) -> tuple[float, float]:
        """The seconds and the peak memory, in MB, of a command line."""
        arguments, started = [sys.executable, "-c", COMMAND, *line.split()], time.perf_counter()
        done = subprocess.run(
            arguments, cwd=self.folder, env=self.environment | environment, check=True, capture_output=True
        )
        return time.perf_counter() - started, float(done.stdout.split()[-1]) / 1e6

    def first_start(self, line: str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return self.command(line, NUMBA_CACHE_DIR=cache)[0]


def paired(first: Job, second: Job, pairs: int = 5) -> list[float]:
    """The median nanoseconds an event of each, and the median of their ratios."""
    jobs = []
    for version, name, overrides, options in (first, second):
        count, fixed = options.get("trajectories", 1), "trajectories" in options
        while not fixed and (seconds := version.run(name, overrides, trajectories=count, **options)[0]) < 0.15:
            count = int(count * min(0.3 / seconds, 100)) + 1
        jobs.append(functools.partial(version.run, name, overrides, **options | {"trajectories": count}))
    runs = [[1e9 * seconds / events for seconds, events, *_ in (job() for job in jobs)] for _ in range(pairs)]
    return [*map(statistics.median, zip(*runs, strict=True)), statistics.median(a / b for a, b in runs)]


def cables(old: Version, new: Version) -> Rows:
    """No slower. A tenth is allowed for the noise of the timing."""
    cases = [("bench_busy", {"cable.cells": cells}) for cells in (1, 10, 100, 5120)]
    cases += [("bench_stiff", {}), ("bench_clogged", {}), ("tasep", {"cable.cells": 1000}), ("sediment_cable", {})]
    cases += [("sulfide_sediment", {"run.duration": 3600})]
    for name, changes in cases:
        yield f"{name} {changes or ''}", *paired((old, name, changes, {}), (new, name, changes, {})), 0.9


def others(old: Version, new: Version) -> Rows:
    for name in TINY.split():
        yield name, *paired((old, name, {}, {}), (new, name, {}, {})), 0.9


def commands(old: Version, new: Version) -> Rows:
    """A whole `run` of each scenario as shipped, on every core. The first turn fills the cache."""
    for name in [*TINY.split(), "tasep", "bench_busy", "bench_stiff", "bench_clogged", "sediment_cable"]:
        runs = [[x.command(f"run {name} --seed 1 --force") for x in (old, new)] for _ in range(4)][1:]
        for k, unit in enumerate(("seconds", "MB")):
            before, after = (statistics.median(run[which][k] for run in runs) for which in range(2))
            yield f"run {name}, in {unit}", before, after, before / after, 0.9 + 0.1 * k


def wire(old: Version, new: Version) -> Rows:
    short = {"run.duration": 100}
    for name in ("bench_wire", "bench_wire_channels"):
        label = f"bench_wire_channels then; {name} now"
        yield label, *paired((old, OWN_WIRE, short, {}), (new, name, short, {})), 5.0
    cable, slab = ((new, "bench_wire", {"run.duration": 2} | x, {}) for x in ({"cable.cells": 20_480}, SLAB))
    yield "bench_wire as a cable; as a slab", *paired(cable, slab), 0.5


def voltammetry(old: Version, new: Version) -> Rows:
    """Thinning is left out where it needs thousands of candidates for an event."""
    scan = {"times": [0, 500, 1000], "values": [-0.755, 0.445, -0.755], "ramp_steps": 500}
    cases = {"": {}, " scanned 0.6 V either way": {"electrodes.sink.potential_v": scan}}
    cases |= {f" held at {volts} V": {"electrodes.sink.potential_v": volts} for volts in (-0.155, 0.445)}
    for label, changes in cases.items():
        for method in ("direct", "thinning") if label in ("", " held at -0.155 V") else ("direct",):
            jobs = ((new, "anode_voltammetry", changes, {"method": x}) for x in (method, "auto"))
            yield f"anode_voltammetry{label} by {method}; by auto", *paired(*jobs, 3), 1 / 1.5


def films(old: Version, new: Version) -> Rows:
    short = {"run.duration": 100, "run.samples": 2}
    cable, slab = ((new, "bench_busy", short | x, {}) for x in ({"cable.cells": 20_480}, SLAB))
    yield "bench_busy as a cable; as a slab of 20 × 16 × 16", *paired(cable, slab), 0.5
    short, once = {"run.duration": 20, "run.samples": 2}, {"trajectories": 1}
    cable = (old, "bench_busy", short | {"cable.cells": 10**6}, once)
    yield "10⁶ cells as a cable then; as a slab now", *paired(cable, (new, "bench_busy", short | MILLION, once), 3), 0.5
    yield "10⁶ cells as a cable then; now", *paired(cable, (new, *cable[1:]), 3), 0.9


def set_up(old: Version, new: Version) -> Rows:
    """A slab of a million cells in a new process, with nothing recorded by cell. Each limit stands first."""
    fresh = Version(ROOT, new.folder)
    with fresh.process:
        fresh.run("bench_busy", SLAB | {"run.times": [1]}, trajectories=1)
        started = time.perf_counter()
        peak = fresh.run("bench_busy", MILLION | {"run.times": [0.1]}, trajectories=1, record="charge")[2] / 1e6
        seconds = time.perf_counter() - started
    yield "seconds to set up a slab of 10⁶ cells", 10.0, seconds, 10 / seconds, 1.0
    yield "its peak memory, in MB", 1000.0, peak, 1000 / peak, 1.0


def blocked(old: Version, new: Version) -> Rows:
    """Seconds for a run in a medium whose fastest channel is nearly always blocked."""
    path = Path(new.folder, "blocked.toml")
    path.write_text(BLOCKED)
    before, after = (min(x.run(str(path), {}, trajectories=1)[0] for _ in range(2)) for x in (old, new))
    yield "a blocked channel in a medium, in seconds", before, after, before / after, before / 0.1


def start(old: Version, new: Version) -> Rows:
    for line in ("run sediment_cable", "compare small_cable --cells 100 --seed 1"):
        runs = [(old.first_start(line), new.first_start(line)) for _ in range(3)]
        before, after = (statistics.median(seconds) for seconds in zip(*runs, strict=True))
        yield f"first {line}, in seconds", before, after, statistics.median(a / b for a, b in runs), 1.7


def long(old: Version, new: Version) -> Rows:
    """One trajectory, with few enough samples that recording them takes little of the time."""
    for cells, duration, target in ((10**6, 200, 1 / 1.5), (10**7, 50, 1 / 2)):
        job = (new, "bench_busy", {"cable.cells": cells, "run.times": [duration]}, {"trajectories": 1})
        yield f"bench_busy at 100 cells; at {cells:,}", *paired((new, "bench_busy", {}, {}), job, 3), target
    million = (new, "bench_busy", {"cable.cells": 10**6, "run.times": [100]})
    one, two, apart = ((*million, {"trajectories": k, "threads": n}) for k, n in ((1, 1), (1, 2), (2, 2)))
    yield "10⁶ cells on one thread; on two", *paired(one, two, 7), 1.6
    yield "10⁶ cells on one thread; two such trajectories on two", *paired(one, apart, 7), 1.6
    sampled = (new, "bench_busy", {"cable.cells": 10**6, "run.duration": 25}, {"trajectories": 1})
    yield (
        "bench_busy at 100 cells; at 10⁶ with 21 samples in 25 s",
        *paired((new, "bench_busy", {}, {}), sampled, 3),
        1 / 1.5,
    )


def uneven(old: Version, new: Version) -> Rows:
    """Large capacities, and every rate of every cell its own."""
    generator, rates = random.Random(0), tomllib.loads((ROOT / "scenarios" / "bench_busy.toml").read_text())["rates"]
    for cells, duration in ((100, 2000), (1000, 1000), (10_000, 200)):
        changes = {
            f"rates.{x}": [rate * generator.uniform(0.5, 1.5) for _ in range(cells)] for x, rate in rates.items()
        }
        changes |= {
            "cable.cells": cells,
            "run.duration": duration,
            "capacity": {"iecp": 1000, "atp": 1000, "membrane": 300},
        }
        yield (
            f"bench_busy; with {cells:,} large, uneven cells",
            *paired((new, "bench_busy", {}, {}), (new, "bench_busy", changes, {})),
            1 / 1.8,
        )


def main() -> None:
    every = (cables, others, commands, wire, voltammetry, films, set_up, blocked, start, long, uneven)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="1484331", help="default: that of version 0.2.0")
    parser.add_argument("--tree", type=Path, help="a checkout to use in place of a commit")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options = parser.parse_args()
    # It is kept, for its compiled kernels.
    source = (
        options.tree.resolve() if options.tree else Path(tempfile.gettempdir(), f"gillespie-cable-{options.commit}")
    )
    if not source.exists() and not options.tree:
        archive = subprocess.run(["git", "-C", ROOT, "archive", options.commit], check=True, capture_output=True).stdout
        source.mkdir()
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    with tempfile.TemporaryDirectory() as folder:
        old, new = Version(source, folder), Version(ROOT, folder)
        with old.process, new.process:
            rows = [row for name in options.only for row in parts[name](old, new)]
    print(machine())
    print_table([("case (ns an event)", "first", "second", "times as fast", "target"), *rows])
    sys.exit(any(ratio < target for *_, ratio, target in rows))


if __name__ == "__main__":
    main()
