"""The distinct functions of time in a cable, by number."""

from typing import Any

import numpy as np

from ..model.channels import Channel
from ..scenario.schedules import Schedule, mapped, step_function, switch_times, values_at
from ..scenario.settings import Checked
from ..support.arrays import Floats, Ints


class Series:
    """Number 0 is zero throughout."""

    def __init__(self, given: Checked) -> None:
        self._given = given
        self.schedules: list[Schedule] = [0.0]
        self._numbers: dict[Any, int] = {0.0: 0}

    def add(self, schedule: Schedule) -> int:
        content = schedule if isinstance(schedule, float) else (schedule.times.tobytes(), schedule.values.tobytes())
        if content not in self._numbers:
            self._numbers[content] = len(self.schedules)
            self.schedules.append(schedule)
        return self._numbers[content]

    def given(self, value: float | dict[str, Any], channel: Channel | None = None) -> int:
        """From a scenario's value, or the constant that it gives a channel."""
        key = (channel and channel.name, *(("table", id(value)) if isinstance(value, dict) else ("number", value)))
        if key not in self._numbers:
            schedule = self._given.schedule(value)
            self._numbers[key] = self.add(self._given.constant(channel, schedule) if channel else schedule)
        return self._numbers[key]

    def of_numbers(self, values: Floats) -> Ints:
        distinct, which = np.unique(values, return_inverse=True)
        return np.array([self.add(value) for value in distinct.tolist()], np.int64)[which]

    def scaled(self, schedule: Schedule, factor: float) -> int:
        return self.add(mapped(schedule, lambda values: factor * values))

    def of_pairs(self, surroundings: list[tuple[int, ...]], pairs: Floats, values: Floats) -> list[int]:
        """A function of donor and acceptor, given by its `values` at sorted `pairs`, along each pair of series."""
        known, numbers = pairs[0] + 1j * pairs[1], {}
        for both in dict.fromkeys(surroundings):
            donor, acceptor = (self.schedules[number] for number in both)
            if isinstance(donor, float) and isinstance(acceptor, float):  # as most are, in a tenth of the time
                numbers[both] = self.add(float(values[known.searchsorted(complex(donor, acceptor))]))
                continue
            times = np.union1d(switch_times(donor), switch_times(acceptor))
            places = np.searchsorted(known, values_at(donor, times) + 1j * values_at(acceptor, times))
            numbers[both] = self.add(step_function(times, values[places]))
        return [numbers[both] for both in surroundings]
