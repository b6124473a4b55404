"""SplitMix64, as a function of a key and a counter."""

from libc.stdint cimport uint64_t


cdef inline uint64_t mix(uint64_t x) noexcept nogil:
    """The output function."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline double uniform(uint64_t key, uint64_t counter) noexcept nogil:
    """A number in [0, 1), from as many bits as a float has."""
    cdef uint64_t golden_gamma = 0x9E3779B97F4A7C15ULL
    cdef long long bits = mix(key + counter * golden_gamma) >> (64 - 53)
    return bits / <double>(1LL << 53)
