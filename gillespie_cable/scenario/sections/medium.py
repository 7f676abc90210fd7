"""`[medium]`: layers along the cable in which donor or acceptor is counted, converted from mM to units."""

import math
from dataclasses import dataclass

import numpy as np

from ...model.channels import SUBSTANCES
from ...support.arrays import Array, Ints
from ...support.errors import CableError, warn
from ..schedules import Schedule, highest, written_out
from ..values import MAX_CAPACITY
from .zones import Settings, Zone, everywhere, fill_defaults

_MOLECULES_PER_ML = 6.02214076e17  # at 1 mM
_EVEN_WIDTH = 20  # cells in a layer, above which one more or less hardly matters


@dataclass(frozen=True)
class Substance:
    """Counts are units in one layer. `hop` is a unit's rate to each neighbouring layer; the schedules are in mM."""

    name: str
    per_millimolar: float  # in a layer, at 1 mM
    capacity: int
    default_capacity: bool
    initial: int
    hop: float
    supply: Schedule
    first: Schedule | None  # None for a closed face
    last: Schedule | None
    highest_given: float  # mM
    electrons_per_unit: float

    @property
    def axis(self) -> int:
        return SUBSTANCES.index(self.name)

    def scale_for(self, units: float, concentration: float) -> str:
        """The `units.electrons.scale` at which this concentration is about so many units, and no more."""
        return _rounded_up(self.electrons_per_unit * self.per_millimolar * concentration / units)


@dataclass(frozen=True, eq=False)
class Medium:
    layers: int
    strata: int
    stratum: Array | None  # a film's, by cell; a cable's strata are its cells
    substances: dict[str, Substance]

    def layer_of_cells(self) -> Ints:
        stratum = np.arange(self.strata) if self.stratum is None else self.stratum.astype(np.int64)
        return (2 * stratum + 1) * self.layers // (2 * self.strata)


def read(
    settings: Settings, zones: list[Zone], strata: int, stratum: Array | None, until: float, label: str
) -> Medium | None:
    if not any(key.startswith("medium.") for key in settings):
        return None
    layers = settings.get("medium.layers", 1)
    cells, parts = (strata, "cells") if stratum is None else (len(stratum), "strata")
    counted = [name for name in SUBSTANCES if any(key.startswith(f"medium.{name}.") for key in settings)]
    if "medium.cells_per_ml" not in settings:
        raise CableError("medium.cells_per_ml is missing: give the density of cells, such as 2.7e8")
    if not counted:
        raise CableError("medium counts nothing: add [medium.donor] or [medium.acceptor], with initial = 0.1 (mM), say")
    if layers > strata:
        most = f"cable.cells is {strata:,}" if stratum is None else f"the film has {strata:,} strata"
        raise CableError(f"medium.layers is {layers:,}, but {most}; set medium.layers = {strata} or fewer")
    for name in counted:
        for where, local in everywhere(settings, zones):
            if f"environment.{name}" in local:
                raise CableError(
                    f"{where}environment.{name} prescribes what medium.{name} counts; "
                    f"remove it, and give its concentration as medium.{name}.initial"
                )
    if strata % layers and strata < _EVEN_WIDTH * layers:
        candidates = np.arange(1, min(2 * layers, strata) + 1)
        divisors = candidates[strata % candidates == 0]
        warn(
            f"{label}: medium.layers = {layers} does not divide {strata:,} {parts}, so some layers hold more cells "
            f"than others; medium.layers = {divisors[abs(np.log(divisors / layers)).argmin()]} does"
        )
    substances = {name: _substance(name, settings, cells / layers, strata / layers, until) for name in counted}
    _check_room(substances)
    return Medium(layers, strata, stratum, substances)


def _substance(name: str, settings: Settings, cells: float, strata: float, until: float) -> Substance:
    """`cells` and `strata` are those of a layer."""
    key = f"medium.{name}"
    fill_defaults(settings, "medium", porosity=1.0)
    fill_defaults(settings, key, electrons=1.0, diffusion_cm2_per_s=0.0, initial=0.0, supply=0.0)
    scale, diffusion = settings.get("units.electrons.scale", 1.0), settings[f"{key}.diffusion_cm2_per_s"]
    units = (
        _MOLECULES_PER_ML
        * settings[f"{key}.electrons"]
        * cells
        * settings["medium.porosity"]
        / (settings["medium.cells_per_ml"] * scale or math.nan)
    )
    if not 1e-100 < units < 1e100:
        raise CableError(
            f"{key}: 1 mM is {units:g} units in a layer; check medium.cells_per_ml and units.electrons.scale"
        )
    faces = {
        face: written_out(settings[f"{key}.{face}"], until) for face in ("first", "last") if f"{key}.{face}" in settings
    }
    if faces and not diffusion:
        raise CableError(
            f"{key}.{next(iter(faces))} holds a face open, but nothing crosses it without {key}.diffusion_cm2_per_s "
            f"(2e-5 is typical); to feed a stirred flask use {key}.supply"
        )
    if diffusion and "cable.cell_length_um" not in settings:
        raise CableError(f"{key}.diffusion_cm2_per_s needs the layers' depth; set cable.cell_length_um, such as 5.0")
    depth = strata * settings.get("cable.cell_length_um", 1.0) * 1e-4  # cm
    hop = diffusion / max(depth * depth, 1e-300)
    supply = written_out(settings[f"{key}.supply"], until)
    for field, rate in (("diffusion_cm2_per_s", hop), ("supply", units * highest(supply))):
        if rate > 1e100:
            raise CableError(f"{key}.{field} makes {rate:.3g} events a second, which is too many; check its unit")
    given = {"initial": settings[f"{key}.initial"]} | {face: highest(one) for face, one in faces.items()}
    capacity = settings.get(f"{key}.capacity", MAX_CAPACITY)
    return Substance(
        name, units, capacity, f"{key}.capacity" not in settings, round(min(units * given["initial"], 1e18)), hop,
        supply, faces.get("first"), faces.get("last"), max(given.values()), scale,
    )  # fmt: skip


def _check_room(substances: dict[str, Substance]) -> None:
    """The unit that an error names suits every substance."""
    for one in substances.values():
        faces = {face: highest(held) for face, held in (("first", one.first), ("last", one.last)) if held is not None}
        over = [face for face, held in faces.items() if one.per_millimolar * held > one.capacity * (1 + 1e-12)]
        if over or one.initial > one.capacity:
            key, most = f"medium.{one.name}", one.per_millimolar * one.highest_given
            field = next((face for face in over if faces[face] == one.highest_given), "initial")
            scale = max((x.scale_for(x.capacity, x.highest_given) for x in substances.values()), key=float)
            larger = f", as would {key}.capacity = {math.ceil(most)}" if most <= MAX_CAPACITY else ""
            raise CableError(
                f"{key}.{field} is {one.highest_given:g} mM, or {most:.6g} units in a layer, but a layer holds "
                f"{one.capacity:,}; units.electrons.scale = {scale} or more would fit{larger}"
            )


def _rounded_up(value: float) -> str:
    if not 1e-300 < value < 1e300:
        return f"{value:.2g}"
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.ceil(value / step * (1 + 1e-9)) * step:.2g}".replace("e+0", "e").replace("e+", "e")
