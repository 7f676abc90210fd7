"""Writing a result file.

Arrays are made by h5py's low-level calls. A sweep has thousands of small ones, and the usual calls would keep one
thread busier than the simulation keeps the others.
"""

import functools
import io
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5p, h5s, h5t

from ..support import interrupts
from ..support.arrays import all_zero
from . import hdf5
from .hdf5 import CHARGE, COORDINATES, FORMAT_VERSION

_CHUNK_BYTES = 2**19
_SLAB_BYTES = 2**25
_TEXT = h5py.string_dtype()


class _Disk(io.FileIO):
    """HDF5 can crash the process after a failed write, so it is never told of one. `Draft` is."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = view = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = OSError(error.errno, error.strerror)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = OSError(error.errno, error.strerror)
            return size or 0


@functools.lru_cache(256)
def _storage(chunks: tuple[int, ...], blank: bool) -> Any:
    """What is never written takes no room, and reads as 0, or as NaN if `blank`."""
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_chunk(chunks)
    properties.set_fletcher32()
    properties.set_obj_track_times(False)
    if blank:
        properties.set_fill_value(np.array(np.nan))
    return properties


@functools.cache
def _stored_type(dtype: Any) -> Any:
    return h5t.py_create(dtype, logical=True)


@functools.cache
def _unicode_names() -> Any:
    properties = h5p.create(h5p.LINK_CREATE)
    properties.set_char_encoding(h5t.CSET_UTF8)
    return properties


class _Array:
    """A new dataset for `length` rows like those of `example`. One that is `growing` has none yet."""

    def __init__(
        self, group: Any, name: str, unit: str, example: Any, length: int, *, growing: bool, blank: bool = False
    ) -> None:
        self.row_shape, self.length, self.growing = tuple(example.shape[1:]), 0 if growing else length, growing
        chunks, size = [length, *self.row_shape], example.dtype.itemsize
        for axis in range(len(chunks)):
            budget = _CHUNK_BYTES // (8 if growing and axis == 0 else 1)  # appending rewrites a part-filled chunk
            chunks[axis] = max(min(chunks[axis], budget // (size * math.prod(chunks[axis + 1 :]))), 1)
        self.slab_rows = chunks[0] * max(_SLAB_BYTES // (chunks[0] * size * math.prod(self.row_shape)), 1)
        space = h5s.create_simple((self.length, *self.row_shape), (h5s.UNLIMITED, *self.row_shape) if growing else None)
        self.id = h5d.create(
            group.id, name.encode(), _stored_type(example.dtype), space, _storage(tuple(chunks), blank),
            None if name.isascii() else _unicode_names(),
        )  # fmt: skip
        h5a.create(self.id, b"units", _stored_type(_TEXT), h5s.create(h5s.SCALAR)).write(np.array(unit, _TEXT))

    def grow(self, rows: int) -> None:
        self.length += rows
        self.id.set_extent((self.length, *self.row_shape))

    def write(self, start: int, slab: Any) -> None:
        spaces = h5s.ALL, h5s.ALL
        if len(slab) < self.length:
            spaces = h5s.create_simple(slab.shape), self.id.get_space()
            spaces[1].select_hyperslab((start, *(0 for _ in self.row_shape)), slab.shape)
        self.id.write(*spaces, np.ascontiguousarray(slab))


class _Node:
    """One result's group. It holds its members open, since finding one costs more than writing a small array."""

    def __init__(self, file: Any, name: str) -> None:
        self.name, self.root = name, file.require_group(name)
        self.growing: dict[str, _Array] = {}
        self.numbers: list[_Array] = []  # their scales
        self._groups, self._scales = {hdf5.ROOT: self.root}, dict[tuple[str, str], Any]()

    def _group(self, path: str) -> Any:
        if path not in self._groups:
            above, _, name = path.rpartition("/")
            parent = self._group(above or hdf5.ROOT)
            self._groups[path] = parent[name] if name in parent else parent.create_group(name, track_order=not above)
        return self._groups[path]

    def add_scale(self, section: str, name: str, values: Any, *, growing: bool = False) -> None:
        scale = _Array(self._group(section), name, hdf5.axis_unit(name), values, len(values), growing=growing)
        h5ds.set_scale(scale.id, name.encode())
        self._scales[section, name] = scale.id
        if growing:
            self.numbers.append(scale)
        else:
            scale.write(0, values)

    def attach(self, array: _Array, axis: int, section: str, dimension: str, length: int) -> None:
        """A scale that is not there yet counts from 0."""
        key = hdf5.ROOT if dimension in COORDINATES else section, dimension
        if key not in self._scales:
            if dimension in (home := self._group(key[0])):
                self._scales[key] = home[dimension].id
            else:
                growing = array.growing and axis == 0
                self.add_scale(*key, np.arange(min(length, 4096) if growing else length), growing=growing)
        h5ds.attach_scale(array.id, self._scales[key], axis)

    def create(self, section: str, name: str, example: Any, length: int, *, blank: bool = False) -> _Array:
        path, _, own = f"{section}/{name}".rpartition("/")
        unit, growing = hdf5.unit(section, name), hdf5.grows(section, name)
        array = _Array(self._group(path), own, unit, example, length, growing=growing, blank=blank)
        for axis, dimension in enumerate(hdf5.dimensions(section, name)):
            self.attach(array, axis, section, dimension, example.shape[axis] if axis else length)
        return array


def _home(name: str) -> tuple[str, str]:
    """The section and the name, in a file, of a kept array."""
    return ("charge", "trajectories") if name == CHARGE else ("trajectories", name)


def _all_nan(array: Any) -> bool:
    """As the deviations of a single trajectory are."""
    return bool(isinstance(array, np.ndarray) and math.isnan(array.flat[-1]) and np.isnan(array).all())


class Draft:
    """An HDF5 file being written. Use it with interrupts deferred, since HDF5 calls back into Python."""

    def __init__(self, path: Path, mode: str) -> None:
        self.path = path
        self._disk = _Disk(path, "w+" if mode == "w" else "r+")
        self.file = h5py.File(self._disk, mode, rdcc_nbytes=0)
        self._last: _Node | None = None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self._disk.failure:
                raise self._disk.failure

    def _node(self, name: str) -> _Node:
        if not self._last or self._last.name != name:
            self._last = _Node(self.file, name)
        return self._last

    def flush(self) -> None:
        with self._writing():
            self.file.flush()

    def close(self) -> None:
        if not self._disk.closed:
            with self._writing(), self._disk:
                self.file.close()

    def describe(self, node: str, attrs: Mapping[str, Any]) -> None:
        with self._writing():
            self._node(node).root.attrs.update({"format_version": FORMAT_VERSION, **attrs})

    def copy(self, source: Any, node: str) -> None:
        """Copy an ensemble of another file."""
        self.describe(node, hdf5.attributes(source))
        self.coordinates(node, {name: source[name][:] for name in COORDINATES if name in source})
        for section, arrays in hdf5.sections(source).items():
            for name, array in arrays.items():
                if not hdf5.grows(section, name):
                    self.put(node, section, name, array)
        self.append(node, hdf5.kept(source))

    def coordinates(self, node: str, arrays: Mapping[str, Any]) -> None:
        with self._writing():
            own = self._node(node)
            for name, values in arrays.items():
                if name == (dimension := COORDINATES[name][0]):
                    own.add_scale(hdf5.ROOT, name, values)
                    continue
                array = _Array(own.root, name, hdf5.axis_unit(name), values, len(values), growing=False)
                array.write(0, values)
                own.attach(array, 0, hdf5.ROOT, dimension, len(values))
                attrs = own.root[dimension].attrs
                attrs["coordinates"] = f"{attrs.get('coordinates', '')} {name}".strip()  # netCDF's way to name them

    def put(self, node: str, section: str, name: str, array: Any) -> None:
        with self._writing():
            dataset = self._node(node).create(section, name, array, len(array), blank=(blank := _all_nan(array)))
            if not blank:
                self._fill(dataset, 0, array)

    def append(self, node: str, trajectories: Mapping[str, Any], expected: int = 0) -> None:
        """Add kept trajectories after those already there. `expected` is how many there will be in the end."""
        if not trajectories:
            return
        with self._writing():
            own = self._node(node)
            own.growing = own.growing or {
                name: own.create(*_home(name), array, max(expected, len(array))) for name, array in trajectories.items()
            }
            start = own.numbers[0].length
            numbers = np.arange(start, start + len(next(iter(trajectories.values()))))
            pairs = [(own.growing[name], array) for name, array in trajectories.items()]
            for dataset, array in [*((scale, numbers) for scale in own.numbers), *pairs]:
                dataset.grow(len(array))
                self._fill(dataset, start, array, interruptible=array.size > _SLAB_BYTES)

    def _fill(self, dataset: _Array, start: int, array: Any, *, interruptible: bool = True) -> None:
        for first in range(0, len(array), dataset.slab_rows):
            if interruptible:
                interrupts.poll()
            if not all_zero(slab := array[first : first + dataset.slab_rows]):
                with self._writing():
                    dataset.write(start + first, slab)
