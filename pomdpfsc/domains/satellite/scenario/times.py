"""Times that may be written in orbits, whose length only the whole scenario knows."""

import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

from pomdpfsc.formats import numbers
from pomdpfsc.formats.yaml.schema import listed, one_or_more, read_by
from pomdpfsc.support.errors import InputError

_IN_ORBITS = re.compile(r"(?is)(.*?)\s*(?:orbits?|revs?)\s*")
_JSON = {"type": "string", "examples": ["10 min", "2 orbits"]}


@dataclass(frozen=True)
class Span:
    """A number of seconds or of orbits."""

    amount: float
    in_orbits: bool = False

    def seconds(self, period_s: float) -> float:
        return self.amount * period_s if self.in_orbits else self.amount


def _span(value: object) -> Span:
    if isinstance(value, Span):
        return value
    if isinstance(value, str) and (found := _IN_ORBITS.fullmatch(value)):
        span = Span(numbers.number(found[1] or value), in_orbits=True)
    else:
        span = Span(numbers.quantity(value, "s"))
    if span.amount < 0:
        raise InputError(f"the time {numbers.shown(value)} is negative", "Correct the value.")
    return span


def _positive_span(value: object) -> Span:
    span = _span(value)
    if span.amount == 0:
        raise InputError("the value should be greater than 0", "Correct the value.")
    return span


TimeOrZero = Annotated[
    Span, PlainValidator(_span), WithJsonSchema({"anyOf": [_JSON, {"const": 0}]})
]
Time = Annotated[Span, PlainValidator(_positive_span), WithJsonSchema(_JSON)]
Times = Annotated[list[Time], read_by(listed), one_or_more(_JSON)]
