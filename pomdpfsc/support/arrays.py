"""Array types, and helpers for ragged arrays stored as a flat array with start offsets."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pomdpfsc.support.errors import TooLargeError
from pomdpfsc.support.limits import LARGEST_INDEX

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# A term is a product of a few numbers, each rounded when it was read and when it was scaled.
_ROUNDINGS_OF_A_TERM = 8


def require_indexable(size: float) -> None:
    """Kernels would wrap an index beyond this size, and write where they must not."""
    if size > LARGEST_INDEX:
        raise TooLargeError(f"{size:,.0f} items are more than 32-bit indices can hold")


def indices(values: ArrayLike) -> Indices:
    """The one index type of all kernels. A value that it cannot hold is refused."""
    given = np.asarray(values)
    if given.dtype != np.int32 and given.size:
        require_indexable(given.max())
    return np.ascontiguousarray(given, dtype=np.int32)


def starts(counts: ArrayLike) -> Indices:
    """Start offsets (n + 1) of n consecutive groups with the given sizes."""
    sizes = np.asarray(counts)
    require_indexable(np.add.reduce(sizes, dtype=np.int64))
    offsets = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def owners(start: Indices) -> Indices:
    """For each item, the group that holds it."""
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def spans(first: ArrayLike, counts: ArrayLike) -> Indices:
    """The ranges first[i] .. first[i] + counts[i], one after another."""
    offsets = starts(counts)
    items = np.repeat(indices(first) - offsets[:-1], np.asarray(counts))
    items += np.arange(offsets[-1], dtype=np.int32)
    return items


def gather(start: Indices, groups: ArrayLike) -> tuple[Indices, Indices]:
    """Start offsets and items of the chosen groups."""
    chosen = indices(groups)
    first = start[chosen]
    counts = start[chosen + 1] - first
    return starts(counts), spans(first, counts)


def group_sums(start: Indices, values: ArrayLike) -> Floats:
    """The sum of each group; 0 for an empty one."""
    return np.bincount(owners(start), np.asarray(values), len(start) - 1).astype(float, copy=False)


def rounded_sums(group: Indices, terms: Floats, count: int) -> Floats:
    """The sum of each of `count` groups; 0 if its terms cancel to within their rounding."""
    sums = np.bincount(group, terms, count).astype(float, copy=False)
    if terms.min(initial=0) < 0 < terms.max(initial=0):
        roundings = np.bincount(group, terms != 0, count) + _ROUNDINGS_OF_A_TERM
        error = roundings * np.finfo(float).epsneg * np.bincount(group, np.abs(terms), count)
        sums[np.abs(sums) < error] = 0.0
    return sums


def group_argmax(start: Indices, values: Floats) -> Indices:
    """The first largest item of each group. No group may be empty."""
    largest = np.maximum.reduceat(values, start[:-1])
    hits = np.flatnonzero(values == np.repeat(largest, np.diff(start)))
    return indices(hits[np.searchsorted(hits, start[:-1])])


def first_true(mask: Mask) -> int | None:
    """The index of the first true item, if there is one."""
    return int(mask.argmax()) if mask.any() else None
