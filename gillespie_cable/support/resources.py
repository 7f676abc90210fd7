"""The cores and memory at hand, within the limits that a shell, container or batch system has set."""

import operator
import os
import sys
from contextlib import suppress
from typing import Any

import psutil

from . import control_groups
from .errors import CableError, TooLargeError, shown

_TRIFLE = 2**20  # bytes that are not worth the millisecond that it takes to ask


def at_least(low: int, name: str, value: Any) -> int:
    with suppress(TypeError):
        if not isinstance(value, bool) and operator.index(value) >= low:
            return operator.index(value)
    raise CableError(f"{name} is {shown(value)}, but must be a whole number, at least {low}")


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return min(at_least(1, "threads", threads), 1024)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *control_groups.cores()])


def available_memory() -> int:
    room = [int(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for limit, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (cap := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
                room.append(cap - taken)
        room += control_groups.free_memory(used.rss)
    return max(min(room), 0)


def size_text(size: float) -> str:
    for name in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {name}"
        size /= 1000
    return f"{size:.3g} PB"


def need_memory(size: float, what: str, advice: str) -> None:
    if size > _TRIFLE and size > (available := available_memory()):
        raise TooLargeError(f"{what} needs {size_text(size)} of memory, but {size_text(available)} is free; {advice}")
