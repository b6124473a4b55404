"""A lower bound on the optimal value of every belief, as in point-based value iteration.

Trials from the start find beliefs, led in turn by the true state (Shani et al., FSVI), by the bound
itself and by the fully observable values. Each backup makes a node of a policy graph.
"""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.belief_space import Beliefs, BeliefSpace, Layout
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.support.arrays import Floats, Indices, indices
from pomdpfsc.synthesis.beliefs import kernels
from pomdpfsc.synthesis.beliefs._graph import PAGE
from pomdpfsc.synthesis.beliefs.graph import Pages, PolicyGraph, require_room
from pomdpfsc.synthesis.beliefs.kernels import Guide, Scratch
from pomdpfsc.synthesis.beliefs.tuning import TUNING

# The least room that is made for new nodes.
_LEAST_ROOM = 64
_MOST_TRIALS = 256


def guide_of(space: BeliefSpace, objective: Objective, first_choice: Indices) -> Guide:
    """`first_choice` is that of each state of the POMDP."""
    optimum = objective.fully_observable
    reward = objective.reward[space.own_choice] if len(objective.reward) else 0.0
    q_values = reward + space.rows.expected(objective.signed(optimum.values))
    action = optimum.scheduler[space.example] - first_choice[space.example]
    return Guide(q_values, indices(action.clip(0, np.diff(space.layout.choice_start) - 1)))


def pages_of(space: BeliefSpace, graph: PolicyGraph, nodes: Indices, spare: int = 0) -> Pages:
    pages = Pages.empty(space.block_size, graph.block[nodes], spare)
    kernels.file_all(pages, graph, indices(nodes))
    return pages


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The bound at one time, for another thread to read."""

    layout: Layout
    graph: PolicyGraph
    pages: Pages

    def values_at(self, beliefs: Beliefs) -> tuple[Floats, float]:
        """The bound at each belief, and the work that this took."""
        scratch = Scratch(self.layout)
        values = kernels.values_at(self.layout, self.graph, self.pages, scratch, beliefs)
        return values, scratch.work


class Vectors:
    """`graph` has every node that was made, and `pages` those that are still of use."""

    def __init__(
        self, space: BeliefSpace, guide: Guide, seeds: PolicyGraph, rng: np.random.Generator
    ) -> None:
        self.space, self.guide, self._rng = space, guide, rng
        self.graph, self.scratch = seeds, Scratch(space.layout)
        self.pages = pages_of(space, seeds, indices(np.arange(seeds.nodes)))
        layout = space.layout
        state = layout.initial - layout.block_start[layout.initial_block]
        self._start = Beliefs(
            indices([layout.initial_block]), indices([0, 1]), indices([state]), np.ones(1)
        )
        self._waiting, self._left = self._start, 0
        self._trials, self._trial_work = 1, 0.0
        # The beliefs of all trials of a step are kept.
        by_trial = TUNING.depth * int(space.block_size.max())
        require_room(by_trial)
        self._most_trials = min(_MOST_TRIALS, TUNING.most_items // by_trial)
        self._prune()

    @property
    def work(self) -> float:
        return self.scratch.work

    @property
    def score(self) -> float:
        """The bound at the start."""
        layout = self.space.layout
        return float(
            kernels.values_at(layout, self.graph, self.pages, self.scratch, self._start)[0]
        )

    @property
    def is_idle(self) -> bool:
        return not self._left

    def snapshot(self) -> Snapshot:
        graph = self.graph.selected(self.pages.nodes())
        self.scratch.work += 4 * len(graph.values)
        pages = pages_of(self.space, graph, indices(np.arange(graph.nodes)))
        return Snapshot(self.space.layout, graph, pages)

    def take(self, beliefs: Beliefs) -> None:
        """Back these up next, the last one first."""
        self._waiting, self._left = beliefs, len(beliefs.block)

    def step(self, gain: float) -> None:
        """Back up beliefs for a while, and keep the vectors that gain this much at theirs."""
        if self.is_idle:
            self._simulate()
        layout, until = self.space.layout, self.work + TUNING.step_work
        self._left = kernels.back_up(
            layout, self.guide, self.graph, self.pages, self.scratch,
            self._waiting, self._left, gain, TUNING.least_mass, until, self._next_pruning,
        )  # fmt: skip
        if self._left and self.work < until:
            self._prune()
        self.scratch.work += TUNING.call_work

    def _simulate(self) -> None:
        """As many trials as take about one step to back up."""
        is_short = self.work - self._trial_work < TUNING.step_work / 2
        more, fewer = min(2 * self._trials, self._most_trials), -(-self._trials // 2)
        self._trials = more if is_short else fewer
        self._trial_work, rng = self.work, self._rng
        policies = rng.choice(len(TUNING.policy_shares), self._trials, p=TUNING.policy_shares)
        key = int(rng.integers(np.iinfo(np.int64).max))
        beliefs = kernels.trials(
            self.space.layout, self.guide, self.graph, self.pages, self.scratch, key,
            indices(policies), rng.choice(TUNING.strayings, self._trials),
            TUNING.depth, TUNING.least_survival, TUNING.least_mass,
        )  # fmt: skip
        self.take(Beliefs(*beliefs))

    def _prune(self) -> None:
        """Keep the vectors that are the best at the belief of any, and make room for more."""
        graph, nodes = self.graph, self.pages.nodes()
        rival, loss = kernels.rivals(graph, self.pages, self.scratch, nodes, TUNING.least_mass)
        best = np.where((loss > 0) | ((loss == 0) & (nodes < rival)), nodes, rival)
        # A block that no edge leads to has no vector, and so no default.
        nodes = indices(np.union1d(best, self.pages.default[self.pages.default >= 0]))
        if graph.value_start[graph.nodes] > TUNING.most_values:
            graph, nodes = graph.selected(nodes), indices(np.arange(len(nodes)))
        sizes = self.space.block_size
        room = max(int((TUNING.prune_growth - 1) * len(nodes)), _LEAST_ROOM)
        values = room * int(sizes[graph.block[nodes]].mean() + 1) + int(sizes.max())
        edges = room * self.scratch.most_edges
        edges = min(edges, values + self.scratch.most_edges)
        count = graph.nodes
        if (
            count + room > len(graph.block)
            or graph.edge_start[count] + edges > len(graph.successor)
            or graph.value_start[count] + values > len(graph.values)
        ):
            more = int(graph.edge_start[count]) + edges, int(graph.value_start[count]) + values
            graph = graph.with_room(count + room, *more)
        self.graph, self._next_pruning = graph, count + room
        self.pages = pages_of(self.space, graph, nodes, 4 * values + 2 * PAGE * int(sizes.max()))
        self.scratch.work += TUNING.call_work + len(self.pages.values) // 4
