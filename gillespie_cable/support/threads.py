"""Holding BLAS to the threads allowed, and pools whose threads keep to what their starter was held to.

threadpoolctl's limit is for the whole process with some libraries, and for the calling thread with others (MKL, and
OpenMP builds). So a limit is first set from a passing thread, which reaches only the former, and counted there, since
jobs may overlap. What is then still above it in the present thread is of the latter kind.
"""

import functools
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits: list[int] = []  # of all jobs under way
_before: dict[str, int] = {}  # by library, its threads before the first of those
_held: ContextVar[tuple[int, Any] | None] = ContextVar("held", default=None)  # this thread's limit, and the libraries


@functools.lru_cache(1)
def _loaded_blas(modules: int) -> Any:
    """The search takes as long as a small solution, so it is made again only after an import."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_limit(count: int) -> Iterator[None]:
    """At most so many threads for each BLAS that is loaded by now, here and in a `pool` started inside."""
    if (held := _held.get()) and held[0] <= count:
        yield
        return
    blas = _loaded_blas(len(sys.modules))
    token = _held.set((count, blas))
    try:
        with _lock:
            _limits.append(count)
            _share(blas)
        with _above(blas, count).limit(limits=count):
            yield
    finally:
        _held.reset(token)
        with _lock:
            _limits.remove(count)
            _share(_loaded_blas(len(sys.modules)))


def pool(count: int, name: str = "gillespie-cable") -> ThreadPoolExecutor:
    """Threads that have the present one's `blas_limit`, and are `quiet` if it is."""
    context = copy_context()

    def inherit() -> None:
        for variable, value in context.items():
            variable.set(value)
        if held := _held.get():
            for library in _above(held[1], held[0]).lib_controllers:
                library.set_num_threads(held[0])

    return ThreadPoolExecutor(count, name, inherit)


def _above(blas: Any, count: int) -> Any:
    return blas.select(filepath=[one.filepath for one in blas.lib_controllers if (one.num_threads or 0) > count])


def _share(blas: Any) -> None:
    def change() -> None:
        for library in blas.lib_controllers:
            if now := library.num_threads:
                least = min([_before.setdefault(library.filepath, now), *_limits])
                if least != now:
                    library.set_num_threads(least)
        if not _limits:
            _before.clear()

    passing = threading.Thread(target=change, name="gillespie-cable")
    passing.start()
    passing.join()
