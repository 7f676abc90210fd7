from pathlib import Path

import numpy as np
import pytest
from support import shipped

import gillespie_cable as gc


def labelled(figure):
    return all(panel.get_ylabel() or panel.get_xlabel() for panel in figure.axes)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("starving_cell", {}),
        ("mortal_cable", {"run.trajectories": 1}),
        ("small_cable", {"run.duration": 0}),
        ("sediment_cable", {"cable.cells": 10_000, "run.duration": 1, "run.trajectories": 2}),
    ],
)
def test_every_result_has_a_labelled_figure(name, changes):
    figure = gc.simulate(shipped(name, changes)).plot("a.png")
    assert labelled(figure)
    assert any(panel.images or panel.collections for panel in figure.axes)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_cell_is_drawn_in_its_measured_units():
    result = gc.solve("yeast_glucose_pulse")
    (panel,) = (panel for panel in result.plot().axes if panel.get_ylabel() == "ATP (mM)")
    np.testing.assert_allclose(panel.lines[0].get_ydata(), 0.18 * result.mean["atp"][:, 0])


def test_overlays_and_sweeps(cli):
    cli("run mortal_cable -o a.h5")
    cli("exact mortal_cable -o b.h5")
    cli("plot a.h5 b.h5 -o both.pdf")
    cli("sweep electrode_cable --trajectories 5 --vary cable.cells=1,2 --vary electrodes.sink=1,2 --plot sweep.svg")
    assert Path("both.pdf").read_bytes().startswith(b"%PDF")
    assert "cable.cells" in Path("sweep.svg").read_text()
