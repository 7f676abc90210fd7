"""The process around the package: limits, signals, terminals, pipes, forks and threads."""

import gc as garbage
import os
import pty
import select
import signal
import subprocess
import sys
import termios
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import bits, python

import gillespie_cable as gc

ENDLESS = "bench_busy --threads 1 --set rates={uptake=1e15,conventional_aerobic=1e15,maintenance=1e15}"
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
from gillespie_cable.cli import main
print(*(main(line.split()) for line in sys.argv[1:]))
"""
POOL = """
import multiprocessing, sys
import gillespie_cable as gc

def work(seed):
    return gc.simulate("small_cable", trajectories=50, seed=seed), gc.solve("starving_cell").mean["atp"].tolist()

if __name__ == "__main__":
    ensemble, exact = work(1)
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        print([(e.mean["atp"] == ensemble.mean["atp"]).all().item() and x == exact for e, x in pool.map(work, [1, 2])])
"""


def started(line, **streams):
    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen([sys.executable, *line.split()], preexec_fn=hear_ctrl_c, **streams)


def test_limits_are_refused_under_a_2_gb_cap():
    refusals = {
        "run bench_busy --cells 10000001": "cable.cells",
        "run bench_busy --cells 10000000": "of memory",
        "run bench_busy --set run.samples=1000000": "of memory",
        "run bench_busy --cells 20 --set biofilm.width=[350,350] --record charge": "of memory",
        "run sediment_cable --trajectories 1e12 --keep all": "of disk",
        "exact small_cable --cells 7 --solver full": "states",
        "exact bench_busy --cells 10000000": "states",
        "run tasep --set capacity.atp=60000 --set capacity.iecp=60000 --set laws.uptake.state=iecp+atp": "limit",
    }
    done = python("-c", CAPPED, *refusals, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert done.stdout.split() == ["2"] * len(refusals), done.stderr
    for message, said in zip(refusals.values(), done.stderr.splitlines(), strict=True):
        assert message in said
        assert "out of memory" not in said


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_endless_job_warns_without_a_terminal_and_can_be_stopped(number):
    with started(f"-m gillespie_cable run {ENDLESS}", stderr=subprocess.PIPE) as process:
        warning = process.stderr.readline()
        process.send_signal(number)
        assert process.communicate(timeout=60)[1] == b"interrupted\n"
    assert b"years" in warning
    assert process.returncode == 130
    assert not list(Path().iterdir())


def test_the_bar_moves_within_one_trajectory():
    master, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    seen = b""
    with started(
        "-m gillespie_cable run bench_busy --set run.duration=1e7 --trajectories 1", stderr=terminal
    ) as process:
        while len({frame[:17] for frame in seen.split(b"\r") if b"left" in frame}) < 3:
            if not select.select([master], [], [], 120)[0]:
                break
            seen += os.read(master, 1000)
        process.terminate()
    os.close(master)
    os.close(terminal)
    assert len({frame[:17] for frame in seen.split(b"\r") if b"left" in frame}) >= 3


def test_a_closed_pipe_loses_no_result():
    reader, writer = os.pipe()
    os.close(reader)
    done = python(
        "-m", "gillespie_cable", "run", "starving_cell", capture_output=False, stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")
    assert gc.load_result("starving_cell.h5").complete


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_multiprocessing_after_a_run(start_method):
    Path("pool.py").write_text(POOL)
    done = python("pool.py", start_method)
    assert done.stdout == "[True, False]\n", done.stderr


def test_calls_from_several_threads():
    def work(k):
        return bits(gc.simulate("mortal_cable", trajectories=2000, seed=1, output=f"{k}.h5"))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [work(4)] * 4


def test_calls_leave_no_objects_behind():
    def objects_after(calls):
        for seed in range(calls):
            gc.simulate("starving_cell", trajectories=3, seed=seed)
        garbage.collect()
        return len(garbage.get_objects())

    before = objects_after(5)
    assert objects_after(60) - before < 30


def test_kernels_run_where_no_cache_can_be_written():
    """As for a read-only install and home, Numba is left with no place for its cache."""
    program = """
import numpy as np
from numba.core import caching
caching.CacheImpl._locator_classes = []
from gillespie_cable.simulation.kernels.state.sums import add_record
sums = np.zeros((3, 1), np.uint64)
add_record(np.array([3], np.uint64), *sums)
print(sums.ravel(), type(add_record._cache).__name__)
"""
    assert python("-c", program).stdout == "[3 9 0] NullCache\n"
