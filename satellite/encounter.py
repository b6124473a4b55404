"""A fast encounter with an object whose position is uncertain, and Foster's probability."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satellite.hill import Floats

# The nodes across the disc: a least number, and more where the density varies within it.
_LEAST_NODES, _NODES_PER_SIGMA, _MOST_NODES = 24, 6, 20_000
_VALUES_AT_ONCE = 1_000_000


def hill_axes(state: Floats) -> Floats:
    """The radial, along-track and cross-track directions of an inertial state, as rows."""
    radial = state[:3] / np.linalg.norm(state[:3])
    momentum = np.cross(state[:3], state[3:])
    normal = momentum / np.linalg.norm(momentum)
    return np.array([radial, np.cross(normal, radial), normal])


@dataclass(frozen=True, eq=False)
class Encounter:
    """The other object at the closest approach, in the axes of the spacecraft's Hill frame.

    `covariance_m2` (3, 3) is that of both objects together, and so is the hard-body `radius_m`.
    """

    position_m: Floats
    velocity_m_s: Floats
    covariance_m2: Floats
    radius_m: float

    @staticmethod
    def between(states: Floats, covariances_m2: Floats, radius_m: float) -> "Encounter":
        """From two inertial states (2, 6), and covariances (2, 3, 3) in their own Hill axes."""
        axes = hill_axes(states[0])
        turn = axes @ hill_axes(states[1]).T
        covariance = covariances_m2[0] + turn @ covariances_m2[1] @ turn.T
        gap = states[1] - states[0]
        return Encounter(axes @ gap[:3], axes @ gap[3:], covariance, radius_m)

    @property
    def speed_m_s(self) -> float:
        return float(np.linalg.norm(self.velocity_m_s))

    @property
    def duration_s(self) -> float:
        """The time in which the objects pass by their radius and one standard deviation."""
        along = self.velocity_m_s / self.speed_m_s
        sigma_m = math.sqrt(max(along @ self.covariance_m2 @ along, 0.0))
        return (sigma_m + self.radius_m) / self.speed_m_s

    @cached_property
    def plane(self) -> Floats:
        """The axes (2, 3) of the encounter plane: the covariance's major one, then its minor."""
        across = np.linalg.svd(self.velocity_m_s[None])[2][1:]
        directions = np.linalg.eigh(across @ self.covariance_m2 @ across.T)[1]
        return np.asarray(directions.T[::-1] @ across)

    @cached_property
    def sigma_m(self) -> Floats:
        """The standard deviations along the axes of the plane."""
        return np.sqrt(np.diag(self.plane @ self.covariance_m2 @ self.plane.T).clip(0))

    def miss_m(self, offset_m: Floats) -> Floats:
        """Where a spacecraft at these offsets (..., 3) is from the object, in the plane."""
        return np.asarray((offset_m - self.position_m) @ self.plane.T)

    def probability(self, offset_m: Floats) -> Floats:
        """Of a collision, for a spacecraft at each of the offsets (n, 3) from its orbit."""
        miss = np.abs(self.miss_m(offset_m))
        wanted = _LEAST_NODES + _NODES_PER_SIGMA * self.radius_m / self.sigma_m[1]
        nodes = min(math.ceil(wanted), _MOST_NODES)
        parts = np.array_split(miss, 1 + len(miss) * nodes // _VALUES_AT_ONCE)
        return np.concatenate([self._over_disc(part, nodes) for part in parts]).clip(max=1)

    def _over_disc(self, miss_m: Floats, nodes: int) -> Floats:
        """Each chord along the minor axis has a closed form. Their sum is periodic in the angle."""
        from scipy.special import ndtr

        major, minor = self.sigma_m
        angle = (np.arange(nodes) + 0.5) * math.pi / nodes
        place, half_chord = self.radius_m * np.cos(angle), self.radius_m * np.sin(angle)
        along, across = miss_m[:, :1], miss_m[:, 1:]
        density = np.exp(-0.5 * ((place - along) / major) ** 2) / (major * math.sqrt(2 * math.pi))
        # Both terms are lower tails, so a tiny probability keeps its digits.
        chord = ndtr((half_chord - across) / minor) - ndtr((-half_chord - across) / minor)
        return np.asarray((density * chord) @ half_chord * math.pi / nodes)
