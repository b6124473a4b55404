"""One simulated flight as a CCSDS Orbit Ephemeris Message, with a table of its burns."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.domains.satellite.trajectories.simulated_flight import flight_of
from pomdpfsc.formats.spreadsheet import csv_lines
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.files import Content, file_name
from satellite.frames import hill_axes

_SAMPLE_S = 10.0
# Each segment has enough points for the interpolation that it declares.
_DEGREE = 7


def files(
    scenario: Scenario, pomdp: Pomdp, trace: Trace, name: str, seed: int
) -> dict[str, Content]:
    """Each coast between burns is a segment, so that no tool interpolates across a burn."""
    from satellite.two_body import to_inertial

    simulated = flight_of(Geometry(scenario), pomdp, trace)
    flight = simulated.flight
    name = file_name(name).encode("ascii", "replace").decode()

    def stamp(time_s: float) -> str:
        return _iso(scenario.orbit.epoch + timedelta(seconds=time_s))

    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"COMMENT Simulated with seed {seed}. The flight "
        f"{'collides' if simulated.collided else 'is safe'}.",
        f"CREATION_DATE = {_iso(datetime.now(UTC))}",
        "ORIGINATOR = pomdpfsc",
    ]
    for begin, end in pairwise(np.unique(np.r_[0, flight.burn_times_s, flight.duration_s])):
        time_s = np.linspace(begin, end, max(int((end - begin) / _SAMPLE_S), _DEGREE) + 1).round(6)
        hill = flight.motion.coasted(flight.states(np.array([begin])), begin, time_s)
        states_km = to_inertial(_reference(scenario, time_s), hill) / 1000
        lines += [
            "",
            "META_START",
            f"OBJECT_NAME = {name}",
            f"OBJECT_ID = {name}",
            "CENTER_NAME = EARTH",
        ]
        lines += ["REF_FRAME = EME2000", "TIME_SYSTEM = UTC"]
        lines += [f"START_TIME = {stamp(time_s[0])}", f"STOP_TIME = {stamp(time_s[-1])}"]
        lines += ["INTERPOLATION = LAGRANGE", f"INTERPOLATION_DEGREE = {_DEGREE}", "META_STOP", ""]
        for t, state in zip(time_s, states_km, strict=True):
            lines.append(
                " ".join(
                    [stamp(t), *(f"{x:.9f}" for x in state[:3]), *(f"{v:.12f}" for v in state[3:])]
                )
            )

    axes = "radial", "along_track", "cross_track", "eme2000_x", "eme2000_y", "eme2000_z", "delta_v"
    burns: list[list[object]] = [
        ["epoch", "time_s", "from_nmt", "to_nmt", *(f"{axis}_m_s" for axis in axes)]
    ]
    frames = [hill_axes(each) for each in _reference(scenario, flight.burn_times_s)]
    inertial_m_s = np.einsum("bi,bij->bj", flight.burns_m_s, np.reshape(frames, (-1, 3, 3)))
    vectors = np.c_[flight.burns_m_s, inertial_m_s, np.linalg.norm(flight.burns_m_s, axis=1)]
    for t, leg, vector in zip(
        flight.burn_times_s.tolist(), simulated.legs, vectors.tolist(), strict=True
    ):
        burns.append([stamp(t), t, *leg, *vector])
    return {".oem": "\n".join(lines) + "\n", "-burns.csv": csv_lines(burns)}


def _reference(scenario: Scenario, time_s: Floats) -> Floats:
    """Two-body motion, or with a conjunction message the motion under J2 through its state."""
    from satellite.oblate import inertial_states
    from satellite.two_body import reference_states

    if not len(time_s):
        return np.zeros((0, 6))
    if not scenario.conjunctions:
        return reference_states(scenario.orbit.reference(), time_s)
    first = scenario.conjunctions[0]
    return inertial_states(first.encounter.states[0], time_s - first.time_s)


def _iso(moment: datetime) -> str:
    return moment.replace(tzinfo=None).isoformat(timespec="microseconds")
