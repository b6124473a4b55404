"""From the arrays that a user gives, in any of their shapes, to sparse tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pomdpfsc.formats.arrays.model import action_and_state, require_distributions
from pomdpfsc.formats.numbers.cancellation import net_sums
from pomdpfsc.support.arrays import Floats, Indices, Mask, first_true
from pomdpfsc.support.errors import InputError, suggestion

# A NumPy array, a SciPy sparse array or matrix, or nested lists of numbers or of those.
Array = Any
# States by their numbers or names, one such state, or a boolean mask.
States = Any


def _sparse(argument: str, given: Array) -> sparse.coo_array:
    """With any number of axes, and finite."""
    try:
        array = _converted(given)
    except (TypeError, ValueError):
        cause = f"{argument} is not an array of real numbers"
        raise InputError(cause, "Check that all its parts have the same shape.") from None
    if (entry := first_true(~np.isfinite(array.data))) is not None:
        index = ", ".join(str(axis[entry]) for axis in array.coords)
        raise InputError(f"{argument}[{index}] is {array.data[entry]}", "Give a finite number.")
    return array


def _converted(given: Array) -> sparse.coo_array:
    is_list = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object)
    if is_list and any(map(sparse.issparse, given)):
        parts = [_converted(part) for part in given]
        [shape] = {part.shape for part in parts}
        first = np.repeat(np.arange(len(parts)), [part.nnz for part in parts])
        others = np.hstack([np.array(part.coords) for part in parts])
        data = np.concatenate([part.data for part in parts])
        return sparse.coo_array((data, (first, *others)), (len(parts), *shape))
    if np.iscomplexobj(given):
        raise TypeError
    if sparse.issparse(given):
        return sparse.coo_array(given, dtype=float)
    return sparse.coo_array(np.atleast_1d(np.asarray(given, float)))


def _wrong_shape(argument: str, array: sparse.coo_array, wanted: str) -> InputError:
    return InputError(f"{argument} has the shape {array.shape}", f"Give it the shape {wanted}.")


def _by_choice(array: sparse.coo_array) -> sparse.csr_array:
    """From [action, state, column] to the row state * actions + action."""
    (actions, states, width), (action, state, column) = array.shape, array.coords
    row = state.astype(np.int64) * actions + action
    return sparse.csr_array((array.data, (row, column)), (states * actions, width))


def transition_table(given: Array) -> sparse.csr_array:
    array = _sparse("transitions", given)
    if array.ndim != 3 or array.shape[1] != array.shape[2] or 0 in array.shape:
        raise _wrong_shape("transitions", array, "(actions, states, states)")
    table = _by_choice(array)
    require_distributions("transitions", table, action_and_state(array.shape[0]))
    return table


def observation_table(given: Array, states: int, actions: int) -> sparse.csr_array:
    array = _sparse("observations", given)
    if array.shape[:-1] == (states,):
        by_state = sparse.csr_array(array)
        require_distributions("observations", by_state, lambda state: [state])
        return by_state[np.arange(states).repeat(actions)]
    if array.shape[:-1] != (actions, states):
        wanted = f"(actions, states, observations), which is ({actions}, {states}, ...)"
        raise _wrong_shape("observations", array, f"{wanted}, or (states, observations)")
    table = _by_choice(array)
    require_distributions("observations", table, action_and_state(actions))
    return table


def expected_rewards(
    given: Array, moves: sparse.csr_array, seen: sparse.csr_array | None
) -> Floats:
    """For each row of `moves`, the mean over the next states and observations."""
    array, states = _sparse("rewards", given), moves.shape[1]
    actions = moves.shape[0] // states
    if array.shape == (states,):
        return np.asarray(array.toarray().repeat(actions))
    if array.shape == (states, actions):
        return np.asarray(array.toarray().ravel())
    by_move = actions, states, states
    is_by_reading = seen is not None and array.shape == (*by_move, seen.shape[1])
    if array.shape != by_move and not is_by_reading:
        wanted = f"(states, actions), which is {states, actions}, or (actions, states, states)"
        raise _wrong_shape("rewards", array, wanted)
    if not array.nnz:
        return np.zeros(states * actions)
    action, state, after = (axis.astype(np.int64) for axis in array.coords[:3])
    choice = state * actions + action
    chances = [_chances(moves, choice, after)]
    if seen is not None and is_by_reading:
        chances.append(_chances(seen, after * actions + action, array.coords[3]))
    return net_sums(choice, states * actions, array.data, chances)


def _chances(table: sparse.csr_array, row: Indices, column: Indices) -> Floats:
    return np.asarray(table[row, column] / table.sum(1)[row])


def names_of(argument: str, given: Iterable[object] | None, count: int) -> list[str]:
    if given is None:
        return [str(i) for i in range(count)]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{argument} is not a list of names", f"Give a list of {count}.")
    names = [str(name) for name in given]
    if len(names) != count:
        raise InputError(f"{argument} has {len(names)} names", f"The arrays call for {count}.")
    return names


def start_distribution(given: Array | None, states: Sequence[str]) -> Floats:
    if given is None:
        return np.full(len(states), 1 / len(states))
    if isinstance(given, str | int | np.integer):
        return state_mask("start", given, states).astype(float)
    array = _sparse("start", given)
    if array.shape not in ((len(states),), (1, len(states))):
        raise _wrong_shape("start", array, f"({len(states)},), or name one state")
    return np.asarray(array.toarray().ravel())


def state_mask(argument: str, given: States, states: Sequence[str]) -> Mask:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    items = [given] if is_one else list(given)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(states):
            cause = f"{argument} is a mask of {len(items)} items"
            raise InputError(cause, f"Give one for each of the {len(states)} states.")
        return np.array(items)
    number = {name: s for s, name in enumerate(states)}
    mask = np.zeros(len(states), bool)
    for item in items:
        if isinstance(item, str) and item not in number:
            raise InputError(
                f"{argument} names the unknown state '{item}'", suggestion(item, states)
            )
        state = number[item] if isinstance(item, str) else item
        if not (isinstance(state, int | np.integer) and 0 <= state < len(states)):
            remedy = f"Give numbers from 0 to {len(states) - 1}, names, or a boolean mask."
            raise InputError(f"{argument} has {item}, which is not a state", remedy)
        mask[state] = True
    if len(items) == len(states) > 2 and set(items) <= {0, 1}:
        cause = f"{argument} looks like a mask, but its items are numbers"
        raise InputError(cause, "Convert it with .astype(bool), or list each state once.")
    return mask
