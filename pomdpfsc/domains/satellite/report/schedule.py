"""The burns of the likeliest flight, and what happens if each one fails."""

import math
from typing import NamedTuple

import numpy as np

from pomdpfsc.domains.satellite.conjunctions.risk import drifting_risk
from pomdpfsc.domains.satellite.pomdp.layout import Move
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.report.prospects import Decision, Prospects
from pomdpfsc.domains.satellite.report.wording import passage
from pomdpfsc.domains.satellite.scenario.time_axis import TimeAxis, clock, sample_count
from pomdpfsc.domains.satellite.trajectories.closest_approach import Objects
from pomdpfsc.support.arrays import Floats, indices
from pomdpfsc.support.display.figures import counted, figure
from pomdpfsc.support.display.sections import ReportSection, Table
from satellite import Transfer
from satellite.arcs import Arcs

_HEADING = "Burn schedule"
_HEAD = "time", "burn", "Δv (m/s)", "radial", "along", "across", "if it fails"
_MOST_TRANSFERS = 50
# Beyond these, a probability is rounding error.
_DECIMALS = 12


class Leg(NamedTuple):
    """A transfer of the likeliest flight."""

    decision: Decision
    step: int
    source: int
    move: Move
    transfer: Transfer


class Schedule:
    def __init__(self, mission: Mission, prospects: Prospects) -> None:
        geometry, self._passages = mission.geometry, mission.passages
        self._geometry, self._prospects = geometry, prospects
        self._objects, self._axis = Objects(geometry.scenario), TimeAxis.of(geometry.scenario)
        self._run = prospects.likeliest_run()
        is_transfer = prospects.pomdp.rewards["transfers"] > 0
        attempts = [self._leg(each) for each in self._run if is_transfer[each.choice]]
        self.legs = [leg for leg in attempts if self._ends_as_planned(leg, leg.decision.successor)]
        self._failures = len(attempts) - len(self.legs)

    def _place(self, state: int) -> tuple[int, int]:
        """The step and the NMT."""
        step, _, nmt = self._geometry.layout.parts(int(self._prospects.pomdp.origin[state]))
        return step, nmt

    def _move(self, decision: Decision) -> Move | None:
        pomdp = self._prospects.pomdp
        if not pomdp.rewards["transfers"][decision.choice]:
            return None
        action = decision.choice - pomdp.transitions.choice_start[decision.state]
        seen = pomdp.observations[pomdp.observation[decision.state]]
        return self._geometry.layout.move_of(seen.actions[action])

    def _leg(self, decision: Decision) -> Leg:
        (step, source), move = self._place(decision.state), self._move(decision)
        assert move is not None
        transfer = self._geometry.transfer(source, move.target, indices([step]), move.steps)
        return Leg(decision, step, source, move, transfer)

    def _ends_as_planned(self, leg: Leg, successor: int) -> bool:
        return self._prospects.is_over[successor] or self._place(successor)[1] == leg.move.target

    def section(self) -> ReportSection:
        chance = math.prod(each.probability for each in self._run)
        succeeds = bool(self._run) and self._prospects.pomdp.labels["goal"][self._run[-1].successor]
        subject = (
            "The likeliest successful flight" if succeeds else "No flight succeeds. The likeliest"
        )
        text = f"{subject} has a probability of {figure(chance, 3)}. "
        if not self._prospects.controller.is_deterministic:
            text += "The controller makes some choices at random, so its timing may vary. "
        if self._failures:
            text += f"It has {counted(self._failures, 'failed transfer')}, not listed here. "
        if not self.legs:
            return ReportSection(_HEADING, text + "It makes no transfer.")
        total_m_s = sum(float(leg.transfer.delta_v_m_s[0]) for leg in self.legs)
        text += f"It makes {counted(len(self.legs), 'transfer')} on {total_m_s:.4g} m/s"
        text += (
            ", and corrections come on top. " if self._geometry.scenario.guidance_errors else ". "
        )
        text += "Times are hours, minutes and seconds from the start."
        if len(self.legs) > _MOST_TRANSFERS:
            text += f" The first {_MOST_TRANSFERS} are shown."
        rows = [row for leg in self.legs[:_MOST_TRANSFERS] for row in self._rows(leg)]
        return ReportSection(_HEADING, text, [Table(_HEAD, rows)])

    def _rows(self, leg: Leg) -> list[tuple[str, ...]]:
        departure_s, transfer = leg.step * self._geometry.step_s, leg.transfer
        first = clock(departure_s), _unbroken(f"leave NMT {leg.source}")
        second = clock(departure_s + transfer.duration_s), _unbroken(f"join NMT {leg.move.target}")
        return [
            (*first, *_burn_cells(transfer.first_burn_m_s[0]), self._without_first_burn(leg)),
            (*second, *_burn_cells(transfer.second_burn_m_s[0]), self._without_second_burn(leg)),
        ]

    def _without_first_burn(self, leg: Leg) -> str:
        g, prospects, node = self._geometry, self._prospects, leg.decision.next_node
        fails = 1 - sum(g.scenario.transfers.success) / 2
        if not fails:
            return "assumed never to fail"
        end = int(
            g.after_failure(leg.source, leg.move.target, indices([leg.step]), leg.move.steps)[0]
        )
        text = f"stays on NMT {end}" if end == leg.source else f"ends on NMT {end}"
        onward = [
            (chance, successor)
            for successor, chance in prospects.outcomes(leg.decision.choice)
            if not self._ends_as_planned(leg, successor)
        ]
        if not onward:
            arc = g.transfer(leg.source, end, indices([leg.step]), leg.move.steps)
            return f"{text}, and {self._passage(leg, arc.departure[0], arc.duration_s)}"
        success = sum(chance * prospects.success[state, node] for chance, state in onward) / fails
        next_transfer = self._next_transfer(max(onward)[1], node)
        return f"{text}, {next_transfer}; risk then {max(round(1 - success, _DECIMALS), 0):.2g}"

    def _next_transfer(self, state: int, node: int) -> str:
        """What the controller most likely does from here."""
        while not self._prospects.is_over[state]:
            decision = max(self._prospects.decisions(state, node), key=lambda d: d.probability)
            if move := self._move(decision):
                time_s = self._place(state)[0] * self._geometry.step_s
                return f"leaves for NMT {move.target} at {clock(time_s)}"
            state, node = decision.successor, decision.next_node
        return "coasts on"

    def _without_second_burn(self, leg: Leg) -> str:
        scenario = self._geometry.scenario
        drift_s = scenario.passive_safety_s or scenario.period_s
        found = self._passage(leg, leg.transfer.departure[0], leg.transfer.duration_s + drift_s)
        return f"drifting for {self._axis.text(drift_s)}, it {found}"

    def _passage(self, leg: Leg, state: Floats, duration_s: float) -> str:
        """Of the coast from `state` at the leg's departure."""
        g = self._geometry
        begin_s = leg.step * g.step_s
        time_s = begin_s + np.linspace(0, duration_s, sample_count(g.scenario))

        def path(at_s: Floats) -> Floats:
            return g.motion.coasted(state, begin_s, at_s)

        risk = drifting_risk(self._passages, Arcs(state[None], time_s[:1], duration_s))
        return passage(self._objects, path, time_s, risk)


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def _burn_cells(burn_m_s: Floats) -> list[str]:
    """The size and the components, to a tenth of a millimetre a second."""
    return [f"{value:z.4f}" for value in (np.linalg.norm(burn_m_s), *burn_m_s)]
