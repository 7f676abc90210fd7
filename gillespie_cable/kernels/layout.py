"""The arrays that the kernels work on. `model.py` fills them.

A site is `stride` 64-bit words. The first holds three 16-bit levels (the pool before the site, iecp, atp)
and the DEAD bit. The rest are one-byte event tallies that spill into `counts`, so that an event touches
one cache line however long the cable is. An idle site pads each end.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

DEAD = np.uint64(1 << 63)
LANE = np.uint64(0xFFFF)

# A rule is a row of the channel table, in RULE words.
FORBIDDEN = 0  # in each lane, the level at which the row cannot fire
HERE = 1  # what to add to the site's word, or DEAD
NEXT = 2  # what to add to the next site's word
TALLY = 3  # the byte of the site that counts the row
LEVEL = 4  # the 16-bit place in the site of the level that indexes a factor of one pool
TABLE = 5  # where the factor starts in `odds`
JOINT = 6  # nonzero for a factor of several pools, which is indexed by `strides`
RULE = 8

CANDIDATES = 512  # drawn at a time
AHEAD = 32  # candidates whose sites are fetched from memory before they are tried
FAN = 16  # children of a node of the direct method's tree


class Model(NamedTuple):
    """Read only, and shared by all threads."""

    method: int
    opening: int  # the method that a trajectory starts with
    cells: int
    sites: int
    spacing: int  # sites from one cell to the next
    stride: int
    slots: int  # a multiple of the vector width
    groups: int  # the last is idle: dead cells and the padding
    series: int
    counted: int
    stops: int
    runs: int
    entries: int  # the most that the alias table can hold
    joint_rules: int
    mortal: bool
    plain: bool  # whether no weight of the direct method can underflow
    depth: int
    nodes: int
    width: int  # of a sample in the record
    scale: float  # integer weight for each unit of rate, small enough for any state
    time_unit: float  # seconds; below 1 only where rates would overflow
    event_cost: float  # of the direct method, for `auto`
    start_bound: float
    initial: Array
    mixture_of: Array
    mixture_start: Array
    mixture_sums: Array
    mixture_words: Array
    group: Array
    member_start: Array
    members: Array
    run: Array  # first site, length and group of each run of like sites
    first_rule: Array  # by group
    rule_count: Array
    first_factor: Array  # by group
    factors: Array  # for `direct`: by kind of site, level and pool, a factor for each slot
    heem_class: Array  # by level: levels of one class give a site the same rates
    leem_class: Array
    rules: Array
    strides: Array
    odds: Array  # for `thinning`: factors in units of 2^-63
    joint_factors: Array  # the same as floats
    counted_slots: Array
    constant: Array
    environment: Array
    peak: Array
    start_values: Array
    start_rates: Array
    user_start: Array
    users: Array  # by series, the places in `rates` that depend on it
    stop_time: Array  # samples and switches
    stop_sample: Array
    stop_switches: Array
    switch_series: Array
    switch_value: Array
    later: Array  # by child, a mask of the children after it
    tier: Array  # where each level of the tree starts, leaves first


class Work(NamedTuple):
    """One thread's trajectory."""

    stream: Array
    lanes: Array  # thinning's two vectors of generators
    words: Array
    levels: Array  # `words` as 16-bit numbers
    tallies: Array  # `words` as bytes
    counts: Array
    group: Array
    death_time: Array
    values: Array
    rates: Array  # by group and slot, with the state factor at its peak
    changed: Array
    is_changed: Array
    sums: Array  # by site, the running sums of its channels' weights
    scratch: Array
    tree: Array
    alias: Array
    shares: Array
    queue: Array
    candidates: Array


class Output(NamedTuple):
    """Where a batch of trajectories goes."""

    trajectories: int
    kept: int
    samples: int
    summed: bool  # otherwise the batch is one trajectory, left in `record`
    states: Array
    record: Array
    total: Array
    squares: Array
    carries: Array
    levels: Array
    electrodes: Array
    death_time: Array
    first_death: Array
    stop: Array  # set by another thread
    progress: Array  # read by another thread: trajectories done, with a fraction for the present one
