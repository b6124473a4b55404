"""Functions and classes that a table names without importing them, so that listing it is quick."""

import pkgutil
from collections import UserDict
from dataclasses import dataclass
from typing import Any, TypeVar

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Deferred:
    """Stands for the function `name`, written "module:function". A test resolves every one."""

    name: str

    def resolve(self) -> Any:
        return pkgutil.resolve_name(self.name)

    def __call__(self, *arguments: Any) -> Any:
        return self.resolve()(*arguments)


class DeferredTable(UserDict[str, Entry]):
    """A dictionary that imports a `Deferred` value when that is looked up."""

    def __init__(self, **entries: Entry | Deferred) -> None:
        super().__init__(entries)  # type: ignore[arg-type]

    def __getitem__(self, key: str) -> Entry:
        entry = self.data[key]
        return entry.resolve() if isinstance(entry, Deferred) else entry
