"""Linear relative motion behind one interface, about a circle or about an ellipse."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from satellite.hill import Floats, Orbit, transition_matrix
from satellite.kepler import eccentric_longitude
from satellite.nmt import Nmt


@dataclass(frozen=True)
class Motion:
    """The Clohessy-Wiltshire equations, which take the orbit as a circle."""

    orbit: Orbit

    def transition(self, from_s: ArrayLike, to_s: ArrayLike) -> Floats:
        """The matrices (..., 6, 6) that carry a state from one time to another."""
        return transition_matrix(self.orbit, np.subtract(to_s, from_s))

    def on_nmt(self, nmt: Nmt, time_s: ArrayLike) -> Floats:
        return nmt.state(self.orbit, time_s)

    def coasted(self, state: Floats, from_s: ArrayLike, to_s: ArrayLike) -> Floats:
        """States (..., 6) and times broadcast."""
        return np.asarray(np.matvec(self.transition(from_s, to_s), state))


class EllipticMotion(Motion):
    """The Tschauner-Hempel equations, as Yamanaka and Ankersen solved them.

    An NMT is the closed solution that becomes the circle's as the eccentricity vanishes. One with
    only an offset is the reference orbit itself, a little earlier or later.
    """

    def transition(self, from_s: ArrayLike, to_s: ArrayLike) -> Floats:
        elapsed_s = np.subtract(to_s, from_s)
        first = self._solutions(self._true_anomaly(from_s), 0.0)
        return np.asarray(
            self._solutions(self._true_anomaly(to_s), elapsed_s) @ np.linalg.inv(first)
        )

    def on_nmt(self, nmt: Nmt, time_s: ArrayLike) -> Floats:
        phase, across = (
            each - self.orbit.true_anomaly_rad
            for each in (nmt.phase_rad, nmt.cross_track_phase_rad)
        )
        weights = [
            nmt.radial_m * math.cos(phase) + self.orbit.eccentricity * nmt.offset_m,
            nmt.radial_m * math.sin(phase),
            0.0,
            nmt.offset_m,
            nmt.cross_track_m * math.cos(across),
            nmt.cross_track_m * math.sin(across),
        ]
        return np.asarray(self._solutions(self._true_anomaly(time_s), 0.0) @ weights)

    def _true_anomaly(self, time_s: ArrayLike) -> Floats:
        e, first = self.orbit.eccentricity, self.orbit.true_anomaly_rad
        root = math.sqrt(1 - e**2)
        eccentric = math.atan2(root * math.sin(first), e + math.cos(first))
        mean = (
            eccentric - e * math.sin(eccentric) + self.orbit.mean_motion_rad_s * np.asarray(time_s)
        )
        angle = eccentric_longitude(mean, e, 0.0)
        return np.asarray(np.arctan2(root * np.sin(angle), np.cos(angle) - e))

    def _solutions(self, anomaly: Floats, elapsed_s: ArrayLike) -> Floats:
        """Six independent solutions as columns (..., 6, 6). Only the third drifts."""
        e = self.orbit.eccentricity
        rate = self.orbit.mean_motion_rad_s / (1 - e**2) ** 1.5
        anomaly, drift = np.broadcast_arrays(anomaly, 3 * rate * np.asarray(elapsed_s, float))
        sin, cos, zero = np.sin(anomaly), np.cos(anomaly), np.zeros_like(anomaly)
        near = 1 + e * cos
        wide, widening = 1 + 1 / near, e * sin / near**2
        positions = [
            [sin, cos, 2 / near - e * sin * drift, zero, zero, zero],
            [wide * cos, -wide * sin, -near * drift, 1 / near, zero, zero],
            [zero, zero, zero, zero, sin / near, cos / near],
        ]
        # The derivatives by the true anomaly.
        slopes = [
            [cos, -sin, -widening - e * cos * drift, zero, zero, zero],
            [
                widening * cos - wide * sin,
                -widening * sin - wide * cos,
                e * sin * drift - 3 / near,
                widening,
                zero,
                zero,
            ],
            [zero, zero, zero, zero, (cos + e) / near**2, -sin / near**2],
        ]
        columns = np.concatenate([positions, rate * near**2 * np.array(slopes)])
        return np.moveaxis(columns, (0, 1), (-2, -1))
