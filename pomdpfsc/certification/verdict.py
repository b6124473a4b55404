"""From certificates and a bound to a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.model.specification import Specification

Status = Literal["satisfied", "optimized", "not_found", "infeasible", "uncertified"]
GOOD = ("satisfied", "optimized")


def verdict(specifications: Sequence[Specification], certificates: Sequence[Certificate]) -> Status:
    """Each threshold is judged by the unfavourable end of its certificate, and all must hold."""
    if not all(each.is_tight for each in certificates):
        return "uncertified"
    if not all(map(Certificate.proves, certificates, specifications)):
        return "not_found"
    has_threshold = any(each.threshold is not None for each in specifications)
    return "satisfied" if has_threshold else "optimized"


@dataclass(frozen=True)
class Comparison:
    status: Status
    bound: float
    # From the certificate's unfavourable end. None without a value that meets the constraints.
    gap: float | None
    # Whether a certificate proved the given bound wrong, so that a trivial one took its place.
    is_contradicted: bool


def compared(
    specifications: Sequence[Specification],
    certificates: Sequence[Certificate],
    bound: float,
    is_infeasible: bool,
) -> Comparison:
    """The verdict in the light of a bound, and of a proof that the thresholds cannot be met."""
    objective, certificate, sign = specifications[0], certificates[0], specifications[0].sign
    status = verdict(specifications, certificates)
    is_feasible = all(map(Certificate.proves, certificates[1:], specifications[1:]))
    is_beaten = is_feasible and sign * certificate.unfavourable(objective) > sign * bound
    is_contradicted = is_beaten or (is_infeasible and status == "satisfied")
    if is_contradicted:
        bound = objective.best_conceivable
    elif is_infeasible and status == "not_found":
        status = "infeasible"
    if not (certificate.is_tight and is_feasible):
        return Comparison(status, bound, None, is_contradicted)
    if sign * certificate.value >= sign * bound:
        bound = certificate.value  # The bound lies within the certificate.
    assured = certificate.assured(objective)
    gap = 0.0 if assured == bound else sign * (bound - assured)
    return Comparison(status, bound, gap, is_contradicted)
