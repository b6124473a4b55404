"""Sparse state elimination, for chains that leave some of their states too rarely to iterate on.

It never subtracts (Grassmann, Taksar and Heyman), so it is accurate however slowly the chain
mixes. Its numbers are decimals, whose exponents have room for a chance such as 2 ** -5000.
"""

import heapq
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext

import numpy as np

from pomdpfsc.support.arrays import Floats, Indices, Mask

# Fill-in can make elimination cubic. It gives up after about two seconds' worth of updates.
_MOST_UPDATES, MOST_ENTRIES = 3_000_000, 300_000
_ARITHMETIC = Context(prec=19, Emin=MIN_EMIN, Emax=MAX_EMAX)
# Larger results are cut off here, so that sums of their products stay finite.
_LARGEST = 1e150
_ZERO = Decimal(0)


@dataclass(frozen=True, eq=False)
class _Pivot:
    """A state as it was eliminated: its row, that row's sum, and the shares that it passed on."""

    state: int
    row: dict[int, Decimal]
    leaving: Decimal
    shares: dict[int, Decimal]


@dataclass(frozen=True, eq=False)
class Elimination:
    """The LU factors of I - P on the live states. `updates` counts the arithmetic."""

    pivots: list[_Pivot]
    updates: int

    def solve(self, given: Floats, transposed: bool) -> tuple[list[int], Floats]:
        """The live states, and x = given + P x on them (or Pᵀx), where x is 0 elsewhere."""
        with localcontext(_ARITHMETIC):
            x = {pivot.state: Decimal(given[pivot.state]) for pivot in self.pivots}
            for pivot in self.pivots:
                if transposed:
                    x[pivot.state] /= pivot.leaving
                for other, weight in (pivot.row if transposed else pivot.shares).items():
                    x[other] += weight * x[pivot.state]
            for pivot in reversed(self.pivots):
                for other, weight in (pivot.shares if transposed else pivot.row).items():
                    x[pivot.state] += weight * x[other]
                if not transposed:
                    x[pivot.state] /= pivot.leaving
        return list(x), np.array(list(x.values()), float).clip(-_LARGEST, _LARGEST)


def eliminate(
    first: Indices, last: Indices, successor: Indices, chance: Floats, live: Mask, leak: float
) -> Elimination | None:
    """Factorise in Markowitz's order, or return None if that takes too long.

    State s has the entries first[s]:last[s], and the further weight `leak` for leaving. Every
    run must leave the `live` states.
    """
    updates = int((last - first)[live].sum())
    if updates > MOST_ENTRIES:
        return None
    with localcontext(_ARITHMETIC):
        rows: dict[int, dict[int, Decimal]] = {s: {} for s in np.flatnonzero(live).tolist()}
        sources: dict[int, set[int]] = {state: set() for state in rows}
        exits = dict.fromkeys(rows, Decimal(leak))
        for state, row in rows.items():
            entries = slice(first[state], last[state])
            for to, p in zip(successor[entries].tolist(), chance[entries].tolist(), strict=True):
                if to not in rows:
                    exits[state] += Decimal(p)
                elif to != state:
                    row[to] = row.get(to, _ZERO) + Decimal(p)
                    sources[to].add(state)

        def fill(state: int) -> int:
            return len(rows[state]) * len(sources[state])

        queue = sorted((fill(state), state) for state in rows)
        pivots = []
        while queue:
            expected, state = heapq.heappop(queue)
            if fill(state) > expected:
                heapq.heappush(queue, (fill(state), state))
                continue
            updates += fill(state)
            if updates > _MOST_UPDATES:
                return None
            pivots.append(_bypass(state, rows, sources, exits))
    return Elimination(pivots, updates)


def _bypass(
    state: int,
    rows: dict[int, dict[int, Decimal]],
    sources: dict[int, set[int]],
    exits: dict[int, Decimal],
) -> _Pivot:
    """Lead every way into the state straight on to where it goes next."""
    row = rows.pop(state)
    leaving = sum(row.values(), exits[state])
    shares = {}
    for to in row:
        sources[to].discard(state)
    for source in sorted(sources.pop(state)):
        target = rows[source]
        share = shares[source] = target.pop(state) / leaving
        exits[source] += share * exits[state]
        for to, weight in row.items():
            if to != source:
                target[to] = target.get(to, _ZERO) + share * weight
                sources[to].add(source)
    return _Pivot(state, row, leaving, shares)
