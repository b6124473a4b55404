"""Simulated flights among the NMTs and objects, and their clearance over time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from pomdpfsc.domains.satellite.pomdp.layout import GOAL
from pomdpfsc.domains.satellite.scenario.orbits import extent_m
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.scenario.time_axis import TimeAxis, sample_count
from pomdpfsc.domains.satellite.trajectories.closest_approach import Objects
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.domains.satellite.trajectories.simulated_flight import SimulatedFlight, flight_of
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.support.arrays import Floats, indices
from pomdpfsc.support.display.pictures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Ellipsoids,
    Layer,
    Level,
    Lines,
    Marks,
    Names,
    Panel,
    Picture,
)

_FLIGHTS, _MOST_NMTS, _MOST_NAMES = 8, 200, 10
_RING_SAMPLES, _PASS_SAMPLES = 90, 41
# Along track is the long axis of every NMT, so it goes first.
_AXES = [1, 0, 2]
_TITLES = "along track (m)", "radial (m)", "cross track (m)"
# The view is this many times as wide as the NMTs. A fast object's whole track would dwarf them.
_VIEW = 3.0
# An NMT that moves by less than this share of its distance is drawn as a point.
_STILL_SHARE = 0.02

Shape = Lines | Marks | Ellipsoids | Names


def picture(scenario: Scenario, pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
    geometry, objects = Geometry(scenario), Objects(scenario)
    flights = [flight_of(geometry, pomdp, trace) for trace in traces[:_FLIGHTS]]
    zone_m = objects.semi_axes_m.max(initial=0)
    view_m = _VIEW * (max(map(extent_m, scenario.all_nmts())) + zone_m)
    shapes = [
        *_nmts(scenario),
        *_objects(scenario, objects, view_m),
        *_visits(scenario),
        *_flights(scenario, flights),
    ]
    in_plane = [_seen_along(each, _AXES[:2]) for each in shapes]
    in_space = [_seen_along(each, _AXES) for each in shapes if not isinstance(each, Names)]
    panels = [
        Panel("Flights projected on the orbit's plane", _TITLES[:2], in_plane, to_scale=True),
        Panel("Flights in Hill's frame", _TITLES, in_space),
    ]
    if len(objects):
        panels.append(_clearance(scenario, objects, flights, view_m))
    return panels


def _seen_along(shape: Shape, axes: list[int]) -> Shape:
    if isinstance(shape, Lines):
        return replace(shape, paths=[path[:, axes] for path in shape.paths])
    if isinstance(shape, Ellipsoids):
        return replace(shape, centres=shape.centres[:, axes], semi_axes=shape.semi_axes[:, axes])
    return replace(shape, points=shape.points[:, axes])


def _nmts(scenario: Scenario) -> list[Shape]:
    orbit, nmts = scenario.orbit.reference(), scenario.all_nmts()
    time_s = np.linspace(0, orbit.period_s, _RING_SAMPLES)

    def paths(numbers: Sequence[int]) -> tuple[list[Floats], Floats]:
        """The NMTs that move, and those that are points."""
        every = [scenario.motion.on_nmt(nmts[i], time_s)[:, :3] for i in numbers[:_MOST_NMTS]]
        moves = [np.ptp(path, 0).max() > _STILL_SHARE * np.abs(path).max() for path in every]
        points = [path[0] for path, is_moving in zip(every, moves, strict=True) if not is_moving]
        return list(compress(every, moves)), np.reshape(points, (-1, 3))

    rings, points = paths(range(len(nmts)))
    last_rings, last_points = paths(scenario.destination_nmts())
    return [
        Lines("NMTs", rings, GREY, 0.5, 0.5),
        Marks("hold points", points, GREY, "circle", 3),
        Lines("destination", last_rings, GREEN, 6, 0.3),
        Marks("destination", last_points, GREEN, "star", 16),
    ]


def _objects(scenario: Scenario, objects: Objects, view_m: float) -> list[Shape]:
    """The tracks within `view_m` of the origin, and each zone where it starts or passes."""
    mission_s = np.linspace(0, scenario.duration_s, sample_count(scenario))
    passing, pass_s = objects.closest_approaches(lambda at_s: np.zeros((len(at_s), 6)), mission_s)
    speed_m_s = np.linalg.norm(objects.states(passing, pass_s)[:, 3:], axis=1)
    crossing_s = np.outer(view_m / speed_m_s, np.linspace(-1, 1, _PASS_SAMPLES))
    tracks, centres = [], []
    for number in range(len(objects)):
        near_s = (pass_s[:, None] + crossing_s)[passing == number].clip(0, mission_s[-1])
        time_s = np.union1d(mission_s, near_s)
        track = objects.states(indices(np.full(len(time_s), number)), time_s)[:, :3]
        distance_m = np.linalg.norm(track, axis=1)
        seen = np.flatnonzero(distance_m <= view_m)
        if len(seen) and np.ptp(track, 0).any():
            tracks += np.split(track[seen], np.flatnonzero(np.diff(seen) > 1) + 1)
        centres.append(track[0 if distance_m[0] <= view_m else distance_m.argmin()])
    centre = np.reshape(centres, (-1, 3))
    shown = np.linalg.norm(centre, axis=1) <= view_m
    at_start = np.linalg.norm(objects.positions(np.zeros(1))[0], axis=1) <= view_m
    zones = (" at the start" if tracks else "", at_start), (" as they pass", shown & ~at_start)
    return [
        Lines("moving objects", tracks, PURPLE, 1, dashed=True),
        *(
            Ellipsoids(f"keep-out zones{when}", centre[which], objects.semi_axes_m[which], RED)
            for when, which in zones
        ),
        *_names([objects.names[i] for i in np.flatnonzero(shown)], centre[shown]),
    ]


def _visits(scenario: Scenario) -> list[Shape]:
    centres = np.reshape([each.position for each in scenario.visit], (-1, 3))
    reach_m = np.outer([each.within for each in scenario.visit], np.ones(3))
    return [
        Ellipsoids("to visit", centres, reach_m, GREEN),
        *_names(scenario.visit_names(), centres),
    ]


def _names(texts: Sequence[str], points: Floats) -> list[Shape]:
    """Many names would hide what they name. Those at one place in the plane share a label."""
    if len(texts) > _MOST_NAMES:
        return []
    _, first, place = np.unique(points[:, :2], axis=0, return_index=True, return_inverse=True)
    shared = [", ".join(np.array(texts)[place == i]) for i in range(len(first))]
    return [Names(shared, points[first])]


def _by_outcome(flights: Sequence[SimulatedFlight]) -> list[tuple[str, str, list[SimulatedFlight]]]:
    return [
        ("safe flights", BLUE, [each for each in flights if each.outcome in (GOAL, None)]),
        ("failed flights", BLACK, [each for each in flights if each.outcome not in (GOAL, None)]),
    ]


def _flights(scenario: Scenario, flights: Sequence[SimulatedFlight]) -> list[Shape]:
    samples, first = sample_count(scenario), flights[0].flight
    shapes: list[Shape] = []
    for label, colour, some in _by_outcome(flights):
        paths = [each.flight.states(each.flight.times(samples))[:, :3] for each in some]
        shapes.append(Lines(label, paths, colour, 1.2, 0.7))
    burns = first.states(first.burn_times_s)[:, :3]
    return [
        *shapes,
        Marks("start", first.start[None, :3], GREEN, "circle", 10),
        Marks("burns of one flight", burns, ORANGE, "triangle", 6),
    ]


def _clearance(
    scenario: Scenario, objects: Objects, flights: Sequence[SimulatedFlight], view_m: float
) -> Panel:
    axis, samples = TimeAxis.of(scenario), sample_count(scenario)
    layers: list[Layer] = [Level("keep-out zone", 0.0, RED)]
    is_clipped = False
    for label, colour, some in _by_outcome(flights):
        paths = []
        for flight in (each.flight for each in some):
            time_s, gap_m = objects.clearances(flight.states, flight.times(samples))
            paths.append(np.c_[time_s / axis.unit_s, gap_m.min(1).clip(max=view_m)])
            is_clipped |= bool(gap_m.min(1).max() > view_m)
        layers.append(Lines(label, paths, colour, 1.2, 0.7))
    title = "Clearance from the nearest object" + (f", up to {view_m:,.0f} m" if is_clipped else "")
    return Panel(title, (axis.title, "clearance (m)"), layers)
