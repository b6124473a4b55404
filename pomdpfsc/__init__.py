"""Finite-state controllers for POMDPs, found by sequential convex programming and certified."""

import importlib
from typing import TYPE_CHECKING, Any

from pomdpfsc.errors import InputError

if TYPE_CHECKING:
    from pomdpfsc.certifying import check
    from pomdpfsc.exporting import export
    from pomdpfsc.loading import load
    from pomdpfsc.reporting import report
    from pomdpfsc.runs.result import Result
    from pomdpfsc.simulating import simulate
    from pomdpfsc.simulation.environment import Environment, Policy
    from pomdpfsc.solving import solve

__version__ = "1.0.0"
__all__ = [
    "Environment",
    "InputError",
    "Policy",
    "Result",
    "check",
    "export",
    "load",
    "report",
    "simulate",
    "solve",
]

# Imported on first use, so that --help and the worker processes start quickly.
_HOMES = {
    "Environment": "simulation.environment",
    "Policy": "simulation.environment",
    "Result": "runs.result",
    "check": "certifying",
    "export": "exporting",
    "load": "loading",
    "report": "reporting",
    "simulate": "simulating",
    "solve": "solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
