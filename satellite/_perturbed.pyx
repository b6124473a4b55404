"""The integrator of `perturbed`."""

from libc.math cimport sqrt

from satellite.vectors cimport Vector, cross, dot, plus, scaled


# The gravitational parameter, and 1.5 J2 R² for the equatorial radius R.
cdef struct Earth:
    double mu_m3_s2, oblateness_m2


# Hill's axes, and the frame's angular velocity, all in inertial axes.
cdef struct Frame:
    Vector radial, along, normal, rate


cdef inline Vector _gravity(Earth earth, Vector r) noexcept nogil:
    cdef double inverse_square = 1 / dot(r, r)
    cdef double central = -earth.mu_m3_s2 * inverse_square * sqrt(inverse_square)
    cdef double oblate = earth.oblateness_m2 * inverse_square
    cdef double equatorial = central * (1 + oblate * (1 - 5 * r.z**2 * inverse_square))
    return Vector(equatorial * r.x, equatorial * r.y, (equatorial + 2 * central * oblate) * r.z)


cdef inline (Vector, Vector) _runge_kutta(Earth earth, Vector r, Vector v, double h) noexcept nogil:
    """One classical step of fourth order, written out for r'' = gravity(r)."""
    middle, end = plus(r, h / 2, v), plus(r, h, v)
    a1 = _gravity(earth, r)
    a2 = _gravity(earth, middle)
    a3 = _gravity(earth, plus(middle, h * h / 4, a1))
    a4 = _gravity(earth, plus(end, h * h / 2, a2))
    inner = plus(a2, 1.0, a3)
    position = plus(end, h * h / 6, plus(a1, 1.0, inner))
    return position, plus(v, h / 6, plus(plus(a1, 2.0, inner), 1.0, a4))


cdef inline Frame _frame(Earth earth, Vector r, Vector v) noexcept nogil:
    momentum = cross(r, v)
    distance, spin = sqrt(dot(r, r)), sqrt(dot(momentum, momentum))
    radial, normal = scaled(1 / distance, r), scaled(1 / spin, momentum)
    roll = scaled(dot(_gravity(earth, r), normal) / spin, r)
    return Frame(radial, cross(normal, radial), normal, plus(roll, 1 / distance**2, momentum))


cdef inline Vector _to_inertial(Frame frame, Vector a) noexcept nogil:
    return plus(plus(scaled(a.x, frame.radial), a.y, frame.along), a.z, frame.normal)


cdef inline Vector _to_hill(Frame frame, Vector a) noexcept nogil:
    return Vector(dot(frame.radial, a), dot(frame.along, a), dot(frame.normal, a))


cdef inline Vector _read(double[:, ::1] pairs, Py_ssize_t i, int at) noexcept nogil:
    return Vector(pairs[i, at], pairs[i, at + 1], pairs[i, at + 2])


cdef inline void _write(double[:, ::1] pairs, Py_ssize_t i, int at, Vector a) noexcept nogil:
    pairs[i, at], pairs[i, at + 1], pairs[i, at + 2] = a.x, a.y, a.z


def advance(double[:, ::1] pairs, const double[::1] step_s, double mu_m3_s2, double oblateness_m2):
    """Take each of the pairs (n, 12) one step further, in place."""
    cdef Earth earth = Earth(mu_m3_s2, oblateness_m2)
    cdef Vector r, v, deputy_r, deputy_v
    with nogil:
        for i in range(len(pairs)):
            r, v, h = _read(pairs, i, 0), _read(pairs, i, 3), step_s[i]
            frame = _frame(earth, r, v)
            gap = _to_inertial(frame, _read(pairs, i, 6))
            drift = plus(_to_inertial(frame, _read(pairs, i, 9)), 1.0, cross(frame.rate, gap))
            deputy_r, deputy_v = _runge_kutta(earth, plus(r, 1.0, gap), plus(v, 1.0, drift), h)
            r, v = _runge_kutta(earth, r, v, h)
            frame = _frame(earth, r, v)
            gap = plus(deputy_r, -1.0, r)
            drift = plus(plus(deputy_v, -1.0, v), -1.0, cross(frame.rate, gap))
            _write(pairs, i, 0, r)
            _write(pairs, i, 3, v)
            _write(pairs, i, 6, _to_hill(frame, gap))
            _write(pairs, i, 9, _to_hill(frame, drift))
