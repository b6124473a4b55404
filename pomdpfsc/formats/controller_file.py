"""Reading and writing controller.json, and fitting a stored controller to its model."""

import json
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pomdpfsc.formats.former_names import current_name, truncated_name
from pomdpfsc.formats.records import JsonObject
from pomdpfsc.formats.stored import header, read_stored
from pomdpfsc.model.controller import Controller, fingerprint
from pomdpfsc.model.pomdp import Observation
from pomdpfsc.model.transformations.transplant import transplanted
from pomdpfsc.support.errors import InputError, listing
from pomdpfsc.support.limits import Limits

_Index = Annotated[int, Field(ge=0)]
_RESTORE = "Restore the file, or solve again."
_SUM_TOLERANCE = 1e-6


class MisfitError(InputError):
    """A controller was made for other observations or actions than the model's."""


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class _StoredChoice(_Part):
    action: _Index
    next_node: _Index
    probability: Annotated[float, Field(ge=0, le=1 + 1e-9)]


class _StoredRule(_Part):
    node: _Index
    observation: _Index
    choices: list[_StoredChoice]


class _StoredObservation(_Part):
    name: str
    actions: list[str]


class _StoredController(_Part):
    nodes: Annotated[int, Field(ge=1)]
    initial_node: _Index
    fingerprint: str | None = None
    observations: Annotated[list[_StoredObservation], Field(min_length=1)]
    rules: list[_StoredRule]


# A large controller's text takes a second, and both its checkpoint and its result need it.
_texts: WeakKeyDictionary[Controller, str] = WeakKeyDictionary()
_writing = threading.Lock()


def controller_json(controller: Controller) -> str:
    """One line for each observation and each rule. Probabilities keep every digit."""
    with _writing:
        if controller not in _texts:
            _texts[controller] = _text(controller)
        return _texts[controller]


def _text(controller: Controller) -> str:
    head = header("controller") | {
        "nodes": controller.nodes,
        "initial_node": controller.initial_node,
        "fingerprint": fingerprint(controller.observations),
    }
    # A large model has very many observations, but few lists of actions.
    listed = cache(json.dumps)
    observations = [
        f'{{"name": {json.dumps(name)}, "actions": {listed(tuple(actions))}}}'
        for name, actions in controller.observations
    ]
    members = [
        json.dumps(head).removesuffix("}"),
        _list_member("observations", observations),
        _list_member("rules", _rule_lines(controller)),
    ]
    return ",\n".join(members) + "\n}\n"


def _list_member(key: str, lines: list[str]) -> str:
    return f' "{key}": [\n  ' + ",\n  ".join(lines) + "\n ]"


def _rule_lines(controller: Controller) -> list[str]:
    columns = controller.action, controller.next_node, controller.probability
    choices = [
        f'{{"action": {action}, "next_node": {node}, "probability": {probability!r}}}'
        for action, node, probability in zip(*(column.tolist() for column in columns), strict=True)
    ]
    nodes, observations = controller.rule_node.tolist(), controller.rule_observation.tolist()
    bounds = pairwise(controller.entry_start.tolist())
    return [
        f'{{"node": {node}, "observation": {z}, "choices": [{", ".join(choices[first:last])}]}}'
        for node, z, (first, last) in zip(nodes, observations, bounds, strict=True)
    ]


def read_controller(path: Path, limits: Limits) -> Controller:
    data = read_stored(path, "controller", limits=limits)
    try:
        return controller_from(data, limits)
    except InputError as error:
        raise error.at(path) from None


def controller_from(data: JsonObject, limits: Limits) -> Controller:
    try:
        file = _StoredController.model_validate(data)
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
    observations = _renamed(observations, current_name)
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


def _fault(rule: _StoredRule, file: _StoredController, seen: set[tuple[int, int]]) -> str | None:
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
    return (
        None if abs(total - 1) <= _SUM_TOLERANCE else f"has probabilities that sum to {total:.6g}"
    )


def _renamed(
    observations: tuple[Observation, ...], rename: Callable[[str], str]
) -> tuple[Observation, ...]:
    return tuple(each._replace(name=rename(each.name)) for each in observations)


def fitted(controller: Controller, observations: tuple[Observation, ...]) -> Controller:
    """The controller with the model's observations, which it must have under some spelling."""
    if controller.observations == observations:
        return controller
    # Reading drops Storm's variable, which a scenario is free to have in a name.
    if controller.observations == _renamed(observations, current_name):
        return replace(controller, observations=observations)
    former = _renamed(observations, truncated_name)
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
