"""The tube about the planned path in which a spacecraft with errors stays, guided or adrift."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pomdpfsc.domains.satellite.guidance.covariance import PHASES, burn_spread, guided_covariance
from pomdpfsc.domains.satellite.scenario.spacecraft import Errors
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.domains.satellite.trajectories.moves import AllowedMoves, departures
from pomdpfsc.support.arrays import Floats
from satellite import propagate
from satellite.arcs import Arcs
from satellite.feedback import holding_gain, releasing_gain, response
from satellite.keep_out.crossings import Deviation
from satellite.model_error import ModelError, model_error

# The model's error is found at samples of places, times and paths, and raised by this factor.
_BETWEEN_SAMPLES = 1.25
_SAMPLES_PER_ORBIT, _DEPARTURE_SAMPLES = 32, 16
_FORGOTTEN, _DIVERGED = 1e-6, 1e9
# The tube's radius, for messages, is its bias and so many standard deviations.
_RADIUS_SIGMAS = 3.0


class Tube:
    """Guided, the offset has at most `covariance`, and a mean of at most `bias_m` on each axis."""

    def __init__(
        self, geometry: Geometry, errors: Errors, allowed_moves: Sequence[AllowedMoves]
    ) -> None:
        self.orbit, self.errors = geometry.orbit, errors
        self.interval_s = correction_interval_s(geometry, errors)
        self.gain = holding_gain(self.orbit, self.interval_s)
        intervals = math.ceil(geometry.duration_s / self.interval_s)
        states, largest_burn_m_s = _samples(geometry, allowed_moves)
        self.covariance = guided_covariance(
            self.orbit, errors, self.interval_s, intervals, largest_burn_m_s
        )
        self.interval_error = model_error(self.orbit, self.interval_s, PHASES)
        self.bias_m = self._bias_m(states, intervals)
        self.sigma_m = math.sqrt(np.linalg.eigvalsh(self.covariance.position).max())
        self.radius_m = float(np.linalg.norm(self.bias_m)) + _RADIUS_SIGMAS * self.sigma_m
        self._coast_errors: dict[float, ModelError] = {}

    def _bias_m(self, states: Floats, intervals: int) -> Floats:
        """Each interval adds the model's error, and the corrections that follow wear it down."""
        added = _BETWEEN_SAMPLES * self.interval_error.largest_m(states).max(0)
        by_offset = response(self.orbit, self.gain, self.interval_error.time_s)[0][:, :3]
        left, at_correction = np.eye(3), np.zeros(3)
        for _ in range(intervals - 1):
            at_correction += np.abs(left) @ added[-1]
            left = by_offset[-1] @ left
            if not _FORGOTTEN < np.abs(left).max() < _DIVERGED:
                break
        return np.asarray((np.abs(by_offset) @ at_correction + added).max(0))

    def chance_beyond(self, distance_m: float) -> float:
        """A bound on the chance that the guided offset is larger than this, at one given time."""
        z = max(distance_m - float(np.linalg.norm(self.bias_m)), 0.0) / self.sigma_m
        # The tail of the chi distribution with three degrees of freedom.
        return math.erfc(z / math.sqrt(2)) + math.sqrt(2 / math.pi) * z * math.exp(-(z**2) / 2)

    @cached_property
    def guided(self) -> Deviation:
        factor = np.c_[_root(self.covariance.position), np.zeros((3, 3))]
        bias_m = np.tile(self.bias_m, (1, 2, 1))
        return Deviation(np.stack([factor, factor]), bias_m, self.covariance.speed_m_s)

    def released(self, arcs: Arcs) -> Deviation:
        """After the last correction, which stops the drift as well as navigation allows."""
        return self._adrift(arcs, releasing_gain(self.orbit))

    def aborted(self, arcs: Arcs) -> Deviation:
        """After a first burn that nothing follows, not even its trim."""
        return self._adrift(arcs, self.gain)

    def _adrift(self, arcs: Arcs, gain: Floats) -> Deviation:
        if arcs.duration_s not in self._coast_errors:
            cells = math.ceil(_SAMPLES_PER_ORBIT * arcs.duration_s / self.orbit.period_s)
            self._coast_errors[arcs.duration_s] = model_error(self.orbit, arcs.duration_s, cells)
        error = self._coast_errors[arcs.duration_s]
        by_offset, by_velocity = (each[:, :3] for each in response(self.orbit, gain, error.time_s))
        factors = (
            by_offset @ _root(self.covariance.position),
            by_velocity @ _root(self.covariance.after_burn(gain)),
            by_velocity * burn_spread(self.errors),
        )
        bias_m = np.abs(by_offset) @ self.bias_m + _BETWEEN_SAMPLES * error.largest_m(arcs.state)
        return Deviation(np.concatenate(factors, 2), bias_m)


def correction_interval_s(geometry: Geometry, errors: Errors) -> float:
    return min(errors.correct_every.seconds(geometry.orbit.period_s), geometry.duration_s)


def _root(covariance: Floats) -> Floats:
    variance, directions = np.linalg.eigh(covariance)
    return np.asarray(directions * np.sqrt(variance.clip(0)))


def _samples(geometry: Geometry, allowed_moves: Sequence[AllowedMoves]) -> tuple[Floats, float]:
    """States (n, 6) along every NMT and transfer, and a bound on the size of a burn."""
    orbit, largest_burn_m_s = geometry.orbit, 0.0
    orbit_s = np.arange(_SAMPLES_PER_ORBIT) * orbit.period_s / _SAMPLES_PER_ORBIT
    states = [nmt.state(orbit, orbit_s) for nmt in geometry.nmts]
    for source, moves in enumerate(allowed_moves):
        for move, windows in moves.items():
            step = departures(geometry.layout, move, windows)
            step = step[np.unique(step % geometry.scenario.steps, return_index=True)[1]]
            step = step[:: math.ceil(len(step) / _DEPARTURE_SAMPLES)]
            transfer = geometry.transfer(source, move.target, step, move.steps)
            largest_burn_m_s = max(largest_burn_m_s, float(transfer.delta_v_m_s.max()))
            points = 2 + int(_DEPARTURE_SAMPLES * transfer.duration_s / orbit.period_s)
            along_s = np.linspace(0, transfer.duration_s, points)[:, None]
            states.append(propagate(orbit, transfer.departure, along_s).reshape(-1, 6))
    limit_m_s = geometry.scenario.transfers.max_burn or math.inf
    return np.concatenate(states), min(largest_burn_m_s, limit_m_s)
