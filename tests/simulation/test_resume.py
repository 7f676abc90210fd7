"""Nothing is lost: checkpoints, kills, full disks, and files that exist already."""

import os
from pathlib import Path

import h5py
import pytest
from checks import kills
from checks.kills import contents
from support import bits, python, shipped

import gillespie_cable as gc
from gillespie_cable.simulation import output, recording, runner
from gillespie_cable.storage import files

RUN = {"scenario": "starving_cell", "trajectories": 3000, "seed": 1}
RESUME = {"output": "a.h5", "resume": True}
LIMITED = """
import resource, sys
from gillespie_cable import cli, simulate
from gillespie_cable.simulation import output
simulate("small_cable", trajectories=2)
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv.pop(1)),) * 2)
output.CHECKPOINT_SECONDS = (0, 0)
sys.exit(cli.main())
"""


@pytest.fixture
def stop_after(monkeypatch):
    """Make the next run checkpoint after every batch, and fail once it has taken this many trajectories."""

    def arm(count, error):
        take, taken = runner.Run._take, []

        def failing(run, batch):
            if sum(taken) >= count:
                monkeypatch.setattr(runner.Run, "_take", take)
                raise error
            taken.append(batch.count)
            take(run, batch)

        monkeypatch.setattr(output, "CHECKPOINT_SECONDS", (0, 0))
        monkeypatch.setattr(output.Output, "due", property(lambda self: self.unsaved))
        monkeypatch.setattr(runner.Run, "_take", failing)

    return arm


def test_killed_runs_resume_to_the_same_bits():
    done = python(kills.__file__, "--kills", 2)
    assert done.stdout.startswith("2 kills"), done.stderr
    assert done.stdout.endswith(" 0 different\n")


@pytest.mark.parametrize(("error", "keep"), [(KeyboardInterrupt, "all"), (MemoryError, 10), (MemoryError, 0)])
def test_an_unfinished_result_says_so_and_resumes(stop_after, error, keep):
    gc.simulate(**RUN, keep=keep, output="whole.h5")
    stop_after(100, error)
    with pytest.raises(error):
        gc.simulate(**RUN, keep=keep, output="a.h5")
    with pytest.warns(gc.CableWarning, match="unfinished"):
        part = gc.load_result("a.h5")
    assert 100 <= part.attrs["trajectories"] < 3000
    assert bits(part) == bits(gc.simulate(**RUN | {"trajectories": part.attrs["trajectories"]}, keep=keep))
    gc.simulate("starving_cell", trajectories=3000, output="a.h5", resume=True)
    assert contents("a.h5") == contents("whole.h5")
    assert sorted(path.name for path in Path().iterdir()) == ["a.h5", "whole.h5"]


def test_resuming_extends_a_finished_result():
    for count in (1, 50, 50, 3000):
        gc.simulate(
            **RUN | {"trajectories": count}, method="direct" if count == 1 else None, output="a.h5", resume=True
        )
    gc.simulate(**RUN, method="direct", output="whole.h5")
    assert contents("a.h5") == contents("whole.h5")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "run.seed"),
        ({"scenario": shipped("starving_cell", {"zone.1.cells": ":"})}, "zone.1.cells"),
        ({"method": "direct"}, "method"),
        ({"trajectories": 5}, "already has 3,000"),
        ({"keep": 0}, "keeps 3,000"),
        ({"resume": False}, "exists already"),
    ],
)
def test_another_run_is_refused_and_the_file_left_alone(change, message):
    gc.simulate(**RUN, output="a.h5")
    before = Path("a.h5").read_bytes()
    with pytest.raises(gc.CableError, match=message):
        gc.simulate(**RUN | {"output": "a.h5", "resume": True} | change)
    assert Path("a.h5").read_bytes() == before


def test_a_failed_run_leaves_the_result_it_was_to_replace(stop_after):
    gc.simulate("small_cable", trajectories=3, output="a.h5")
    before = Path("a.h5").read_bytes()
    stop_after(100, MemoryError)
    with pytest.raises(MemoryError):
        gc.simulate(**RUN, output="a.h5", force=True)
    assert Path("a.h5").read_bytes() == before
    assert bits(gc.simulate(**RUN, output="a.h5", resume=True)) == bits(gc.simulate(**RUN))
    assert not Path("a.h5.partial").exists()


def test_a_stopped_sweep_resumes_even_when_stopped_again(stop_after):
    def run(name, **options):
        return gc.sweep("electrode_cable", {"cable.cells": [1, 2, 3]}, trajectories=300, seed=1, output=name, **options)

    run("whole.h5")
    for count in (650, 1):
        stop_after(count, KeyboardInterrupt)
        with pytest.raises(KeyboardInterrupt):
            run("a.h5", resume=True)
        assert contents("a.h5")["point_2@trajectories"] >= 50
    run("a.h5", resume=True)
    assert contents("a.h5") == contents("whole.h5")
    with pytest.raises(gc.CableError, match="different grid"):
        gc.sweep("electrode_cable", {"cable.cells": [1, 2]}, trajectories=300, output="a.h5", resume=True)


@pytest.mark.parametrize("limit", [2000, 7 * 10**6])
def test_a_write_that_fails_midway_loses_no_checkpoint(limit):
    """A limit on the size of files stands in for a full disk."""
    arguments = [*kills.RUN, "-o", "a.h5"]
    failed = python("-c", LIMITED, limit, *arguments)
    assert (failed.returncode, failed.stderr) == (2, "error: a.h5: cannot be written: File too large\n")
    assert [path.name for path in Path().iterdir()] == ["a.h5"] * (limit > 2000)
    scenario = shipped(
        "sediment_cable", {"cable.cells": 100, "run.duration": 200, "run.trajectories": 200, "run.seed": 1}
    )
    assert bits(gc.simulate(scenario, output="a.h5", resume=True)) == bits(gc.simulate(scenario))


def test_two_runs_cannot_write_one_file():
    Path("link.h5").symlink_to("a.h5")
    with files.claimed("a.h5", replace=False), pytest.raises(gc.CableError, match="another run"):
        gc.simulate(**RUN, output="link.h5", force=True)


@pytest.mark.parametrize(("name", "message"), [("no/a.h5", "folder does not exist"), (os.curdir, "is a folder")])
def test_an_unwritable_output_is_found_before_simulating(name, message):
    with pytest.raises(gc.CableError, match=message):
        gc.simulate("sediment_cable", trajectories=10**9, keep=0, output=name)


def with_channels(order):
    tables = {"a": {"effect": {"atp": 1}}, "b": {"effect": {"atp": -1}}}
    channels = {name: tables[name] for name in order}
    return gc.Scenario(channels=channels, rates={"a": 1, "b": 2}, run={"duration": 5, "seed": 1})


def test_channels_in_another_order_are_refused_as_they_change_the_bits():
    assert bits(gc.simulate(with_channels("ab"))) != bits(gc.simulate(with_channels("ba")))
    varied = [{"channels": [with_channels(order).to_dict()["channels"]]} for order in ("ab", "ba")]
    for name, run in {
        "run.h5": lambda k, **options: gc.simulate(with_channels(["ab", "ba"][k]), **options),
        "sweep.h5": lambda k, **options: gc.sweep(with_channels(["ab", "ba"][k]), {"rates.a": [1, 2]}, **options),
        "varied.h5": lambda k, **options: gc.sweep(with_channels("ab"), varied[k], **options),
    }.items():
        run(0, output=name, trajectories=5)
        with pytest.raises(gc.CableError, match=r"\[channels\] in another order.* a, b$"):
            run(1, output=name, resume=True)


def backwards(value):
    if isinstance(value, dict):
        return {key: inner if key == "channels" else backwards(inner) for key, inner in reversed(value.items())}
    return [backwards(inner) for inner in value] if isinstance(value, list) else value


@pytest.mark.parametrize("name", ["own_channels", "custom_laws", "small_medium", "poised_cable"])
def test_no_other_order_of_keys_changes_a_bit(name):
    scenario = shipped(name, {"run.seed": 1, "run.trajectories": 20})
    gc.simulate(scenario, trajectories=5, output="a.h5")
    resumed = gc.simulate(gc.Scenario(backwards(scenario.to_dict())), output="a.h5", resume=True)
    assert bits(resumed) == bits(gc.simulate(scenario))


def as_released(name):
    """Take from a file what 0.2.0 did not write."""
    with h5py.File(name, "r+") as file:
        for group in [file[key] for key in file if key.startswith("point_")] or [file]:
            del group["charge"], group["state/std"]
            for label in ("sum", "squares"):
                del group[f"state/{label}/_charge"], group[f"state/{label}/_charge_step"]
            group.attrs.pop("filled", None)


FILLING = {"medium.donor.supply": 1e4, "medium.donor.capacity": None, "run.duration": 4, "run.seed": 1}


@pytest.mark.parametrize("released", [False, True])
def test_a_full_layer_is_warned_of_again_on_resuming_and_for_each_point(released):
    scenario = shipped("small_medium", FILLING | {"medium.donor.diffusion_cm2_per_s": 0, "medium.donor.first": None})
    for run, message in {
        lambda **options: gc.simulate(scenario, **options): "small_medium: medium.donor filled",
        lambda **options: gc.sweep(scenario, {"medium.donor.supply": [0, 1e4]}, **options): "point 2: .* filled",
    }.items():
        with pytest.warns(gc.CableWarning, match=message):
            run(trajectories=2, **RESUME)
        if released:
            as_released("a.h5")
        with pytest.warns(gc.CableWarning, match=message):
            run(trajectories=2, **RESUME)
        Path("a.h5").unlink()


def test_an_ensemble_that_a_released_version_began_goes_on_without_the_charge_s_sums(monkeypatch):
    scenario = shipped("small_cable", {"run.seed": 1})
    each = recording.trajectory_bytes(scenario)
    monkeypatch.setattr(recording, "KEEP_BYTES", 10 * each)
    vary = {"rates.uptake": [1]}
    gc.sweep(scenario, vary, trajectories=20, keep=10, output="a.h5")
    as_released("a.h5")
    with h5py.File("a.h5", "r+") as file:
        file.attrs["keep"] = recording.KEEP_DEFAULT
    (old,), (new,) = (gc.sweep(scenario, vary, trajectories=50, **x).points for x in (RESUME, {"keep": 10}))
    assert list(old.charge) == ["mean"]
    assert old.current_error is None
    assert old.charge["mean"] == pytest.approx(new.charge["mean"], rel=1e-12)
    assert all((old.std[name] == new.std[name]).all() for name in new.std)
    assert (old.trajectories["atp"] == new.trajectories["atp"]).all()


def test_a_stopped_sweep_of_single_trajectories_resumes(stop_after):
    def run(name, **options):
        vary = {"cable.cells": range(1, 9)}
        return gc.sweep("electrode_cable", vary, trajectories=1, seed=1, output=name, resume=True, **options)

    run("whole.h5", threads=1)
    stop_after(5, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        run("a.h5", threads=3)
    with pytest.warns(gc.CableWarning, match="5 points begun"):
        gc.load_result("a.h5")
    run("a.h5", threads=2)
    assert contents("a.h5") == contents("whole.h5")
