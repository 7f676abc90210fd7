"""`[redox]` and poised electrodes: potentials, and the constants that they give the rows of the channel table."""

from dataclasses import dataclass

import numpy as np

from ...model.channels import ELECTRODES, HOPS, POISED, Channel
from ...support.arrays import Floats
from ...support.errors import CableError
from ..schedules import Schedule, mapped, switch_times, values_at, written_out
from .zones import Settings, Zone, everywhere, fill_defaults

BOLTZMANN = 8.617333262e-5  # eV per kelvin
_DIFFUSION = HOPS[0].key
_MOST_VOLTS = 2.0  # from the midpoint


@dataclass(frozen=True)
class Poised:
    potential: Schedule  # V
    exchange: float  # per second
    symmetry: float


@dataclass(frozen=True)
class Redox:
    midpoint: float  # V
    f: float  # e / kT, per volt
    cell_length: float  # cm
    electrodes: dict[str, Poised]

    @property
    def channels(self) -> tuple[Channel, ...]:
        return (*HOPS, *(channel for channel in POISED if channel.count in self.electrodes))

    def constant(self, channel: Channel, given: Schedule) -> Schedule:
        """Of one of `channels`, from the value of its key."""
        if channel in HOPS:
            return mapped(given, lambda diffusion: diffusion / self.cell_length / self.cell_length)
        electrode = self.electrodes[str(channel.count)]
        share = -electrode.symmetry if channel.heem + channel.leem > 0 else 1 - electrode.symmetry  # Butler-Volmer
        return mapped(given, lambda volts: electrode.exchange * np.exp(share * self.f * (volts - self.midpoint)))

    def potential(self, mean: Floats, capacity: int) -> Floats:
        """Nernst's, of pools at these mean levels. One that is empty or full has none."""
        level = np.where((mean > 0) & (mean < capacity), mean, np.nan)
        return np.asarray(self.midpoint + (np.log(capacity - level) - np.log(level)) / self.f)


def read(settings: Settings, zones: list[Zone], until: float) -> Redox | None:
    poised = [name for name in ELECTRODES if any(key.startswith(f"electrodes.{name}.") for key in settings)]
    places = everywhere(settings, zones)
    if "redox.midpoint_v" not in settings:
        asking = [f"electrodes.{name} is poised" for name in poised]
        asking += [f"{where}{key} is given" for where, one in places for key in one if key.startswith("redox.")]
        if asking:
            raise CableError(f"{asking[0]}, but redox.midpoint_v is missing: give the carriers' midpoint, in volts")
        return None
    if "cable.transfer" in settings:
        raise CableError("[redox] takes each pool to be shared by its cells, so remove it or cable.transfer")
    for where, one in places:
        if one.get(_DIFFUSION) and "cable.cell_length_um" not in settings:
            raise CableError(f"{where}{_DIFFUSION} needs the length of a hop; set cable.cell_length_um, such as 5.0")
    fill_defaults(settings, "redox", temperature_k=298.15, diffusion_cm2_per_s=0.0)
    midpoint, kelvin = settings["redox.midpoint_v"], settings["redox.temperature_k"]
    if kelvin < 100:
        raise CableError(f"redox.temperature_k is {kelvin:g}, but must be at least 100; 25 °C is 298.15 K")
    electrodes = {name: _poised(f"electrodes.{name}", settings, midpoint, until) for name in poised}
    return Redox(midpoint, 1 / (BOLTZMANN * kelvin), settings.get("cable.cell_length_um", 1.0) * 1e-4, electrodes)


def _poised(key: str, settings: Settings, midpoint: float, until: float) -> Poised:
    for name in ("potential_v", "exchange_per_s"):
        if f"{key}.{name}" not in settings:
            raise CableError(f"{key}.{name} is missing; a poised electrode needs potential_v and exchange_per_s")
    potential = written_out(settings[f"{key}.potential_v"], until)
    volts = values_at(potential, switch_times(potential))
    if abs((furthest := volts[abs(volts - midpoint).argmax()]) - midpoint) > _MOST_VOLTS + 1e-12:
        raise CableError(
            f"{key}.potential_v reaches {furthest:g}, but must stay within {_MOST_VOLTS:g} V of redox.midpoint_v = "
            f"{midpoint:g}; give both in volts, against the same reference"
        )
    fill_defaults(settings, key, symmetry=0.5)
    return Poised(potential, settings[f"{key}.exchange_per_s"], settings[f"{key}.symmetry"])
