"""Figures that suit a result. They need no display, and leave pyplot's state alone."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ..errors import CableError
from ..files import PathLike
from ..result import Result
from . import overlays, single
from .canvas import save

if TYPE_CHECKING:
    from ..fitting.outcome import Fit


def draw(result: Result, other: Result | None, path: PathLike | None) -> Figure:
    if other is not None:
        figure = overlays.pair(result, other)
    elif result.kind == "sweep":
        if not result.points:
            raise CableError("this sweep has no points yet")
        figure = overlays.sweep(result)
    else:
        figure = single.cell(result) if result.scenario.cells == 1 else single.cable(result)
    return save(figure, path)


def draw_fit(fit: "Fit", path: PathLike | None) -> Figure:
    return save(overlays.fit(fit), path)
