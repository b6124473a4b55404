"""Every stored belief has a sound bound, on models whose observations differ in their actions."""

import numpy as np
import pytest
from helpers import SCENARIOS, write

import pomdpfsc
from pomdpfsc.certification.beliefs._points import MOVES, POINTS
from pomdpfsc.certification.beliefs.bound import BeliefBound


def random_model(seed):
    """Sure moves make cycles that cost nothing. The last two states end a run."""
    rng = np.random.default_rng(seed)
    states, observations = rng.integers(15, 60), rng.integers(2, 9)
    seen, actions = rng.integers(observations, size=states), rng.integers(1, 5, observations)
    lines = ["@type: POMDP", "@parameters", "", "@reward_models", "cost", "@nr_states"]
    lines += [str(states + 2), "@nr_choices", str(actions[seen].sum() + 2), "@model"]
    for state, z in enumerate(seen):
        lines.append(f"state {state} {{{z}}} [0]{' init' * (state == 0)}")
        for action in range(actions[z]):
            lines.append(f"\taction a{action} [{rng.integers(3)}]")
            successors = np.sort(rng.choice(states + 2, rng.choice([1, 2, 4]), replace=False))
            lines += [f"\t\t{to} : {1 / len(successors)}" for to in successors]
    for state, labels in (states, "goal end"), (states + 1, "end"):
        lines += [f"state {state} {{{observations}}} [0] {labels}", "\taction a0 [0]"]
        lines.append(f"\t\t{state} : 1")
    return write("random.drn", "\n".join(lines))


def solved_soundly(monkeypatch, path, **options):
    """The bound of the run, or None if it needed none."""
    bounds, step = [], BeliefBound.step

    def watched(bound, *given):
        bounds.append(bound)
        step(bound, *given)

    with monkeypatch.context() as patch:
        patch.setattr(BeliefBound, "step", watched)
        result = pomdpfsc.solve(path, iterations=150, overrides={"solver.runs": 0}, **options)
    assert result.data["bound_method"] != "none"
    if not bounds:
        return None
    bound = bounds[-1]
    points, moves = bound._points, bound._moves
    opened = slice(points.counts[MOVES])
    actions = np.diff(bound._layout.move_start)[points.block[moves.point[opened]]]
    assert (moves.action[opened] < actions).all()
    every = np.arange(points.counts[POINTS], dtype=np.int32)
    attained, _ = bound._lower(bound._beliefs(every))
    assert (points.q[every].max(1) >= attained - 1e-8 * (1 + np.abs(attained))).all()
    return bound


PROPERTIES = [
    'Pmax=? [F "goal"]',
    'Rmin=? [F "end"]',
    "Rmax=? [Cdiscount=0.9]",
    'Pmin=? [F "goal"]',
]


@pytest.mark.parametrize("seed", range(8))
def test_random_models(seed, monkeypatch):
    solved_soundly(monkeypatch, random_model(seed), property=PROPERTIES[seed % len(PROPERTIES)])


def test_the_network(monkeypatch):
    assert solved_soundly(monkeypatch, SCENARIOS / "network-2.yaml") is not None
