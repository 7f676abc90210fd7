from pathlib import Path
from xml.etree import ElementTree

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


SHORT_SEDIMENT = {"run.duration": 100, "run.samples": 5, "run.trajectories": 2}
FLASK = {"medium.layers": 1, "medium.donor.capacity": 9, "medium.acceptor.capacity": 9, "run.trajectories": 3}


def test_a_sediment_is_drawn_downwards_with_its_current_in_picoamperes():
    result = gc.simulate(shipped("sulfide_sediment", SHORT_SEDIMENT))
    profiles, fronts, current, *_ = result.plot("a.png").axes
    assert profiles.get_ylabel() == fronts.get_ylabel() == "depth (mm)"
    assert profiles.get_ylim() == fronts.get_ylim() == (10, 0)
    (oxygen,) = (line for line in profiles.lines if line.get_label() == "acceptor")
    np.testing.assert_allclose(oxygen.get_data(), [result.mean["acceptor"][-1], 10 - result.layer_position])
    (outflow,) = (steps for steps in current.patches if steps.get_label() == "out to acceptor")
    expected = np.diff(result.mean["flaring"].sum(axis=1)) / 25 * 5e8 * 1.602176634e-19 * 1e12
    np.testing.assert_allclose(outflow.get_data().values, expected)
    assert current.get_ylabel() == "current (pA)"


@pytest.mark.parametrize(
    "changes",
    [
        FLASK,
        FLASK | {"cable.cells": 1, "rates.death": 0.1},
        {"run.duration": 0, "run.trajectories": 1},
        {"cable.cell_length_um": None, "medium.acceptor": None, "medium.donor": {"supply": 1}, "run.trajectories": 2},
    ],
)
def test_every_medium_has_a_figure_and_an_overlay(changes):
    result = gc.simulate(shipped("small_medium", changes))
    for figure in (result.plot(), result.plot(other=result)):
        figure.set_layout_engine("none")  # which takes most of the time
        figure.draw_without_rendering()
        assert labelled(figure)
        assert any(panel.get_ylabel().endswith("(mM)") or panel.get_xlabel().endswith("(mM)") for panel in figure.axes)


@pytest.mark.parametrize(
    ("units", "label"),
    [({}, "electrons/s"), ({"scale": 1e8}, "pA"), ({"scale": 2, "name": "$fmol$"}, r"\$fmol\$/s")],
)
def test_the_unit_of_a_current(units, label):
    result = gc.solve(shipped("starving_cell", {"units.electrons": units}))
    assert f"current ({label})" in [panel.get_ylabel() for panel in result.plot().axes]


def panel_with(figure, **labels):
    (panel,) = (x for x in figure.axes if all(getattr(x, f"get_{name}")() == text for name, text in labels.items()))
    return panel


@pytest.mark.filterwarnings("ignore:Glyph")
def test_any_text_leaves_an_svg_that_parses():
    name = "\x01\x1b[2J\uffff--> <b>&$" + "x" * 500
    scenario = shipped("starving_cell", {f"units.{key}.name": name for key in ("atp", "electrons")})
    result = gc.sweep(scenario, {"units.iecp.name": ["\x02", "\x03"], "run.seed": [2**1100]}, trajectories=2)
    for answer in (result, result.points[0]):
        answer.plot("a.svg")
        ElementTree.parse("a.svg")
        assert r"\x01" in Path("a.svg").read_text(encoding="utf-8")
        assert repr(answer).replace("\n", "").isprintable()


def test_a_sweep_shows_each_points_last_current_with_its_error():
    result = gc.sweep("electrode_cable", {"cable.cells": [3, 1]}, trajectories=50, seed=1, threads=1)
    panel, points = panel_with(result.plot(), ylabel="mean outgoing current (electrons/s)"), result.points[::-1]
    assert list(panel.lines[0].get_ydata()) == [point.current[-1] for point in points]
    bars = [np.ptp(segment[:, 1]) / 2 for segment in panel.collections[0].get_segments()]
    assert bars == pytest.approx([point.current_error[-1] for point in points])
    interval = "from {:g} s to {:g} s".format(*points[0].time[-2:])
    assert interval in panel.get_title()
    assert interval in repr(result)
    assert f"{points[0].current[-1]:.4g} ± {points[0].current_error[-1]:.2g}" in repr(result)


def test_fronts_are_at_5_micromolar_under_no_legend_and_one_trajectory_has_no_deviation():
    figure = gc.simulate(shipped("sulfide_sediment", SHORT_SEDIMENT | {"run.trajectories": 1})).plot()
    figure.draw_without_rendering()
    fronts = figure.axes[1]
    assert {contours.levels[0] for contours in fronts.collections} == {0.005}
    assert fronts.get_legend().get_window_extent().y0 >= fronts.get_window_extent().y1 - 1e-6
    assert not any("standard" in panel.get_title() for panel in figure.axes)


def test_a_scan_is_drawn_against_its_potential():
    result = gc.solve("poised_cable")
    figure = result.plot()
    volts, current = panel_with(figure, xlabel="potential of the sink (V)").lines[0].get_data()
    np.testing.assert_allclose(volts, [-0.05] * 3 + [-0.27] * 3 + [-0.135] + [0] * 5, atol=1e-12)
    np.testing.assert_allclose(current, np.diff(result.mean["sink"]))
    along, in_time = (
        panel_with(figure, xlabel="potential (V)"),
        panel_with(figure, ylabel="potential (V)", xlabel="time (s)"),
    )
    np.testing.assert_allclose(along.lines[0].get_xdata(), result.potential[-1])
    np.testing.assert_allclose(in_time.lines[1].get_ydata(), result.potential[:, 1])
    assert panel_with(figure, ylabel="current (electrons/s)", xlabel="time (s)").get_ylim()[0] < current.min() < 0


@pytest.mark.parametrize(("width", "cell", "share"), [(3, 6 + 2 * 2 + 1, 1), ([3, 2], 24 + 4 * (2 * 2 + 1) + 2, 1 / 4)])
def test_a_lattice_has_maps_and_profiles_by_stratum(width, cell, share):
    """The cell that dies leads from k = 1 and x = 2, with dx = 1."""
    zone = [{"members": [cell], "rates": {"death": 100}, "initial": {"atp": 0}}]
    tables = {"cable": {"cells": 2}, "biofilm": {"width": width}, "capacity": {"iecp": 1, "atp": 1, "membrane": 2}}
    initial = {"atp": 1, "membrane": 1}
    scenario = gc.Scenario(tables, zone=zone, initial=initial, redox={"midpoint_v": 0.1}, run={"times": [1]})
    result = gc.solve(scenario, solver="mean-field")
    figure, dead = result.plot(), np.zeros((2, 6))
    dead[1, 5] = share
    images = [np.asarray(image.get_array()) for panel in figure.axes for image in panel.images]
    np.testing.assert_allclose(images, [1 - dead, np.full((2, 6), 0.1), dead], atol=1e-3)
    profile = panel_with(figure, xlabel="stratum", ylabel="ATP (units)").lines[0]
    np.testing.assert_allclose(profile.get_data(), [[0, 1], [1, 1 - share / 6]], atol=1e-3)
    assert labelled(result.plot(other=result))
