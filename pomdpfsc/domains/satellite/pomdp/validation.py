"""Missions that cannot be flown or cannot be certified, each refused with its cause."""

import math

import numpy as np

from pomdpfsc.domains.satellite.pomdp.layout import Layout
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.risk.tube import Tube
from pomdpfsc.domains.satellite.scenario.orbits import extent_m
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.trajectories.geometry import SLACK
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.model.assembly import Dynamics
from pomdpfsc.support.arrays import Indices, indices
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from satellite.transfer import is_regular

_DURATION, _CORRECTIONS = ("transfers", "duration"), ("errors", "correct_every")
_MOST_VISITS, _MOST_PASSIVE_ORBITS, _MOST_CORRECTIONS = 16, 200, 1_000_000
# Beyond this share of a burn, its errors are neither small nor Gaussian.
_MOST_BURN_ERROR = 0.2
# A visit or a destination that is missed more often than this is out of the guidance's reach.
_MOST_MISS = 0.5
# A correction of so many times its root mean square must still be within the largest burn.
_CORRECTION_SIGMAS = 4.0
_MOST_WORLDS, _MOST_SENSORS = 1024, 6
# The width of `detected` in the C export.
_DETECTED_BITS = 64
_TIGHTEN = "Correct more often, or reduce the errors."


def check_keys(scenario: Scenario, limits: Limits) -> None:
    """What can be told before anything is computed."""
    if len(scenario.visit) > _MOST_VISITS:
        cause = f"each visit doubles the model, and {len(scenario.visit)} are too many"
        raise KeyedError(("visit",), cause, f"Give at most {_MOST_VISITS}, or split the mission.")
    layout = Layout.of(scenario)
    _check_alternatives(scenario, layout, limits)
    parts = "NMTs, steps and visits" if layout.visits else "NMTs and steps"
    try:
        states = layout.nmts * layout.steps * layout.layers
        limits.require("states", states, f"the {parts} make {{}} states")
        limits.require("transitions", layout.nmts**2, "the NMTs make {} pairs")
    except InputError as error:
        raise KeyedError(("steps",), error.cause, error.remedy) from None
    longest_s = max(each.seconds(scenario.period_s) for each in scenario.transfers.duration)
    if longest_s > max(scenario.duration_s, scenario.period_s) * SLACK:
        cause = f"this is longer than the mission of {scenario.duration_s:.0f} s"
        raise KeyedError(_DURATION, cause, "Shorten it, or give the mission a longer duration.")
    if scenario.passive_safety_s > _MOST_PASSIVE_ORBITS * scenario.period_s:
        cause = f"over more than {_MOST_PASSIVE_ORBITS} orbits, forces that are not modelled decide"
        raise KeyedError(("passive_safety",), cause, "Shorten it.")
    if scenario.passive_safety_s and scenario.conjunctions:
        cause = "this is not supported together with conjunction messages"
        raise KeyedError(("passive_safety",), cause, "Remove it, or plan the two apart.")
    _check_errors(scenario)
    _check_nearby(scenario, layout)


def _check_alternatives(scenario: Scenario, layout: Layout, limits: Limits) -> None:
    if layout.worlds == 1 and not layout.sensors:
        return
    remedy = "Give fewer objects one_of or detection, merge alternatives, or use fewer steps."
    states = layout.nmts * layout.steps * layout.layers << layout.sensors
    if layout.worlds > _MOST_WORLDS or layout.sensors > _MOST_SENSORS or states > limits.states:
        cause = (
            f"too many alternatives: their {layout.worlds:,} combinations and {layout.sensors} "
            f"sensors make up to {states:,} states. At most {_MOST_WORLDS:,} combinations, "
            f"{_MOST_SENSORS} sensors and limits.states of {limits.states:,} are allowed"
        )
        raise KeyedError(("objects",), cause, remedy)
    names = [each.name for each in scenario.objects]
    for number in scenario.sensed:
        if names.count(names[number]) > 1:
            cause = "a sensor reports this name, so no other object may have it"
            raise KeyedError(("objects", number, "name"), cause, "Rename one.")
        if number >= _DETECTED_BITS:
            cause = f"only the first {_DETECTED_BITS} objects can have a sensor"
            raise KeyedError(("objects", number, "detection"), cause, "Move this one up.")
    if scenario.sensor.mistake:
        cause = "this is not supported together with one_of"
        raise KeyedError(("sensor", "mistake"), cause, "Remove it.")


def _check_errors(scenario: Scenario) -> None:
    if scenario.errors is None:
        return
    for key in "magnitude", "pointing":
        if getattr(scenario.errors.burn, key) > _MOST_BURN_ERROR:
            cause = "corrections cannot hold the tube with burns that err by this much"
            remedy = (
                f"Use at most {_MOST_BURN_ERROR:.0%} and {math.degrees(_MOST_BURN_ERROR):.0f} deg."
            )
            raise KeyedError(("errors", "burn", key), cause, remedy)
    if scenario.duration_s > _MOST_CORRECTIONS * (scenario.correct_every_s or math.inf):
        cause = f"this makes more than {_MOST_CORRECTIONS:,} corrections"
        raise KeyedError(_CORRECTIONS, cause, "Correct less often.")


def _check_nearby(scenario: Scenario, layout: Layout) -> None:
    if scenario.transfers.on_failure != "nearby":
        return
    orbit, step_s = scenario.orbit.reference(), scenario.period_s / scenario.steps
    clashes = {
        "errors": scenario.errors,
        "sigma or one_of": scenario.has_uncertain_zones,
        "visit": scenario.visit,
        "passive_safety": scenario.passive_safety_s,
        "transfers.max_burn": scenario.transfers.max_burn,
        "a singular duration such as half an orbit": not all(
            is_regular(orbit, steps * step_s) for steps in layout.transfer_steps
        ),
    }
    for name, is_given in clashes.items():
        if is_given:
            cause = f"'nearby' is not supported together with {name}"
            raise KeyedError(("transfers", "on_failure"), cause, "Use 'stay'.")


def check_mission(mission: Mission) -> None:
    """What can be told before the legs are joined up."""
    g = mission.geometry
    used = {move.steps for moves in mission.possible for move in moves}
    for steps in mission.layout.transfer_steps:
        if not used and len(g.nmts) > 1 and not is_regular(g.orbit, steps * g.step_s):
            cause = (
                f"a transfer of {steps / mission.scenario.steps:.4g} orbits is singular, and none "
                "of this duration joins two NMTs within the limits on range and Δv"
            )
            raise KeyedError(_DURATION, cause, "Add another duration, or widen the limits.")
    if mission.tube:
        _check_tube(mission, mission.tube)
    ends = g.destinations or list(range(len(g.nmts)))
    if (mission.final_risk[:, ends] >= 1).all():
        risk = mission.released.by_object(mission.final_arcs())[ends]
        name = g.object_names[int(risk.sum(0).argmax())]
        cause = (
            f"no {'destination' if g.destinations else 'NMT'} is passively safe: coasting on after "
            f"the end {'may enter' if mission.tube else 'enters'} the keep-out zone of '{name}'"
        )
        key = "destination" if g.destinations else "passive_safety"
        raise KeyedError((key,), cause, "End further from it, or shorten passive_safety.")


def _check_tube(mission: Mission, tube: Tube) -> None:
    g, rules = mission.geometry, mission.scenario.transfers
    strays = f"corrections cannot hold the tube: the spacecraft may stray {tube.radius_m:,.0f} m"
    if not tube.radius_m <= max(*map(extent_m, g.nmts), *g.radii, rules.range):
        raise KeyedError(_CORRECTIONS, f"{strays}, more than the size of the NMTs", _TIGHTEN)
    for v, name in enumerate(mission.scenario.visit_names()):
        if mission.visits.miss[v] > _MOST_MISS:
            cause = f"{strays}, too far to be sure of the visit '{name}'"
            raise KeyedError(("visit", v, "within"), cause, f"Widen it. Or: {_TIGHTEN.lower()}")
    if g.destinations and mission.final_miss.min() > _MOST_MISS:
        raise KeyedError(_CORRECTIONS, f"{strays}, too far to end on a destination", _TIGHTEN)
    correction_m_s = _CORRECTION_SIGMAS * math.sqrt(tube.covariance.correction_m2_s2)
    correction_m_s += float(np.linalg.norm(tube.gain @ tube.bias_m))
    if correction_m_s > (rules.max_burn or math.inf):
        cause = f"corrections cannot hold the tube: one may take {correction_m_s:.2g} m/s"
        raise KeyedError(("transfers", "max_burn"), cause, "Raise it, or reduce the errors.")
    start = g.coasts(g.start, indices([0]), 0)
    if mission.guided.total(start)[0] >= 1:
        name = g.object_names[int(mission.guided.by_object(start).argmax())]
        cause = f"the start is not safe, so near to '{name}'; {strays}"
        raise KeyedError(("start",), cause, f"Start further away. Or: {_TIGHTEN.lower()}")


def too_wide(mission: Mission, tube: Tube, hidden: Dynamics) -> KeyedError:
    """Why no run succeeds, in a mission that could be flown with exact burns."""
    cause = (
        f"corrections cannot hold a tube narrow enough for this mission, which exact burns could "
        f"fly. The spacecraft may stray {tube.radius_m:,.0f} m, and further once it is adrift, so "
        f"{hopeless(mission, hidden).cause}"
    )
    return KeyedError(("errors",), cause, f"{_TIGHTEN} Or leave more room about the objects.")


def hopeless(mission: Mission, hidden: Dynamics) -> KeyedError:
    """Why no run at all succeeds, in a mission that is judged at its end."""
    layout, g = mission.layout, mission.geometry
    reached = hidden.transitions.reachable(np.flatnonzero(hidden.start))
    step, layer, nmt = layout.parts(indices(np.flatnonzero(reached[: layout.first_outcome])))
    if step.max() < layout.steps:
        return _doomed(mission, int(step.max()), nmt[step == step.max()])
    remedy = _widening(mission)
    for v, name in enumerate(mission.scenario.visit_names()):
        if not (layer >> v & 1).any():
            cause = (
                f"the visit '{name}' is out of reach: no safe path comes within "
                f"{mission.visits.radii_m[v]:,.0f} m of it"
            )
            return KeyedError(("visit", v), cause, remedy)
    at_end = step == layout.steps
    if g.destinations and not np.isin(nmt[at_end], g.destinations).any():
        cause = "the destination is out of reach: no safe sequence of transfers gets there in time"
        return KeyedError(("destination",), cause, remedy)
    if (mission.final_risk.min(0) + mission.final_miss)[nmt[at_end]].min() >= 1:
        cause = "no passively safe NMT to end on is within reach"
        return KeyedError(("passive_safety",), cause, remedy)
    cause = "each visit is within reach, but no flight makes them all and ends as it should"
    return KeyedError(("visit",), cause, remedy)


def _doomed(mission: Mission, step: int, nmts: Indices) -> KeyedError:
    g = mission.geometry
    risk = mission.guided.by_object(g.coasts(int(nmts[0]), indices([step]), 1))
    cause = (
        f"the start is not safe: every flight from it collides within "
        f"{(step + 1) * g.step_s / 60:,.1f} min, the last with '{g.object_names[risk.argmax()]}'"
    )
    return KeyedError(("start",), cause, _widening(mission))


def _widening(mission: Mission) -> str:
    """The remedy for a mission with too few ways to go."""
    start = mission.geometry.start
    if not mission.possible[start]:
        return (
            "No transfer leaves the start. Raise transfers.range, max_delta_v or max_burn, or add "
            "NMTs or transfer durations that fit into the mission."
        )
    if not mission.allowed_moves(start):
        return (
            "No transfer from the start is passively safe without its second burn. Add NMTs or "
            "transfer durations, or shorten passive_safety."
        )
    return "Lengthen the duration, add NMTs or transfer durations, or raise the transfers' limits."
