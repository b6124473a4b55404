"""The loops of `arrays`, which checks their arguments. NumPy takes several passes for each."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t

from pomdpfsc.support.kernel_types cimport Floats, Indices, Integer, OutFloats, OutIndices

cdef extern from * nogil:
    int _count_bits "__builtin_popcountll"(uint64_t)


def fill_owners(Indices start, OutIndices owner):
    """owner[i - start[0]] = g for each item i of group g."""
    with nogil:
        for group in range(len(start) - 1):
            for item in range(start[group] - start[0], start[group + 1] - start[0]):
                owner[item] = group


def fill_spans(Indices first, Indices start, OutIndices items):
    """items[start[g]:start[g+1]] counts up from first[g]."""
    with nogil:
        for group in range(len(first)):
            for item in range(start[group], start[group + 1]):
                items[item] = first[group] + (item - start[group])


def fill_sums(Indices start, Floats values, OutFloats sums):
    """sums[g] adds up the values of group g, in their order."""
    with nogil:
        for group in range(len(sums)):
            total = 0.0
            for item in range(start[group] - start[0], start[group + 1] - start[0]):
                total += values[item]
            sums[group] = total


def ranks(const int64_t[::1] keys, Integer size):
    """The distinct keys, all in range(size), and each key's place among them: by a bit for each."""
    cdef uint64_t[::1] words = np.zeros(size // 64 + 1, np.uint64)
    cdef OutIndices before = np.zeros(len(words) + 1, np.int32)
    cdef OutIndices place = np.empty(len(keys), np.int32)
    cdef int64_t[::1] distinct = np.empty(len(keys), np.int64)
    cdef uint64_t one = 1
    with nogil:
        for i in range(len(keys)):
            words[keys[i] // 64] |= one << keys[i] % 64
        for i in range(len(words)):
            before[i + 1] = before[i] + _count_bits(words[i])
        for i in range(len(keys)):
            word = keys[i] // 64
            place[i] = before[word] + _count_bits(words[word] & (one << keys[i] % 64) - one)
            distinct[place[i]] = keys[i]
    return distinct.base[: before[len(words)]].copy(), place.base
