"""One Python file with no dependencies."""

import json

import numpy as np

from pomdpfsc.exports import Request
from pomdpfsc.exports.common import exported_controller, guidance_of
from pomdpfsc.results.result import Result
from pomdpfsc.support.files import Content
from pomdpfsc.support.templates import filled


def files(result: Result, request: Request) -> dict[str, Content]:
    c, guidance = exported_controller(result), guidance_of(result)
    choices = list(
        zip(c.action.tolist(), c.next_node.tolist(), c.probability.tolist(), strict=True)
    )
    rules = zip(
        c.rule_observation.tolist(),
        c.rule_node.tolist(),
        c.entry_start,
        c.entry_start[1:],
        strict=False,
    )
    data = {
        "nodes": c.nodes,
        "initial_node": c.initial_node,
        "observations": [each.name for each in c.observations],
        "actions": [each.actions for each in c.observations],
        "rules": [[z, node, choices[first:last]] for z, node, first, last in rules],
        "satellite": guidance
        and {key: np.asarray(value).tolist() for key, value in vars(guidance).items()},
    }
    text = json.dumps(data, separators=(",", ":"))
    literal = "".join(f"\n    {text[at : at + 88]!r}" for at in range(0, len(text), 88)) + "\n"
    satellite = (
        filled("pomdpfsc.domains.satellite", "satellite.py.txt").rstrip() if guidance else ""
    )
    return {
        ".py": filled(
            "pomdpfsc.exports", "controller.py.txt", data=literal, satellite=satellite
        ).rstrip()
        + "\n"
    }
