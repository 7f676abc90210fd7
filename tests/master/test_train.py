"""The tensor train against the full solver, the plain solver's numbers, simulation and closed forms."""

import _thread
import math
import signal
import threading

import numpy as np
import pytest
from checks.closed_forms import exclusion_process
from checks.random_cables import random_cable
from support import bits, reference, shipped

import gillespie_cable as gc
from gillespie_cable.jit import structs
from gillespie_cable.master.train import evolution, pace, refinement, solutions
from gillespie_cable.master.train.generator import Generator
from gillespie_cable.master.train.kernels.bases import Truncation
from gillespie_cable.master.train.skips import Approach
from gillespie_cable.master.train.state import Train
from gillespie_cable.network.cable import Cable

LONG = {"cable.cells": 12}  # too long for the full solver


def assert_within_estimate(train, mean, accuracy=1e-3):
    """The estimate is no bound, so single entries may exceed it by a little."""
    for name, expected in mean.items():
        np.testing.assert_array_less(abs(train.mean[name] - expected), 2 * train.error[name] + 1e-8, name)
    for name, marginal in train.marginals.items():
        top = marginal.shape[-1] - 1
        assert abs(train.mean[name] - mean[name]).max() <= accuracy * top
        assert train.error[name].max() <= accuracy * top * (1 + 1e-9)
        assert marginal.min() >= 0
        np.testing.assert_allclose(marginal.sum(axis=-1), 1, atol=1e-12)


@pytest.mark.parametrize(
    "name",
    [
        "small_cable",
        "electrode_cable",
        "mortal_cable",
        "finite_transfer",
        "custom_laws",
        "own_channels",
        "starving_cell",
        "poised_cable",
    ],
)
def test_the_plain_solvers_numbers_lie_within_the_estimate(name):
    train, expected = gc.solve(name, solver="train"), reference(name)
    assert set(train.error) == set(train.mean) == set(expected["mean"])
    assert_within_estimate(train, expected["mean"])
    np.testing.assert_allclose(train.std["atp"], expected["std"]["atp"], atol=5e-3)


def test_a_current_that_runs_backwards_is_negative():
    scenario = shipped("poised_cable", {"electrodes.sink.potential_v": -0.3, "rates.starvation_death": 0, "zone": []})
    train, full = gc.solve(scenario, solver="train"), gc.solve(scenario)
    assert max(full.mean["source"][-1], full.mean["sink"][-1]) < -1
    assert_within_estimate(train, full.mean)
    train, full = gc.steady_state(scenario, solver="train"), gc.steady_state(scenario)
    assert train.flux["sink"] == pytest.approx(full.flux["sink"], rel=1e-3)


def test_an_electrode_is_counted_within_the_long_steps_that_a_full_rank_allows():
    poised = {"potential_v": -0.21, "exchange_per_s": 0.6}
    changes = {"cable.cells": 1, "capacity.membrane": 4, "initial.membrane": 0, "zone": [], "run.times": [0.3, 1, 2]}
    scenario = shipped("poised_cable", changes | {"electrodes": {"source": poised, "sink": poised}, "rates": {}})
    train, full = gc.solve(scenario, solver="train"), gc.solve(scenario)
    assert_within_estimate(train, full.mean)
    np.testing.assert_allclose(train.mean["sink"], full.mean["sink"], atol=2e-3)


@pytest.mark.parametrize("seed", [0, 1, 2, 73, 135])  # the last two have long runs of pools that never change
def test_random_cables(seed):
    scenario = random_cable(seed)
    assert_within_estimate(gc.solve(scenario, solver="train"), gc.solve(scenario, tolerance=1e-8).mean)


def test_the_estimate_is_too_small_to_hide_a_wrong_rate():
    wrong = gc.solve(shipped("small_cable", {"rates.maintenance": 0.35 * 1.01}), solver="train")
    with pytest.raises(AssertionError):
        assert_within_estimate(wrong, reference("small_cable")["mean"])


def test_a_tighter_accuracy_is_met():
    assert_within_estimate(
        gc.solve("small_cable", solver="train", accuracy=2e-5), reference("small_cable")["mean"], 2e-5
    )


def test_rank_1_is_the_mean_field_model():
    """In an exclusion process fed and drained at its hopping rate, that has the current ρᵢ (1 − ρᵢ₊₁) on every bond."""
    cable = Cable(shipped("tasep", {"cable.cells": 3, "run.times": [200]}))
    found = solutions.at_fixed_rank(cable, cable.time, rank=1, step=0.2)
    density = np.append(found.mean("heem"), found.mean("leem")[0, -1])
    np.testing.assert_allclose(density[:-1] * (1 - density[1:]), 1 - density[0], atol=1e-3)
    assert abs(density - exclusion_process(3)[1]).max() > 0.01


def test_the_steady_state_of_the_exclusion_process():
    state = gc.steady_state(shipped("tasep", {"cable.cells": 15}), solver="train")
    assert (state.solver, state.states, state.closed_classes) == ("train", None, None)
    np.testing.assert_allclose(state.mean["heem"], exclusion_process(15)[1][:-1], atol=state.error_estimate)
    np.testing.assert_allclose([state.flux["sink"], *state.flux["conduction"]], 18 / 66, rtol=2e-3)


def test_a_limit_that_oscillates_is_taken_with_its_range():
    generator = Generator(Cable(shipped("electrode_cable", LONG)), with_dead=True)
    found = evolution.Evolution(generator, np.array([math.inf]), refinement._plan(0, 1e-3)).run()
    assert 0.01 < found.oscillation < 0.5


def test_the_range_of_an_oscillation_counts_as_error(monkeypatch):
    record = Approach.record

    def swinging(self, *arguments):
        skip = record(self, *arguments)
        self.oscillation = 0.02
        return skip

    monkeypatch.setattr(Approach, "record", swinging)
    with pytest.warns(gc.CableWarning, match="reached an estimated error of 4.0e-02"):
        gc.steady_state(shipped("tasep", {"cable.cells": 3}), solver="train")


@pytest.mark.parametrize(("damping", "drift", "range_"), [(1, 0, 0.02), (0.8, 0, 0), (1, 1e-5, 0)])
def test_an_oscillation_hides_no_drift_and_is_left_to_die_down(damping, drift, range_):
    approach = Approach(np.zeros(2), 1e-4)
    for k in range(11):
        skip = approach.record(100 * 1.1**k, np.array([0.01 * (-damping) ** k, drift * k]), 1.0)
    assert (skip is not None, approach.oscillation) == (range_ > 0, pytest.approx(range_))


@pytest.mark.parametrize("name", ["mortal_cable", "starving_cell", "poised_cable"])
def test_lifetimes(name):
    train, full = gc.lifetime(name, solver="train"), gc.lifetime(name)
    assert (train.solver, full.solver, full.rank) == ("train", "full", None)
    assert (train.mean, train.std) == pytest.approx((full.mean, full.std), abs=1e-3 * full.mean)
    np.testing.assert_allclose([train.survival, train.density], [full.survival, full.density], atol=1e-3)


def test_a_death_that_is_not_certain():
    scenario = shipped("tasep", {"cable.cells": 15, "rates.death": {"times": [0, 2], "values": [0.02, 0]}})
    life = gc.lifetime(scenario.replace({"run.times": [1, 3]}), solver="train")
    assert (life.mean, life.death_probability) == (math.inf, pytest.approx(1 - math.exp(-0.6)))


def test_threads_change_no_bit():
    assert bits(gc.solve("mortal_cable", solver="train", threads=1)) == bits(
        gc.solve("mortal_cable", solver="train", threads=3)
    )


def test_compare_on_a_long_cable_allows_for_the_error_and_finds_a_wrong_rate():
    """False alarms: 0.1%."""
    scenario = shipped("small_cable", LONG | {"run.seed": 1})
    with pytest.warns(gc.CableWarning, match="approximation"):
        train = gc.solve(scenario, accuracy=3e-3)
    verdict = gc.compare(train)
    assert (verdict.agree, verdict.solver, verdict.rank) == (True, "train", train.attrs["rank"])
    assert not gc.compare(gc.simulate(scenario.replace({"rates.maintenance": 0.35 * 1.05}), keep=0), train).agree
    train.mean["maintenance"][-1, 3] += 0.5
    assert not gc.compare(train).agree
    train.error["maintenance"][-1, 3] += 0.5
    allowed = gc.compare(train)
    assert allowed.agree
    assert allowed.detectable["maintenance"] > 0.5 > verdict.detectable["maintenance"]


def test_summaries_files_and_figures_call_it_an_approximation(cli):
    for command in ("exact mortal_cable -o a.h5", "steady tasep --cells 4", "lifetime mortal_cable"):
        assert "approximation" in cli(f"{command} --solver train")
    assert "approximation" in cli("compare a.h5 --seed 1 --trajectories 100 --solver train")
    data = cli("exact mortal_cable --solver train --json")
    assert (data["solver"], data["states"], data["error_bound"]) == ("train", None, None)
    stored = gc.load_result("a.h5")
    assert (stored.kind, stored.attrs["rank"], math.isnan(stored.attrs["states"])) == ("exact", data["rank"], True)
    assert stored.to_xarray()["error"]["atp"].dims == ("time", "cell")
    assert "approximation" in stored.plot().get_suptitle()
    assert not gc.solve("starving_cell").error


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("exact small_medium --solver train", "has a medium, which the tensor train cannot hold; simulate it"),
        ("exact small_medium --solver train", "--solver mean-field"),
        ("steady small_biofilm --solver train", "is a biofilm, which the tensor train cannot hold"),
        ("lifetime small_biofilm --solver train", "cannot hold; simulate it with --method ensemble"),
        ("exact small_biofilm --solver train", "--solver mean-field"),
        ("exact small_cable --cells 100 --solver full", "--solver train"),
        ("exact small_cable --cells 100 --tolerance 1e-6", "--solver train"),
        ("exact small_cable --solver train --tolerance 1e-6", "takes an accuracy"),
        ("exact small_cable --accuracy 0", "accuracy is 0"),
        ("lifetime mortal_cable --solver train --method ensemble", "does not go with"),
        ("lifetime mortal_cable --cells 100 --method exact", "--solver train"),
        ("exact bench_busy --cells 10000000 --set run.samples=10000 --solver train", "tensor train"),
    ],
)
def test_refusals(cli, line, message):
    assert message in cli(line, status=2)


def test_hours_are_announced_and_days_refused():
    with pytest.warns(gc.CableWarning, match=r"about 3 hours.*--solver mean-field"):
        pace.Pace("a", pace.other_ways(with_dead=True), show=False).judge(3 * 3600)
    with pytest.raises(gc.CableError, match=r"about 5 days.*--solver mean-field"):
        pace.Pace("a", pace.other_ways(with_dead=True), show=False).judge(5 * 86400)


def test_an_accuracy_out_of_reach_is_reported(monkeypatch):
    monkeypatch.setattr(refinement, "RANKS", refinement.RANKS[:3])
    with pytest.warns(gc.CableWarning, match="reached an estimated error of .* not the 1e-07 sought"):
        train = gc.solve("electrode_cable", solver="train", accuracy=1e-7)
    assert_within_estimate(train, reference("electrode_cable")["mean"], train.attrs["error_estimate"])


def test_an_interrupt_stops_the_runs_and_spares_the_earlier_file(cli, monkeypatch):
    cli("exact starving_cell -o a.h5")
    before, run, once = bits(gc.load_result("a.h5")), evolution.Evolution.run, threading.Lock()
    finished = []

    def interrupted(self):
        if once.acquire(blocking=False):
            _thread.interrupt_main()
        finished.append(run(self))
        return finished[-1]

    monkeypatch.setattr(evolution.Evolution, "run", interrupted)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    try:
        cli("exact small_cable --cells 300 --solver train -o a.h5 --force", status=130)
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert not finished
    assert bits(gc.load_result("a.h5")) == before


@pytest.mark.parametrize("rank", [1, 3, 12])
@pytest.mark.parametrize("name", ["small_cable", "electrode_cable", "mortal_cable", "finite_transfer"])
def test_a_pass_keeps_within_its_room(monkeypatch, name, rank):
    """Its kernels check no index. The steps grow until they need every Krylov vector, and fail."""
    margins = []

    def with_margin(size, dtype):
        whole = np.append(np.zeros(size, dtype), np.full(10_000, 7, dtype))
        margins.append(whole[size:])
        return whole[:size]

    monkeypatch.setattr(structs, "zeros", with_margin)
    cable = Cable(shipped(name, {"cable.cells": 5}))
    train = Train(Generator(cable, with_dead=True), rank, Truncation(0.0, 1e-12), np.zeros(1, np.int64))
    train.set_rates(cable.peak_rate)
    for length in [0.1] * 6 + [1e6]:
        train.observe()
        train.step(length, 1e-12, counting=True)
    assert train.rank == rank
    assert all((margin == 7).all() for margin in margins)
