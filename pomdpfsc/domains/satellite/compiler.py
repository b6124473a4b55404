"""From the geometry to a POMDP.

State step * NMTs + i is NMT i at that step, so time only runs forward in the numbering. The last
two states are the goal and the collision. Observation window * NMTs + i is read on NMT i.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pomdpfsc.domains.satellite.geometry import Geometry
from pomdpfsc.domains.satellite.schema import Scenario
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.model.assembly import Dynamics, ObservationModel, observed_exactly, observed_noisily
from pomdpfsc.model.pomdp import Observation, Pomdp, action_counts
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Indices, Mask, indices, starts
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits

COAST = "coast"


def nmt_count(scenario: Scenario) -> int:
    return sum(family.size() for family in scenario.nmts)


def target_of(action: str) -> int | None:
    return int(action.removeprefix("to-")) if action.startswith("to-") else None


def observation_name(nmt: int, window: int) -> str:
    return f"nmt={nmt},window={window}"


def state_name(scenario: Scenario, origin: int) -> str:
    step, nmt = divmod(origin, nmt_count(scenario))
    if step >= scenario.steps:
        return ("goal", "collision")[origin - scenario.steps * nmt_count(scenario)]
    return f"nmt={nmt},step={step}"


def compile_pomdp(scenario: Scenario, limits: Limits) -> Pomdp:
    count = nmt_count(scenario)
    try:
        limits.require("states", count * scenario.steps, "the NMTs and steps make {} states")
        limits.require("transitions", count**2, "the NMTs make {} pairs")
    except InputError as error:
        raise KeyedError(("steps",), error.cause, error.remedy) from None
    geometry = Geometry(scenario)
    offers = _in_parallel(geometry.offers, count)
    observations = _observations(geometry, offers)
    window = np.arange(geometry.steps, dtype=np.int32) // geometry.window
    in_flight = window[:, None] * count + np.arange(count, dtype=np.int32)
    seen = indices(np.append(in_flight, [len(observations) - 1] * 2))
    counts = action_counts(observations)[seen]
    limits.require("transitions", 2 * counts.sum(dtype=float), "the model has up to {} transitions")
    dynamics = _dynamics(geometry, offers, starts(counts))
    if scenario.sensor.mistake == 0 or count == 1:
        return observed_exactly(dynamics, seen, observations)
    return _with_mistakes(geometry, dynamics, seen, observations, limits)


def _in_parallel(job: Callable[[int], Any], count: int) -> list[Any]:
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(job, range(count)))


def _observations(geometry: Geometry, offers: list[dict[int, Mask]]) -> list[Observation]:
    named = [[(f"to-{target}", mask.tolist()) for target, mask in each.items()] for each in offers]
    observations = [
        Observation(
            observation_name(nmt, window), (COAST, *(name for name, mask in menu if mask[window]))
        )
        for window in range(geometry.windows)
        for nmt, menu in enumerate(named)
    ]
    return [*observations, Observation("end", (COAST,))]


def _dynamics(geometry: Geometry, offers: list[dict[int, Mask]], choice_start: Indices) -> Dynamics:
    """Each choice gets two entries: as planned, and after a failure."""
    count, steps, duration = len(offers), geometry.steps, geometry.transfer_steps
    goal, collision, choices = count * steps, count * steps + 1, int(choice_start[-1])
    successor = np.zeros((choices, 2), np.int32)
    successor[-2:, 0] = goal, collision
    delta_v, is_transfer = np.zeros(choices), np.zeros(choices, bool)
    every = np.arange(steps, dtype=np.int32)

    def arrival(nmt: int | Indices, step: Indices, hit: Mask) -> Indices:
        return indices(np.where(hit, collision, np.minimum(step * count + nmt, goal)))

    def fill(source: int) -> None:
        choice = choice_start[source:goal:count].copy()
        coasting = geometry.states(source, every)
        successor[choice, 0] = arrival(source, every + 1, geometry.collides(coasting, every, 1))
        stays = arrival(source, every + duration, geometry.collides(coasting, every, duration))
        for target, windows in offers[source].items():
            step = every[windows[every // geometry.window]]
            choice[step] += 1
            at, planned = choice[step], geometry.transfer(source, target, step)
            hit = geometry.collides(planned.departure, step, duration)
            successor[at, 0], successor[at, 1] = arrival(target, step + duration, hit), stays[step]
            delta_v[at], is_transfer[at] = planned.delta_v_m_s, True
            other = geometry.after_failure(source, target, step)
            if (astray := other != source).any():
                other, step = other[astray], step[astray]
                hit = geometry.collides(
                    geometry.transfer(source, other, step).departure, step, duration
                )
                successor[at[astray], 1] = arrival(other, step + duration, hit)

    _in_parallel(fill, count)
    low, high = geometry.scenario.transfers.success
    middle, kind = (low + high) / 2, is_transfer.view(np.int8)
    chance = np.take([[1, 0], [middle, 1 - middle]], kind, 0)
    bounds = np.array([[[1, 1], [0, 0]], [[low, high], [1 - high, 1 - low]]], float)
    rows = Transitions(
        choice_start,
        np.arange(0, 2 * choices + 1, 2, dtype=np.int32),
        successor.ravel(),
        chance.ravel(),
        bounds[kind].reshape(-1, 2) if low < high else None,
    ).merged()
    state = np.arange(goal + 2)
    return Dynamics(
        rows,
        (state == geometry.start).astype(float),
        {"goal": state == goal, "collision": state == collision},
        {"delta_v": delta_v, "transfers": is_transfer.astype(float)},
    )


def _with_mistakes(
    geometry: Geometry,
    dynamics: Dynamics,
    seen: Indices,
    observations: list[Observation],
    limits: Limits,
) -> Pomdp:
    """A command chosen on a wrong reading is flown if the true NMT offers it; else it coasts."""
    count, mistake = len(geometry.nmts), geometry.scenario.sensor.mistake
    every = np.arange(geometry.steps, dtype=np.int32)
    shift = np.column_stack([geometry.nearest(nmt, every, nmt) - nmt for nmt in range(count)])
    states = np.arange(len(seen), dtype=np.int32)
    readings = Transitions.from_entries(
        indices([0, len(seen)]),
        states.repeat(2),
        np.c_[seen, seen + np.append(shift, [0, 0])].ravel(),
        np.tile([1 - mistake, mistake], len(seen)),
    )
    rows = dynamics.transitions
    sensor = ObservationModel(
        readings.row_start, readings.successor, readings.probability, rows.successor, states
    )
    # Column `count` stands for coasting, and for the padding of short menus.
    target = np.full((len(observations), action_counts(observations).max()), count)
    for z, observation in enumerate(observations):
        target[z, 1 : len(observation.actions)] = [target_of(a) for a in observation.actions[1:]]

    def choice_of(state: Indices, reading: Indices, action: Indices) -> Indices:
        matches = target[seen[state]] == target[reading, action][:, None]
        return indices(rows.choice_start[state] + matches.argmax(1))

    return observed_noisily(dynamics, sensor, observations, limits, choice_of)
