"""What a user must be told about a controller beside its value."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pomdpfsc.checking.certificate import Certificate
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem import Problem

Certify = Callable[[Pomdp, Controller, Specification], Certificate]


def explanations(
    problem: Problem, controller: Controller, known: Sequence[Certificate], certify: Certify
) -> dict[str, Any]:
    """Further keys of a result. `known` has a certificate for each of the specifications."""
    if problem.scenario.kind != "satellite":
        return {}
    from pomdpfsc.domains.satellite import Scenario, mission

    assert isinstance(problem.scenario, Scenario)
    pomdp, fuel = mission.fuel_specification(problem.pomdp("fly"))
    same = [
        certificate
        for each, certificate in zip(problem.specifications, known, strict=True)
        if (each.reward, each.maximize) == (fuel.reward, fuel.maximize)
        and np.array_equal(pomdp.labels[each.goal], pomdp.labels[fuel.goal])
    ]
    certificate = same[0] if same else certify(pomdp, controller, fuel)
    return {
        "fuel": mission.fuel(problem.scenario, certificate.value),
        "warnings": mission.warnings(problem.scenario),
    }
