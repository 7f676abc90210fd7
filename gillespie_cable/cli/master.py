"""The commands that solve the master equation: `exact`, `compare`, `steady`, `sensitivity` and `lifetime`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict
from typing import Any

import gillespie_cable as api

from ..scenario import loading
from ..storage import files
from ..support.errors import CableError
from . import arguments
from .reports import deliver, show


def _solver(options: Namespace) -> dict[str, Any]:
    return {"solver": options.solver, "accuracy": options.accuracy, "threads": options.threads}


def exact(options: Namespace) -> int:
    scenario = arguments.scenario(options)

    def write(output: str) -> api.Result:
        files.check_writable(output, replace=options.force)
        result = api.solve(scenario, tolerance=options.tolerance, **_solver(options))
        result.save(output, force=options.force)
        return result

    result = arguments.to_output(options, "_exact", write)
    names = "solver", "states", "error_bound", "truncation_bound", "rounding_estimate", "rank", "error_estimate"
    data = {name: result.attrs.get(name) for name in names}
    return deliver(options, result, data | {"solve_seconds": result.simulation_seconds}, repr(result).splitlines())


def compare(options: Namespace) -> int:
    if options.other is None:
        method = options.method or loading.stored_options(options.scenario).get("method")
        from . import first_run  # the other commands need not load the kernels

        with first_run.compiling(options, scenario := arguments.scenario(options)):
            verdict = api.compare(scenario, false_alarm=options.false_alarm, method=method, **_solver(options))
    elif arguments.overrides(options) or options.method:
        raise CableError("two results are compared as they are, so --set, --method and their like do not apply")
    else:
        verdict = api.compare(options.scenario, options.other, false_alarm=options.false_alarm, **_solver(options))
    _report(options, verdict)
    return 0 if verdict.agree else 1


def steady(options: Namespace) -> int:
    return _report(options, api.steady_state(arguments.scenario(options), method=options.method, **_solver(options)))


def sensitivity(options: Namespace) -> int:
    by = None if options.by is None else ",".join(options.by)
    found = api.sensitivity(arguments.scenario(options), by=by, method=options.method, **_solver(options))
    return _report(options, found)


def lifetime(options: Namespace) -> int:
    return _report(options, api.lifetime(arguments.scenario(options), method=options.method, **_solver(options)))


def _report(options: Namespace, answer: Any) -> int:
    return show(options, asdict(answer), repr(answer).splitlines())
