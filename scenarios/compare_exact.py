"""The error of an ensemble's mean ATP falls as 1/√trajectories, at the size that the exact deviations predict."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import gillespie_cable as gc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="small_cable")
    parser.add_argument("--trajectories", type=int, nargs="+", default=[10, 100, 1000, 10_000, 100_000, 1_000_000])
    parser.add_argument("--repeats", type=int, default=5, help="ensembles of each size")
    parser.add_argument("-o", "--output", default="compare_exact.png")
    options = parser.parse_args()

    exact, counts = gc.solve(options.scenario), np.array(options.trajectories)
    predicted, errors = np.sqrt((exact.std["atp"] ** 2).mean() / counts), []
    print("trajectories  rms error  predicted  agree")
    for k, count in enumerate(counts):
        seeds = range(k * options.repeats, (k + 1) * options.repeats)
        ensembles = [gc.simulate(options.scenario, trajectories=count, seed=seed, keep=0) for seed in seeds]
        errors.append(np.sqrt(np.mean([(one.mean["atp"] - exact.mean["atp"]) ** 2 for one in ensembles])))
        agreeing = sum(gc.compare(one, exact).agree for one in ensembles)
        print(f"{count:12,}  {errors[-1]:9.3g}  {predicted[k]:9.3g}  {agreeing} of {options.repeats}")

    figure = Figure(figsize=(6, 4), layout="constrained")
    panel = figure.subplots()
    panel.loglog(counts, predicted, color="black", label="exact deviation / √trajectories")
    panel.loglog(counts, errors, "o", color="#0072B2", label="ensembles")
    panel.set(xlabel="trajectories", ylabel="rms error of mean ATP (units)")
    panel.legend()
    figure.savefig(options.output)


if __name__ == "__main__":
    main()
