"""More memory where it pays: new nodes from a one-step belief backup."""

import numpy as np

from pomdpfsc.analysis.evaluation import Evaluation, Evaluator, block_starts, dense
from pomdpfsc.analysis.product import Rows
from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import Floats, Indices, Mask, group_sums, owners, starts
from pomdpfsc.support.kernels import kernel

# The share of a rule that goes to its new node at once; the descent decides about the rest.
_TRIAL_SHARE = 0.5
_LEAST_GAIN = 1e-3


def backed_up(
    evaluator: Evaluator, evaluation: Evaluation, occupied: Mask, nodes: int
) -> Controller | None:
    """A controller of at most `nodes` nodes in which rules get successors of their own.

    The rules that follow a rule also serve others, so they answer a mixture of beliefs. A new
    node answers the belief of one rule alone. Where occupied[z, n] is false, node n is free to
    take a rule for observation z, so new nodes for far-apart rules share one number.
    """
    pomdp, objective, controller = evaluator.pomdp, evaluator.objective, evaluation.controller
    slope, block_start = evaluator.slope(evaluation), block_starts(pomdp, controller)
    current = group_sums(block_start, slope.gradient * dense(controller, block_start))
    rows, values = pomdp.transitions, evaluation.values
    reward = objective.rewards(rows.choices)
    chance = evaluation.chance[0]
    worth = _choice_values(rows.row_start, rows.successor, chance, reward, values)
    members = objective.order[np.argsort(pomdp.observation[objective.order], kind="stable")]
    member_start = starts(
        np.bincount(pomdp.observation[members], minlength=len(pomdp.observations))
    )
    visits = slope.visits.copy()
    shared = controller.rule_node[controller.table] != np.arange(controller.nodes)
    visits[:, 0] += visits.sum(1, where=shared[pomdp.observation])
    free = np.ones((len(occupied), max(nodes, controller.nodes)), bool)
    free[:, : controller.nodes] = ~occupied
    free[:, 0] &= ~(occupied & shared).any(1)
    redirects, added = _plan(
        Rows.of(pomdp), chance, reward, objective.stop, objective.terminal, worth, visits,
        member_start, members, pomdp.action_count, controller.rule_observation,
        controller.rule_node, current, free,
    )  # fmt: skip
    if not len(redirects):
        return None

    rule, action, node = redirects.T
    weight = np.ones(controller.rules)
    weight[rule] = 1 - _TRIAL_SHARE
    replaced = controller.table[added[:, 0], 0][added[:, 1] == 0]
    weight[replaced] = 0
    *old, probability = controller.entries()
    probability = probability * weight[owners(controller.entry_start)]
    redirected = controller.rule_observation[rule], controller.rule_node[rule], action, node
    entries = [np.concatenate(parts) for parts in zip(old, redirected, added.T, strict=True)]
    weights = np.r_[probability, np.full(len(rule), _TRIAL_SHARE), np.ones(len(added))]
    size = max(controller.nodes, int(node.max()) + 1)
    return Controller.from_entries(
        controller.observations, size, [*entries, weights], controller.initial_node
    )


@kernel
def _choice_values(
    row_start: Indices, successor: Indices, chance: Floats, reward: Floats, values: Floats
) -> Floats:
    """Q[c, m] = r(c) + Σ T(c, t) V[t, m]"""
    worth = np.empty((len(reward), values.shape[1]))
    for choice in range(len(reward)):
        for node in range(values.shape[1]):
            worth[choice, node] = reward[choice]
        for entry in range(row_start[choice], row_start[choice + 1]):
            for node in range(values.shape[1]):
                worth[choice, node] += chance[entry] * values[successor[entry], node]
    return worth


@kernel
def _plan(
    rows: Rows,
    chance: Floats,
    reward: Floats,
    stop: Mask,
    terminal: Floats,
    worth: Floats,
    visits: Floats,
    member_start: Indices,
    members: Indices,
    action_count: Indices,
    rule_observation: Indices,
    rule_node: Indices,
    current: Floats,
    free: Mask,
) -> tuple[Indices, Indices]:
    """Redirections (rule, action, new node) and new rules (observation, node, action, next node).

    The first pass finds each rule's best action when followed by a tailor-made node. The second
    goes through the rules by gain, and gives each the lowest node that is free where it leads.
    """
    rules, nodes, flat = len(current), worth.shape[1], worth.reshape(-1)
    gain, best_action = np.zeros(rules), np.zeros(rules, np.int32)
    belief, touched = np.zeros(len(stop)), np.empty(len(stop), np.int32)
    slot, seen = np.full(len(action_count), -1, np.int32), np.empty(len(action_count), np.int32)
    answer = np.empty(len(action_count), np.int32)
    scores = np.zeros((16, action_count.max() * nodes))
    redirects, added = np.empty((rules, 3), np.int32), np.empty((free.size, 4), np.int32)
    moved = new = 0
    order = np.arange(rules)
    for placing in (False, True):
        if placing:
            order = np.argsort(-gain)
        for rule in order:
            if placing and gain[rule] <= _LEAST_GAIN * gain[order[0]]:
                break
            z, node = rule_observation[rule], rule_node[rule]
            for action in range(action_count[z]):
                if placing and action != best_action[rule]:
                    continue
                total, count, kinds = 0.0, 0, 0
                for state in members[member_start[z] : member_start[z + 1]]:
                    mass, choice = visits[state, node], rows.choice_start[state] + action
                    if mass < 1e-100:
                        continue
                    total += mass * reward[choice]
                    for entry in range(rows.row_start[choice], rows.row_start[choice + 1]):
                        to = rows.successor[entry]
                        if stop[to]:
                            total += mass * chance[entry] * terminal[to]
                            continue
                        if belief[to] == 0:
                            touched[count] = to
                            count += 1
                        belief[to] += mass * chance[entry] + 1e-300
                for to in touched[:count]:
                    y = rows.observation[to]
                    if slot[y] < 0:
                        if kinds == len(scores):
                            scores = np.concatenate((scores, scores))
                        slot[y], seen[kinds], scores[kinds] = kinds, y, 0.0
                        kinds += 1
                    score, source = scores[slot[y]], flat[rows.choice_start[to] * nodes :]
                    for i in range(action_count[y] * nodes):
                        score[i] += belief[to] * source[i]
                    belief[to] = 0
                for i in range(kinds):
                    answer[i] = np.argmax(scores[i, : action_count[seen[i]] * nodes])
                    total += scores[i, answer[i]]
                    slot[seen[i]] = -1
                if not placing:
                    if total - current[rule] > gain[rule] + 1e-10 * abs(total):
                        gain[rule], best_action[rule] = total - current[rule], action
                    continue
                for target in range(free.shape[1]):
                    fits = True
                    for y in seen[:kinds]:
                        fits &= free[y, target]
                    if fits:
                        redirects[moved, 0] = rule
                        redirects[moved, 1] = action
                        redirects[moved, 2] = target
                        moved += 1
                        for i in range(kinds):
                            free[seen[i], target] = False
                            added[new, 0], added[new, 1] = seen[i], target
                            added[new, 2], added[new, 3] = divmod(answer[i], nodes)
                            new += 1
                        break
    return redirects[:moved], added[:new]


def without_weakest_node(
    evaluator: Evaluator, evaluation: Evaluation, rng: np.random.Generator
) -> Controller:
    """One node hands its visits to another, for about the least loss to first order."""
    controller, values = evaluation.controller, evaluation.values
    visits = evaluator.slope(evaluation).visits * ~evaluator.objective.stop[:, None]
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
