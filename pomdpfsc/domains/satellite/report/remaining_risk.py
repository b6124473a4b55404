"""The risk that remains, by object and by time."""

import numpy as np

from pomdpfsc.domains.satellite.pomdp.layout import GOAL, INCOMPLETE
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.report.prospects import Prospects
from pomdpfsc.domains.satellite.risk import causes
from pomdpfsc.domains.satellite.scenario.time_axis import TimeAxis, clock, sample_count
from pomdpfsc.support.arrays import Floats, indices
from pomdpfsc.support.display.pictures import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, Lines, Panel
from pomdpfsc.support.display.sections import ReportSection, Table

_HEADING = "Where the remaining risk lies"
_HEAD = "object or cause", "how", "on legs begun at", "probability", "share"
_HOW = {
    causes.COASTING: "while coasting",
    causes.TRANSFER: "during a transfer",
    causes.FAILED_TRANSFER: "after a failed departure",
    causes.ABORT: "if a second burn never comes",
    causes.AFTER_THE_END: "coasting after the end",
}
_SHORT_OF_GOAL = "falling short", "missing a visit or the destination"
_ROWS, _LEAST_SHARE = 12, 1e-3
# A row's times leave out this share of its risk at either end.
_TAIL = 0.05
_COLOURS = RED, BLUE, ORANGE, GREEN, PURPLE

# By object and cause, the risk of the legs that begin at each step.
Risks = dict[tuple[str, str], Floats]


def risk_section(mission: Mission, prospects: Prospects) -> ReportSection:
    found = risk_by_step(mission, prospects)
    total = sum(each.sum() for each in found.values())
    if not total:
        return ReportSection(_HEADING, "In the model, no flight of this controller fails.")
    rows = []
    for key in sorted(found, key=lambda key: -found[key].sum())[:_ROWS]:
        risk = found[key].sum()
        if risk >= _LEAST_SHARE * total:
            when = _when(found[key], mission.geometry.step_s)
            rows.append((*key, when, f"{risk:.3g}", f"{risk / total:.1%}"))
    text = f"The model's flights fail with a probability of {total:.3g}"
    low, high = mission.scenario.transfers.success
    text += ", at the middle of the thrusters' interval." if low < high else "."
    if mission.scenario.errors:
        text += " With errors these are upper bounds, so real flights should fail less often."
    return ReportSection(_HEADING, text, [Table(_HEAD, rows)], [_over_time(mission, found)])


def risk_by_step(mission: Mission, prospects: Prospects) -> Risks:
    pomdp, layout = prospects.pomdp, mission.layout
    is_outcome = pomdp.origin >= layout.first_outcome
    is_lost = is_outcome & (pomdp.origin != layout.outcome(GOAL))
    falls_short = pomdp.labels.get(INCOMPLETE, np.zeros_like(is_lost))
    choices = indices(np.flatnonzero(prospects.uses * prospects.chance_of(is_lost)))
    state = np.searchsorted(pomdp.transitions.choice_start, choices, "right") - 1
    step = layout.parts(pomdp.origin[state])[0]
    uses = prospects.uses[choices]

    def by_step(risk: Floats) -> Floats:
        return np.bincount(step, risk, layout.steps + 1).astype(float)

    found = {_SHORT_OF_GOAL: by_step(uses * prospects.chance_of(falls_short)[choices])}
    by_cause = causes.choice_risks(mission, pomdp, choices)
    # Each choice's risk in the model is divided in the proportions of its parts.
    parts = np.sum([each.sum(1) for each in by_cause.values()], 0)
    lost = uses * prospects.chance_of(is_lost & ~falls_short)[choices]
    weight = np.divide(lost, parts, out=np.zeros_like(lost), where=parts > 0)
    for cause, risk in by_cause.items():
        for number in np.flatnonzero(risk.any(0)):
            key = mission.scenario.hazard_names()[number], _HOW[cause]
            found[key] = found.get(key, 0.0) + by_step(weight * risk[:, number])
    return found


def _when(by_step: Floats, step_s: float) -> str:
    first, last = np.searchsorted(by_step.cumsum() / by_step.sum(), [_TAIL, 1 - _TAIL]) * step_s
    return clock(first) if first == last else f"{clock(first)} to {clock(last)}"


def _over_time(mission: Mission, found: Risks) -> Panel:
    """The total so far, and the parts of the objects that have the most."""
    axis, by_object = TimeAxis.of(mission.scenario), dict[str, Floats]()
    for (name, _), by_step in found.items():
        by_object[name] = by_object.get(name, 0.0) + by_step
    steps = np.unique(
        np.linspace(0, mission.layout.steps, sample_count(mission.scenario), dtype=int)
    )
    times = steps * mission.geometry.step_s / axis.unit_s

    def stairs(by_step: Floats) -> list[Floats]:
        return [np.c_[times.repeat(2), np.r_[0, by_step.cumsum()[steps].repeat(2)[:-1]]]]

    worst = sorted(by_object, key=lambda name: -by_object[name].sum())
    total = np.sum(list(by_object.values()), 0)
    layers = [Lines("in all", stairs(total), BLACK, 2.5)]
    layers += [
        Lines(name, stairs(by_object[name]), colour)
        for name, colour in zip(worst, _COLOURS, strict=False)
        if by_object[name].sum() >= _LEAST_SHARE * total.sum()
    ]
    return Panel("Risk over the mission", (axis.title, "probability of failure so far"), layers)
