"""Finite-state controllers for POMDPs, found by sequential convex programming and certified."""

import importlib

# Until this module is imported the program cannot catch Ctrl-C, so it does without `typing`.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pomdpfsc.api.check import check
    from pomdpfsc.api.export import export
    from pomdpfsc.api.from_arrays import from_arrays
    from pomdpfsc.api.from_stormpy import from_stormpy
    from pomdpfsc.api.front import front
    from pomdpfsc.api.load import load
    from pomdpfsc.api.report import report
    from pomdpfsc.api.simulate import simulate
    from pomdpfsc.api.solve import solve
    from pomdpfsc.api.study import study
    from pomdpfsc.results.result import Result
    from pomdpfsc.simulation.environment import Environment, Policy
    from pomdpfsc.support.errors import InputError

__version__ = "1.2.0"
__all__ = [
    "Environment",
    "InputError",
    "Policy",
    "Result",
    "check",
    "export",
    "from_arrays",
    "from_stormpy",
    "front",
    "load",
    "report",
    "simulate",
    "solve",
    "study",
]

# Imported on first use, so that --help and the worker processes start quickly.
_HOMES = {
    "Environment": "simulation.environment",
    "InputError": "support.errors",
    "Policy": "simulation.environment",
    "Result": "results.result",
    "check": "api.check",
    "export": "api.export",
    "from_arrays": "api.from_arrays",
    "from_stormpy": "api.from_stormpy",
    "front": "api.front",
    "load": "api.load",
    "report": "api.report",
    "simulate": "api.simulate",
    "solve": "api.solve",
    "study": "api.study",
}


def __getattr__(name: str) -> "Any":
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
