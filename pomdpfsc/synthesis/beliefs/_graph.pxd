cimport cython

from pomdpfsc.support.kernel_types cimport OutFloats, OutIndices, OutIndices2D

# The vectors on one page, which are compared with a belief at once.
cpdef enum:
    PAGE = 32


@cython.final
cdef class GraphView:
    cdef OutIndices used, block, action, edge_start, successor, value_start
    cdef OutFloats values, weights


@cython.final
cdef class PagesView:
    cdef OutIndices used, first, following, filled, offset, default
    cdef OutIndices2D node
    cdef OutFloats values, default_sum
