"""A scenario that is ready to solve, written for some conjunction messages."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np

from pomdpfsc.domains.satellite.conjunctions import rules, single_burn
from pomdpfsc.domains.satellite.conjunctions.events import events_of
from pomdpfsc.domains.satellite.conjunctions.reading import read_file
from pomdpfsc.domains.satellite.conjunctions.risk import Passage
from pomdpfsc.domains.satellite.scenario.time_axis import utc
from pomdpfsc.formats.cdm import Message
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from satellite import Nmt, Orbit
from satellite.motion import EllipticMotion
from satellite.oblate import inertial_states, osculating

USUAL_RISK = 1e-5
_LEAD_ORBITS, _STEPS = 3, 36
# The least burn is sought at the first chance, and at steps that are so many apart.
_TRIED_EVERY = 3
# The hold points are those that these multiples of the least burn reach. The nearer ones serve a
# looser limit on the risk, and the farther ones a tighter limit, errors or a later decision.
_WITH_THE_BURN = 0.25, 0.5, 0.75, 1.01, 1.1, 1.25, 1.5, 2.0, 3.0
_AGAINST_IT = 1.2, 1.7, 3.0
# The scale of the hold points where no burn is needed.
_NOMINAL_BURN_M_S = 0.005
# On an orbit this eccentric, J2 distorts the elements near the perigee, and their period with
# them. So the mission starts at an apogee, which is sought among so many times.
_STARTS_AT_APOGEE, _APOGEE_SAMPLES = 0.1, 2000
# The orbits that a drift lasts at least after the last encounter.
_CLEAR_ORBITS = 0.05

_TEXT = """\
# yaml-language-server: $schema=scenario.schema.json
version: 1
kind: satellite
description: {description}

# The spacecraft's own orbit, {lead:.3g} orbits before the closest approach at {closest_approach}.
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
avoidance:                    # no burn is planned during an encounter
  earliest_burn: {earliest}

# Hold points ahead of and behind the spacecraft's place on its orbit. A transfer to one is a burn
# along the velocity, a drift through the encounter, and a second burn that ends the drift.
nmts:
  - offset: 0 m
  - offset: [{offsets}]
start: 0                      # at rest
{destination}
transfers:
  range: {range_m} m
  duration: {drift} orbits
  success: 100%               # burns do not fail

specification:
  minimize: delta_v
constraints:
  - quantity: success
    at_least: {least_success}         # a risk of at most {risk:g}
memory: 1
solver:
  deterministic: true         # one plan, with no choices at random
"""
_WHEN_MADE = "message      # when the newest message was made; or a time in UTC"
_RETURN = "destination: 0                # back at the old place\n"


@dataclass(frozen=True)
class Wishes:
    """What an operator sets. `radius_m` takes the place of the hard-body radii."""

    radius_m: float | None = None
    most_risk: float = USUAL_RISK
    earliest_burn: datetime | None = None
    returns: bool = False


def scenario_text(paths: Sequence[Path], wishes: Wishes, folder: Path) -> str:
    """For a scenario in `folder`."""
    files = [read_file(path, i, wishes.radius_m, Limits())[1] for i, path in enumerate(paths)]
    events = events_of([each for file in files for each in file])
    first = min((each.newest.message for each in events), key=lambda each: each.closest_approach)
    epoch, orbit = _start(first)
    conjunctions = [each.conjunction(epoch) for each in events]
    passages = [Passage(c, EllipticMotion(orbit), orbit.period_s / _STEPS) for c in conjunctions]
    last_s = max(each.window_s[1] for each in conjunctions)
    # A drift from the start lasts through every encounter.
    drift = math.ceil(last_s / orbit.period_s + _CLEAR_ORBITS)
    earliest_s = rules.earliest_burn_s(conjunctions, epoch, wishes.earliest_burn)
    time_s = single_burn.chances_s(passages, rules.no_burn_windows(conjunctions, earliest_s))
    burn = _least_burn(passages, time_s, wishes.most_risk)
    if burn is None:
        raise _no_burn_helps(epoch + timedelta(seconds=earliest_s), earliest_s > 0, wishes)
    offsets = _hold_points_m(EllipticMotion(orbit), *burn, drift * orbit.period_s)
    others = ", ".join(each.name for each in conjunctions)
    angles = orbit.inclination_rad, orbit.raan_rad, orbit.perigee_argument_rad
    return _TEXT.format(
        description=json.dumps(f"{first.names[0]} avoids {others}, on the least fuel."),
        lead=(first.closest_approach - epoch).total_seconds() / orbit.period_s,
        closest_approach=utc(first.closest_approach),
        orbit=orbit,
        angles=np.degrees([*angles, orbit.true_anomaly_rad]),
        epoch=utc(epoch),
        duration=drift * (3 if wishes.returns else 2),
        steps=_STEPS,
        objects="\n".join(_object(path, wishes.radius_m, folder) for path in paths),
        earliest=f'"{utc(wishes.earliest_burn)}"' if wishes.earliest_burn else _WHEN_MADE,
        offsets=", ".join(f"{each:.2f} m" for each in offsets),
        destination=_RETURN if wishes.returns else "",
        range_m=math.ceil(np.abs(offsets).max() * (1 + orbit.eccentricity)) + 1,
        drift=drift,
        least_success=1 - Decimal(repr(wishes.most_risk)),
        risk=wishes.most_risk,
    )


def _start(message: Message) -> tuple[datetime, Orbit]:
    """The time and the elements from which J2 leads to the message's state."""
    state, orbit = message.states[0], osculating(message.states[0])
    lead_s = _LEAD_ORBITS * orbit.period_s
    if orbit.eccentricity > _STARTS_AT_APOGEE:
        leads_s = lead_s + np.linspace(0, orbit.period_s, _APOGEE_SAMPLES)
        lead_s = leads_s[np.linalg.norm(inertial_states(state, -leads_s)[:, :3], axis=1).argmax()]
    epoch = (message.closest_approach - timedelta(seconds=lead_s)).replace(microsecond=0)
    lead_s = (message.closest_approach - epoch).total_seconds()
    return epoch, osculating(inertial_states(state, np.array([-lead_s]))[0])


def _least_burn(
    passages: Sequence[Passage], time_s: Floats, most_risk: float
) -> tuple[float, float] | None:
    """Its time and its signed size."""
    if single_burn.coasting_risk(passages) <= most_risk:
        return 0.0, _NOMINAL_BURN_M_S
    is_tried = np.rint(time_s / passages[0].motion.orbit.period_s * _STEPS) % _TRIED_EVERY == 0
    time_s = np.union1d(time_s[:1], time_s[is_tried])
    burns_m_s = single_burn.least_burns(passages, time_s, most_risk, within=1.0)
    if np.isnan(burns_m_s).all():
        return None
    best = np.nanargmin(np.abs(burns_m_s))
    return float(time_s[best]), float(burns_m_s[best])


def _no_burn_helps(earliest: datetime, is_late: bool, wishes: Wishes) -> InputError:
    cause = f"no small burn along the velocity brings the risk down to {wishes.most_risk:g}"
    if is_late:
        remedy = "Allow an earlier one with --earliest-burn, or more risk with --risk."
        return InputError(f"from {utc(earliest)} on, {cause}", remedy)
    return InputError(cause, "Check the hard-body radius, or allow more risk with --risk.")


def _hold_points_m(
    motion: EllipticMotion, time_s: float, burn_m_s: float, drift_s: float
) -> list[float]:
    departure = single_burn.along_velocity(motion, np.array([time_s]), np.array([burn_m_s]))[0]
    arrival = motion.coasted(departure, time_s, time_s + drift_s)
    reached_m = arrival[1] / motion.on_nmt(Nmt(offset_m=1.0), time_s)[1]
    multiples = [*_WITH_THE_BURN, *(-each for each in _AGAINST_IT)]
    return sorted(float(each * reached_m) for each in multiples)


def _object(path: Path, radius_m: float | None, folder: Path) -> str:
    name = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    line = f"  - cdm: {json.dumps(name, ensure_ascii=False)}"
    return line if radius_m is None else f"{line}\n    keep_out: {radius_m!r} m"
