"""The steps of simulated runs, as the rows of a table."""

from collections.abc import Iterator

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.model.transformations.start_node import with_start_node
from pomdpfsc.problem.problem import Problem
from pomdpfsc.simulation.engine import Simulator

_HEAD = "run", "step", "state", "observation", "node", "random", "action", "next_node", "outcome"


def _state_name(problem: Problem, pomdp: Pomdp, state: int) -> str:
    origin = int(pomdp.origin[state])
    if origin < 0:
        return "(init)" if state == pomdp.initial else "(end)"
    return problem.domain.state_name(origin)


def trace_rows(
    problem: Problem, simulator: Simulator, runs: int, max_steps: int
) -> Iterator[list[object]]:
    pomdp, exported = simulator.pomdp, with_start_node(simulator.controller)
    yield [*_HEAD, *pomdp.rewards]
    for run in range(runs):
        trace, skipped = simulator.trace(run, max_steps), int(pomdp.draws_start)
        numbers = simulator.controller_numbers(run, len(trace.action)).tolist()
        nodes = trace.node.tolist()
        if exported is not simulator.controller and len(trace.action) > skipped:
            nodes[skipped] = exported.initial_node
            numbers[skipped] = _first_number(exported, pomdp, trace)
        for i, state in list(enumerate(trace.state.tolist()))[skipped:]:
            seen = pomdp.observations[pomdp.observation[state]]
            row = [run, i - skipped, _state_name(problem, pomdp, state), seen.name, nodes[i]]
            if i == len(trace.action):
                yield [*row, "", "", "", trace.outcome, *[""] * len(pomdp.rewards)]
            else:
                choice = pomdp.transitions.choice_start[state] + trace.action[i]
                earned = [float(reward[choice]) for reward in pomdp.rewards.values()]
                yield [*row, numbers[i], seen.actions[trace.action[i]], nodes[i + 1], "", *earned]


def _first_number(exported: Controller, pomdp: Pomdp, trace: Trace) -> float:
    """A number with which an export's start node makes the trace's first real decision."""
    c = exported
    rule = c.table[pomdp.observation[trace.state[1]], c.initial_node]
    entries = slice(*c.entry_start[rule : rule + 2])
    taken = (c.action[entries] == trace.action[1]) & (c.next_node[entries] == trace.node[2])
    middles = c.probability[entries].cumsum() - c.probability[entries] / 2
    return float(middles[taken][0])
