"""The command line: it parses, calls the library and prints."""

import gc
import importlib
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ..support.errors import CableError
from ..support.text import expanded
from .options import build_parser

BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141
_FAMILIES = {
    **dict.fromkeys(("run", "sweep"), "ensembles"),
    **dict.fromkeys(("exact", "compare", "steady", "sensitivity", "lifetime"), "master"),
    **dict.fromkeys(("plot", "export", "scenarios"), "exports"),
    "fit": "fitting",
}


def say(message: str) -> None:
    """Write to standard error, if anyone is listening."""
    with suppress(OSError):
        if sys.stderr is not None:
            print("\r\x1b[K" * sys.stderr.isatty() + message, file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    """What the library chose for the user, each said once."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            say(f"note: {message}")


@contextmanager
def _notes_shown() -> Iterator[None]:
    logger, handler = logging.getLogger("gillespie_cable"), _Notes()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's notice is treated as Ctrl-C
    options.own_process = arguments is None
    if options.own_process:
        gc.set_threshold(50_000)  # importing and compiling make a million objects, few of them garbage
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    said = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    try:
        with warnings.catch_warnings(), _notes_shown():
            warnings.showwarning = show
            family = importlib.import_module(f".{_FAMILIES[options.command]}", __name__)
            status: int = getattr(family, options.command)(options)
            if sys.stdout is not None:
                sys.stdout.flush()
            return status
    except CableError as error:
        say(f"error: {error}")
    except MemoryError:
        say("error: out of memory; use fewer cells, samples or threads")
    except KeyboardInterrupt:
        resumable = options.command in ("run", "sweep") and options.output
        saved = resumable and any(os.path.exists(expanded(options.output + end)) for end in ("", ".partial"))  # noqa: PTH110
        say("interrupted" + (f"; continue with -o {options.output} --resume" if saved else ""))
        if options.own_process:
            os._exit(INTERRUPTED)  # a thread may be deep in a compilation
        return INTERRUPTED
    except OSError as error:
        if sys.stdout is not None:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        if isinstance(error, BrokenPipeError):
            return CLOSED_PIPE
        say(f"error: {error}")
    finally:
        if options.own_process:
            gc.freeze()  # or Python would search those objects for garbage several times as it exits
    return BAD_INPUT
