"""Two-impulse transfers: one burn to leave, a coast, one burn to match the target."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from satellite.hill import Floats, Orbit, propagate, transition_matrix

# Below this, some direction takes a thousand times the burn of a straight flight.
_LEAST_AUTHORITY = 1e-3


class SingularTransferError(ValueError):
    """At this duration the first burn cannot steer the arrival point in every direction."""


@dataclass(frozen=True, eq=False)
class Transfer:
    """One transfer, or an array of them.

    Args:
        orbit: The reference orbit.
        duration_s: The time between the burns.
        departure: The states (..., 6) just after the first burn.
        first_burn_m_s: The changes of velocity (..., 3) at the start, in Hill's frame.
        second_burn_m_s: The changes of velocity (..., 3) on arrival, in Hill's frame.
    """

    orbit: Orbit
    duration_s: float
    departure: Floats
    first_burn_m_s: Floats
    second_burn_m_s: Floats

    @property
    def delta_v_m_s(self) -> Floats:
        """The sum of the two burns' magnitudes."""
        return _magnitude(self.first_burn_m_s) + _magnitude(self.second_burn_m_s)

    def arc(self, elapsed_s: ArrayLike) -> Floats:
        """The states (..., 6) between the burns.

        Args:
            elapsed_s: The times since the first burn.
        """
        return propagate(self.orbit, self.departure, elapsed_s)


def _magnitude(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _authority(orbit: Orbit, duration_s: float) -> float:
    """How far a burn of 1 m/s moves the arrival point of a straight flight, roughly."""
    return min(duration_s, 1 / orbit.mean_motion_rad_s)


@lru_cache
def is_regular(orbit: Orbit, duration_s: float) -> bool:
    """Whether a burn can steer the position after `duration_s` in every direction."""
    weakest = np.linalg.svd(transition_matrix(orbit, duration_s)[:3, 3:])[1][-1]
    return bool(duration_s > 0 and weakest >= _LEAST_AUTHORITY * _authority(orbit, duration_s))


def steering(orbit: Orbit, duration_s: float, least: float = _LEAST_AUTHORITY) -> Floats:
    """The matrix (3, 3) from a shift of the arrival point to the least burn that comes nearest.

    Directions with less than the share `least` of a straight flight's authority are given up.
    """
    effect = transition_matrix(orbit, duration_s)[:3, 3:]
    return _inverse(effect, least * _authority(orbit, duration_s))


def _inverse(effect: Floats, weakest_s: float) -> Floats:
    left, strength, right = np.linalg.svd(effect)
    kept = strength >= weakest_s
    if kept.all():
        return np.linalg.inv(effect)
    return np.asarray(right[kept].T / strength[kept] @ left[:, kept].T)


def require_regular(orbit: Orbit, duration_s: float) -> None:
    """Refuse the multiples of half an orbit, and the roots of 8(1 - cos nt) = 3nt sin nt."""
    if not is_regular(orbit, float(duration_s)):
        raise SingularTransferError(
            f"a two-impulse transfer of {duration_s:.6g} s "
            f"({duration_s / orbit.period_s:.4g} orbits) is singular"
        )


def two_impulse(orbit: Orbit, start: ArrayLike, arrival: ArrayLike, duration_s: float) -> Transfer:
    """The transfer from one state to another in a given time. Arrays of states broadcast.

    Args:
        orbit: The reference orbit.
        start: The states (..., 6) just before the first burn.
        arrival: The states (..., 6) wanted just after the second burn.
        duration_s: The time between the burns.

    Raises:
        SingularTransferError: If the duration is not positive, or is close to a singular one such
            as a multiple of half an orbit.
    """
    require_regular(orbit, duration_s)
    return nearest_transfer(orbit, start, arrival, duration_s)


def nearest_transfer(
    orbit: Orbit,
    start: ArrayLike,
    arrival: ArrayLike,
    duration_s: float,
    flow: Floats | None = None,
) -> Transfer:
    """As `two_impulse`, but at a singular duration it comes as near to `arrival` as one can.

    The transition matrix `flow` takes the place of Clohessy and Wiltshire's.
    """
    start, arrival = np.asarray(start, float), np.asarray(arrival, float)
    flow = transition_matrix(orbit, duration_s) if flow is None else flow
    miss = arrival - start @ flow.T
    weakest_s = _LEAST_AUTHORITY * _authority(orbit, duration_s)
    first = miss[..., :3] @ _inverse(flow[:3, 3:], weakest_s).T
    second = miss[..., 3:] - first @ flow[3:, 3:].T
    departure = np.broadcast_to(start, miss.shape).copy()
    departure[..., 3:] += first
    return Transfer(orbit, duration_s, departure, first, second)
