"""An upper bound on the chance that a path with a Gaussian deviation enters an ellipsoid.

The path is cut into chords. A plane separates each chord from the ellipsoid, by z standard
deviations once the bias is taken off. To collide, the deviation must cross one of these planes, so
the expected number of crossings bounds the risk (Rice's formula). It has three parts: the plane
comes nearer, the plane turns, and corrections renew the deviation. Each adds up over time, so
cutting a path into more legs does not raise the sum.
"""

import math
from dataclasses import dataclass

import numpy as np

from pomdpfsc.domains.satellite.geometry import Arcs
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.kernels import inlined, kernel
from satellite.hill import Orbit, harmonics

# A plane further than the first, in standard deviations, is crossed with a chance below 1e-13 and
# is left out. Nearer than the second, the bound is not trusted, and a collision counts as certain.
_FAR, _NEAR = 7.5, 1.0
# A chord is halved until the arc strays from it by less than this, in standard deviations.
_SAG = 0.05
_LEAST_RAD = 1e-12
_DIRECTION_ROUNDS = 3
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# The POMDP multiplies the legs' chances of survival where the bound adds their risks, and the
# covariance is itself only a bound. Doubling each risk pays for both.
_SAFETY_FACTOR = 2.0
Vector = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Deviation:
    """How far from an arc the spacecraft may be, at the ends of its equal cells.

    The random part is factor[k] (3, m) times m standard normal numbers. The last three columns are
    per m/s of the arc's burn. The rest is at most bias_m[arc, k] along each axis; one row may
    serve all arcs. `renewal_m_s` is the standard deviation of the velocity where corrections keep
    drawing the deviation anew. Such an arc continues an earlier one, which has paid for its start.
    """

    factor: Floats
    bias_m: Floats
    renewal_m_s: float | None = None


def entry_risk(
    orbit: Orbit, objects: Floats, semi_axes: Floats, arcs: Arcs, deviation: Deviation
) -> Floats:
    """(arcs, objects). `objects` (objects, 3, 4) are coefficients of [1, nt, cos nt, sin nt]."""
    n, factor, bias_m = orbit.mean_motion_rad_s, deviation.factor, deviation.bias_m
    paths = (arcs.state @ harmonics(orbit).reshape(12, 6).T).reshape(-1, 3, 4)
    variance = np.stack([(part**2).sum(2) for part in (factor[..., :-3], factor[..., -3:])], 2)
    crossings = _crossings(
        paths,
        n * arcs.time_s,
        n * arcs.duration_s,
        np.zeros(len(paths)) if arcs.burn_m_s is None else arcs.burn_m_s,
        np.ascontiguousarray(objects),
        np.ascontiguousarray(semi_axes),
        np.ascontiguousarray(factor),
        np.maximum(variance[:-1], variance[1:]),
        np.ascontiguousarray(np.maximum(bias_m[:, :-1], bias_m[:, 1:])),
        (deviation.renewal_m_s or 0.0) / n,
    )
    return np.minimum(_SAFETY_FACTOR * crossings, 1.0)


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _times(a: Vector, b: Vector) -> Vector:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def _plus(a: Vector, share: float, b: Vector) -> Vector:
    return a[0] + share * b[0], a[1] + share * b[1], a[2] + share * b[2]


@inlined
def _row(table: Floats, i: int) -> Vector:
    return table[i, 0], table[i, 1], table[i, 2]


@kernel
def _position(path: Floats, angle: float) -> Vector:
    cos, sin = math.cos(angle), math.sin(angle)
    return (
        path[0, 0] + path[0, 1] * angle + path[0, 2] * cos + path[0, 3] * sin,
        path[1, 0] + path[1, 1] * angle + path[1, 2] * cos + path[1, 3] * sin,
        path[2, 0] + path[2, 1] * angle + path[2, 2] * cos + path[2, 3] * sin,
    )


@inlined
def _tail(z: float) -> float:
    return 0.5 * math.erfc(z / math.sqrt(2.0))


@kernel
def _normal(begin: Vector, end: Vector, axes: Vector, variance: Vector) -> Vector:
    """The unit normal of a plane that leaves nearly the most standard deviations to a chord.

    At the best one, the chord's nearest point is (axes^2 / reach + z variance / sigma) * normal.
    """
    chord, squares = _plus(end, -1.0, begin), _times(axes, axes)
    metric, normal = squares, (1.0, 0.0, 0.0)
    for _ in range(_DIRECTION_ROUNDS):
        weight = 1 / metric[0], 1 / metric[1], 1 / metric[2]
        pull = _times(weight, chord)
        length = _dot(pull, chord)
        share = min(max(-_dot(pull, begin) / length, 0.0), 1.0) if length > 0 else 0.0
        nearest = _plus(begin, share, chord)
        direction = _times(weight, nearest)
        size = math.sqrt(_dot(direction, direction))
        if size == 0:
            break
        normal = _plus((0.0, 0.0, 0.0), 1 / size, direction)
        reach = math.sqrt(_dot(_times(normal, normal), squares))
        margin = max(_dot(normal, nearest) - reach, 0.0)
        metric = _plus(squares, reach * margin / _dot(_times(normal, normal), variance), variance)
    return normal


@kernel
def _turn(
    heading: Floats, factor: Floats, cell: int, burn: float, normal: Vector
) -> tuple[float, float]:
    """The standard deviation along `normal`, and how far the plane has turned among the noises.

    Row 0 of `heading` (2, m) is the last plane's unit normal there. Row 1 gets this plane's.
    """
    columns = factor.shape[2]
    early = late = middle = 0.0
    for j in range(columns):
        scale = burn if j >= columns - 3 else 1.0
        a = b = 0.0
        for axis in range(3):
            a += scale * normal[axis] * factor[cell, axis, j]
            b += scale * normal[axis] * factor[cell + 1, axis, j]
        heading[1, j] = a + b
        early, late, middle = early + a * a, late + b * b, middle + (a + b) ** 2
    moved = 0.0
    for j in range(columns):
        heading[1, j] /= math.sqrt(middle)
        moved += (heading[1, j] - heading[0, j]) ** 2
    return math.sqrt(max(early, late)), 2 * math.asin(min(math.sqrt(moved) / 2, 1.0))


@kernel
def _is_apart(begin: Vector, end: Vector, half_widths: Vector, sag: float) -> bool:
    """Whether a chord stays to one side of a box about the origin."""
    for axis in range(3):
        reach = half_widths[axis] + sag
        if min(begin[axis], end[axis]) > reach or max(begin[axis], end[axis]) < -reach:
            return True
    return False


@kernel
def _walk(
    gap: Floats,
    span: float,
    axes: Vector,
    factor: Floats,
    variance: Floats,
    bias: Floats,
    burn: float,
    renewal: float,
    heading: Floats,
) -> float:
    """The expected crossings of the motion `gap` (3, 4), as seen from the object, up to 1.

    The first and last chords are single points, so that consecutive legs join up.
    """
    cells, bend = len(variance), 0.0
    for axis in range(3):
        bend += gap[axis, 2] ** 2 + gap[axis, 3] ** 2
    bend = math.sqrt(bend) / 8
    total, angle, width, cell, before = 0.0, 0.0, 0.0, 0, _FAR
    begin = _position(gap, 0.0)
    while True:
        cell_end = span if cell == cells - 1 else span * (cell + 1) / cells
        stop = min(angle + width, cell_end)
        end, sag = _position(gap, stop), bend * (stop - angle) ** 2
        spread, offset = _row(variance, cell), _row(bias, cell)
        sigmas = math.sqrt(spread[0]), math.sqrt(spread[1]), math.sqrt(spread[2])
        widened, z = _plus(axes, 1.0, offset), _FAR
        if not _is_apart(begin, end, _plus(widened, _FAR, sigmas), sag):
            normal = _normal(begin, end, widened, spread)
            sizes = abs(normal[0]), abs(normal[1]), abs(normal[2])
            reach = math.sqrt(_dot(_times(normal, normal), _times(axes, axes)))
            margin = min(_dot(normal, begin), _dot(normal, end)) - reach - _dot(sizes, offset)
            sigma, turn = _turn(heading, factor, cell, burn, normal)
            z = min((margin - sag) / sigma, _FAR)
            if z < _FAR and sag > _SAG * sigma and stop - angle > _LEAST_RAD:
                width = (stop - angle) / 2
                continue
            if z < _NEAR:
                return 1.0
            for j in range(heading.shape[1]):
                heading[0, j] = heading[1, j]
            is_paid_for = renewal > 0 and width == 0
            if z < _FAR and not is_paid_for:
                nearer = max(_tail(z) - _tail(before), 0.0)
                turned = turn / (2 * math.pi) * math.exp(-(max(z, before) ** 2) / 2)
                density = math.exp(-(z**2) / 2) / _ROOT_TWO_PI / sigma
                renewed = density * (z + 1 / _ROOT_TWO_PI) * renewal * (stop - angle)
                total += nearer + turned + renewed
        if angle >= span or total >= 1:
            return min(total, 1.0)
        if stop >= cell_end and cell < cells - 1:
            cell += 1
        width = span if width == 0 else min(2 * width, span)
        angle, begin, before = stop, end, z


@kernel
def _crossings(
    paths: Floats,
    start: Floats,
    span: float,
    burn: Floats,
    objects: Floats,
    semi_axes: Floats,
    factor: Floats,
    variances: Floats,
    bias: Floats,
    renewal: float,
) -> Floats:
    """(arcs, objects). Arc i is paths[i] @ [1, a, cos a, sin a] at the angle a after start[i].

    `variances` (cells, 3, 2) are each axis's own, and that per squared burn.
    """
    crossings = np.zeros((len(paths), len(objects)))
    gap, variance = np.empty((3, 4)), np.empty((len(variances), 3))
    heading, widest = np.zeros((2, factor.shape[2])), np.empty(3)
    end_cos, end_sin = math.cos(span), math.sin(span)
    for i in range(len(paths)):
        own, cos, sin = min(i, len(bias) - 1), math.cos(start[i]), math.sin(start[i])
        widest[:] = 0.0
        for cell in range(len(variances)):
            for axis in range(3):
                spread = variances[cell, axis, 0] + burn[i] ** 2 * variances[cell, axis, 1]
                variance[cell, axis] = spread
                widest[axis] = max(widest[axis], bias[own, cell, axis] + _FAR * math.sqrt(spread))
        for o in range(len(objects)):
            is_near = True
            for axis in range(3):
                drift, by_cos, by_sin = (
                    objects[o, axis, 1],
                    objects[o, axis, 2],
                    objects[o, axis, 3],
                )
                gap[axis, 0] = paths[i, axis, 0] - objects[o, axis, 0] - drift * start[i]
                gap[axis, 1] = paths[i, axis, 1] - drift
                gap[axis, 2] = paths[i, axis, 2] - by_cos * cos - by_sin * sin
                gap[axis, 3] = paths[i, axis, 3] + by_cos * sin - by_sin * cos
                first = gap[axis, 0] + gap[axis, 2]
                last = gap[axis, 0] + gap[axis, 1] * span
                last += gap[axis, 2] * end_cos + gap[axis, 3] * end_sin
                sag = (abs(gap[axis, 2]) + abs(gap[axis, 3])) * min(span**2 / 8, 2.0)
                reach = semi_axes[o, axis] + widest[axis] + sag
                if min(first, last) > reach or max(first, last) < -reach:
                    is_near = False
                    break
            if is_near:
                axes = _row(semi_axes, o)
                crossings[i, o] = _walk(
                    gap, span, axes, factor, variance, bias[own], burn[i], renewal, heading
                )
    return crossings
