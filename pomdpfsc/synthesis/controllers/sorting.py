"""The condensed LP of a controller: one small problem for each rule, solved by sorting."""

from dataclasses import replace

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import Floats, Indices
from pomdpfsc.support.kernels import kernel
from pomdpfsc.synthesis.controllers.tuning import TUNING

# Gradients this near, relatively, are equal.
_TIE = 1e-12


def best_step(
    theta: Floats, gradient: Floats, block_start: Indices, delta: float, share: Floats
) -> Floats:
    """Maximise gradient · θ' over distributions θ' within the trust region, block by block.

    Mass moves from the worst entries to the best. Of the entries at 0, only the best may enter.
    """
    shift, least = TUNING.region_shift, TUNING.least_probability
    return _best_step(theta, gradient, block_start, delta, share, shift, least)


@kernel
def _best_step(
    theta: Floats,
    gradient: Floats,
    block_start: Indices,
    delta: float,
    share: Floats,
    shift: float,
    least: float,
) -> Floats:
    """The region acts on θ + `shift`, and no positive entry falls below `least`."""
    result = theta.copy()
    active = np.empty(len(theta), np.int32)
    for block in range(len(block_start) - 1):
        count, outsider = 0, -1
        for i in range(block_start[block], block_start[block + 1]):
            if theta[i] > 0:
                active[count] = i
                count += 1
            elif outsider < 0 or gradient[i] > gradient[outsider]:
                outsider = i
        if outsider >= 0:
            active[count] = outsider
            count += 1
        for i in range(1, count):
            item, j = active[i], i
            while j and gradient[active[j - 1]] < gradient[item]:
                active[j] = active[j - 1]
                j -= 1
            active[j] = item
        top, bottom = 0, count - 1
        while top < bottom:
            up, down = active[top], active[bottom]
            if gradient[up] - gradient[down] <= _TIE * abs(gradient[up]):
                break
            ceiling = max((theta[up] + shift) * (1 + delta * share[up]) - shift, least)
            floor = (theta[down] + shift) / (1 + delta * share[down]) - shift
            floor = 0.0 if floor <= 0 else min(max(floor, least), theta[down])
            room, spare = ceiling - result[up], result[down] - floor
            if result[up] == 0 and spare < least:
                # This is too little to open an entry with.
                bottom -= 1
            elif spare <= room or result[down] - room < least:
                result[up], result[down] = result[up] + spare, floor
                bottom -= 1
            else:
                result[up], result[down] = ceiling, result[down] - room
                top += 1
    return result


def controller_at(theta: Floats, block_start: Indices, like: Controller) -> Controller:
    """The controller with the rules of `like` and the dense probabilities `theta`."""
    entry_start, action, next_node, probability = _entries(theta, block_start, like.nodes)
    return replace(
        like, entry_start=entry_start, action=action, next_node=next_node, probability=probability
    )


@kernel
def _entries(
    theta: Floats, block_start: Indices, nodes: int
) -> tuple[Indices, Indices, Indices, Floats]:
    size = 0
    for p in theta:
        size += p > 0
    entry_start, probability = np.zeros(len(block_start), np.int32), np.empty(size)
    action, next_node = np.empty(size, np.int32), np.empty(size, np.int32)
    size = 0
    for block in range(len(block_start) - 1):
        total = 0.0
        for i in range(block_start[block], block_start[block + 1]):
            if theta[i] > 0:
                action[size], next_node[size] = divmod(i - block_start[block], nodes)
                probability[size] = theta[i]
                total += theta[i]
                size += 1
        for j in range(entry_start[block], size):
            probability[j] /= total
        entry_start[block + 1] = size
    return entry_start, action, next_node, probability
