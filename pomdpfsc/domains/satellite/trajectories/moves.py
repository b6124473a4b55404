"""Which transfers can be flown: those that exist, are in range, affordable and allowed."""

from collections.abc import Sequence

import numpy as np

from pomdpfsc.domains.satellite.pomdp.layout import Layout, Move
from pomdpfsc.domains.satellite.trajectories.geometry import SLACK, Geometry
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices
from satellite.transfer import is_regular

# At a singular duration, a transfer exists if it arrives this near to its target.
_MISS_M = 1e-3
# For each move, the windows throughout which it is offered.
AllowedMoves = dict[Move, Mask]


def possible_moves(geometry: Geometry, source: int) -> AllowedMoves:
    rules, layout = geometry.scenario.transfers, geometry.layout
    every, allowed_moves = np.arange(layout.steps, dtype=np.int32), {}
    for target in geometry.neighbours(source, rules.range):
        in_range = geometry.distance(source, target, every) <= rules.range * SLACK
        for steps in layout.transfer_steps:
            move, fits = Move(target, steps), in_range.copy()
            fits[in_range] = _can_be_flown(geometry, source, move, every[in_range])
            if (windows := windows_where(layout, move, fits)).any():
                allowed_moves[move] = windows
    return allowed_moves


def windows_where(layout: Layout, move: Move, fits: Mask) -> Mask:
    """The windows in which a move can be begun, and fits at each step at which it can."""
    is_late = np.arange(layout.steps) > layout.last_departure(move.steps)
    first = np.arange(0, layout.steps, layout.window)
    return np.asarray(np.logical_and.reduceat(fits | is_late, first) & ~is_late[first])


def offered_steps(layout: Layout, windows: Mask) -> Indices:
    return indices(np.flatnonzero(windows.repeat(layout.window)[: layout.steps]))


def departures(layout: Layout, move: Move, windows: Mask) -> Indices:
    """The steps at which the move is offered and is also begun."""
    step = offered_steps(layout, windows)
    return step[step <= layout.last_departure(move.steps)]


def is_outside(windows_s: Sequence[tuple[float, float]], time_s: Floats) -> Mask:
    """For each time, whether it lies between the two times of none of the windows."""
    begin_s, end_s = np.reshape(windows_s, (-1, 2)).T
    return np.asarray(~((begin_s < time_s[:, None]) & (time_s[:, None] < end_s)).any(1))


def _can_be_flown(geometry: Geometry, source: int, move: Move, step: Indices) -> Mask:
    rules, fits = geometry.scenario.transfers, np.ones(len(step), bool)
    transfer = geometry.transfer(source, move.target, step, move.steps)
    if rules.max_delta_v is not None:
        fits &= transfer.delta_v_m_s <= rules.max_delta_v * SLACK
    if rules.max_burn is not None:
        for burn in transfer.first_burn_m_s, transfer.second_burn_m_s:
            fits &= np.linalg.norm(burn, axis=1) <= rules.max_burn * SLACK
    ends_s = step * geometry.step_s, (step + move.steps) * geometry.step_s
    if windows_s := geometry.scenario.no_burn_windows_s:
        fits &= is_outside(windows_s, ends_s[0]) & is_outside(windows_s, ends_s[1])
    if geometry.scenario.is_open_loop or not is_regular(geometry.orbit, transfer.duration_s):
        arrival = geometry.motion.coasted(transfer.departure, *ends_s)
        miss = arrival - geometry.states(move.target, step + move.steps)
        fits &= np.linalg.norm(miss[:, :3], axis=1) <= _MISS_M
    return fits
