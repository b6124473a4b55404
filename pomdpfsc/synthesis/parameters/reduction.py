"""Storm's bisimulation, for the methods whose programs grow with the number of states."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pomdpfsc import isolation
from pomdpfsc.formats.drn_writer import parametric_drn
from pomdpfsc.formats.parametric import to_parametric
from pomdpfsc.limits import Limits
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.specification import Specification

# States merge only if their functions agree, which is rare when each has parameters of its own.
_STATES_PER_PARAMETER = 200
_POLL_S = 0.05


def _quotient(
    model: ParametricModel,
    specification: Specification,
    limits: Limits,
    is_over: Callable[[], bool],
) -> Any:
    parts = []
    for part in parametric_drn(model, [specification]):
        if is_over():
            raise TimeoutError
        parts.append(part)
    arguments = "".join(parts), specification.reward is not None, limits
    with isolation.worker("storm") as storm:
        storm.send("pomdpfsc.formats.storm_reader:quotient", *arguments)
        while True:
            try:
                return storm.receive(_POLL_S)
            except TimeoutError:
                if is_over():
                    raise


def reduced(
    model: ParametricModel,
    specification: Specification,
    limits: Limits,
    seconds: float,
    is_stopped: Callable[[], bool] = bool,
) -> tuple[ParametricModel, Specification]:
    """A smaller chain with the same parameters and values, where one is likely to exist."""
    pays = model.is_chain and model.states > _STATES_PER_PARAMETER * len(model.names)
    if not pays or not specification.targets(model.labels)[0].any():
        return model, specification
    deadline = time.monotonic() + seconds
    try:
        explicit = _quotient(
            model, specification, limits, lambda: is_stopped() or time.monotonic() > deadline
        )
    except (TimeoutError, isolation.WorkerError):
        return model, specification
    explicit.parameters = list(model.names)
    explicit.labels.setdefault("goal", np.zeros(explicit.states, bool))
    smaller = replace(to_parametric(explicit), lower=model.lower, upper=model.upper)
    reward = None if specification.reward is None else "objective"
    return smaller, replace(specification, goal="goal", avoid="avoid", reward=reward)
