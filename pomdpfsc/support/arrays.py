"""Array types, and helpers for ragged arrays stored as a flat array with start offsets."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pomdpfsc.support._arrays import fill_owners, fill_spans, fill_sums, ranks
from pomdpfsc.support.errors import TooLargeError
from pomdpfsc.support.limits import LARGEST_INDEX

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# A term is a product of a few numbers, each rounded when it was read and when it was scaled.
_ROUNDINGS_OF_A_TERM = 8
# Keys are marked in a table, and not sorted, if it has at most this many bits for each of them.
_BITS_PER_KEY = 128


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
    np.cumsum(sizes, dtype=np.int32, out=offsets[1:])
    return offsets


def _checked_starts(start: ArrayLike) -> Indices:
    """Offsets that fall would make a kernel leave its arrays."""
    offsets = indices(start)
    if (offsets[1:] < offsets[:-1]).any():
        raise ValueError("a group has a negative size")
    return offsets


def owners(start: Indices) -> Indices:
    """For each item, the group that holds it."""
    start = _checked_starts(start)
    owner = np.empty(start[-1] - start[0], np.int32)
    fill_owners(start, owner)
    return owner


def _spans(first: Indices, start: Indices) -> Indices:
    items = np.empty(start[-1], np.int32)
    fill_spans(first, _checked_starts(start), items)
    return items


def spans(first: ArrayLike, counts: ArrayLike) -> Indices:
    """The ranges first[i] .. first[i] + counts[i], one after another."""
    return _spans(indices(np.broadcast_to(first, np.shape(counts))), starts(counts))


def gather(start: Indices, groups: ArrayLike) -> tuple[Indices, Indices]:
    """Start offsets and items of the chosen groups."""
    chosen = indices(groups)
    first = start[chosen]
    offsets = starts(start[chosen + 1] - first)
    return offsets, _spans(indices(first), offsets)


def group_sums(start: Indices, values: ArrayLike) -> Floats:
    """The sum of each group; 0 for an empty one."""
    start, terms = _checked_starts(start), np.ascontiguousarray(values, float)
    if len(terms) != start[-1] - start[0]:
        raise ValueError("the groups do not fit the values")
    sums = np.empty(len(start) - 1)
    fill_sums(start, terms, sums)
    return sums


def numbered(keys: Indices) -> tuple[Indices, Indices]:
    """The distinct keys in rising order, and the place of each key among them. None is negative."""
    size = int(keys.max(initial=0)) + 1
    if size > _BITS_PER_KEY * len(keys):
        distinct, place = np.unique(keys, return_inverse=True)
        return distinct, indices(place)
    require_indexable(len(keys))
    return ranks(np.ascontiguousarray(keys, np.int64), size)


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
