"""`solve` beside SciPy's `expm_multiply` on the assembled sparse generator, and its memory on a very large space.

Both run on one core to the limit of double precision. Our time includes set-up, marginals and event counts at every
sample; SciPy's leaves out assembly and gives only the distributions.
"""

import argparse
import time

from common import in_new_process, machine, one_core, peak_memory, print_table
from scipy.sparse.linalg import expm_multiply

import gillespie_cable as gc


def cable(iecp: int, atp: int, membrane: int, duration: float) -> gc.Scenario:
    capacity = {"iecp": iecp, "atp": atp, "membrane": membrane}
    changes = {
        "cable.cells": 3,
        "capacity": capacity,
        "initial": {"atp": 1},
        "run": {"duration": duration, "samples": 11},
    }
    return gc.load_scenario("bench_busy", overrides=changes)


def race() -> dict[str, float]:
    scenario = cable(3, 3, 3, 10)
    equation = gc.MasterEquation(scenario)
    generator = equation.flow_matrix(sparse=True).T.tocsr()
    gc.solve("small_cable")  # loads the kernel
    with one_core():
        ours = gc.solve(scenario, tolerance=1e-15, threads=1)
        started = time.perf_counter()
        theirs = expm_multiply(generator, equation.initial, start=0, stop=10, num=11)
        seconds = time.perf_counter() - started
    return {
        "states": ours.attrs["states"],
        "SciPy (s)": seconds,
        "ours (s)": ours.simulation_seconds,
        "ratio": seconds / ours.simulation_seconds,
        "largest difference in mean ATP": abs(theirs @ equation.states["atp"] - ours.mean["atp"]).max(),
    }


def large() -> dict[str, float]:
    result = gc.solve(cable(6, 7, 4, 0.5))
    states = result.attrs["states"]
    return {"states": states, "seconds": result.simulation_seconds, "peak bytes a state": peak_memory() / states}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-large", action="store_true", help="skip the space that needs 3 GB")
    options = parser.parse_args()
    print(machine())
    for part in (race,) if options.no_large else (race, large):
        row = in_new_process(part)
        print_table([list(row), list(row.values())])


if __name__ == "__main__":
    main()
