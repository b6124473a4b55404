"""Whether the linear model can be trusted: an estimate, and a replay under two-body gravity."""

from collections.abc import Sequence

import numpy as np

from pomdpfsc.domains.extras import Replay
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.trajectories.closest_approach import Objects, Path
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.domains.satellite.trajectories.simulated_flight import flight_of
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.display.sections import Table

_SAMPLES = 1500
# Over one orbit, coasting strays from the linear model by about this many times
# size * (size / orbit radius + eccentricity).
_DRIFT = 10.0


def _margin_m(scenario: Scenario) -> float:
    return scenario.keep_out_margin * float(scenario.semi_axes_m().min(initial=np.inf))


def linearity_warnings(scenario: Scenario) -> list[str]:
    orbit, nmts = scenario.orbit.reference(), [nmt for each in scenario.nmts for nmt in each.nmts()]
    size = max(
        np.hypot(2 * abs(nmt.radial_m) + abs(nmt.offset_m), nmt.cross_track_m) for nmt in nmts
    )
    drift = _DRIFT * size * (size / orbit.radius_m + orbit.eccentricity)
    if drift <= _margin_m(scenario):
        return []
    return [
        f"Real motion may stray about {drift:,.0f} m from the linear model in one orbit, more than "
        f"the {_margin_m(scenario):,.0f} m at which keep_out_margin warns. That key adds no "
        "distance. Measure the error with simulate --two-body, or add errors to the scenario."
    ]


def _shifted(path: Path, time_s: Floats, error: Floats) -> Path:
    """The path plus an error (times, 6), which changes slowly enough to be interpolated."""
    return lambda at_s: path(at_s) + np.column_stack([np.interp(at_s, time_s, e) for e in error.T])


def two_body_replay(scenario: Scenario, pomdp: Pomdp, traces: Sequence[Trace]) -> Replay:
    """Fly the same burns under nonlinear gravity. Objects stay where the scenario puts them.

    Clearances are those of the flights that are safe in the linear model.
    """
    from satellite.two_body import replay

    geometry, deviation = Geometry(scenario), 0.0
    objects = Objects(scenario)
    least = np.full((2, len(objects)), np.inf)
    for trace in traces:
        simulated = flight_of(geometry, pomdp, trace)
        time_s = simulated.flight.times(_SAMPLES)
        error = replay(simulated.flight, time_s) - simulated.flight.states(time_s)
        deviation = max(deviation, float(np.linalg.norm(error[:, :3], axis=1).max()))
        if not simulated.collided:
            paths = simulated.flight.states, _shifted(simulated.flight.states, time_s, error)
            found = [objects.clearances(path, time_s)[1].min(0) for path in paths]
            least = np.minimum(least, found)
    margin, warning = _margin_m(scenario), None
    if deviation > margin:
        warning = (
            f"Under two-body motion, flights stray up to {deviation:,.1f} m from the linear model, "
            f"more than the {margin:,.1f} m at which keep_out_margin warns. The certificate holds "
            "for the linear model only: add errors to the scenario, or use larger keep-out radii."
        )
    by_object = list(zip(objects.names, *least.tolist(), strict=True))
    data = {
        "flights": len(traces),
        "deviation_m": deviation,
        "margin_m": margin,
        "warning": warning,
        "objects": [
            {"name": name, "linear_clearance_m": linear, "clearance_m": real}
            for name, linear, real in by_object
        ],
    }
    text = (
        f"{len(traces)} flights stray at most {deviation:,.1f} m from the linear model; "
        f"a warning comes at {margin:,.1f} m"
    )
    table = Table(
        ("object", "linear", "two-body"),
        [(name, f"{linear:,.1f}", f"{real:,.1f}") for name, linear, real in by_object],
        "Least clearance from each keep-out zone (m)",
    )
    return Replay(data, [("two-body", text)], [table], [warning] if warning else [])
