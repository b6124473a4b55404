"""The risk of an arc, as a sum of terms. Each term covers some of the objects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pomdpfsc.domains.satellite.collisions import collides
from pomdpfsc.domains.satellite.crossings import Deviation, entry_risk
from pomdpfsc.domains.satellite.geometry import Arcs, Geometry
from pomdpfsc.support.arrays import Floats


class Term(Protocol):
    def by_object(self, arcs: Arcs) -> Floats:
        """A bound (arcs, objects) on the chance of meeting each of the scenario's objects."""
        ...

    def total(self, arcs: Arcs) -> Floats:
        """A bound (arcs,) on the chance of meeting any."""
        return np.asarray(self.by_object(arcs).sum(1))


@dataclass(frozen=True)
class ExactPath(Term):
    """The spacecraft is exactly on its arc, so each risk is 0 or 1."""

    geometry: Geometry

    def _hits(self, arcs: Arcs, which: slice) -> Floats:
        g = self.geometry
        zones, times = (g.objects[which], g.semi_axes[which]), (arcs.time_s, arcs.duration_s)
        hit = collides(g.orbit, *zones, arcs.state, *times, g.scenario.exact_collisions)
        return hit.astype(float)

    def by_object(self, arcs: Arcs) -> Floats:
        risk = np.zeros((len(arcs.state), len(self.geometry.objects)))
        for i in range(risk.shape[1]):
            risk[:, i] = self._hits(arcs, slice(i, i + 1))
        return risk

    def total(self, arcs: Arcs) -> Floats:
        return self._hits(arcs, slice(None))


@dataclass(frozen=True)
class DeviatingPath(Term):
    """The spacecraft is somewhere in a tube about its arc."""

    geometry: Geometry
    deviation: Callable[[Arcs], Deviation]

    def by_object(self, arcs: Arcs) -> Floats:
        g = self.geometry
        if len(g.objects) == 0:
            return np.zeros((len(arcs.state), 0))
        return entry_risk(g.orbit, g.objects, g.semi_axes, arcs, self.deviation(arcs))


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
