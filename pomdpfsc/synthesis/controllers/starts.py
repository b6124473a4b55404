"""Controllers from which a descent can start."""

import numpy as np

from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats, gather, group_sums, owners, starts
from pomdpfsc.synthesis.controllers.tuning import TUNING

Generator = np.random.Generator


def random_controller(
    pomdp: Pomdp, nodes: int, rng: Generator, noise: float, prior: Floats | None = None
) -> Controller:
    """Uniform but for noise, which several nodes need: without it they are a saddle point.

    `prior` has a weight for each observation and action.
    """
    uniform = Controller.uniform(pomdp.observations, nodes)
    weight = rng.lognormal(0, noise, len(uniform.action))
    if prior is not None:
        weight *= prior[starts(pomdp.action_count)[uniform.entries()[0]] + uniform.action]
    return uniform.reweighted(uniform.reweighted(weight).probability + TUNING.start_floor)


def memoryless(pomdp: Pomdp, weight: Floats) -> Controller:
    """`weight` is by observation and action."""
    return Controller.uniform(pomdp.observations).reweighted(weight)


def _by_action(pomdp: Pomdp, by_choice: Floats) -> Floats:
    """Sums over the states of each observation."""
    rows, first = pomdp.transitions, starts(pomdp.action_count)
    state = owners(rows.choice_start)
    place = first[pomdp.observation[state]] + np.arange(rows.choices) - rows.choice_start[state]
    return np.bincount(place, by_choice, first[-1]).astype(float)


def cautious(pomdp: Pomdp, objective: Objective) -> Controller:
    """Uniform over the actions that cannot make the cost infinite, where there are any."""
    rows = pomdp.transitions
    if objective.specification.maximize or not objective.doomed.any():
        return Controller.uniform(pomdp.observations)
    live = ~objective.stop[owners(rows.choice_start)]
    risk = np.where(live, rows.expected(objective.doomed.astype(float)), 0.0)
    safe = _by_action(pomdp, risk) == 0
    first = starts(pomdp.action_count)
    has_safe_action = np.logical_or.reduceat(safe, first[:-1])[owners(first)]
    return memoryless(pomdp, (safe | ~has_safe_action).astype(float))


def blended(usual: Controller, other: Controller, share: float) -> Controller:
    """At each step, it acts like `other` with this probability. Neither has memory."""
    weights = np.append((1 - share) * usual.probability, share * other.probability)
    entries = [np.append(*parts) for parts in zip(usual.entries(), other.entries(), strict=True)]
    return Controller.from_entries(usual.observations, 1, [*entries[:4], weights])


def imitating(pomdp: Pomdp, by_choice: Floats) -> Floats:
    """The prior that takes each action as often as a fully observable scheduler does."""
    weight, first = _by_action(pomdp, by_choice), starts(pomdp.action_count)
    total = group_sums(first, weight)[owners(first)]
    return np.where(total > 0, weight / np.maximum(total, 1e-300), 1.0)


def voted(pomdp: Pomdp, objective: Objective) -> Floats:
    """The prior for which each state votes with its fully observable best action."""
    votes = np.zeros(pomdp.transitions.choices)
    votes[objective.fully_observable.scheduler[~objective.stop]] = 1
    return imitating(pomdp, votes)


def advantageous(pomdp: Pomdp, objective: Objective, sharpness: float) -> Floats:
    """The prior that favours actions which lose little if the state is seen from then on."""
    rows, first = pomdp.transitions, starts(pomdp.action_count)
    values = objective.signed(objective.fully_observable.values)
    by_choice = rows.expected(values) + objective.rewards(rows.choices)
    q_value = _by_action(pomdp, np.where(objective.stop[owners(rows.choice_start)], 0.0, by_choice))
    best = np.maximum.reduceat(q_value, first[:-1])[owners(first)]
    worst = np.minimum.reduceat(q_value, first[:-1])[owners(first)]
    return np.asarray(np.exp(sharpness * (q_value - best) / (best - worst + 1e-300)))


def perturbed(
    pomdp: Pomdp, controller: Controller, rng: Generator, strength: float, share: float = 1.0
) -> Controller:
    """A `share` of the observations get two random entries of that `strength` in each rule."""
    chosen = rng.random(len(pomdp.observations)) < share
    rule = np.flatnonzero(chosen[controller.rule_observation]).repeat(2)
    z = controller.rule_observation[rule]
    action, node = rng.integers(pomdp.action_count[z]), rng.integers(controller.nodes, size=len(z))
    extra = z, controller.rule_node[rule], action, node, strength * rng.random(len(z))
    entries = [np.append(*parts) for parts in zip(controller.entries(), extra, strict=True)]
    return Controller.from_entries(
        controller.observations, controller.nodes, entries, controller.initial_node
    )


def with_split_nodes(
    controller: Controller, twins: int, rng: Generator, noise: float
) -> Controller:
    """Some nodes get a twin with the same rules, and the ways into them are split at random.

    The value is unchanged, but the twins see different beliefs, so a descent draws them apart.
    This finds memory that pays only many steps after it is set.
    """
    nodes = controller.nodes
    original = np.r_[
        np.arange(nodes), rng.permutation(np.arange(max(nodes, twins)) % nodes)[:twins]
    ]
    observation, node = np.nonzero(controller.rule_node[controller.table][:, original] == original)
    entry_start, entry = gather(
        controller.entry_start, controller.table[observation, original[node]]
    )
    by_original = np.argsort(original, kind="stable")
    copy_start, copy = gather(starts(np.bincount(original)), controller.next_node[entry])
    entry_of, next_node = owners(copy_start), by_original[copy]
    rule = owners(entry_start)[entry_of]
    # Staying among the twins, or among the originals, is what carries a memory along.
    stays = (node[rule] >= nodes) == (next_node >= nodes)
    loyalty = np.where(stays, TUNING.split_loyalty, 0.0)
    split = np.exp(noise * rng.standard_normal(len(copy)) + loyalty)
    split /= np.bincount(entry_of, split)[entry_of]
    entry = entry[entry_of]
    entries = (
        observation[rule],
        node[rule],
        controller.action[entry],
        next_node,
        split * controller.probability[entry],
    )
    return Controller.from_entries(
        controller.observations, len(original), entries, controller.initial_node
    )
