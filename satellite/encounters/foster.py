"""Foster's probability: a Gaussian in the plane across the relative velocity, over a disc."""

import math
from dataclasses import dataclass

import numpy as np

from satellite.hill import Floats

# The nodes across the disc: a least number, and more where the density varies within it.
_LEAST_NODES, _NODES_PER_SIGMA, _MOST_NODES = 24, 6, 20_000
_VALUES_AT_ONCE = 1_000_000
_LEAST_SIGMA_M = 1e-9


@dataclass(frozen=True, eq=False)
class Planes:
    """Encounter planes. The `axes` (n, 2, 3) are the covariance's major one, then its minor.

    `sigma_m` (n, 2) are the standard deviations along them.
    """

    axes: Floats
    sigma_m: Floats

    @staticmethod
    def across(velocity_m_s: Floats, covariance_m2: Floats) -> "Planes":
        """For relative velocities (n, 3), and covariances (n, 3, 3) of the relative position."""
        least = np.eye(3)[np.abs(velocity_m_s).argmin(1)]
        first = np.cross(velocity_m_s, least)
        across = np.stack([first, np.cross(velocity_m_s, first)], 1)
        across /= np.linalg.norm(across, axis=2, keepdims=True)
        variance, directions = np.linalg.eigh(across @ covariance_m2 @ across.mT)
        sigma_m = np.sqrt(variance[:, ::-1].clip(_LEAST_SIGMA_M**2))
        return Planes(directions.mT[:, ::-1] @ across, sigma_m)

    def projected(self, position_m: Floats) -> Floats:
        return np.asarray(np.matvec(self.axes, position_m))


def over_disc(miss_m: Floats, sigma_m: Floats, radius_m: float) -> Floats:
    """The mass within the radius of 0, of Gaussians with means (n, 2) along their own axes."""
    wanted = _LEAST_NODES + _NODES_PER_SIGMA * radius_m / sigma_m[:, 1].min()
    nodes = min(math.ceil(wanted), _MOST_NODES)
    parts = np.array_split(
        np.c_[np.abs(miss_m), sigma_m], 1 + len(miss_m) * nodes // _VALUES_AT_ONCE
    )
    return np.concatenate([_by_chords(part, radius_m, nodes) for part in parts]).clip(max=1)


def _by_chords(gaussians: Floats, radius_m: float, nodes: int) -> Floats:
    """Each chord along the minor axis has a closed form. Their sum is periodic in the angle."""
    from scipy.special import ndtr

    along, across, major, minor = gaussians.T[:, :, None]
    angle = (np.arange(nodes) + 0.5) * math.pi / nodes
    place, half_chord = radius_m * np.cos(angle), radius_m * np.sin(angle)
    density = np.exp(-0.5 * ((place - along) / major) ** 2) / (major * math.sqrt(2 * math.pi))
    # Both terms are lower tails, so a tiny probability keeps its digits.
    chord = ndtr((half_chord - across) / minor) - ndtr((-half_chord - across) / minor)
    return np.asarray((density * chord) @ half_chord * math.pi / nodes)
