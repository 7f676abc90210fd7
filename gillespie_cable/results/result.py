"""What a simulation, an exact solution or a sweep returns, in memory or from its file."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..scenario.definition import checked
from ..storage import files, hdf5
from ..storage.drafts import Draft
from ..storage.files import PathLike
from ..support import interrupts
from ..support.arrays import Array, Floats
from ..support.errors import CableError, require, warn
from . import electrons, layout, summaries, tidy
from .coordinates import coordinates
from .layout import point_node as point_node
from .statistics import Arrays, Statistics
from .text import Summarised

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAZY_BYTES = 2**28  # an array above this stays on disk, and a file above half of it stays open


class _OnlyInPointsError(CableError, AttributeError):
    """As an `AttributeError`, it lets tools that list an object's members pass on."""


class Result(Statistics, Summarised):
    """`mean`, `std`, `trajectories`, `marginals`, `error` and `charge` map names to arrays, laid out as in the file.

    `attrs` holds the file's attributes. A sweep has no arrays of its own: each of its `points` is a result,
    whose `varied` gives its values of the swept keys.
    """

    _file: Any = None

    @property
    def charge(self) -> Arrays:
        """The net electrons that have left to the acceptor and through the sink since time 0, in the model's units.

        It has "mean", by time, and for an ensemble "std" and the kept "trajectories".
        """
        if self.kind != "sweep" and "mean" not in self._charge:
            self._charge = Arrays({"mean": electrons.charge(self), **self._charge})
        return self._charge

    @property
    def current(self) -> Floats:
        """The charge's mean rate over the interval that ends at each sample, in `current_unit`. NaN at time 0."""
        return electrons.current(self._single("current"))

    @property
    def current_error(self) -> Floats | None:
        """An ensemble's standard error of `current`. None for a solution, or an ensemble begun before 0.3.0."""
        return electrons.current_error(self._single("current_error"))

    @property
    def current_unit(self) -> str:
        """pA where the scenario has a medium or says how many electrons a unit holds, and else a name per second."""
        return electrons.current_unit(self.scenario)[1]

    @functools.cached_property
    def potential(self) -> Floats | None:
        """In volts, by time and cell: Nernst's for the mean `heem`, NaN where that is 0 or Q. None without [redox]."""
        if not checked(self.scenario).redox:
            return None
        return electrons.potential(self.scenario, self._single("potential").mean.peek("heem"))

    @property
    def stratum(self) -> Array | None:
        """By cell of a biofilm, its place from the source to the sink. None for a cable."""
        return coordinates(self.scenario, self.time).get("stratum")

    @property
    def heem_pool(self) -> Array | None:
        """By cell of a biofilm, the number of the pool that is its `heem`. None for a cable."""
        return coordinates(self.scenario, self.time).get("heem_pool")

    @property
    def leem_pool(self) -> Array | None:
        """Likewise for its `leem`."""
        return coordinates(self.scenario, self.time).get("leem_pool")

    def _single(self, name: str) -> Self:
        if self.kind == "sweep":
            raise _OnlyInPointsError(f"a sweep has no {name} of its own; each of its points has")
        return self

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write an HDF5 file. One that exists is replaced only with `force`, and only by a whole one."""
        with interrupts.deferred(), files.drafted(path, replace=force) as name:
            draft = Draft(name, "w")
            try:
                for node, result in layout.nodes(self).items():
                    if result.kind != "sweep":
                        draft.coordinates(node, coordinates(result.scenario, result.time))
                        kept = {key: result.trajectories.peek(key) for key in result.trajectories}
                        if "trajectories" in result._charge:
                            kept[hdf5.CHARGE] = result._charge.peek("trajectories")
                        draft.append(node, kept)
                    write_statistics(draft, node, result)
            finally:
                draft.close()

    def to_csv(self, path: PathLike, *, force: bool = False) -> None:
        """Write a tidy table: one row for each time, cell (or layer) and quantity, with its mean and deviation."""
        tidy.write_csv(self, path, force)

    def to_dataframe(self) -> Any:
        """The table of `to_csv` as a `pandas.DataFrame`."""
        return tidy.data_frame(self)

    def to_xarray(self) -> Any:
        """An `xarray.DataTree` with the groups of the file. A large file stays on disk.

        A sweep has its points, and also `mean`, `std` and `charge` with the swept keys as dimensions.
        """
        require("xarray", "xarray")
        from . import trees

        if not self._file:
            return trees.from_memory(self)
        require("h5netcdf", "xarray")
        return trees.from_file(self, hdf5.current_path(self._file.file), self._file.name.strip("/") or None)

    def plot(self, path: PathLike | None = None, *, other: "Result | None" = None) -> "Figure":
        """A figure that suits the result, saved to `path` (PNG, SVG or PDF) if given. `other` is laid over it."""
        from .plots import draw  # Matplotlib takes half a second to load

        return draw(self, other, path)

    def close(self) -> None:
        """Let go of a large result's file."""
        if self._file:
            self._file.file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": None, "_scenario": None}

    def _summary(self) -> list[str]:
        if self._file is not None and not self._file:
            return [f"a closed result of kind {self.kind}"]
        return summaries.summary(self)


def write_statistics(draft: Draft, node: str, result: Statistics) -> None:
    """Everything but the coordinates and the kept trajectories, which a run writes as it goes."""
    draft.describe(node, result.attrs)
    for section, arrays in layout.sections(result).items():
        for name in arrays:
            if not hdf5.grows(section, name):
                draft.put(node, section, name, arrays.peek(name))


def load_result(path: PathLike) -> Result:
    """Open a result file of any kind. A large one is read only as its arrays are used."""
    result = read_result(path)
    if not result.complete:
        done = (
            f"{len(result.points)} points begun"
            if result.kind == "sweep"
            else f"{result.attrs['trajectories']:,} trajectories"
        )
        warn(f"{path}: is unfinished, with {done} so far; continue it with --resume")
    return result


def read_result(path: PathLike) -> Result:
    file = hdf5.open_result(path)
    lazy = False
    try:
        with hdf5.reading(path):
            large = file.id.get_filesize() > _LAZY_BYTES // 2 or _logical_bytes(file) > _LAZY_BYTES // 2
            result = _read(file["/"], path, large)
        if lazy := large:
            files.readers[result] = files.real_path(path)
        return result
    finally:
        if not lazy:
            file.close()


def _logical_bytes(file: Any) -> int:
    """What the arrays would take in memory, which a file's size does not tell."""
    sections = hdf5.sections(file)
    return sum(array.nbytes for name, arrays in sections.items() if name != "state" for array in arrays.values())


def _read(group: Any, path: PathLike, lazy: bool) -> Result:
    def source(dataset: Any) -> Callable[[], Any] | Any:
        return functools.partial(_fetch, dataset, path) if lazy else hdf5.whole(dataset)

    attrs = hdf5.attributes(group)
    needed = {"ensemble": ["seed", "trajectories", "method"], "exact": ["states", "error_bound"], "sweep": ["varied"]}
    for name in ["complete", *needed[attrs["kind"]]]:
        if name not in attrs:
            raise KeyError(f"the attribute {name} is missing")
    if attrs["kind"] == "sweep":
        points = [_read(group[point_node(index)], path, lazy) for index in range(len(group))]
        result = Result(attrs, None, np.zeros(0), {}, points)
    else:
        sections = {
            section: {name: source(dataset) for name, dataset in arrays.items()}
            for section, arrays in hdf5.sections(group).items()
            if section != hdf5.ROOT  # the potential follows from the means
        }
        whole = "atp" in sections["mean"] and "atp" in sections["std"]
        if not ("mean" in sections["charge"] if "record" in attrs else whole):
            raise KeyError("its means or deviations are missing")
        result = Result(attrs, None, group["time"][:], sections)
    result._file = group if lazy else None
    return result


def _fetch(dataset: Any, path: PathLike) -> Any:
    if not dataset:
        raise ValueError(f"{path}: this result has been closed")
    with hdf5.reading(path):
        return dataset if dataset.nbytes > _LAZY_BYTES else hdf5.whole(dataset)
