"""The conjunctions before and after the plan, their messages, and the cost of a later decision."""

import numpy as np

from pomdpfsc.domains.satellite.conjunctions import single_burn
from pomdpfsc.domains.satellite.conjunctions.conjunction import Conjunction, Issue
from pomdpfsc.domains.satellite.conjunctions.outcome import Outcome
from pomdpfsc.domains.satellite.conjunctions.risk import Passage
from pomdpfsc.domains.satellite.conjunctions.template import USUAL_RISK
from pomdpfsc.domains.satellite.scenario.time_axis import utc
from pomdpfsc.support.display.figures import figure
from pomdpfsc.support.display.pictures import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Ellipsoids,
    Layer,
    Level,
    Lines,
    Marks,
    Panel,
    outlines,
)
from pomdpfsc.support.display.sections import ReportSection, Table
from satellite.encounters.encounter import Paths

_HEAD = "object", "closest approach", "miss before (m)", "after (m)", "risk before", "after"
_BURNS = "UTC", "radial (mm/s)", "along (mm/s)", "across (mm/s)"
_PLANE = "along the covariance's long axis (m)", "along its short axis (m)"
_MESSAGES = "object", "message", "made", "risk without a burn", ""
_MINUTE_S, _HOUR_S = 60, 3600
# The plot of a late decision has at most so many times. It ends where a decision costs this many
# times an early one.
_MOST_TIMES, _DEAREST = 120, 20
# A smaller risk is plotted as this.
_LEAST_SHOWN = 1e-12


def conjunction_sections(outcome: Outcome, most_risk: float | None) -> list[ReportSection]:
    """`most_risk` is the scenario's limit, if it has one."""
    facts, most_risk = outcome.conjunctions(), most_risk or USUAL_RISK
    rows = [
        (
            each.name,
            each.epoch,
            f"{each.coasting_miss_distance_m:,.0f}",
            f"{each.miss_distance_m:,.0f}",
            figure(each.coasting_risk, 4),
            figure(each.risk, 4),
        )
        for each in facts
    ]
    burns = [(b.epoch, *(f"{1000 * v:z.2f}" for v in b.burn_m_s)) for b in outcome.burns()]
    tables = [Table(_HEAD, rows), *([Table(_BURNS, burns)] if burns else [])]
    text = "Before is without any burn."
    passages = outcome.mission.passages
    if any(each.conjunction.encounter.is_fast for each in passages):
        text += (
            " An encounter plane looks along the relative velocity, with the other object at the "
            "centre. Its two axes have different scales."
        )
    panels = [
        (_plane if each.conjunction.encounter.is_fast else _over_time)(outcome, each)
        for each in passages
    ]
    updated = [each for each in outcome.mission.scenario.conjunctions if each.superseded]
    return [
        ReportSection("Conjunctions", text, tables, panels),
        *([_history(updated, most_risk)] if updated else []),
        _lateness(outcome, most_risk),
    ]


def _plane(outcome: Outcome, passage: Passage) -> Panel:
    encounter = passage.conjunction.encounter
    shifts = np.r_[outcome.coasting_shift(passage), outcome.planned_shift(passage)]
    sigma_m, places_m = encounter.plane(shifts)
    ellipses = Ellipsoids("", np.zeros((2, 2)), np.outer([1, 3], sigma_m), BLUE)
    discs = Ellipsoids("", places_m, np.full((2, 2), encounter.radius_m), GREY)
    layers: list[Layer] = [
        Lines("1σ and 3σ", list(outlines(ellipses)), BLUE),
        Lines("hard body", list(outlines(discs)), GREY),
        Marks("before", places_m[:1], RED, "cross", 10),
        Marks("after", places_m[1:], GREEN),
    ]
    return Panel(f"Encounter plane of {passage.conjunction.name}", _PLANE, layers)


def _over_time(outcome: Outcome, passage: Passage) -> Panel:
    layers = []
    for label, colour, shift in (
        ("before", RED, outcome.coasting_shift(passage)),
        ("after", GREEN, outcome.planned_shift(passage)),
    ):
        time_s, risk = passage.conjunction.encounter.risk_over_time(Paths(shift))
        layers.append(Lines(label, [np.c_[time_s / _MINUTE_S, risk]], colour))
    axes = "time from the closest approach (min)", "risk until then"
    return Panel(f"The slow encounter with {passage.conjunction.name}", axes, layers)


def _history(conjunctions: list[Conjunction], most_risk: float) -> ReportSection:
    rows, panels = [], []
    for each in conjunctions:
        newest = Issue(each.label, each.message.created, each.encounter.coasting_risk)
        points = []
        for issue in *each.superseded, newest:
            assert issue.created
            role = "counts" if issue is newest else "superseded"
            rows.append((each.name, issue.label, utc(issue.created), figure(issue.risk, 4), role))
            if issue.risk is not None:
                before_h = (issue.created - each.message.closest_approach).total_seconds() / _HOUR_S
                points.append((before_h, np.log10(max(issue.risk, _LEAST_SHOWN))))
        layers: list[Layer] = [
            Lines("", [np.array(points)], BLUE),
            Marks("message", np.array(points), BLUE),
            Level("limit", np.log10(most_risk), RED),
        ]
        axes = "when it was made (h from the closest approach)", "log₁₀ of the risk"
        panels.append(Panel(f"Risk from message to message: {each.name}", axes, layers))
    text = (
        "Only the newest message about an event counts. The plot shows a risk below "
        f"{_LEAST_SHOWN:g} at that value."
    )
    return ReportSection("From message to message", text, [Table(_MESSAGES, rows)], panels)


def _lateness(outcome: Outcome, most_risk: float) -> ReportSection:
    heading, passages = "Deciding later", outcome.mission.passages
    if single_burn.coasting_risk(passages) <= most_risk:
        return ReportSection(heading, f"No burn is needed for a risk of at most {most_risk:g}.")
    time_s = single_burn.chances_s(passages, outcome.mission.scenario.no_burn_windows_s)
    time_s = time_s[:: 1 + len(time_s) // _MOST_TIMES]
    burns_m_s = single_burn.least_burns(passages, time_s, most_risk, _DEAREST)
    if np.isnan(burns_m_s).all():
        text = f"No small burn along the velocity gives a risk of at most {most_risk:g}."
        return ReportSection(heading, text)
    # One who decides at some time may burn then, or at any better time that follows.
    delta_v_m_s = 2 * np.fmin.accumulate(np.abs(burns_m_s)[::-1])[::-1]
    before_h = (time_s - min(each.conjunction.time_s for each in passages)) / _HOUR_S
    curve = np.c_[before_h, 1000 * delta_v_m_s][np.isfinite(delta_v_m_s)]
    text = (
        f"The least Δv for a risk of {most_risk:g}, by one exact burn along the velocity from rest "
        "and an equal one that ends the drift. This estimate ignores the NMTs and is not certified."
    )
    axes = "time of the decision (h from the closest approach)", "Δv (mm/s)"
    panel = Panel("Δv against how late one decides", axes, [Lines("", [curve], BLUE)])
    return ReportSection(heading, text, picture=[panel])
