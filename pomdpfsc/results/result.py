"""What a solve or a check returns."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.formats.stored import strict
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem.problem import Problem

RESULT, CONTROLLER, INPUT = "result.json", "controller.json", "input.yaml"


def certified(certificate: Certificate) -> dict[str, Any]:
    bounds = {"checker": "storm", "lower": certificate.lower, "upper": certificate.upper}
    proof = {"method": certificate.method} if certificate.method else {}
    return {
        "value": certificate.value if certificate.is_tight else None,
        "certificate": bounds | proof,
    }


def verdict(specifications: Sequence[Specification], certificates: Sequence[Certificate]) -> str:
    """Each threshold is judged by the unfavourable end of its certificate, and all must hold."""
    if not all(each.is_tight for each in certificates):
        return "uncertified"
    if not all(map(Certificate.proves, certificates, specifications)):
        return "not_found"
    return (
        "satisfied" if any(each.threshold is not None for each in specifications) else "optimized"
    )


@dataclass(frozen=True, eq=False)
class Result:
    """`to_dict()` is the content of result.json. `folder` is where it is kept, if anywhere."""

    problem: Problem = field(repr=False)
    data: Mapping[str, Any] = field(repr=False)
    controller: Controller | None = field(repr=False)
    folder: Path | None = None

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, value={self.value!r}, bound={self.bound!r})"

    @property
    def status(self) -> str:
        """satisfied, optimized, not_found, infeasible or uncertified."""
        return str(self.data["status"])

    @property
    def value(self) -> float:
        """NaN if the result is uncertified."""
        return math.nan if self.data["value"] is None else float(self.data["value"])

    @property
    def bound(self) -> float:
        """No controller, or parameter values, can do better than this."""
        return float(self.data["bound"])

    @property
    def certificate(self) -> Certificate:
        stored = self.data["certificate"]
        return Certificate(float(stored["lower"]), float(stored["upper"]), stored.get("method"))

    @property
    def parameters(self) -> dict[str, float] | None:
        return copy.copy(self.data.get("parameters"))

    def to_dict(self) -> dict[str, Any]:
        return dict(strict(dict(self.data)))


def controlled(result: Result, purpose: str) -> tuple[Pomdp, Controller]:
    pomdp = result.problem.pomdp(purpose)
    assert result.controller is not None
    return pomdp, result.controller
