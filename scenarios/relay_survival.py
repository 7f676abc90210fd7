"""Can cells that see neither donor nor acceptor live on passing electrons? The rates are illustrative.

The first cell feeds and the last has oxygen. Both are vigorous and cannot die, so that only the relays between them
are at stake. A relay without ATP dies at `--starvation` a second. Cables are compared by length, with and without
`conduction`; then one cable loses its middle cell, or its oxygen, halfway through.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import gillespie_cable as gc

COLOURS = ("#0072B2", "#D55E00", "#009E73")


def cable(cells: int, conduction: float, options: argparse.Namespace) -> gc.Scenario:
    feeding = {"uptake": 5, "conventional_anaerobic": 5, "consumption": 2}
    return gc.Scenario(
        cable={"cells": cells},
        capacity={"iecp": 10, "atp": 10, "membrane": 2},
        rates={"unconventional_anaerobic": 1, "maintenance": 0.05, "conduction": conduction},
        initial={"atp": 5, "membrane": 1},
        zone=[
            {"cells": ":1", "environment": {"donor": 1}, "rates": feeding},
            {"cells": "-1:", "environment": {"acceptor": 1}, "rates": {"unconventional_aerobic": 1, "flaring": 3}},
            {"cells": "1:-1", "rates": {"starvation_death": options.starvation}},
        ],
        run={"duration": options.duration, "samples": 41, "trajectories": max(options.effort // cells, 2)},
    )


def courses(scenario: gc.Scenario, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """By time: the share of relays alive, and the current to the oxygen."""
    mean = gc.simulate(scenario, seed=seed, keep=0).mean
    breathed = mean["unconventional_aerobic"][:, -1] + mean["flaring"][:, -1]
    return mean["alive"][:, 1:-1].mean(axis=1), np.gradient(breathed, scenario.time)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs="+", default=[3, 10, 30, 100, 300, 1000, 3000, 10_000])
    parser.add_argument("--conduction", type=float, default=2.0)
    parser.add_argument("--starvation", type=float, default=0.01)
    parser.add_argument("--duration", type=float, default=4000.0)
    parser.add_argument("--effort", type=int, default=10_000, help="cells times trajectories, for each cable")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-o", "--output", default="relay_survival.png")
    options = parser.parse_args()
    if min(options.cells) < 3:
        parser.error("--cells must be at least 3, to have a relay")
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    (by_length, current_by_length), (by_time, current_by_time) = figure.subplots(2, 2)

    print(f"At {options.duration:g} s:\n cells  conduction  relays alive  current (1/s)")
    for conduction, colour, marker in zip((0.0, options.conduction), COLOURS, "os", strict=False):
        ends = np.array([courses(cable(cells, conduction, options), options.seed) for cells in options.cells])[..., -1]
        for cells, (relays, current) in zip(options.cells, ends, strict=True):
            print(f"{cells:6}  {conduction:10g}  {relays:12.1%}  {current:13.3f}")
        style = {"color": colour, "marker": marker, "label": f"conduction {conduction:g}"}
        by_length.semilogx(options.cells, 100 * ends[:, 0], **style)
        current_by_length.semilogx(options.cells, ends[:, 1], **style)

    cells, half = sorted(options.cells)[len(options.cells) // 3], options.duration / 2
    whole, middle = cable(cells, options.conduction, options), cells // 2
    accidents = {
        "no accident": {},
        "middle cell dies": {
            "zone.4.cells": f"{middle}:{middle + 1}",
            "zone.4.rates.death": {"times": [half], "values": [10]},
        },
        "oxygen is lost": {"zone.2.environment.acceptor": {"times": [0, half], "values": [1, 0]}},
    }
    print(f"\n{cells} cells with conduction, an accident at {half:g} s:")
    for (label, changes), colour, dashes in zip(accidents.items(), COLOURS, ("-", "--", ":"), strict=True):
        relays, current = courses(whole.replace(changes), options.seed)
        print(f"{label:17} relays alive {relays[-1]:6.1%}, current {current[-1]:.3f}")
        by_time.plot(whole.time, 100 * relays, dashes, color=colour, label=label)
        current_by_time.plot(whole.time, current, dashes, color=colour)

    by_length.set(xlabel="cells", ylabel=f"relays alive at {options.duration:g} s (%)", ylim=(-5, 105))
    current_by_length.set(xlabel="cells", ylabel="final current (electrons/s)")
    by_time.set(xlabel="time (s)", ylabel=f"relays alive, of {cells} cells (%)")
    current_by_time.set(xlabel="time (s)", ylabel="current (electrons/s)")
    by_length.legend()
    by_time.legend()
    figure.savefig(options.output)


if __name__ == "__main__":
    main()
