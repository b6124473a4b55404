"""The types of all kernels, and sums over stretches of an array."""

from libc.stdint cimport int32_t, uint8_t

ctypedef Py_ssize_t Integer
ctypedef bint Flag

# Arrays that a kernel only reads.
ctypedef const int32_t[::1] Indices
ctypedef const double[::1] Floats
ctypedef const uint8_t[::1] Mask
ctypedef const int32_t[:, ::1] Indices2D
ctypedef const double[:, ::1] Floats2D
ctypedef const double[:, :, ::1] Floats3D

# Arrays that it may write.
ctypedef int32_t[::1] OutIndices
ctypedef double[::1] OutFloats
ctypedef uint8_t[::1] OutMask
ctypedef int32_t[:, ::1] OutIndices2D
ctypedef double[:, ::1] OutFloats2D
ctypedef uint8_t[:, ::1] OutMask2D


# A stretch of an array. Unlike a slice it counts no references, which a hot loop cannot afford.
cdef struct Span:
    double* items
    Integer size


cdef inline Span span(OutFloats array, Integer first, Integer size) noexcept nogil:
    """array[first:first + size], which is not empty. Index checks see both of its ends."""
    cdef Span part
    part.items = &array[first]
    part.size = &array[first + size - 1] - part.items + 1
    return part


cdef inline void fill(Span part, double value) noexcept nogil:
    cdef Integer i
    for i in range(part.size):
        part.items[i] = value


cdef inline double sum_of(Span part) noexcept nogil:
    """In four partial sums, which do not wait for each other."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Integer i, whole = part.size - part.size % 4
    for i in range(0, whole, 4):
        a += part.items[i]
        b += part.items[i + 1]
        c += part.items[i + 2]
        d += part.items[i + 3]
    for i in range(whole, part.size):
        a += part.items[i]
    return (a + b) + (c + d)


cdef inline double dot(Span one, Span other) noexcept nogil:
    """Of two spans of one size, in four partial sums."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Integer i, whole = one.size - one.size % 4
    for i in range(0, whole, 4):
        a += one.items[i] * other.items[i]
        b += one.items[i + 1] * other.items[i + 1]
        c += one.items[i + 2] * other.items[i + 2]
        d += one.items[i + 3] * other.items[i + 3]
    for i in range(whole, one.size):
        a += one.items[i] * other.items[i]
    return (a + b) + (c + d)
