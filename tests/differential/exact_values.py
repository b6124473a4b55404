"""Values of models under controllers, in fractions. Shares no code with the product."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from math import inf

ONE = Fraction(1)


@dataclass
class Choice:
    reward: Fraction
    successors: dict  # state: (least, greatest) probability; the least is positive


@dataclass
class Model:
    choices: dict  # state: {action: Choice}
    initial: int
    goal: set
    bad: set


@dataclass(frozen=True)
class Quantity:
    operator: str  # F, U or G for a probability; R for a reward until the goal; C for a total
    steps: int | None = None
    discount: Fraction = ONE

    @property
    def is_probability(self):
        return self.operator in "FUG"


def value(model, quantity, policy, adversary=min):
    """The value under `policy(state, node)`, which lists (probability, action, next node).

    The `adversary`, min or max, resolves intervals. A total that has no limit is None.
    """
    if quantity.operator == "G":
        opposite = max if adversary is min else min
        return 1 - _probability(model, model.bad, set(), quantity.steps, policy, opposite)
    if quantity.is_probability:
        avoid = model.bad if quantity.operator == "U" else set()
        return _probability(model, model.goal, avoid, quantity.steps, policy, adversary)
    if quantity.operator == "R":
        return _reward_until_goal(model, policy, adversary)
    if quantity.steps is not None:
        return _first_steps(model, quantity, policy, adversary)
    return _total(model, quantity.discount, policy, adversary)


def memoryless_policies(model, observe):
    """Every deterministic policy without memory that sees only `observe(state)`."""
    offers = {observe(state): list(choices) for state, choices in model.choices.items()}
    for actions in itertools.product(*offers.values()):
        table = dict(zip(offers, actions, strict=True))
        yield lambda state, node, table=table: [(ONE, table[observe(state)], 0)]


def with_noise(model, policy, share):
    """The policy that takes a uniformly drawn action with probability `share`."""

    def noisy(state, node):
        actions = model.choices[state]
        kept = [(p * (1 - share), action, 0) for p, action, _ in policy(state, node)]
        return kept + [(share / len(actions), action, 0) for action in actions]

    return noisy


def _product(model, policy, stop):
    """For each reachable (state, node), its (probability, Choice) pairs. The start is first."""
    queue = [(model.initial, 0)]
    chain = {queue[0]: []}
    for state, node in queue:
        if state in stop:
            continue
        for probability, action, next_node in policy(state, node):
            choice = model.choices[state][action]
            successors = {(t, next_node): ends for t, ends in choice.successors.items()}
            chain[state, node].append((probability, Choice(choice.reward, successors)))
            for successor in successors:
                if successor not in chain:
                    chain[successor] = []
                    queue.append(successor)
    return chain


def _can_reach(chain, targets):
    predecessors = defaultdict(set)
    for state, branches in chain.items():
        for _, choice in branches:
            for successor in choice.successors:
                predecessors[successor].add(state)
    found, queue = set(targets), list(targets)
    for state in queue:
        queue += predecessors[state] - found
        found |= predecessors[state]
    return found


def _row(branches, values, adversary):
    """The distribution that the adversary picks: spare probability goes to its favourites."""
    row = defaultdict(Fraction)
    for probability, choice in branches:
        spare = 1 - sum(least for least, _ in choice.successors.values())
        order = choice.successors
        if spare:
            order = sorted(order, key=values.get, reverse=adversary is max)
        for successor in order:
            least, greatest = choice.successors[successor]
            extra = min(spare, greatest - least)
            spare -= extra
            row[successor] += probability * (least + extra)
    return row


def _eliminate(rows, constants):
    """Solves x = rows x + constants by eliminating the states, last first."""
    users = defaultdict(set)
    for state, row in rows.items():
        for successor in row:
            users[successor].add(state)
    done = set()
    for state in reversed(rows):
        row = rows[state]
        leaving = ONE - row.pop(state, 0)
        constants[state] /= leaving
        for successor in row:
            row[successor] /= leaving
        done.add(state)
        for user in users[state] - done:
            weight = rows[user].pop(state)
            constants[user] += weight * constants[state]
            for successor, probability in row.items():
                rows[user][successor] = rows[user].get(successor, 0) + weight * probability
                users[successor].add(user)
    solution = {}
    for state, row in rows.items():
        solution[state] = constants[state] + sum(p * solution[t] for t, p in row.items())
    return solution


def _solve(chain, live, values, rewards, adversary, discount=ONE):
    """The start's value, by the adversary's policy iteration. Other than `live` values stay."""
    picked = None
    while True:
        latest = {s: _row(chain[s], values, adversary) for s in chain if s in live}
        if latest == picked:
            return next(iter(values.values()))
        picked, rows, constants = latest, {}, {}
        for state, row in picked.items():
            rows[state] = {t: discount * p for t, p in row.items() if t in live}
            settled = sum(p * values[t] for t, p in row.items() if t not in live)
            constants[state] = rewards.get(state, 0) + discount * settled
        values = values | _eliminate(rows, constants)


def _probability(model, targets, avoid, steps, policy, adversary):
    chain = _product(model, policy, targets | avoid)
    values = {pair: Fraction(pair[0] in targets) for pair in chain}
    reached = {pair for pair in chain if values[pair]}
    live = _can_reach(chain, reached) - reached
    if steps is None:
        return _solve(chain, live, values, {}, adversary)
    for _ in range(steps):
        rows = {state: _row(chain[state], values, adversary) for state in live}
        values |= {s: sum(p * values[t] for t, p in row.items()) for s, row in rows.items()}
    return values[model.initial, 0]


def _rewards(chain):
    return {s: sum(p * choice.reward for p, choice in branches) for s, branches in chain.items()}


def _reward_until_goal(model, policy, adversary):
    chain = _product(model, policy, model.goal)
    reached = {pair for pair in chain if pair[0] in model.goal}
    if len(_can_reach(chain, reached)) < len(chain):
        return inf
    zeros = dict.fromkeys(chain, Fraction(0))
    return _solve(chain, set(chain) - reached, zeros, _rewards(chain), adversary)


def _first_steps(model, quantity, policy, adversary):
    chain = _product(model, policy, set())
    rewards, values = _rewards(chain), dict.fromkeys(chain, Fraction(0))
    for _ in range(quantity.steps):
        rows = {state: _row(branches, values, adversary) for state, branches in chain.items()}
        later = {s: sum(p * values[t] for t, p in row.items()) for s, row in rows.items()}
        values = {s: rewards[s] + quantity.discount * later[s] for s in chain}
    return values[model.initial, 0]


def _total(model, discount, policy, adversary):
    chain = _product(model, policy, set())
    rewards = _rewards(chain)
    earning = {s for s in chain if any(choice.reward for _, choice in chain[s])}
    live = _can_reach(chain, earning)
    endless = set(chain) - _can_reach(chain, set(chain) - live)
    if discount == 1 and endless:
        signs = {c.reward > 0 for s in endless for _, c in chain[s] if c.reward}
        if len(signs) == 2:
            return None
        return inf if signs.pop() else -inf
    return _solve(chain, live, dict.fromkeys(chain, Fraction(0)), rewards, adversary, discount)
