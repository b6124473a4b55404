"""NMTs, observations, actions and passes in a planner's words."""

import re
from itertools import compress

import numpy as np

from pomdpfsc.domains.satellite.pomdp.layout import Layout
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.scenario.time_axis import TimeAxis, clock
from pomdpfsc.domains.satellite.trajectories.closest_approach import Objects, Path
from pomdpfsc.support.arrays import Floats
from satellite import Nmt

_OBSERVATION = re.compile(r"nmt=(\d+),window=(\d+)(?:,visited=([01]+))?(?:,detected=([01]+))?")


def shape(nmt: Nmt) -> str:
    if nmt.radial_m:
        return "ellipse"
    return "line" if nmt.cross_track_m else "hold point"


def nmt_text(nmt: Nmt) -> str:
    parts = [shape(nmt)]
    if nmt.radial_m:
        parts.append(f"±{abs(nmt.radial_m):,.6g} m radially")
    if nmt.cross_track_m:
        parts.append(f"±{abs(nmt.cross_track_m):,.6g} m across track")
    side = "ahead of" if nmt.offset_m > 0 else "behind"
    parts.append(f"{abs(nmt.offset_m):,.6g} m {side} the origin" if nmt.offset_m else "centred")
    return ", ".join(parts)


def passage(objects: Objects, path: Path, time_s: Floats, risk: float | None) -> str:
    """What a path meets between these times. `risk` is that of the conjunctions, if any come."""
    parts = [_nearest_zone(objects, path, time_s)] if len(objects) else []
    if risk is not None:
        parts.append(f"has a collision risk of {risk:.2g}")
    return " and ".join(parts) or "meets no object"


def _nearest_zone(objects: Objects, path: Path, time_s: Floats) -> str:
    """The first zone that a path enters, or else its nearest miss."""
    time_s, gap_m = objects.clearances(path, time_s)
    if (gap_m < 0).any():
        when, which = np.argwhere(gap_m < 0)[0]
        return f"hits {objects.names[which]} at about {clock(time_s[when])}"
    return f"clears {objects.names[gap_m.min(0).argmin()]} by {gap_m.min():,.0f} m"


def observation_text(scenario: Scenario, name: str) -> str:
    found = _OBSERVATION.fullmatch(name)
    if not found:
        return name
    nmt, window, visited, detected = found.groups()
    window_s = scenario.sensor.window * scenario.period_s / scenario.steps
    begin_s = int(window) * window_s
    text = f"on NMT {nmt} at {clock(begin_s)}"
    if scenario.sensor.window > 1:
        end_s = min(begin_s + window_s, scenario.duration_s)
        text = f"on NMT {nmt}, {clock(begin_s)} to {clock(end_s)}"
    if visited:
        made = compress(scenario.visit_names(), map(int, visited))
        text += f", having visited {', '.join(made) or 'nothing'}"
    if detected:
        reported = compress(scenario.sensed, map(int, detected))
        names = [scenario.objects[number].name or "" for number in reported]
        text += f", detecting {', '.join(names) or 'nothing'}"
    return text


def action_text(scenario: Scenario, name: str) -> str:
    layout = Layout.of(scenario)
    move = layout.move_of(name)
    if move is None:
        return name
    text = f"transfer to NMT {move.target}"
    if len(layout.transfer_steps) > 1:
        text += f" in {TimeAxis.of(scenario).text(move.steps * scenario.period_s / scenario.steps)}"
    return text
