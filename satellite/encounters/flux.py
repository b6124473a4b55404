"""A slow encounter: the rate at which a Gaussian relative state enters a sphere, over time.

The integral is the expected number of entries, which is at least the probability of one.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from satellite.hill import Floats

Rows = NDArray[np.intp]
# For some rows and a time for each, the mean (n, 6) and covariance (n, 6, 6) along Hill's axes.
RelativeState = Callable[[Rows, Floats], tuple[Floats, Floats]]

_FIRST_INTERVALS, _PARTS, _MOST_SPLITS = 24, 4, 10
# An interval is split until the mean moves by at most so many standard deviations in it.
_LONGEST_MOVE = 1.5
# Between its ends, the mean strays from the chord by at most this share of the chord's length.
_BOW = 0.25
# An interval is dropped if the sphere is so many standard deviations away throughout, or if the
# square of that distance exceeds the least of its row by so much.
_FAR, _MUCH_FURTHER = 8.5, 18.0
# The orders of Lebedev's rules that are used, and the order needed: a least one, and more where
# the density varies over the sphere.
_ORDERS = np.array([17, 23, 31, 41, 59, 83, 131])
_LEAST_ORDER, _ORDER_PER_SIGMA = 12, 4.5
# The finest rule resolves a standard deviation of this share of the radius.
LEAST_SIGMA = 0.03
# A velocity is taken as known if its standard deviation is less than this share of it.
_KNOWN_SHARE = 0.03
_VALUES_AT_ONCE = 50_000
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


def entries(
    state: RelativeState, window_s: tuple[float, float], spans_s: Floats, radius_m: float
) -> tuple[Rows, Floats, Floats]:
    """For each node of the quadrature: its row, its time and its share of the row's entries.

    Row i counts only from spans_s[i, 0] to spans_s[i, 1].
    """
    rows, early_s, late_s = _intervals(state, window_s, spans_s, radius_m)
    if not len(rows):
        return rows, early_s, early_s
    time_s = (early_s[:, None] + np.outer(late_s - early_s, _GAUSS_NODES)).ravel()
    rows, weight_s = rows.repeat(2), (late_s - early_s).repeat(2) / 2
    return rows, time_s, weight_s * entry_rate(*state(rows, time_s), radius_m)


def _intervals(
    state: RelativeState, window_s: tuple[float, float], spans_s: Floats, radius_m: float
) -> tuple[Rows, Floats, Floats]:
    """The intervals in which a row comes near the sphere, each short enough for Gauss' rule."""
    rows, found = np.arange(len(spans_s)), []
    edges_s = np.linspace(*window_s, _FIRST_INTERVALS + 1).clip(spans_s[:, :1], spans_s[:, 1:])
    least = np.full(len(rows), np.inf)
    for splits in range(_MOST_SPLITS + 1):
        row, early_s, late_s = rows.repeat(edges_s.shape[1] - 1), edges_s[:, :-1], edges_s[:, 1:]
        nearest, move, at_edges = _approaches(state, rows, edges_s, radius_m)
        np.minimum.at(least, rows, at_edges.min(1))
        lower = (nearest - _BOW * move).clip(0)
        matters = (lower < _FAR) & (lower**2 < least[row] ** 2 + _MUCH_FURTHER)
        matters &= (early_s < late_s).ravel()
        is_short = (move <= _LONGEST_MOVE) | (splits == _MOST_SPLITS)
        intervals = row, early_s.ravel(), late_s.ravel()
        found.append([each[matters & is_short] for each in (*intervals, lower)])
        rows, begin_s, end_s = (each[matters & ~is_short] for each in intervals)
        if not len(rows):
            break
        edges_s = np.linspace(begin_s, end_s, _PARTS + 1, axis=1)
    rows, begin_s, end_s, lower = map(np.concatenate, zip(*found, strict=True))
    matters = lower**2 < least[rows] ** 2 + _MUCH_FURTHER
    return rows[matters], begin_s[matters], end_s[matters]


def _approaches(
    state: RelativeState, rows: Rows, edges_s: Floats, radius_m: float
) -> tuple[Floats, Floats, Floats]:
    """In standard deviations: for each interval between edges (rows, k), how near its chord comes
    to the sphere, and its length; and for each edge, a distance within which the sphere lies."""
    mean, covariance = state(rows.repeat(edges_s.shape[1]), edges_s.ravel())
    whitening = _whitening(covariance[:, :3, :3]).reshape(*edges_s.shape, 3, 3)
    place = np.matvec(whitening, mean[:, :3].reshape(*edges_s.shape, 3))
    start, chord = place[:, :-1], np.diff(place, axis=1)
    square = np.vecdot(chord, chord)
    share = (-np.vecdot(start, chord) / square.clip(np.finfo(float).tiny)).clip(0, 1)
    nearest = start + share[..., None] * chord
    distance = np.linalg.norm(nearest, axis=2)
    direction = nearest / distance.clip(np.finfo(float).tiny)[..., None]
    reach = radius_m * np.linalg.norm(np.vecmat(direction, whitening[:, :-1]), axis=2)
    beyond = 1 - radius_m / np.linalg.norm(mean[:, :3], axis=1).clip(radius_m)
    at_edges = np.linalg.norm(place, axis=2) * beyond.reshape(edges_s.shape)
    return (distance - reach).ravel(), np.sqrt(square).ravel(), at_edges


def _whitening(covariance: Floats) -> Floats:
    """The inverses (n, 3, 3) of the Cholesky factors."""
    (a, _, _), (b, c, _), (d, e, f) = np.moveaxis(np.linalg.cholesky(covariance), 0, -1)
    zero = np.zeros_like(a)
    rows = [
        [1 / a, zero, zero],
        [-b / (a * c), 1 / c, zero],
        [(b * e - c * d) / (a * c * f), -e / (c * f), 1 / f],
    ]
    return np.moveaxis(np.array(rows), -1, 0)


def entry_rate(mean: Floats, covariance: Floats, radius_m: float) -> Floats:
    """Per second, for relative states with these means (n, 6) and covariances (n, 6, 6)."""
    thinnest_m = np.sqrt(np.linalg.eigvalsh(covariance[:, :3, :3])[:, 0])
    wanted = _LEAST_ORDER + _ORDER_PER_SIGMA * radius_m / thinnest_m
    orders = _ORDERS[np.searchsorted(_ORDERS[:-1], wanted)]
    rate = np.zeros(len(mean))
    for order in np.unique(orders).tolist():
        rows = np.flatnonzero(orders == order)
        for part in np.array_split(rows, 1 + len(rows) * len(_rule(order)[1]) // _VALUES_AT_ONCE):
            rate[part] = _over_sphere(mean[part], covariance[part], radius_m, order)
    return rate


@cache
def _rule(order: int) -> tuple[Floats, Floats]:
    """The monomials (13, points) 1, u and u uᵀ of Lebedev's directions u, and their weights."""
    from scipy.integrate import lebedev_rule

    u, weights = lebedev_rule(order)
    return np.vstack([np.ones(len(weights)), u, (u[:, None] * u).reshape(9, -1)]), weights


def _over_sphere(mean: Floats, covariance: Floats, radius_m: float, order: int) -> Floats:
    """The density at each point of the sphere, times the mean inward speed given that point."""
    monomials, weights = _rule(order)
    zero = np.zeros(len(mean))

    def quadratic(constant: Floats, linear: Floats, square: Floats) -> Floats:
        return np.asarray(np.c_[constant, linear, square.reshape(-1, 9)] @ monomials)

    position, velocity = mean[:, :3], mean[:, 3:]
    precision = np.linalg.inv(covariance[:, :3, :3])
    pull = np.matvec(precision, position)
    distance = quadratic(np.vecdot(position, pull), -2 * radius_m * pull, radius_m**2 * precision)
    gain = covariance[:, 3:, :3] @ precision
    inward = quadratic(zero, np.matvec(gain, position) - velocity, -radius_m * gain)
    left = covariance[:, 3:, 3:] - gain @ covariance[:, :3, 3:]
    if (np.trace(left, axis1=1, axis2=2) < _KNOWN_SHARE**2 * np.vecdot(velocity, velocity)).all():
        speed = inward.clip(0)
    else:
        variance = quadratic(zero, np.zeros_like(pull), left)
        speed = _positive_part(inward, np.sqrt(variance.clip(np.finfo(float).eps ** 2)))
    volume = np.sqrt((2 * math.pi) ** 3 * np.linalg.det(covariance[:, :3, :3]))
    return np.asarray(radius_m**2 / volume * ((np.exp(-0.5 * distance) * speed) @ weights))


def _positive_part(mean: Floats, sigma: Floats) -> Floats:
    """The mean of max(x, 0) for a Gaussian x."""
    from scipy.special import ndtr

    z = mean / sigma
    return np.asarray(mean * ndtr(z) + sigma * np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi))
