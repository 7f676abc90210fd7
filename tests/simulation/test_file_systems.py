"""Homes, file systems without locks, and Windows, which replaces no open file."""

import errno
import fcntl
import os
import socket
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import h5py
import psutil
import pytest
from checks.kills import contents
from support import bits

import gillespie_cable as gc
from gillespie_cable.results import result as results
from gillespie_cable.simulation import output, runner
from gillespie_cable.storage import files, locks

RUN = {"scenario": "starving_cell", "seed": 1, "trajectories": 50}


@pytest.fixture
def lazy(monkeypatch):
    monkeypatch.setattr(results, "_LAZY_BYTES", 100)


@pytest.fixture(params=[37, 95, 524])
def no_locks(request, monkeypatch):
    """Fail as HDF5 and flock do on such a mount."""
    number, open_file = request.param, h5py.h5f.open

    def open_unless_locking(name, flags, fapl):
        if fapl.get_driver() == h5py.h5fd.SEC2 and fapl.get_file_locking()[0]:
            raise OSError(number, f"Unable to synchronously open file (unable to lock file, errno = {number})")
        return open_file(name, flags, fapl=fapl)

    def flock(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(h5py.h5f, "open", open_unless_locking)
    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(params=["none", "on one node"])
def weak_locks(request, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", Mock(side_effect=OSError(37, "no locks") if request.param == "none" else None))


@pytest.fixture
def windows(monkeypatch):
    """Refuse to replace or remove a result that is open, and checkpoint after every batch."""

    def guarded(function):
        def call(*paths, **options):
            target = os.path.realpath(paths[-1])
            if not target.endswith(".lock") and target in [x.path for x in psutil.Process().open_files()]:
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*paths, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(files, "PATIENCE", (0, 0))
    monkeypatch.setattr(output.Output, "due", property(lambda self: self.unsaved))


def test_results_are_written_resumed_and_read_without_locks(no_locks, lazy):
    gc.simulate(**RUN | {"trajectories": 5}, output="a.h5").close()
    with gc.simulate(**RUN, output="a.h5", resume=True) as result, result.to_xarray() as tree:
        assert bits(result) == bits(gc.simulate("a.h5"))
        assert (tree["mean/atp"].values == result.mean["atp"][:]).all()
    assert [path.name for path in Path().iterdir()] == ["a.h5"]


def test_without_locks_a_live_writer_is_told_from_a_dead_one(no_locks):
    with files.claimed("a.h5", replace=True), pytest.raises(gc.CableError, match="another run"):
        gc.simulate(**RUN, output="a.h5", force=True)
    for holder in (f"{socket.gethostname()} {os.getpid()}", f"{socket.gethostname()} {2**30}", "node7 12"):
        Path(".a.h5.lock").write_text(holder)
        files.beside(Path("a.h5"), "draft", holder).touch()
        if holder.startswith("node7"):
            with pytest.raises(gc.CableError, match="a run on node7 may be writing"):
                gc.simulate(**RUN, output="a.h5")
        gc.simulate(**RUN, output="a.h5", resume=holder.startswith("node7"))
        assert [path.name for path in Path().iterdir()] == ["a.h5"]
        Path("a.h5").unlink()


def test_a_run_that_another_machine_takes_over_stops_and_harms_nothing(weak_locks, monkeypatch):
    take, other = runner.Run._take, files.claimed("a.h5", replace=True)

    def take_and_be_displaced(run, batch):
        monkeypatch.setattr(runner.Run, "_take", take)
        with monkeypatch.context() as patch:
            patch.setattr(socket, "gethostname", lambda: "node7")
            (draft := files.beside(other.__enter__(), "draft")).write_text("theirs")
            locks.sign_for(draft)  # as at its first checkpoint
        take(run, batch)

    monkeypatch.setattr(runner.Run, "_take", take_and_be_displaced)
    with pytest.raises(gc.CableError, match="node7 has taken it over"):
        gc.simulate(**RUN, output="a.h5")
    assert [path.read_text() for path in Path().glob("*.draft")] == ["theirs"]
    other.__exit__(None, None, None)


@pytest.mark.parametrize(
    ("second", "refusal"),
    [({}, "may be writing it"), ({"resume": True, "seed": 2}, "run.seed"), ({"force": True, "keep": -1}, "keep")],
)
def test_a_run_that_is_refused_on_another_machine_harms_nothing(weak_locks, monkeypatch, second, refusal):
    checkpoint = output.Output.checkpoint

    def checkpoint_and_meet_another(*arguments):
        checkpoint(*arguments)
        before = {path: path.read_bytes() for path in Path().iterdir()}
        with monkeypatch.context() as patch:
            patch.setattr(socket, "gethostname", lambda: "node7")
            files.check_writable("a.h5", replace=True)
            with pytest.raises(gc.CableError, match=refusal):
                gc.simulate(**RUN | second, output="a.h5")
        met.append(before == {path: path.read_bytes() for path in Path().iterdir()})

    met = []
    monkeypatch.setattr(output.Output, "due", property(lambda self: self.unsaved and not met))
    monkeypatch.setattr(output.Output, "checkpoint", checkpoint_and_meet_another)
    assert bits(gc.simulate(**RUN, output="a.h5")) == bits(gc.simulate(**RUN))
    assert met == [True]


def test_on_smb_the_holder_is_read_through_the_descriptor_that_has_the_lock(monkeypatch):
    def read_bytes(path):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "read_bytes", read_bytes)
    Path(".a.h5.lock").write_text("node7 12")
    files.beside(Path("a.h5"), "draft", "node7 12").touch()
    with pytest.raises(gc.CableError, match="a run on node7"):
        files.check_writable("a.h5", replace=False)
    with files.drafted("a.h5", replace=True) as draft:
        draft.touch()
    assert [path.name for path in Path().iterdir()] == ["a.h5"]


@pytest.mark.parametrize("left", ["", f"{socket.gethostname()} 12"])
def test_on_windows_a_leftover_lock_file_refuses_no_one_and_a_held_one_is_named(monkeypatch, left):
    def locking(descriptor, *_):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "Permission denied") from None

    def unlink(path, missing_ok=False):
        if str(path) in [x.path for x in psutil.Process().open_files()]:
            raise PermissionError(errno.EACCES, "Access is denied")
        remove(path, missing_ok)

    remove = Path.unlink
    monkeypatch.setattr(Path, "unlink", unlink)
    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    Path(".a.h5.lock").write_text(left)
    with files.drafted("a.h5", replace=False) as draft:
        draft.touch()
        with pytest.raises(gc.CableError, match=r"another run .* \.a\.h5\.lock"):
            files.check_writable("a.h5", replace=True)
    assert [path.name for path in Path().iterdir()] == ["a.h5"]


@pytest.mark.parametrize("locking", [None, False, True, "best-effort"])
def test_a_file_that_the_user_has_open_is_read(locking, lazy):
    expected = gc.simulate(**RUN)
    expected.save("a.h5")
    with h5py.File("a.h5", locking=locking), gc.load_result("a.h5") as result, result.to_xarray() as tree:
        assert (tree["mean/atp"].values == expected.mean["atp"]).all()


def test_xarray_never_shows_another_file_of_the_same_name(lazy, monkeypatch, tmp_path):
    gc.simulate(**RUN, output="a.h5").close()
    with gc.load_result("a.h5") as first:
        Path("elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        gc.simulate(**RUN | {"seed": 2}, output="a.h5").close()
        with first.to_xarray() as tree:
            assert tree.attrs["seed"] == "1"
        Path("a.h5").replace(tmp_path / "a.h5")
        with pytest.raises(gc.CableError, match="has been replaced"):
            first.to_xarray()


def test_on_windows_a_sweep_resumes_through_its_checkpoints(windows, monkeypatch):
    def run(name, count):
        options = {"trajectories": count, "seed": 1, "record": ["atp"], "output": name, "resume": True}
        gc.sweep("tasep", {"cable.cells": [1, 2, 3]}, **options)

    def fail_in_the_second_point(run, batch):
        if run.node == "/point_1" and run.moments.count > count - 20:
            raise MemoryError
        take(run, batch)

    take = runner.Run._take
    run("whole.h5", 40)
    for count in (20, 40):  # first onto the unfinished file, then onto the partial beside a whole one
        with monkeypatch.context() as patch, pytest.raises(MemoryError):
            patch.setattr(runner.Run, "_take", fail_in_the_second_point)
            run("a.h5", count)
        run("a.h5", count)
    assert contents("a.h5") == contents("whole.h5")


def test_on_windows_our_own_lazy_result_gives_way(windows, lazy):
    first = gc.simulate(**RUN | {"trajectories": 5}, output="a.h5")
    with pytest.warns(gc.CableWarning, match="has been closed"):
        second = gc.simulate(**RUN, output="a.h5", resume=True)
    with pytest.raises(ValueError, match="closed"):
        first.mean["atp"]
    with pytest.warns(gc.CableWarning, match="has been closed"):
        second.save("a.h5", force=True)
    assert bits(gc.load_result("a.h5")) == bits(gc.simulate(**RUN))


def test_on_windows_a_viewer_costs_no_work(windows):
    gc.simulate(**RUN | {"trajectories": 5}, output="a.h5")
    with Path("a.h5").open("rb"), pytest.raises(gc.CableError, match=r"open in another program.*a\.h5\.partial"):
        gc.simulate(**RUN, output="a.h5", resume=True)
    assert bits(gc.load_result("a.h5.partial")) == bits(gc.simulate(**RUN))
    with Path("a.h5.partial").open("rb"), pytest.warns(gc.CableWarning, match="left out|cannot be removed"):
        result = gc.simulate(**RUN | {"trajectories": 60}, output="a.h5", resume=True)
    assert result.attrs["trajectories"] == 60


def test_a_tilde_is_the_home_folder(cli, monkeypatch, tmp_path):
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    (home / "s.toml").write_text(cli("scenarios starving_cell"))
    for line in (
        "run ~/s.toml --method direct -o ~/a.h5 --plot ~/a.png", "run ~/a.h5 -o ~/b.h5 --resume",
        "exact ~/s.toml -o ~/c.h5", "plot ~/a.h5 ~/c.h5 -o ~/c.svg", "export ~/a.h5 -o ~/a.csv",
        "export tasep -o ~/a.xml", "sweep ~/s.toml --vary cable.cells=1,2 -o ~/d.h5", "compare ~/a.h5 ~/c.h5",
    ):  # fmt: skip
        cli(line + " --seed 1" * line.startswith("run"))
    gc.load_result(Path("~/b.h5")).save("~/e.h5")
    assert gc.load_result(home / "e.h5").attrs["method"] == "direct"
    assert len(list(home.glob("?.*"))) == 10
    assert list(Path().iterdir()) == [Path("home")]
    assert "both" in cli("run tasep -o ~/x.png --plot", home / "x.png", status=2)
