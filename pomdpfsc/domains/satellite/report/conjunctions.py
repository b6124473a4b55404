"""The conjunctions before and after the plan, and what a later decision would cost."""

import numpy as np

from pomdpfsc.domains.satellite.conjunctions.avoidance import least_burns
from pomdpfsc.domains.satellite.conjunctions.outcome import Avoidance
from pomdpfsc.domains.satellite.conjunctions.risk import Passage
from pomdpfsc.domains.satellite.conjunctions.template import MOST_RISK
from pomdpfsc.support.figures import figure
from pomdpfsc.support.pictures import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Ellipsoids,
    Layer,
    Lines,
    Marks,
    Panel,
    outlines,
)
from pomdpfsc.support.sections import ReportSection, Table

_HEAD = "object", "closest approach", "miss before (m)", "after (m)", "risk before", "after"
_BURNS = "UTC", "radial (mm/s)", "along (mm/s)", "across (mm/s)"
_PLANE = "along the covariance's long axis (m)", "along its short axis (m)"
_HOUR_S = 3600
# The plot of a late decision ends where it costs this many times an early one.
_DEAREST = 20


def conjunction_sections(avoidance: Avoidance) -> list[ReportSection]:
    rows = [
        (
            each.name,
            each.epoch,
            f"{each.coasting_miss_distance_m:,.0f}",
            f"{each.miss_distance_m:,.0f}",
            figure(each.coasting_risk, 4),
            figure(each.risk, 4),
        )
        for each in avoidance.conjunctions()
    ]
    burns = [(b.epoch, *(f"{1000 * v:z.2f}" for v in b.burn_m_s)) for b in avoidance.burns()]
    tables = [Table(_HEAD, rows), *([Table(_BURNS, burns)] if burns else [])]
    text = (
        "Before is without any burn. Each picture looks along the relative velocity, with the "
        "other object at the centre. Its two axes have different scales."
    )
    planes = [_plane(avoidance, each) for each in avoidance.mission.passages]
    return [ReportSection("Conjunctions", text, tables, planes), _lateness(avoidance)]


def _plane(avoidance: Avoidance, passage: Passage) -> Panel:
    encounter = passage.conjunction.encounter
    before = encounter.miss_m(avoidance.coasting_m(passage))
    after = encounter.miss_m(avoidance.passing_m(passage))
    ellipses = Ellipsoids("", np.zeros((2, 2)), np.outer([1, 3], encounter.sigma_m), BLUE)
    discs = Ellipsoids("", np.r_[before, after], np.full((2, 2), encounter.radius_m), GREY)
    layers: list[Layer] = [
        Lines("1σ and 3σ", list(outlines(ellipses)), BLUE),
        Lines("hard body", list(outlines(discs)), GREY),
        Marks("before", before, RED, "cross", 10),
        Marks("after", after, GREEN),
    ]
    return Panel(f"Encounter plane of {passage.conjunction.name}", _PLANE, layers)


def _lateness(avoidance: Avoidance) -> ReportSection:
    heading, passages = "Deciding later", avoidance.mission.passages
    time_s, burns_m_s = least_burns(passages, MOST_RISK)
    # One who decides at some time may burn then, or at any better time that follows.
    delta_v_m_s = 2 * np.fmin.accumulate(np.abs(burns_m_s)[::-1])[::-1]
    if not delta_v_m_s[0] > 0:
        need = "No small burn along the track gives" if delta_v_m_s[0] else "No burn is needed for"
        return ReportSection(heading, f"{need} a risk of at most {MOST_RISK:.0e}.")
    before_h = (time_s - min(each.conjunction.time_s for each in passages)) / _HOUR_S
    curve = np.c_[before_h, 1000 * delta_v_m_s][delta_v_m_s <= _DEAREST * delta_v_m_s[0]]
    text = (
        f"The least Δv for a risk of {MOST_RISK:.0e}, by one exact burn along the track from rest "
        "and an equal one that ends the drift. This estimate ignores the NMTs and is not certified."
    )
    axes = "time of the decision (h from the closest approach)", "Δv (mm/s)"
    panel = Panel("Δv against how late one decides", axes, [Lines("", [curve], BLUE)])
    return ReportSection(heading, text, picture=[panel])
