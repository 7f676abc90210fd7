"""A progress bar on a terminal, and a warning anywhere once a job's own pace says that it will take days."""

import sys
import time
from typing import Any, Self

from .errors import warn

_WINDOW = 3.0  # seconds over which the pace is measured
_DAY = 86400.0


class Progress:
    def __init__(self, label: str, total: float, *, show: bool, done: float = 0.0) -> None:
        self._total, self._done = total, done
        self._since, self._mark = time.monotonic(), done
        self._warned = False
        self._bar: Any = None
        if show and total > 0 and sys.stderr is not None and sys.stderr.isatty():
            from tqdm import tqdm

            quiet_bar = type("Bar", (tqdm,), {"monitor_interval": 0})  # no thread left behind for a later fork
            self._bar = quiet_bar(
                desc=label, total=total, initial=done, delay=0.5, leave=False, miniters=0, smoothing=0.05,
                bar_format="{desc} {percentage:5.1f}%|{bar}| {elapsed} gone, {remaining} left",
            )  # fmt: skip

    def update(self, done: float) -> None:
        done = min(max(done, self._done), self._total)
        if self._bar is not None:
            self._bar.update(min(done - self._done, self._total - self._bar.n))
        self._done = done
        if (seconds := time.monotonic() - self._since) >= _WINDOW:
            days = (self._total - done) / max(done - self._mark, 1e-16 * self._total) * seconds / _DAY
            if days > 1 and not self._warned:
                self._warned = True
                length = f"about {days:.2g} days" if days < 99 else f"about {days / 365:.2g} years or more"
                warn(f"at its present pace this job will take {length}; are the rates and the duration as meant?")
            self.restart_pace()

    def restart_pace(self) -> None:
        """Call after a wait that says nothing about the pace of the job."""
        self._since, self._mark = time.monotonic(), self._done

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
