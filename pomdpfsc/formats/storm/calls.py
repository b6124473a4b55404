"""What the readers ask of Storm's process. Only that process imports stormpy."""

from pomdpfsc.formats.explicit.model import ExplicitModel
from pomdpfsc.formats.numbers.rationals import ExactValues
from pomdpfsc.support.limits import Limits


def read(
    kind: str, data: bytes, constants: dict[str, str], expressions: list[str], limits: Limits
) -> ExplicitModel:
    from pomdpfsc.formats.storm import reader

    return reader.read(kind, data, constants, expressions, limits)


def exact_values(
    kind: str, data: bytes, constants: dict[str, str], limits: Limits
) -> ExactValues | None:
    from pomdpfsc.formats.storm import reader

    return reader.exact_values(kind, data, constants, limits)


def quotient(drn: str, of_reward: bool, limits: Limits) -> ExplicitModel:
    from pomdpfsc.formats.storm import reader

    return reader.quotient(drn, of_reward, limits)
