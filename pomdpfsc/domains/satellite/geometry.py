"""Where everything is at each step, and which transfers can be flown."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pomdpfsc.domains.satellite.collisions import collides
from pomdpfsc.domains.satellite.schema import Scenario
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices
from satellite import SingularTransferError, Transfer, propagate, two_impulse
from satellite.hill import basis
from satellite.transfer import require_regular

# Lengths this close count as equal, so that rounding, and with it the unit, decides nothing.
_SLACK = 1 + 1e-9
_SAMPLES = 64


class Geometry:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.orbit = scenario, scenario.orbit.reference()
        self.nmts = [nmt for family in scenario.nmts for nmt in family.nmts()]
        self.steps, self.step_s = scenario.steps, self.orbit.period_s / scenario.steps
        self.window = min(scenario.sensor.window, self.steps)
        self.windows = -(-self.steps // self.window)
        self._asked_s = scenario.transfers.duration[0].seconds(self.orbit.period_s)
        self.transfer_steps = max(round(self._asked_s / self.step_s), 1)
        self.transfer_s = self.transfer_steps * self.step_s
        self._check_duration()
        self.object_names, self.objects = scenario.object_names(), scenario.object_motions()
        self.semi_axes = scenario.semi_axes_m()
        self.radii = self.semi_axes.max(1)
        self.start = self._start()

    def _check_duration(self) -> None:
        key, asked_s = ("transfers", "duration"), self._asked_s
        try:
            require_regular(self.orbit, asked_s)
            if asked_s > self.orbit.period_s:
                cause = f"this is longer than the orbit of {self.orbit.period_s:.0f} s"
                raise KeyedError(key, cause, "Shorten it.")
            require_regular(self.orbit, self.transfer_s)
        except SingularTransferError as error:
            remedy = "Avoid durations that come to half an orbit or a whole one in whole steps."
            raise KeyedError(key, str(error), remedy) from None

    def _start(self) -> int:
        found = [self.scenario.start_nmt()]
        clearance = self.clearance(self.nmts[found[0]].state(self.orbit, [0.0])[:, :3], [0.0])[0]
        for inside in np.flatnonzero(clearance < 0):
            name, depth = self.object_names[inside], -clearance[inside]
            cause = f"the start is {depth:.4g} m inside the keep-out sphere of '{name}'"
            raise KeyedError(("start",), cause, "Start on another NMT, or move the object.")
        return found[0]

    def object_positions(self, time_s: ArrayLike) -> Floats:
        """(times, objects, 3)"""
        return np.asarray(np.einsum("oib,tb->toi", self.objects, basis(self.orbit, time_s)[0]))

    def clearance(self, position: Floats, time_s: ArrayLike) -> Floats:
        """The distance (times, objects) from each position to each keep-out sphere."""
        gap = position[:, None] - self.object_positions(time_s)
        return np.asarray(np.sqrt(np.einsum("toi,toi->to", gap, gap)) - self.radii)

    @cached_property
    def _coefficients(self) -> Floats:
        """Each NMT's state as coefficients (NMTs, 3, 6) of [1, cos nt, sin nt]."""
        quarter = self.orbit.period_s / 4
        now, later, opposite = np.moveaxis(
            np.array([nmt.state(self.orbit, [0, quarter, 2 * quarter]) for nmt in self.nmts]), 1, 0
        )
        centre = (now + opposite) / 2
        return np.stack([centre, now - centre, later - centre], 1)

    @cached_property
    def _waves(self) -> Floats:
        time_s = np.arange(self.steps + self.transfer_steps) * self.step_s
        return np.ascontiguousarray(basis(self.orbit, time_s)[0][:, [0, 2, 3]])

    @cached_property
    def burns(self) -> tuple[Floats, Floats]:
        """Coefficients (NMTs, 3, 6) of both burns, for leaving each NMT and for arriving on it.

        A transfer is linear in the states that it joins, so its burns are the sum of the two.
        """
        now, duration_s = self._coefficients, self.transfer_s
        later = propagate(self.orbit, now, duration_s)
        transfers = (
            two_impulse(self.orbit, *ends, duration_s)
            for ends in ((now, 0 * now), (0 * now, later))
        )
        leave, arrive = (
            np.concatenate([t.first_burn_m_s, t.second_burn_m_s], -1) for t in transfers
        )
        return leave, arrive

    def _at(self, coefficients: Floats, step: Indices) -> Floats:
        """Coefficients (3, k), or different ones for each step, as values (steps, k)."""
        waves = np.take(self._waves, step, 0)
        if coefficients.ndim == 2:
            return np.asarray(waves @ coefficients)
        return np.asarray(np.einsum("tb,tbi->ti", waves, coefficients))

    def states(self, nmt: int, step: Indices) -> Floats:
        return self._at(self._coefficients[nmt], step)

    def _distance(self, source: int, target: int, step: Indices) -> Floats:
        gap = self._at((self._coefficients[source] - self._coefficients[target])[:, :3], step)
        return np.asarray(np.sqrt(np.einsum("ti,ti->t", gap, gap)))

    def transfer(self, source: int, target: int | Indices, step: Indices) -> Transfer:
        """The transfers that leave at these steps, for one target or one for each step."""
        burns = self.burns[0][source] + self.burns[1][target]
        departure = self._coefficients[source] + 0 * burns
        departure[..., 3:] += burns[..., :3]
        parts = (self._at(part, step) for part in (departure, burns[..., :3], burns[..., 3:]))
        return Transfer(self.orbit, self.transfer_s, *parts)

    def collides(self, state: Floats, step: Indices, steps: int) -> Mask:
        times = step * self.step_s, steps * self.step_s
        exact = self.scenario.exact_collisions
        return collides(self.orbit, self.objects, self.radii, state, *times, exact)

    def offers(self, source: int) -> dict[int, Mask]:
        """For each target, the windows throughout which it is in range and affordable."""
        rules, step = self.scenario.transfers, np.arange(self.steps, dtype=np.int32)
        gaps = (self._coefficients - self._coefficients[source])[:, :, :3]
        waves = basis(self.orbit, np.arange(_SAMPLES) * self.orbit.period_s / _SAMPLES)[0]
        nearest = np.linalg.norm(waves[:, [0, 2, 3]] @ gaps, axis=2).min(1)
        nearest -= np.linalg.norm(gaps[:, 1:], axis=(1, 2)) * math.pi / _SAMPLES
        offers = {}
        for target in np.flatnonzero(nearest <= rules.range * _SLACK).tolist():
            fits = self._distance(source, target, step) <= rules.range * _SLACK
            if target != source and rules.max_delta_v is not None:
                cost = self.transfer(source, target, step[fits]).delta_v_m_s
                fits[fits] = cost <= rules.max_delta_v * _SLACK
            windows = np.logical_and.reduceat(fits, step[:: self.window])
            if target != source and windows.any():
                offers[target] = windows
        return offers

    def nearest(self, nmt: int, step: Indices, skip: int, within: float = math.inf) -> Indices:
        """At each step, the other NMT nearest to `nmt`, but not `skip`. It is `skip` if none is."""
        best, least = np.full(len(step), skip), np.full(len(step), within * _SLACK**2)
        for other in sorted(set(range(len(self.nmts))) - {nmt, skip}):
            distance = self._distance(nmt, other, step)
            closer = distance + (_SLACK - 1) * self.scenario.transfers.range < least
            best[closer], least[closer] = other, distance[closer]
        return indices(best)

    def after_failure(self, source: int, target: int, step: Indices) -> Indices:
        """The NMT on which a failed transfer ends."""
        rules = self.scenario.transfers
        if rules.on_failure == "stay":
            return np.full(len(step), source, np.int32)
        return self.nearest(target, step + self.transfer_steps, source, rules.range)
