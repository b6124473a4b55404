"""A binary min-heap, in the first `size` places of two arrays."""

from pomdpfsc.support.kernel_types cimport Integer, OutFloats, OutIndices


cdef inline void push(
    OutFloats keys, OutIndices items, Integer size, double key, Integer item
) noexcept nogil:
    """There must be room for one more."""
    cdef Integer parent, place = size
    while place and keys[(place - 1) // 2] > key:
        parent = (place - 1) // 2
        keys[place], items[place] = keys[parent], items[parent]
        place = parent
    keys[place], items[place] = key, item


cdef inline Integer pop(OutFloats keys, OutIndices items, Integer size) noexcept nogil:
    """Takes out the item of the least key."""
    cdef Integer child, least = items[0], last = size - 1, place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if keys[last] <= keys[child]:
            break
        keys[place], items[place] = keys[child], items[child]
        place = child
    keys[place], items[place] = keys[last], items[last]
    return least
