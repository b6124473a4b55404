"""An operator's rules: when a burn may be planned, and whether it is fired just as planned."""

import math
from collections.abc import Sequence
from datetime import datetime

from pomdpfsc.domains.satellite.conjunctions.conjunction import Conjunction
from pomdpfsc.domains.satellite.pomdp.layout import Layout
from pomdpfsc.domains.satellite.scenario.objects import Avoidance
from pomdpfsc.domains.satellite.scenario.orbits import MOST_ECCENTRICITY, extent_m
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.formats.yaml.document import KeyedError

# No burn is planned this near to a time at which the objects may meet.
_MARGIN_S = 120.0
# An open loop has a table of burns for each step of an orbit.
_MOST_STEPS = 720
Window = tuple[float, float]


def with_rules(scenario: Scenario, conjunctions: Sequence[Conjunction]) -> Scenario:
    is_eccentric = scenario.orbit.eccentricity > MOST_ECCENTRICITY
    rules = scenario.avoidance or (Avoidance() if is_eccentric else None)
    if rules is None:
        return scenario.with_conjunctions(conjunctions)
    earliest_s = earliest_burn_s(conjunctions, scenario.orbit.epoch, rules.earliest)
    obstacle = _against_open_loop(scenario, conjunctions, earliest_s)
    if obstacle and (is_eccentric or rules.open_loop):
        why = f"at an eccentricity above {MOST_ECCENTRICITY}" if is_eccentric else "in an open loop"
        cause = f"{why}, burns are fired just as planned, so {obstacle.cause}"
        raise KeyedError(obstacle.key, cause, obstacle.remedy)
    windows = no_burn_windows(conjunctions, earliest_s)
    return scenario.with_conjunctions(conjunctions, windows, is_open_loop=not obstacle)


def earliest_burn_s(
    conjunctions: Sequence[Conjunction], epoch: datetime, asked: datetime | None = None
) -> float:
    """By default, when the last of the messages was made."""
    made = [each.message.created for each in conjunctions if each.message.created]
    return ((asked or max(made, default=epoch)) - epoch).total_seconds()


def no_burn_windows(conjunctions: Sequence[Conjunction], earliest_s: float) -> list[Window]:
    return [(-math.inf, earliest_s), *map(under_way_s, conjunctions)]


def under_way_s(conjunction: Conjunction) -> Window:
    early_s, late_s = conjunction.encounter.under_way_s
    return conjunction.time_s + early_s - _MARGIN_S, conjunction.time_s + late_s + _MARGIN_S


def _against_open_loop(
    scenario: Scenario, conjunctions: Sequence[Conjunction], earliest_s: float
) -> KeyedError | None:
    """Without feedback, the spacecraft's place is known only from rest, and for one burn."""
    if scenario.avoidance and scenario.avoidance.open_loop is False:
        return KeyedError(("avoidance", "open_loop"), "this cannot be false", "Remove it.")
    needs_guidance: dict[tuple[str, ...], tuple[object, str]] = {
        ("objects",): (scenario.zones, "objects that are not messages"),
        ("visit",): (scenario.visit, "visits"),
        ("destination",): (scenario.destination and scenario.errors, "a destination with errors"),
        ("transfers", "on_failure"): (scenario.transfers.on_failure == "nearby", "'nearby'"),
        ("steps",): (scenario.steps > _MOST_STEPS, f"more than {_MOST_STEPS} steps"),
        ("start",): (extent_m(scenario.all_nmts()[scenario.start_nmt()]), "a start off the origin"),
    }
    for key, (is_given, what) in needs_guidance.items():
        if is_given:
            return KeyedError(key, f"there is no support for {what}", "Plan without that.")
    needed_s = max(each.window_s[1] for each in conjunctions) - max(earliest_s, 0)
    shortest_s = min(Layout.of(scenario).transfer_steps) * scenario.period_s / scenario.steps
    if shortest_s <= needed_s:
        orbits = math.floor(needed_s / scenario.period_s) + 1
        cause = "a transfer must last until every encounter is over"
        return KeyedError(("transfers", "duration"), cause, f"Give at least {orbits} orbits.")
    return None
