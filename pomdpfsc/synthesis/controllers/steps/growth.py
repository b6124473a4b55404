"""More memory where it pays: new nodes from a one-step belief backup."""

from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluation, Evaluator, block_starts, dense
from pomdpfsc.analysis.controllers.product import Rows
from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import Floats, Indices, Mask, group_sums, indices, owners, starts
from pomdpfsc.synthesis.controllers.steps._kernels import best_backups, place_backups
from pomdpfsc.synthesis.controllers.tuning import TUNING


class Lookahead(NamedTuple):
    """What a backup reads. `q_values` are (choices, nodes), and `visits` (states, nodes).

    The live states of observation z are members[member_start[z] : member_start[z + 1]].
    """

    rows: Rows
    chance: Floats
    reward: Floats
    stop: Mask
    terminal: Floats
    q_values: Floats
    visits: Floats
    member_start: Indices
    members: Indices
    action_count: Indices
    rule_observation: Indices
    rule_node: Indices


def backed_up(
    evaluator: Evaluator, evaluation: Evaluation, occupied: Mask, nodes: int
) -> Controller | None:
    """A controller of at most `nodes` nodes in which rules get successors of their own.

    The rules that follow a rule also serve others, so they answer a mixture of beliefs. A new
    node answers the belief of one rule alone. Where occupied[z, n] is false, node n is free to
    take a rule for observation z, so new nodes for far-apart rules share one number.
    """
    pomdp, controller = evaluator.pomdp, evaluation.controller
    linear = evaluator.linearise(evaluation)
    block_start = block_starts(pomdp, controller)
    current = group_sums(block_start, linear.gradient * dense(controller, block_start))
    # Where a node has no rule of its own, that of node 0 serves.
    shared = controller.rule_node[controller.table] != np.arange(controller.nodes)
    visits = linear.visits.copy()
    visits[:, 0] += visits.sum(1, where=shared[pomdp.observation])
    free = np.ones((len(occupied), max(nodes, controller.nodes)), bool)
    free[:, : controller.nodes] = ~occupied
    free[:, 0] &= ~(occupied & shared).any(1)

    lookahead = _lookahead(evaluator, evaluation, visits)
    gain, best_action = best_backups(lookahead, current)
    order, least = indices(np.argsort(-gain)), TUNING.least_backup_gain
    redirects, added = place_backups(lookahead, gain, order, best_action, free, least)
    return _with_new_rules(controller, redirects, added) if len(redirects) else None


def _lookahead(evaluator: Evaluator, evaluation: Evaluation, visits: Floats) -> Lookahead:
    pomdp, objective = evaluator.pomdp, evaluator.objective
    rows, chance = pomdp.transitions, evaluation.chance[0]
    reward = objective.rewards(rows.choices)
    members = objective.order[np.argsort(pomdp.observation[objective.order], kind="stable")]
    counts = np.bincount(pomdp.observation[members], minlength=len(pomdp.observations))
    return Lookahead(
        rows=Rows.of(pomdp),
        chance=chance,
        reward=reward,
        stop=objective.stop,
        terminal=objective.terminal,
        q_values=evaluator.q_values(evaluation),
        visits=visits,
        member_start=starts(counts),
        members=members,
        action_count=pomdp.action_count,
        rule_observation=evaluation.controller.rule_observation,
        rule_node=evaluation.controller.rule_node,
    )


def _with_new_rules(controller: Controller, redirects: Indices, added: Indices) -> Controller:
    rule, action, node = redirects.T
    weight = np.ones(controller.rules)
    weight[rule] = 1 - TUNING.backup_share
    replaced = controller.table[added[:, 0], 0][added[:, 1] == 0]
    weight[replaced] = 0
    *old, probability = controller.entries()
    probability = probability * weight[owners(controller.entry_start)]
    redirected = controller.rule_observation[rule], controller.rule_node[rule], action, node
    entries = [np.concatenate(parts) for parts in zip(old, redirected, added.T, strict=True)]
    weights = np.r_[probability, np.full(len(rule), TUNING.backup_share), np.ones(len(added))]
    size = max(controller.nodes, int(node.max()) + 1)
    return Controller.from_entries(
        controller.observations, size, [*entries, weights], controller.initial_node
    )


def without_weakest_node(
    evaluator: Evaluator, evaluation: Evaluation, rng: np.random.Generator
) -> Controller:
    """One node hands its visits to another, for about the least loss to first order."""
    controller, values = evaluation.controller, evaluation.values
    visits = np.where(
        evaluator.objective.stop[:, None], 0.0, evaluator.linearise(evaluation).visits
    )
    served = visits.T @ values
    loss = (served.diagonal()[:, None] - served) * rng.lognormal(size=served.shape)
    np.fill_diagonal(loss, np.inf)
    gone, heir = np.unravel_index(loss[1:].argmin() + controller.nodes, loss.shape)
    number = np.arange(controller.nodes) - (np.arange(controller.nodes) > gone)
    number[gone] = number[heir]
    observation, node, action, next_node, probability = controller.entries()
    # The heir keeps its own rules, and takes over those that it lacks.
    kept = (node != gone) | (controller.rule_node[controller.table[observation, heir]] != heir)
    entries = observation, number[node], action, number[next_node], probability
    return Controller.from_entries(
        controller.observations,
        controller.nodes - 1,
        [part[kept] for part in entries],
        int(number[controller.initial_node]),
    )
