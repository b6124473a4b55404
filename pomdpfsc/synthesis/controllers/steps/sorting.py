"""The condensed LP of a controller: one small problem for each rule, solved by sorting."""

from dataclasses import replace

from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import Floats, Indices
from pomdpfsc.synthesis.controllers.steps._kernels import positive_entries, sorted_step
from pomdpfsc.synthesis.controllers.tuning import TUNING


def best_step(
    theta: Floats, gradient: Floats, block_start: Indices, delta: float, share: Floats
) -> Floats:
    """Maximise gradient · θ' over distributions θ' within the trust region, block by block.

    Mass moves from the worst entries to the best. Of the entries at 0, only the best may enter.
    """
    shift, least = TUNING.region_shift, TUNING.least_probability
    return sorted_step(theta, gradient, block_start, delta, share, shift, least)


def controller_at(theta: Floats, block_start: Indices, like: Controller) -> Controller:
    """The controller with the rules of `like` and the dense probabilities `theta`."""
    entry_start, action, next_node, probability = positive_entries(theta, block_start, like.nodes)
    return replace(
        like, entry_start=entry_start, action=action, next_node=next_node, probability=probability
    )
