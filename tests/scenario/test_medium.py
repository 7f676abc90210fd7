"""Donor and acceptor counted in layers. `test_plain.py` holds random media to the plain solver."""

import csv
import re
import tomllib
import warnings
from pathlib import Path

import distributed
import numpy as np
import plain
import pytest
import xarray
from checks.transport_checks import FALSE_ALARM, diffusion_score
from scipy import stats
from simulation.test_cluster import LOOPBACK
from support import KERNELS, bits, shipped

import gillespie_cable as gc
from gillespie_cable.results.electrons import ledger

LEAK = {"channels.leak": {"effect": {"iecp": -1, "donor": 1}}, "rates.leak": 0.2}
BOTH = LEAK | {"cable.cells": 6, "medium.layers": 3, "rates.starvation_death": 0.02, "run.seed": 1}
BOTH |= {"medium.donor.capacity": 6, "medium.acceptor.capacity": 4}
CLOSED = {"medium.donor.supply": None, "medium.acceptor.last": None, "medium.acceptor.initial": 0.5}
MIXED = {"medium.acceptor": None, "laws.uptake.environment": "donor / (donor + acceptor)"}


def flask(donor, **tables):
    """One cell, for which 1 mM is one unit."""
    return gc.Scenario(medium={"cells_per_ml": 6.02214076e17, "donor": donor}, run={"times": [1, 3]}, **tables)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units.electrons.scale": 1e3}, "medium.donor.first is 0.1 mM, .* a layer holds 60,000"),
        ({"medium.acceptor.capacity": 10}, "medium.acceptor.last is 0.25 mM, .* as would medium.acceptor.capacity"),
        ({"units.electrons.scale": 1e12}, "medium.donor is at most 0.1 mM, which is 0.089 units"),
        ({"medium.layers": 3000}, "medium.layers is 3,000, but cable.cells is 2,000"),
        ({"medium.layers": 300}, "medium.layers = 300 does not divide"),
    ],
)
def test_each_value_that_a_message_offers_works(changes, message):
    with warnings.catch_warnings(action="error"):
        with pytest.raises((gc.CableError, gc.CableWarning), match=message) as refusal:
            gc.simulate(shipped("sulfide_sediment", changes | {"run.duration": 0}))
        offers = re.findall(r"([\w.]+) = ([\de.]+)", str(refusal.value).partition(";")[2])
        assert offers
        for key, value in offers:
            gc.simulate(
                shipped("sulfide_sediment", changes | {key: tomllib.loads(f"x={value}")["x"], "run.duration": 0})
            )


def test_a_law_of_both_substances_is_told_what_capacities_fit():
    law = {"laws.uptake.environment": "donor * acceptor"}
    with pytest.raises(gc.CableError, match=r"donor.capacity = 1999 and medium.acceptor.capacity = 1999 would fit"):
        shipped("sulfide_sediment", law)
    shipped("sulfide_sediment", law | {"medium.donor.capacity": 1999, "medium.acceptor.capacity": 1999})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"environment.donor": 1}, "environment.donor prescribes what medium.donor counts"),
        ({"zone": [{"cells": ":1", "environment": {"acceptor": 0}}]}, "zone 1: environment.acceptor prescribes"),
        ({"cable.cell_length_um": None}, "diffusion_cm2_per_s needs .* cable.cell_length_um"),
        ({"medium.cells_per_ml": None}, "medium.cells_per_ml is missing"),
        ({"medium.donor.diffusion_cm2_per_s": 0}, "medium.donor.first holds a face open, .* medium.donor.supply"),
        ({"medium.donor.capacity": 70_000}, "medium.donor.capacity is 70000, but must be .* to 60,000"),
        ({"medium.donor.diffusion": 1}, "did you mean diffusion_cm2_per_s"),
        ({"medium.donor": None, "medium.acceptor": None}, "medium counts nothing"),
        ({"laws.consumption.environment": "1 / donor"}, "laws.consumption.environment: is inf at donor = 0"),
        ({"medium.donor.diffusion_cm2_per_s": 1e300}, "diffusion_cm2_per_s makes .* check its unit"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(gc.CableError, match=message):
        shipped("sulfide_sediment", changes)


def test_a_run_that_fills_the_default_capacity_warns():
    with pytest.warns(gc.CableWarning, match="medium.donor"):
        assert gc.simulate(flask({"supply": 1e5}), trajectories=1).mean["donor"].max() == 60_000
    assert gc.simulate(flask({"supply": 1e3, "capacity": 9}), trajectories=1).mean["donor"].max() == 9


@pytest.mark.parametrize("solver", [gc.solve, gc.steady_state, gc.MasterEquation])
@pytest.mark.parametrize("cells", [40, 2000])
def test_a_medium_too_large_is_refused_with_its_size(solver, cells):
    with pytest.raises(gc.CableError, match=r"10\^\d+ states, .* medium.donor.capacity"):
        solver(shipped("sulfide_sediment", {"cable.cells": cells, "units.electrons.scale": 1e7}))


def test_a_flask_is_used_up_as_in_radioactive_decay():
    """It spans several tiles of the stencil, and takes only the counts that conservation allows."""
    rows = {"use": {"effect": {"donor": -1}, "environment": "donor"}}
    result = gc.solve(flask({"initial": 2500}, channels=rows, rates={"use": 0.1}))
    expected = stats.binom.pmf(np.arange(2501), 2500, np.exp(-0.1 * result.time[:, None]))
    np.testing.assert_allclose(result.marginals["donor"][:, 0], expected, atol=1e-10)
    rates, leak = {"uptake_base": 1e-4, "leak": 1}, {"leak": LEAK["channels.leak"]}
    assert gc.steady_state(flask({"initial": 50_000}, channels=leak, rates=rates)).states == 21 * 21


@pytest.mark.parametrize(("start", "units"), [(0.5, 0), (1.5, 2), (2.5, 2), (2.6, 3)])
@pytest.mark.filterwarnings("ignore::gillespie_cable.CableWarning")
def test_a_start_is_rounded_half_to_even(start, units):
    assert gc.solve(flask({"initial": start})).mean["donor"][0, 0] == units


@pytest.mark.filterwarnings("ignore:.*does not divide")
def test_uneven_layers_and_a_law_that_mixes_counted_and_prescribed():
    """False alarms: 1 in 10,000 for each kernel."""
    rates = {"uptake": 2.0, "conventional_aerobic": 1.0, "maintenance": 1.0}
    changes = {"cable.cells": 3, "capacity.atp": 1, "rates": rates, "run.times": [1, 4], "run.seed": 1}
    oxygen = {"environment.acceptor": {"times": [0, 2], "values": [0.2, 3]}, "medium.donor.capacity": 4}
    scenario = shipped("small_medium", MIXED | changes | oxygen)
    exact, (mean, _) = gc.solve(scenario), plain.Chain(scenario.to_dict()).solution()
    for name in mean:
        np.testing.assert_allclose(exact.mean[name], mean[name], atol=1e-9)
    for kernel in KERNELS:
        assert gc.compare(exact, method=kernel, false_alarm=1e-4).agree


def test_the_matrices_list_the_counts():
    scenario = shipped("small_medium", {"cable.cells": 1, "medium.layers": 1, "run.times": [7]})
    equation = gc.MasterEquation(scenario)
    units = equation.initial @ equation.transition_matrix(7) @ equation.states["acceptor"]
    assert units / 4 == pytest.approx(plain.Chain(scenario.to_dict()).solution()[0]["acceptor"][0], abs=1e-10)


def test_threads_change_no_bit_of_the_exact_solution():
    scenario = shipped("small_medium", {"medium.donor.capacity": 6, "run.duration": 0.5, "medium.donor.supply": 1})
    one, three = (gc.solve(scenario, threads=threads) for threads in (1, 3))
    assert one.attrs["states"] > 60_000  # or it would not use them
    assert bits(one) == bits(three)


@pytest.mark.parametrize(("kernel", "error"), [("direct", 0), ("thinning", 0), ("thinning", 0.2)])
def test_diffusion_with_first_order_uptake(kernel, error):
    """False alarms: 1 in 10,000 each."""
    assert (diffusion_score(kernel, 300, error=error) < stats.norm.isf(FALSE_ALARM / 240)) == (error == 0)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("layers", [1, 5])
def test_a_closed_medium_keeps_the_ledgers_sum_exactly(kernel, layers):
    roomy = {"cable.cells": 10, "medium.layers": layers, "medium.donor.capacity": 99, "medium.acceptor.capacity": 99}
    result = gc.simulate(shipped("small_medium", LEAK | CLOSED | roomy), trajectories=50, method=kernel)
    total = {name: x.sum(axis=2, dtype=int) for name, x in result.trajectories.items() if x.ndim == 3}
    held = total["donor"] + total["iecp"] + total["heem"] + result.trajectories["leem"][..., -1] - total["acceptor"]
    assert (held == 0).all()  # 20 units of each at the start
    assert (total["acceptor"][:, -1] < 20).all()


@pytest.mark.parametrize("counted", [["donor"], ["acceptor"], ["donor", "acceptor"]])
def test_the_ledger_books_what_is_unbalanced(counted):
    effects = {"light": {"iecp": 2}, "loss": {"iecp": -1}, "mix": {"donor": -1, "acceptor": -2}}
    medium = {"cells_per_ml": 6.02214076e17} | {name: {"initial": 6} for name in counted}
    channels = {name: {"effect": effect} for name, effect in effects.items()}
    rates = {"light": 1, "loss": 0.7, "mix": 0.4}
    result = gc.solve(gc.Scenario(medium=medium, channels=channels, rates=rates, run={"times": [2]}))
    light, loss, mix = (result.mean[name][0, 0] for name in effects)
    expected = {
        ("donor",): (mix, loss + mix, 2 * light),
        ("acceptor",): (2 * light + 2 * mix, 2 * mix, -loss),
        ("donor", "acceptor"): (mix, 2 * mix, 2 * light - loss + mix),
    }
    donor, acceptor, other = (ledger(result)[name][0] for name in ("donor", "acceptor", "other"))
    assert (donor, acceptor, other) == pytest.approx(expected[tuple(counted)])
    assert donor + other - acceptor == pytest.approx(result.mean["iecp"][0, 0])


@pytest.mark.parametrize("method", ["thinning", "auto"])
def test_threads_resuming_and_sweeps_change_no_bit(method):
    scenario, options = shipped("small_medium", BOTH), {"trajectories": 300, "method": method}
    whole = gc.simulate(scenario, threads=1, **options)
    assert bits(gc.simulate(scenario, threads=3, **options)) == bits(whole)
    gc.simulate(scenario, trajectories=70, method=method, output="a.h5")
    assert bits(gc.simulate(scenario, output="a.h5", resume=True, **options)) == bits(whole)
    grid = {"medium.layers": [3, 6], "rates.leak": [0.2]}
    gc.sweep(scenario, grid, trajectories=70, method=method, output="b.h5")
    resumed = gc.sweep(scenario, grid, output="b.h5", resume=True, **options)
    assert bits(resumed) == bits(gc.sweep(scenario, grid, **options))
    for path, node in (("a.h5", "/"), ("b.h5", "point_0")):
        with xarray.open_datatree(path, engine="h5netcdf") as tree:
            np.testing.assert_allclose(tree[node]["layer_position"], [0.01, 0.03, 0.05])


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cluster_changes_no_bit():
    scenario = shipped("small_medium", BOTH | {"run.trajectories": 200})
    with (
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp://", **LOOPBACK) as pool,
        distributed.Client(pool, set_as_default=False) as client,
    ):
        assert bits(gc.simulate(scenario, client=client)) == bits(gc.simulate(scenario))


def test_files_and_tables_are_laid_out_by_layer():
    result = gc.simulate(shipped("small_medium", BOTH), trajectories=5)
    result.save("a.h5")
    with xarray.open_datatree("a.h5", engine="h5netcdf") as stored:
        for tree in (stored, result.to_xarray()):
            assert tree["trajectories"]["donor"].dims == ("trajectory", "time", "layer")
            assert (tree.coords["position"].dims, tree.coords["position"].units) == (("cell",), "mm")
            np.testing.assert_allclose([tree["position"], result.position], [np.arange(0.005, 0.06, 0.01)] * 2)
            np.testing.assert_allclose(tree["mean"]["donor"], tree["trajectories"]["donor"].mean("trajectory") / 4)
    result.to_csv("a.csv")
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert (len(rows), list(rows[0])[-1]) == (sum(array.size for array in result.mean.values()), "layer")
    assert {(x["cell"], x["layer"]) for x in rows if x["quantity"] == "donor"} == {("", "0"), ("", "1"), ("", "2")}
    assert {x["layer"] for x in rows if x["quantity"] in ("atp", "sink")} == {""}


def test_a_cable_with_a_length_alone_has_positions_and_no_layers():
    result = gc.simulate(shipped("small_cable", {"cable.cell_length_um": 2}), trajectories=2, output="a.h5")
    with xarray.open_datatree("a.h5", engine="h5netcdf") as tree:
        assert set(tree.coords) == {"time", "cell", "position"}
    result.to_csv("a.csv")
    assert (Path("a.csv").read_text().splitlines()[0], result.layer_position) == ("time,cell,quantity,mean,std", None)


def test_compare_names_the_layer_that_is_wrong(cli):
    """False alarms: 0.1%."""
    cli("exact small_medium -o exact.h5")
    cli("run small_medium --seed 1 -o right.h5")
    cli("run small_medium --seed 2 --set units.electrons.scale=0.9e8 --set medium.donor.electrons=1.8 -o unit.h5")
    cli("run small_medium --seed 3 --set medium.acceptor.diffusion_cm2_per_s=4.8e-7 -o wrong.h5")
    assert cli("compare right.h5 exact.h5 --json")["agree"]
    assert not cli("compare unit.h5 exact.h5 --json", status=1)["agree"]
    worst = cli("compare wrong.h5 exact.h5 --json", status=1)["worst"]
    entry = next(x for x in worst if (x["quantity"], x["statistic"]) == ("acceptor", "mean"))
    exact = gc.load_result("exact.h5").mean["acceptor"][round(entry["time"] / 2), entry["layer"]]
    assert (entry["cell"], entry["expected"]) == (None, pytest.approx(exact))
    assert "layer" not in cli("compare starving_cell --seed 1 --json")["worst"][0]
    cli("run small_medium --set medium.layers=1 --set medium.donor.capacity=9 --set medium.acceptor.capacity=9 -o a.h5")
    assert "must have the same" in cli("compare a.h5 exact.h5", status=2)


def test_summaries_give_concentrations_and_the_current(cli):
    text = cli("exact small_medium -o a.h5")
    mean = gc.load_result("a.h5").mean
    flow = np.diff((mean["conventional_aerobic"] + mean["unconventional_aerobic"]).sum(axis=1))[-1] / 2
    assert f"{flow * 1e8 * 1.602176634e-19 * 1e12:.4g} pA to the acceptor" in text
    assert re.search(rf" 1 +0 to 0.01 +{mean['donor'][-1, 1]:.3g} ", text)
    assert cli("steady small_medium --json")["mean"]["donor"] == pytest.approx([1.5, 1.5])  # full, at 2 units a mM
