"""What each leg of a mission risks, costs and achieves. The compiler only numbers these."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from pomdpfsc.domains.satellite.conjunctions.risk import (
    ConjunctionRisk,
    GuidedRisk,
    OpenLoopRisk,
    Passage,
)
from pomdpfsc.domains.satellite.guidance.corrections import CorrectionFuel, executed_m_s
from pomdpfsc.domains.satellite.pomdp.layout import Move
from pomdpfsc.domains.satellite.pomdp.visits import Visits
from pomdpfsc.domains.satellite.risk.terms import (
    DeviatingPath,
    ExactPath,
    Hazard,
    OffsetObjects,
    SideBySide,
    Term,
)
from pomdpfsc.domains.satellite.risk.tube import Tube
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.scenario.worlds import Worlds
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.domains.satellite.trajectories.moves import (
    AllowedMoves,
    departures,
    possible_moves,
    windows_where,
)
from pomdpfsc.support.arrays import Floats, Indices
from satellite.arcs import Arcs
from satellite.keep_out.crossings import Deviation

# A transfer is not offered if its arc, left without a second burn, has a higher risk than this.
MOST_ABORT_RISK = 0.01
# Stands for all the passes that are too far to be counted one by one.
_FAR_PASSES_RISK = 1e-9
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Legs:
    """For each of some legs: its chance of collision (worlds, legs), its visits, and its Δv."""

    risk: Floats
    visits: Indices
    delta_v_m_s: Floats

    def __getitem__(self, which: Indices) -> "Legs":
        return Legs(self.risk[:, which], self.visits[which], self.delta_v_m_s[which])


def for_each_nmt(job: Callable[[int], Value], count: int) -> list[Value]:
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(job, range(count)))


def _guided(tube: Tube, _: Arcs) -> Deviation:
    """It is the same on all arcs. Unlike a lambda, this lets a problem be pickled."""
    return tube.guided


def _hazard(g: Geometry, deviation: Callable[[Arcs], Deviation] | None) -> Hazard:
    terms: list[Term] = [DeviatingPath(g, deviation) if deviation else ExactPath(g)]
    if g.sigmas.any():
        terms.append(OffsetObjects(g, deviation) if deviation else OffsetObjects(g))
    return Hazard(terms)


class Mission:
    """The hazards are `guided` on a leg, `aborted` without a second burn, `released` at the end."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.geometry = scenario, Geometry(scenario)
        self.layout, g = self.geometry.layout, self.geometry
        self.possible = for_each_nmt(lambda source: possible_moves(g, source), len(g.nmts))
        errors = scenario.guidance_errors
        self.tube = tube = Tube(g, errors, self.possible) if errors else None
        self.fuel = CorrectionFuel(tube, g.duration_s) if tube else None
        self.visits = Visits(g, tube)
        self.worlds = Worlds.of(scenario)
        if tube is None:
            self.guided = self.aborted = self.released = _hazard(g, None)
        else:
            self.guided = _hazard(g, partial(_guided, tube))
            self.aborted, self.released = _hazard(g, tube.aborted), _hazard(g, tube.released)
        self.passages = [Passage(each, g.motion, g.step_s) for each in scenario.conjunctions]
        if self.passages:
            self.guided = Hazard([SideBySide([self.guided, self._conjunction_risk()])])

    def _conjunction_risk(self) -> ConjunctionRisk:
        errors = self.scenario.errors
        if self.scenario.is_open_loop:
            return OpenLoopRisk(self.passages, errors.burn if errors else None)
        return GuidedRisk(self.passages, self.tube) if self.tube else ConjunctionRisk(self.passages)

    @property
    def is_graded(self) -> bool:
        """Whether a leg's risk can lie between 0 and 1."""
        return bool(self.tube or self.passages or self.scenario.has_uncertain_zones)

    def _in_each_world(self, hazard: Hazard, arcs: Arcs) -> Floats:
        if len(self.worlds) == 1:
            return hazard.total(arcs)[None]
        return self.worlds.totals(hazard.by_object(arcs))

    def _legs(self, arcs: Arcs, burns_m_s: Floats | float = 0.0) -> Legs:
        corrections_m_s = self.fuel.along(arcs) if self.fuel else np.zeros(len(arcs.state))
        risk = self._in_each_world(self.guided, arcs)
        return Legs(risk, self.visits.made(arcs), burns_m_s + corrections_m_s)

    def coasts(self, nmt: int) -> Legs:
        """One step of coasting from each step. The mission's end may cut the last one short."""
        g, whole = self.geometry, self.layout.whole_steps
        every = np.arange(g.steps, dtype=np.int32)
        legs = self._legs(g.coasts(nmt, every, 1))
        if whole < g.steps:
            last = self._legs(g.coasts(nmt, every[-1:], g.duration_s / g.step_s - whole))
            legs.risk[:, -1:], legs.visits[-1:] = last.risk, last.visits
            legs.delta_v_m_s[-1:] = last.delta_v_m_s
        return legs

    def stays(self, nmt: int, steps: int) -> Legs:
        """From each step, coasting for as long as the transfer that failed would have taken."""
        return self._legs(
            self.geometry.coasts(nmt, np.arange(self.layout.steps, dtype=np.int32), steps)
        )

    def transfers(self, source: int, target: int | Indices, step: Indices, steps: int) -> Legs:
        transfer = self.geometry.transfer(source, target, step, steps)
        first, second = transfer.first_burn_m_s, transfer.second_burn_m_s
        errors = self.scenario.errors
        burns_m_s = transfer.delta_v_m_s
        if self.fuel:
            burns_m_s = self.fuel.burn(first) + self.fuel.burn(second)
        elif errors:
            burns_m_s = executed_m_s(first, errors.burn) + executed_m_s(second, errors.burn)
        return self._legs(self.geometry.arcs(transfer, step), burns_m_s)

    def abort_arcs(self, source: int, move: Move, step: Indices) -> Arcs:
        """The transfers' arcs, prolonged by the time of passive safety."""
        transfer = self.geometry.transfer(source, move.target, step, move.steps)
        duration_s = transfer.duration_s + self.scenario.passive_safety_s
        burn_m_s = np.linalg.norm(transfer.first_burn_m_s, axis=1)
        return Arcs(transfer.departure, step * self.geometry.step_s, duration_s, burn_m_s)

    @cached_property
    def abort_risks(self) -> list[dict[Move, Floats]]:
        """By source and move, the risk (worlds, steps). Empty without passive safety."""

        def risks(source: int) -> dict[Move, Floats]:
            found: dict[Move, Floats] = {}
            for move, windows in self.possible[source].items():
                step = departures(self.layout, move, windows)
                arcs = self.abort_arcs(source, move, step)
                found[move] = np.zeros((len(self.worlds), self.layout.steps))
                found[move][:, step] = self._in_each_world(self.aborted, arcs)
            return found

        return for_each_nmt(risks, self.layout.nmts) if self.scenario.passive_safety_s else []

    def allowed_moves(self, source: int) -> AllowedMoves:
        """The possible moves that are also passively safe, in some world at least."""
        if not self.abort_risks:
            return self.possible[source]
        allowed_moves = {}
        for move, windows in self.possible[source].items():
            is_safe = self.abort_risks[source][move].min(0) <= MOST_ABORT_RISK
            if (kept := windows & windows_where(self.layout, move, is_safe)).any():
                allowed_moves[move] = kept
        return allowed_moves

    def final_arcs(self) -> Arcs:
        """The coast on each NMT after the end."""
        g = self.geometry
        states = np.array([nmt.state(g.orbit, g.duration_s) for nmt in g.nmts])
        return Arcs(states, np.full(len(states), g.duration_s), self.scenario.passive_safety_s)

    @cached_property
    def final_risk(self) -> Floats:
        """For each world and NMT, the chance that ending there is not passively safe."""
        if not self.scenario.passive_safety_s:
            return np.zeros((len(self.worlds), self.layout.nmts))
        return self._in_each_world(self.released, self.final_arcs())

    @cached_property
    def final_miss(self) -> Floats:
        """For each NMT, the chance that a plan that ends on it, with all visits, falls short."""
        g = self.geometry
        miss = np.full(len(g.nmts), float(bool(g.destinations)))
        for nmt in g.destinations:
            distance_m = self.scenario.arrival_tolerance(g.nmts[nmt])[0]
            miss[nmt] = self.tube.chance_beyond(distance_m) if self.tube else 0.0
        if self.tube:
            miss += sum(self.visits.miss) + _FAR_PASSES_RISK
        return miss.clip(max=1)
