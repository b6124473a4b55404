"""A POMDP with k nodes of memory as a parametric Markov chain, and the way back."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.functions import Functions
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices, owners, spans, starts
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits


@dataclass(frozen=True, eq=False)
class Unfolding:
    """Function j of the chain is the probability of entry j of the `uniform` controller.

    Each rule's last entry is 1 minus the others, which are the `free` ones: the parameters.
    """

    chain: ParametricModel
    uniform: Controller
    free: Indices

    def controller(self, point: Floats) -> Controller:
        values = self.chain.functions.at(point)[: len(self.uniform.action)]
        return self.uniform.reweighted(values.clip(0))

    def point(self, controller: Controller) -> Floats:
        """The parameters of a controller with at most as many nodes."""
        nodes, start = self.uniform.nodes, self.uniform.entry_start
        # The chain starts in node 0, so that node and the initial one trade places.
        swap = np.arange(nodes)
        swap[[0, controller.initial_node]] = controller.initial_node, 0
        node = swap[self.uniform.rule_node]
        node[node >= controller.nodes] = 0
        rule = controller.table[self.uniform.rule_observation, node]
        counts = np.diff(controller.entry_start)[rule]
        entry = spans(controller.entry_start[rule], counts)
        width = (max(controller.action.max(), self.uniform.action.max()) + 1) * np.int64(nodes)
        known = owners(start) * width + self.uniform.action * nodes + self.uniform.next_node
        wanted = owners(starts(counts)) * width + controller.action[entry] * nodes
        wanted += swap[controller.next_node[entry]]
        theta, fits = np.zeros(len(known)), np.isin(wanted, known)
        theta[np.searchsorted(known, wanted[fits])] = controller.probability[entry[fits]]
        return theta[self.free]


def unfold(
    pomdp: Pomdp, nodes: int, stop: Mask, limits: Limits, using: Controller | None = None
) -> Unfolding:
    """The controller's draw and the model's step are a transition each.

    That takes choices * k² + entries * k transitions, where joining them would take entries * k².
    Pair (s, n) is state s * k + n. After all pairs comes a state for each (choice, next node).
    Only the actions that the memoryless controller `using` takes are unfolded, if it is given.
    """
    rows = pomdp.transitions
    if rows.interval is not None:
        cause = "a model with intervals cannot be unfolded into a parametric chain"
        raise InputError(cause, "Use the default method, or single probabilities.")
    size = rows.choices * float(nodes) ** 2 + rows.entries * nodes
    limits.require("transitions", size, "the unfolded chain has {} transitions")
    uniform = Controller.uniform(pomdp.observations, nodes)
    if using is not None:
        uniform = _with_actions_of(using, uniform, pomdp)
    numbers = [np.array([0.0, 1.0]), rows.probability, *pomdp.rewards.values()]
    constants = np.unique(np.concatenate(numbers))
    functions, free = _functions(uniform, constants)

    def constant(values: Floats | float) -> Indices:
        return indices(len(uniform.action) + np.searchsorted(constants, values))

    # The draws, from each pair. A pair whose run is over has a self-loop instead.
    pairs = rows.states * nodes
    state, node = np.divmod(np.arange(pairs), nodes)
    rule = uniform.table[pomdp.observation[state], node]
    draws = np.where(stop[state], 1, np.diff(uniform.entry_start)[rule])
    draw, pair = spans(uniform.entry_start[rule], draws), owners(starts(draws))
    drawn_choice = rows.choice_start[state[pair]] + uniform.action[draw]
    ended = stop[state[pair]]
    draw_successor = np.where(ended, pair, pairs + drawn_choice * nodes + uniform.next_node[draw])
    draw_function = np.where(ended, constant(1.0), draw)

    # The steps, from each (choice, next node).
    choice, next_node = np.divmod(np.arange(rows.choices * nodes), nodes)
    steps = rows.select(choice, indices([0, len(choice)]))
    sizes = np.diff(steps.row_start)
    step_successor = steps.successor * nodes + np.repeat(next_node, sizes)

    successor = indices(np.r_[draw_successor, step_successor])
    one_choice_each = indices(np.arange(pairs + len(choice) + 1))
    graph = Transitions(
        one_choice_each, starts(np.r_[draws, sizes]), successor, np.ones(len(successor))
    )
    observation, source, action, target, _ = (part[free].tolist() for part in uniform.entries())
    chain = ParametricModel(
        graph,
        indices(np.r_[draw_function, constant(steps.probability)]),
        functions,
        pomdp.initial * nodes,
        {name: np.pad(mask[state], (0, len(choice))) for name, mask in pomdp.labels.items()},
        {name: constant(np.pad(r[choice], (pairs, 0))) for name, r in pomdp.rewards.items()},
        names=tuple(map("p_z{}_n{}_a{}_n{}".format, observation, source, action, target)),
        lower=np.zeros(len(free)),
        upper=np.ones(len(free)),
    )
    return Unfolding(chain, uniform, free)


def _with_actions_of(other: Controller, uniform: Controller, pomdp: Pomdp) -> Controller:
    """`uniform` without the actions that `other` never takes on an observation."""
    first_action = starts(pomdp.action_count)

    def actions(controller: Controller) -> Indices:
        observation, _, action, _, _ = controller.entries()
        return first_action[observation] + action

    return uniform.reweighted(np.isin(actions(uniform), actions(other)).astype(float))


def _functions(uniform: Controller, constants: Floats) -> tuple[Functions, Indices]:
    """A function for each entry of `uniform` and then each constant; and the free entries."""
    entries, rule = len(uniform.action), owners(uniform.entry_start)
    last = uniform.entry_start[1:] - 1
    free = indices(np.flatnonzero(np.arange(entries) != last[rule]))
    parameter, no_parameter = np.arange(len(free)), len(free)
    # Groups of terms, each as function, coefficient and factor.
    terms = [
        np.broadcast_arrays(free, 1.0, parameter),
        np.broadcast_arrays(last[rule[free]], -1.0, parameter),
        np.broadcast_arrays(last, 1.0, no_parameter),
        np.broadcast_arrays(entries + np.arange(len(constants)), constants, no_parameter),
    ]
    function, coefficient, factor = map(np.concatenate, zip(*terms, strict=True))
    functions = Functions(
        entries + len(constants),
        len(free),
        indices(function),
        coefficient,
        indices(factor)[:, None],
    )
    return functions, free
