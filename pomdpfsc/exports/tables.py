"""The rule tables, for spreadsheets and for MATLAB. Indices count from 0, as in controller.json."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from pomdpfsc.exports import Request
from pomdpfsc.exports.common import exported_controller, guidance_of
from pomdpfsc.formats.spreadsheet import csv_lines
from pomdpfsc.model.controller import Controller
from pomdpfsc.results.result import Result
from pomdpfsc.support.files import Content

_COLUMNS = "observation", "node", "action", "next_node", "probability"
_BURNS = [f"{burn}_{axis}_m_s" for burn in ("first", "second") for axis in "xyz"]


def _rule_rows(controller: Controller) -> Iterator[list[Any]]:
    yield [*_COLUMNS, "observation_name", "action_name", "initial_node"]
    for row in zip(*(column.tolist() for column in controller.entries()), strict=True):
        seen = controller.observations[row[0]]
        yield [*row, seen.name, seen.actions[row[2]], controller.initial_node]


def csv_files(result: Result, request: Request) -> dict[str, Content]:
    controller, g = exported_controller(result), guidance_of(result)
    files: dict[str, Content] = {".csv": csv_lines(_rule_rows(controller))}
    if g is None:
        return files
    from pomdpfsc.domains.satellite.compiler import target_of

    seen: list[list[Any]] = [["observation", "nmt", "from_s", "until_s"]]
    pairs: dict[tuple[int, int], str] = {}
    for window, nmt in np.argwhere(g.observation >= 0).tolist():
        z = int(g.observation[window, nmt])
        steps = np.minimum(np.array([window, window + 1]) * g.window, g.steps)
        seen.append([z, nmt, *(steps * g.step_s).tolist()])
        pairs |= {
            (nmt, target_of(name) or 0): name for name in controller.observations[z].actions[1:]
        }
    burns: list[list[Any]] = [
        ["nmt", "action_name", "target", "duration_s", "mean_motion_rad_s", "times", *_BURNS]
    ]
    for (nmt, target), name in sorted(pairs.items()):
        for wave, row in zip(
            ("1", "cos(nt)", "sin(nt)"), g.leave[nmt] + g.arrive[target], strict=True
        ):
            burns.append(
                [nmt, name, target, g.transfer_s, g.mean_motion_rad_s, wave, *row.tolist()]
            )
    return files | {"-observations.csv": csv_lines(seen), "-transfers.csv": csv_lines(burns)}


def mat_files(result: Result, request: Request) -> dict[str, Content]:
    from scipy.io import savemat

    from pomdpfsc.model.pomdp import distinct_actions

    controller, guidance = exported_controller(result), guidance_of(result)
    observations, actions = controller.observations, distinct_actions(controller.observations)
    menu = np.full((len(observations), max(len(each.actions) for each in observations)), -1.0)
    for z, each in enumerate(observations):
        menu[z, : len(each.actions)] = [actions[name] for name in each.actions]
    data: dict[str, Any] = dict(zip(_COLUMNS, np.array(controller.entries(), float), strict=True))
    data |= {
        "nodes": float(controller.nodes),
        "initial_node": float(controller.initial_node),
        "menu": menu,
    }
    data["observation_names"] = np.array([each.name for each in observations], object)
    data["action_names"] = np.array(list(actions), object)
    if guidance:
        from pomdpfsc.domains.satellite.compiler import target_of

        data["satellite"] = {key: np.asarray(value, float) for key, value in vars(guidance).items()}
        data["satellite"]["action_target"] = [
            -1.0 if (t := target_of(name)) is None else t for name in actions
        ]
    buffer = io.BytesIO()
    savemat(buffer, data, do_compression=True, oned_as="column")
    return {".mat": buffer.getvalue()}
