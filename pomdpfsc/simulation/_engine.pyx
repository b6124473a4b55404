"""The loops of `engine`."""

import numpy as np

from pomdpfsc.support.kernel_arguments import converted

from libc.stdint cimport int8_t, uint64_t

from pomdpfsc.support.kernel_types cimport (
    Floats, Floats2D, Indices, Indices2D, Integer, OutFloats, OutFloats2D, OutIndices, OutIndices2D
)
from pomdpfsc.support.random_numbers cimport mix, uniform

ctypedef const int8_t[:, ::1] Endings


cdef inline double _uniform(uint64_t key, uint64_t run, uint64_t draw) noexcept nogil:
    return uniform(key, (run << 32) + draw)


def controller_numbers(key: Integer, run: Integer, steps: Integer):
    """(steps,): the random numbers of the controller's draws, which are the even ones."""
    cdef OutFloats numbers = np.empty(steps)
    with nogil:
        for step in range(steps):
            numbers[step] = _uniform(key, run, 2 * step)
    return numbers.base


cdef inline Integer _draw(
    Floats chance, Integer at, Integer end, uint64_t key, Integer run, Integer draw
) noexcept nogil:
    """The first entry at which the running sum passes the random number, or else the last."""
    if end - at > 1:
        number, total = _uniform(key, run, draw), chance[at]
        while total <= number and at + 1 < end:
            at += 1
            total += chance[at]
    return at


@converted
def sure_stretches(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    table: Indices2D,
    entry_start: Indices,
    action: Indices,
    next_node: Indices,
    rewards: Floats2D,
    ending: Endings,
):
    """(states * nodes, 3): how many steps from each pair draw and earn nothing, and where they end.

    Only steps to higher states count, so one backward pass finds them all. That is how time runs.
    """
    cdef Integer nodes = ending.shape[1]
    cdef OutIndices2D stretches = np.zeros((len(ending) * nodes, 3), np.int32)
    cdef bint is_free
    with nogil:
        for state in range(len(ending) - 1, -1, -1):
            for node in range(nodes):
                pair, rule = state * nodes + node, table[observation[state], node]
                stretches[pair, 1], stretches[pair, 2] = state, node
                j = entry_start[rule]
                choice = choice_start[state] + action[j]
                entry = row_start[choice]
                is_free = entry_start[rule + 1] == j + 1 and row_start[choice + 1] == entry + 1
                for column in range(rewards.shape[1]):
                    is_free = is_free and rewards[choice, column] == 0
                if is_free and not ending[state, node] and state < successor[entry] < len(ending):
                    rest = successor[entry] * nodes + next_node[j]
                    stretches[pair, 0] = 1 + stretches[rest, 0]
                    stretches[pair, 1], stretches[pair, 2] = stretches[rest, 1], stretches[rest, 2]
    return stretches.base


@converted
def run_block(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    table: Indices2D,
    entry_start: Indices,
    action: Indices,
    next_node: Indices,
    chance: Floats,
    probability: Floats,
    rewards: Floats2D,
    ending: Endings,
    initial: Integer,
    initial_node: Integer,
    key: Integer,
    first: Integer,
    count: Integer,
    max_steps: Integer,
    stretches: Indices2D,
    log: OutIndices2D,
):
    """The outcomes, steps and totals (count, rewards) of the runs from number `first`.

    ending[s, n] is 0 while a run goes on. If `log` has rows, it gets state, node and action.
    If `stretches` has rows, they are `sure_stretches`, and are passed in one go.
    """
    cdef OutIndices states = np.full(count, initial, np.int32)
    cdef OutIndices nodes = np.full(count, initial_node, np.int32)
    cdef OutIndices active = np.arange(count, dtype=np.int32)
    cdef OutIndices outcome = np.zeros(count, np.int32), steps = np.zeros(count, np.int32)
    cdef OutFloats2D totals = np.zeros((count, rewards.shape[1]))
    cdef uint64_t stream
    cdef Integer step
    with nogil:
        alive = count
        while alive:
            kept = 0
            for i in range(alive):
                run = active[i]
                state, node, step = states[run], nodes[run], steps[run]
                pair = state * ending.shape[1] + node
                if len(stretches) and stretches[pair, 0] <= max_steps - step:
                    state, node = stretches[pair, 1], stretches[pair, 2]
                    step += stretches[pair, 0]
                if len(log):
                    log[step, 0], log[step, 1] = state, node
                if ending[state, node] or step == max_steps:
                    outcome[run], steps[run] = ending[state, node], step
                    continue
                rule, number = table[observation[state], node], first + run
                j = _draw(
                    probability, entry_start[rule], entry_start[rule + 1], key, number, 2 * step
                )
                choice = choice_start[state] + action[j]
                row, stream = choice, key
                while True:
                    entry = _draw(
                        chance, row_start[row], row_start[row + 1], stream, number, 2 * step + 1
                    )
                    if successor[entry] < len(ending):
                        break
                    # A state within the step, which draws from a stream of its own.
                    row, stream = choice_start[successor[entry]], mix(stream + 1)
                states[run], nodes[run], active[kept] = successor[entry], next_node[j], run
                steps[run], kept = step + 1, kept + 1
                for column in range(rewards.shape[1]):
                    if rewards[choice, column]:
                        totals[run, column] += rewards[choice, column]
                if len(log):
                    log[step, 2] = action[j]
            alive = kept
    return outcome.base, steps.base, totals.base
