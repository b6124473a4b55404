"""Small parametric models for the tests of several layers."""

import itertools

import numpy as np
from helpers import chain_value, write

GOAL = 'Pmax=? [F "goal"]'


def prism(kind, parameters, *commands, rewards=""):
    """State 8 is the goal, and state 9 a dead end."""
    constants = "".join(f"const double {name};\n" for name in parameters.split())
    lines = "".join(
        f"[] s={guard} -> {updates.replace('@', ' : (s' + chr(39) + '=')};\n"
        for guard, updates in commands
    )
    return write(
        "model.prism",
        f"{kind}\n{constants}module m\ns : [0..9];\n"
        f'{lines}endmodule\nlabel "goal" = s=8;\n{rewards}',
    )


def example():
    """The paper's: v (1 - v) v."""
    return prism("dtmc", "v", (0, "v@1) + 1-v@9)"), (1, "1-v@2) + v@9)"), (2, "v@8) + 1-v@9)"))


def random_parametric(seed, actions):
    """DRN text in two orders, and step[s, a, t] and reward[s, a] as functions of the point."""
    rng, size = np.random.default_rng(seed), 6
    target = rng.integers(size, size=(size, actions, 3))
    parameter = rng.integers(2, size=(size, actions))
    share, cost = rng.choice([0.5, 1], (size, actions)), rng.integers(3, size=(size, actions))
    target[..., 2] = np.where(rng.random((size, actions)) < 0.7, size - 1, target[..., 2])

    def text(order):
        lines = [
            f"@type: {'MDP' if actions > 1 else 'DTMC'}",
            "@parameters",
            "p0 p1",
            "@reward_models",
            "r",
            "@model",
        ]
        for s in order.argsort():
            label = {0: "init", 4: "avoid", 5: "goal"}.get(s, "")
            lines.append(f"state {order[s]} {label}")
            for a in rng.permutation(actions):
                p, w = f"p{parameter[s, a]}", share[s, a]
                lines.append(f"action {a} [{cost[s, a]}*{p}]")
                lines += [
                    f"{order[t]} : {f}"
                    for t, f in zip(target[s, a], (f"{w}*{p}", f"{w}*(1-{p})", 1 - w), strict=True)
                ]
        return "\n".join(lines)

    def value(point, formula):
        step, p = np.zeros((size, actions, size)), np.array(point)[parameter]
        for i, chance in enumerate((share * p, share * (1 - p), 1 - share)):
            np.add.at(step, (*np.indices(p.shape), target[..., i]), chance)
        each = np.arange(size)
        schedulers = itertools.product(range(actions), repeat=size)
        values = [
            chain_value(step[each, a], (cost * p)[each, a], each == 5, each == 4, 0, formula)
            for a in schedulers
        ]
        return min(values) if "max" in formula else max(values)

    return text(np.arange(size)), text(rng.permutation(size)), value
