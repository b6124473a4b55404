"""Any POMDP as a Gymnasium environment, and a controller as a policy for it."""

import math
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Discrete

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.formats.former_names import ObservationNames
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import distinct_actions
from pomdpfsc.model.transformations.start_node import with_start_node
from pomdpfsc.problem.problem import Problem

_STEPS_OF_A_TOTAL = 100_000


class Environment(gymnasium.Env[int, int]):
    """Observations and actions are indices into `observation_names` and `action_names`.

    The expected return is the specification's value, negated if that is to be minimised. For
    safety, the only reward is the change in value, of 1, on a violation. An action that the
    mask forbids acts as the first one on offer, and sets info["invalid_action"].

    Args:
        problem: What `load` returned, for a POMDP with a specification.
        max_steps: Truncate episodes after this many steps. By default only those of a plain total
            are truncated, since a policy may linger there for ever.
    """

    def __init__(self, problem: Problem, *, max_steps: int | None = None) -> None:
        self._pomdp = pomdp = problem.pomdp("simulate")
        self._specification = problem.objective()
        goal, avoid = self._specification.targets(pomdp.labels)
        if self._specification.total:
            stuck = np.zeros_like(goal)
            max_steps = max_steps or _STEPS_OF_A_TOTAL
        else:
            stuck = ~Graph(pomdp.transitions, goal | avoid).attractor(goal | avoid)[0]
        self._max_steps, self._steps = max_steps or math.inf, 0
        names = [self._specification.goal_outcome, "avoid", "stuck"]
        self._outcome = np.select([goal, avoid, stuck], names, "")
        numbers = distinct_actions(pomdp.observations)
        self._menus = [[numbers[name] for name in each.actions] for each in pomdp.observations]
        self.observation_names = ObservationNames(each.name for each in pomdp.observations)
        self.action_names = tuple(numbers)
        self.observation_space = Discrete(len(self.observation_names))  # type: ignore[assignment]
        self.action_space = Discrete(len(self.action_names))  # type: ignore[assignment]
        self.spec = EnvSpec("pomdpfsc-v0", entry_point=partial(_remade, problem, max_steps))
        self._state = pomdp.initial

    def action_masks(self) -> np.ndarray:
        mask = np.zeros(len(self.action_names), np.int8)
        mask[self._menus[self._pomdp.observation[self._state]]] = 1
        return mask

    def _move(self, choice: int) -> None:
        rows = self._pomdp.transitions
        first, last = rows.row_start[choice : choice + 2]
        passed = np.searchsorted(
            rows.probability[first : last - 1].cumsum(), self.np_random.random(), "right"
        )
        self._state = int(rows.successor[first + passed])

    def _seen(self) -> tuple[int, dict[str, Any]]:
        info = {"action_mask": self.action_masks(), "outcome": str(self._outcome[self._state])}
        return int(self._pomdp.observation[self._state]), info

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[int, dict[str, Any]]:
        super().reset(seed=seed)
        self._state, self._steps = self._pomdp.initial, 0
        if self._pomdp.draws_start:
            self._move(self._pomdp.transitions.choice_start[self._state])
        return self._seen()

    def step(self, action: int) -> tuple[int, float, bool, bool, dict[str, Any]]:
        pomdp, specification = self._pomdp, self._specification
        menu, earned = self._menus[pomdp.observation[self._state]], 0.0
        # A run that starts at its end takes one step, without moving, to say so.
        if not self._outcome[self._state]:
            choice = pomdp.transitions.choice_start[self._state] + (
                menu.index(action) if action in menu else 0
            )
            earned = (
                0.0 if specification.reward is None else pomdp.rewards[specification.reward][choice]
            )
            self._move(choice)
        observation, info = self._seen()
        if specification.reward is None:
            earned = (
                -float(info["outcome"] == "avoid")
                if specification.safety
                else float(info["outcome"] == "goal")
            )
        info["invalid_action"] = action not in menu
        self._steps += 1
        terminated = bool(info["outcome"])
        truncated = not terminated and self._steps >= self._max_steps
        if truncated:
            info["outcome"] = "cut_off"
        return observation, float(specification.sign * earned), terminated, truncated, info


def _remade(problem: Problem, max_steps: int | None, **_: Any) -> Environment:
    return Environment(problem, max_steps=max_steps)


class Policy:
    """A controller that takes and gives an `Environment`'s indices. Reset it with each episode.

    Args:
        controller: A result's `controller`.
        seed: The seed of its random choices; by default a fresh one.
    """

    def __init__(self, controller: Controller, seed: int | None = None) -> None:
        self._controller, self._rng = with_start_node(controller), np.random.default_rng(seed)
        self._numbers = distinct_actions(controller.observations)
        self.reset()

    def reset(self) -> None:
        self.node = self._controller.initial_node

    def __call__(self, observation: int) -> int:
        c = self._controller
        if not 0 <= observation < len(c.observations):
            raise ValueError(f"unknown observation {observation!r}")
        rule = c.table[observation, self.node]
        first, last = c.entry_start[rule : rule + 2]
        entry = first + np.searchsorted(
            c.probability[first : last - 1].cumsum(), self._rng.random(), "right"
        )
        self.node = int(c.next_node[entry])
        return self._numbers[c.observations[observation].actions[c.action[entry]]]
