cimport cython

from pomdpfsc.support.kernel_types cimport Floats, Indices, Integer


@cython.final
cdef class LayoutView:
    cdef Indices block_start, move_start, edge_start, edge_block, edge_place
    cdef Indices choice_start, row_start, place
    cdef Floats chance, reward, stopping
    cdef Integer initial, initial_block, width


cdef inline Integer block_size(LayoutView layout, Integer block) noexcept nogil:
    return layout.block_start[block + 1] - layout.block_start[block]


cdef inline Integer action_count(LayoutView layout, Integer block) noexcept nogil:
    return layout.move_start[block + 1] - layout.move_start[block]
