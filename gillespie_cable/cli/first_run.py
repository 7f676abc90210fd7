"""The first simulation after an installation compiles its kernels on every core."""

import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress

from ..jit import compilation, side_by_side
from ..network.cable import Cable
from ..scenario.definition import Scenario
from ..simulation import moments
from ..simulation.batches import Order, Simulator
from ..simulation.kernels import trajectory
from ..support import resources
from ..support.errors import CableError, quiet

_MOST_CELLS = 20_000  # the cable is compiled once more for this


def compiling(options: Namespace, scenario: Scenario) -> AbstractContextManager[None]:
    """Around a command that simulates. It joins in the work once it needs the kernels."""
    if not (options.own_process and sys.platform == "linux" and scenario.cells <= _MOST_CELLS):
        return nullcontext()
    jobs: list[Callable[[], object]] = []
    cores = resources.thread_count(options.threads)
    if cores > 1 and not getattr(options, "scheduler", None) and compilation.never_cached(trajectory.run_batch):
        with suppress(CableError), quiet():  # the command itself will say what is wrong
            simulator = Simulator(Cable(scenario), options.method or "auto")
            if "rescaled" not in simulator.plan.parts:  # which is one kernel
                with compilation.postponed() as jobs:
                    simulator.prepare()
                jobs.insert(1, lambda: simulator.run(Order(0, 0, 0)))
                jobs.append(moments.compile_deviations)
    return side_by_side.forked(jobs, cores - 1) if jobs else nullcontext()
