"""The collision probability of a conjunction, with the spacecraft on its orbit or off it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from satellite.encounters import flux
from satellite.encounters.foster import Planes, over_disc
from satellite.encounters.orbits import Meeting, UncertainOrbit, likeliest_meeting
from satellite.frames import hill_axes, to_hill_matrices
from satellite.hill import Floats
from satellite.oblate import gravity, osculating

# An encounter is fast if the relative speed is at least this share of the orbital speed, and the
# orbit turns by at most this angle while the objects pass by one standard deviation.
_FAST_SHARE, _BRIEF_RAD = 0.02, 0.01
# Slow objects may meet within half an orbit of the closest approach. The crossings half an orbit
# away are other events, with messages of their own, only if the objects cross each other's plane
# within this share of an orbit from it, give or take so many standard deviations, and then part by
# more than a screening volume.
_AT_NODE_ORBITS, _APART, _SCREENED_M = 0.05, 6.0, 10_000.0
# The encounter is under way for all of its risk but this share at each end.
_TAIL = 1e-3
_ROWS_AT_ONCE = 2000
# To find a closest approach: the first guesses in a slow encounter, and Newton's rounds.
_GUESSES, _ROUNDS = 48, 5


@dataclass(frozen=True, eq=False)
class Paths:
    """Orbits that the spacecraft may be on, as shifts (n, 6) of its equinoctial elements.

    Each counts only from `span_s[i, 0]` to `span_s[i, 1]`, and has a further covariance `spread[i]`
    of its elements. Along Hill's axes, its position may be off by up to `bias_m[i]`, and its state
    has the further covariance `tube` (6, 6) at all times. None stands for no limit and no error.
    """

    shift: Floats
    span_s: Floats | None = None
    spread: Floats | None = None
    bias_m: Floats | None = None
    tube: Floats | None = None

    def _by_path(self) -> dict[str, Floats]:
        return {key: each for key, each in vars(self).items() if key != "tube" and each is not None}

    def __getitem__(self, rows: flux.Rows) -> "Paths":
        return replace(self, **{key: each[rows] for key, each in self._by_path().items()})

    def distinct(self) -> tuple[flux.Rows, flux.Rows]:
        """The rows of the distinct paths, and for each path its place among those."""
        table = np.hstack([each.reshape(len(each), -1) for each in self._by_path().values()])
        _, rows, place = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return rows, place


COASTING = Paths(np.zeros((1, 6)))


@dataclass(frozen=True, eq=False)
class Encounter:
    """The spacecraft and another object, with time 0 at their stated closest approach.

    `states` (2, 6) are inertial, and `covariances` (2, 6, 6) along each object's own Hill axes.
    `radius_m` is the sum of both hard-body radii.
    """

    states: Floats
    covariances: Floats
    radius_m: float

    @cached_property
    def orbits(self) -> tuple[UncertainOrbit, UncertainOrbit]:
        own, other = map(UncertainOrbit.of, self.states, self.covariances)
        return own, other

    @property
    def speed_m_s(self) -> float:
        return float(np.linalg.norm(self.states[1, 3:] - self.states[0, 3:]))

    @cached_property
    def covariance_m2(self) -> Floats:
        """Of the relative position, in inertial axes."""
        axes = hill_axes(self.states)
        return np.asarray((axes.mT @ self.covariances[:, :3, :3] @ axes).sum(0))

    @cached_property
    def is_fast(self) -> bool:
        distance_m, orbital_m_s = np.linalg.norm(self.states[0].reshape(2, 3), axis=1)
        if self.speed_m_s < _FAST_SHARE * orbital_m_s:
            return False
        velocity = self.states[1, 3:] - self.states[0, 3:]
        widened = self.covariance_m2 + self.radius_m**2 * np.eye(3)
        passing_s = (velocity @ np.linalg.solve(widened, velocity)) ** -0.5
        return bool(passing_s * orbital_m_s / distance_m <= _BRIEF_RAD)

    @cached_property
    def window_s(self) -> tuple[float, float]:
        """The times at which the spacecraft's orbit matters."""
        if self.is_fast:
            return 0.0, 0.0
        period_s, normal = osculating(self.states[0]).period_s, hill_axes(self.states[0])[2]
        across_m, across_m_s = np.abs((self.states[1] - self.states[0]).reshape(2, 3) @ normal)
        width_m = _APART * np.sqrt(normal @ self.covariance_m2 @ normal) + self.radius_m
        is_at_node = across_m + width_m < _AT_NODE_ORBITS * period_s * across_m_s
        parts = across_m_s * period_s / (2 * np.pi) > _SCREENED_M
        reach_s = period_s / 4 if is_at_node and parts else period_s / 2
        return -reach_s, reach_s

    @cached_property
    def coasting_risk(self) -> float:
        return float(self.probability(COASTING)[0])

    @cached_property
    def under_way_s(self) -> tuple[float, float]:
        """From when until when a spacecraft that coasts may be hit. Time 0 is always within."""
        if self.is_fast:
            times_s = self._fast_meeting(COASTING).time_s
        else:
            time_s, so_far = self.risk_over_time(COASTING)
            total = so_far.max(initial=0)
            times_s = time_s[(so_far > _TAIL * total) & (so_far < (1 - _TAIL) * total)]
        return float(times_s.min(initial=0)), float(times_s.max(initial=0))

    @cached_property
    def straight_line_risk(self) -> float | None:
        """Foster's probability for the states as they are, or None without a relative velocity."""
        if not self.speed_m_s:
            return None
        miss_m = self.straight_plane.projected(self.states[1:, :3] - self.states[:1, :3])
        return float(over_disc(miss_m, self.straight_plane.sigma_m, self.radius_m)[0])

    @cached_property
    def straight_plane(self) -> Planes:
        return Planes.across(self.states[1:, 3:] - self.states[:1, 3:], self.covariance_m2[None])

    def probability(self, paths: Paths) -> Floats:
        """Of a collision on each path. In a fast encounter, the spans are ignored."""
        if not len(paths.shift):
            return np.zeros(0)
        rows, place = paths.distinct()
        integrate = self._in_one_pass if self.is_fast else self._over_time
        parts = np.array_split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
        return np.concatenate([integrate(paths[part]) for part in parts]).clip(max=1)[place]

    def _over_time(self, paths: Paths) -> Floats:
        row, _, shares = self._entries(paths)
        return np.bincount(row, shares, len(paths.shift)).astype(float)

    def _fast_meeting(self, paths: Paths) -> Meeting:
        orbits = self.orbits[0].moved(paths.shift, paths.spread), self.orbits[1]
        return likeliest_meeting(orbits, np.zeros(len(paths.shift)), self.radius_m, seeks_time=True)

    def _in_one_pass(self, paths: Paths) -> Floats:
        meeting = self._fast_meeting(paths)
        axes = hill_axes(meeting.own)
        covariance = axes @ meeting.covariance[:, :3, :3] @ axes.mT
        if paths.tube is not None:
            covariance += paths.tube[:3, :3]
        planes = Planes.across(np.matvec(axes, meeting.velocity_m_s), covariance)
        miss_m = planes.projected(np.matvec(axes, meeting.mean[:, :3]))
        if paths.bias_m is not None:
            pull = miss_m / (planes.sigma_m**2 + (self.radius_m / 2) ** 2)
            miss_m *= _share_left(
                np.vecdot(pull, miss_m), np.vecmat(pull, planes.axes), paths.bias_m
            )
        return over_disc(miss_m, planes.sigma_m, self.radius_m)

    def _entries(self, paths: Paths) -> tuple[flux.Rows, Floats, Floats]:
        whole_s = np.tile(self.window_s, (len(paths.shift), 1))
        spans_s = whole_s if paths.span_s is None else paths.span_s.clip(*self.window_s)
        state = partial(self._relative_state, paths)
        return flux.entries(state, self.window_s, spans_s, self.radius_m)

    def _relative_state(
        self, paths: Paths, rows: flux.Rows, time_s: Floats
    ) -> tuple[Floats, Floats]:
        """Slow objects share one curve, so the linearisation for coasting serves every path."""
        distinct_s, at = np.unique(time_s, return_inverse=True)
        mean, covariance, jacobian = (each[at] for each in self._coasting_at(distinct_s.tolist()))
        mean -= np.matvec(jacobian, paths.shift[rows])
        if paths.tube is not None:
            covariance += paths.tube
        if paths.spread is not None:
            covariance += jacobian @ paths.spread[rows] @ jacobian.mT
        if paths.bias_m is not None:
            widened = covariance[:, :3, :3] + (self.radius_m / 2) ** 2 * np.eye(3)
            pull = np.linalg.solve(widened, mean[:, :3, None])[..., 0]
            mean[:, :3] *= _share_left(np.vecdot(pull, mean[:, :3]), pull, paths.bias_m[rows])
        return mean, covariance

    def _coasting_at(self, times_s: list[float]) -> list[Floats]:
        """Along Hill's axes: the relative state's mean and covariance, and the derivative of the
        spacecraft's state by its elements. All paths ask for much the same times."""
        known = self._linearisations
        if new_s := [each for each in times_s if each not in known]:
            meeting = likeliest_meeting(self.orbits, np.array(new_s), self.radius_m)
            turn = np.kron(np.eye(2), hill_axes(meeting.own))
            covariance = turn @ meeting.covariance @ turn.mT
            covariance[:, :3, :3] = _resolvable(covariance[:, :3, :3], self.radius_m)
            found = np.matvec(turn, meeting.mean), covariance, turn @ meeting.own_jacobian
            known.update(zip(new_s, zip(*found, strict=True), strict=True))
        return [np.array(part) for part in zip(*map(known.__getitem__, times_s), strict=True)]

    @cached_property
    def _linearisations(self) -> dict[float, tuple[Floats, ...]]:
        return {}

    def shifts(self, hill: Floats, time_s: Floats | float = 0.0) -> Floats:
        """Of the elements, for a spacecraft that has these states (n, 6) in Hill's frame."""
        own = self.orbits[0]
        chief = own.states(own.mean, np.asarray(time_s))
        to_inertial = np.linalg.inv(to_hill_matrices(chief, gravity(chief[..., :3])))
        return own.elements(chief + np.matvec(to_inertial, hill), time_s) - own.mean

    def hill_positions(self, shift: Floats, time_s: Floats) -> Floats:
        """Where the shifts (n, 6) put the spacecraft at the times (n, k)."""
        own = self.orbits[0]
        chief, moved = (own.states(own.mean + each, time_s) for each in (0, shift[:, None]))
        return np.asarray(np.matvec(hill_axes(chief), (moved - chief)[..., :3]))

    def per_offset(self, time_s: Floats) -> tuple[Floats, Floats]:
        """The spacecraft's states (n, 6), and the shift (n, 6, 6) per small inertial offset."""
        own = self.orbits[0]
        states, jacobians = own.linearised(np.tile(own.mean, (len(time_s), 1)), time_s)
        return states, np.linalg.inv(jacobians)

    def turning(self, shift: Floats) -> Floats:
        """The spread (n, 6, 6) that keeps the spacecraft's covariance along its own Hill axes.

        Without it, a shift keeps the covariance of the elements.
        """
        own = self.orbits[0]
        states, jacobians = own.linearised(own.mean + shift, np.zeros(len(shift)))
        to_elements = np.linalg.inv(np.kron(np.eye(2), hill_axes(states)) @ jacobians)
        return np.asarray(to_elements @ self.covariances[0] @ to_elements.mT - own.covariance)

    def plane(self, shift: Floats) -> tuple[Floats, Floats]:
        """A fast encounter's plane, for coasting: the standard deviations (2,) along its axes, and
        where the shifts (n, 6) put the spacecraft from the other object."""
        coasting = self._fast_meeting(COASTING)
        planes = Planes.across(coasting.velocity_m_s, coasting.covariance[:, :3, :3])
        return planes.sigma_m[0], -planes.projected(self._fast_meeting(Paths(shift)).mean[:, :3])

    def risk_over_time(self, paths: Paths) -> tuple[Floats, Floats]:
        """In a slow encounter: some times, and the risk of all the paths until each."""
        _, time_s, shares = self._entries(paths)
        order = np.argsort(time_s)
        return time_s[order], shares[order].cumsum()

    def closest_m(self, own: Floats, other: Floats, span_s: Floats) -> Floats:
        """The least distance within the spans (n, 2), for exact shifts (n, 6) of both orbits."""
        guesses = 1 if self.is_fast else _GUESSES
        span_s = span_s if self.is_fast else span_s.clip(*self.window_s)
        low_s, high_s = span_s[:, :1], span_s[:, 1:]
        time_s = np.linspace(*self.window_s, guesses).clip(low_s, high_s)
        least_m = np.full(len(own), np.inf)
        for _ in range(_ROUNDS):
            first, second = (
                orbit.states((orbit.mean + shift)[:, None], time_s)
                for orbit, shift in zip(self.orbits, (own, other), strict=True)
            )
            position, velocity = np.split(second - first, 2, -1)
            least_m = np.minimum(least_m, np.linalg.norm(position, axis=2).min(1))
            square = np.vecdot(velocity, velocity).clip(np.finfo(float).tiny)
            time_s = (time_s - np.vecdot(position, velocity) / square).clip(low_s, high_s)
        return least_m


def _share_left(square: Floats, pull: Floats, bias_m: Floats) -> Floats:
    """How much (n, 1) is left of a miss, in standard deviations, after the worst bias in a box.

    `square` is the square of that miss, and `pull` (n, 3) half its gradient.
    """
    lost = np.vecdot(np.abs(pull), bias_m) / square.clip(np.finfo(float).tiny)
    return np.asarray((1 - lost).clip(0)[:, None])


def _resolvable(covariance_m2: Floats, radius_m: float) -> Floats:
    """Widened where it is too thin for the integral over the sphere."""
    variance, directions = np.linalg.eigh(covariance_m2)
    lacking = ((flux.LEAST_SIGMA * radius_m) ** 2 - variance).clip(0)
    return np.asarray(covariance_m2 + directions * lacking[:, None] @ directions.mT)
