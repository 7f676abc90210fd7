"""The kernels with potentials. A statistical test raises a false alarm for at most 1 seed in 1,000."""

import numpy as np
import pytest
from scipy import stats
from support import KERNELS, reference, shipped
from test_kernels import within_chance

import gillespie_cable as gc
from gillespie_cable.network.cable import Cable
from gillespie_cable.simulation.batches import Order, Simulator
from gillespie_cable.simulation.kernels import costs

MIDPOINT, F = -0.155, 1 / (8.617333262e-5 * 303.15)  # of anode_voltammetry


def test_the_voltammogram_matches_its_reference():
    """A mean has 19 degrees of freedom, and the first 300 s hold the wave's rise."""
    scenario, expected = shipped("anode_voltammetry", {"run.times": [250, 300]}), reference("anode_voltammetry")["mean"]
    sink = gc.simulate(scenario, trajectories=20, seed=1, keep="all").trajectories["sink"]

    def scores(error):
        return abs(sink.mean(0) - error * np.array(expected["sink"])[[25, 30]]) / sink.std(0, ddof=1) * 20**0.5

    assert scores(1).max() < stats.t.isf(2.5e-4, 19) < scores(1.03).max()


@pytest.mark.parametrize("kernel", [*KERNELS, "stirring"], indirect=True)
@pytest.mark.parametrize("cells", [1, 5])
def test_between_electrodes_at_one_potential_pools_are_binomial_and_nothing_flows(kernel, cells):
    poised = {"potential_v": MIDPOINT + 0.02, "exchange_per_s": 20}
    changes = {"electrodes": {"source": poised, "sink": poised}, "rates.feed": 0, "capacity.membrane": 4}
    changes |= {"cable.cells": cells, "initial.membrane": 4, "run.times": [2, 3]}
    kept = gc.simulate(shipped("anode_voltammetry", changes), trajectories=3000, seed=1, method=kernel).trajectories
    seen, flowed = np.bincount(kept["heem"][:, 1, cells // 2], minlength=5), np.diff(kept["sink"])

    def p_value(volts):
        return stats.chisquare(seen, 3000 * stats.binom.pmf(range(5), 4, 1 / (1 + np.exp(F * volts)))).pvalue

    assert p_value(0.02) > 5e-4 > p_value(0.024)
    assert within_chance([flowed.mean() / flowed.std() * 3000**0.5, 0])


@pytest.mark.parametrize(("volts", "method"), [(-0.6, costs.DIRECT), (0.05, costs.STIRRING), (0.6, costs.DIRECT)])
def test_auto_follows_a_scan(volts, method):
    """Thinning needs 6 candidates for an event near the midpoint, and thousands where the rates are 1e10 apart."""
    potential = {"times": [0, 1, 2, 3], "values": MIDPOINT + np.array([0.6, 0, -0.3, volts])}
    scenario = shipped("anode_voltammetry", {"electrodes.sink.potential_v": potential, "run.times": [8]})
    simulator = Simulator(Cable(scenario), "auto")
    simulator.run(Order(0, 1, 0))
    assert simulator.workspace().structs["stepper"].variable("method") == method


@pytest.mark.parametrize("kernel", ["stirring"], indirect=True)
def test_stirring_in_a_medium_agrees_with_the_master_equation(kernel):
    def scenario(diffusion):
        redox = {"midpoint_v": 0, "diffusion_cm2_per_s": diffusion}
        changes = {"capacity.atp": 1, "capacity.membrane": 2, "medium.donor.capacity": 2, "run.times": [1, 3]}
        return shipped("small_medium", changes | {"redox": redox})

    exact, options = gc.solve(scenario(1e-6)), {"trajectories": 20_000, "seed": 1, "keep": 0, "method": kernel}
    assert gc.compare(gc.simulate(scenario(1e-6), **options), exact).agree
    assert not gc.compare(gc.simulate(scenario(1.3e-6), **options), exact).agree


@pytest.mark.parametrize("kernel", ["stirring"], indirect=True)
@pytest.mark.parametrize("samples", [2, 2001])
def test_counted_hops_account_for_every_electron_at_every_sample(kernel, samples):
    """Between close samples hops are counted as they come, and otherwise at the end."""
    idle = {f"rates.{name}": 0 for name in ("uptake", "conventional_anaerobic", "maintenance", "flaring")}
    scenario = shipped("bench_wire_channels", idle | {"cable.cells": 7, "run.duration": 30, "run.samples": samples})
    result = gc.simulate(scenario, trajectories=1, seed=1, method=kernel)
    mean = result.mean
    assert result.attrs["events"] == (mean["forward"] + mean["backward"])[-1].sum()
    assert mean["backward"][-1].min() > 256  # so that tallies spill
    np.testing.assert_array_equal(mean["forward"] - mean["backward"], (5 - mean["heem"]).cumsum(axis=1))
