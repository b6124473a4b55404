"""What certification asks of Storm's process. Only that process imports stormpy."""

from pomdpfsc.certification.storm.query import ExactQuery, ExactValue, Precision, Query
from pomdpfsc.support.arrays import Floats


def preload() -> None:
    from pomdpfsc.certification.storm import (
        exact,  # noqa: F401
        values,  # noqa: F401
    )


def iterated_bounds(query: Query, precision: Precision) -> tuple[float, float] | None:
    from pomdpfsc.certification.storm import values

    return values.iterated_bounds(query, precision)


def qualitative_value(query: Query) -> float:
    from pomdpfsc.certification.storm import values

    return values.qualitative_value(query)


def approximate_values(query: Query) -> Floats:
    from pomdpfsc.certification.storm import values

    return values.approximate_values(query)


def optimal_value(query: ExactQuery) -> ExactValue:
    from pomdpfsc.certification.storm import exact

    return exact.optimal_value(query)
