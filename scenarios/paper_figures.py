"""The four result panels of Michelusi et al. (2014), from the paper's fitted rates: exact curves and an ensemble.

Nothing here is measured. The paper prints neither its measurements nor its starting levels, so those of
`yeast_glucose_pulse` are assumed.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import gillespie_cable as gc

ATP_PER_UNIT, NADH_PER_UNIT = 1.08e8, 0.432e8  # molecules, from the paper
# Each flow's channel, its molecules for one event, and the order of magnitude that the paper reports.
FLOWS = {
    "ATP generation": ("conventional_aerobic", ATP_PER_UNIT, 5e5),
    "ATP consumption": ("consumption", ATP_PER_UNIT, 3e6),
    "NADH generation": ("uptake", NADH_PER_UNIT, 2e6),
    "NADH consumption": ("conventional_aerobic", NADH_PER_UNIT, 2e5),
}
COLOURS = ("#0072B2", "#D55E00")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trajectories", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-o", "--output", default="paper_figures.png")
    options = parser.parse_args()

    scenario = gc.load_scenario("yeast_glucose_pulse")
    exact = gc.solve(scenario)
    ensemble = gc.simulate(scenario, trajectories=options.trajectories, seed=options.seed, keep=0)
    time, units = exact.time, scenario.to_dict()["units"]
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    figure.suptitle(f"The paper's yeast cell: exact (lines) and {options.trajectories:,} trajectories (dots)")
    levels, flows = figure.subplots(2, 2)

    for panel, pool, label in zip(levels, ("atp", "iecp"), ("ATP", "NADH"), strict=True):
        panel.plot(time, exact.mean[pool] * units[pool]["scale"], color=COLOURS[0])
        panel.plot(time[::3], ensemble.mean[pool][::3] * units[pool]["scale"], ".", color="black")
        panel.set(xlabel="time (s)", ylabel=f"{label} ({units[pool]['name']})")

    print("molecules per cell per second   peak here   in the paper")
    for k, (label, (channel, molecules, reported)) in enumerate(FLOWS.items()):
        curve, dots = (np.diff(one.mean[channel][:, 0]) / np.diff(time) * molecules for one in (exact, ensemble))
        middles, panel = (time[1:] + time[:-1]) / 2, flows[k // 2]
        panel.plot(middles, curve, ("-", "--")[k % 2], color=COLOURS[k % 2], label=label)
        panel.plot(middles[::3], dots[::3], ".", color="black")
        panel.set(xlabel="time (s)", ylabel="molecules per cell per second")
        panel.legend()
        print(f"{label:30}  {curve.max():9.1e}  {reported:13.0e}")
    figure.savefig(options.output)


if __name__ == "__main__":
    main()
