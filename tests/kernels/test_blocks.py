"""Thinning block by block, with blocks so small that the master equation can hold a cable of several."""

import numpy as np
import pytest
from support import bits, shipped

import gillespie_cable as gc
from gillespie_cable.network.cable import Cable
from gillespie_cable.simulation.kernels.plan import Plan
from gillespie_cable.simulation.kernels.thinning import blocks

SMALL = {"capacity.iecp": 1, "capacity.atp": 1, "initial": {}, "run.times": [0.5, 2, 6]}
MORTAL = {"rates.death": 0.1, "rates.conduction": {"times": [0, 1], "values": [0.5, 3]}}


@pytest.fixture
def blocks_of(monkeypatch):
    def choose(cells):
        monkeypatch.setattr(blocks, "LEAST_CELLS", 1)
        monkeypatch.setattr(blocks, "BLOCK_CELLS", cells)

    return choose


@pytest.mark.parametrize("kernel", ["thinning"], indirect=True)
@pytest.mark.parametrize(
    ("size", "changes"),
    [(2, {"cable.cells": 6}), (1, {"cable.cells": 4} | MORTAL), (1, {"cable.cells": 4, "cable.transfer": 2.0})],
)
def test_blocks_agree_with_the_master_equation(kernel, blocks_of, size, changes):
    """False alarms: 0.1% for each."""
    blocks_of(size)
    scenario = shipped("bench_busy", SMALL | {"capacity.membrane": 1} | changes)
    assert len(Plan(Cable(scenario), kernel).blocks.tables) == 3
    result = gc.simulate(scenario, trajectories=20_000, seed=1, method=kernel, keep=0)
    assert gc.compare(result).agree
    wrong = scenario.replace({"zone": [{"members": [2], "rates": {"unconventional_anaerobic": 1.8}}]})  # at a seam
    assert not gc.compare(result, gc.solve(wrong)).agree


@pytest.mark.parametrize("kernel", ["thinning"], indirect=True)
def test_deaths_in_blocks_and_seams_have_their_times(kernel, blocks_of):
    """Each cell's mean is within 4.5 standard errors: false alarms are 1 in 10,000."""
    blocks_of(3)
    scenario = shipped("bench_busy", {"cable.cells": 12, "rates.death": 0.5, "run.times": [1, 60]})
    times = gc.simulate(scenario, trajectories=4000, seed=1, method=kernel).trajectories["death_time"]
    np.testing.assert_allclose(times.mean(axis=0), 2, atol=4.5 * 2 / 4000**0.5)


@pytest.mark.parametrize("kernel", ["thinning"], indirect=True)
def test_threads_that_share_a_trajectory_change_no_bit(kernel, blocks_of, monkeypatch):
    blocks_of(50)
    scenario = shipped("bench_busy", {"cable.cells": 2000, "run.times": [10, 30]} | MORTAL | {"rates.death": 0.01})
    shared, share_out = [], blocks._share_out
    monkeypatch.setattr(
        blocks, "_share_out", lambda rounds, *more: shared.append(len(rounds[1])) or share_out(rounds, *more)
    )
    one, *more = (gc.simulate(scenario, trajectories=2, seed=1, method=kernel, threads=n) for n in (1, 2, 5))
    assert set(shared) == {2, 5}
    assert [(bits(other), other.attrs["events"]) for other in more] == [(bits(one), one.attrs["events"])] * 2
