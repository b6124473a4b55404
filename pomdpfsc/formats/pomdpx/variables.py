"""The variables of a POMDPX file."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from pomdpfsc.formats import numbers
from pomdpfsc.formats.xml_tree import Element
from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.limits import Limits

_MOST_SUGGESTED = 2000


class Role(Enum):
    """The values are for messages."""

    STATE = "a state variable's vnamePrev"
    NEXT_STATE = "a state variable's vnameCurr"
    ACTION = "an action variable"
    OBSERVATION = "an observation variable"


# For each tag, the letter of the values that <NumValues> stands for, and the role of each name.
_DECLARATIONS = {
    "StateVar": ("s", {"vnamePrev": Role.STATE, "vnameCurr": Role.NEXT_STATE}),
    "ActionVar": ("a", {"vname": Role.ACTION}),
    "ObsVar": ("o", {"vname": Role.OBSERVATION}),
}


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    role: Role
    values: tuple[str, ...]
    is_fully_observable: bool = False

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {value: i for i, value in enumerate(self.values)}

    def number(self, value: str, at: Element) -> int:
        if value not in self._numbers:
            cause = f"{numbers.shown(value)} is not a value of {self.name}"
            raise at.error(cause, suggestion(value, self.values[:_MOST_SUGGESTED]))
        return self._numbers[value]


def combinations(variables: Iterable[Variable]) -> int:
    return math.prod(variable.size for variable in variables)


def strides(variables: Sequence[Variable]) -> dict[Variable, int]:
    """Combinations are numbered by Σ value × stride, so that the last variable changes fastest."""
    stride, found = 1, {}
    for variable in reversed(variables):
        found[variable] = stride
        stride *= variable.size
    return found


def combination_name(variables: Sequence[Variable], number: int) -> str:
    """Such as robot=s3,rock=good."""
    stride = strides(variables)
    return ",".join(f"{v.name}={v.values[number // stride[v] % v.size]}" for v in variables)


class Variables:
    """What <Variable> declares. A state variable appears twice, before and after a step."""

    def __init__(self, declarations: Element, limits: Limits) -> None:
        self.rewards: list[str] = []
        self._by_name: dict[str, Variable] = {}
        self._limits = limits
        for element in declarations.allow(*_DECLARATIONS, "RewardVar"):
            if element.tag == "RewardVar":
                self.rewards.append(self._new_name(element, "vname"))
            else:
                self._declare(element)
        for role, tag in (Role.STATE, "StateVar"), (Role.ACTION, "ActionVar"):
            if not self.of(role):
                raise declarations.error(f"<Variable> has no <{tag}>", "Add one.")

    def of(self, role: Role) -> list[Variable]:
        return [variable for variable in self._by_name.values() if variable.role == role]

    def named(self, name: str, at: Element) -> Variable:
        if name not in self._by_name:
            cause = f"{numbers.shown(name)} is not a state, action or observation variable"
            raise at.error(cause, suggestion(name, self._by_name))
        return self._by_name[name]

    def before_step(self, variable: Variable) -> Variable:
        """The vnamePrev that belongs to a vnameCurr."""
        return self.of(Role.STATE)[self.of(Role.NEXT_STATE).index(variable)]

    def _new_name(self, element: Element, attribute: str) -> str:
        name = element.attribute(attribute)
        if name in self._by_name or name in self.rewards:
            raise element.error(f"the name '{name}' appears twice", "Rename one of the two.")
        return name

    def _declare(self, element: Element) -> None:
        letter, roles = _DECLARATIONS[element.tag]
        element.allow_attributes(*roles, *(["fullyObs"] if element.tag == "StateVar" else []))
        element.allow("ValueEnum", "NumValues")
        listed = element.one("ValueEnum", "NumValues")
        values = self._values(listed, letter, next(iter(roles.values())))
        written = element.attributes.get("fullyObs", "false").strip()
        is_seen = written == "1" or (written != "0" and element.parsed(numbers.truth, written))
        for attribute, role in roles.items():
            name = self._new_name(element, attribute)
            self._by_name[name] = Variable(name, role, values, is_seen)

    def _values(self, element: Element, letter: str, role: Role) -> tuple[str, ...]:
        words = element.words()
        count = element.parsed(numbers.whole) if element.tag == "NumValues" else len(words)
        if count < 1:
            raise element.error("a variable has no values", "Give it at least one.")
        try:
            total = count * combinations(self.of(role))
            self._limits.require("states", total, "the variables have at least {} combinations")
        except InputError as error:
            raise element.error(error.cause, error.remedy) from None
        if element.tag == "NumValues":
            return tuple(f"{letter}{i}" for i in range(count))
        [(name, times)] = Counter(words).most_common(1)
        if times > 1:
            raise element.error(f"the value '{name}' appears twice", "Rename one of the two.")
        if "*" in words or "-" in words:
            raise element.error("* and - stand for every value", "Give the value another name.")
        return tuple(words)
