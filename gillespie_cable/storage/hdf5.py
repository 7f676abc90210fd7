"""The layout of a result file, and the care that reading one takes."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5ds, h5g, h5o, h5s

from ..support.errors import CableError
from .files import PathLike, real_path

FORMAT_VERSION = 1
KINDS = ("ensemble", "exact", "sweep")
COORDINATES = {  # the dimension and the unit of each
    "time": ("time", "s"),
    "cell": ("cell", "1"),
    "layer": ("layer", "1"),
    "position": ("cell", "mm"),
    "layer_position": ("layer", "mm"),
    **dict.fromkeys(("stratum", "heem_pool", "leem_pool"), ("cell", "1")),
}
ROOT = "."  # the section of the arrays that stand beside the coordinates
# An ensemble sums the charge, and its increase since the sample before, under names that no channel can have.
CHARGE, CHARGE_STEP = "_charge", "_charge_step"
_SUBSTANCES = ("donor", "acceptor")


def dimensions(section: str, name: str) -> tuple[str, ...]:
    if (section, name) == ("trajectories", "death_time"):
        return ("trajectory", "cell")
    quantity = name.rpartition("/")[2]
    whole = section == "charge" or quantity in ("source", "sink", CHARGE, CHARGE_STEP)
    own = ("time",) if whole else ("time", "layer" if quantity in _SUBSTANCES else "cell")
    return ("trajectory", *own) if grows(section, name) else (*own, f"{name}_level") if section == "marginals" else own


def grows(section: str, name: str) -> bool:
    """Whether an array has a row for each kept trajectory."""
    return section == "trajectories" or (section, name) == ("charge", "trajectories")


def unit(section: str, name: str) -> str:
    """A count is of events, or of the model's units."""
    if section in ("marginals", "state") or name == "alive":
        return "1"
    if name in _SUBSTANCES and section != "trajectories":
        return "mM"
    return {(ROOT, "potential"): "V", ("trajectories", "death_time"): "s"}.get((section, name), "count")


def axis_unit(name: str) -> str:
    return COORDINATES[name][1] if name in COORDINATES else "count" if name.endswith("_level") else "1"


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Report what HDF5 cannot read as a fault of the file."""
    try:
        yield
    except CableError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        cause = str(error).splitlines()[0]
        if getattr(error, "errno", None):
            raise CableError(f"{path}: cannot be read: {os.strerror(error.errno)}") from None  # type: ignore[union-attr,arg-type]
        if "signature not found" in cause:
            raise CableError(f"{path}: is not a gillespie-cable result (it is not an HDF5 file)") from None
        raise CableError(f"{path}: is {'truncated' if 'truncated' in cause else 'damaged'}: {cause}") from None


def with_any_locking(path: PathLike, opener: Callable[..., Any]) -> Any:
    """Open a file for reading, with whichever of h5py's `locking` options works.

    HDF5's lock fails on many NFS and Lustre mounts, and finished results need none. HDF5 also refuses an option other
    than that with which this process has the file open already. The default comes first, as users open with that.
    """
    for options in ({}, {"locking": False}, {"locking": True}, {"locking": "best-effort"}):
        try:
            return opener(**options)
        except OSError as error:
            if not any(sign in str(error) for sign in ("unable to lock", "file locking")):
                raise
            if error.errno == errno.EAGAIN:
                raise CableError(f"{path}: cannot be read while another program has it open for writing") from None
    raise CableError(f"{path}: cannot be locked on this file system; set HDF5_USE_FILE_LOCKING=FALSE")


def open_result(path: PathLike) -> Any:
    with reading(path):
        file = with_any_locking(path, lambda **options: h5py.File(real_path(path), "r", **options))
        try:
            version = file.attrs.get("format_version")
            if isinstance(version, np.integer) and version > FORMAT_VERSION:
                raise CableError(
                    f"{path}: has format version {version}, but this release reads up to {FORMAT_VERSION}; "
                    "upgrade gillespie-cable"
                )
            if version != FORMAT_VERSION or file.attrs.get("kind") not in KINDS or "scenario" not in file.attrs:
                raise CableError(f"{path}: is an HDF5 file, but not a gillespie-cable result")
        except BaseException:
            file.close()
            raise
        return file


def current_path(file: Any) -> str:
    """The path of an open file, unless that now leads to another."""
    with reading(file.filename):
        # On Windows an open file cannot be replaced, and HDF5's descriptors may not be Python's.
        if os.name == "nt" or os.path.samestat(os.fstat(file.id.get_vfd_handle()), Path(file.filename).stat()):
            return str(file.filename)
    raise CableError(f"{file.filename}: has been replaced since this result was loaded; load it again")


def attributes(group: Any) -> dict[str, Any]:
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in group.attrs.items()}


def datasets(group: Any, section: str) -> dict[str, Any]:
    """The arrays of a section by name, without their coordinates."""
    return dict(_within(h5o.open(group.id, section.encode()), "")) if group.id.links.exists(section.encode()) else {}


def _within(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """By h5py's low-level calls, here and in `whole`, since a sweep has thousands of small arrays."""
    for name in group:
        if isinstance(item := h5o.open(group, name), h5g.GroupID):
            yield from _within(item, f"{prefix}{name.decode()}/")
        elif not h5ds.is_scale(item):
            yield prefix + name.decode(), h5py.Dataset(item, readonly=True)


def whole(dataset: Any) -> Any:
    array = np.empty(dataset.id.shape, dataset.id.dtype)
    dataset.id.read(h5s.ALL, h5s.ALL, array)
    return array


def sections(group: Any) -> dict[str, dict[str, Any]]:
    """All the arrays of a result but its coordinates."""
    names = ("mean", "std", "marginals", "trajectories", "error", "charge", "state")
    return {name: datasets(group, name) for name in names} | {ROOT: {x: group[x] for x in ["potential"] if x in group}}


def kept(group: Any) -> dict[str, Any]:
    """The kept trajectories, as `Draft.append` takes them."""
    charge = {CHARGE: group["charge/trajectories"]} if "charge/trajectories" in group else {}
    return datasets(group, "trajectories") | charge
