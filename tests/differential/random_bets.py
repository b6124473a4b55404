"""Random MDPs whose gains and losses cancel, in every format, against exact arithmetic.

python tests/differential/random_bets.py SECONDS [FIRST_SEED]
"""

import json
import random
import sys
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import exact_values
import numpy as np
from case_watchdog import campaign
from exact_values import Choice, Model, Quantity
from random_properties import Property, add_threshold
from random_verdicts import (
    ITERATIONS,
    SECONDS_PER_PHASE,
    gains,
    judge_limits,
    number,
    shown,
)

import pomdpfsc

ACTIONS = range(2)
CHANCES = [["1"], ["0.7", "0.3"], ["0.1", "0.9"], ["0.35", "0.65"], ["0.1", "0.2", "0.7"]]
STAKES = ["1", "10", "0.1", "0.37", "123456.7", "1e-9"]
MEANS = ["0", "0", "0", "0", "1", "-0.1"]
PRECISION = Fraction(1, 10**5)


@dataclass
class Outcome:
    state: int
    action: int
    successor: int
    chance: float
    reward: float


def random_game(rng):
    """The exact model, and its outcomes in doubles. Most of its bets are fair."""
    states, outcomes = range(rng.randint(3, 4)), []
    choices = {state: {} for state in states}
    for state in states:
        for action in ACTIONS:
            chances = [Fraction(each) for each in rng.choice(CHANCES)]
            stake, mean = Fraction(rng.choice(STAKES)), Fraction(rng.choice(MEANS))
            mean *= stake > Fraction(1, 1000)  # or the rewards would have too many digits
            rewards = [mean + stake * (1 - chances[0])]
            rewards += [mean - stake * chances[0]] * (len(chances) - 1)
            successors = rng.sample(states, len(chances))
            for to, chance, reward in zip(successors, chances, rewards, strict=True):
                outcomes.append(Outcome(state, action, to, float(chance), float(reward)))
            ends = {to: (chance, chance) for to, chance in zip(successors, chances, strict=True)}
            choices[state][action] = Choice(mean, ends)
    return Model(choices, 0, set(), set()), outcomes


def rows(model, outcomes):
    for state in model.choices:
        for action in ACTIONS:
            yield state, action, [o for o in outcomes if (o.state, o.action) == (state, action)]


def loaded(name, text, asked):
    Path(name).write_text(text)
    return pomdpfsc.load(name, property=asked)


def cassandra(model, outcomes, asked):
    states = len(model.choices)
    lines = ["values: reward", f"states: {states}", "actions: 2", f"observations: {states}"]
    lines += ["start include: 0", *(f"O: * : {s} : {s} 1" for s in model.choices)]
    for o in outcomes:
        place = f"{o.action} : {o.state} : {o.successor}"
        lines += [f"T: {place} {o.chance}", f"R: {place} : * {o.reward}"]
    return loaded("model.pomdp", "\n".join(lines) + "\n", asked)


def arrays(model, outcomes, asked):
    moves, rewards = np.zeros((2, len(ACTIONS), len(model.choices), len(model.choices)))
    for o in outcomes:
        place = o.action, o.state, o.successor
        moves[place], rewards[place] = o.chance, o.reward
    return pomdpfsc.from_arrays(moves, rewards=rewards, start=0, property=asked)


def pomdpx(model, outcomes, asked):
    """Gains and losses are in tables of their own."""

    def table(tag, variable, parents, entries):
        kind = "ValueTable" if tag == "Func" else "ProbTable"
        listed = "".join(
            f"<Entry><Instance>{place}</Instance><{kind}>{value}</{kind}></Entry>"
            for place, value in entries
        )
        head = f"<{tag}><Var>{variable}</Var><Parent>{parents}</Parent>"
        return f'{head}<Parameter type="TBL">{listed}</Parameter></{tag}>'

    places = [f"a{o.action} s{o.state} s{o.successor}" for o in outcomes]
    chances = [(place, o.chance) for place, o in zip(places, outcomes, strict=True)]
    rewards = [(place, o.reward) for place, o in zip(places, outcomes, strict=True)]
    sides = [e for e in rewards if e[1] >= 0], [e for e in rewards if e[1] < 0]
    text = f"""<pomdpx><Discount>0.9</Discount><Variable>
    <StateVar vnamePrev="x" vnameCurr="y" fullyObs="true">
    <NumValues>{len(model.choices)}</NumValues></StateVar>
    <ActionVar vname="act"><NumValues>2</NumValues></ActionVar><RewardVar vname="r"/></Variable>
    <InitialStateBelief>{table("CondProb", "x", "null", [("s0", 1)])}</InitialStateBelief>
    <StateTransitionFunction>{table("CondProb", "y", "act x", chances)}</StateTransitionFunction>
    <RewardFunction>{"".join(table("Func", "r", "act x y", side) for side in sides if side)}
    </RewardFunction></pomdpx>"""
    return loaded("model.pomdpx", text, asked)


def prism(model, outcomes, asked):
    lines = ["mdp", "module m", f"  s : [0..{len(model.choices) - 1}];"]
    for state, action, row in rows(model, outcomes):
        updates = " + ".join(f"{o.chance}:(s'={o.successor})" for o in row)
        lines.append(f"  [a{action}] s={state} -> {updates};")
    lines += ["endmodule", "rewards"]
    lines += [f"  [a{o.action}] s={o.state} : {o.chance}*({o.reward});" for o in outcomes]
    return loaded("model.prism", "\n".join([*lines, "endrewards\n"]), asked)


def jani(model, outcomes, asked):
    def destination(o):
        assignments = [{"ref": "s", "value": o.successor}, {"ref": "r", "value": o.reward}]
        return {"location": "l", "probability": {"exp": o.chance}, "assignments": assignments}

    edges = [
        {
            "location": "l",
            "guard": {"exp": {"op": "=", "left": "s", "right": state}},
            "destinations": list(map(destination, row)),
        }
        for state, _, row in rows(model, outcomes)
    ]
    bounds = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": len(model.choices)}
    automaton = {"name": "m", "locations": [{"name": "l"}], "initial-locations": ["l"]}
    document = {
        "jani-version": 1,
        "name": "bets",
        "type": "mdp",
        "variables": [
            {"name": "s", "type": bounds, "initial-value": 0},
            {"name": "r", "type": "real", "transient": True, "initial-value": 0},
        ],
        "automata": [automaton | {"edges": edges}],
        "system": {"elements": [{"automaton": "m"}]},
    }
    return loaded("model.jani", json.dumps(document), asked)


def drn(model, outcomes, asked):
    """Each state has a reward that its actions take back."""
    lines, toll = ["@type: MDP", "@reward_models", "r", "@model"], Fraction("1000.1")
    for state, action, row in rows(model, outcomes):
        if action == 0:
            lines.append(f"state {state} [{float(toll)}]{' init' * (state == 0)}")
        lines.append(f"\taction a{action} [{float(model.choices[state][action].reward - toll)}]")
        lines += [f"\t\t{o.successor} : {o.chance}" for o in row]
    return loaded("model.drn", "\n".join(lines) + "\n", asked)


def trial(seed, log):
    log.phase("the reference")
    rng = random.Random(seed)
    model, outcomes = random_game(rng)
    quantity = Quantity("C", discount=Fraction(rng.choice(["1", "1", "0.9"])))
    asked = Property(quantity, rng.choice(["min", "max"]))
    policies = exact_values.memoryless_policies(model, lambda state: state)
    values = [exact_values.value(model, quantity, policy) for policy in policies]
    attained = asked.best((value for value in values if value is not None), default=None)
    if rng.random() < 0.7:
        add_threshold(rng, asked, attained)
    reader = rng.choice([cassandra, arrays, pomdpx, prism, jani, drn])
    context = f"{asked.text()}, {reader.__name__}"

    log.phase("solve")
    data = pomdpfsc.solve(reader(model, outcomes, asked.text()), iterations=ITERATIONS).to_dict()
    log.note(f"{reader.__name__}: {data['status']}")
    if attained is None:
        return
    judge_limits(log, data, asked, attained, context)
    # The reference has no value for runs that gain and lose for ever, which may do better.
    if None in values or data["status"] == "uncertified":
        log.require(None in values, "a value is not certified", context)
        return
    value = number(data["value"])
    detail = f"{data['status']} with {shown(value)}, optimum {shown(attained)}; {context}"
    log.require(not gains(asked, value, attained, PRECISION), "value beats the optimum", detail)
    log.require(not gains(asked, attained, value, PRECISION), "optimum is missed", detail)
    if reader is pomdpx and any("rounding would decide" in each for each in data["warnings"]):
        return  # Its tables are added, and amounts of very different sizes cannot be recovered.
    is_met = data["status"] in ("satisfied", "optimized")
    log.require(is_met == asked.is_surely_met_by(attained), "wrong verdict", detail)


if __name__ == "__main__":
    sys.exit(campaign(trial, SECONDS_PER_PHASE))
