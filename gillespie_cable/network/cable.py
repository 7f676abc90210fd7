"""A scenario compiled to arrays: the channel table laid out over the sites of a cable or a film.

Sites that share all their rates form a group. A row's rate in a group is the product of two series, its constant and
its environment factor, and its state factor. With a medium, layers are further sites with rows of their own, and a
cell's row may be coupled to its layer.
"""

import copy
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..model.channels import ELECTRODES, POOLS, SUBSTANCES, Channel, Site
from ..scenario.definition import Checked, Scenario, checked
from ..scenario.schedules import Steps, highest
from ..scenario.sections import zones
from ..support.arrays import Array, Floats, Ints
from ..support.errors import CableError, located
from .layers import Coupling, couplings, transport, warn_of_coarse_units
from .series import Series
from .wiring import Wiring

_ENVIRONMENT = [f"environment.{name}" for name in SUBSTANCES]
_OTHER_KINDS = [Site.SOURCE, Site.JUNCTION, Site.SINK]  # each is one group, after those of the cells


@dataclass(frozen=True, eq=False)
class Row:
    """A channel in use. `slot` numbers it among the rows of its kind of site.

    `coupling` is None unless the row reads or changes the medium. Where a law cannot be split into a factor of the
    counted substance and one of the prescribed, its channel has a row for each value of the prescribed one.
    """

    channel: Channel
    slot: int
    condition: tuple[range, ...]
    factor: Floats
    coupling: Coupling | None = None
    charge: int = 0  # the electrons that an event sends out of the cable, to the acceptor or through the sink


class Cable(Wiring):
    def __init__(self, scenario: Scenario) -> None:
        given = checked(scenario)
        super().__init__(given)
        self.scenario, self.channels, self.time = scenario, given.channels, scenario.time
        self.cycle = given.cycle  # the key of a schedule that repeats; its switches end with the samples
        with located(scenario.name):
            self._compile_rates(given)
        warn_of_coarse_units(given)
        self._compile_switches()

    def for_run(self, scenario: Scenario) -> "Cable":
        """The same cable for a scenario that differs only under `[run]`, compiled again only for a cycle."""
        if self.cycle:
            return Cable(scenario)
        other = copy.copy(self)
        other.scenario, other.time = scenario, scenario.time
        return other

    def refuse_cycle(self, what: str) -> None:
        if self.cycle:
            raise CableError(
                f"{self.scenario.name}: {self.cycle} repeats for ever, but {what} needs surroundings that stop "
                f"changing; remove its period, or follow several periods with `exact` or `run`"
            )

    def rows_of(self, kind: Site) -> list[Row]:
        return [row for row in self.rows if row.channel.site == kind]

    def rows_at(self, site: int) -> list[Row]:
        """The rows whose rate at this site is ever above 0, as far as the series tell."""
        group = self.group[site]
        return [row for row in self.rows_of(self.kind[group]) if self.peak_rate[group, row.slot] > 0]

    @property
    def counted(self) -> list[Row]:
        """The rows whose events a result counts for each cell."""
        return [row for row in self.rows_of(Site.CELL) if row.channel.count]

    @property
    def counted_names(self) -> list[str]:
        """Their channels, each once."""
        return list(dict.fromkeys(row.channel.name for row in self.counted))

    def by_count(self, values: Floats) -> dict[str, Floats]:
        """Events by (…, site, slot) as a result has them: by (…, cell) for a channel, and net for an electrode."""
        shape = values.shape[:-2]
        counts = {name: np.zeros((*shape, self.cells)) for name in self.counted_names}
        counts |= {name: np.zeros(shape) for name in ELECTRODES}
        for row in self.rows:
            if name := row.channel.count:
                events = row.channel.sign * values[..., self.sites_of(row.channel.site), row.slot]
                counts[name] += events.sum(axis=-1) if name in ELECTRODES else events
        return counts

    def peak_events(self, weight: Callable[[Row], float] = lambda row: 1) -> float:
        """The mean number of a trajectory's events, each with its row's weight, if all came at their highest rates."""
        sites, kind = np.bincount(self.group, minlength=len(self.kind)), np.array(self.kind)
        with np.errstate(over="ignore"):
            rates = (
                weight(row) * float(self.peak_rate[:, row.slot] @ (sites * (kind == row.channel.site)))
                for row in self.rows
                if weight(row)
            )
            return sum(rates) * float(self.time[-1])

    def rates(self, values: Floats) -> Floats:
        """Constant × environment factor by group and slot, given the value of each series."""
        return values[self.constant] * values[self.environment]

    def stretches(self, until: float) -> Iterator[tuple[float, float, Floats]]:
        """Start, end and `rates` of each stretch of constant surroundings. One that starts at `until` counts."""
        return ((start, end, self.rates(values)) for start, end, values in self.values_by_stretch(until))

    def values_by_stretch(self, until: float) -> Iterator[tuple[float, float, Floats]]:
        """The same with the value of each series, which holds until the next stretch is asked for."""
        values, start, first = self.start_values.copy(), 0.0, 0
        while first < len(self.switch_time) and (end := float(self.switch_time[first])) <= until:
            yield start, end, values
            last = int(np.searchsorted(self.switch_time, end, side="right"))
            values[self.switch_series[first:last]] = self.switch_value[first:last]
            start, first = end, last
        yield start, until, values

    @property
    def last_switch(self) -> float:
        return float(self.switch_time.max(initial=0.0))

    @property
    def last_values(self) -> Floats:
        """Of each series, after the last switch."""
        values = self.start_values.copy()
        values[self.switch_series] = self.switch_value  # of repeated indices the last wins
        return values

    def _compile_groups(self, given: Checked, series: Series) -> tuple[Ints, list[zones.Settings], dict[str, Ints]]:
        """Zones make the groups, and rates by cell split them.

        Returns which of the zones' settings each group of cells has, those settings, and for each rate by cell the
        series that it gives each group.
        """
        keys = [channel.key for channel in given.cell_channels.values()] + _ENVIRONMENT
        zoned, settings = zones.partition(given.settings, given.zones, self.cells, keys)
        group, origin, own = zoned, np.arange(len(settings)), {}
        for key, values in given.by_cell.items():
            reached = np.array([one[key] is given.settings[key] for one in settings])[zoned]
            own[key] = series.of_numbers(values * reached)
            _, first, group = np.unique(group + (own[key] << 32), return_index=True, return_inverse=True)
            origin = zoned[first]
            for one in settings:
                one[key] = 0.0 if one[key] is given.settings[key] else one[key]
        self.kind = [Site.CELL] * len(origin) + _OTHER_KINDS
        self.group: Array = np.empty(self.sites, np.int32)
        self.group[self.cell_sites] = group
        for number, kind in enumerate(_OTHER_KINDS, len(origin)):
            self.group[self.sites_of(kind)] = number
        return origin, settings, {key: numbers[first] for key, numbers in own.items()}

    def _compile_rates(self, given: Checked) -> None:
        series = Series(given)
        origin, settings, own = self._compile_groups(given, series)
        surroundings = [tuple(series.given(group[key]) for key in _ENVIRONMENT) for group in settings]
        self.surroundings = np.array(surroundings)[origin]  # by group of cells: the series of donor and acceptor
        self.rows: list[Row] = []
        numbers: list[tuple[Ints, Ints]] = []  # by row, the series of its two factors in each of its groups
        for channel in self.channels:
            by_cell = channel.site is Site.CELL
            groups, spread = (settings, origin) if by_cell else ([given.settings], [0])
            constant = np.array([series.given(group.get(channel.key, 0.0), channel) for group in groups])[spread]
            if not (constant := constant + own.get(channel.key, 0)).any():
                continue
            condition = channel.condition(self.site_capacity(channel.site))
            for pool, span in zip((*POOLS, *SUBSTANCES), (*condition, *given.medium_condition(channel)), strict=True):
                if not span:
                    note = "%s: channels.%s.effect.%s is larger than that capacity, so the channel never fires"
                    logging.getLogger("gillespie_cable").info(note, given.label, channel.name, pool)
            factor, charge = given.state_factor(channel), given.charge(channel)
            for values, coupling in couplings(given, channel) if by_cell else [(np.ones(1), None)]:
                self.rows.append(Row(channel, len(self.rows_of(channel.site)), condition, factor, coupling, charge))
                environment = series.of_pairs(surroundings, given.prescribed, values) if by_cell else [series.add(1.0)]
                numbers.append((constant, np.array(environment)[spread]))
        self.transport = transport(self.medium, series)
        self.series = series.schedules
        self._compile_tables(numbers)

    def _compile_tables(self, numbers: list[tuple[Ints, Ints]]) -> None:
        self.slots = max((row.slot + 1 for row in self.rows), default=1)
        self.constant: Ints = np.zeros((len(self.kind), self.slots), np.int64)
        self.environment: Ints = np.zeros_like(self.constant)
        self.peak_factor = np.zeros(self.constant.shape)
        kinds = np.array(self.kind)
        for row, (constant, environment) in zip(self.rows, numbers, strict=True):
            place = kinds == row.channel.site, row.slot
            self.constant[place], self.environment[place] = constant, environment
            self.peak_factor[place] = float(row.factor.max()) * float(row.coupling.factor.max() if row.coupling else 1)
        with np.errstate(all="ignore"):
            self.peak_rate = self.rates(np.array([highest(one) for one in self.series])) * self.peak_factor
        for row in self.rows:
            if not np.isfinite(self.peak_rate[kinds == row.channel.site, row.slot]).all():
                raise CableError(f"{row.channel.key} times its factors is too large for a floating-point number")

    def _compile_switches(self) -> None:
        self.start_values = np.array([one.values[0] if isinstance(one, Steps) else one for one in self.series])
        used = np.union1d(self.constant[self.peak_rate > 0], self.environment[self.peak_rate > 0])
        used = np.union1d(used, np.array([row.series for row in self.transport], np.int64))
        steps = {number: one for number in used.tolist() if isinstance(one := self.series[number], Steps)}
        time = np.concatenate([[], *(one.times[1:] for one in steps.values())])
        order = np.argsort(time, kind="stable")
        self.switch_time = time[order]
        self.switch_value = np.concatenate([[], *(one.values[1:] for one in steps.values())])[order]
        lengths = np.array([len(one.times) - 1 for one in steps.values()], np.int64)
        self.switch_series = np.repeat(np.array(list(steps), np.int64), lengths)[order]
