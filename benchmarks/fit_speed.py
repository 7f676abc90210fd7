"""A four-rate `fit` beside SciPy's `least_squares` with finite differences over dense `expm`, on one core.

The data are the paper's cell with noise of 0.25 levels, and the start is known. The glucose falls in a few steps,
since SciPy needs one exponential for each. SciPy descends once from rates 5 times off; `fit` makes its usual 8 starts.
"""

import argparse
import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import numpy as np
from common import machine, one_core, print_table
from scipy import linalg, optimize

import gillespie_cable as gc

START = {"uptake_base": 1e-4, "uptake": 2.31e-3 * 5, "conventional_aerobic": 4.866e-3 / 5, "consumption": 0.85e-3 * 5}


def with_scipy(scenario: gc.Scenario, donor: np.ndarray, levels: np.ndarray) -> float:
    m, n = np.indices((21, 21)).reshape(2, -1)

    def flow(factor: np.ndarray, shift: int) -> np.ndarray:
        return factor[:, None] * (np.eye(441, k=shift) - np.eye(441))

    parts = [flow(1.0 * (m < 20), 21), flow(1 - m / 20, 21), flow((m > 0) * (1 - n / 20), -20), flow(1.0 * (n > 0), -1)]

    def residuals(rates: np.ndarray) -> np.ndarray:
        history = [1.0 * ((m == 4) & (n == 18))]
        for span, glucose in zip(np.diff(scenario.time), donor, strict=True):
            generator = np.tensordot(rates * [glucose, glucose, 1, glucose], parts, 1)
            history.append(history[-1] @ linalg.expm(generator * span))
        return (np.array(history) @ np.column_stack([m, n]) - levels).ravel()

    return optimize.least_squares(residuals, list(START.values()), bounds=(0, np.inf), x_scale=1e-3).cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10, help="of the glucose, and between the measurements")
    steps = parser.parse_args().steps
    times, donor = np.linspace(0, 1220, steps + 1), 30 * (1 - (np.arange(steps) + 0.5) / steps)
    changes = {"environment.donor": {"times": times[:-1], "values": donor}, "run.times": times, "units": None}
    scenario = gc.load_scenario("yeast_glucose_pulse", overrides=changes)
    mean = gc.solve(scenario).mean
    levels = np.hstack([mean["iecp"], mean["atp"]]) + np.random.default_rng(0).normal(0, 0.25, (steps + 1, 2))
    data, scenario = {"time": times, "NADH": levels[:, 0], "ATP": levels[:, 1]}, scenario.replace({"rates": START})
    gc.fit(scenario, data, known_start=True, intervals=False, starts=1)  # loads the kernels
    print(machine())
    rows = []
    with one_core():
        for name, solver in [
            ("ours", lambda: gc.fit(scenario, data, known_start=True, intervals=False).cost),
            ("SciPy", lambda: with_scipy(scenario, donor, levels)),
        ]:
            started, cost = time.perf_counter(), solver()
            seconds = time.perf_counter() - started
            rows.append((name, f"{cost:.12f}", seconds, seconds / (rows[0][2] if rows else seconds)))
    print_table([("", "cost", "seconds", "times ours"), *rows])


if __name__ == "__main__":
    main()
