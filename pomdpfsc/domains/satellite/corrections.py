"""The expected Δv of a guided spacecraft: its corrections, and what aiming adds to its burns."""

import math

import numpy as np

from pomdpfsc.domains.satellite.covariance import trim_above_m_s
from pomdpfsc.domains.satellite.geometry import Arcs
from pomdpfsc.domains.satellite.tube import Tube
from pomdpfsc.support.arrays import Floats
from satellite.feedback import releasing_gain
from satellite.hill import transition_matrix

# The squared mean size of a round Gaussian vector in three dimensions, over its mean square.
_MEAN_SHARE = 8 / (3 * math.pi)
_SAMPLES_PER_ORBIT = 8


class CorrectionFuel:
    """These are estimates of means, not bounds."""

    def __init__(self, tube: Tube) -> None:
        self._tube, error = tube, tube.interval_error
        self._noise_m2_s2 = _MEAN_SHARE * tube.covariance.correction_m2_s2
        # In the long run, a correction takes back the velocity that the model's error has added.
        linear = error.linear[:, -1, 3:]
        self._mean = linear.mean(0)
        varying = linear - self._mean
        self._varying = _MEAN_SHARE * np.einsum("cij,cik->jk", varying, varying) / len(linear)
        self._quadratic = error.quadratic[-1, 3:]

    def _correction_m_s(self, state: Floats) -> Floats:
        steady = state @ self._mean.T + (state @ self._quadratic * state).sum(2).T
        square = (steady**2).sum(1) + (state @ self._varying * state).sum(1)
        return np.sqrt(self._noise_m2_s2 + square)

    def along(self, arcs: Arcs) -> Floats:
        """The corrections that fall to each arc, in proportion to its duration."""
        orbit = self._tube.orbit
        samples = math.ceil(_SAMPLES_PER_ORBIT * arcs.duration_s / orbit.period_s)
        flows = transition_matrix(orbit, (np.arange(samples) + 0.5) * arcs.duration_s / samples)
        mean_m_s = np.mean([self._correction_m_s(arcs.state @ flow.T) for flow in flows], 0)
        return np.asarray(mean_m_s * arcs.duration_s / self._tube.interval_s)

    def burn(self, planned_m_s: Floats) -> Floats:
        """Each planned burn (n, 3) as it is aimed, with its trim."""
        errors, covariance = self._tube.errors, self._tube.covariance
        square = (planned_m_s**2).sum(1)
        executed = (errors.burn.magnitude**2 + 2 * errors.burn.pointing**2) * square
        # The trim sees the errors of two measurements.
        measured = 2 * np.trace(covariance.after_burn(self._tube.gain)) - 3 * errors.burn.fixed**2
        trim_m_s = np.sqrt(_MEAN_SHARE * (executed + measured))
        aimed_m_s = np.sqrt(square + self._noise_m2_s2)
        return np.asarray(aimed_m_s + trim_m_s * (aimed_m_s > trim_above_m_s(errors)))

    def release_m_s(self) -> float:
        """The last burn, less the correction that `along` counts but the end cuts off."""
        covariance = self._tube.covariance
        gains = self._tube.gain, releasing_gain(self._tube.orbit)
        square = sum(float(np.trace(covariance.after_burn(gain))) for gain in gains)
        return max(math.sqrt(_MEAN_SHARE * square) - math.sqrt(self._noise_m2_s2) / 2, 0.0)
