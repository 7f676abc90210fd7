"""An ensemble's running sums, and the means and deviations that follow from them."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..network.cable import Cable
from ..storage.hdf5 import CHARGE, CHARGE_STEP
from ..support import interrupts
from ..support.arrays import Array, Floats
from .batches import Batch
from .kernels.state.records import TOTALS
from .kernels.state.sums import add_record, deviations

_PARTS = ("sum", "squares", "carries")
_BY_TIME = (*TOTALS, CHARGE_STEP)
_SLAB = 2**24


def compile_deviations() -> None:
    sums = np.zeros((1, 1), np.uint64)
    deviations(sums, sums, sums, 0, 2, np.zeros((1, 1)))


class Moments:
    """Those of a run that 0.1.0 or 0.2.0 began are not `charged`: they lack the first trajectories' charge."""

    def __init__(self, cable: Cable, columns: dict[str, slice], *, charged: bool = True) -> None:
        self.columns = {name: x for name, x in columns.items() if charged or name not in (CHARGE, CHARGE_STEP)}
        self.shape, self.charged = (len(cable.time), columns[CHARGE_STEP].stop), charged
        self._record: Array | None = None  # of a lone trajectory: its own sum, in a fifth of the memory
        self.count = self.events = 0
        self._alone = cable.scenario.trajectories == 1
        # The medium is summed in units and reported in mM.
        self.divisor = (
            {name: one.per_millimolar for name, one in cable.medium.substances.items()} if cable.medium else {}
        )

    @functools.cached_property
    def _parts(self) -> dict[str, Array]:
        return {label: np.zeros(self.shape, np.uint64) for label in _PARTS}

    @property
    def totals(self) -> Array:
        return self._parts["sum"].view(np.int64) if self._record is None else self._record

    def warm_up(self, record_type: Any) -> None:
        """Compile or load the kernel that `add` needs for a batch that is not summed."""
        add_record(np.zeros(1, record_type), *np.zeros((3, 1), np.uint64))

    def add(self, batch: Batch) -> None:
        if self._alone and batch.sums[0].dtype == np.int32:  # whose squares need no carries
            self._record = batch.sums[0].reshape(self.shape)
        else:
            self._add_sums(batch.sums)
        self.count += batch.count
        self.events += batch.events

    def _add_sums(self, sums: tuple[Array, ...]) -> None:
        for start in range(0, self.totals.size, _SLAB):
            if start:
                interrupts.poll()
            total, squares, carries = (part.ravel()[start : start + _SLAB] for part in self._parts.values())
            new = [part[start : start + _SLAB] for part in sums]
            if len(new) == 1:
                add_record(new[0], total, squares, carries)
            else:
                total += new[0]
                squares += new[1]
                if (carry := new[2] + (squares < new[1])).any():
                    carries += carry

    def restore(self, state: Mapping[str, Any], count: int, events: int) -> None:
        for name in self.columns:
            for label in _PARTS:
                if label != "carries" or f"{label}/{name}" in state:
                    self._columns_of(label, name)[:] = state[f"{label}/{name}"][...].reshape(self.shape[0], -1)
        self.count, self.events = count, events

    def sections(self) -> dict[str, dict[str, Callable[[], Array]]]:
        """The arrays of a result, each computed on demand."""
        large = self.events**2 >= 2**62 or self.count >= 2**31
        state = {
            f"{label}/{name}": functools.partial(self._narrow, label, name)
            for label in _PARTS[: 3 if self._record is None else 2]
            for name in self.columns
            if label != "carries" or ((large or name in _BY_TIME) and self._columns_of(label, name).any())
        }
        return {
            "mean": {name: functools.partial(self._mean, name) for name in self.columns},
            "std": {name: functools.partial(self._std, name) for name in self.columns},
            "state": dict(state),
        }

    def _columns_of(self, label: str, name: str) -> Array:
        if label == "squares" and self._record is not None:
            return np.asarray(np.square(self._record[:, self.columns[name]], dtype=np.int64))
        return (self.totals if label == "sum" else self._parts[label])[:, self.columns[name]]

    def _shaped(self, array: Array, name: str) -> Array:
        return array[:, 0] if name in _BY_TIME else array

    def _narrow(self, label: str, name: str) -> Array:
        values = self._columns_of(label, name)
        negative = name in _BY_TIME and values.min() < 0
        return self._shaped(values.astype(np.int64 if negative else np.min_scalar_type(values.max())), name)

    def _mean(self, name: str) -> Floats:
        return self._shaped(self.totals[:, self.columns[name]] / (self.count * self.divisor.get(name, 1)), name)

    def _std(self, name: str) -> Floats:
        out = np.full(self._columns_of("sum", name).shape, np.nan)
        if self.count > 1:
            total, squares, carries = self._parts.values()
            deviations(total, squares, carries, self.columns[name].start, self.count, out)
        return self._shaped(out / self.divisor[name] if name in self.divisor else out, name)
