"""From the statements of a Cassandra file to a POMDP. Later statements override earlier ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pomdpfsc.formats.cassandra.grammar import CassandraFile
from pomdpfsc.formats.numbers import first_bad_row
from pomdpfsc.formats.numbers.cancellation import net_sums
from pomdpfsc.formats.tabular import state_labels, tabular_pomdp, tabular_sensor
from pomdpfsc.model.assembly import Dynamics, ObservationModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, gather, indices, owners, starts
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits

# The probabilities of a row, by column.
_Row = dict[int, float]


@dataclass(eq=False)
class _StatedRows:
    """For each row: a whole one, which many may share, and single entries that override it."""

    whole: list[_Row]
    single: dict[int, _Row]
    # Of the last statement that touches the row, or 0.
    line: list[int]


def _each(index: int | None, count: int) -> Iterable[int]:
    return range(count) if index is None else (index,)


def _stated_rows(file: CassandraFile, kind: str, width: int) -> _StatedRows:
    """What the statements of T or O leave in each row."""
    states, actions = len(file.names["states"]), len(file.names["actions"])
    rows = _StatedRows([{}] * (states * actions), {}, [0] * (states * actions))
    # Statements with the same numbers share their table, and so can share a row.
    shared: dict[int, _Row] = {}
    for statement in file.statements[kind]:
        (action, state, column), data = (*statement.place, None, None)[:3], statement.data
        by_state = data == "identity" if isinstance(data, str) else data.ndim == 2
        for s in _each(state, states):
            if column is None and (by_state or id(data) not in shared):
                shared[id(data)] = _whole_row(data, s, width, file)
            for a in _each(action, actions):
                key = s * actions + a
                rows.line[key] = statement.line
                if column is None:
                    rows.whole[key] = shared[id(data)]
                    rows.single.pop(key, None)
                else:
                    rows.single.setdefault(key, {})[column] = float(data)
    return rows


def _table(file: CassandraFile, kind: str, width: int, limits: Limits) -> Transitions:
    """The distributions of T or O. That of state s and action a is row s * actions + a."""
    states, actions = file.names["states"], file.names["actions"]
    rows = _stated_rows(file, kind, width)
    size = sum(map(len, rows.whole)) + sum(map(len, rows.single.values()))
    limits.require("transitions", size, "the model has {} transitions")

    def fault(key: int, what: str) -> InputError:
        place = f"{kind.upper()}: {actions[key % len(actions)]} : {states[key // len(actions)]}"
        line = rows.line[key] or None
        return InputError(f"the probabilities of {place} {what}", "They must sum to 1.", line=line)

    if 0 in rows.line:
        raise fault(rows.line.index(0), "are missing")
    merged = rows.whole
    for key, entries in rows.single.items():
        merged[key] = merged[key] | entries
    row_start = starts(list(map(len, merged)))
    columns = np.fromiter(chain.from_iterable(merged), np.int32)
    chance = np.fromiter(chain.from_iterable(map(dict.values, merged)), float)
    if bad := first_bad_row(row_start, chance):
        raise fault(bad[0], f"sum to {bad[1]:.6g}")
    choice_start = starts([len(actions)] * len(states))
    return Transitions(choice_start, row_start, columns, chance).merged().normalised()


def _whole_row(data: Floats | str, state: int, width: int, file: CassandraFile) -> _Row:
    if isinstance(data, str):
        if data == "identity":
            return {state: 1.0}
        row = np.full(width, 1 / width) if data == "uniform" else np.asarray(file.start)
    else:
        row = np.broadcast_to(data[state] if data.ndim == 2 else data, width)
    columns = np.flatnonzero(row)
    return dict(zip(columns.tolist(), row[columns].tolist(), strict=True))


def _rewards(file: CassandraFile, rows: Transitions, sensor: ObservationModel | None) -> Floats:
    """r(s, a) = Σ T(s, a, t) O(a, t, z) R(a, s, t, z), with R needed only where T O > 0."""
    actions = len(file.names["actions"])
    entry, chances = indices(np.arange(rows.entries)), [rows.probability]
    axes: list[Indices] = []
    if sensor is not None:
        spread, item = gather(sensor.row_start, sensor.row_after)
        entry = owners(spread)
        chances, axes = [rows.probability[entry], sensor.chance[item]], [sensor.reading[item]]
    choice = owners(rows.row_start)[entry]
    axes = [choice % actions, choice // actions, rows.successor[entry], *axes]
    state_start = np.searchsorted(axes[1], np.arange(rows.states + 1))
    reward = np.zeros(len(entry))
    for statement in file.statements["r"]:
        state = statement.place[1] if len(statement.place) > 1 else None
        at = np.arange(len(entry)) if state is None else np.arange(*state_start[state : state + 2])
        for axis, index in zip(axes, statement.place, strict=False):
            if index is not None:
                at = at[axis[at] == index]
        free = tuple(axis[at] for axis in axes[len(statement.place) :])
        reward[at] = np.asarray(statement.data)[free[: np.ndim(statement.data)]]
    return net_sums(choice, rows.choices, reward, chances)


def cassandra_pomdp(file: CassandraFile, limits: Limits) -> Pomdp:
    states, actions = file.names["states"], tuple(file.names["actions"])
    rows, sensor = _table(file, "t", len(states), limits), None
    readings = file.names.get("observations")
    if readings:
        seen = _table(file, "o", len(readings), limits)
        sensor = tabular_sensor(rows, seen, len(readings), limits)
    rewards = {"cost" if file.is_cost else "reward": _rewards(file, rows, sensor)}
    dynamics = Dynamics(rows, np.asarray(file.start), state_labels(states), rewards)
    return tabular_pomdp(dynamics, sensor, readings or states, actions, limits)


def default_property(file: CassandraFile) -> str | None:
    """None if the file leaves the discount to a property."""
    if file.discount is None:
        return None
    return f"R{'min' if file.is_cost else 'max'}=? [Cdiscount={file.discount!r}]"
