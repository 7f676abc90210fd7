"""One pass along the train: the projector-splitting integrator (Lubich, Oseledets and Vandereycken, 2015).

At each axis the core is advanced by h. It is then split into a new basis for all that lies behind the next bond, and a
small matrix, which is taken back by h and handed to the next core. A pass there and back is of second order, is exact
when the ranks suffice, and leaves a steady state where it is.

Without the steps back, a pass has the same steady states but no longer keeps time. Each core then relaxes as far as the
others let it, as in the density-matrix renormalisation group, and h may be very long.
"""

import math

from ....jit.compilation import kernel, subroutine
from ....jit.intrinsics import Pointer, data_of, offset, read_flag
from ....jit.structs import Float64s, Int64s, Struct
from ....support.arrays import Floats, Ints
from .bases import Truncation, split
from .local import AHEAD, BAND, BEHIND, FIRST_WEIGHT, SHIFT, Arnoldi, Local, couple, propagate, total
from .products import multiply

SIZE, FIRST_STATE, CORE, FIRST_BAND, END_BAND, FIRST_LOSS, END_LOSS, _AXIS = range(8)  # a row of `axes`
HIGHEST_RANK, WIDTH, MATRICES, _BOND = range(4)  # a row of `bonds`
_SLOT = SHIFT


class Room(Struct):
    """What a pass works in. Its kernels allocate nothing, which would make them far slower to compile."""

    arnoldi: Arnoldi
    core: Float64s
    start: Float64s  # the core before its step
    trial: Float64s
    test: Float64s
    bond: Float64s  # the small matrix
    weights: Float64s  # as `Local` has them
    projected: Float64s  # the next bond's matrices in the new basis
    pairs: Int64s  # the bands that pair those with the matrices ahead of it


class Layout(Struct):
    """The train and its generator, in the order of the pass. Bond i lies behind axis i.

    `losses` are like `bands`, with a row's slot in place of the shift, and the row's state factor as weights.
    """

    count: int  # of axes
    slots: int
    axes: Int64s
    bonds: Int64s
    bands: Int64s
    losses: Int64s
    factors: Float64s
    cores: Float64s
    matrices: Float64s
    room: Room


@subroutine
def _add_fluxes(layout: Layout, axis: Pointer, b: int, y: Pointer, ahead: Pointer, out: Pointer) -> None:
    """Add each row's mean state factor. y[w] is the core, summed over what lies behind with the weights of w."""
    d = axis[SIZE]
    for k in range(axis[FIRST_LOSS], axis[END_LOSS]):
        loss = offset(layout.losses, k * BAND)
        w, v, flux = loss[BEHIND], loss[AHEAD], 0.0
        for s in range(d):
            for j in range(b if v else 1):
                flux += layout.factors[loss[FIRST_WEIGHT] + s] * y[(w * d + s) * b + j] * ahead[v * b * b + j]
        out[loss[_SLOT]] += flux


@subroutine
def _reverse(x: Pointer, a: int, d: int, b: int, out: Pointer) -> None:
    """A core as the pass in the other direction reads it."""
    for i in range(a):
        for s in range(d):
            for j in range(b):
                out[(j * d + s) * a + i] = x[(i * d + s) * b + j]


@subroutine
def _local(layout: Layout, weights: Pointer, number: int, a: int, b: int) -> Local:
    """An axis's equation. It has each weight b times over, so that a band acts on a core in one long loop."""
    axis, behind = offset(layout.axes, number * _AXIS), offset(layout.bonds, number * _BOND)
    ahead, spread = offset(behind, _BOND), layout.room.weights
    d, count, bands = axis[SIZE], axis[END_BAND] - axis[FIRST_BAND], offset(layout.bands, axis[FIRST_BAND] * BAND)
    for k in range(count):
        for s in range(d):
            for j in range(b):
                spread[(k * d + s) * b + j] = weights[bands[k * BAND + FIRST_WEIGHT] + s]
    before, after = offset(layout.matrices, behind[MATRICES]), offset(layout.matrices, ahead[MATRICES])
    return Local(a, d, b, behind[WIDTH], ahead[WIDTH], before, after, count, bands, spread)


@subroutine
def _project(local: Local, room: Room) -> None:
    """Fill `projected` and `pairs`, with the new basis in `core`."""
    rows, b = local.a * local.d, local.b
    coupled = offset(room.arnoldi.vectors, local.left * rows * b)
    couple(local, room.core, room.arnoldi.vectors, coupled)
    for v in range(local.right):
        # The identity on either side pairs with the generator of the other.
        room.pairs[v * BAND + BEHIND] = w = v if v > 1 else 1 - v
        room.pairs[v * BAND + AHEAD] = v
        if w:
            multiply(room.test, offset(coupled, v * rows * b), offset(room.projected, w * b * b), b, rows, b)
    for k in range(b * b):
        room.projected[k] = k % (b + 1) == 0


@kernel
def sweep(
    layout: Layout, weights: Floats, ranks: Ints, h: float, tolerance: float, truncation: Truncation,
    marginals: Floats, counts: Floats, in_time: bool,
) -> tuple[float, float, int]:  # fmt: skip
    """Advance the train by h, and turn it round. With h = 0 this only projects the generator anew.

    Adds to `marginals` the change in each core's own step, and the integrals of the state factors to `counts`
    if that has rows. Returns the logarithm of the growth of the total (NaN if the step failed), a count of operations,
    and the most Krylov vectors used.
    """
    room, rank, free = layout.room, data_of(ranks), layout.room.arnoldi.vectors
    x, start, trial, test, bond = room.core, room.start, room.trial, room.test, room.bond
    growth, work, most = 0.0, 0.0, 0
    bond[0], b = 1.0, 1
    for number in range(layout.count):
        axis = offset(layout.axes, number * _AXIS)
        local = _local(layout, data_of(weights), number, rank[number], rank[number + 1])
        stored, a, d, b, left, right = b, local.a, local.d, local.b, local.left, local.right
        highest, last = min(layout.bonds[(number + 1) * _BOND + HIGHEST_RANK], a * d), number + 1 == layout.count
        core, size = offset(layout.cores, axis[CORE]), a * d * b
        multiply(bond, core, x, a, stored, d * b)
        for j in range(size):
            start[j] = x[j]

        # Where the basis behind the next bond is complete, the step back would only undo the step forward.
        passive = d == 1 and highest == a and not last
        counted = len(counts) > 0 and axis[END_LOSS] > axis[FIRST_LOSS]
        grown, used = 0.0, 0
        if h > 0 and (counted or not passive):
            grown, used = propagate(local, x, h, tolerance, trial, counted, room.arnoldi)
            if counted:
                for w in range(left):
                    multiply(offset(local.behind, w * a * a), trial, offset(free, w * d * b), 1, a, d * b)
                _add_fluxes(layout, axis, b, free, local.ahead, offset(data_of(counts), number * layout.slots))
        work += (used + 3) * (size * ((left - 1) * a + (right - 1) * b + 4 * local.band_count + 3 * used) + 2e4)
        most = max(most, used)
        if math.isnan(growth + grown) or read_flag(room.arnoldi.stop):
            return math.nan, work, most
        for s in range(d):
            data_of(marginals)[axis[FIRST_STATE] + s] += x[s * b] - start[s * b]
        if last:
            _reverse(x, a, d, b, core)
            return growth + grown, work, most

        rank[number + 1] = c = split(x, a, d, b, highest if passive else 1, highest, truncation, trial, test, free)
        multiply(test, start if in_time and c == a * d else x, bond, c, a * d, b)
        for j in range(a * d):
            for k in range(c):
                x[j * c + k] = trial[k * a * d + j]
        _reverse(x, a, d, c, core)
        _project(_local(layout, data_of(weights), number, a, c), room)
        if h > 0 and in_time and c < a * d:
            for j in range(right * b):
                room.weights[j] = 1.0
            between = Local(c, 1, b, right, right, room.projected, local.ahead, right, room.pairs, room.weights)
            shrunk, used = propagate(between, bond, -h, tolerance, trial, False, room.arnoldi)
            growth += grown + shrunk
            work += used * (c * b * ((right - 1) * (b + c) + 4 * right + 3 * used) + 2e4)
        for j in range(right * c * c):
            local.ahead[j] = room.projected[j]
    return growth, work, most


@kernel
def observe(layout: Layout, weights: Floats, ranks: Ints, marginals: Floats, factors: Floats) -> None:
    """Each axis's marginal, and each row's mean state factor."""
    rank, y = data_of(ranks), layout.room.arnoldi.vectors
    sums = layout.room.projected  # by w: what lies behind, summed over its states
    sums[0], sums[1] = 1.0, 0.0
    for number in range(layout.count):
        axis, behind = offset(layout.axes, number * _AXIS), offset(layout.bonds, number * _BOND)
        a, d, b, ahead = rank[number], axis[SIZE], rank[number + 1], offset(behind, _BOND)
        multiply(sums, offset(layout.cores, axis[CORE]), y, behind[WIDTH], a, d * b)
        mass, own_factors = total(y, d, b), offset(data_of(factors), number * layout.slots)
        for s in range(d):
            data_of(marginals)[axis[FIRST_STATE] + s] = y[s * b] / mass
        _add_fluxes(layout, axis, b, y, offset(layout.matrices, ahead[MATRICES]), own_factors)
        for j in range(ahead[WIDTH] * b):
            sums[j] = 0.0
        for k in range(axis[FIRST_BAND], axis[END_BAND]):
            band = offset(layout.bands, k * BAND)
            w, v, own = band[BEHIND], band[AHEAD], offset(data_of(weights), band[FIRST_WEIGHT])
            for s in range(d if v else 0):
                for j in range(b):
                    sums[(v if v > 1 else 0) * b + j] += own[s] * y[(w * d + s) * b + j]
