"""A result file that a run writes as it goes, and that survives the run's death at any moment.

HDF5 is not crash-safe, so no file with the user's name is ever open for writing. Trajectories stream into a
hidden draft. A checkpoint copies the draft, adds the statistics so far and renames the copy into place. Where
that would displace an earlier result, it is named NAME.partial until the run ends.
"""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..storage import files
from ..storage.drafts import Draft
from ..storage.files import PathLike
from ..support.errors import CableError, warn

CHECKPOINT_SECONDS = (2.0, 20.0)  # the interval grows with the cost of a checkpoint, between these
_BYTES_PER_SECOND = 3e8  # assumed until a checkpoint has been timed


class Output:
    def __init__(self, name: PathLike, path: Path) -> None:
        self.name, self.path = name, path
        self.partial = path.with_name(path.name + ".partial")
        self.draft = Draft(files.beside(path, "draft"), "w")
        self.unsaved = False  # whether trajectories have finished since the last checkpoint
        self._in_place = not path.exists()
        self._saved = time.monotonic()
        self._cost = 0.0

    def earlier(self) -> Path | None:
        """The file that a resumed run continues."""
        return next((path for path in (self.partial, self.path) if path.exists()), None)

    def continues(self, earlier: Path, complete: bool) -> None:
        self._in_place = earlier == self.path and not complete

    def expect(self, statistics: int, trajectories: int) -> None:
        """Say how many bytes are to come."""
        files.need_disk(self.path, statistics + trajectories)
        self._cost = max(self._cost, statistics / _BYTES_PER_SECOND)  # a sweep's checkpoint has its earlier points too

    @property
    def due(self) -> bool:
        shortest, longest = CHECKPOINT_SECONDS
        interval = max(min(50 * self._cost, longest), shortest, self._cost)
        return self.unsaved and time.monotonic() - self._saved > interval

    @property
    def quick(self) -> bool:
        """Whether a last checkpoint would hold up an interruption for well under a second."""
        return max(self._cost, self.draft.path.stat().st_size / _BYTES_PER_SECOND) < 0.5

    def checkpoint(self, finish: Callable[[Draft], None]) -> None:
        started, path = time.monotonic(), files.beside(self.path, "copy")
        self.draft.flush()
        shutil.copyfile(self.draft.path, path)
        copy = Draft(path, "r+")
        try:
            finish(copy)
        finally:
            copy.close()
        try:
            files.publish(path, self.path if self._in_place else self.partial)
        except PermissionError as error:  # on Windows, someone is looking at the last checkpoint
            warn(f"{self.name}: a checkpoint was left out: {error.strerror}")
        self._saved, self.unsaved = time.monotonic(), False
        self._cost = self._saved - started

    def commit(self) -> None:
        self.draft.close()
        try:
            files.publish(self.draft.path, self.path)
        except PermissionError as error:
            files.publish(self.draft.path, self.partial)
            raise CableError(
                f"{self.name}: cannot be replaced: {error.strerror}; "
                f"the finished result is {self.partial.name}, which --resume puts in place"
            ) from None
        try:
            files.remove(self.partial)
        except PermissionError as error:
            warn(f"{self.partial}: is out of date, but cannot be removed: {error.strerror}")


@contextmanager
def writing(name: PathLike | None, *, force: bool, resume: bool) -> Iterator[Output | None]:
    if name is None:
        if resume:
            raise CableError("resuming needs the file to continue: name it with -o (output= in Python)")
        yield None
        return
    with files.claimed(name, replace=force or resume) as path:
        try:
            output = Output(name, path)
            try:
                if output.partial.exists() and not (force or resume):
                    raise files.TakenError(f"{name}: has an unfinished run beside it; use --resume or --force")
                output.draft.flush()
                yield output
            finally:
                with suppress(OSError):
                    output.draft.close()
        finally:
            for role in ("draft", "copy"):
                files.beside(path, role).unlink(missing_ok=True)
