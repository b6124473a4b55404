"""Random model files. Each has the variable s, the labels goal and bad, and the reward cost.

Few states have a choice, so that all memoryless schedulers can be tried.
"""

from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from exact_values import Choice, Model

# The sizes, of a component or of a whole chain, at which the checkers change their method.
SMALL_SWITCHES, LARGE_SWITCHES = (96, 100), (2500, 3000)
RARE = ["1e-3", "1e-6", "1e-9", "1e-12", "1e-15", "(1/1073741824/1073741824)"]
DISTRIBUTIONS = [
    ["1"],
    ["1"],
    ["0.5", "0.5"],
    ["0.1", "0.9"],
    ["0.7", "0.3"],
    ["1/3", "2/3"],
    ["0.1", "0.2", "0.7"],
    ["1/7", "2/7", "4/7"],
]
PARAMETRIC_DISTRIBUTIONS = [["p", "1-p"], ["q", "1-q"], ["p*q", "1-p*q"], ["p/2", "1/2", "(1-p)/2"]]
# Rewards that are 0, 1 or -1 only if gains and losses cancel exactly.
CANCELLING = [["0.1", "0.2", "-0.3"], ["0.7*3", "-0.3*7"], ["0.1*(s+3)", "-0.3", "-s/10"]]
CANCELLING += [["1000.1", "-999.1"], ["0.1", "-1.1"]]
RISKS = ["1e-4", "3e-6", "1e-7", "9e-8", "1e-9", "2e-9", "1e-12", "5e-13", "1e-14", "0"]
GOAL, BAD, START = 0, 1, 2


@dataclass
class Source:
    """A model file, with what a judge must know about it."""

    kind: str  # dtmc, mdp or pomdp
    family: str
    text: str
    observations: dict = field(default_factory=dict)  # by state, in a POMDP; the default is 0
    states: int = 0
    parameters: tuple = ()
    unused: tuple = ()
    negative: bool = False
    absorbing: bool = True  # whether goal and bad are
    intervals: Model | None = None  # the text is then DRN

    @property
    def has_plain_numbers(self):
        """Whether there are neither intervals nor chances with many digits."""
        return not self.intervals and not any(rare in self.text for rare in ("e-", RARE[-1]))

    def observe(self, state):
        return self.observations.get(state, 0) if self.kind == "pomdp" else state


def random_source(rng):
    kind = rng.choice(["dtmc", "mdp", "mdp", "pomdp", "pomdp"])
    family = rng.choices([_tangle, _parametric, _slow, _intervals, _risky], [6, 2, 2, 2, 3])[0]
    return family(rng, kind)


def _command(action, guard, branches):
    updates = " + ".join(f"({p}):(s'={target})" for p, target in branches)
    return f"  [{action}] {guard} -> {updates};"


def _prism(rng, source, states, commands, rewards, start=START):
    """Completes `source` with its text."""
    if rng.random() < 0.15:
        source.unused = ("spare",)
    lines = [source.kind]
    lines += [f"const double {name};" for name in source.parameters + source.unused]
    if source.kind == "pomdp":
        level = "".join(f"s={s} ? {z} : " for s, z in source.observations.items()) + "0"
        divisor = rng.choice([1, 1, 1, 2])
        lines.append(f'observable "o" = ({level}){"/2" if divisor == 2 else ""};')
        source.observations = {s: Fraction(z, divisor) for s, z in source.observations.items()}
    lines += ["module m", f"  s : [0..{states - 1}] init {start};", *commands, "endmodule"]
    lines += [f'label "goal" = s={GOAL};', f'label "bad" = s={BAD};']
    lines += ['rewards "cost"', *rewards, "endrewards"]
    source.text, source.states = "\n".join(lines) + "\n", states
    return source


def _layout(rng, source):
    """The actions of each state of a small model. Sets the observations."""
    states = rng.randint(3, 7)
    offers = [["a"] if source.kind == "dtmc" else ["a", "b"] for _ in range(states)]
    offers[GOAL] = offers[BAD] = ["a"]
    source.observations = {s: rng.randint(0, 2) for s in range(START, states)} | {GOAL: 4, BAD: 6}
    return offers


def _tangle(rng, kind, parametric=False):
    """Sparse rows make end components, zero-cost cycles and dead ends common."""
    source = Source(kind, "parametric" if parametric else "tangle", "")
    source.negative, source.absorbing = rng.random() < 0.3, rng.random() < 0.7
    offers = _layout(rng, source)
    costs = ["0", "0", "1", "3", "1/2", "0.1", "1000"] + ["-1", "-5/2", "-1"] * source.negative
    if source.negative and rng.random() < 0.4:
        costs = ["0", "-1", "-1", "-0.1"]
    cancels = rng.random() < 0.25
    sums = CANCELLING if source.negative else CANCELLING[:-1]
    commands, rewards, used = [], [], ""
    for state, actions in enumerate(offers):
        for action in actions:
            if state < START and source.absorbing:
                commands.append(_command(action, f"s={state}", [("1", state)]))
                continue
            chances = rng.choice(DISTRIBUTIONS)
            if parametric and (not used or rng.random() < 0.4) and state >= START:
                chances = rng.choice(PARAMETRIC_DISTRIBUTIONS)
                used += "".join(chances)
            elif rng.random() < 0.12:
                rare = rng.choice(RARE)
                chances = rng.choice([[rare, f"1-{rare}"], [rare, f"2*{rare}", f"1-3*{rare}"]])
            targets = rng.sample(range(len(offers)), len(chances))
            commands.append(_command(action, f"s={state}", zip(chances, targets, strict=True)))
            terms = rng.choice(sums) if cancels and rng.random() < 0.7 else [rng.choice(costs)]
            rewards += [f"  [{action}] s={state} : {term};" for term in terms]
    if rng.random() < 0.3:
        rewards.append(f"  s={START} : {rng.choice(costs)};")
    source.parameters = tuple(name for name in "pq" if name in used)
    return _prism(rng, source, len(offers), commands, rewards)


def _parametric(rng, kind):
    return _tangle(rng, kind.removeprefix("po"), parametric=True)


def _risky(rng, kind):
    """Every step has a small risk, and nearly all runs reach the goal."""
    source = Source(kind, "small risks", "")
    offers = _layout(rng, source)
    commands, rewards = [_command("a", f"s<{START}", [("1", "s")])], []
    for state in range(START, len(offers)):
        for action in offers[state]:
            risk, chances = rng.choice(RISKS), rng.choice(DISTRIBUTIONS)
            onward = rng.choice([GOAL, *range(state + 1, len(offers))])
            targets = [onward, *rng.choices([GOAL, *range(START, len(offers))], k=len(chances) - 1)]
            branches = [(f"(1-{risk})*{p}", to) for p, to in zip(chances, targets, strict=True)]
            commands.append(_command(action, f"s={state}", [*branches, (risk, BAD)]))
            rewards.append(f"  [{action}] s={state} : {rng.choice(['0', '1', '3', '0.1'])};")
    return _prism(rng, source, len(offers), commands, rewards)


def _size(rng):
    switch = rng.choice(LARGE_SWITCHES if rng.random() < 0.15 else (30, 60, *SMALL_SWITCHES * 2))
    return switch + rng.choice([-6, -4, -3, -2, -1, 0, 1, 2, 20])


def _slow(rng, kind):
    """A choice between a quick gamble and one large component that is slow to leave."""
    family, size = rng.choice(["walk", "run", "ring"]), _size(rng)
    first, last = START + 1, START + size
    win = rng.choice(["0.7", "1/3", "1", "0.5"])
    leave = [(win, GOAL), (f"1-{win}", BAD)]
    if family == "walk":
        # A drift away from the exit makes the stay exponentially long.
        up = rng.choice(["0.5", "0.5", "1/3", "2/3"] if size < 200 else ["0.5"])
        inner = [(up, "s+1"), (f"1-{up}", f"max(s-1,{first})")]
    elif family == "run":
        # The exit needs `size` successes in a row: 2^-2500 is below the smallest double.
        inner = [("0.5", "s+1"), ("0.5", first)]
    else:
        inner = [("1", "s+1")]
    escape = rng.choice(RARE) if family == "ring" else "0.5"
    final = [(f"{escape}*({p})", target) for p, target in leave] + [(f"1-{escape}", first)]
    source = Source(kind, family, "", {GOAL: 4, BAD: 6, START: 1})
    entry = [("1", first)]
    if kind != "pomdp" and rng.random() < 0.2:
        source.parameters, entry = ("p",), [("p", first), ("1-p", rng.choice([GOAL, BAD]))]
    commands = [
        _command("a", f"s<{START}", [("1", "s")]),
        _command("a", f"s={START}", entry),
        _command("a", f"s>={first} & s<{last}", inner),
        _command("a", f"s={last}", final),
    ]
    if kind != "dtmc":
        gamble = rng.choice(["0.4", "0.9", "1"])
        commands.append(_command("b", f"s={START}", [(gamble, GOAL), (f"1-{gamble}", BAD)]))
    paid = rng.choice([f"s>={first}", f"s={last}"])
    rewards = [f"  {paid} : {rng.choice(['1', '1/4', '1e-6'])};", f"  s={START} : 2;"]
    return _prism(rng, source, last + 1, commands, rewards)


def _interval_row(rng, targets):
    """Intervals around a distribution. The first target takes most of a slow row."""
    if len(targets) == 1:
        return {targets[0]: (Decimal(1), Decimal(1))}
    scale = Decimal(rng.choice(["0.1", "0.1", "0.1", "1e-3", "1e-7"]))
    others = [scale * rng.randint(1, 3) for _ in targets[1:]]
    width = scale * Decimal(rng.choice(["0.01", "0.5", "0.9"]))
    centres = [1 - sum(others), *others]
    return {t: (c - width, c + width) for t, c in zip(targets, centres, strict=True)}


def _intervals(rng, kind):
    source = Source(kind, "intervals", "")
    offers = _layout(rng, source)
    tangled = len(offers)
    if rng.random() < 0.2:
        # A long way round, from the last of the tangled states back to the start.
        offers += [["a"]] * (rng.choice(SMALL_SWITCHES) + rng.randint(-8, 4))
        source.observations |= dict.fromkeys(range(tangled, len(offers)), 3)
    source.observations |= {BAD: 5}
    numbers = sorted(set(source.observations.values()))
    source.observations = {s: numbers.index(z) for s, z in source.observations.items()}
    lines = [f"@type: {kind.upper()}", "@parameters", "", "@reward_models", "cost"]
    lines += ["@nr_states", str(len(offers)), "@nr_choices", str(sum(map(len, offers))), "@model"]
    choices = {state: {} for state in range(len(offers))}
    for state, actions in enumerate(offers):
        seen = f" {{{source.observe(state)}}}" if kind == "pomdp" else ""
        label = {GOAL: " goal", BAD: " bad", START: " init"}.get(state, "")
        lines.append(f"state {state}{seen} [0]{label}")
        for action in actions:
            if state < START:
                targets = [state]
            elif state >= tangled:
                targets = [state + 1 if state + 1 < len(offers) else START]
            else:
                reachable = range(min(tangled + 1, len(offers)))
                targets = rng.sample(reachable, rng.choice([1, 2, 3, 3]))
            row = _interval_row(rng, targets)
            reward = 0 if state < START else rng.choice([0, 1, 1, 3])
            lines.append(f"\taction {action} [{reward}]")
            lines += [f"\t\t{t} : [{low:f}, {high:f}]" for t, (low, high) in sorted(row.items())]
            ends = {t: (Fraction(low), Fraction(high)) for t, (low, high) in row.items()}
            choices[state][action] = Choice(Fraction(reward), ends)
    source.text, source.states = "\n".join(lines) + "\n", len(offers)
    source.intervals = Model(choices, START, {GOAL}, {BAD})
    return source
