"""The expected Δv of a guided spacecraft: its corrections, and what aiming adds to its burns."""

import math

import numpy as np

from pomdpfsc.domains.satellite.guidance.covariance import trim_above_m_s
from pomdpfsc.domains.satellite.risk.tube import Tube
from pomdpfsc.domains.satellite.scenario.spacecraft import BurnErrors
from pomdpfsc.domains.satellite.trajectories.geometry import SLACK
from pomdpfsc.support.arrays import Floats
from satellite.arcs import Arcs
from satellite.feedback import releasing_gain, response
from satellite.hill import transition_matrix

# The squared mean size of a round Gaussian vector in three dimensions, over its mean square.
_MEAN_SHARE = 8 / (3 * math.pi)
_SAMPLES_PER_ORBIT, _PLACES, _REMEMBERED_INTERVALS = 12, 96, 20


def executed_m_s(planned_m_s: Floats, errors: BurnErrors) -> Floats:
    """The mean size of each burn (n, 3) that is fired just as planned. Errors across it add."""
    square = (planned_m_s**2).sum(1)
    across = 2 * (errors.pointing**2 * square + errors.fixed**2 * (square > 0))
    return np.asarray(np.sqrt(square + across))


class CorrectionFuel:
    """These are estimates of means, not bounds."""

    def __init__(self, tube: Tube, duration_s: float) -> None:
        self._tube = tube
        self._noise_m2_s2 = _MEAN_SHARE * tube.covariance.correction_m2_s2
        corrections = math.ceil(duration_s / tube.interval_s / SLACK) - 1
        self._rate_per_s = corrections / duration_s
        self._linear, self._quadratic = _mean_correction(tube, corrections)

    def _correction_m_s(self, state: Floats, time_s: Floats) -> Floats:
        place = np.rint(time_s / self._tube.orbit.period_s * _PLACES).astype(int) % _PLACES
        mean = np.einsum("tij,tj->ti", self._linear[place], state)
        mean += np.einsum("itj,tj->ti", state @ self._quadratic, state)
        return np.sqrt(self._noise_m2_s2 + (mean**2).sum(1))

    def along(self, arcs: Arcs) -> Floats:
        """The corrections that fall to each arc, in proportion to its duration."""
        orbit = self._tube.orbit
        samples = math.ceil(_SAMPLES_PER_ORBIT * arcs.duration_s / orbit.period_s)
        each_m_s = [
            self._correction_m_s(arcs.state @ transition_matrix(orbit, t).T, arcs.time_s + t)
            for t in (np.arange(samples) + 0.5) * arcs.duration_s / samples
        ]
        return np.asarray(np.mean(each_m_s, 0) * arcs.duration_s * self._rate_per_s)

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
        """The last burn, from holding the path to stopping the drift."""
        covariance = self._tube.covariance
        gains = self._tube.gain, releasing_gain(self._tube.orbit)
        square = sum(float(np.trace(covariance.after_burn(gain))) for gain in gains)
        return math.sqrt(_MEAN_SHARE * square)


def _mean_correction(tube: Tube, corrections: int) -> tuple[Floats, Floats]:
    """The correction that the model's error calls for, on a path that is now at the state x.

    It is linear[place] (3, 6) @ x + x @ quadratic (3, 6, 6) @ x, for even places on the orbit, and
    sums what is left of the error of earlier intervals. The first corrections have fewer.
    """
    orbit, error, interval_s = tube.orbit, tube.interval_error, tube.interval_s
    now_s = np.arange(_PLACES) * orbit.period_s / _PLACES
    by_offset = response(orbit, tube.gain, interval_s)[0]
    to_burn = np.c_[tube.gain, -np.eye(3)]
    linear, quadratic = np.zeros((_PLACES, 3, 6)), np.zeros((3, 6, 6))
    for earlier in range(min(corrections, _REMEMBERED_INTERVALS)):
        ago_s, share = (earlier + 1) * interval_s, 1 - earlier / corrections
        back = transition_matrix(orbit, -ago_s)
        linear += share * to_burn @ error.typical((now_s - ago_s) / orbit.period_s) @ back
        quadratic += share * np.tensordot(to_burn, back.T @ error.quadratic[-1] @ back, 1)
        to_burn = np.c_[to_burn @ by_offset, np.zeros((3, 3))]
    return linear, quadratic
