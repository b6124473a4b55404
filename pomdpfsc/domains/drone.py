"""A drone that must reach a goal while an intruder, seen only nearby, moves at random."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from pomdpfsc.domains import grid
from pomdpfsc.domains.outcomes import Ending, Endings
from pomdpfsc.domains.protocol import Domain
from pomdpfsc.domains.scenario import BaseScenario, Quantity
from pomdpfsc.domains.source import Compiled, Source
from pomdpfsc.formats.yaml.document import Key, KeyedError
from pomdpfsc.formats.yaml.schema import Count, Index, Probability, Section, read_by
from pomdpfsc.model.assembly import Dynamics, observed_exactly
from pomdpfsc.model.pomdp import Observation, Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Mask, indices, starts
from pomdpfsc.support.display.pictures import BLACK, GREEN, ORANGE, PURPLE, Marks, Picture
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits


def _pair(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError("a cell is [x, y]", "Give two whole numbers, counted from 0.")
    return value


Cell = Annotated[tuple[Index, Index], read_by(_pair)]


class Grid(Section):
    width: Count
    height: Count


class Intruder(Section):
    start: Cell
    seen_within: Index = Field(description="How many cells away, in x and in y, it is seen.")


class Scenario(BaseScenario):
    """A drone that must reach a goal while an intruder, seen only nearby, moves at random."""

    grid: Grid
    start: Cell
    goal: Cell
    obstacles: list[Cell] = Field(default=[])
    slip: Probability = Field(
        default=0.0, description="The chance that the drone stays where it is."
    )
    intruder: Intruder

    @model_validator(mode="after")
    def _cells_fit(self) -> "Scenario":
        named: dict[Key, Cell] = {("start",): self.start, ("goal",): self.goal}
        named["intruder", "start"] = self.intruder.start
        for key, cell in named.items():
            if cell in self.obstacles:
                raise KeyedError(key, "this cell is an obstacle", "Move one of the two.")
        for key, (x, y) in [
            *named.items(),
            *((("obstacles", i), c) for i, c in enumerate(self.obstacles)),
        ]:
            if x >= self.grid.width or y >= self.grid.height:
                raise KeyedError(key, "this cell is outside the grid", "Cells count from 0.")
        if self.start == self.intruder.start:
            raise KeyedError(("start",), "the intruder starts here too", "Move one of the two.")
        return self

    def number(self, cell: Cell) -> int:
        return cell[1] * self.grid.width + cell[0]

    def blocked(self) -> Mask:
        blocked = np.zeros((self.grid.height, self.grid.width), bool)
        for x, y in self.obstacles:
            blocked[y, x] = True
        return blocked


def _pomdp(scenario: Scenario, limits: Limits) -> Pomdp:
    """A state is drone * cells + intruder when the drone decides; the last two end a run."""
    cells = scenario.grid.width * scenario.grid.height
    limits.require("states", cells**2, "the grid needs {} states")
    limits.require("transitions", 32 * cells**2, "the grid needs up to {} transitions")
    blocked, goal, crash = scenario.blocked(), cells**2, cells**2 + 1
    roam, obstacle = grid.moves(blocked), blocked.ravel()

    def after_intruder_moves(drone: np.ndarray, intruder: np.ndarray) -> np.ndarray:
        arrived = drone == scenario.number(scenario.goal)
        hit = (drone == intruder) | obstacle[drone]
        drone, moved = drone[..., None], roam[intruder]
        state = np.where(hit[..., None] | (drone == moved), crash, drone * cells + moved)
        return np.where(arrived[..., None], goal, state)

    drone, intruder = np.divmod(np.arange(cells**2), cells)
    flown = grid.moves(np.zeros_like(blocked))[drone]
    position = np.stack([flown, np.broadcast_to(drone[:, None], flown.shape)], -1)
    successor = after_intruder_moves(position, intruder[:, None, None]).ravel()
    chance = np.tile(np.repeat([1 - scenario.slip, scenario.slip], 4) / 4, flown.size)
    rows = Transitions(
        starts([4] * cells**2 + [1, 1]),
        starts(np.append(np.full(flown.size, 8), [1, 1])),
        indices(np.append(successor, [goal, crash])),
        np.append(chance, [1.0, 1.0]),
    ).merged()
    first = after_intruder_moves(
        *np.array([[scenario.number(c)] for c in (scenario.start, scenario.intruder.start)])
    )

    width = scenario.grid.width
    distance = np.abs(grid.points(drone, width) - grid.points(intruder, width)).max(1)
    seen = np.where(distance <= scenario.intruder.seen_within, intruder, cells)
    views, observation = np.unique(drone * (cells + 1) + seen, return_inverse=True)
    observations = [
        Observation(_name(width, d, i if i < cells else None), grid.ACTIONS)
        for d, i in zip(*np.divmod(views, cells + 1), strict=True)
    ]
    states = np.arange(cells**2 + 2)
    return observed_exactly(
        Dynamics(
            rows,
            np.bincount(first.ravel(), minlength=len(states)) / 4,
            {"goal": states == goal, "crash": states == crash},
            {"steps": np.ones(rows.choices)},
        ),
        indices(np.append(observation, [len(views), len(views) + 1])),
        [*observations, Observation("goal", ("stay",)), Observation("crash", ("stay",))],
    )


def _name(width: int, drone: int, intruder: int | None) -> str:
    other = "unseen" if intruder is None else f"({intruder % width},{intruder // width})"
    return f"drone=({drone % width},{drone // width}),intruder={other}"


class Drone(Domain[Scenario]):
    schema = Scenario

    def compile(self, source: Source) -> Compiled:
        return self.compiled(source, _pomdp(self.scenario, source.limits))

    def quantities(self) -> dict[str, Quantity]:
        return {
            "success": Quantity("P", '!"crash" U{steps} "goal"'),
            "steps": Quantity('R{"steps"}', 'F "goal" | "crash"'),
        }

    def endings(self) -> Endings:
        return Endings(Ending("arrived", "goal"), Ending("crash", "crash"))

    def state_name(self, origin: int) -> str:
        cells = self.scenario.grid.width * self.scenario.grid.height
        if origin >= cells**2:
            return ("goal", "crash")[origin - cells**2]
        return _name(self.scenario.grid.width, *divmod(origin, cells))

    def picture(self, pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
        blocked, width = self.scenario.blocked(), self.scenario.grid.width
        cells, goal = blocked.size, self.scenario.number(self.scenario.goal)
        drones, intruders, crashes = [], [], []
        for run in grid.origins(pomdp.origin, traces):
            drone, intruder = np.divmod(run[run < cells**2], cells)
            drone = np.append(self.scenario.number(self.scenario.start), drone)
            drones.append(indices(np.append(drone[1:], [goal] if run[-1] == cells**2 else [])))
            intruders.append(
                indices(np.append(self.scenario.number(self.scenario.intruder.start), intruder))
            )
            crashes += [drone[-1]] if run[-1] == cells**2 + 1 else []
        ends = [
            Marks("start", np.array([self.scenario.start], float), ORANGE, "circle", 12),
            Marks("goal", np.array([self.scenario.goal], float), GREEN, "star", 18),
            Marks("before a crash", grid.points(indices(crashes), width), BLACK, "cross", 10),
        ]
        other = [
            Marks("start", np.array([self.scenario.intruder.start], float), PURPLE, "triangle", 12)
        ]
        return [
            grid.grid_panel("The drone", blocked, drones, ends),
            grid.grid_panel("The intruder", blocked, intruders, other),
        ]
