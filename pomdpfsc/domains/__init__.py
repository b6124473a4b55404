"""Scenario kinds. Each module has a `Scenario` schema and `compile_pomdp`, `picture` and
`state_name` functions; the `file` kind reads a model instead. A module may also have
`explanations`, which adds keys to a result."""

import importlib
from types import ModuleType

KINDS = ("satellite", "maze", "drone", "network", "custom", "file")


def domain(kind: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{kind}")
