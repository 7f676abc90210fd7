"""Fast, exact stochastic simulation of electron transfer in cable bacteria.

The names below are the whole public interface. They load on first use, so that `--help` is instant.
"""

import importlib
from typing import TYPE_CHECKING

from .version import __version__ as __version__

if TYPE_CHECKING:
    from .comparison import Comparison as Comparison
    from .comparison import compare as compare
    from .ensemble import simulate as simulate
    from .errors import CableError as CableError
    from .errors import CableWarning as CableWarning
    from .exact.lifetimes import Lifetime as Lifetime
    from .exact.lifetimes import lifetime as lifetime
    from .exact.matrices import MasterEquation as MasterEquation
    from .exact.steady import SteadyState as SteadyState
    from .exact.steady import steady_state as steady_state
    from .exact.transient import solve as solve
    from .fitting.estimate import fit as fit
    from .fitting.outcome import Fit as Fit
    from .loading import load_scenario as load_scenario
    from .result import Result as Result
    from .result import load_result as load_result
    from .sbml import to_sbml as to_sbml
    from .scenario import Scenario as Scenario
    from .sweeps import sweep as sweep
else:
    _HOMES = {
        "CableError": "errors",
        "CableWarning": "errors",
        "Comparison": "comparison",
        "Fit": "fitting.outcome",
        "Lifetime": "exact.lifetimes",
        "MasterEquation": "exact.matrices",
        "Result": "result",
        "Scenario": "scenario",
        "SteadyState": "exact.steady",
        "compare": "comparison",
        "fit": "fitting.estimate",
        "lifetime": "exact.lifetimes",
        "load_result": "result",
        "load_scenario": "loading",
        "simulate": "ensemble",
        "solve": "exact.transient",
        "steady_state": "exact.steady",
        "sweep": "sweeps",
        "to_sbml": "sbml",
    }
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*_HOMES, "__version__"]
