"""The statistical checks that are too long for the test suite. Seeds count up from 0. Exits with 1 if one fails."""

import argparse
import sys
import warnings
from collections.abc import Iterator

import numpy as np
from closed_forms import IMMIGRATION_CASES, exclusion_scores, immigration_scores

import gillespie_cable as gc

Outcomes = Iterator[tuple[str, bool]]
KERNELS = ("direct", "thinning")
TRUTH = {"uptake": 2.31e-3, "conventional_aerobic": 4.866e-3, "consumption": 0.850e-3}


def false_alarms() -> Outcomes:
    """At the stated 0.1%, more than 5 alarms in 1,000 have a chance of 0.06%."""
    for name, count in (("small_cable", 2000), ("mortal_cable", 100)):
        exact = gc.solve(name)
        ensembles = (gc.simulate(name, trajectories=count, seed=seed, keep=0) for seed in range(1000))
        alarms = sum(not gc.compare(ensemble, exact).agree for ensemble in ensembles)
        yield f"{name}, {count} trajectories: {alarms} false alarms in 1,000 seeds", alarms <= 5


def power() -> Outcomes:
    exact, rates = gc.solve("small_cable"), gc.load_scenario("small_cable").to_dict()["rates"]
    for name in (name for name in rates if "conventional" in name):
        for factor in (0.97, 1.03):
            wrong = gc.load_scenario("small_cable", overrides={f"rates.{name}": rates[name] * factor})
            verdict = gc.compare(gc.simulate(wrong, trajectories=100_000, seed=0, keep=0), exact)
            yield f"{name} × {factor}: p = {verdict.worst[0]['p_value']:.1e}", not verdict.agree


def exclusion() -> Outcomes:
    for method in KERNELS:
        current, profile = exclusion_scores(gc.simulate("tasep", seed=0, method=method))
        yield (
            f"{method}: |z| is {current:.2f} for the current, {profile:.2f} for the profile",
            current < 3.6 and profile < 4.7,
        )


def immigration() -> Outcomes:
    for case in IMMIGRATION_CASES:
        for method in KERNELS:
            z, y = immigration_scores(case, method)
            yield f"case {case}, {method}: |Z| up to {z:.2f}, |Y| up to {y:.2f}", z < 4.7 and y < 5


def coverage(known_start: bool = True) -> Outcomes:
    """With noise of 0.25 levels on both series. Fewer than 88 of 100 at a true 95% have a chance of 0.15%."""
    scenario = gc.load_scenario("yeast_glucose_pulse", overrides={"units": None})
    exact, covered = gc.solve(scenario), dict.fromkeys(TRUTH, 0)
    scenario = scenario.replace({f"rates.{name}": 2 * rate for name, rate in TRUTH.items()})
    for seed in range(100):
        noise = np.random.default_rng(seed).normal(0, 0.25, (2, len(exact.time)))
        data = {
            "time": exact.time,
            "NADH": exact.mean["iecp"][:, 0] + noise[0],
            "ATP": exact.mean["atp"][:, 0] + noise[1],
        }
        with warnings.catch_warnings(action="ignore", category=gc.CableWarning):  # noise can exceed a capacity
            intervals = gc.fit(scenario, data, known_start=known_start, starts=2).intervals
        for name, rate in TRUTH.items():
            covered[name] += intervals[name][0] <= rate <= (intervals[name][1] or np.inf)
    for name, count in covered.items():
        yield f"{name}: {count} of 100 intervals cover the truth", count >= 88 or not known_start


def coverage_free() -> Outcomes:
    """Measured, with no target."""
    return coverage(known_start=False)


def main() -> None:
    checks = {check.__name__: check for check in (false_alarms, power, exclusion, immigration, coverage, coverage_free)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"default: all of {', '.join(checks)}")
    names = parser.parse_args().checks or list(checks)
    if unknown := set(names) - set(checks):
        parser.error(f"no check is named {', '.join(sorted(unknown))}")
    failed = False
    for name in names:
        for text, passed in checks[name]():
            print(f"{'ok' if passed else 'FAILED':7}{name}: {text}", flush=True)
            failed |= not passed
    sys.exit(failed)


if __name__ == "__main__":
    main()
