"""The kernels against independent results. A statistical test raises a false alarm for at most 1 seed in 1,000."""

from collections import Counter

import numpy as np
import plain
import pytest
from checks.closed_forms import exclusion_scores, immigration_scores
from scipy import stats
from support import KERNELS, REFERENCES, reference, shipped

import gillespie_cable as gc
from gillespie_cable.network.cable import Cable
from gillespie_cable.simulation.batches import Order, Simulator
from gillespie_cable.simulation.kernels import costs

METHODS = [*KERNELS, "auto"]
FED = {"environment": {"donor": 1, "acceptor": 1}}


every_kernel = pytest.mark.parametrize("kernel", [*KERNELS, "rescaled"], indirect=True)
every_kernel_and_auto = pytest.mark.parametrize("kernel", [*METHODS, "rescaled"], indirect=True)


def within_chance(scores):
    scores = np.concatenate([np.ravel(score) for score in scores])
    return abs(scores).max() < stats.norm.isf(5e-4 / len(scores))


def apart(ours, theirs):
    """The scores of the gaps between two ensembles of one size."""
    count = ours.attrs["trajectories"]
    for name in ours.mean:
        spread = np.hypot(ours.std[name], theirs.std[name]) / count**0.5
        yield (ours.mean[name] - theirs.mean[name]) / (spread + 1 / count)


def reference_scores(name, method, changes=None):
    result = gc.simulate(shipped(name, changes), trajectories=40_000, seed=1, method=method, keep="all")
    expected, n, slack = reference(name), 40_000, 5 / 40_000  # a few events of slack, where they are rare
    assert set(result.mean) == set(expected["mean"])
    for quantity, mean in expected["mean"].items():
        yield (result.mean[quantity] - mean) / (result.std[quantity] / n**0.5 + slack)
        if quantity in ("iecp", "atp", "heem", "leem"):
            squares = (result.trajectories[quantity] - np.array(mean)) ** 2
            yield (result.std[quantity] ** 2 - np.square(expected["std"][quantity])) / (squares.std(0) / n**0.5 + slack)


def each_reference_by(*kernels):
    """Rescaled time is for chains with no medium."""
    plain_chain = {name for name in REFERENCES if not {"medium", "biofilm"} & set(shipped(name).to_dict())}
    cases = [(name, x) for name in REFERENCES for x in kernels if x != "rescaled" or name in plain_chain]
    return pytest.mark.parametrize(("name", "kernel"), cases, indirect=["kernel"])


@each_reference_by(*METHODS, "rescaled")
def test_levels_deviations_and_counts_match_the_reference(name, kernel):
    assert within_chance(reference_scores(name, kernel))


@every_kernel
def test_the_reference_rejects_a_rate_3_percent_off(kernel):
    assert not within_chance(reference_scores("small_cable", kernel, {"rates.conventional_anaerobic": 1.6 * 1.03}))


@pytest.mark.parametrize(
    ("kernel", "conduction"),
    [*((kernel, 1.0) for kernel in (*KERNELS, "nfold", "composition")), ("composition", 1.01)],
    indirect=["kernel"],
)
def test_exclusion_process_on_100_cells(kernel, conduction):
    result = gc.simulate(shipped("tasep", {"rates.conduction": conduction}), trajectories=200, seed=1, method=kernel)
    current, profile = exclusion_scores(result)
    assert (current < 3.6 and profile < 4.7) == (conduction == 1)


@every_kernel
@pytest.mark.parametrize(("case", "error"), [("00020", 0), ("00021", 0), ("00021", 0.01)])
def test_immigration_and_death(kernel, case, error):
    z, y = immigration_scores(case, kernel, error=error)
    assert (z < 4.7 and y < 5) == (error == 0)


@pytest.fixture(scope="module")
def twin():
    tables = shipped("mortal_cable", {"cable.cells": 2, "zone": None, "run.times": [4.0]}).to_dict()
    tables["initial"] = {"iecp": 0, "atp": 1, "membrane": 1}
    return tables, plain.gillespie(tables, 4.0, 20_000, seed=1)


@every_kernel
@pytest.mark.parametrize("flaring", [0.25, 0.5])
def test_joint_distribution_matches_a_plain_gillespie(twin, kernel, flaring):
    tables, theirs = twin
    scenario = gc.Scenario(tables).replace({"rates.flaring": flaring})
    kept = gc.simulate(scenario, trajectories=50_000, seed=1, method=kernel).trajectories
    rows = zip(
        *(kept[name][:, 0].tolist() for name in ("iecp", "atp", "heem", "leem")), kept["death_time"], strict=True
    )
    ours = Counter(
        (tuple((m[i], n[i]) if died[i] > 4 else None for i in (0, 1)), (*high, low[1]))
        for m, n, high, low, died in rows
    )
    table = np.array([[ours[state], theirs[state]] for state in ours | theirs])
    common = table.sum(axis=1) >= 30
    p_value = stats.chi2_contingency(np.vstack([table[common], table[~common].sum(axis=0)])).pvalue
    assert (p_value > 1e-3) == (flaring == 0.25)


@every_kernel
def test_death_times_are_exponential_between_far_samples(kernel):
    scenario = shipped("bench_busy", {"cable.cells": 20, "rates.death": 0.1, "run.times": [500.0]})
    times = gc.simulate(scenario, trajectories=2000, seed=1, method=kernel).trajectories["death_time"].ravel()
    assert stats.kstest(times, "expon", args=(0, 10)).pvalue > 1e-3
    assert stats.kstest(times, "expon", args=(0, 10.5)).pvalue < 1e-3


@every_kernel_and_auto
def test_a_pulse_between_samples_wakes_an_idle_cable(kernel):
    scenario = gc.Scenario(
        capacity={"iecp": 1000},
        rates={"uptake_base": 1.0},
        environment={"donor": {"times": [50, 50.001], "values": [3000, 0]}},
        run={"times": [49, 50, 100]},
    )
    result = gc.simulate(scenario, trajectories=20_000, seed=1, method=kernel)
    assert not result.mean["iecp"][:2].any()
    assert abs(result.mean["iecp"][2, 0] - 3) < 3.3 * (3 / 20_000) ** 0.5


@pytest.mark.parametrize("method", ["direct", "auto"])
def test_a_cable_with_rates_from_1e_minus_6_to_1e6_drains(method):
    scenario = gc.Scenario(
        cable={"cells": 30},
        rates={"conventional_anaerobic": 1e6, "unconventional_aerobic": 1e-3, "conduction": 1e3, "maintenance": 1e-6},
        environment={"acceptor": 1},
        electrodes={"sink": 1},
        initial={"iecp": 20, "atp": 3, "membrane": 10},
        run={"times": [1e10]},
    )
    mean = gc.simulate(scenario, trajectories=8, seed=1, method=method).mean
    assert not any(mean[name].any() for name in ("iecp", "atp", "heem", "leem"))
    assert (mean["conventional_anaerobic"] == 20).all()
    assert (mean["maintenance"] == 23 + mean["unconventional_aerobic"]).all()


@pytest.mark.parametrize("fast", [1e6, 1e7, 1e8, 1e9, 1e12, 1e20, 1e300])
@pytest.mark.parametrize("method", ["direct", "auto"])
def test_a_rare_channel_keeps_its_rate_beside_a_fast_one(method, fast):
    scenario = gc.Scenario(
        FED,
        rates={"conventional_aerobic": fast, "uptake_base": 1, "maintenance": 2},
        run={"duration": 10, "samples": 2},
    )
    result = gc.simulate(scenario, trajectories=5000, seed=1, method=method)
    assert abs(result.mean["uptake_base"][1, 0] - 10) < 3.3 * (10 / 5000) ** 0.5


@every_kernel_and_auto
def test_rates_whose_sum_overflows(kernel):
    rates = {"uptake_base": 1e308, "uptake": 0, "maintenance": 1e308}
    scenario = gc.Scenario(FED, cable={"cells": 50}, rates=rates, initial={"atp": 20}, run={"times": [2e-308]})
    result = gc.simulate(scenario, trajectories=400, seed=1, method=kernel)
    assert within_chance([(result.mean[name].mean() - 2) / 0.01 for name in ("uptake_base", "maintenance")])


@every_kernel_and_auto
def test_waits_too_small_to_move_the_clock(kernel):
    donor = {"times": [1e15, 1e15 + 1], "values": [1, 0]}  # the clock's step there is 0.125 s
    scenario = gc.Scenario(
        capacity={"iecp": 60_000}, rates={"uptake_base": 1e4}, environment={"donor": donor}, run={"times": [2e15]}
    )
    assert abs(gc.simulate(scenario, trajectories=100, seed=1, method=kernel).mean["iecp"][0, 0] - 1e4) < 33


def test_auto_follows_a_cable_that_clogs_and_clears():
    fast = {"times": [0, 100, 200], "values": [1.2, 300, 1.2]}
    scenario = shipped(
        "starving_cell", {"rates.conventional_aerobic": fast, "rates.starvation_death": 0, "run.duration": 300}
    )
    assert gc.compare(scenario, trajectories=10_000, seed=1, method="auto").agree


def test_auto_changes_method_as_a_cable_clogs_and_clears():
    def last_method_and_changes(duration):
        sink = {"times": [0, 2000, 6000], "values": [1, 0, 1]}
        scenario = shipped("tasep", {"electrodes.sink": sink, "run.times": [duration], "cable.cells": 40})
        simulator = Simulator(Cable(scenario.replace({"rates.maintenance": 0.35})), "auto")
        simulator.run(Order(0, 1, 0))
        return [simulator.workspace().structs["stepper"].variable(name) for name in ("method", "changes")]

    (flowing, before), (clogged, during), (cleared, after) = map(last_method_and_changes, (1999, 5999, 9000))
    assert (flowing, clogged, cleared) == (costs.THINNING, costs.DIRECT, costs.THINNING)
    assert before < during < after


BURST = {
    "capacity": {"iecp": 20_000, "atp": 20_000}, "initial": {"iecp": 20_000}, "environment": {"acceptor": 1},
    "laws": {"conventional_aerobic": {"state": "heem > 0"}}, "electrodes": {"source": 1e-9}, "run": {"times": [1e11]},
}  # fmt: skip
BLOCKED = {"uptake_base": 1, "conventional_aerobic": 1e9, "maintenance": 2}
LATE_WIRE = {
    "cable": {"cells": 200}, "capacity": {"membrane": 1}, "electrodes": {"source": 1e-9, "sink": 1e12},
    "run": {"times": [1e11]},
}  # fmt: skip
TRAPS = {  # a scenario, a count, and its mean
    "a burst within one tick of the clock": (BURST | {"rates": {"conventional_aerobic": 1e12}}, "atp", 20_000),
    "a burst of conduction within one tick": (LATE_WIRE | {"rates": {"conduction": 1e12}}, "sink", 100),
    "a huge rate switched off": (
        FED | {"rates": BLOCKED | {"consumption": {"times": [0, 1], "values": [1e30, 0]}}, "run": {"times": [1000]}},
        "uptake_base", 1000,
    ),
    "a huge rate switched on and off": (
        FED | {"rates": BLOCKED | {"flaring": {"times": [0, 1, 2], "values": [0, 1e300, 0]}}, "run": {"times": [1000]}},
        "uptake_base", 1000,
    ),
}  # fmt: skip


@pytest.mark.parametrize("trap", TRAPS)
def test_auto_ends_wherever_direct_does(trap):
    tables, name, mean = TRAPS[trap]
    result = gc.simulate(gc.Scenario(tables), trajectories=10, seed=1, method="auto")
    assert abs(result.mean[name].ravel()[0] - mean) < 3.3 * (mean / 10) ** 0.5


@pytest.mark.parametrize("cells", [100, 4200])
def test_early_picks_of_the_direct_method_are_mended_where_they_collide(cells):
    """Pairs of cells, cut off from each other, are all that is active. The longer cable picks in batches."""
    rates = {"conventional_anaerobic": 9, "unconventional_aerobic": 5, "maintenance": 1, "uptake_base": 1}
    pair = [{"cells": ":1", "rates": rates}, {"cells": "1:2", "rates": rates | {"conventional_anaerobic": 0}}]
    tables = FED | {"capacity": {"iecp": 1, "atp": 1, "membrane": 1}, "run": {"times": [30]}}
    zones = [zone | {"cells": f"{k + at}:{k + at + 1}"} for k in range(0, 100, 2) for at, zone in enumerate(pair)]
    scenario = gc.Scenario(tables, cable={"cells": cells}, zone=zones)
    simulator = Simulator(Cable(scenario), "direct")
    simulator.run(Order(0, 1, 0))
    assert simulator.workspace().structs["single"].variable("crowding") < 0
    result = gc.simulate(scenario, trajectories=400, seed=1, method="direct", keep=0)

    def scores(exact):
        for name in rates:
            mean, std = (x[name][0, :100].reshape(50, 2) for x in (result.mean, result.std))
            yield (mean.mean(0) - exact.mean[name][0]) / (std.mean(0) + 1e-6) * (50 * 400) ** 0.5

    alone = gc.Scenario(tables, cable={"cells": 2}, zone=pair)
    assert within_chance(scores(gc.solve(alone)))
    assert not within_chance(scores(gc.solve(alone.replace({"zone.1.rates.maintenance": 1.03}))))


@pytest.mark.parametrize("method", KERNELS)
def test_a_long_cable_with_a_rate_for_each_cell(method):
    rates = np.random.default_rng(0).uniform(0.1, 3, 5000)
    zones = [{"cells": f"{k}:{k + 1}", "rates": {"uptake": rate}} for k, rate in enumerate(rates)]
    scenario = gc.Scenario(FED, cable={"cells": 5000}, zone=zones, run={"times": [10]})
    result = gc.simulate(scenario, trajectories=200, seed=1, method=method)
    share = -np.expm1(-rates * 10 / 20)  # each of the 20 carriers fills on its own
    scores = (result.mean["iecp"][0] - 20 * share) / np.sqrt(20 * share * (1 - share) / 200)
    assert within_chance([scores, scores.sum() / 5000**0.5])


@every_kernel
def test_death_times_follow_a_schedule(kernel):
    death = {"times": [0, 2, 5], "values": [0.2, 0, 1]}
    scenario = gc.Scenario(cable={"cells": 5}, rates={"death": death}, run={"times": [1, 60]})
    times = gc.simulate(scenario, trajectories=10_000, seed=1, method=kernel).trajectories["death_time"].ravel()
    hazards = 0.2 * np.minimum(times, 2) + np.maximum(times - 5, 0)
    assert stats.kstest(hazards, "expon").pvalue > 1e-3 > stats.kstest(hazards * 1.05, "expon").pvalue


@pytest.mark.parametrize("kernel", ["nfold"], indirect=True)
@pytest.mark.parametrize("name", ["mortal_cable", "finite_transfer"])
def test_the_n_fold_way_matches_the_reference(name, kernel):
    assert within_chance(reference_scores(name, kernel))


@pytest.mark.parametrize("kernel", ["nfold", "composition"], indirect=True)
@pytest.mark.parametrize("error", [1, 1.1])
def test_conduction_apart_follows_switches_zones_deaths_and_a_list_that_outgrows_its_room(kernel, error):
    """Full pools next to empty ones wake dozens of sites at once."""
    changes = {
        "cable.cells": 60, "run.times": [0.3, 1, 2, 4], "rates.death": 0.05, "rates.flaring": 1,
        "rates.conduction": {"times": [0, 1, 1.5], "values": [3, 0, 6]}, "rates.conventional_anaerobic": 9,
        "environment.acceptor": 0.2, "initial.iecp": 1, "zone": [{"cells": "20:22", "rates": {"conduction": 0.5}}],
    }  # fmt: skip
    name = "conduction"
    if kernel == "composition":  # it takes an unbroken wire that outlives its cells
        name, wire = "wire", {"effect": {"heem": -1, "leem": 1}, "needs_life": False}
        changes |= {"channels.wire": wire, "rates.wire": changes.pop("rates.conduction"), "rates.conduction": 0}
    scenario, options = shipped("tasep", changes), {"trajectories": 10_000, "keep": 0}
    ours = gc.simulate(scenario, seed=1, method=kernel, **options)
    theirs = gc.simulate(
        scenario.replace({f"rates.{name}.values": [3, 0, 6 * error]}), seed=2, method="direct", **options
    )
    assert within_chance(apart(ours, theirs)) == (error == 1)


def wire(forward="heem * (Q - leem) / Q", backward="leem * (Q - heem) / Q", **changes):
    channels = {
        "forward": {"effect": {"heem": -1, "leem": 1}, "state": forward, "needs_life": False},
        "backward": {"effect": {"heem": 1, "leem": -1}, "state": backward, "needs_life": False},
    }
    return shipped("bench_wire_channels", {"channels": channels} | changes)


@pytest.mark.parametrize(
    ("scenario", "stirred"),
    [
        (lambda: shipped("bench_wire"), True),
        (lambda: shipped("bench_wire", {"cable.cells": 10, "biofilm.width": [2, 2]}), True),
        (wire, True),
        (lambda: wire("(1 - leem / Q) * heem", "leem - leem * heem / Q"), True),
        (lambda: wire("1", "1", **{"capacity.membrane": 1, "initial.membrane": 0}), True),
        (lambda: wire("1", "1"), False),
        (lambda: wire("heem * (Q - leem) / (Q + 1e-9)"), False),
        (lambda: wire("heem * (Q - leem) / Q * (atp > 0)"), False),
        (lambda: wire(**{"rates.backward": 49}), False),
        (lambda: wire(**{"channels.forward.needs_life": True, "rates.death": 1e-9}), False),
        (lambda: wire(**{"channels.forward.effect.atp": -1, "channels.forward.needs_life": True}), False),
    ],
)
def test_a_wire_is_stirred_just_if_its_rows_are_those_of_swapping_carriers(scenario, stirred):
    assert ("stirring" in Simulator(Cable(scenario()), "auto").plan.parts) == stirred


@pytest.mark.parametrize("kernel", ["stirring"], indirect=True)
def test_stirring_matches_the_reference(kernel):
    assert within_chance(reference_scores("poised_cable", kernel))
    faster = {"redox.diffusion_cm2_per_s": 6.6e-8, "zone.1.redox.diffusion_cm2_per_s.values": [3.3e-8, 0]}  # by 10%
    assert not within_chance(reference_scores("poised_cable", kernel, faster))


@pytest.mark.parametrize("kernel", ["stirring"], indirect=True)
@pytest.mark.parametrize("error", [1, 1.03])
def test_stirring_counts_hops_and_follows_switches_zones_and_deaths(kernel, error):
    def scenario(last):
        rate, slow = {"times": [0, 1, 1.5], "values": [3, 0, last]}, {"forward": 1, "backward": 2}
        changes = {"cable.cells": 6, "rates.death": 0.1, "rates.flaring": 1, "run.times": [0.3, 1, 1.4, 4]}
        zones = [{"cells": "2:3", "rates": slow}, {"cells": "4:", "environment": {"acceptor": 1}}]
        return wire(**changes, **{"rates.forward": rate, "rates.backward": rate, "zone": zones})

    options = {"trajectories": 1000, "keep": 0}
    ours = gc.simulate(scenario(60), seed=1, method=kernel, **options)
    assert ours.mean["forward"].max() > 256  # so that tallies spill
    assert within_chance(apart(ours, gc.simulate(scenario(60 * error), seed=2, method="direct", **options))) == (
        error == 1
    )


@each_reference_by(*KERNELS, "rescaled")
def test_sums_are_those_of_the_kept_trajectories_however_they_are_batched(name, kernel):
    whole = gc.simulate(name, trajectories=300, seed=1, method=kernel, keep="all")
    for level in ("iecp", "atp", "heem", "leem"):
        np.testing.assert_allclose(whole.mean[level], whole.trajectories[level].mean(0), rtol=1e-13)
        np.testing.assert_allclose(whole.std[level], whole.trajectories[level].std(0, ddof=1), rtol=1e-12)
    for count in (1, 300):
        parts = gc.simulate(name, trajectories=count, seed=1, method=kernel, keep=0, output="a.h5", resume=True)
    assert all(np.array_equal(parts.std[quantity], whole.std[quantity]) for quantity in whole.std)
