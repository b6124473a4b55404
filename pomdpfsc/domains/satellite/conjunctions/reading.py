"""From messages to a scenario's conjunctions, with a refusal where the method does not hold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pomdpfsc.domains.satellite.schema import MOST_ECCENTRICITY, Conjunction, Scenario, SpaceObject
from pomdpfsc.formats.cdm import Message, read_message
from pomdpfsc.formats.text import read_bytes
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from satellite.encounter import Encounter
from satellite.hill import EARTH_RADIUS_M
from satellite.oblate import osculating

# The share of an orbit that an encounter may take: without a warning, and at all.
_BRIEF, _LONGEST = 0.01, 0.1
_BRISK_M_S, _SLOWEST_M_S = 10.0, 1.0
# A covariance is indefinite if its correlations have an eigenvalue below minus this.
_ROUNDING = 1e-6
# The least standard deviation in the encounter plane that the integral resolves, in radii.
_LEAST_SIGMA = 1e-3
# The scenario's orbit may differ by this share from the message's, as J2 alone makes it.
_SAME_ORBIT = 0.005
# A message's own figures get a warning if they differ by this share, beyond their rounding.
_AGREEMENT, _ROUNDING_M, _NEGLIGIBLE_RISK = 0.1, 2.0, 1e-12
_OTHER_TOOL = "Use a tool that integrates such an encounter over time."


@dataclass(frozen=True, eq=False)
class MessageFile:
    data: bytes
    message: Message
    encounter: Encounter
    warnings: Sequence[str]


def read_message_file(path: Path, radius_m: float | None, limits: Limits) -> MessageFile:
    """`radius_m` takes the place of the message's hard-body radius."""
    data = read_bytes(path, limits)
    try:
        message = read_message(data)
        _require_near_circular(message)
        _require_covariances(message)
        encounter = Encounter.between(
            message.states, message.covariances_m2, radius_m or _own_radius_m(message)
        )
        warnings = _slowness(message, encounter)
        if encounter.sigma_m[1] < _LEAST_SIGMA * encounter.radius_m:
            cause = (
                "in the encounter plane, the combined covariance is not positive definite, or is "
                "vanishingly thin beside the hard-body radius"
            )
            raise InputError(cause, "Check the radius, or ask the originator for full covariances.")
    except InputError as error:
        raise error.at(path) from None
    warnings += _disagreements(message, encounter)
    return MessageFile(data, message, encounter, [f"{path.name}: {each}" for each in warnings])


def _own_radius_m(message: Message) -> float:
    radius_m = message.hard_body_radius_m
    if radius_m is None or radius_m <= 0:
        raise InputError(
            "the message gives no hard-body radius",
            "Give the sum of both objects' radii as keep_out beside cdm, or to 'new' as "
            "--keep-out '20 m'.",
        )
    return radius_m


def _require_near_circular(message: Message) -> None:
    for name, state in zip(message.names, message.states, strict=True):
        is_outside = np.linalg.norm(state[:3]) > EARTH_RADIUS_M
        if not (is_outside and np.cross(state[:3], state[3:]).any()):
            raise InputError(f"the state of {name} is not in an orbit", "Check its X to Z_DOT.")
    eccentricity = osculating(message.states[0]).eccentricity
    if eccentricity > MOST_ECCENTRICITY:
        raise too_eccentric(message, eccentricity)


def too_eccentric(message: Message, eccentricity: float) -> InputError:
    return InputError(
        f"the orbit of {message.names[0]} is too eccentric for the Clohessy-Wiltshire equations: "
        f"its eccentricity is {eccentricity:.3g}, and at most {MOST_ECCENTRICITY} is supported",
        "Plan this manoeuvre with a tool for elliptic orbits.",
    )


def _require_covariances(message: Message) -> None:
    for name, covariance in zip(message.names, message.covariances_m2, strict=True):
        sigma = np.sqrt(np.abs(np.diag(covariance)))
        scale = np.where(sigma > 0, sigma, 1.0)
        if np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] < -_ROUNDING:
            cause = f"the covariance of {name} is not positive definite"
            raise InputError(cause, "Ask the originator for a corrected message.")


def _slowness(message: Message, encounter: Encounter) -> list[str]:
    """Foster's integral takes both paths as straight, and their covariances as constant."""
    speed = f"at {encounter.speed_m_s:.3g} m/s"
    period_s = osculating(message.states[0]).period_s
    if encounter.speed_m_s < _SLOWEST_M_S or encounter.duration_s > _LONGEST * period_s:
        cause = f"the encounter is too slow for a probability in the encounter plane: it is {speed}"
        raise InputError(cause, _OTHER_TOOL)
    if encounter.speed_m_s >= _BRISK_M_S and encounter.duration_s <= _BRIEF * period_s:
        return []
    return [
        f"This is a slow encounter, {speed}. Its risk is computed as if both paths were straight, "
        f"and may be far too low. {_OTHER_TOOL}"
    ]


def _disagreements(message: Message, encounter: Encounter) -> list[str]:
    warnings = [
        f"The covariance of {name} is zero, so its position is taken as exact. Ask the originator "
        "whether it is just unknown."
        for name, covariance in zip(message.names, message.covariances_m2, strict=True)
        if not covariance.any()
    ]
    distance_m = float(np.linalg.norm(encounter.position_m))
    stated_m = message.miss_distance_m
    if not math.isclose(distance_m, stated_m, rel_tol=_AGREEMENT, abs_tol=_ROUNDING_M):
        warnings.append(
            f"The states are {distance_m:,.0f} m apart, but MISS_DISTANCE is {stated_m:,.0f} m. "
            "The states are used. Check them, and their frames."
        )
    risk, stated = float(encounter.probability(np.zeros((1, 3)))[0]), message.probability
    if stated is None or encounter.radius_m != message.hard_body_radius_m:
        return warnings
    if not math.isclose(risk, stated, rel_tol=_AGREEMENT, abs_tol=_NEGLIGIBLE_RISK):
        warnings.append(
            f"The message states a probability of {stated:.3g}, but its states and covariances "
            f"give {risk:.3g}, which is used. Ask the originator how theirs was computed."
        )
    return warnings


def conjunction_of(scenario: Scenario, number: int, file: MessageFile) -> Conjunction:
    """The object with this number, at its time in the mission."""
    message, key = file.message, ("objects", number, "cdm")
    radius_m, own_m = osculating(message.states[0]).radius_m, scenario.orbit.reference().radius_m
    if not math.isclose(radius_m, own_m, rel_tol=_SAME_ORBIT):
        raise KeyedError(
            key,
            f"the orbit of {message.names[0]} has a semi-major axis of {radius_m / 1000:,.0f} km, "
            f"but the scenario's has {own_m / 1000:,.0f} km",
            "Let 'pomdpfsc new conjunction --cdm' write the orbit.",
        )
    time_s = (message.closest_approach - scenario.orbit.epoch).total_seconds()
    if not 0 <= time_s < scenario.duration_s:
        cause = f"the closest approach, at {message.closest_approach:%Y-%m-%dT%H:%M:%S}Z, is "
        cause += "before the mission's start" if time_s < 0 else "after the mission's end"
        raise KeyedError(key, cause, "Change orbit.epoch or duration, or remove the message.")
    name = scenario.objects[number].name or message.names[1]
    return Conjunction(name, time_s, file.encounter, message.states[0])


def radius_of(entry: SpaceObject) -> float | None:
    return None if entry.keep_out is None else entry.keep_out[0]


def require_one_spacecraft(files: Sequence[MessageFile]) -> None:
    first = files[0].message
    for each in files[1:]:
        if each.message.designators[0] != first.designators[0]:
            cause = f"the messages are for both {first.names[0]} and {each.message.names[0]}"
            raise InputError(cause, "Give only messages whose first object is the spacecraft.")
