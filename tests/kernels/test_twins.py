"""The plain twin of each method against the master equation and its kernel. False alarms: 1 in 1,000 for each."""

import random

import numpy as np
import pytest
import twins
from scipy import stats
from support import shipped

import gillespie_cable as gc
from gillespie_cable.network.cable import Cable

COUNT = 1000
SWITCHED = {"run.times": [1.5], "rates.death": 0.2, "rates.conduction": {"times": [0, 0.5], "values": [0.5, 3]}}
CASES = [(name, name, "mortal_cable", SWITCHED) for name in ("direct", "thinning", "rescaled", "nfold")]
CASES += [("composition", "composition", "small_cable", SWITCHED | {"rates.death": 0, "initial.membrane": 1})]
CASES += [
    ("direct_in_a_graph", "direct", "small_biofilm", {"run.times": [2.0]}),
    ("thinning", "thinning", "small_biofilm", {"run.times": [2.0]}),
    ("blocks", "thinning", "small_cable", SWITCHED),  # its kernel needs a longer cable: see test_blocks
    ("stirring", "stirring", "poised_cable", {"run.times": [3.9]}),
    ("layers", "auto", "small_medium", {"run.times": [1.5]}),
    ("tracking", "auto", "small_medium", {"run.times": [1.5], "medium.donor.supply": 400, "capacity.atp": 1}),
]


@pytest.mark.parametrize(
    ("twin", "kernel", "name", "changes"),
    CASES,
    indirect=["kernel"],
)
def test_a_twin_agrees_with_its_kernel_and_the_master_equation(twin, kernel, name, changes):
    scenario = shipped(name, changes)
    cable, generator = Cable(scenario), random.Random(1)
    states = [getattr(twins, twin)(cable, generator) for _ in range(COUNT)]
    levels = {"iecp": "iecp", "atp": "atp", "heem": "heem", "alive": "alive"}
    means = {
        x: np.mean([getattr(state, own)[cable.cell_sites] for state in states], axis=0) for x, own in levels.items()
    }

    def agrees(result):
        scores = [(means[x] - result.mean[x][0]) / (result.std[x][0] + 1e-3) * COUNT**0.5 for x in means]
        return np.abs(scores).max() < stats.norm.isf(2.5e-4 / np.size(scores))

    assert agrees(gc.solve(scenario))
    assert agrees(gc.simulate(scenario, trajectories=30 * COUNT, seed=1, method=kernel, keep=0))
    assert not agrees(gc.solve(scenario.replace({"run.times": [1.0]})))
