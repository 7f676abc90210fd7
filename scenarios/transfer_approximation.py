"""How fast must transfer be for shared pools to be right within 1%? The rates are illustrative.

A cable with a HEEM and a LEEM of capacity 1 in each cell is set against one with shared pools of capacity 2,
from an empty start. The two end pools never merge, so nothing uses them. An error is the largest gap over the
sample times, as a share of the quantity's peak. The short cable is solved exactly, and the long one simulated.
"""

import argparse
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

import gillespie_cable as gc

STYLES = {"ATP": ("#0072B2", "o"), "current": ("#D55E00", "s"), "pools": ("#009E73", "^")}


def cable(cells: int, transfer: float | None) -> gc.Scenario:
    """The first cell feeds, the last breathes, and the others relay. The fastest channel has a rate of 1 a second."""
    last = {"cells": "-1:", "environment": {"acceptor": 1}, "rates": {"unconventional_anaerobic": 0}}
    return gc.Scenario(
        cable={"cells": cells} | ({} if transfer is None else {"transfer": transfer}),
        capacity={"iecp": 1, "atp": 2, "membrane": 2 if transfer is None else 1},
        rates={
            "uptake": 1,
            "conventional_anaerobic": 1,
            "unconventional_anaerobic": 1,
            "unconventional_aerobic": 1,
            "maintenance": 0.5,
        },
        zone=[{"cells": ":1", "environment": {"donor": 1}}, last],
        run={"duration": 10 * cells, "samples": 11},
    )


def quantities(result: gc.Result) -> dict[str, np.ndarray]:
    """By time: ATP and the electrons between cells, averaged along the cable, and the current to the acceptor."""
    mean, finite = result.mean, "transfer" in result.scenario.to_dict()["cable"]
    return {
        "ATP": mean["atp"].mean(axis=1),
        "current": np.diff(mean["unconventional_aerobic"][:, -1]) / np.diff(result.time),
        "pools": (mean["heem"][:, 1:] + finite * mean["leem"][:, :-1]).mean(axis=1),
    }


def errors(solver: Callable[[gc.Scenario, int], gc.Result], cells: int, transfers: list[float]) -> np.ndarray:
    """By transfer rate and quantity. The last row sets shared pools against themselves, which shows the noise."""
    shared = quantities(solver(cable(cells, None), 0))
    others = (quantities(solver(cable(cells, transfer), seed)) for seed, transfer in enumerate([*transfers, None], 1))
    return np.array([[abs(other[name] - x).max() / x.max() for name, x in shared.items()] for other in others])


def needed(transfers: list[float], error: np.ndarray) -> str:
    """Where the error last falls through 1%, interpolated in logarithms."""
    above = np.flatnonzero(error > 0.01)
    if not above.size or above[-1] == len(error) - 1:
        return "out of range"
    pair = [above[-1] + 1, above[-1]]
    return f"{np.exp(np.interp(np.log(0.01), np.log(error[pair]), np.log(transfers)[pair])):.0f} per second"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--transfers", type=float, nargs="+", default=[1, 3, 10, 30, 100, 300])
    parser.add_argument("--short", type=int, default=3, metavar="CELLS")
    parser.add_argument("--long", type=int, default=30, metavar="CELLS")
    parser.add_argument("--trajectories", type=int, default=10_000)
    parser.add_argument("-o", "--output", default="transfer_approximation.png")
    options = parser.parse_args()
    transfers, count = sorted(options.transfers), options.trajectories
    cases = [
        ("exact", options.short, lambda scenario, seed: gc.solve(scenario)),
        (
            f"{count:,} trajectories",
            options.long,
            lambda s, seed: gc.simulate(s, trajectories=count, seed=seed, keep=0),
        ),
    ]

    figure = Figure(figsize=(10, 4), layout="constrained")
    for panel, (label, cells, solver) in zip(figure.subplots(1, 2, sharey=True), cases, strict=True):
        table = errors(solver, cells, transfers)
        print(f"\n{cells} cells, {label}\ntransfer" + "".join(f"{name:>10}" for name in STYLES))
        for transfer, row in zip([*transfers, "noise"], table, strict=True):
            print(f"{transfer:>8}" + "".join(f"{error:10.2%}" for error in row))
        print("all within 1% from:", needed(transfers, table[:-1].max(axis=1)))
        for error, (name, (colour, marker)) in zip(table[:-1].T, STYLES.items(), strict=True):
            panel.loglog(transfers, 100 * error, color=colour, marker=marker, label=name)
        panel.axhline(1, color="black", linestyle=":")
        if table[-1].any():
            panel.axhspan(0, 100 * table[-1].max(), color="0.9", label="noise of the ensemble")
        panel.set(title=f"{cells} cells, {label}", xlabel="transfer (1/s)", ylabel="error of shared pools (%)")
        panel.legend()
    figure.savefig(options.output)


if __name__ == "__main__":
    main()
