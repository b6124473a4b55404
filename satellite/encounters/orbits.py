"""Orbits that are Gaussian in their elements, and their relative state where two of them meet.

An error along the track follows the orbit's curve, so the position is not Gaussian. Near the pair
of orbits that most likely meet it nearly is (Hall, "Expected Collision Rates for Tracked
Satellites", 2021).
"""

from dataclasses import dataclass, replace

import numpy as np

from satellite import kepler
from satellite.frames import hill_axes
from satellite.hill import EARTH_MU_M3_S2, Floats
from satellite.oblate import osculating

# An orbit this eccentric all but escapes. It passes quickly, and is taken as a straight line.
ESCAPING = 0.99
# The likeliest meeting is not sought further from the mean elements than this: as a share of the
# mean motion, of the way to an open orbit (twice), in tan(i / 2) (twice), and in longitude.
_FARTHEST = np.array([0.05, 0.2, 0.2, 0.05, 0.05, 1.0])
# The search ends when no point of expansion moves by more than this, or after so many rounds.
_SETTLED_M, _MOST_ROUNDS = 1.0, 25


@dataclass(frozen=True, eq=False)
class UncertainOrbit:
    """The `mean` (..., 6) and `covariance` (..., 6, 6) of equinoctial elements.

    The elements refer to the object's own Hill axes at time 0, so no inclination is singular.
    `turn` (6, 6) takes an inertial state to those axes.
    """

    mean: Floats
    covariance: Floats
    turn: Floats

    @staticmethod
    def of(state: Floats, covariance: Floats) -> "UncertainOrbit":
        """From an inertial state, and its covariance (6, 6) along its own Hill axes."""
        turn = np.kron(np.eye(2), hill_axes(state))
        if osculating(state).eccentricity >= ESCAPING:
            return _StraightPath(state, turn.T @ covariance @ turn, np.eye(6))
        mean = kepler.elements_of(turn @ state)
        to_elements = np.linalg.inv(kepler.linearised(mean[None], np.zeros(1))[1][0])
        return UncertainOrbit(mean, to_elements @ covariance @ to_elements.T, turn)

    def states(self, elements: Floats, time_s: Floats) -> Floats:
        return kepler.states_of(elements, time_s) @ self.turn

    def elements(self, states: Floats, time_s: Floats | float = 0.0) -> Floats:
        elements = kepler.elements_of(states @ self.turn.T, time_s)
        turns = np.rint((elements[..., 5] - self.mean[5]) / (2 * np.pi))
        elements[..., 5] -= 2 * np.pi * turns
        return elements

    def linearised(self, elements: Floats, time_s: Floats) -> tuple[Floats, Floats]:
        states, jacobians = kepler.linearised(elements, time_s)
        return states @ self.turn, self.turn.T @ jacobians

    def within_reach(self, shift: Floats) -> Floats:
        """Shifts (n, 6) of the mean, shortened where they would lead to no sensible orbit."""
        n, f, g = np.moveaxis(self.mean[..., :3], -1, 0)
        room, one = 1 - np.hypot(f, g), np.ones_like(n)
        excess = np.abs(shift) / (_FARTHEST * np.stack([n, room, room, one, one, one], -1))
        return np.asarray(shift / excess.max(1, keepdims=True).clip(1))

    def moved(self, shift: Floats, spread: Floats | None = None) -> "UncertainOrbit":
        """With shifts (n, 6) of the mean, and further covariances (n, 6, 6)."""
        covariance = self.covariance if spread is None else self.covariance + spread
        return replace(self, mean=self.mean + shift, covariance=covariance)

    def drawn(self, count: int, random: np.random.Generator) -> Floats:
        """Random shifts (count, 6) of the mean."""
        sigma = np.sqrt(np.diag(self.covariance).clip(np.finfo(float).tiny))
        variance, directions = np.linalg.eigh(self.covariance / sigma / sigma[:, None])
        factor = sigma[:, None] * directions * np.sqrt(variance.clip(0))
        return np.asarray(random.standard_normal((count, 6)) @ factor.T)


class _StraightPath(UncertainOrbit):
    """Its elements are its state at time 0."""

    def states(self, elements: Floats, time_s: Floats) -> Floats:
        velocity = elements[..., 3:]
        position = elements[..., :3] + time_s[..., None] * velocity
        return np.concatenate(np.broadcast_arrays(position, velocity), -1)

    def linearised(self, elements: Floats, time_s: Floats) -> tuple[Floats, Floats]:
        return self.states(elements, time_s), np.eye(6) + time_s[:, None, None] * np.eye(6, k=3)

    def within_reach(self, shift: Floats) -> Floats:
        return shift


def with_assumed_velocities(state: Floats, covariance_m2: Floats) -> Floats:
    """A covariance (6, 6) along Hill's axes, for an object of which only the position's is known.

    An error along the velocity is one of timing on the same orbit. No error changes the period.
    """
    position, velocity = state.reshape(2, 3) @ hill_axes(state).T
    gravity = -EARTH_MU_M3_S2 * position / np.linalg.norm(position) ** 3
    square = velocity @ velocity
    across = np.eye(3) - np.outer(velocity, velocity) / square
    gain = (np.outer(gravity, velocity) + np.outer(velocity, gravity) @ across) / square
    both = np.vstack([np.eye(3), gain])
    return np.asarray(both @ covariance_m2 @ both.T)


@dataclass(frozen=True, eq=False)
class Meeting:
    """The second object less the first, linearised where the two most likely meet.

    `mean` (n, 6) and `covariance` (n, 6, 6) are inertial. `own` (n, 6) is the state of the first
    object there, `own_jacobian` its derivative by that object's elements, and `velocity_m_s`
    (n, 3) the relative velocity there.
    """

    time_s: Floats
    mean: Floats
    covariance: Floats
    own: Floats
    own_jacobian: Floats
    velocity_m_s: Floats


def likeliest_meeting(
    orbits: tuple[UncertainOrbit, UncertainOrbit],
    time_s: Floats,
    radius_m: float,
    *,
    seeks_time: bool = False,
) -> Meeting:
    """At each of the times, or with `seeks_time` at the likeliest time near each.

    Each round moves both orbits towards each other, each by its covariance, and linearises again.
    """
    # The objects need only come within the radius of each other.
    leeway = (radius_m / 2) ** 2 * np.eye(3)
    shifts: list[Floats] = [np.zeros((len(time_s), 6))] * 2
    for _ in range(_MOST_ROUNDS):
        meeting, jacobians = _linearised(orbits, shifts, time_s)
        weight = np.linalg.inv(meeting.covariance[:, :3, :3] + leeway)
        gap, velocity = meeting.mean[:, :3], meeting.velocity_m_s
        wait_s = np.zeros(len(time_s))
        if seeks_time:
            heading = np.matvec(weight, velocity)
            wait_s = -np.vecdot(heading, gap) / np.vecdot(heading, velocity)
        pull = np.matvec(weight, gap + wait_s[:, None] * velocity)
        moved_m = np.abs(wait_s[:, None] * velocity).max()
        for i, (orbit, jacobian, sign) in enumerate(zip(orbits, jacobians, (1, -1), strict=True)):
            shift = np.matvec(orbit.covariance, np.vecmat(sign * pull, jacobian[:, :3]))
            shift = orbit.within_reach(shift)
            moved_m = max(moved_m, np.abs(np.matvec(jacobian[:, :3], shift - shifts[i])).max())
            shifts[i] = shift
        if moved_m < _SETTLED_M:
            break
        time_s = time_s + wait_s
    return meeting


def _linearised(
    orbits: tuple[UncertainOrbit, UncertainOrbit], shifts: list[Floats], time_s: Floats
) -> tuple[Meeting, list[Floats]]:
    """About the mean elements plus the shifts. Also gives each orbit's Jacobians."""
    states, jacobians, means, covariances = [], [], [], []
    for orbit, shift in zip(orbits, shifts, strict=True):
        state, jacobian = orbit.linearised(orbit.mean + shift, time_s)
        states.append(state)
        jacobians.append(jacobian)
        means.append(state - np.matvec(jacobian, shift))
        covariances.append(jacobian @ orbit.covariance @ jacobian.mT)
    meeting = Meeting(
        time_s=time_s,
        mean=means[1] - means[0],
        covariance=covariances[0] + covariances[1],
        own=states[0],
        own_jacobian=jacobians[0],
        velocity_m_s=states[1][:, 3:] - states[0][:, 3:],
    )
    return meeting, jacobians
