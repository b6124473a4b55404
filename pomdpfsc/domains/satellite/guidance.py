"""What a simulator needs to use a controller: from NMT and time to observation, and on to burns."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.domains.extras import CSource, ExportHelpers
from pomdpfsc.domains.satellite.compiler import observation_name, target_of
from pomdpfsc.domains.satellite.geometry import Geometry
from pomdpfsc.domains.satellite.schema import Scenario
from pomdpfsc.formats.c_source import number_table
from pomdpfsc.formats.records import JsonObject
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp, distinct_actions
from pomdpfsc.support.arrays import Floats, Indices, indices
from pomdpfsc.support.templates import filled

_PACKAGE = "pomdpfsc.domains.satellite"
# What stands for coasting among the target NMTs.
_C_COAST, _MAT_COAST = -2, -1
_WAVES = "1", "cos(nt)", "sin(nt)"
_BURNS = [f"{burn}_{axis}_m_s" for burn in ("first", "second") for axis in "xyz"]


@dataclass(frozen=True, eq=False)
class Guidance:
    """observation[window, nmt] is an index, or -1 where the spacecraft cannot be.

    Leaving NMT i for NMT j at time t takes the burns [1, cos nt, sin nt] @ (leave[i] + arrive[j]):
    the first in the first three components, and `transfer_s` later the second, in m/s.
    """

    mean_motion_rad_s: float
    step_s: float
    steps: int
    window: int
    transfer_s: float
    start: int
    observation: Indices
    leave: Floats
    arrive: Floats


def guidance(scenario: Scenario, pomdp: Pomdp) -> Guidance:
    g = Geometry(scenario)
    number = {each.name: z for z, each in enumerate(pomdp.observations)}
    table = [
        [number.get(observation_name(i, w), -1) for i in range(len(g.nmts))]
        for w in range(g.windows)
    ]
    return Guidance(
        g.orbit.mean_motion_rad_s,
        g.step_s,
        g.steps,
        g.window,
        g.transfer_s,
        g.start,
        indices(table),
        *g.burns,
    )


class GuidanceHelpers(ExportHelpers):
    def __init__(self, guidance: Guidance, controller: Controller) -> None:
        self._guidance, self._observations = guidance, controller.observations

    def _targets(self, coast: int) -> list[int]:
        """For each distinct action, its target NMT, or else the number `coast`."""
        targets = map(target_of, distinct_actions(self._observations))
        return [coast if target is None else target for target in targets]

    def python_data(self) -> JsonObject:
        return {key: np.asarray(value).tolist() for key, value in vars(self._guidance).items()}

    def python_source(self) -> str:
        return filled(_PACKAGE, "satellite.py.txt")

    def c_source(self, prefix: str) -> CSource:
        g = self._guidance
        tables = [
            number_table("observation_at", g.observation),
            number_table("action_target", self._targets(_C_COAST)),
            number_table("leave", g.leave),
            number_table("arrive", g.arrive),
        ]
        values = vars(g) | {"p": prefix, "P": prefix.upper(), "nmts": len(g.leave)}
        return CSource(
            filled(_PACKAGE, "satellite.h.txt", **values),
            filled(_PACKAGE, "satellite.c.txt", tables="\n".join(tables), **values),
        )

    def csv_tables(self) -> dict[str, list[list[object]]]:
        g = self._guidance
        seen: list[list[object]] = [["observation", "nmt", "from_s", "until_s"]]
        transfers: dict[tuple[int, int], str] = {}
        for window, nmt in np.argwhere(g.observation >= 0).tolist():
            z = int(g.observation[window, nmt])
            steps = np.minimum(np.array([window, window + 1]) * g.window, g.steps)
            seen.append([z, nmt, *(steps * g.step_s).tolist()])
            for action in self._observations[z].actions:
                if (target := target_of(action)) is not None:
                    transfers[nmt, target] = action
        burns: list[list[object]] = [
            ["nmt", "action_name", "target", "duration_s", "mean_motion_rad_s", "times", *_BURNS]
        ]
        for (nmt, target), action in sorted(transfers.items()):
            head = [nmt, action, target, g.transfer_s, g.mean_motion_rad_s]
            for wave, row in zip(_WAVES, g.leave[nmt] + g.arrive[target], strict=True):
                burns.append([*head, wave, *row.tolist()])
        return {"-observations.csv": seen, "-transfers.csv": burns}

    def mat_variables(self) -> dict[str, object]:
        fields = vars(self._guidance) | {"action_target": self._targets(_MAT_COAST)}
        return {"satellite": {key: np.asarray(value, float) for key, value in fields.items()}}
