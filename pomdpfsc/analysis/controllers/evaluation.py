"""Model checking of controllers inside the search: values, visits and the exact gradient."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.adversary import worst_probabilities
from pomdpfsc.analysis.chains.chain import Chain
from pomdpfsc.analysis.controllers import _product, product
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats, Indices, Mask, starts

_ADVERSARY_ROUNDS = 30
# Straying may add to the visits no more than one part in this many.
_STRAYING_RATIO = 1e4
# For the search, a loop that earns for ever ends with this probability a step.
_ENDLESS_LEAK = 1e-6
_LONGER_RUN = 1e3


def block_starts(pomdp: Pomdp, controller: Controller) -> Indices:
    """Where each rule's (actions, nodes) block starts in a dense vector such as the gradient."""
    return starts(pomdp.action_count[controller.rule_observation] * controller.nodes)


def dense(controller: Controller, block_start: Indices) -> Floats:
    theta = np.zeros(block_start[-1])
    first = np.repeat(block_start[:-1], np.diff(controller.entry_start))
    theta[first + controller.action * controller.nodes + controller.next_node] = (
        controller.probability
    )
    return theta


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`values` (states, nodes) and `score` are the objective's: signed, with finite penalties.

    `value` is the specification's own. `work` counts arithmetic, a clock that repeats exactly.
    """

    controller: Controller
    values: Floats
    score: float
    value: float
    converged: bool
    work: int
    rules: product.Rules
    chance: Floats
    chain: Chain | None
    # That of the model in stages, from which this one is cut.
    staged: "Evaluation | None" = None


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The gradient by rule, action and next node, with the visits (states, nodes) behind it."""

    gradient: Floats
    visits: Floats
    strayed: Floats
    work: int
    staged: "Linearisation | None" = None


class Evaluator:
    """Checks controllers against one objective. It keeps no state, so threads can share it.

    An acyclic POMDP needs one sweep and no product. Otherwise the chain is built from the entries
    in use, whose components are far smaller than the POMDP's. A `leak` acts as a discount.
    The chains of a model that `is_stiff` are solved by elimination.
    """

    def __init__(
        self, pomdp: Pomdp, objective: Objective, leak: float = 0.0, is_stiff: bool = False
    ) -> None:
        self.pomdp, self.objective, self.leak, self.is_stiff = pomdp, objective, leak, is_stiff
        self._rows = product.Rows.of(pomdp)
        self._sweeps = objective.is_acyclic and not leak and not objective.doomed.any()

    def changed(self, objective: Objective | None = None, leak: float = 0.0) -> "Evaluator":
        """One with another leak, or another objective that stops at the same states."""
        return Evaluator(self.pomdp, objective or self.objective, leak, self.is_stiff)

    def q_values(self, evaluation: Evaluation) -> Floats:
        """(choices, nodes): the value of each choice, if that node follows."""
        rows = self.pomdp.transitions
        reward = self.objective.rewards(rows.choices)
        return _product.q_values(self._rows, evaluation.chance[0], reward, evaluation.values)

    def evaluate(self, controller: Controller, near: Evaluation | None = None) -> Evaluation:
        """The controller's values, in the specification's case if probabilities are uncertain."""
        rows = self.pomdp.transitions
        guess = None if near is None or near.controller.nodes != controller.nodes else near.values
        if rows.interval is None:
            return self._evaluate(controller, rows.probability[None], guess)
        if guess is None:
            guess = self._evaluate(controller, rows.probability[None], None).values
        for attempt in range(_ADVERSARY_ROUNDS):
            opposed = -guess if self.objective.specification.best_case else guess
            chance = worst_probabilities(rows.row_start, rows.successor, rows.interval, opposed)
            evaluation = self._evaluate(controller, chance, guess)
            if attempt and np.allclose(evaluation.values, guess, rtol=1e-10, atol=1e-14):
                break
            guess = evaluation.values
        return evaluation

    def _evaluate(self, controller: Controller, chance: Floats, guess: Floats | None) -> Evaluation:
        objective, nodes, rules = self.objective, controller.nodes, product.Rules.of(controller)
        initial = self.pomdp.initial, controller.initial_node
        values = np.repeat(objective.terminal[:, None], nodes, 1)
        chain, converged, infinite = None, True, None
        if self._sweeps:
            _product.acyclic_values(
                self._rows, rules, chance, objective.reward, objective.order, values
            )
            work = 2 * values.size + chance.shape[1] * controller.rules // len(
                controller.observations
            )
        else:
            if guess is not None:
                np.copyto(values, guess, where=~objective.stop[:, None])
            serving = controller.rule_node[controller.table]
            start, successor, probability, earned = _product.build_chain(
                self._rows, rules, chance, objective.reward, objective.stop, serving
            )
            chain = Chain(start[:-1], start[1:], successor, probability, self.is_stiff)
            _, trapped, converged, work = chain.values(
                earned, values.reshape(-1), objective.trap, self.leak
            )
            work += 5 * len(successor) + 10 * values.size
            if objective.specification.total:
                lost = _earning_for_ever(chain, earned, trapped, values.reshape(-1))
            elif len(objective.reward):
                lost = trapped | np.repeat(objective.doomed, nodes)
            else:
                lost = np.zeros_like(trapped)
            _product.share_values(self.pomdp.observation, serving, values)
            if lost.any() and lost[chain.reachable(self.initial_pair(controller))].any():
                gains = values[initial] > 0 if objective.specification.total else objective.trap > 0
                infinite = objective.specification.sign * (np.inf if gains else -np.inf)
        score = float(values[initial])
        value = infinite or objective.specification.sign * score + 0.0
        return Evaluation(controller, values, score, value, converged, work, rules, chance, chain)

    def _spread(self, mass: float, nodes: int) -> Floats:
        """(states, nodes): even over the pairs."""
        return np.full((self.pomdp.states, nodes), mass / (self.pomdp.states * nodes))

    def initial_pair(self, controller: Controller) -> int:
        """The state of an evaluation's chain in which runs start."""
        rule = controller.table[self.pomdp.observation[self.pomdp.initial], controller.initial_node]
        return int(self.pomdp.initial * controller.nodes + controller.rule_node[rule])

    def linearise(
        self,
        evaluation: Evaluation,
        near: Linearisation | None = None,
        straying: float = 0.0,
        smoothing: float = 0.0,
    ) -> Linearisation:
        """The gradient of v(initial) + smoothing * mean(v).

        With `straying`, that share of the visits also takes every other action and next node.
        Rules that the controller never uses then still see the beliefs that they would face.
        """
        controller, objective, chain = evaluation.controller, self.objective, evaluation.chain
        values, chance = evaluation.values, evaluation.chance
        source = self._spread(smoothing, controller.nodes)
        source[self.pomdp.initial, controller.initial_node] += 1
        block_start = block_starts(self.pomdp, controller)
        entries = chance.shape[1]
        if controller.nodes > 1:
            entries += 4 * len(self.pomdp.transitions.row_start)
        work = int(entries * (1 + controller.nodes / 3))
        if chain is None and controller.nodes == 1:
            gradient = _product.price_memoryless(
                self._rows, dense(controller, block_start), chance[0], objective.reward,
                objective.order, values[:, 0], source[:, 0], block_start, straying,
            )  # fmt: skip
            return Linearisation(gradient, source, source, work)
        visits = flow = source
        if chain is not None:
            visits, flow = np.zeros(values.shape), np.zeros(values.shape)
            if near is not None:
                source += near.strayed
                visits[:] = near.visits
            own = (chain.first < chain.last).reshape(values.shape)
            source[:, 0] += source[:, 1:].sum(1, where=~own[:, 1:])
            work += chain.visits(source.reshape(-1), visits.reshape(-1), self.leak).work
            # Where runs are long, straying at every step would outweigh the true visits.
            straying /= max(1.0, _STRAYING_RATIO * straying * float(visits.sum()))
        gradient = _product.price(
            self._rows, evaluation.rules, chance, objective.reward, objective.order,
            values, visits, block_start, flow, straying, chain is None,
        )  # fmt: skip
        return Linearisation(gradient, visits, flow, work)


def _leaking_totals(chain: Chain, earned: Floats, trapped: Mask) -> Floats:
    """The totals of the trapped states, if their loops end after very many steps.

    Where gains and losses balance, the true total has no value, so it counts as an endless loss.
    """

    def totals(leak: float) -> Floats:
        return chain.values(earned, np.zeros_like(earned), 0.0, leak).values[trapped]

    usual, rewards = totals(_ENDLESS_LEAK), earned[trapped]
    if not rewards.min() < 0 < rewards.max():
        return usual
    # An endless gain grows with the length of the run, and a balanced one does not.
    longer = totals(_ENDLESS_LEAK / _LONGER_RUN)
    is_balanced = (usual != 0) & (np.abs(longer) < 2 * np.abs(usual))
    return np.where(is_balanced, -np.abs(rewards).max() / _ENDLESS_LEAK, usual)


def _earning_for_ever(chain: Chain, earned: Floats, trapped: Mask, values: Floats) -> Mask:
    """The states that earn in a loop without end. `values` get large finite stand-ins for that."""
    earning = trapped & (earned != 0)
    if earning.any():
        values[trapped] = _leaking_totals(chain, earned, trapped)
        last = np.where(trapped, chain.first, chain.last)
        before = Chain(chain.first, last, chain.successor, chain.probability, chain.is_stiff)
        before.values(earned, values, 0.0)
    return earning
