"""Compiling a first run's kernels in several processes."""

import argparse
import os
import sys
import time
from pathlib import Path

import pytest
from support import shipped

from gillespie_cable.cli import first_run
from gillespie_cable.jit import compilation, side_by_side

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it forks on Linux alone")


def test_every_job_is_done_once_by_one_of_the_processes_before_they_finish():
    def job(number):
        Path(f"began {os.getpid()}").touch()
        while len([*Path().glob("began *")]) < 2:
            time.sleep(0.01)
        Path(f"{number}-{os.getpid()}").touch()

    with side_by_side.forked([lambda k=k: job(k) for k in range(5)], 1):
        side_by_side.finish()
        numbers, processes = zip(*sorted(path.name.split("-") for path in Path().glob("*-*")), strict=True)
    assert numbers == tuple("01234")
    assert len({*processes}) == 2
    assert str(os.getpid()) in processes


def test_a_job_that_fails_or_hangs_holds_nothing_up():
    with side_by_side.forked([lambda: (Path("taken").touch(), 1 / 0)], 2):
        while not Path("taken").exists():
            time.sleep(0.01)
        side_by_side.finish()
    with pytest.raises(KeyError), side_by_side.forked([lambda: (time.sleep(5), Path("late").touch())], 1):
        raise KeyError
    assert not Path("late").exists()


@pytest.mark.parametrize(
    ("empty", "threads", "own_process", "forks"),
    [(True, 2, True, [(6, 1)]), (False, 2, True, []), (True, 1, True, []), (True, 2, False, [])],
)
def test_only_a_command_with_cores_and_an_empty_cache_forks(monkeypatch, empty, threads, own_process, forks):
    seen = []
    monkeypatch.setattr(compilation, "never_cached", lambda _: empty)
    monkeypatch.setattr(side_by_side, "forked", lambda jobs, processes: seen.append((len(jobs), processes)))
    options = argparse.Namespace(own_process=own_process, threads=threads, method=None)
    first_run.compiling(options, shipped("tasep"))  # four methods, the loop over samples, and the deviations
    assert seen == forks
