"""Simulated flights among the NMTs and objects, and their clearance over time."""

from collections.abc import Sequence

import numpy as np

from pomdpfsc.domains.satellite.flights import flight_of
from pomdpfsc.domains.satellite.geometry import Geometry
from pomdpfsc.domains.satellite.schema import Scenario
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.pictures import (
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


def picture(scenario: Scenario, pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
    geometry = Geometry(scenario)
    flights = [flight_of(geometry, pomdp, trace) for trace in traces[:_FLIGHTS]]
    orbit_s = np.linspace(0, geometry.orbit.period_s, 90)
    rings = [nmt.state(geometry.orbit, orbit_s)[:, _AXES] for nmt in geometry.nmts[:200]]
    tracks = geometry.object_positions(orbit_s)[:, :, _AXES].swapaxes(0, 1)
    space: list[Layer] = [
        Lines("NMTs", rings, GREY, 0.5, 0.5),
        Lines("moving objects", [t for t in tracks if np.ptp(t, 0).any()], PURPLE, 1, dashed=True),
        Spheres("keep-out spheres at the start", tracks[:, 0], geometry.radii, RED),
    ]
    clearance: list[Layer] = [Level("keep-out sphere", 0.0, RED)]
    for label, colour, collided in ("safe flights", BLUE, False), ("collisions", BLACK, True):
        paths, gaps = [], []
        for flight in (each.flight for each in flights if each.collided == collided):
            time_s = flight.times(_SAMPLES)
            position = flight.states(time_s)[:, :3]
            paths.append(position[:, _AXES])
            if len(geometry.radii):
                gaps.append(np.c_[time_s / 60, geometry.clearance(position, time_s).min(1)])
        space.append(Lines(label, paths, colour, 1.2, 0.7))
        clearance.append(Lines(label, gaps, colour, 1.2, 0.7))
    first = flights[0].flight
    space += [
        Marks(
            "burns of one flight", first.states(first.burn_times_s)[:, _AXES], ORANGE, "triangle", 6
        ),
        Marks("start", first.start[None, _AXES], GREEN, "circle", 10),
    ]
    return [
        Panel(
            "Flights in Hill's frame", ("along track (m)", "radial (m)", "cross track (m)"), space
        ),
        Panel("Clearance from the nearest object", ("time (min)", "clearance (m)"), clearance),
    ]
