"""One function for each command. Each imports only what it needs, and returns the exit status."""

import json
import math
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import gillespie_cable as api

from .. import files, loading
from ..errors import CableError, suggestion, warn
from . import arguments, reports


def _finite(value: Any) -> Any:
    """As JSON has it: lists for arrays, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print(options: Namespace, data: dict[str, Any], lines: list[str]) -> int:
    print(json.dumps(_finite(data), allow_nan=False) if options.json else "\n".join(lines))
    return 0


def _deliver(options: Namespace, result: Any, data: dict[str, Any], lines: list[str]) -> int:
    """Draw the figure if one is wanted, and say which files were written."""
    if options.plot:
        result.plot(options.plot)
    written = [(label, name) for label, name in (("file", options.output), ("figure", options.plot)) if name]
    return _print(options, data | {"output": options.output, "plot": options.plot}, lines + reports.fields(written))


def _ensemble(options: Namespace, suffix: str, function: Any, *inputs: Any) -> Any:
    stored = loading.stored_options(options.scenario)
    keep = stored.get("keep", -2) if options.keep is None else options.keep
    with arguments.client(options.scheduler) as client:
        return arguments.to_output(
            options,
            suffix,
            lambda output: function(
                *inputs, method=options.method or stored.get("method"), keep={-1: "all", -2: None}.get(keep, keep),
                threads=options.threads, client=client, output=output, force=options.force, resume=options.resume,
            ),
        )  # fmt: skip


def run(options: Namespace) -> int:
    scenario = arguments.scenario(options)
    if loading.stored_options(options.scenario).get("kind") == "sweep":
        raise CableError(f"{options.scenario}: is a sweep; replay it with `gillespie-cable sweep {options.scenario}`")
    result = _ensemble(options, "", api.simulate, scenario)
    data = {name: result.attrs[name] for name in ("events", "method", "trajectories")}
    data |= {"simulation_seconds": result.simulation_seconds, "events_per_second": result.events_per_second}
    data |= {"seed": result.seed, "cells": scenario.cells}
    return _deliver(options, result, data, [] if options.json else reports.ensemble(result))


def sweep(options: Namespace) -> int:
    scenario, grid = arguments.scenario(options), arguments.grid(options.vary)
    grid = grid or json.loads(loading.stored_options(options.scenario).get("varied", "{}"))
    if not grid:
        raise CableError("say what to vary, as in --vary cable.cells=10,100")
    result = _ensemble(options, "_sweep", api.sweep, scenario, grid)
    data = {"points": len(result.points), "varied": [point.varied for point in result.points], "seed": result.seed}
    return _deliver(options, result, data, [] if options.json else reports.sweep(result))


def exact(options: Namespace) -> int:
    scenario = arguments.scenario(options)

    def write(output: str) -> api.Result:
        files.check_writable(output, replace=options.force)
        result = api.solve(scenario, tolerance=options.tolerance, threads=options.threads)
        result.save(output, force=options.force)
        return result

    result = arguments.to_output(options, "_exact", write)
    data = {name: result.attrs[name] for name in ("states", "error_bound", "truncation_bound", "rounding_estimate")}
    return _deliver(options, result, data | {"solve_seconds": result.simulation_seconds}, reports.exact(result))


def compare(options: Namespace) -> int:
    if options.other is None:
        method = options.method or loading.stored_options(options.scenario).get("method")
        verdict = api.compare(
            arguments.scenario(options), false_alarm=options.false_alarm, method=method, threads=options.threads
        )
    elif arguments.overrides(options) or options.method:
        raise CableError("two results are compared as they are, so --set, --method and their like do not apply")
    else:
        verdict = api.compare(options.scenario, options.other, false_alarm=options.false_alarm)
    _print(options, asdict(verdict), reports.comparison(verdict))
    return 0 if verdict.agree else 1


def steady(options: Namespace) -> int:
    state = api.steady_state(arguments.scenario(options), threads=options.threads)
    return _print(options, asdict(state), reports.steady(state))


def lifetime(options: Namespace) -> int:
    life = api.lifetime(arguments.scenario(options), method=options.method, threads=options.threads)
    return _print(options, asdict(life), reports.lifetime(life))


def fit(options: Namespace) -> int:
    scenario = arguments.scenario(options)
    if options.output:
        files.check_writable(options.output, replace=options.force)
    more: dict[str, Any] = {} if options.free is None else {"free": options.free}
    outcome = api.fit(
        scenario, options.data, atp=options.atp, iecp=options.iecp, donor=options.donor, until=options.until,
        known_start=options.known_start, intervals=not options.no_intervals, starts=options.starts, **more,
    )  # fmt: skip
    if options.output:
        outcome.save(options.output, force=options.force)
    if options.json:
        for note in outcome.notes:
            warn(note)
    data = {name: getattr(outcome, name) for name in ("parameters", "intervals", "residual_rms", "cost", "notes")}
    return _deliver(options, outcome, data, reports.fit(outcome))


def plot(options: Namespace) -> int:
    files.figure_format(options.output)
    other = api.load_result(options.other) if options.other else None
    api.load_result(options.result).plot(options.output, other=other)
    return _print(options, {"output": options.output}, [f"wrote {options.output}"])


def export(options: Namespace) -> int:
    suffix = Path(options.output).suffix.lower()
    if suffix in (".xml", ".sbml"):
        with files.drafted(options.output, replace=options.force) as draft:
            draft.write_text(api.to_sbml(arguments.scenario(options)), encoding="utf-8")
    elif suffix != ".csv":
        raise CableError(f"{options.output}: must end in .xml for SBML, or .csv for a table")
    elif arguments.overrides(options) or (not loading.is_hdf5(options.scenario) and arguments.scenario(options)):
        raise CableError("a table is made from a result file as it is; run the scenario first")
    else:
        api.load_result(options.scenario).to_csv(options.output, force=options.force)
    return _print(options, {"output": options.output}, [f"wrote {options.output}"])


def scenarios(options: Namespace) -> int:
    texts = {name: path.read_text(encoding="utf-8") for name, path in loading.shipped().items()}
    if options.name is None:
        purposes = {name: text.partition("\n")[0].lstrip("# ") for name, text in texts.items()}
        return _print(options, purposes, [f"{name:21}{purpose}" for name, purpose in purposes.items()])
    if options.name not in texts:
        raise CableError(f"no shipped scenario is named {options.name!r}; {suggestion(options.name, texts)}")
    return _print(options, {options.name: texts[options.name]}, [texts[options.name].rstrip()])
