"""The types of this package's kernels. Their arrays are contiguous."""

from libc.stdint cimport uint8_t

ctypedef Py_ssize_t Integer

ctypedef const double[::1] Floats
ctypedef const double[:, ::1] Floats2D
ctypedef const double[:, :, ::1] Floats3D

ctypedef double[::1] OutFloats
ctypedef double[:, ::1] OutFloats2D
ctypedef uint8_t[::1] OutMask
