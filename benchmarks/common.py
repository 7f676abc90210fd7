"""What the benchmarks share: one core, timing runs of a sensible length, and tables."""

import multiprocessing
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba

import gillespie_cable as gc


@contextmanager
def one_core() -> Iterator[None]:
    """Where the system allows it, so that adding up results cannot borrow a second core."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(": ")[2]
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, Numba {numba.__version__}"


def peak_memory() -> float:
    """This process's peak resident memory in bytes, or NaN where the system does not say."""
    with suppress(OSError):
        return 1024.0 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    with suppress(ImportError):
        import resource

        return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)  # bytes on macOS
    return float("nan")


def timed(scenario: gc.Scenario, *, seconds: float = 0.5, repeats: int = 3, **options: Any) -> dict[str, float]:
    """Median figures of runs with enough trajectories to last about this long, on one thread by default."""
    options = {"threads": 1, "keep": 0, "seed": 1, "progress": False} | options
    count, runs = 1, []
    while len(runs) < repeats:
        result = gc.simulate(scenario, trajectories=count, **options)
        took, events = result.simulation_seconds, result.attrs["events"]
        del result
        if took < seconds / 2 and not runs:
            count = int(count * min(seconds / took, 100)) + 1
        else:
            runs.append(took)
            if sum(runs) > 15 * seconds:
                break
    took = statistics.median(runs)
    return {"ns_per_event": 1e9 * took / max(events, 1), "events": events / count, "seconds": took / count}


def ratio(first: Callable[[], float], second: Callable[[], float], pairs: int = 5) -> float:
    """The median of paired measurements, taken in turn since a machine's speed drifts."""
    return statistics.median(first() / second() for _ in range(pairs))


def wall_time(function: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that the peak memory is this call's alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def print_table(rows: Sequence[Sequence[Any]]) -> None:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    cells = [[text(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |")
    print(flush=True)
