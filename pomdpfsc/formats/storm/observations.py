"""The observations of a PRISM model. This module runs in a worker process.

Storm truncates an observable such as x/2 to a whole number, its valuations are wrong for
observable expressions, and its numbering follows a hash. Numbered by their values, observations
fit a stored controller under any version of Storm.
"""

import contextlib
from collections.abc import Callable

import numpy as np

from pomdpfsc.formats.explicit.model import ExplicitModel, valuation_names
from pomdpfsc.formats.storm.names import restored
from pomdpfsc.formats.storm.objects import StormExpression
from pomdpfsc.support.arrays import Indices, indices
from pomdpfsc.support.errors import InputError

_ROUNDING = ("FLOOR", "CEIL")
_KEEPING_WHOLE = ("PLUS", "MINUS", "TIMES", "MIN", "MAX", "MODULO", "ITE")
# On whole numbers and truth values, these mean in NumPy just what they mean in Storm.
_ELEMENTWISE: dict[str, Callable[..., np.ndarray]] = {
    "AND": np.logical_and,
    "OR": np.logical_or,
    "NOT": np.logical_not,
    "ITE": np.where,
    "PLUS": np.add,
    "MINUS": lambda first, *second: first - second[0] if second else -first,
    "TIMES": np.multiply,
    "MIN": np.minimum,
    "MAX": np.maximum,
    "IFF": np.equal,
    "EQUAL": np.equal,
    "NOT_EQUAL": np.not_equal,
    "LESS": np.less,
    "LESS_OR_EQUAL": np.less_equal,
    "GREATER": np.greater,
    "GREATER_OR_EQUAL": np.greater_equal,
}


def name_observations(
    model: ExplicitModel, observables: dict[str, StormExpression], hidden: bool
) -> None:
    """Each observable is the name of a variable, or an expression to evaluate in a state.

    `hidden` says that Storm has not seen the expressions.
    """
    everywhere = indices(np.arange(model.states))
    real = {
        name: _evaluated(name, source, model, everywhere, _kind(source, "double"))
        for name, source in observables.items()
        if not isinstance(source, str) and (hidden or not _is_whole(source))
    }
    by_storm = np.asarray(model.observation)
    example, group = _groups([by_storm, *real.values()], model.states)
    seen = {}
    for name, source in observables.items():
        if isinstance(source, str):
            seen[name] = model.state_variables[name][example]
        elif name in real:
            seen[name] = real[name][example]
        else:
            seen[name] = _evaluated(name, source, model, example, _kind(source, "int"))
    order = np.lexsort([example, *reversed(seen.values())])
    model.observation = indices(np.argsort(order)[group])
    names = valuation_names(seen, len(order))
    model.observation_names = dict(enumerate(names[row] for row in order.tolist()))


def _kind(expression: StormExpression, of_numbers: str) -> str:
    return "bool" if expression.has_boolean_type() else of_numbers


def _is_whole(expression: StormExpression) -> bool:
    """Whether truncating certainly leaves the value as it is. Storm types x/2 as an integer."""
    if expression.has_boolean_type():
        return True
    if not expression.is_function_application:
        return bool(expression.has_integer_type())
    try:
        operator = expression.operator.name
    except ValueError:  # stormpy has no name for the logarithm.
        return False
    operands = map(expression.get_operand, range(expression.arity))
    return operator in _ROUNDING or (operator in _KEEPING_WHOLE and all(map(_is_whole, operands)))


def _groups(columns: list[np.ndarray], rows: int) -> tuple[Indices, Indices]:
    """The first row of each group of equal rows, and each row's group."""
    first, group = np.zeros(1, np.int64), np.zeros(rows, np.int64)
    for column in columns:
        values, value = np.unique(column, return_inverse=True)
        keys = group * len(values) + value
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return indices(first), indices(group)


def _all_at_once(expression: StormExpression, model: ExplicitModel, states: Indices) -> np.ndarray:
    """Raises ValueError unless it has only whole numbers, truth values and plain operators."""
    is_truth = expression.has_boolean_type()
    if not (is_truth or expression.has_integer_type()):
        raise ValueError
    if expression.is_variable():
        column = model.state_variables[restored(expression.get_identifier())]
        return column[states].astype(bool if is_truth else np.int64)
    if expression.is_literal():
        value = expression.evaluate_as_bool() if is_truth else expression.evaluate_as_int()
        return np.full(len(states), value)
    if expression.operator.name not in _ELEMENTWISE:
        raise ValueError
    operands = map(expression.get_operand, range(expression.arity))
    function = _ELEMENTWISE[expression.operator.name]
    return function(*(_all_at_once(each, model, states) for each in operands))


def _evaluated(
    name: str, expression: StormExpression, model: ExplicitModel, states: Indices, kind: str
) -> np.ndarray:
    with contextlib.suppress(ValueError, RecursionError):
        return _all_at_once(expression, model, states)
    # Storm evaluates the others, once for each combination of their variables.
    variables, manager = list(expression.get_variables()), expression.manager
    literals = [manager.boolean if v.has_boolean_type() else manager.integer for v in variables]
    columns = [model.state_variables[restored(variable.name)][states] for variable in variables]
    first, group = _groups(columns, len(states))
    values = []
    for row in first.tolist():
        parts = zip(variables, literals, columns, strict=True)
        filled = {variable: literal(column[row].item()) for variable, literal, column in parts}
        values.append(getattr(expression.substitute(filled), f"evaluate_as_{kind}")())
        if np.isnan(values[-1]):
            state = model.state_of(model.choice_start[states[row]])
            cause = f'the observable "{name}" is not a number in state {state}'
            raise InputError(cause, "Look for a division of zero by zero.")
    return np.array(values)[group]
