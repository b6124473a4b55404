"""Functions that a table names without importing them, so that listing it is quick."""

import pkgutil
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Deferred:
    """Stands for the function `name`, written "module:function". A test resolves every one."""

    name: str

    def resolve(self) -> Any:
        return pkgutil.resolve_name(self.name)

    def __call__(self, *arguments: Any) -> Any:
        return self.resolve()(*arguments)
