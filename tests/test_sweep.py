import pytest
from support import bits

import gillespie_cable as gc


def test_each_point_is_its_own_ensemble():
    result = gc.sweep("custom_laws", {"cable.cells": [1, 4], "parameters.K": [0.5, 0.5, 9]}, trajectories=30, seed=1)
    assert [tuple(point.varied.values()) for point in result.points] == [(n, k) for n in (1, 4) for k in (0.5, 0.5, 9)]
    assert len({point.seed for point in result.points}) == 6
    assert bits(result.points[0]) != bits(result.points[1])
    assert result.points[5].scenario.to_dict()["parameters"]["K"] == 9
    assert all(bits(gc.simulate(point.scenario)) == bits(point) for point in result.points)


def test_the_command_replays_a_sweep(cli):
    first = cli("sweep electrode_cable --trajectories 9 --vary cable.cells=1,2 --vary electrodes.sink=0.5,1 --json")
    again = cli(f"sweep {first['output']} --json")
    assert (first["points"], first["output"]) == (4, "electrode_cable_sweep.h5")
    assert bits(gc.load_result(again["output"])) == bits(gc.load_result(first["output"]))


@pytest.mark.parametrize("vary", [{}, {"cable.cells": []}, {"cable.cells": 3}, {"cable.cells": [1, 0]}, {"cels": [1]}])
def test_a_bad_grid_is_refused_before_any_point_runs(vary):
    with pytest.raises(gc.CableError):
        gc.sweep("electrode_cable", vary, trajectories=10**12)
