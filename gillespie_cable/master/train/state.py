"""A distribution as a tensor train of a given rank: p(s₀, s₁, …) = G₀[s₀] G₁[s₁] …, a product of small matrices."""

import math
from typing import NamedTuple

import numpy as np

from ...jit.structs import Fields, Zeros
from ...support.arrays import Floats, Ints
from .generator import Generator
from .kernels.bases import Truncation, basis_of
from .kernels.local import AHEAD, BAND, BEHIND, FIRST_WEIGHT, KRYLOV, SHIFT, Arnoldi, arnoldi_fields
from .kernels.sweeps import CORE, HIGHEST_RANK, SIZE, Layout, Room, observe, sweep

OPERATIONS_PER_SECOND = 1e10  # nominal. Decisions rest on counts, so that results never depend on a clock


def bond_ranks(generator: Generator, rank: int) -> Ints:
    """`rank` at each bond, or as much of it as can be of use: 1 where no row reaches across."""
    ranks, sizes = np.where(generator.widths > 2, rank, 1).tolist(), generator.sizes.tolist()
    for axis, size in enumerate(sizes):
        ranks[axis + 1] = min(ranks[axis + 1], ranks[axis] * size)
    for axis, size in reversed(list(enumerate(sizes))):
        ranks[axis] = min(ranks[axis], ranks[axis + 1] * size)
    return np.array(ranks, np.int64)


def _lengths(generator: Generator, ranks: Ints) -> tuple[Ints, Ints, int]:
    """How many numbers each core, each bond's matrices, and a step's vectors take."""
    cores, widths = ranks[:-1] * generator.sizes * ranks[1:], generator.widths
    largest = np.maximum(cores, ranks[1:] ** 2) * (KRYLOV + widths[1:] + np.maximum(widths[:-1], widths[1:]))
    return cores, widths * ranks**2, int(largest.max())


def _room(generator: Generator, ranks: Ints, stop: Ints) -> Room:
    (cores, matrices, vectors), spans, widest = _lengths(generator, ranks), generator.spans, int(generator.widths.max())
    weights = (spans[:, 1] - spans[:, 0]) * generator.sizes * np.maximum(ranks[:-1], ranks[1:])
    core, bond = Zeros(int(cores.max())), Zeros(int(matrices.max()))
    return Room(
        arnoldi=Arnoldi(**arnoldi_fields(vectors, bond.size), stop=stop),
        core=core, start=core, trial=core, test=core, bond=bond, projected=bond,
        weights=Zeros(max(int(weights.max()), bond.size)), pairs=Zeros(widest * BAND),
    )  # fmt: skip


def train_bytes(generator: Generator, rank: int) -> float:
    cores, matrices, vectors = _lengths(generator, bond_ranks(generator, rank))
    return 8.0 * (6 * int(cores.sum()) + 2 * int(matrices.sum()) + 1.7 * vectors + 40 * len(generator.start))


def step_seconds(generator: Generator, rank: int) -> float:
    """The nominal cost of a typical step."""
    ranks, widths = bond_ranks(generator, rank), generator.widths
    each = (widths[:-1] - 1) * ranks[:-1] + (widths[1:] - 1) * ranks[1:] + 50.0
    return 16 * float((_lengths(generator, ranks)[0] * each + 3e4).sum()) / OPERATIONS_PER_SECOND


def _by_site(by_axis: Floats) -> Floats:
    """The electrodes' rows stand with their pools."""
    by_site = by_axis[::2].copy()
    by_site[:1], by_site[-1:] = by_axis[1:2], by_axis[-2:-1]
    return by_site


class Step(NamedTuple):
    log_growth: float  # of the total probability; NaN if the step failed
    predicted: Floats  # the change in the marginals, by each core's own steps
    counts: Floats  # the integral of each row's state factor, by site and slot
    vectors: int  # the most Krylov vectors that a core needed


class Train:
    """It starts as the product of the marginals `start`, by default the cable's.

    Each bond's rank follows the correlations above the cutoff, up to `rank`. Setting `stop[0]` fails a step at once.
    """

    def __init__(
        self, generator: Generator, rank: int, truncation: Truncation, stop: Ints, start: Floats | None = None
    ) -> None:
        self.generator, self._truncation, self.seconds = generator, truncation, 0.0
        ranks, sizes = bond_ranks(generator, rank), generator.sizes
        self._ranks, self.rank = np.ones_like(ranks), 1  # at each bond now, and the highest so far
        cores, matrices, _ = _lengths(generator, ranks)
        first_core, first_matrix = np.cumsum(cores) - cores, np.cumsum(matrices) - matrices
        axes = np.column_stack([sizes, generator.first_state, first_core, generator.spans])
        bonds = np.column_stack([ranks, generator.widths, first_matrix])
        bands, losses, swapped = generator.bands, generator.losses, [AHEAD, BEHIND, SHIFT, FIRST_WEIGHT]
        self._cores, self._matrices = np.zeros(cores.sum()), np.zeros(matrices.sum())
        shared: Fields = {"count": len(sizes), "slots": generator.cable.slots, "factors": generator.factors}
        shared |= {"cores": self._cores, "matrices": self._matrices, "room": _room(generator, ranks, stop)}
        self._layouts = [
            Layout(axes=axes, bonds=bonds, bands=bands, losses=losses, **shared),
            Layout(axes=axes[::-1], bonds=bonds[::-1], bands=bands[:, swapped], losses=losses[:, swapped], **shared),
        ]
        state = np.arange(len(generator.start)) - generator.first_state.repeat(sizes)
        self._cores[first_core.repeat(sizes) + state] = generator.start if start is None else start
        self._matrices[first_matrix] = 1.0
        self._weights, self._backwards = np.zeros(0), False
        self._saved = self._ranks.copy(), self._cores.copy(), self._matrices.copy()

    def set_rates(self, rates: Floats) -> None:
        self._weights = self.generator.weights(rates)
        self._sweep(0.0, 0.0, np.zeros(len(self.generator.start)), self._by_axis(False))

    def step(self, length: float, tolerance: float, *, counting: bool, in_time: bool = True) -> Step:
        """A pass there and back, with each core's equation solved to this tolerance. `undo` must follow a failure."""
        self._saved[0][:], self._saved[1][:], self._saved[2][:] = self._ranks, self._cores, self._matrices
        predicted, counts = np.zeros(len(self.generator.start)), self._by_axis(counting)
        there, first = self._sweep(length / 2, tolerance, predicted, counts, in_time=in_time)
        counts = counts[::-1].copy()
        if math.isnan(there):
            self._backwards ^= True
            return Step(there, predicted, counts, first)
        back, second = self._sweep(length / 2, tolerance, predicted, counts, in_time=in_time)
        return Step(there + back, predicted, _by_site(counts if self._backwards else counts[::-1]), max(first, second))

    def undo(self) -> None:
        self._ranks[:], self._cores[:], self._matrices[:] = self._saved

    def cores(self) -> list[Floats]:
        """Copies, in the order of the next pass."""
        axes, ranks = self._layouts[self._backwards].axes, self._ranks.tolist()
        shapes = zip(axes[:, CORE].tolist(), ranks, axes[:, SIZE].tolist(), ranks[1:], strict=False)
        return [self._cores[first : first + a * d * b].reshape(a, d, b).copy() for first, a, d, b in shapes]

    def restore(self, cores: list[Floats]) -> None:
        """Take the `cores` of some steps ago. `set_rates` must follow."""
        for axis, first in enumerate(self._layouts[self._backwards].axes[:, CORE].tolist()):
            self._cores[first : first + cores[axis].size], self._ranks[axis] = cores[axis].ravel(), len(cores[axis])

    def extrapolate(self, earlier: list[Floats], factor: float) -> None:
        """Become p + factor (p − q), where q has the `cores` of some steps ago. `set_rates` must follow.

        Passes project that sum on each core in turn. The first only finds how q overlaps the basis.
        """
        trains, highest = [self.cores(), earlier], self._layouts[self._backwards].bonds[:, HIGHEST_RANK].tolist()
        fitted = list(trains[0])
        ranks = [[len(core) for core in train] + [1] for train in trains]
        overlaps = [[np.eye(r, q) for r, q in zip(ranks[0], own, strict=True)] for own in ranks]
        for share in (0.0, factor, factor, factor):
            for axis in range(len(fitted)):
                halves = [np.tensordot(o[axis], train[axis], 1) for o, train in zip(overlaps, trains, strict=True)]
                now, before = (half @ o[axis + 1].T for half, o in zip(halves, overlaps, strict=True))
                fitted[axis] = x = now + share * (now - before)
                if axis + 1 < len(fitted):
                    (a, d, b), most = x.shape, min(highest[axis + 1], len(x) * x.shape[1])
                    trial, test = np.empty((2, most, a * d))
                    scratch = np.empty(d + b + most)
                    rank = basis_of(x.ravel(), a, d, b, most, self._truncation, trial.ravel(), test.ravel(), scratch)
                    fitted[axis] = trial[:rank].T.reshape(a, d, rank)
                    for half, o in zip(halves, overlaps, strict=True):
                        o[axis + 1] = test[:rank] @ half.reshape(a * d, -1)
            fitted, *trains = ([core.T for core in reversed(train)] for train in (fitted, *trains))
            overlaps, highest = [o[::-1] for o in overlaps], highest[::-1]
        self.restore(fitted)

    def observe(self) -> tuple[Floats, Floats]:
        """The marginals, and each row's mean state factor by site and slot."""
        marginals, factors = np.zeros(len(self.generator.start)), self._by_axis(True)
        observe(self._layouts[self._backwards], self._weights, self._ranks, marginals, factors)
        return marginals, _by_site(factors[::-1] if self._backwards else factors)

    def _by_axis(self, wanted: bool) -> Floats:
        return np.zeros((len(self.generator.sizes) * wanted, self.generator.cable.slots))

    def _sweep(
        self, length: float, tolerance: float, marginals: Floats, counts: Floats, *, in_time: bool = True
    ) -> tuple[float, int]:
        growth, operations, vectors = sweep(
            self._layouts[self._backwards], self._weights, self._ranks, length, tolerance, self._truncation, marginals,
            counts, in_time,
        )  # fmt: skip
        self._backwards, self._ranks = not self._backwards, self._ranks[::-1].copy()
        self.rank = max(self.rank, int(self._ranks.max()))
        self.seconds += operations / OPERATIONS_PER_SECOND
        return growth, vectors
