"""Summaries for a person to read, as lists of lines."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..scenario import checked, unit

if TYPE_CHECKING:
    from .. import Comparison, Fit, Lifetime, Result, SteadyState

_PARTS = 10


def fields(pairs: Iterable[tuple[str, Any]]) -> list[str]:
    return [f"{label:15}{value}" for label, value in pairs]


def table(rows: Sequence[Sequence[Any]]) -> list[str]:
    cells = [[f"{value:.5g}" if isinstance(value, float) else str(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in cells]


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _state(result: Result) -> list[str]:
    """The cable at the last sample."""
    from ..electrons import ledger

    scenario, cells = result.scenario, result.scenario.cells
    (scale, name), atp = unit(scenario, "atp"), result.mean.peek("atp")[-1]
    full = checked(scenario).capacity[2]
    lines = [f"Mean ATP at {result.time[-1]:g} s, of {full * scale:.4g} {name}:"]
    edges = np.linspace(0, cells, min(cells, _PARTS) + 1).astype(int)
    for first, stop in itertools.pairwise(edges):
        level = atp[first:stop].mean()
        label = f"cell {first:,}" if stop - first == 1 else f"cells {first:,} to {stop - 1:,}"
        lines.append(
            f"  {label:{14 + 2 * len(f'{cells:,}')}}{level * scale:8.3g}  {'#' * round(30 * level / full)}".rstrip()
        )
    per_unit = unit(scenario, "electrons")[0]
    flows = {name: f"{total[-1] * per_unit:.6g}" for name, total in ledger(result).items()}
    return lines + fields(
        [
            ("electrons in", f"{flows['donor']} from the donor, {flows['source']} from the source (mean totals)"),
            ("electrons out", f"{flows['acceptor']} to the acceptor, {flows['sink']} to the sink"),
            ("cells alive", f"{result.mean.peek('alive')[-1].sum():,.8g} of {cells:,}"),
        ]
    )


def _heading(result: Result, what: str) -> str:
    return f"{result.scenario.name}: {_counted(result.scenario.cells, 'cell', 'cells')}, {what}"


def ensemble(result: Result) -> list[str]:
    from ..runner import kept_count

    count, kept = result.attrs["trajectories"], kept_count(result.scenario, result.attrs["keep"])
    pace = f"{result.simulation_seconds:.3g} s at {result.events_per_second:,.0f} events per second"
    facts = [("events", f"{result.attrs['events']:,}; {pace} (method {result.attrs['method']})")]
    if kept < count:
        facts.append(("kept", f"the first {kept:,} of {count:,} trajectories (see --keep); the statistics cover all"))
    return [
        _heading(result, _counted(count, "trajectory", "trajectories")),
        *_state(result),
        *fields([*facts, ("seed", result.seed)]),
    ]


def exact(result: Result) -> list[str]:
    attrs = result.attrs
    cause = "bound on truncation" if attrs["truncation_bound"] >= attrs["rounding_estimate"] else "estimate of rounding"
    facts = [
        ("error", f"{attrs['error_bound']:.1e} in probability ({cause})"),
        ("solved in", f"{result.simulation_seconds:.3g} s"),
    ]
    return [_heading(result, _counted(attrs["states"], "state", "states")), *_state(result), *fields(facts)]


def sweep(result: Result) -> list[str]:
    from ..electrons import ledger

    rows: list[list[Any]] = [[*result.varied, "final ATP", "electrons out", "share alive"]]
    for point in result.points:
        atp, alive = (point.mean.peek(name)[-1].mean() for name in ("atp", "alive"))
        flows = ledger(point)
        out = (flows["acceptor"] + flows["sink"])[-1] * unit(point.scenario, "electrons")[0]
        rows.append([*point.varied.values(), atp * unit(point.scenario, "atp")[0], out, alive])
    return [
        f"{result.scenario.name}: {_counted(len(result.points), 'point', 'points')}",
        *table(rows),
        *fields([("seed", result.seed)]),
    ]


def comparison(verdict: Comparison) -> list[str]:
    headings = ("quantity", "statistic", "time", "cell", "observed", "expected", "p_value")
    rows = [["-" if entry[name] is None else entry[name] for name in headings] for entry in verdict.worst[:5]]
    return [
        f"{'They agree' if verdict.agree else 'They DISAGREE'}: {verdict.tests:,} tests on {verdict.trajectories:,} "
        f"trajectories (seed {verdict.seed}), at a false-alarm rate of {100 * verdict.false_alarm:g}% in all.",
        "The worst entries, with p-values corrected for all the tests:",
        *table([headings, *rows]),
        "An error in one entry could have been missed if it is below about (in levels or events):",
        *table([(name, f"{size:.2g}") for name, size in verdict.detectable.items() if size > 1e-8]),
    ]


def steady(state: SteadyState) -> list[str]:
    cells = range(len(state.mean["atp"]))
    by_cell = {name: flux for name, flux in state.flux.items() if not isinstance(flux, float)}
    lines = [f"Long-run limit, over {state.states:,} states."]
    if state.closed_classes > 1:
        lines.append(
            f"The cable ends in one of {state.closed_classes:,} closed classes, so the limit depends on the start."
        )
    for title, columns in (("Mean levels:", state.mean), ("Events per second:", by_cell)):
        rows = [[cell, *(float(column[cell]) for column in columns.values())] for cell in cells]
        lines += [title, *table([["cell", *columns], *rows])] if columns else []
    return lines + fields((name, f"{flux:.10g} per second") for name, flux in state.flux.items() if name not in by_cell)


def lifetime(life: Lifetime) -> list[str]:
    if life.method == "ensemble":
        lines = [
            f"Estimated from an ensemble of {life.trajectories:,} trajectories (seed {life.seed}), with survivors "
            f"censored at the horizon of {life.horizon:g} s.",
            f"Restricted mean time to the first death: {life.mean:.6g} s (standard error {life.standard_error:.2g} s), "
            f"deviation {life.std:.6g} s.",
            f"A cell had died by the horizon in {100 * life.death_probability:.4g}% of them.",
        ]
    elif math.isfinite(life.mean):
        lines = [
            f"Time to the first death (exact): mean {life.mean:.8g} s, deviation {life.std:.8g} s. Death is certain."
        ]
    else:
        lines = [f"Death is not certain: its probability is {life.death_probability:.10g}, so the mean is infinite."]
    shown = np.unique(np.linspace(0, len(life.time) - 1, _PARTS + 1).round().astype(int))
    rows = [(life.time[k], life.survival[k], life.density[k]) for k in shown]
    return lines + table([("time (s)", "survival", "density (1/s)"), *rows])


def fit(outcome: Fit) -> list[str]:
    rows: list[list[Any]] = [["parameter", "estimate", *["95% from", "to"] * bool(outcome.intervals)]]
    for name, value in outcome.parameters.items():
        rows.append([name, value, *("no bound" if end is None else end for end in outcome.intervals.get(name, ()))])
    rms = ", ".join(
        f"{pool} {value:.4g} {unit(outcome.scenario, pool)[1]}" for pool, value in outcome.residual_rms.items()
    )
    return [*table(rows), *fields([("rms residual", rms), ("cost", f"{outcome.cost:.6g}")]), *outcome.notes]
