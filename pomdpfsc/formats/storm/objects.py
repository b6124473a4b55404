"""Names for stormpy's objects, which have no types that mypy could check."""

from typing import Any, TypeAlias

# A sparse model that Storm has built, with floats, fractions, functions or intervals.
StormModel: TypeAlias = Any
# One of such a model's values.
StormNumber: TypeAlias = Any
# A parsed PRISM program or JANI model.
StormProgram: TypeAlias = Any
StormProperty: TypeAlias = Any
StormExpression: TypeAlias = Any
