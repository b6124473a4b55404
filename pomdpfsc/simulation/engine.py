"""Runs of a controller on a POMDP.

Random numbers are a function of seed, run and step. So a run is the same whether it is traced
or only counted, and however the runs are shared among threads.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import takewhile
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.loops.closed_loop import ClosedLoop, LoopCache
from pomdpfsc.model.loops.staged_loop import smaller_form
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.trace import Trace
from pomdpfsc.simulation._engine import controller_numbers, run_block, sure_stretches
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices
from pomdpfsc.support.random_numbers import key_for

OUTCOMES = ("cut_off", "goal", "avoid", "stuck")
# Runs advance together in blocks, which hides the wait for memory and reuses what is in cache.
_BLOCK = 1024
# Up to this many pairs of a state and a node, it pays to look for steps that runs can skip.
_MOST_SURVEYED_PAIRS = 3_000_000
_NO_ROWS = np.empty((0, 3), np.int32)


class Runs(NamedTuple):
    """For each run: an index into OUTCOMES, its steps, and its total (runs, rewards)."""

    outcome: Indices
    steps: Indices
    totals: Floats


def _ending_table(
    pomdp: Pomdp,
    controller: Controller,
    specification: Specification,
    ends_endless: bool,
    loops: LoopCache,
) -> tuple[Indices, float | None]:
    """For each state and node, the index into OUTCOMES of a run that ends there, or else 0.

    Also returns `Simulator.endless_total`.
    """
    goal, avoid = specification.targets(pomdp.labels)
    ending = np.repeat((goal + 2 * avoid).astype(np.int8)[:, None], controller.nodes, 1)
    if not (specification.has_goal or specification.total):
        return ending, None  # A discount or a step bound ends every run.
    staged, passing, stop = smaller_form(pomdp, controller, goal | avoid)
    graph = Graph(staged.transitions, stop)
    if graph.is_acyclic:
        return ending, None
    if not specification.total and graph.attractor(stop, every_choice=True)[0].all():
        return ending, None  # Whatever is chosen, a run can always still end.
    endless_total = None
    if staged is not pomdp:
        loops = LoopCache()  # No proof uses this form, and it would displace those that are used.
    if specification.total:
        reward = staged.rewards[specification.reward or ""]
        sides = {"gain": reward.clip(0), "loss": -reward.clip(max=0)}
        loop = loops.closed_loop(replace(staged, rewards=sides), passing, stop)
        # A plain total is complete once nothing more is earned, even if the run lingers.
        spent = _never_reaching(loop, loop.rewards["gain"] + loop.rewards["loss"] > 0)
        endless = _never_reaching(loop, spent)
        endless_total = _endless_total(loop, endless)
        is_infinite = endless_total is not None and math.isinf(endless_total)
        outcomes = {"goal": spent, "stuck": endless & (ends_endless and is_infinite)}
    else:
        loop = loops.closed_loop(replace(staged, rewards={}), passing, stop)
        ends = np.logical_or(*specification.targets(loop.labels))
        outcomes = {"stuck": _never_reaching(loop, ends)}
    for outcome, states in outcomes.items():
        pairs = states[: len(loop.state)] & (loop.state < pomdp.states)
        ending[loop.state[pairs], loop.node[pairs]] = OUTCOMES.index(outcome)
    ending = np.take_along_axis(ending, loop.serving[pomdp.observation], 1)
    if pomdp.draws_start:
        ending[pomdp.initial] = 0  # A run has not begun until its start is drawn.
    return ending, endless_total


def _never_reaching(loop: ClosedLoop, target: Mask) -> Mask:
    return ~Graph(loop.transitions, target).attractor(target)[0]


def _endless_total(loop: ClosedLoop, endless: Mask) -> float | None:
    """Only the states that a run keeps coming back to decide the sign."""
    if not endless.any():
        return None
    recurrent = Graph(loop.transitions, ~endless).end_components(endless)[1]
    gains, loses = (loop.rewards[side][recurrent].any() for side in ("gain", "loss"))
    if gains and loses:
        return math.nan
    return math.inf if gains else -math.inf


class Simulator:
    """With intervals, it samples the nominal probabilities.

    `endless_total` is the total of the runs that earn for ever: an infinity, NaN if they both gain
    and lose, or None if there are none. With `ends_endless`, an infinite one ends them as stuck.
    """

    def __init__(
        self,
        pomdp: Pomdp,
        controller: Controller,
        specification: Specification,
        seed: int,
        ends_endless: bool = False,
        loops: LoopCache | None = None,
    ) -> None:
        self.pomdp, self.controller, self.specification = pomdp, controller, specification
        self.seed, rows = seed, (pomdp.in_stages or pomdp).transitions
        self._key = key_for(seed)
        ending, self.endless_total = _ending_table(
            pomdp, controller, specification, ends_endless, loops or LoopCache()
        )
        self.can_get_stuck = bool((ending == OUTCOMES.index("stuck")).any())
        rewards = np.zeros((pomdp.transitions.choices, len(pomdp.rewards)))
        for column, reward in enumerate(pomdp.rewards.values()):
            rewards[:, column] = reward
        c = controller
        graph = (
            rows.choice_start, rows.row_start, rows.successor, pomdp.observation,
            c.table, c.entry_start, c.action, c.next_node,
        )  # fmt: skip
        chances, start = (rows.probability, c.probability), (pomdp.initial, c.initial_node)
        self._arguments: tuple[Any, ...] = *graph, *chances, rewards, ending, *start
        is_small = ending.size <= _MOST_SURVEYED_PAIRS
        self._stretches = sure_stretches(*graph, rewards, ending) if is_small else _NO_ROWS

    @property
    def outcome_names(self) -> list[str]:
        """OUTCOMES as a user is told them."""
        return [self.specification.goal_outcome if name == "goal" else name for name in OUTCOMES]

    def _run(self, first: int, count: int, max_steps: int, log: Indices = _NO_ROWS) -> Runs:
        skipped, stretches = int(self.pomdp.draws_start), _NO_ROWS if len(log) else self._stretches
        arguments: tuple[Any, ...] = self._key, first, count, max_steps + skipped, stretches, log
        outcome, steps, totals = run_block(*self._arguments, *arguments)
        return Runs(outcome, indices((steps - skipped).clip(0)), totals)

    def runs(self, count: int, max_steps: int, deadline: float = math.inf) -> Runs:
        """The first runs only, if the performance counter passes the `deadline`."""

        def block(first: int) -> Runs | None:
            if first and perf_counter() > deadline:
                return None
            return self._run(first, min(size, count - first), max_steps)

        size = min(_BLOCK, -(-count // 2))
        with ThreadPoolExecutor(2) as pool:
            parts = list(takewhile(bool, pool.map(block, range(0, count, size))))
        return Runs(*map(np.concatenate, zip(*filter(None, parts), strict=True)))

    def trace(self, run: int, max_steps: int) -> Trace:
        steps = self._run(run, 1, max_steps).steps[0]
        log = np.empty((steps + self.pomdp.draws_start + 1, 3), np.int32)
        outcome = self.outcome_names[self._run(run, 1, max_steps, log).outcome[0]]
        return Trace(log[:, 0], log[:, 1], log[:-1, 2], outcome)

    def controller_numbers(self, run: int, steps: int) -> Floats:
        """The number in [0, 1) with which the controller draws at each step of a run."""
        return controller_numbers(self._key, run, steps)
