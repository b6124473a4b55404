"""Small models, and answers that share no code with the product."""

import itertools
import subprocess
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pytest

import pomdpfsc

ROOT = Path(__file__).parents[1]
SCENARIOS, DATA = ROOT / "scenarios", ROOT / "tests" / "data"
SHIPPED = sorted(p.stem for p in SCENARIOS.glob("*.yaml") if "study" not in p.stem)
COMMAND = [sys.executable, "-m", "pomdpfsc"]
PROPERTIES = [
    'Pmax=? [!"avoid" U "goal"]',
    'Pmin=? [!"avoid" U "goal"]',
    'Rmin=? [F "goal"]',
    'Rmax=? [F "goal"]',
    'Pmax=? [G !"avoid"]',
    'Pmin=? [G !"avoid"]',
]


def write(name, content):
    path = Path(name).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def cli(*arguments, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr
    return done


def refusal(function, *arguments, **keywords):
    with pytest.raises(pomdpfsc.InputError) as caught:
        function(*arguments, **keywords)
    assert caught.value.remedy
    return caught.value


def edited(name, old, new):
    """A shipped scenario with one change, and the line on which that is."""
    text = (SCENARIOS / f"{name}.yaml").read_text()
    assert old in text
    return write(f"{name}.yaml", text.replace(old, new, 1)), text[: text.index(old)].count("\n") + 1


def same_model(a, b):
    arrays = "choice_start", "row_start", "successor", "probability"
    return a.observations == b.observations and all(
        np.array_equal(getattr(a.transitions, name), getattr(b.transitions, name))
        for name in arrays
    )


def storm_value(model, formula):
    import stormpy

    environment = stormpy.environments.sound()
    environment.solver().set_linear_equation_solver_type(
        stormpy.environments.EquationSolverType.EIGEN
    )
    environment.solver().min_max().precision = stormpy.Rational(1e-10)
    formula = stormpy.parse_property(formula)
    result = stormpy.model_checking(
        model, formula, force_fully_observable=True, environment=environment
    )
    return float(result[model.initial_states[0]].value)


def chain_value(step, reward, goal, avoid, initial, text):
    """A property of a dense Markov chain."""
    target = avoid if "[G" in text else goal
    stop = target | (avoid & (" U " in text))
    edges = (step > 0) & ~stop[:, None] | np.eye(len(step), dtype=bool)
    for _ in range(len(step).bit_length()):
        edges = edges.astype(float) @ edges > 0
    hopeful = edges[:, target].any(1)
    live = hopeful & ~stop
    if text[0] == "R" and (edges[initial] & ~hopeful).any():
        return np.inf
    values = 1.0 * target * (text[0] == "P")
    given = reward[live] if text[0] == "R" else step[live] @ values
    values[live] = np.linalg.solve(np.eye(live.sum()) - step[np.ix_(live, live)], given)
    return 1 - values[initial] if "[G" in text else values[initial]


@dataclass
class Dense:
    """A POMDP with step[s, a, t] and reward[s, a]."""

    step: np.ndarray
    reward: np.ndarray
    observation: np.ndarray
    goal: np.ndarray
    avoid: np.ndarray
    initial: int = 0
    width: np.ndarray | None = None
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @staticmethod
    def random(seed, states=7, actions=2, observations=3, successors=2, leak=0.0):
        """Sparse rows make end components, zero-cost cycles and dead ends common."""
        rng = np.random.default_rng(seed)
        step = np.zeros((states, actions, states))
        for row in step.reshape(-1, states):
            targets = rng.choice(states, rng.integers(1, successors + 1), replace=False)
            row[targets] = rng.dirichlet(np.full(len(targets), 3.0)) * (1 - leak)
            row[-2:] += leak * rng.dirichlet([3, 3])
        reward = rng.integers(0, 4, (states, actions)).astype(float)
        index = np.arange(states)
        seen = index if observations is None else rng.integers(observations, size=states)
        return Dense(step, reward, seen, index == states - 1, index == states - 2, rng=rng)

    def renumbered(self):
        """The same model with its states, and each state's actions, in another order."""
        order = self.rng.permutation(len(self.step))
        arrays = {
            key: getattr(self, key)[order] for key in ("reward", "observation", "goal", "avoid")
        }
        return replace(
            self,
            step=self.step[order][:, :, order],
            initial=order.argsort()[self.initial],
            **arrays,
        )

    def drn(self, shuffle_actions=False):
        states, actions, _ = self.step.shape
        lines = ["@type: POMDP", "@parameters", "", "@reward_models", "cost"]
        lines += ["@nr_states", str(states), "@nr_choices", str(states * actions), "@model"]
        for s in range(states):
            labels = (
                " init" * bool(s == self.initial)
                + " goal" * bool(self.goal[s])
                + " avoid" * bool(self.avoid[s])
            )
            lines.append(f"state {s} {{{self.observation[s]}}} [0]{labels}")
            for a in self.rng.permutation(actions) if shuffle_actions else range(actions):
                lines.append(f"\taction a{a} [{self.reward[s, a]}]")
                for t in np.flatnonzero(self.step[s, a]):
                    p = float(self.step[s, a, t])
                    w = 0 if self.width is None else float(self.width[s, a, t])
                    lines.append(
                        f"\t\t{t} : "
                        + (repr(p) if self.width is None else f"[{p - w!r}, {p + w!r}]")
                    )
        return "\n".join(lines) + "\n"

    def load(self, text, **options):
        return pomdpfsc.load(write("model.drn", self.drn()), property=text, **options)

    def value_of_table(self, theta, text, initial_node=0):
        """theta[s, n, a, m]"""
        states, nodes = theta.shape[:2]
        step = np.einsum("snam,sat->sntm", theta, self.step).reshape(states * nodes, -1)
        reward = np.einsum("snam,sa->sn", theta, self.reward).ravel()
        labels = self.goal.repeat(nodes), self.avoid.repeat(nodes)
        return chain_value(step, reward, *labels, self.initial * nodes + initial_node, text)

    def value(self, controller, text):
        states, actions, _ = self.step.shape
        theta = np.zeros((states, controller.nodes, actions, controller.nodes))
        theta[:, :, 0, 0] = 1
        for z, seen in enumerate(controller.observations):
            for node in range(controller.nodes):
                rule, block = controller.table[z, node], np.zeros(theta.shape[2:])
                for e in range(*controller.entry_start[rule : rule + 2]):
                    block[int(seen.actions[controller.action[e]][1:]), controller.next_node[e]] += (
                        controller.probability[e]
                    )
                theta[self.observation == int(seen.name), node] = block
        return self.value_of_table(theta, text, controller.initial_node)

    def brute_force(self, text, nodes=1, grid=(0, 1)):
        """The best over all deterministic controllers, or over a grid of memoryless ones."""
        _, seen = np.unique(self.observation, return_inverse=True)
        actions = self.step.shape[1]
        if nodes == 1 and actions == 2:
            rules = [np.array([[p], [1 - p]]) for p in grid]
        else:
            rules = np.eye(actions * nodes).reshape(-1, actions, nodes)
        tables = itertools.product(rules, repeat=(seen.max() + 1) * nodes)
        values = [
            self.value_of_table(np.reshape(t, (-1, nodes, actions, nodes))[seen], text)
            for t in tables
        ]
        return max(values) if "max" in text else min(values)
