"""Simulated flights among the NMTs and objects, and their clearance over time."""

from collections.abc import Sequence

import numpy as np

from pomdpfsc.domains.satellite.approaches import clearances, closest_approaches, object_states
from pomdpfsc.domains.satellite.compiler import nmt_count
from pomdpfsc.domains.satellite.flights import flight_of
from pomdpfsc.domains.satellite.geometry import Geometry
from pomdpfsc.domains.satellite.schema import Scenario
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.support.arrays import Floats, indices
from pomdpfsc.support.pictures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Layer,
    Level,
    Lines,
    Marks,
    Panel,
    Picture,
    Spheres,
)

_FLIGHTS, _SAMPLES = 8, 400
# Along track is the long axis of every NMT, so it goes first.
_AXES = [1, 0, 2]
# The view is this many times as wide as the NMTs. A fast object's whole track would dwarf them.
_VIEW = 3.0
_PASS_SAMPLES = 41


def _objects(geometry: Geometry, view_m: float) -> list[Layer]:
    """The tracks within `view_m` of the origin, and each sphere where it starts or passes."""
    orbit_s = np.linspace(0, geometry.orbit.period_s, _SAMPLES)
    objects, pass_s = closest_approaches(geometry, lambda at_s: np.zeros((len(at_s), 6)), orbit_s)
    speed_m_s = np.linalg.norm(object_states(geometry, objects, pass_s)[:, 3:], axis=1)
    crossing_s = np.outer(view_m / speed_m_s, np.linspace(-1, 1, _PASS_SAMPLES))
    tracks, centres = [], []
    for number in range(len(geometry.radii)):
        near_s = (pass_s[:, None] + crossing_s)[objects == number].clip(0, orbit_s[-1])
        time_s = np.union1d(orbit_s, near_s)
        track = object_states(geometry, indices(np.full(len(time_s), number)), time_s)[:, _AXES]
        distance_m = np.linalg.norm(track, axis=1)
        seen = np.flatnonzero(distance_m <= view_m)
        if len(seen) and np.ptp(track, 0).any():
            tracks += np.split(track[seen], np.flatnonzero(np.diff(seen) > 1) + 1)
        centres.append(track[0 if distance_m[0] <= view_m else distance_m.argmin()])
    centre = np.reshape(centres, (-1, 3))
    shown = np.linalg.norm(centre, axis=1) <= view_m
    at_start = np.linalg.norm(geometry.object_positions([0.0])[0], axis=1) <= view_m
    spheres = ("at the start", at_start), ("as they pass", shown & ~at_start)
    return [
        Lines("moving objects", tracks, PURPLE, 1, dashed=True),
        *(
            Spheres(f"keep-out spheres {when}", centre[which], geometry.radii[which], RED)
            for when, which in spheres
            if which.any()
        ),
    ]


def picture(scenario: Scenario, pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
    geometry = Geometry(scenario)
    flights = [flight_of(geometry, pomdp, trace) for trace in traces[:_FLIGHTS]]
    orbit_s = np.linspace(0, geometry.orbit.period_s, 90)
    rings = [nmt.state(geometry.orbit, orbit_s)[:, _AXES] for nmt in geometry.nmts[:200]]
    extent_m = max(np.linalg.norm(ring, axis=1).max() for ring in rings)
    view_m = _VIEW * (extent_m + geometry.radii.max(initial=0))
    space: list[Layer] = [Lines("NMTs", rings, GREY, 0.5, 0.5), *_objects(geometry, view_m)]
    clearance: list[Layer] = [Level("keep-out sphere", 0.0, RED)]
    is_clipped = False
    for label, colour, collided in ("safe flights", BLUE, False), ("collisions", BLACK, True):
        paths, gaps = [], []
        for flight in (each.flight for each in flights if each.collided == collided):
            time_s = flight.times(_SAMPLES)
            position = flight.states(time_s)[:, :3]
            paths.append(position[:, _AXES])
            if len(geometry.radii):
                time_s, gap_m = clearances(geometry, flight.states, time_s)
                gaps.append(np.c_[time_s / 60, gap_m.min(1).clip(max=view_m)])
                is_clipped |= bool(gap_m.min(1).max() > view_m)
        space.append(Lines(label, paths, colour, 1.2, 0.7))
        clearance.append(Lines(label, gaps, colour, 1.2, 0.7))
    first = flights[0].flight
    space += [
        Marks(
            "burns of one flight", first.states(first.burn_times_s)[:, _AXES], ORANGE, "triangle", 6
        ),
        Marks("start", first.start[None, _AXES], GREEN, "circle", 10),
    ]
    title = "Clearance from the nearest object" + f", up to {view_m:,.0f} m" * is_clipped
    return [
        Panel(
            "Flights in Hill's frame", ("along track (m)", "radial (m)", "cross track (m)"), space
        ),
        Panel(title, ("time (min)", "clearance (m)"), clearance),
    ]


def risk_over_time(scenario: Scenario, pomdp: Pomdp, risk: Floats) -> Picture:
    """The sum of `risk` over the states up to each time."""
    step = (pomdp.origin.clip(0) // nmt_count(scenario)).clip(max=scenario.steps)
    shown = np.unique(np.linspace(0, scenario.steps, _SAMPLES).astype(int))
    minutes = shown / scenario.steps * scenario.orbit.reference().period_s / 60
    so_far = np.bincount(step, risk, scenario.steps + 1).cumsum()[shown]
    axes = "time (min)", "probability of being bound to collide"
    return [Panel("Risk over the orbit", axes, [Lines("", [np.c_[minutes, so_far]], RED)])]
