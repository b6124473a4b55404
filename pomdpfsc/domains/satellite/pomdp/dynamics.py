"""The mission's legs as transitions between numbered states."""

import numpy as np

from pomdpfsc.domains.satellite.pomdp.layout import (
    COLLISION,
    FAILED,
    GOAL,
    INCOMPLETE,
    UNSAFE,
    Move,
)
from pomdpfsc.domains.satellite.pomdp.mission import Legs, Mission, for_each_nmt
from pomdpfsc.domains.satellite.trajectories.moves import AllowedMoves, offered_steps
from pomdpfsc.model.assembly import Dynamics
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices

# The branches of a choice: as planned, and after a failed transfer.
_PLANNED, _FAILED = 0, 1


def entries_per_choice(mission: Mission) -> int:
    """With graded risks, each branch may also collide, and the planned one may be unsafe."""
    return 5 if mission.is_graded else 2


def dynamics(
    mission: Mission, allowed_moves: list[AllowedMoves], choice_start: Indices
) -> Dynamics:
    layout, choices = mission.layout, _Choices(mission, choice_start)
    for_each_nmt(lambda source: choices.add_legs(source, allowed_moves[source]), layout.nmts)
    if layout.is_judged_at_end:
        choices.add_judgement()
    state = np.arange(layout.states)
    labels = {name: state == layout.outcome(name) for name in layout.outcomes}
    if layout.is_judged_at_end:
        labels[FAILED] = state > layout.outcome(GOAL)
    start = np.zeros(layout.states)
    first_layers = np.arange(layout.worlds) * layout.visit_layers
    start[first_layers * layout.nmts + mission.geometry.start] = mission.worlds.probability
    return Dynamics(
        choices.transitions(),
        start,
        labels,
        {"delta_v": choices.delta_v_m_s, "transfers": choices.is_transfer.astype(float)},
    )


class _Choices:
    """Tables with a row for each choice. A risk of just 0 or 1 needs no table."""

    def __init__(self, mission: Mission, choice_start: Indices) -> None:
        self._mission, self._layout, self._choice_start = mission, mission.layout, choice_start
        count, layout = int(choice_start[-1]), mission.layout
        self._successor = np.zeros((count, 2), np.int32)
        self._successor[-len(layout.outcomes) :, _PLANNED] = range(
            layout.first_outcome, layout.states
        )
        graded = count if mission.is_graded else 0
        self._collision, self._unsafe = np.zeros((graded, 2)), np.zeros(graded)
        self._judged, self._miss = slice(0), np.zeros(0)
        self.delta_v_m_s, self.is_transfer = np.zeros(count), np.zeros(count, bool)

    def add_legs(self, source: int, allowed_moves: AllowedMoves) -> None:
        mission, layout = self._mission, self._layout
        every = np.arange(layout.steps, dtype=np.int32)
        layers = np.arange(layout.layers, dtype=np.int32)[:, None]
        choice = self._choice_start[layout.state(every, layers, source)]
        coasts = mission.coasts(source)
        self._add_coasts(choice, source, every, coasts)
        stays = {
            steps: mission.stays(source, steps) for steps in {move.steps for move in allowed_moves}
        }
        for move, windows in allowed_moves.items():
            step = offered_steps(layout, windows)
            choice[:, step] += 1
            is_late = step > layout.last_departure(move.steps)
            if is_late.any():
                late, step = step[is_late], step[~is_late]
                self._add_coasts(choice[:, late], source, late, coasts[late])
            self._add_transfers(choice[:, step], source, move, step, stays[move.steps][step])

    def _lead(
        self, at: Indices, branch: int, nmt: int | Indices, step: Indices, legs: Legs
    ) -> None:
        """Lead a branch of the choices `at` (layers, legs) to where the legs end."""
        layout = self._layout
        layer = np.arange(layout.layers, dtype=np.int32)[:, None] | legs.visits
        arrival = np.minimum(layout.state(step, layer, nmt), layout.outcome(GOAL))
        risk = self._by_layer(legs.risk)
        self._successor[at, branch] = np.where(risk < 1, arrival, layout.outcome(COLLISION))
        if self._mission.is_graded:
            self._collision[at, branch] = risk

    def _by_layer(self, by_world: Floats) -> Floats:
        return by_world.repeat(self._layout.visit_layers, 0)

    def _add_coasts(self, at: Indices, nmt: int, step: Indices, coasts: Legs) -> None:
        self._lead(at, _PLANNED, nmt, step + 1, coasts)
        self.delta_v_m_s[at] = coasts.delta_v_m_s

    def _add_transfers(
        self, at: Indices, source: int, move: Move, step: Indices, stays: Legs
    ) -> None:
        mission, arrival = self._mission, step + move.steps
        planned = mission.transfers(source, move.target, step, move.steps)
        self._lead(at, _PLANNED, move.target, arrival, planned)
        self._lead(at, _FAILED, source, arrival, stays)
        self.is_transfer[at], self.delta_v_m_s[at] = True, planned.delta_v_m_s
        if mission.tube:
            fails = 1 - np.mean(mission.scenario.transfers.success)
            self.delta_v_m_s[at] -= fails * (planned.delta_v_m_s - stays.delta_v_m_s)
        if mission.is_graded and mission.abort_risks:
            self._unsafe[at] = self._by_layer(mission.abort_risks[source][move][:, step])
        other = mission.geometry.after_failure(source, move.target, step, move.steps)
        if (astray := other != source).any():
            legs = mission.transfers(source, other[astray], step[astray], move.steps)
            self._lead(at[:, astray], _FAILED, other[astray], arrival[astray], legs)

    def add_judgement(self) -> None:
        """The one choice of each state after the last step. Its second branch falls short."""
        mission, layout = self._mission, self._layout
        end = int(self._choice_start[layout.first_outcome])
        self._judged = at = slice(end - layout.layers * layout.nmts, end)
        miss = np.ones((layout.layers, layout.nmts))
        miss[layout.visit_layers - 1 :: layout.visit_layers] = mission.final_miss
        self._miss, risk = miss.ravel(), self._by_layer(mission.final_risk).ravel()
        self._successor[at, _PLANNED] = np.where(risk < 1, *map(layout.outcome, (GOAL, UNSAFE)))
        self._successor[at, _FAILED] = layout.outcome(INCOMPLETE)
        if mission.is_graded:
            # These two risks add up, where the branches would multiply them.
            self._unsafe[at] = risk / np.maximum(1 - self._miss, risk).clip(np.finfo(float).tiny)
        if mission.fuel:
            self.delta_v_m_s[at] = mission.fuel.release_m_s()

    def _chances(self, planned: float, failed: float) -> Floats:
        """(choices, entries), if a transfer's branches have these chances."""
        chance = np.take([[1, 0], [planned, failed]], self.is_transfer.view(np.int8), 0)
        chance[self._judged] = np.c_[1 - self._miss, self._miss]
        if not self._mission.is_graded:
            return np.asarray(chance)
        unsafe = np.minimum(self._unsafe, 1 - self._collision[:, _PLANNED])
        onward = 1 - self._collision
        onward[:, _PLANNED] -= unsafe
        return np.column_stack(
            [chance * onward, chance * self._collision, chance[:, _PLANNED] * unsafe]
        )

    def transitions(self) -> Transitions:
        low, high = self._mission.scenario.transfers.success
        middle, successor, bounds = (low + high) / 2, self._successor, None
        if self._mission.is_graded:
            unsafe = UNSAFE if self._layout.is_judged_at_end else COLLISION
            losses = np.array(
                [*map(self._layout.outcome, (COLLISION, COLLISION, unsafe))], np.int32
            )
            successor = np.c_[successor, np.broadcast_to(losses, (len(successor), len(losses)))]
        if low < high:
            ends = self._chances(low, 1 - high), self._chances(high, 1 - low)
            bounds = np.column_stack([each.ravel() for each in ends])
        row_start = np.arange(0, successor.size + 1, successor.shape[1], dtype=np.int32)
        chance = self._chances(middle, 1 - middle).ravel()
        return Transitions(
            self._choice_start, row_start, successor.ravel(), chance, bounds
        ).merged()
