"""A scenario that is ready to solve, written for some conjunction messages."""

import json
import math
import os
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from pomdpfsc.domains.satellite.conjunctions import reading
from pomdpfsc.domains.satellite.conjunctions.avoidance import least_burns
from pomdpfsc.domains.satellite.conjunctions.risk import Passage
from pomdpfsc.domains.satellite.schema import MOST_ECCENTRICITY, Conjunction
from pomdpfsc.domains.satellite.time_axis import utc
from pomdpfsc.formats.cdm import Message
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from satellite import Orbit
from satellite.oblate import inertial_states, osculating

MOST_RISK = 1e-5
_LEAD_ORBITS, _STEPS = 3, 36
# The hold points are those that these multiples of the least burn reach. The nearer ones serve a
# looser limit on the risk, and the farther ones a tighter limit or a later decision.
_WITH_THE_BURN = 0.25, 0.5, 0.75, 1.05, 1.2, 1.4, 1.7, 2.2, 3.0
_AGAINST_IT = 1.2, 1.7, 3.0
# The scale of the hold points where no burn is needed.
_NOMINAL_BURN_M_S = 0.005
_EPOCH_ROUNDS = 4

_TEXT = """\
# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: {description}

# The spacecraft's own orbit, {lead} orbits before the closest approach at {closest_approach}.
orbit:
  semi_major_axis: {orbit.radius_m:.3f} m
  eccentricity: {orbit.eccentricity:.10f}
  inclination: {angles[0]:.8f} deg
  raan: {angles[1]:.8f} deg
  argument_of_perigee: {angles[2]:.8f} deg
  true_anomaly: {angles[3]:.8f} deg
  epoch: "{epoch}"
duration: {duration} orbits
steps: {steps}                     # decisions in one orbit

objects:                      # keep_out beside cdm overrides the message's hard-body radius
{objects}

# Hold points ahead of and behind the spacecraft's place on its orbit. A transfer to one is a burn
# along the track, a drift through the encounter, and a second burn that ends the drift.
nmts:
  - offset: 0 m
  - offset: [{offsets}]
start: 0                      # at rest

transfers:
  range: {range_m} m
  duration: {drift} orbits
  success: 100%               # burns do not fail

specification:
  minimize: delta_v
constraints:
  - quantity: success
    at_least: {least_success!r}         # a risk of at most {risk:.0e}
memory: 1
solver:
  deterministic: true         # one plan, with no choices at random
"""


def scenario_text(paths: Sequence[Path], radius_m: float | None, folder: Path) -> str:
    """For a scenario in `folder`. `radius_m` takes the place of the hard-body radii."""
    files = [reading.read_message_file(path, radius_m, Limits()) for path in paths]
    reading.require_one_spacecraft(files)
    first = min((each.message for each in files), key=lambda each: each.closest_approach)
    epoch, orbit = _start(first)
    if orbit.eccentricity > MOST_ECCENTRICITY:
        raise reading.too_eccentric(first, orbit.eccentricity).at(paths[0])
    passages = []
    for each in files:
        time_s = (each.message.closest_approach - epoch).total_seconds()
        conjunction = Conjunction("", time_s, each.encounter, each.message.states[0])
        passages.append(Passage(conjunction, orbit, orbit.period_s / _STEPS))
    last = max(each.conjunction.time_s for each in passages) / orbit.period_s
    # A drift from the start lasts through every encounter.
    drift = math.ceil(last - 1 / _STEPS**2)
    offsets = _hold_points_m(passages, drift * orbit.period_s)
    others = ", ".join(each.message.names[1] for each in files)
    angles = orbit.inclination_rad, orbit.raan_rad, orbit.perigee_argument_rad
    return _TEXT.format(
        description=json.dumps(f"{first.names[0]} avoids {others}, on the least fuel."),
        lead=_LEAD_ORBITS,
        closest_approach=utc(first.closest_approach),
        orbit=orbit,
        angles=np.degrees([*angles, orbit.true_anomaly_rad]),
        epoch=utc(epoch),
        duration=drift + _LEAD_ORBITS,
        steps=_STEPS,
        objects="\n".join(_object(path, radius_m, folder) for path in paths),
        offsets=", ".join(f"{each:.1f} m" for each in offsets),
        range_m=math.ceil(np.abs(offsets).max()) + 1,
        drift=drift,
        least_success=1 - MOST_RISK,
        risk=MOST_RISK,
    )


def _start(message: Message) -> tuple[datetime, Orbit]:
    """The time and the elements from which J2 leads to the message's state."""
    orbit = osculating(message.states[0])
    for _ in range(_EPOCH_ROUNDS):
        # Rounded down to a millisecond, so that a drift of whole orbits ends after the encounter.
        lead_s = math.floor(1000 * _LEAD_ORBITS * orbit.period_s - 1) / 1000
        orbit = osculating(inertial_states(message.states[0], np.array([-lead_s]))[0])
    return message.closest_approach - timedelta(seconds=lead_s), orbit


def _hold_points_m(passages: Sequence[Passage], drift_s: float) -> list[float]:
    burns_m_s = least_burns(passages, MOST_RISK)[1]
    if np.isnan(burns_m_s).all():
        cause = f"no small burn along the track brings the risk down to {MOST_RISK:.0e}"
        raise InputError(cause, "Check the hard-body radius, or write the NMTs yourself.")
    burn_m_s = burns_m_s[np.nanargmin(np.abs(burns_m_s))] or _NOMINAL_BURN_M_S
    # Over whole orbits, a burn forward leaves the spacecraft behind by three times its own way.
    reached_m = -3 * burn_m_s * drift_s
    multiples = [*_WITH_THE_BURN, *(-each for each in _AGAINST_IT)]
    return sorted(float(each * reached_m) for each in multiples)


def _object(path: Path, radius_m: float | None, folder: Path) -> str:
    name = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    line = f"  - cdm: {json.dumps(name, ensure_ascii=False)}"
    return line if radius_m is None else f"{line}\n    keep_out: {radius_m!r} m"
