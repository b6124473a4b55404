"""What the certificate takes for granted, read from the scenario."""

import math

from pomdpfsc.domains.satellite.conjunctions.conjunction import Conjunction
from pomdpfsc.domains.satellite.conjunctions.facts import ASSUMED_VELOCITIES
from pomdpfsc.domains.satellite.report.wording import nmt_text
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.scenario.time_axis import TimeAxis
from pomdpfsc.support.display.figures import counted
from pomdpfsc.support.display.sections import Line, ReportSection, Table
from satellite.hill import EARTH_RADIUS_M

_MOST_DESTINATIONS = 4


def assumptions(scenario: Scenario) -> ReportSection:
    axis = TimeAxis.of(scenario)
    rows = [
        ("orbit", _orbit(scenario, axis)),
        *_mission(scenario, axis),
        ("transfers", _transfers(scenario, axis)),
        ("thrusters", _thrusters(scenario)),
        *_errors(scenario, axis),
        ("decisions", _decisions(scenario)),
        ("objects", _objects(scenario)),
        *(("conjunction", f"{each.name}: {_encounter(each)}") for each in scenario.conjunctions),
        ("left out", "drag, the pressure of sunlight, the Sun and Moon, and the length of a burn"),
    ]
    text = (
        "The certificate holds as far as these do. Positions are in Hill's frame, which moves with "
        "the reference orbit: radially outward, along track and across it."
    )
    return ReportSection("Assumptions", text, [Table((), rows)])


def _objects(scenario: Scenario) -> str:
    text = f"{len({each.owner for each in scenario.zones}):,}, moving as the scenario says"
    if scenario.sigmas_m().any():
        text += "; an offset by sigma is drawn once for the whole mission"
    if any(each.alternatives for each in scenario.objects):
        text += "; which alternatives are true is hidden, and the pictures show them all"
    return text


def _encounter(conjunction: Conjunction) -> str:
    encounter = conjunction.encounter
    text = (
        f"a {'fast' if encounter.is_fast else 'slow'} pass at {encounter.speed_m_s:,.5g} m/s on "
        f"curved orbits, with the message's covariances and a hard-body radius of "
        f"{encounter.radius_m:g} m"
    )
    return f"{text}; and, {ASSUMED_VELOCITIES}" if conjunction.assumes_velocities else text


def _orbit(scenario: Scenario, axis: TimeAxis) -> str:
    orbit = scenario.orbit.reference()
    return (
        f"altitude {(orbit.radius_m - EARTH_RADIUS_M) / 1000:,.0f} km, "
        f"inclination {math.degrees(orbit.inclination_rad):.4g}°, "
        f"eccentricity {orbit.eccentricity:g}, period {axis.text(orbit.period_s)}"
    )


def _mission(scenario: Scenario, axis: TimeAxis) -> list[Line]:
    nmts, ends = scenario.all_nmts(), scenario.destination_nmts()
    start = scenario.start_nmt()
    rows = [
        ("start", f"NMT {start}: {nmt_text(nmts[start])}"),
        ("duration", f"{axis.text(scenario.duration_s)}, without entering a keep-out zone"),
    ]
    for name, visit in zip(scenario.visit_names(), scenario.visit, strict=True):
        place = ", ".join(f"{x:g}" for x in visit.position)
        rows.append(("visit", f"{name}: within {visit.within:g} m of ({place}) m"))
    if len(ends) > _MOST_DESTINATIONS:
        rows.append(("destination", f"any of {counted(len(ends), 'NMT')}"))
    elif ends:
        rows.append(("destination", "; or ".join(f"NMT {i}: {nmt_text(nmts[i])}" for i in ends)))
    passive = "not asked for: coasting on after the end, or missing a second burn, may collide"
    if scenario.passive_safety_s:
        passive = (
            f"clear for {axis.text(scenario.passive_safety_s)} of coasting after the end, "
            "and after any second burn that never comes"
        )
    return [*rows, ("passive safety", passive)]


def _transfers(scenario: Scenario, axis: TimeAxis) -> str:
    rules = scenario.transfers
    durations = " or ".join(axis.text(each.seconds(scenario.period_s)) for each in rules.duration)
    text = f"two burns, about {durations} apart, to an NMT within {rules.range:,.0f} m"
    if rules.max_burn is not None:
        text += f"; at most {rules.max_burn:g} m/s a burn"
    if rules.max_delta_v is not None:
        text += f"; at most {rules.max_delta_v:g} m/s for both"
    return text


def _thrusters(scenario: Scenario) -> str:
    low, high = scenario.transfers.success
    if low == 1:
        return "a transfer never fails"
    chance = f"{100 * low:g}%" if low == high else f"{100 * low:g}% to {100 * high:g}%"
    is_staying = scenario.transfers.on_failure == "stay"
    failed = "stays on its NMT" if is_staying else "ends on the NMT nearest its target"
    return f"{chance} of transfers take place; after a failure, the spacecraft {failed}"


def _errors(scenario: Scenario, axis: TimeAxis) -> list[Line]:
    rows = [("errors", "none: burns and navigation are assumed exact")]
    if scenario.errors:
        burn = scenario.errors.burn
        burns = (
            f"{100 * burn.magnitude:g}% in magnitude, {math.degrees(burn.pointing):.3g}° in "
            f"pointing, and {1000 * burn.fixed:g} mm/s along each axis"
        )
        rows = [("burn errors (1σ)", burns)]
    if scenario.is_open_loop:
        return [
            *rows,
            ("corrections", "none: burns are fired just as planned"),
            ("motion", "the message's own orbit, with J2 and without; the larger risk counts"),
        ]
    if scenario.errors is None or scenario.correct_every_s is None:
        return [*rows, ("motion", "the linear Clohessy-Wiltshire equations, without J2")]
    navigation = scenario.errors.navigation
    position = f"{navigation.position:g} m and {1000 * navigation.velocity:g} mm/s along each axis"
    return [
        *rows,
        ("navigation errors (1σ)", position),
        ("corrections", f"about every {axis.text(scenario.correct_every_s)}"),
        ("motion", "the Clohessy-Wiltshire equations, with an allowance for J2 and nonlinearity"),
    ]


def _decisions(scenario: Scenario) -> str:
    step_s, sensor = scenario.period_s / scenario.steps, scenario.sensor
    text = f"one every {step_s:,.4g} s, knowing the NMT"
    if sensor.mistake:
        text += f" (wrongly in {100 * sensor.mistake:g}% of readings)"
    if sensor.window == 1:
        return f"{text} and the time"
    return f"{text}, and the time to within {sensor.window:,} such steps"
