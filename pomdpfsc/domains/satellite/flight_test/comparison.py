"""What the flights showed, beside what was certified."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from pomdpfsc.domains.extras import FlightRequest, Replay
from pomdpfsc.domains.satellite.flight_test.campaign import Campaign
from pomdpfsc.domains.satellite.flight_test.endings import Judged, Outcome
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.formats.records import plain_fields
from pomdpfsc.support.display.figures import counted, figure, interval
from pomdpfsc.support.display.sections import Line, Table

# The mean Δv disagrees if it is off by this share, and by more than sampling and rounding explain.
_DELTA_V_SHARE, _STANDARD_ERRORS, _NEGLIGIBLE_M_S = 0.1, 3.0, 1e-3


@dataclass(frozen=True)
class Flown:
    """The key `flown` of a simulation. A certified value is None if Storm could not give it."""

    flights: int
    seed: int
    success: float
    low: float
    high: float
    confidence: float
    certified_success: float | None
    outcomes: dict[str, int]
    delta_v_m_s: float
    delta_v_standard_error_m_s: float
    certified_delta_v_m_s: float | None

    def is_less_safe(self) -> bool:
        return self.certified_success is not None and self.high < self.certified_success

    def is_delta_v_off(self) -> bool:
        if self.certified_delta_v_m_s is None:
            return False
        chance_m_s = _STANDARD_ERRORS * self.delta_v_standard_error_m_s
        allowed_m_s = max(_DELTA_V_SHARE * self.certified_delta_v_m_s, chance_m_s, _NEGLIGIBLE_M_S)
        return abs(self.delta_v_m_s - self.certified_delta_v_m_s) > allowed_m_s


def fly(scenario: Scenario, request: FlightRequest, certified_delta_v_m_s: float | None) -> Replay:
    flights = Campaign(scenario, request.source, request.runs, request.seed).fly()
    counts = np.bincount(flights.outcome, minlength=len(Outcome)).tolist()
    successes = counts[Outcome.SUCCESS]
    low, high = map(float, binomtest(successes, request.runs).proportion_ci(request.confidence))
    flown = Flown(
        flights=request.runs,
        seed=request.seed,
        success=successes / request.runs,
        low=low,
        high=high,
        confidence=request.confidence,
        certified_success=request.certified_success,
        outcomes={each.name.lower(): counts[each] for each in Outcome},
        delta_v_m_s=float(flights.delta_v_m_s.mean()),
        delta_v_standard_error_m_s=float(flights.delta_v_m_s.std() / math.sqrt(request.runs)),
        certified_delta_v_m_s=certified_delta_v_m_s,
    )
    hits = _hits(scenario, flights)
    data = plain_fields(flown) | {"objects": [{"name": name, "hits": n} for name, n in hits]}
    rows = [(name, f"{n:,}") for name, n in hits]
    table = Table(("object", "flights"), rows, "Keep-out zones entered")
    warnings = _warnings(scenario, flown, request.is_changed)
    lines = _lines(flown)
    if risks := _conjunction_risks(scenario, flights):
        data["conjunctions"] = [{"name": name, "risk": risk} for name, risk in risks]
        lines += [("flown risk", f"{name}: {risk:.3g} on the flown orbit") for name, risk in risks]
    return Replay(data, lines, [table] if rows else [], warnings)


def _conjunction_risks(scenario: Scenario, flights: Judged) -> list[tuple[str, float]]:
    """Drawn collisions cannot show a small risk, so the mean probability is given too."""
    names = [each.name for each in scenario.conjunctions]
    return list(zip(names, flights.conjunction_risk.mean(0).tolist(), strict=True))


def _hits(scenario: Scenario, flights: Judged) -> list[tuple[str, int]]:
    """The objects that some flights failed on, the worst first."""
    names, counts = scenario.hazard_names(), np.bincount(flights.hit[flights.hit >= 0])
    return [(names[i], int(counts[i])) for i in np.argsort(-counts, kind="stable") if counts[i]]


def _lines(flown: Flown) -> list[Line]:
    success = (
        f"{figure(flown.success)} in {counted(flown.flights, 'flight')}, "
        f"{flown.confidence:.0%} interval {interval(flown.low, flown.high, 5)}; "
        f"certified {figure(flown.certified_success)}"
    )
    outcomes = (f"{n:,} {name.replace('_', ' ')}" for name, n in flown.outcomes.items() if n)
    fuel = f"mean {flown.delta_v_m_s:.4g} m/s"
    if flown.certified_delta_v_m_s is not None:
        fuel += f"; certified {flown.certified_delta_v_m_s:.4g} m/s"
    return [("flown success", success), ("flights", ", ".join(outcomes)), ("flown Δv", fuel)]


def _warnings(scenario: Scenario, flown: Flown, is_changed: bool) -> list[str]:
    if is_changed:
        reason = "The certificate is for the scenario without these changes: solve it with them."
    elif scenario.errors is None:
        reason = "The certificate assumes exact burns and no J2: add `errors`, and solve again."
    else:
        reason = "Do not rely on the certificate for this scenario."
    warnings = []
    if flown.is_less_safe():
        warnings.append(
            f"Flights are less safe than certified: their success is at most {figure(flown.high)} "
            f"with {flown.confidence:.0%} confidence, not {figure(flown.certified_success)}. "
            + reason
        )
    if flown.is_delta_v_off():
        if not is_changed and scenario.errors is None:
            reason = "Without `errors`, the model charges for burns that fail, and leaves out J2."
        elif not is_changed:
            reason = "Budget the larger of the two."
        warnings.append(
            f"Flights use {flown.delta_v_m_s:.4g} m/s on average, more than {_DELTA_V_SHARE:.0%} "
            f"from the certified {figure(flown.certified_delta_v_m_s, 4)} m/s. {reason}"
        )
    return warnings
