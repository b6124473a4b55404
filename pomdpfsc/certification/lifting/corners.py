"""The lifted model as an MDP, in which the corners of a choice are choices of their own.

At a corner some transitions vanish, so a run can linger for ever, and an inequality can hold only
without any margin. A proof must see those end components in its graph.
"""

from typing import NamedTuple

import numpy as np

from pomdpfsc.certification.inductive import EPSILON, ROUNDINGS, Equations, Response
from pomdpfsc.certification.lifting.relaxation import LiftedChoices
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, gather, indices, owners, starts

# A box of up to this many parameters has its corners listed.
_MOST_COPIES = 4


class _Choices(NamedTuple):
    """New choices, by the model's `choice` and `entry` that they come from.

    The sizes are those of the terms that were summed for a number. Nature fills in open choices.
    """

    choice: Indices
    length: Indices
    reward: Floats
    reward_size: Floats
    is_open: Mask
    entry: Indices
    chance: Floats
    chance_size: Floats


def _selected(
    graph: Transitions, chosen: Mask, items: Floats, size: Floats, is_open: bool = False
) -> _Choices:
    choice = indices(np.flatnonzero(chosen))
    row_start, entry = gather(graph.row_start, choice)
    kept, reward = items[entry] > 0, graph.entries + choice
    count = indices(np.bincount(owners(row_start)[kept], minlength=len(choice)))
    entry, opened = entry[kept], np.full(len(choice), is_open)
    return _Choices(
        choice, count, items[reward], size[reward], opened, entry, items[entry], size[entry]
    )


def _open(relaxation: LiftedChoices, chosen: Mask) -> _Choices:
    graph = relaxation.graph
    chance = 1 / np.diff(graph.row_start)[owners(graph.row_start)]
    items = np.r_[chance, relaxation.most_reward]
    return _selected(graph, chosen, items, 0 * items, is_open=True)


def _any_successor(relaxation: LiftedChoices, chosen: Mask) -> _Choices:
    choice_of = owners(relaxation.graph.row_start)
    entry = indices(np.flatnonzero(chosen[choice_of]))
    choice, one = choice_of[entry], np.ones(len(entry))
    reward, size = relaxation.most_reward[choice], relaxation.reward_size[choice]
    return _Choices(choice, indices(one), reward, size, one == 0, entry, one, 0 * one)


def is_listed(relaxation: LiftedChoices) -> Mask:
    return relaxation.is_box & (relaxation.copies <= _MOST_COPIES)


def lifted_equations(
    relaxation: LiftedChoices, live: Mask, allowed: Mask, coarse: bool
) -> Equations:
    """Choices with no list of corners are left to nature, or if `coarse` may pick any successor."""
    graph, state_of = relaxation.graph, owners(relaxation.graph.choice_start)
    used = allowed & live[state_of]
    listed, corners = used & is_listed(relaxation), 2 ** relaxation.copies.clip(max=_MOST_COPIES)
    idle = np.zeros(graph.choices, bool)
    idle[graph.choice_start[:-1][~live]] = True
    parts = [
        _selected(graph, listed & (number < corners), *relaxation.corner(number))
        for number in range(corners[listed].max(initial=0))
    ]
    parts += [(_any_successor if coarse else _open)(relaxation, used & ~listed)]
    parts += [_open(relaxation, idle)]
    new = _Choices(*map(np.concatenate, zip(*parts, strict=True)))

    order = np.argsort(state_of[new.choice], kind="stable")
    row_start, place = gather(starts(new.length), order)
    choice, entry, row = new.choice[order], new.entry[place], owners(row_start)
    choice_start = starts(np.bincount(state_of[choice], minlength=graph.states))
    rows = Transitions(choice_start, row_start, graph.successor[entry], new.chance[place])
    reward, is_open = new.reward[order], new.is_open[order] & used[choice]
    chance_size, reward_size = new.chance_size[place], new.reward_size[order]

    def nature(steps: Floats) -> Response:
        size = reward_size + np.bincount(row, chance_size * np.abs(steps), rows.choices)
        fixed = Response(rows.probability, reward, EPSILON * ROUNDINGS * size)
        if not is_open.any():
            return fixed
        model_steps = np.zeros(graph.entries)
        model_steps[entry] = steps
        best = relaxation.respond(model_steps)
        return Response(
            np.where(is_open[row], best.probability[entry], fixed.probability),
            np.where(is_open, best.reward[choice], fixed.reward),
            np.where(is_open, best.error[choice], fixed.error),
        )

    return Equations(rows, reward, live, np.ones(rows.choices, bool), nature)
