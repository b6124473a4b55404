cimport cython

from pomdpfsc.support.kernel_types cimport Indices


@cython.final
cdef class RowsView:
    cdef Indices choice_start, row_start, successor, observation
