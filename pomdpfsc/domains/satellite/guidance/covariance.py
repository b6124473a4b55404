"""The covariance of a guided spacecraft's offset from its planned path.

Every burn is aimed as satellite/feedback.py says, so the offset and that burn's error of velocity
are all that the next burn inherits. Corrections come at fixed times, and transfers add burns at
any time between them. One covariance bounds the offset whatever those times are.
"""

import math
from dataclasses import dataclass

import numpy as np

from pomdpfsc.domains.satellite.scenario.spacecraft import Errors
from pomdpfsc.support.arrays import Floats
from satellite import Orbit
from satellite.feedback import holding_gain, response

# The times between two corrections at which another burn is tried.
PHASES = 12
# For the times between those, the variances are raised by this factor.
_BETWEEN_PHASES = 1.1
# Without any errors, the deviation still has a size to divide by.
_LEAST_POSITION_M, _LEAST_VELOCITY_M_S = 1e-3, 1e-7
_SETTLED, _DIVERGED_M2 = 1e-4, 1e14
_NOISE_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Covariance:
    """`position` (3, 3) holds at any time, and `speed_m_s` bounds the velocity's deviation.

    A correction has the mean square `correction_m2_s2`. A burn leaves an error of velocity with at
    most the variance `velocity_m2_s2` on each axis, besides the effect of `position_m2`, the
    variance of the position from which it was aimed.
    """

    position: Floats
    speed_m_s: float
    correction_m2_s2: float
    position_m2: float
    velocity_m2_s2: float

    def after_burn(self, gain: Floats) -> Floats:
        return _aiming_noise(gain, self.position_m2, self.velocity_m2_s2)


def burn_spread(errors: Errors) -> float:
    """A burn's largest standard deviation in any direction, as a share of its size."""
    return max(errors.burn.magnitude, errors.burn.pointing)


def trim_above_m_s(errors: Errors) -> float:
    """A larger burn errs by more than navigation does, so it is measured and trimmed at once."""
    spread = burn_spread(errors)
    return errors.navigation.velocity / spread if spread else math.inf


def guided_covariance(
    orbit: Orbit, errors: Errors, interval_s: float, intervals: int, largest_burn_m_s: float
) -> Covariance:
    """Over so many intervals between corrections, from an exact start."""
    gain, spread = holding_gain(orbit, interval_s), burn_spread(errors)
    position_m2 = max(errors.navigation.position, _LEAST_POSITION_M) ** 2
    measured_m2_s2 = max(errors.navigation.velocity, _LEAST_VELOCITY_M_S) ** 2
    measuring = _aiming_noise(gain, position_m2, measured_m2_s2)
    by_offset, by_velocity = response(orbit, gain, np.linspace(0, interval_s, PHASES + 1))
    # A burn is the velocity that the gain asks for, less the velocity that there is.
    to_burn = np.c_[gain, -np.eye(3)]
    correction = 0.0
    for _ in range(_NOISE_ROUNDS):
        velocity = measured_m2_s2 + errors.burn.fixed**2 + spread**2 * correction
        noise = _aiming_noise(gain, position_m2, velocity)
        offset = _settled(by_offset[-1, :3], by_velocity[-1, :3], noise, intervals)
        state = _mapped(by_offset[-1], offset) + _mapped(by_velocity[-1], noise)
        correction = min(float(np.trace(_mapped(to_burn, state) + measuring)), _DIVERGED_M2)
    untrimmed = min(largest_burn_m_s, trim_above_m_s(errors)) ** 2
    trimmed = 3 * (spread * largest_burn_m_s) ** 2
    velocity += spread**2 * max(untrimmed, trimmed)
    noise = _aiming_noise(gain, position_m2, velocity)
    offset = _BETWEEN_PHASES * _bounded(by_offset[:, :3], by_velocity[:, :3], noise, intervals)
    speeds = _mapped(by_offset[:, 3:], offset) + _mapped(by_velocity[:, 3:], noise)
    speed_m_s = math.sqrt(np.linalg.eigvalsh(speeds).max())
    return Covariance(offset, speed_m_s, correction, position_m2, velocity)


def _aiming_noise(gain: Floats, position_m2: float, velocity_m2_s2: float) -> Floats:
    return np.asarray(position_m2 * gain @ gain.T + velocity_m2_s2 * np.eye(3))


def _mapped(matrix: Floats, covariance: Floats) -> Floats:
    return np.asarray(matrix @ covariance @ matrix.swapaxes(-1, -2))


def _is_final(old: Floats, new: Floats) -> bool:
    return bool(np.abs(new - old).max() <= _SETTLED * new.max() or new.max() > _DIVERGED_M2)


def _settled(by_offset: Floats, by_velocity: Floats, noise: Floats, intervals: int) -> Floats:
    """The offset's covariance at a correction, if no other burn comes between."""
    offset: Floats = np.zeros((3, 3))
    for _ in range(intervals):
        old, offset = offset, _mapped(by_offset, offset) + _mapped(by_velocity, noise)
        if _is_final(old, offset):
            break
    return offset


def _covering(covariances: Floats) -> Floats:
    """A covariance that is at least each of these in every direction."""
    cover = covariances[0]
    for other in covariances[1:]:
        excess, directions = np.linalg.eigh(other - cover)
        cover = cover + directions * excess.clip(0) @ directions.T
    return np.asarray(cover)


def _bounded(by_offset: Floats, by_velocity: Floats, noise: Floats, intervals: int) -> Floats:
    """A bound at every phase, whichever of the earlier phases had the last burn."""
    added, at_phase = _mapped(by_velocity, noise), np.zeros((PHASES + 1, 3, 3))
    for _ in range(intervals):
        for phase in range(1, PHASES + 1):
            since = slice(phase, 0, -1)
            at_phase[phase] = _covering(_mapped(by_offset[since], at_phase[:phase]) + added[since])
        if _is_final(at_phase[0], at_phase[-1]):
            break
        at_phase[0] = _covering(at_phase[[-1, 0]])
    return _covering(at_phase[::-1])
