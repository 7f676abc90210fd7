"""Filling an empty cache in several processes, since Numba compiles on one core.

They are forked, so this is for the command line alone, before it has started a thread. Whatever they fail to leave in
the cache is compiled as usual.
"""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from ..support.errors import filtered

_Jobs = Sequence[Callable[[], object]]
_under_way: list[tuple[_Jobs, int, int]] = []  # the jobs, their queue, and a pipe that ends when the processes have


@contextmanager
def forked(jobs: _Jobs, processes: int) -> Iterator[None]:
    """Each process takes the next job until none is left. They are ended with this block."""
    (queue, feed), (finished, alive), children = os.pipe(), os.pipe(), []
    os.write(feed, bytes(range(len(jobs))))
    os.close(feed)
    try:
        with suppress(OSError), filtered("ignore", DeprecationWarning):  # it is of BLAS's idle threads
            for _ in range(min(processes, len(jobs))):
                if not (child := os.fork()):
                    _work(jobs, queue)
                children.append(child)
        os.close(alive)
        _under_way.append((jobs, queue, finished))
        yield
    finally:
        _under_way.clear()
        for child in children:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
        os.close(queue)
        os.close(finished)


def finish() -> None:
    """Do the jobs that no forked process has taken, if there are any such processes, and wait for theirs."""
    for jobs, queue, finished in _under_way:
        with suppress(OSError):
            _take(jobs, queue)
            os.read(finished, 1)


def _take(jobs: _Jobs, queue: int) -> None:
    while number := os.read(queue, 1):
        jobs[number[0]]()


def _work(jobs: _Jobs, queue: int) -> None:
    try:
        for stream in range(3):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        _take(jobs, queue)
    finally:
        os._exit(0)
