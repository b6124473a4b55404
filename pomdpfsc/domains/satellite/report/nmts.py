"""The table of NMTs."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pomdpfsc.domains.satellite.conjunctions.risk import drifting_risk
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.report.wording import passage, shape
from pomdpfsc.domains.satellite.scenario.time_axis import sample_count
from pomdpfsc.domains.satellite.trajectories.closest_approach import Objects
from pomdpfsc.support.display.sections import ReportSection, Table

_MOST_ROWS = 40
_HEAD = "NMT", "shape", "radial (m)", "cross track (m)", "offset (m)", "phases", "role"


def nmt_table(mission: Mission, flown: Sequence[int]) -> ReportSection:
    """`flown` are the NMTs of the likeliest flight."""
    scenario, g = mission.scenario, mission.geometry
    nmts, objects = scenario.all_nmts(), Objects(scenario)
    start, ends = scenario.start_nmt(), scenario.destination_nmts()
    roles = {"start": [start], "on the way": set(flown) - {start, *ends}, "destination": ends}
    shown = sorted(list(dict.fromkeys([start, *flown, *ends, *range(len(nmts))]))[:_MOST_ROWS])
    mission_s = np.linspace(0, scenario.duration_s, sample_count(scenario))
    rows = []
    for number in shown:
        nmt = nmts[number]
        sizes = (f"{x:,.6g}" for x in (nmt.radial_m, nmt.cross_track_m, nmt.offset_m))
        phases = (f"{math.degrees(x):.4g}°" for x in (nmt.phase_rad, nmt.cross_track_phase_rad))
        role = ", ".join(name for name, numbers in roles.items() if number in numbers)
        risk = drifting_risk(
            mission.passages, g.coasts(number, np.arange(g.steps, dtype=np.int32), 1)
        )
        coasting = passage(objects, partial(g.motion.on_nmt, nmt), mission_s, risk)
        rows.append((str(number), shape(nmt), *sizes, ", ".join(phases), role, coasting))
    text = (
        "A natural motion trajectory (NMT) is a closed relative orbit that needs no fuel. Radial "
        "and cross track are its amplitudes, and the offset is where its centre lies along track."
    )
    if len(shown) < len(nmts):
        text += f" {len(shown)} of the {len(nmts):,} are shown."
    return ReportSection("The NMTs", text, [Table((*_HEAD, "staying on it throughout"), rows)])
