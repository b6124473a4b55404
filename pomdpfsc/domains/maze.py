"""A robot in a maze that senses only the walls around it."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, WithJsonSchema

from pomdpfsc.domains import grid
from pomdpfsc.domains.outcomes import Ending, Endings
from pomdpfsc.domains.protocol import Domain
from pomdpfsc.domains.scenario import BaseScenario, Quantity
from pomdpfsc.domains.source import Compiled, Source
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.formats.yaml.schema import Probability, listed, read_by
from pomdpfsc.model.assembly import Dynamics, ObservationModel, observed_noisily
from pomdpfsc.model.pomdp import Observation, Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import indices, starts
from pomdpfsc.support.display.pictures import BLACK, GREEN, ORANGE, Marks, Picture
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits

_LEGEND = "Use # for a wall, . for a free cell, S for a start, G for a goal and X for a trap."
_PATTERNS = 16


def _read_map(value: Any) -> list[str]:
    if not all(isinstance(part, str) for part in listed(value)):
        raise InputError("the map is not text", "Write 'map: |' and the rows below it.")
    lines = "\n".join(listed(value)).upper().split("\n")
    first = int(isinstance(value, str))
    rows = [(i, line.strip()) for i, line in enumerate(lines, first) if line.strip()]
    for offset, row in rows:
        for character in sorted(set(row) - set("#.SGX")):
            raise KeyedError(
                (), f"the map has the unknown character {character!r}", _LEGEND, offset
            )
        if len(row) != len(rows[0][1]):
            cause = f"this row has {len(row)} cells, but the first has {len(rows[0][1])}"
            raise KeyedError((), cause, "Make all rows equally long.", offset)
    text = "".join(row for _, row in rows)
    if "G" not in text or not set(text) & set("S."):
        raise InputError("the map needs a goal, and a start or a free cell", _LEGEND)
    return [row for _, row in rows]


class Scenario(BaseScenario):
    """A robot in a maze that senses only the walls around it."""

    map: Annotated[list[str], read_by(_read_map), WithJsonSchema({"type": ["string", "array"]})] = (
        Field(description=f"{_LEGEND} Without an S, every free cell is a start.")
    )
    slip: Probability = Field(default=0.0, description="The chance of moving sideways instead.")
    sensor_noise: Probability = Field(
        default=0.0, description="The chance that each wall reading is wrong."
    )

    def cells(self) -> np.ndarray:
        return np.array([list(row) for row in self.map])


def _starts(cells: np.ndarray) -> np.ndarray:
    return np.asarray(cells == ("S" if (cells == "S").any() else ".")).ravel()


def _pomdp(scenario: Scenario, limits: Limits) -> Pomdp:
    cells = scenario.cells()
    limits.require("states", cells.size, "the map has {} cells")
    goal, trap, here = (cells == "G").ravel(), (cells == "X").ravel(), np.arange(cells.size)
    moves = grid.moves(cells == "#")
    target = np.where((goal | trap)[:, None], here[:, None], moves)
    successor = np.stack([np.roll(target, turn, 1) for turn in (0, 1, -1)], -1)
    chance = np.tile([1 - scenario.slip, scenario.slip / 2, scenario.slip / 2], target.size)
    rows = Transitions.from_entries(
        starts([4] * cells.size), np.arange(target.size).repeat(3), successor.ravel(), chance
    )

    walls = (np.arange(_PATTERNS)[:, None] >> np.arange(4) & 1).astype(bool)
    wrong = (walls[:, None] != walls).sum(-1)
    table = np.eye(_PATTERNS + 2)
    noise = scenario.sensor_noise
    table[:_PATTERNS, :_PATTERNS] = noise**wrong * (1 - noise) ** (4 - wrong)
    seen = (moves == here[:, None]) @ (1 << np.arange(4))
    seen = indices(np.select([goal, trap], [_PATTERNS, _PATTERNS + 1], seen))
    names = ["walls=" + ("".join(np.array(list("NESW"))[wall]) or "none") for wall in walls]
    start = _starts(cells)
    return observed_noisily(
        Dynamics(
            rows,
            start / start.sum(),
            {"goal": goal, "trap": trap},
            {"steps": np.ones(rows.choices)},
        ),
        ObservationModel.from_table(table, seen[rows.successor], seen),
        [Observation(name, grid.ACTIONS) for name in [*names, "goal", "trap"]],
        limits,
    )


class Maze(Domain[Scenario]):
    schema = Scenario

    def compile(self, source: Source) -> Compiled:
        return self.compiled(source, _pomdp(self.scenario, source.limits))

    def quantities(self) -> dict[str, Quantity]:
        steps = {"steps": Quantity('R{"steps"}', 'F "goal"')}
        success = {"success": Quantity("P", '!"trap" U{steps} "goal"')}
        return success | steps if "X" in "".join(self.scenario.map) else steps | success

    def endings(self) -> Endings:
        trap = Ending("trap", "trap") if "X" in "".join(self.scenario.map) else None
        return Endings(Ending("goal", "goal"), trap)

    def state_name(self, origin: int) -> str:
        y, x = divmod(origin, len(self.scenario.map[0]))
        return f"x={x},y={y}"

    def picture(self, pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
        cells = self.scenario.cells()
        width = cells.shape[1]
        marks = [
            Marks("start", grid.points(_starts(cells), width), ORANGE, "circle", 6),
            Marks("goal", grid.points(cells == "G", width), GREEN, "star", 18),
            Marks("trap", grid.points(cells == "X", width), BLACK, "cross", 14),
        ]
        runs = grid.origins(pomdp.origin, traces)
        return [grid.grid_panel("Where the robot goes", cells == "#", runs, marks)]
