import os
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats
from support import ROOT, shipped

import gillespie_cable as gc
from gillespie_cable.fitting import curves, measurements
from gillespie_cable.fitting.likelihood import Likelihood

TRUTH = {"uptake": 2.31e-3, "conventional_aerobic": 4.866e-3, "consumption": 0.850e-3}
MEASUREMENTS = Path(os.environ.get("YEAST_DATA", ROOT / "data"))
DECAY = gc.Scenario(
    rates={"maintenance": 0.5}, laws={"maintenance": {"state": "atp"}}, initial={"atp": 20}, run={"duration": 1}
)


def decay_data(noise):
    time = np.array([0.1, 0.3, 0.4, 1, 1.7, 2, 3, 4.5])
    return {"time": time, "ATP": 20 * np.exp(-0.8 * time) + np.random.default_rng(0).normal(0, noise, len(time))}


@pytest.mark.parametrize("option", ["--known-start", ""])
def test_the_papers_rates_are_recovered_from_5_times_off(cli, option):
    starts = " ".join(
        f"--set rates.{name}={rate * x}" for (name, rate), x in zip(TRUTH.items(), (5, 0.2, 5), strict=True)
    )
    fit = cli(f"fit yeast_glucose_pulse yeast_synthetic {starts} {option} --starts 1 --no-intervals --json")
    assert fit["parameters"].pop("uptake_base") < 1e-9
    assert fit["parameters"] == pytest.approx(TRUTH, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "changes", "free"),
    [
        ("yeast_glucose_pulse", {"rates.uptake_base": 1e-4}, ["uptake_base", *TRUTH]),
        ("mortal_cable", {}, ["maintenance", "starvation_death", "sink"]),
        ("finite_transfer", {"cable.cells": 3, "capacity.leem": 1}, ["transfer"]),
        ("custom_laws", {"parameters.w": 2, "laws.maintenance.state": "atp / (w + atp)"}, ["uptake", "K", "w"]),
    ],
)
def test_gradients_agree_with_differences_of_the_exact_solution(name, changes, free):
    scenario = shipped(name, changes).replace({"run.times": [1, 5, 100 if "yeast" in name else 7]})
    chosen = curves.parameters(scenario, free)
    data = measurements.Measurements(scenario.time, ["iecp", "atp"], np.zeros((3, 2)), None)
    model = curves.Curves(scenario, chosen, data, any_start=False)
    values, start = np.array([parameter.start for parameter in chosen]), model.space.initial()

    def means(changes):
        mean = gc.solve(scenario.replace(changes), tolerance=1e-14).mean
        return np.column_stack([mean["iecp"].mean(axis=1), mean["atp"].mean(axis=1)]).ravel()

    curve, *slopes = model.predict(values, start, range(len(chosen)))
    np.testing.assert_allclose(curve, means({}), atol=1e-9)
    for p, slope in zip(chosen, slopes, strict=True):
        difference = (means({p.key: p.start * 1.0001}) - means({p.key: p.start * 0.9999})) / 2e-4
        np.testing.assert_allclose(slope * p.start, difference, rtol=1e-5, atol=1e-8)
    weights = np.arange(6.0) - 2
    assert model.backward(model.chain(values), weights) @ start == pytest.approx(weights @ curve)


def test_a_free_start_is_the_best_of_all_and_its_gradient_exact():
    scenario = shipped("starving_cell", {"run.times": [0, 1, 2, 4, 8, 16], "initial.atp": 5})
    levels = np.array([[5.0], [3.9], [4.4], [4.6], [3.0], [2.9]])
    chosen = curves.parameters(scenario, ["uptake", "maintenance"])
    model = curves.Curves(scenario, chosen, measurements.Measurements(scenario.time, ["atp"], levels, None), True)
    likelihood = Likelihood(model, np.eye(model.space.size)[5], {"atp": 5.0})
    position = likelihood.position(np.array([0.5, 0.45]))
    point, absorbed = likelihood.evaluate(position, True)
    equation = gc.MasterEquation(scenario.replace({"initial.mixture": [[0, 0, 0.5], [6, 8, 0.5]]}))
    response = np.array([equation.transition_matrix(t) @ equation.states["atp"][:, 0] for t in scenario.time])
    system = np.vstack([1e5 * np.ones(63), 1e5 * response[0], response])
    assert point.cost == pytest.approx(optimize.nnls(system, [1e5, 5e5, *levels[:, 0]])[1] ** 2 / 2, rel=1e-5)
    costs = [[likelihood.evaluate(position + h * step, True)[0].cost for h in (1e-5, -1e-5)] for step in np.eye(2)]
    gradient = point.residuals @ likelihood.jacobian(point, absorbed, [0, 1])
    np.testing.assert_allclose(gradient, [(a - b) / 2e-5 for a, b in costs], rtol=1e-4)


def test_the_interval_is_the_profile_of_a_closed_form():
    data = decay_data(0.3)
    fit = gc.fit(DECAY, data, free=["maintenance"], known_start=True)

    def cost(rate):
        return ((20 * np.exp(-rate * data["time"]) - data["ATP"]) ** 2).sum() / 2

    best = optimize.minimize_scalar(cost, (0.5, 1))
    edge = best.fun * (1 + stats.t.ppf(0.975, 7) ** 2 / 7)
    ends = [optimize.brentq(lambda rate: cost(rate) - edge, best.x, far) for far in (0.1, 5)]
    assert (fit.parameters["maintenance"], fit.cost) == pytest.approx((best.x, best.fun), rel=1e-6)
    assert fit.intervals["maintenance"] == pytest.approx(ends, rel=1e-3)


def test_what_the_data_do_not_determine_is_said():
    scenario = DECAY.replace({"environment.donor": 1})
    fit = gc.fit(scenario, decay_data(0.3), free=["maintenance", "uptake"], known_start=True, starts=2)
    assert fit.intervals["uptake"] == (0, None)
    assert any("do not determine uptake" in note for note in fit.notes)


def test_a_law_parameter_is_fitted():
    scenario = DECAY.replace({"parameters.k": 3, "laws.maintenance.state": "k * atp"})
    fit = gc.fit(scenario, decay_data(0), free=["k"], known_start=True, intervals=False, starts=1)
    assert fit.parameters["k"] == pytest.approx(1.6)


@pytest.mark.filterwarnings("ignore:NADH is not measured")
def test_the_written_scenario_gives_the_fitted_curve(cli):
    Path("cell.toml").write_text(shipped("starving_cell", {"units.atp.scale": 0.5}).to_toml())
    Path("data.csv").write_text("t,ATP,food\n0,2,1\n1,1.8,\n4,,4\n6,2.2,0\n7,2,0\n9,1.5,0\n20,0,0\n")
    line = "fit cell.toml data.csv --donor food --until 9 --free uptake --no-intervals --starts 1"
    fit = cli(f"{line} -o fitted.toml --plot fit.png --json")
    result = gc.solve("fitted.toml")
    assert result.scenario.to_dict()["environment"]["donor"]["values"][:4] == [1, 1.75, 4, 0]
    residuals = result.mean["atp"][:, 0] - np.array([2, 1.8, 2.2, 2, 1.5]) / 0.5
    assert residuals[0] == pytest.approx(0, abs=1e-9)
    assert fit["cost"] == pytest.approx(residuals @ residuals / 2)
    assert fit["residual_rms"]["atp"] == pytest.approx(0.5 * np.sqrt((residuals**2).mean()))
    assert "rms residual" in cli(line)


def test_a_measurement_above_capacity_names_the_scale_that_holds_it():
    with pytest.warns(gc.CableWarning, match=r"units.atp.scale = 1.50\d would hold it"):
        fit = gc.fit(DECAY, {"time": [0, 1, 2], "ATP": [30, 9, 4]}, free=["maintenance"], intervals=False, starts=1)
    assert fit.fitted["atp"][0] == pytest.approx(20)


@pytest.mark.parametrize(("name", "scale", "published"), [("FF1", 0.35, 0.233), ("FF2", 0.25, 0.438)])
def test_measured_yeast(name, scale, published):
    """See docs/fitting.md for the files. The residuals to beat are those of a separate implementation."""
    if not (path := MEASUREMENTS / f"{name}_timeseries_format.csv").exists():
        pytest.skip("set YEAST_DATA to the folder of the measurements")
    cell = gc.Scenario(environment={"acceptor": 1}, units={"atp": {"scale": scale}}, run={"duration": 1})
    options = {"atp": "ICATP", "donor": "ECglucose", "intervals": False}
    four = gc.fit(cell, path, **options)
    assert four.residual_rms["atp"] <= published
    assert "hides" in four.notes[0]
    assert gc.fit(cell, path, free=[*four.parameters, "maintenance"], **options).cost <= four.cost
