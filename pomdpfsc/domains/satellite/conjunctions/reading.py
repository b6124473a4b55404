"""From a message to its encounter, with a refusal or a warning where the method may not hold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pomdpfsc.formats.cdm import Message, read_messages
from pomdpfsc.formats.text import read_bytes
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from satellite.encounters.encounter import Encounter
from satellite.encounters.orbits import ESCAPING, with_assumed_velocities
from satellite.hill import EARTH_RADIUS_M
from satellite.oblate import osculating

# A covariance is indefinite if its correlations have an eigenvalue below minus this: that of a
# position, and that of a whole state, which four printed digits may leave further off.
_ROUNDING, _STATE_ROUNDING = 1e-6, 2e-3
# The least standard deviation of the relative position that the integrals resolve, in radii.
_LEAST_SIGMA = 1e-3
# Two figures disagree if they differ by this share, beyond their rounding.
_AGREEMENT, _ROUNDING_M, _NEGLIGIBLE_RISK = 0.1, 2.0, 1e-12
# How a run's folder names its copies of the messages.
STORED_NAME = "model.message-{}.cdm"


@dataclass(frozen=True, eq=False)
class Received:
    """A message of the file at `path`, which the scenario's object `number` names.

    `radius_m` takes the place of the message's hard-body radius.
    """

    message: Message
    path: Path
    number: int
    radius_m: float | None

    @property
    def label(self) -> str:
        return self.message.message_id or self.path.name


@dataclass(frozen=True, eq=False)
class Assessment:
    encounter: Encounter
    assumes_velocities: bool
    warnings: Sequence[str]


def read_file(
    path: Path, number: int, radius_m: float | None, limits: Limits
) -> tuple[bytes, list[Received]]:
    data = read_bytes(path, limits)
    try:
        messages = read_messages(data)
        for each in messages:
            _require_orbits(each)
    except InputError as error:
        raise error.at(path) from None
    return data, [Received(each, path, number, radius_m) for each in messages]


def assessed(received: Received) -> Assessment:
    message = received.message
    try:
        radius_m, warnings = _radius_m(received)
        _require_covariances(message)
        given = [_usable(each) for each in message.state_covariances]
        covariances = [
            with_assumed_velocities(state, position) if whole is None else whole
            for state, position, whole in zip(
                message.states, message.covariances_m2, given, strict=True
            )
        ]
        encounter = Encounter(message.states, np.array(covariances), radius_m)
        _require_width(encounter)
    except InputError as error:
        raise error.at(received.path) from None
    assumed = [
        name
        for name, position, whole in zip(message.names, message.covariances_m2, given, strict=True)
        if whole is None and position.any()
    ]
    warnings += _assumption(assumed, encounter) + _disagreements(message, encounter)
    named = [f"{received.path.name}: {each}" for each in warnings]
    return Assessment(encounter, bool(assumed), named)


def agree(risk: float, other: float | None) -> bool:
    return other is not None and math.isclose(
        risk, other, rel_tol=_AGREEMENT, abs_tol=_NEGLIGIBLE_RISK
    )


def _radius_m(received: Received) -> tuple[float, list[str]]:
    message, unclear = received.message, received.message.unclear_radius
    if received.radius_m:
        return received.radius_m, []
    if unclear:
        # A stored run must open, though an earlier release was wrong to accept its message.
        if not (unclear.largest_m and received.path.match(STORED_NAME.format("*"))):
            raise unclear.error
        warning = f"The hard-body radius is unclear, so it is taken as {unclear.largest_m:g} m."
        return unclear.largest_m, [warning]
    if message.hard_body_radius_m is None or message.hard_body_radius_m <= 0:
        raise InputError(
            "the message gives no hard-body radius",
            "Give the sum of both objects' radii as keep_out beside cdm, or to 'new' as "
            "--keep-out '20 m'.",
        )
    return message.hard_body_radius_m, []


def _require_orbits(message: Message) -> None:
    for name, state in zip(message.names, message.states, strict=True):
        is_outside = np.linalg.norm(state[:3]) > EARTH_RADIUS_M
        if not (is_outside and np.cross(state[:3], state[3:]).any()):
            raise InputError(f"the state of {name} is not in an orbit", "Check its X to Z_DOT.")
    orbit = osculating(message.states[0])
    if orbit.eccentricity >= ESCAPING or orbit.radius_m * (1 - orbit.eccentricity) < EARTH_RADIUS_M:
        cause = f"the orbit of {message.names[0]} is not closed, or meets the Earth"
        raise InputError(cause, "Check its X to Z_DOT, and that it is the spacecraft.")


def _least_correlation(covariance: Floats) -> float:
    """The least eigenvalue of the matrix of correlations."""
    sigma = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.where(sigma > 0, sigma, 1.0)
    return float(np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0])


def _require_covariances(message: Message) -> None:
    for name, covariance in zip(message.names, message.covariances_m2, strict=True):
        if _least_correlation(covariance) < -_ROUNDING:
            cause = f"the covariance of {name} is not positive definite"
            raise InputError(cause, "Ask the originator for a corrected message.")


def _usable(covariance: Floats | None) -> Floats | None:
    """A state's covariance, with what rounding took from the velocity's own variance restored."""
    if covariance is None or not covariance[3:, 3:].any():
        return None
    if _least_correlation(covariance) < -_STATE_ROUNDING or np.diag(covariance).min() < 0:
        return None
    explained = covariance[3:, :3] @ np.linalg.pinv(covariance[:3, :3]) @ covariance[:3, 3:]
    variance, directions = np.linalg.eigh(covariance[3:, 3:] - explained)
    mended = covariance.copy()
    mended[3:, 3:] -= directions * variance.clip(max=0) @ directions.T
    return mended


def _require_width(encounter: Encounter) -> None:
    variance_m2 = np.linalg.eigvalsh(encounter.covariance_m2)[0]
    if encounter.speed_m_s:
        variance_m2 = encounter.straight_plane.sigma_m[0, 1] ** 2
    if variance_m2 < (_LEAST_SIGMA * encounter.radius_m) ** 2:
        cause = (
            "in the encounter plane, the combined covariance is not positive definite, or is "
            "vanishingly thin beside the hard-body radius"
        )
        raise InputError(cause, "Check the radius, or ask the originator for full covariances.")


def _assumption(names: Sequence[str], encounter: Encounter) -> list[str]:
    """The velocities decide how an error bends and moves, so they matter only if it does."""
    if not names:
        return []
    if encounter.is_fast and agree(encounter.coasting_risk, encounter.straight_line_risk):
        return []
    return [
        f"There is no usable velocity covariance for {' or '.join(names)}, and the risk of this "
        f"{'curved' if encounter.is_fast else 'slow'} encounter depends on it. An error along the "
        "track is taken as one of timing on the same orbit. Ask the originator for the whole "
        "covariance."
    ]


def _disagreements(message: Message, encounter: Encounter) -> list[str]:
    warnings = [
        f"The covariance of {name} is zero, so its position is taken as exact. Ask the originator "
        "whether it is just unknown."
        for name, covariance in zip(message.names, message.covariances_m2, strict=True)
        if not covariance.any()
    ]
    distance_m = float(np.linalg.norm(message.states[1, :3] - message.states[0, :3]))
    stated_m = distance_m if message.miss_distance_m is None else message.miss_distance_m
    if not math.isclose(distance_m, stated_m, rel_tol=_AGREEMENT, abs_tol=_ROUNDING_M):
        warnings.append(
            f"The states are {distance_m:,.0f} m apart, but MISS_DISTANCE is {stated_m:,.0f} m. "
            "The states are used. Check them, and their frames."
        )
    risk, stated = encounter.coasting_risk, message.probability
    if stated is None or encounter.radius_m != message.hard_body_radius_m:
        return warnings
    if not (agree(stated, risk) or agree(stated, encounter.straight_line_risk)):
        warnings.append(
            f"The message states a probability of {stated:.3g}, but its states and covariances "
            f"give {risk:.3g}, which is used. Ask the originator how theirs was computed."
        )
    return warnings
