"""From the factored tables of a POMDPX file to a POMDP over all combinations of its variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pomdpfsc.formats.numbers.cancellation import net_sums
from pomdpfsc.formats.pomdpx.reader import PomdpxFile
from pomdpfsc.formats.pomdpx.tables import Distributions, Rewards
from pomdpfsc.formats.pomdpx.variables import (
    Role,
    Variable,
    Variables,
    combination_name,
    combinations,
    strides,
)
from pomdpfsc.formats.tabular import FIRST, MOST_LABELS
from pomdpfsc.model.assembly import Dynamics, ObservationModel, observed_noisily
from pomdpfsc.model.pomdp import Observation, Pomdp
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, gather, indices, numbered, owners, starts
from pomdpfsc.support.limits import Limits

# The one observation of a model in which nothing can be observed.
_NOTHING = "(nothing)"
# A variable's values are labels, unless their masks would fill the memory.
_MOST_LABEL_BYTES = 50_000_000


@dataclass(frozen=True, eq=False)
class _Outcomes:
    """Ways in which draws can fall. Each has a chance, and the number of the case it began as.

    `combination` numbers the values of each role's variables; those not yet drawn count as 0.
    """

    variables: Variables
    combination: Mapping[Role, Indices]
    chance: Floats
    case: Indices

    @staticmethod
    def certain(variables: Variables, combination: Mapping[Role, Indices]) -> "_Outcomes":
        count = len(combination[Role.STATE])
        undrawn = dict.fromkeys(Role, np.zeros(count, np.int32))
        cases = np.arange(count, dtype=np.int32)
        return _Outcomes(variables, {**undrawn, **combination}, np.ones(count), cases)

    def number(self, chosen: Sequence[Variable]) -> Indices:
        """For each outcome, the number of its combination of the chosen variables."""
        number, weights = np.zeros(len(self.case), np.int64), strides(chosen)
        for role in {variable.role for variable in chosen}:
            combination, count = self.combination[role], combinations(self.variables.of(role))
            if count < len(combination):
                number += self._part(role, weights, np.arange(count))[combination]
            else:
                number += self._part(role, weights, combination)
        return number

    def _part(self, role: Role, weights: Mapping[Variable, int], combination: Indices) -> Indices:
        """What the variables of one role add to `number`, for these combinations of them."""
        part = np.zeros(len(combination), np.int64)
        for variable, stride in strides(self.variables.of(role)).items():
            if variable in weights:
                part += np.int64(weights[variable]) * (combination // stride % variable.size)
        return part

    def after(self, tables: Sequence[Distributions], limits: Limits) -> "_Outcomes":
        outcomes = self
        for table in tables:
            outcomes = outcomes._drawn(table, limits)
        return outcomes

    def _drawn(self, table: Distributions, limits: Limits) -> "_Outcomes":
        row, role = self.number(table.parents), table.children[0].role
        stride, added = strides(self.variables.of(role)), np.zeros(len(table.column), np.int32)
        for child, own_stride in strides(table.children).items():
            added += indices(table.column // own_stride % child.size * stride[child])
        if len(table.column) == len(table.row_start) - 1:  # Every draw is sure.
            drawn = self.combination[role] + added[row]
            return replace(self, combination={**self.combination, role: drawn})
        size = np.diff(table.row_start)[row].sum(dtype=float)
        limits.require("transitions", size, "the model has at least {} transitions")
        spread, item = gather(table.row_start, row)
        old = owners(spread)
        combination = {role: number[old] for role, number in self.combination.items()}
        combination[role] += added[item]
        chance = self.chance[old] * table.chance[item]
        return _Outcomes(self.variables, combination, chance, self.case[old])


def pomdpx_pomdp(file: PomdpxFile, limits: Limits) -> Pomdp:
    variables = file.variables
    states, actions = (combinations(variables.of(role)) for role in (Role.STATE, Role.ACTION))
    limits.require("transitions", states * actions, "the model has at least {} transitions")
    state, action = np.divmod(np.arange(states * actions, dtype=np.int32), actions)
    choices = _Outcomes.certain(variables, {Role.STATE: state, Role.ACTION: action})
    moves = choices.after(file.transitions, limits)
    readings = _Outcomes.certain(variables, moves.combination).after(file.observations, limits)
    first = _Outcomes.certain(variables, {Role.STATE: indices([0])}).after(file.start, limits)

    reward = _expected(file.rewards, choices, moves, readings)
    transitions = Transitions(
        starts(np.full(states, actions)),
        starts(np.bincount(moves.case)),
        moves.combination[Role.NEXT_STATE],
        moves.chance,
    )
    start = np.bincount(first.combination[Role.STATE], first.chance, states).astype(float)
    dynamics = Dynamics(transitions, start, _labels(variables), {"reward": reward})
    sensor, names = _sensor(readings, first)
    action_names = tuple(_name(variables.of(Role.ACTION), a) for a in range(actions))
    observations = [Observation(name, action_names) for name in names]
    return observed_noisily(dynamics, sensor, observations, limits)


def _expected(
    tables: Sequence[Rewards], choices: _Outcomes, moves: _Outcomes, readings: _Outcomes
) -> Floats:
    """The reward of each choice. All tables make one sum, since one may cancel another."""
    count = len(choices.case)
    if not tables:
        return np.zeros(count)
    terms = [_terms(table, choices, moves, readings) for table in tables]
    choice, amount, *chances = map(np.concatenate, zip(*terms, strict=True))
    return net_sums(choice, count, amount, chances)


def _terms(
    table: Rewards, choices: _Outcomes, moves: _Outcomes, readings: _Outcomes
) -> tuple[Indices, Floats, Floats, Floats]:
    """For each reward other than 0: its choice, amount, and chances of the move and the reading.

    To keep its digits, a reward is averaged only over what it depends on.
    """
    roles = {parent.role for parent in table.parents}
    outcomes = moves if Role.NEXT_STATE in roles else choices
    if Role.OBSERVATION in roles:
        outcomes = readings
    amount = table.values[outcomes.number(table.parents)]
    paid = np.flatnonzero(amount)
    case, chance = outcomes.case[paid], outcomes.chance[paid]
    if outcomes is readings:
        return moves.case[case], amount[paid], moves.chance[case], chance
    return case, amount[paid], chance, np.ones(len(paid))


def _name(variables: Sequence[Variable], number: int) -> str:
    """A variable that stands alone need not be named."""
    if len(variables) == 1:
        return variables[0].values[number]
    return combination_name(variables, number)


def _sensor(readings: _Outcomes, first: _Outcomes) -> tuple[ObservationModel, list[str]]:
    """The controller sees the fully observable state variables and the observation variables.

    At the start the latter have no value yet, which counts as one more combination of them.
    """
    variables = readings.variables
    sensed = variables.of(Role.OBSERVATION)
    seen_first, seen = (
        [variable for variable in variables.of(role) if variable.is_fully_observable]
        for role in (Role.STATE, Role.NEXT_STATE)
    )
    unread = combinations(sensed) if sensed else 0
    later = readings.number(seen) * (unread + 1) + readings.number(sensed)
    at_start = first.number(seen_first) * (unread + 1) + unread
    distinct, reading = numbered(np.append(later, at_start))

    def name(number: int) -> str:
        visible, read = divmod(number, unread + 1)
        if not sensed:
            return _name(seen, visible) or _NOTHING
        if not seen:
            return FIRST if read == unread else _name(sensed, read)
        last = FIRST if read == unread else combination_name(sensed, read)
        return f"{combination_name(seen, visible)},{last}"

    # There is a row for each transition, and then one for each state of the start.
    sizes = np.bincount(readings.case)
    row_at_start = np.zeros(combinations(variables.of(Role.STATE)), np.int32)
    row_at_start[first.combination[Role.STATE]] = len(sizes) + np.arange(len(at_start))
    sensor = ObservationModel(
        starts(np.append(sizes, np.ones(len(at_start), int))),
        indices(reading),
        np.append(readings.chance, np.ones(len(at_start))),
        indices(np.arange(len(sizes))),
        row_at_start,
    )
    return sensor, [name(number) for number in distinct.tolist()]


def _labels(variables: Variables) -> dict[str, Mask]:
    of_state = variables.of(Role.NEXT_STATE)
    state = np.arange(combinations(of_state))
    labels: dict[str, Mask] = {}
    for variable, stride in reversed(strides(of_state).items()):
        if variable.size <= MOST_LABELS and variable.size * len(state) <= _MOST_LABEL_BYTES:
            prefix = f"{variable.name}=" if len(of_state) > 1 else ""
            value = state // stride % variable.size
            labels |= {prefix + name: value == i for i, name in enumerate(variable.values)}
    return labels
