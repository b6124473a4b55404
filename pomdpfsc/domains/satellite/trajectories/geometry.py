"""Where everything is at each step, and the arcs that lead from one NMT to another."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pomdpfsc.domains.satellite.pomdp.layout import Layout
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.support.arrays import Floats, Indices, indices
from satellite import Transfer, propagate
from satellite.arcs import Arcs
from satellite.hill import basis
from satellite.transfer import nearest_transfer

# Lengths this close count as equal, so that rounding, and with it the unit, decides nothing.
SLACK = 1 + 1e-9
_SAMPLES = 64


class Geometry:
    """What repeats with each orbit is kept as coefficients of some waves.

    About a circle, those are 1, cos nt and sin nt. The elliptic motion of an open loop has a wave
    for each step of an orbit, which is 1 at that step and 0 at the others.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.orbit = scenario, scenario.orbit.reference()
        self.motion = scenario.motion
        self.layout, self.nmts = Layout.of(scenario), scenario.all_nmts()
        self.steps, self.step_s = self.layout.steps, self.orbit.period_s / scenario.steps
        self.window, self.windows = self.layout.window, self.layout.windows
        is_whole = self.layout.whole_steps == self.steps
        self.duration_s = self.steps * self.step_s if is_whole else scenario.duration_s
        self.object_names, self.objects = scenario.object_names(), scenario.object_motions()
        self.semi_axes = scenario.semi_axes_m()
        self.sigmas = scenario.sigmas_m()
        # The objects without an offset.
        self.known = indices(np.flatnonzero(~self.sigmas.any(1)))
        self.radii = self.semi_axes.max(1)
        self.start, self.destinations = scenario.start_nmt(), scenario.destination_nmts()
        self._check_start()

    def _check_start(self) -> None:
        clearance = self.clearance(self.nmts[self.start].state(self.orbit, [0.0])[:, :3], [0.0])[0]
        if (clearance < 0).any():
            inside = int(np.argmax(clearance < 0))
            name, depth = self.object_names[inside], -clearance[inside]
            shape = "ellipsoid" if np.ptp(self.semi_axes[inside]) else "sphere"
            cause = f"the start is {depth:.4g} m inside the keep-out {shape} of '{name}'"
            raise KeyedError(("start",), cause, "Start on another NMT, or move the object.")

    def object_positions(self, time_s: ArrayLike) -> Floats:
        """(times, objects, 3)"""
        return np.asarray(np.einsum("oib,tb->toi", self.objects, basis(self.orbit, time_s)[0]))

    def clearance(self, position: Floats, time_s: ArrayLike) -> Floats:
        """The distance (times, objects) to each keep-out zone, along the line to its centre."""
        gap = position[:, None] - self.object_positions(time_s)
        distance = np.linalg.norm(gap, axis=2)
        in_radii = np.linalg.norm(gap / self.semi_axes, axis=2)
        radius = np.broadcast_to(self.semi_axes.min(1), distance.shape).copy()
        return np.asarray(distance - np.divide(distance, in_radii, out=radius, where=in_radii > 0))

    @cached_property
    def coefficients(self) -> Floats:
        """Each NMT's state as coefficients (NMTs, waves, 6)."""
        if self.scenario.is_open_loop:
            time_s = np.arange(self.scenario.steps) * self.step_s
            return np.array([self.motion.on_nmt(nmt, time_s) for nmt in self.nmts])
        quarter = self.orbit.period_s / 4
        now, later, opposite = np.moveaxis(
            np.array([nmt.state(self.orbit, [0, quarter, 2 * quarter]) for nmt in self.nmts]), 1, 0
        )
        centre = (now + opposite) / 2
        return np.stack([centre, now - centre, later - centre], 1)

    @cached_property
    def _waves(self) -> Floats:
        step = np.arange(self.steps + max(self.layout.transfer_steps))
        if self.scenario.is_open_loop:
            return np.eye(self.scenario.steps)[step % self.scenario.steps]
        return np.ascontiguousarray(basis(self.orbit, step * self.step_s)[0][:, [0, 2, 3]])

    @cached_property
    def burns(self) -> dict[int, tuple[Floats, Floats]]:
        """By a transfer's steps, coefficients (NMTs, waves, 6) of both burns: to leave, to arrive.

        A transfer is linear in the states that it joins, so its burns are the sum of the two.
        """
        return {steps: self._burns(steps) for steps in self.layout.transfer_steps}

    def _burns(self, steps: int) -> tuple[Floats, Floats]:
        now, duration_s = self.coefficients, steps * self.step_s
        if not self.scenario.is_open_loop:
            return self._joining(now, propagate(self.orbit, now, duration_s), duration_s)
        later, time_s = np.roll(now, -steps, 1), np.arange(now.shape[1]) * self.step_s
        by_step = [
            self._joining(now[:, step], later[:, step], duration_s, flow)
            for step, flow in enumerate(self.motion.transition(time_s, time_s + duration_s))
        ]
        leave, arrive = np.moveaxis(np.array(by_step), 0, 2)
        return leave, arrive

    def _joining(
        self, now: Floats, later: Floats, duration_s: float, flow: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Both burns from the states `now` to rest, and from rest to the states `later`."""
        transfers = (
            nearest_transfer(self.orbit, *ends, duration_s, flow)
            for ends in ((now, 0 * now), (0 * now, later))
        )
        leave, arrive = (
            np.concatenate([t.first_burn_m_s, t.second_burn_m_s], -1) for t in transfers
        )
        return leave, arrive

    def _at(self, coefficients: Floats, step: Indices) -> Floats:
        """Coefficients (waves, k), or different ones for each step, as values (steps, k)."""
        waves = np.take(self._waves, step, 0)
        if coefficients.ndim == 2:
            return np.asarray(waves @ coefficients)
        return np.asarray(np.einsum("tb,tbi->ti", waves, coefficients))

    def states(self, nmt: int, step: Indices) -> Floats:
        return self._at(self.coefficients[nmt], step)

    def distance(self, source: int, target: int, step: Indices) -> Floats:
        gap = self._at((self.coefficients[source] - self.coefficients[target])[:, :3], step)
        return np.asarray(np.sqrt(np.einsum("ti,ti->t", gap, gap)))

    def coasts(self, nmt: int, step: Indices, steps: float) -> Arcs:
        return Arcs(self.states(nmt, step), step * self.step_s, steps * self.step_s)

    def transfer(self, source: int, target: int | Indices, step: Indices, steps: int) -> Transfer:
        """The transfers that leave at `step` and take `steps`, for one target or one for each."""
        leave, arrive = self.burns[steps]
        burns = leave[source] + arrive[target]
        departure = self.coefficients[source] + 0 * burns
        departure[..., 3:] += burns[..., :3]
        parts = (self._at(part, step) for part in (departure, burns[..., :3], burns[..., 3:]))
        return Transfer(self.orbit, steps * self.step_s, *parts)

    def arcs(self, transfer: Transfer, step: Indices) -> Arcs:
        return Arcs(transfer.departure, step * self.step_s, transfer.duration_s)

    def neighbours(self, source: int, within_m: float) -> list[int]:
        """The other NMTs that may come this near to `source`."""
        gaps = (self.coefficients - self.coefficients[source])[:, :, :3]
        if self.scenario.is_open_loop:
            nearest = np.linalg.norm(gaps, axis=2).min(1)
        else:
            waves = basis(self.orbit, np.arange(_SAMPLES) * self.orbit.period_s / _SAMPLES)[0]
            nearest = np.linalg.norm(waves[:, [0, 2, 3]] @ gaps, axis=2).min(1)
            nearest -= np.linalg.norm(gaps[:, 1:], axis=(1, 2)) * math.pi / _SAMPLES
        return [i for i in np.flatnonzero(nearest <= within_m * SLACK).tolist() if i != source]

    def nearest(self, nmt: int, step: Indices, skip: int, within: float = math.inf) -> Indices:
        """At each step, the other NMT nearest to `nmt`, but not `skip`. It is `skip` if none is."""
        best, least = np.full(len(step), skip), np.full(len(step), within * SLACK**2)
        for other in sorted(set(range(len(self.nmts))) - {nmt, skip}):
            distance = self.distance(nmt, other, step)
            closer = distance + (SLACK - 1) * self.scenario.transfers.range < least
            best[closer], least[closer] = other, distance[closer]
        return indices(best)

    def after_failure(self, source: int, target: int, step: Indices, steps: int) -> Indices:
        """The NMT on which a failed transfer ends."""
        rules = self.scenario.transfers
        if rules.on_failure == "stay":
            return np.full(len(step), source, np.int32)
        return self.nearest(target, step + steps, source, rules.range)
