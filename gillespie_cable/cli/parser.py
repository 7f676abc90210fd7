"""The commands and their options. Nothing heavy is imported here, so that `--help` is instant."""

import argparse
from typing import Any

from ..version import __version__

_PROGRAM = "gillespie-cable"


def _whole(text: str) -> int:
    """Also as 1e5."""
    try:
        return int(text)
    except ValueError:
        if (value := float(text)).is_integer() and value < 2**53:
            return int(value)
        raise


def _keep(text: str) -> int | str:
    return text if text == "all" else _whole(text)


_whole.__name__, _keep.__name__ = "whole number", "whole number or 'all'"

_OPTIONS: dict[str, dict[str, Any]] = {
    "--set": {"action": "append", "default": [], "metavar": "KEY=VALUE", "help": "set a scenario key (repeatable)"},
    "--cells": {"type": _whole, "metavar": "N", "help": "short for --set cable.cells=N"},
    "--trajectories": {"type": _whole, "metavar": "N", "help": "short for --set run.trajectories=N"},
    "--seed": {"type": _whole, "metavar": "N", "help": "short for --set run.seed=N"},
    "--threads": {"type": _whole, "metavar": "N", "help": "default: one for each core; results do not depend on it"},
    "--method": {
        "choices": ["auto", "direct", "thinning"],
        "help": "default: auto, or that of a result replayed or resumed",
    },
    "--keep": {
        "type": _keep,
        "metavar": "N|all",
        "help": "trajectories to store whole (default: as many as fit in 256 MiB)",
    },
    "--resume": {"action": "store_true", "help": "continue or extend the file named by -o"},
    "--scheduler": {"metavar": "ADDRESS", "help": "run on a Dask cluster"},
    "--plot": {"metavar": "F.png", "help": "also draw a figure (PNG, SVG or PDF)"},
    "--force": {"action": "store_true", "help": "replace the output if it exists, once the new one is whole"},
    "--json": {"action": "store_true", "help": "print JSON in place of the summary"},
}
_SCENARIO = "--set --cells --trajectories --seed"
_ENSEMBLE = f"{_SCENARIO} --threads --method --keep --resume --scheduler --plot --force --json"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=_PROGRAM,
        description="Exact stochastic simulation of electron transfer in cable bacteria.",
        epilog=f"To begin: {_PROGRAM} run sediment_cable --plot cable.png",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"{_PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, options: str, *examples: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog="examples:\n" + "\n".join(f"  {_PROGRAM} {name} {example}" for example in examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if "--set" in options:
            sub.add_argument("scenario", metavar="SCENARIO", help="a TOML file, a shipped scenario's name, or a result")
        for option in options.split():
            sub.add_argument(option, **_OPTIONS[option])
        return sub

    def result_file(sub: argparse.ArgumentParser) -> None:
        sub.add_argument("-o", "--output", metavar="F.h5", help="default: named after the scenario")

    sub = command(
        "run", "simulate an ensemble of trajectories", _ENSEMBLE,
        "sediment_cable --plot cable.png", "small_cable --set rates.uptake=1.2 --trajectories 1e5 -o fast.h5",
    )  # fmt: skip
    result_file(sub)

    sub = command(
        "exact", "solve the master equation", f"{_SCENARIO} --threads --plot --force --json", "small_cable -o exact.h5"
    )
    sub.add_argument("--tolerance", type=float, default=1e-10, help="bound on the truncation error (default: 1e-10)")
    result_file(sub)

    sub = command(
        "compare", "test an ensemble against the exact solution, or against another ensemble",
        f"{_SCENARIO} --threads --method --json", "small_cable --trajectories 100000", "fast.h5 exact.h5",
    )  # fmt: skip
    sub.add_argument("other", nargs="?", metavar="OTHER.h5", help="a second result, if the first is one")
    sub.add_argument(
        "--false-alarm", type=float, default=1e-3, metavar="P", help="for the whole comparison (default: 0.001)"
    )

    command("steady", "find the long-run levels and fluxes", f"{_SCENARIO} --threads --json", "tasep --cells 12")

    sub = command(
        "lifetime",
        "find the time to the first death",
        f"{_SCENARIO} --threads --json",
        "starving_cell",
        "mortal_cable --cells 100",
    )
    sub.add_argument(
        "--method", choices=["auto", "exact", "ensemble"], default="auto", help="default: exact if it fits"
    )

    sub = command(
        "fit", "fit rates to measured mean levels", f"{_SCENARIO} --plot --force --json",
        "yeast_glucose_pulse yeast_synthetic --known-start --plot fit.png",
        "cell.toml data.xlsx --atp ATP --donor glucose --free uptake,consumption -o fitted.toml",
    )  # fmt: skip
    sub.add_argument("data", metavar="DATA", help="a CSV, TSV or xlsx table, or yeast_synthetic")
    sub.add_argument("--atp", metavar="SERIES", help="the series of ATP (default, if neither is given: ATP)")
    sub.add_argument("--iecp", metavar="SERIES", help="the series of NADH (default, if neither is given: NADH or iecp)")
    sub.add_argument("--donor", metavar="SERIES", help="a measured donor, in place of the scenario's")
    sub.add_argument(
        "--free", metavar="A,B,...", help="channels and law parameters to fit (default: the paper's four rates)"
    )
    sub.add_argument(
        "--known-start", action="store_true", help="keep [initial] rather than fit the initial distribution"
    )
    sub.add_argument("--no-intervals", action="store_true", help="skip the profile likelihood")
    sub.add_argument("--until", type=float, metavar="T", help="leave out measurements after T seconds")
    sub.add_argument("--starts", type=_whole, default=8, metavar="N", help="starts of the search (default: 8)")
    sub.add_argument("-o", "--output", metavar="F.toml", help="write the fitted scenario")

    sub = command(
        "sweep", "simulate a grid of scenarios", _ENSEMBLE,
        "electrode_cable --vary cable.cells=2,4,8,16 --vary electrodes.sink=0.5,1.5 --plot sweep.png",
    )  # fmt: skip
    sub.add_argument(
        "--vary", action="append", default=[], metavar="KEY=A,B,...", help="a key and its values (repeatable)"
    )
    result_file(sub)

    sub = command(
        "plot",
        "draw a result, or two laid over each other",
        "--force --json",
        "fast.h5 -o fast.png",
        "exact.h5 fast.h5 -o both.pdf",
    )
    sub.add_argument("result", metavar="RESULT.h5")
    sub.add_argument("other", nargs="?", metavar="OTHER.h5")
    sub.add_argument("-o", "--output", required=True, metavar="F.png", help="PNG, SVG or PDF")

    sub = command(
        "export", "write a scenario as SBML, or a result as a tidy table", f"{_SCENARIO} --force --json",
        "mortal_cable -o cable.xml", "fast.h5 -o fast.csv",
    )  # fmt: skip
    sub.add_argument("-o", "--output", required=True, metavar="F.xml|F.csv")

    sub = command(
        "scenarios", "list the shipped scenarios, or print one to start from", "--json", "sediment_cable > mine.toml"
    )
    sub.add_argument("name", nargs="?", metavar="NAME")
    return parser
