"""gillespie-cable beside rebop, libRoadRunner and COPASI, on one core. Needs the `peers` extra.

Loading and compiling are left out on both sides. A peer's fixed cost for each trajectory is measured on a run
of almost no length and subtracted. Peers do not count events, and a counter would slow them, so both sides are
divided by our mean count for the same span. Each peer gets two formulations and is credited with the faster.
"""

import argparse
import functools
import importlib.metadata
import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import peer_models as models
from common import machine, one_core, print_table, timed

import gillespie_cable as gc

CASES = [
    ("bench_busy", 1, 10),
    ("bench_busy", 10, 25),
    ("bench_busy", 100, 60),
    ("bench_stiff", 100, 15),
    ("bench_clogged", 100, 10),
]
Builder = Callable[[gc.Scenario], models.Trajectory]


def _sbml_builders(load: Callable[..., models.Trajectory], *more: str) -> list[Builder]:
    return [
        lambda scenario, write=write: load(scenario, write(scenario), *more) for write in (models.lean_sbml, gc.to_sbml)
    ]


PEERS: dict[str, list[Builder]] = {
    "rebop": [models.in_rebop],
    "libRoadRunner": _sbml_builders(models.in_roadrunner),
    "COPASI direct": _sbml_builders(models.in_copasi, "directMethod"),
    "COPASI next reaction": _sbml_builders(models.in_copasi, "stochastic"),
}


def seconds_each(run: models.Trajectory, seconds: float) -> tuple[float, np.ndarray]:
    took, paths = [], []
    while sum(took) < seconds:
        started = time.perf_counter()
        paths.append(run(len(took)))
        took.append(time.perf_counter() - started)
    return statistics.median(took), np.array(paths)


def peer_seconds(build: Builder, scenario: gc.Scenario, seconds: float, ours: np.ndarray) -> float:
    run = build(scenario)
    took, paths = seconds_each(run, seconds)
    # A peer that simulated something else would make the timing meaningless.
    if abs(paths.mean() - ours.mean()) > 6 * ours.std() * np.sqrt(1 / len(paths) + 1 / len(ours)):
        raise RuntimeError(f"the peer's mean ATP is {paths.mean():.3f}, and ours {ours.mean():.3f}")
    if took > 5:  # the fixed cost is lost in this, and loading the model again is slow
        return took
    # A fixed cost can be most of the time, so the difference is taken between several runs made in turn.
    empty = build(scenario.replace({"run.duration": 1e-9}))
    return statistics.median(seconds_each(run, seconds / 7)[0] - seconds_each(empty, seconds / 20)[0] for _ in range(7))


def race(seconds: float) -> list[dict[str, float | str]]:
    rows = []
    for name, cells, target in CASES:
        scenario = gc.load_scenario(name, overrides={"cable.cells": cells})
        if cells < 100:  # as many events as at 100 cells, so that nobody's fixed costs matter
            scenario = scenario.replace({"run.duration": scenario.time[-1] * 100 / cells})
        atp = (
            gc.simulate(scenario, trajectories=60, seed=2, threads=1, progress=False)
            .trajectories["atp"]
            .mean(axis=(1, 2))
        )
        timings, row = [timed(scenario, seconds=seconds / 3)], {"scenario": name, "cells": cells}
        for peer, builders in PEERS.items():
            row[peer] = (
                min(peer_seconds(build, scenario, seconds, atp) for build in builders) * 1e9 / timings[0]["events"]
            )
            timings.append(timed(scenario, seconds=seconds / 3, repeats=1))  # in turn, as the machine's speed drifts
        row["ours"] = statistics.median(timing["ns_per_event"] for timing in timings)
        rows.append(row | {"times the fastest": min(row[peer] for peer in PEERS) / row["ours"], "target": target})
        print(f"{name} at {cells} cells: {rows[-1]}", file=sys.stderr, flush=True)
    return rows


def short_trajectories(seconds: float) -> dict[str, float]:
    scenario = gc.load_scenario("yeast_glucose_pulse")
    theirs = seconds_each(models.in_roadrunner(scenario, gc.to_sbml(scenario)), seconds)[0]
    ours = timed(scenario, seconds=seconds)["seconds"]
    return {
        "libRoadRunner, per second": 1 / theirs,
        "ours, per second": 1 / ours,
        "ratio": theirs / ours,
        "target": 100,
    }


def agreement(trajectories: int) -> list[dict[str, float | str]]:
    """The exported model in each peer against the exact mean ATP, as the largest z-score."""
    loaders = {
        "libRoadRunner": models.in_roadrunner,
        "COPASI direct": functools.partial(models.in_copasi, method="directMethod"),
        "COPASI next reaction": functools.partial(models.in_copasi, method="stochastic"),
    }
    rows = []
    for name in ("mortal_cable", "small_cable", "finite_transfer", "custom_laws", "yeast_glucose_pulse"):
        scenario, row = gc.load_scenario(name), {"scenario": name}
        exact = gc.solve(scenario, progress=False)
        for peer, load in loaders.items():
            try:
                run = load(scenario, gc.to_sbml(scenario))
                mean = np.mean([run(seed) for seed in range(trajectories)], axis=0)
                row[peer] = float((abs(mean - exact.mean["atp"]) / (exact.std["atp"] / trajectories**0.5 + 1e-9)).max())
            except (RuntimeError, ValueError):
                row[peer] = "refuses"
        rows.append(row)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1.0, help="to spend on each timing")
    parser.add_argument(
        "--agreement", type=int, metavar="N", help="instead, check N trajectories of each peer against `exact`"
    )
    parser.add_argument("--json", type=Path, metavar="F.json")
    options = parser.parse_args()
    versions = (f"{name} {importlib.metadata.version(name)}" for name in ("rebop", "libroadrunner", "python-copasi"))
    print(machine(), *versions, sep=", ")
    with one_core():
        if options.agreement:
            tables = {"largest |z| of mean ATP": agreement(options.agreement)}
        else:
            tables = {
                "ns per event": race(options.seconds),
                "yeast_glucose_pulse": [short_trajectories(options.seconds)],
            }
    for title, rows in tables.items():
        print(f"{title}:")
        print_table([list(rows[0]), *(list(row.values()) for row in rows)])
    if options.json:
        options.json.write_text(json.dumps(tables, indent=1))


if __name__ == "__main__":
    main()
