"""controller.json"""

import json
import re
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pomdpfsc.formats.stored import header, read_stored
from pomdpfsc.model.controller import Controller, fingerprint
from pomdpfsc.model.pomdp import Observation
from pomdpfsc.model.transplant import transplanted
from pomdpfsc.support.errors import InputError, listing
from pomdpfsc.support.limits import Limits

_Index = Annotated[int, Field(ge=0)]
_RESTORE = "Restore the file, or solve again."


class MisfitError(InputError):
    """A controller was made for other observations or actions than the model's."""


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class _Choice(_Part):
    action: _Index
    next_node: _Index
    probability: Annotated[float, Field(ge=0, le=1 + 1e-9)]


class _Rule(_Part):
    node: _Index
    observation: _Index
    choices: list[_Choice]


class _Observation(_Part):
    name: str
    actions: list[str]


class _File(_Part):
    nodes: Annotated[int, Field(ge=1)]
    initial_node: _Index
    fingerprint: str | None = None
    observations: Annotated[list[_Observation], Field(min_length=1)]
    rules: list[_Rule]


def controller_json(controller: Controller) -> str:
    """One line for each observation and each rule. Probabilities keep every digit."""
    c = controller
    head = header("controller") | {"nodes": c.nodes, "initial_node": c.initial_node}
    head["fingerprint"] = fingerprint(c.observations)
    observations = [json.dumps(each._asdict()) for each in c.observations]
    choices = [
        f'{{"action": {action}, "next_node": {node}, "probability": {p!r}}}'
        for action, node, p in zip(
            c.action.tolist(), c.next_node.tolist(), c.probability.tolist(), strict=True
        )
    ]
    rules = [
        f'{{"node": {node}, "observation": {z}, "choices": [{", ".join(choices[first:last])}]}}'
        for node, z, first, last in zip(
            *(
                a.tolist()
                for a in (c.rule_node, c.rule_observation, c.entry_start[:-1], c.entry_start[1:])
            ),
            strict=True,
        )
    ]
    lists = (
        f' "{key}": [\n  ' + ",\n  ".join(items) + "\n ]"
        for key, items in (("observations", observations), ("rules", rules))
    )
    return json.dumps(head)[:-1] + ",\n" + ",\n".join(lists) + "\n}\n"


def read_controller(path: Path, limits: Limits) -> Controller:
    data = read_stored(path, "controller", limits=limits)
    try:
        return controller_from(data, limits)
    except InputError as error:
        raise error.at(path) from None


def controller_from(data: dict[str, Any], limits: Limits) -> Controller:
    try:
        file = _File.model_validate(data)
    except ValidationError as errors:
        first = errors.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(
            f"the controller is damaged at {place}: {first['msg']}", _RESTORE
        ) from None
    limits.require("nodes", file.nodes, "the controller has {} nodes")
    observations = tuple(Observation(each.name, tuple(each.actions)) for each in file.observations)
    if file.fingerprint not in (None, fingerprint(observations)):
        raise InputError("the controller's observations do not match its fingerprint", _RESTORE)
    if file.initial_node >= file.nodes:
        raise InputError("the controller's initial node does not exist", _RESTORE)
    entries = []
    seen: set[tuple[int, int]] = set()
    for i, rule in enumerate(file.rules):
        if fault := _fault(rule, file, seen):
            raise InputError(f"the controller's rule {i} {fault}", _RESTORE)
        seen.add((rule.observation, rule.node))
        entries += [
            (rule.observation, rule.node, c.action, c.next_node, c.probability)
            for c in rule.choices
        ]
    for z, observation in enumerate(observations):
        if (z, 0) not in seen:
            raise InputError(
                f"the controller has no rule for '{observation.name}' in node 0", _RESTORE
            )
    return Controller.from_entries(
        observations, file.nodes, list(np.array(entries).T), file.initial_node
    )


def _fault(rule: _Rule, file: _File, seen: set[tuple[int, int]]) -> str | None:
    if rule.observation >= len(file.observations):
        return "names an observation that does not exist"
    if (rule.observation, rule.node) in seen:
        return "repeats the node and observation of an earlier one"
    if max([rule.node, *(choice.next_node for choice in rule.choices)]) >= file.nodes:
        return "names a node that does not exist"
    if any(
        choice.action >= len(file.observations[rule.observation].actions) for choice in rule.choices
    ):
        return "names an action that does not exist"
    total = sum(choice.probability for choice in rule.choices)
    return None if abs(total - 1) <= 1e-6 else f"has probabilities that sum to {total:.6g}"


def _former(observation: Observation) -> Observation:
    """As release 1.0.0 named it: with each real observable cut to a whole number."""
    name = re.sub(
        r"(?<==)-?\d+\.\d+(?=,|$)", lambda real: str(int(float(real[0]))), observation.name
    )
    return observation._replace(name=name)


def fitted(controller: Controller, observations: tuple[Observation, ...]) -> Controller:
    """The controller with the model's observations, which it must have under some spelling."""
    if controller.observations == observations:
        return controller
    former = tuple(map(_former, observations))
    if former != observations and sorted(former) == sorted(controller.observations):
        return replace(transplanted(controller, former)[0], observations=observations)
    pairs = enumerate(zip_longest(controller.observations, observations))
    z, differing = next((z, pair) for z, pair in pairs if pair[0] != pair[1])
    both = (f"'{o.name}' ({listing(o.actions)})" if o else "missing" for o in differing)
    raise MisfitError(
        "the controller does not fit the model: its fingerprint differs, since observation "
        "{} is {} in the controller and {} in the model".format(z, *both),
        "Use the model and options that it was made for.",
    )
