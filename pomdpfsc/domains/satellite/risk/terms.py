"""The risk of an arc, as a sum of terms. Each term covers some of the objects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.support.arrays import Floats, Indices, indices
from satellite.arcs import Arcs
from satellite.keep_out.collisions import collides
from satellite.keep_out.crossings import Deviation, entry_risk
from satellite.keep_out.swept_volumes import MOST_SIZE, swept_volume_risk

# Of exact burns. It is not quite zero, so that there is always a size to divide by.
_NO_DEVIATION = Deviation(np.tile(1e-3 * np.eye(3, 6), (2, 1, 1)), np.zeros((1, 2, 3)), 1e-12)


class Term(Protocol):
    def by_object(self, arcs: Arcs) -> Floats:
        """A bound (arcs, objects) on the chance of meeting each of the scenario's objects."""
        ...

    def total(self, arcs: Arcs) -> Floats:
        """A bound (arcs,) on the chance of meeting any."""
        return np.asarray(self.by_object(arcs).sum(1))


@dataclass(frozen=True)
class ExactPath(Term):
    """The spacecraft is exactly on its arc, so the risk from a known object is 0 or 1."""

    geometry: Geometry

    def _hits(self, arcs: Arcs, which: Indices) -> Floats:
        g = self.geometry
        zones, times = (g.objects[which], g.semi_axes[which]), (arcs.time_s, arcs.duration_s)
        hit = collides(g.orbit, *zones, arcs.state, *times, g.scenario.exact_collisions)
        return hit.astype(float)

    def by_object(self, arcs: Arcs) -> Floats:
        risk = np.zeros((len(arcs.state), len(self.geometry.objects)))
        for i in self.geometry.known:
            risk[:, i] = self._hits(arcs, indices([i]))
        return risk

    def total(self, arcs: Arcs) -> Floats:
        return self._hits(arcs, self.geometry.known)


@dataclass(frozen=True)
class DeviatingPath(Term):
    """The spacecraft is somewhere in a tube about its arc. It covers the known objects."""

    geometry: Geometry
    deviation: Callable[[Arcs], Deviation]

    def by_object(self, arcs: Arcs) -> Floats:
        g = self.geometry
        risk = np.zeros((len(arcs.state), len(g.objects)))
        if len(g.known):
            zones = g.objects[g.known], g.semi_axes[g.known]
            risk[:, g.known] = entry_risk(g.orbit, *zones, arcs, self.deviation(arcs))
        return risk


@dataclass(frozen=True)
class OffsetObjects(Term):
    """The objects with a `sigma`. Where a zone is much larger than that, planes bound its risk."""

    geometry: Geometry
    deviation: Callable[[Arcs], Deviation] = lambda _: _NO_DEVIATION

    def by_object(self, arcs: Arcs) -> Floats:
        g, deviation = self.geometry, self.deviation(arcs)
        risk = np.zeros((len(arcs.state), len(g.objects)))
        own_m = np.linalg.norm(deviation.factor[0], axis=1)
        for i in np.flatnonzero(g.sigmas.any(1)):
            sigma_m = np.hypot(g.sigmas[i], own_m)
            semi_axes = _widened(g.semi_axes[i], deviation.bias_m[0, 0])
            if deviation.renewal_m_s and semi_axes.max() <= MOST_SIZE * sigma_m.min():
                zone = g.objects[i], semi_axes, sigma_m
                risk[:, i] = swept_volume_risk(g.orbit, *zone, deviation.renewal_m_s, arcs)
            else:
                risk[:, i] = self._beyond_planes(int(i), arcs, deviation)
        return risk

    def _beyond_planes(self, zone: int, arcs: Arcs, deviation: Deviation) -> Floats:
        g = self.geometry
        offset = np.broadcast_to(np.diag(g.sigmas[zone]), (len(deviation.factor), 3, 3))
        both = replace(deviation, factor=np.concatenate([offset, deviation.factor], 2))
        zones = g.objects[[zone]], g.semi_axes[[zone]]
        risk = entry_risk(g.orbit, *zones, arcs, both)[:, 0]
        if deviation.renewal_m_s and (is_first := arcs.time_s == 0).any():
            # No earlier arc has paid for the start.
            first = Arcs(arcs.state[is_first], arcs.time_s[is_first], 0.0)
            unpaid = replace(both, renewal_m_s=None)
            risk[is_first] += entry_risk(g.orbit, *zones, first, unpaid)[:, 0]
        return risk


def _widened(semi_axes: Floats, bias_m: Floats) -> Floats:
    """An ellipsoid that holds this one, wherever the bias moves it."""
    return np.asarray(semi_axes * (1 + np.linalg.norm(bias_m / semi_axes)))


@dataclass(frozen=True)
class SideBySide(Term):
    """Terms that each have objects of their own, which are listed one after another."""

    terms: Sequence[Term]

    def by_object(self, arcs: Arcs) -> Floats:
        return np.hstack([term.by_object(arcs) for term in self.terms])

    def total(self, arcs: Arcs) -> Floats:
        return np.asarray(np.sum([term.total(arcs) for term in self.terms], 0))


@dataclass(frozen=True)
class Hazard(Term):
    """All that threatens one kind of arc."""

    terms: Sequence[Term]

    def by_object(self, arcs: Arcs) -> Floats:
        return np.asarray(np.sum([term.by_object(arcs) for term in self.terms], 0)).clip(max=1)

    def total(self, arcs: Arcs) -> Floats:
        return np.asarray(np.sum([term.total(arcs) for term in self.terms], 0)).clip(max=1)
