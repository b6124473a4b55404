"""Vectors in three dimensions, for kernels."""


cdef struct Vector:
    double x, y, z


cdef inline Vector scaled(double factor, Vector a) noexcept nogil:
    return Vector(factor * a.x, factor * a.y, factor * a.z)


cdef inline Vector plus(Vector a, double factor, Vector b) noexcept nogil:
    """a + factor b"""
    return Vector(a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z)


cdef inline double dot(Vector a, Vector b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vector cross(Vector a, Vector b) noexcept nogil:
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)
