import re

import numpy as np
import pytest
from helpers import SCENARIOS, edited, refusal, write

import pomdpfsc
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.domains.satellite.trajectories.simulated_flight import flight_of
from pomdpfsc.model.controller import Controller
from pomdpfsc.simulation.engine import Simulator
from pomdpfsc.support.arrays import owners
from satellite import two_impulse

SMALL = SCENARIOS / "satellite.yaml"


def state_name(problem, state):
    return problem.domain.state_name(problem.model.origin[state])


def coasting(pomdp):
    uniform = Controller.uniform(pomdp.observations)
    return uniform.reweighted(1.0 * (uniform.action == 0))


@pytest.mark.parametrize(
    ("name", "observations", "nodes", "threshold"),
    [
        ("satellite", 720, 1, 0.9),
        ("satellite-fm", 720, 5, 0.995),
        ("satellite-1440", 1440, 1, 0.995),
        ("satellite-3600", 3600, 1, 0.995),
        ("satellite-7200", 7200, 1, 0.995),
    ],
)
def test_shipped_scenarios_are_real_problems(solved, name, observations, nodes, threshold):
    result = solved(name)
    problem, geometry = result.problem, Geometry(result.problem.scenario)
    assert (len(geometry.nmts), geometry.windows * 36, problem.scenario.memory) == (
        36,
        observations,
        nodes,
    )
    assert pomdpfsc.check(problem, coasting(problem.model)).value == 0
    assert pomdpfsc.check(problem, Controller.uniform(problem.model.observations)).value <= 0.25
    assert (
        result.status == "satisfied"
        and result.certificate.lower >= threshold == result.data["threshold"]
    )
    assert result.data["simulation"]["low"] <= result.value <= result.data["simulation"]["high"]


def test_full_size(solved):
    sizes = solved("satellite-7200").problem.sizes
    assert sizes["states"] >= 200_000 and sizes["parameters"] >= 10_000


def test_memory_halves_the_failure_probability(solved):
    memoryless = pomdpfsc.solve(SMALL, iterations=4000)
    assert 1 - solved("satellite-fm").value <= (1 - memoryless.value) / 2


@pytest.mark.parametrize(
    "overrides", [{}, {"transfers.on_failure": "nearby", "sensor.mistake": 0.1}]
)
def test_scaling_all_lengths_changes_only_delta_v(overrides):
    scaled = write("scaled.yaml", re.sub(r"(\d) m\b", r"\1 km", SMALL.read_text()))
    a, b = (pomdpfsc.load(path, overrides=overrides).model for path in (SMALL, scaled))
    assert a.observations == b.observations
    assert np.array_equal(a.transitions.successor, b.transitions.successor)
    assert np.array_equal(a.transitions.probability, b.transitions.probability)
    assert np.allclose(1000 * a.rewards["delta_v"], b.rewards["delta_v"])


def test_transitions_against_densely_sampled_arcs():
    drifter = {
        "keep_out": "150 m",
        "position": ["300 m", "2500 m", "0 m"],
        "velocity": ["0 m/s", "-0.5 m/s", "0 m/s"],
    }
    problem = pomdpfsc.load(SMALL, overrides={"objects.3": drifter})
    pomdp, g, rows = problem.model, Geometry(problem.scenario), problem.model.transitions
    state_of, outcomes = owners(rows.choice_start), set()
    for choice in np.random.default_rng(0).choice(rows.choices - 2, 600):
        state = state_of[choice]
        step, nmt = divmod(pomdp.origin[state], 36)
        action = pomdp.observations[pomdp.observation[state]].actions[
            choice - rows.choice_start[state]
        ]
        steps, target = (1, nmt) if action == "coast" else (7, int(action[3:]))
        now, duration = step * g.step_s, steps * g.step_s
        elapsed, start = np.linspace(0, duration, 300), g.nmts[nmt].state(g.orbit, now)
        expected, is_close = {}, False
        for end, chance in ((target, 0.9), (nmt, 0.1)):
            transfer = two_impulse(
                g.orbit, start, g.nmts[end].state(g.orbit, now + duration), duration
            )
            clearance = g.clearance(transfer.arc(elapsed)[:, :3], now + elapsed).min()
            is_close |= 0 <= clearance < 1
            name = (
                "collision"
                if clearance < 0
                else "goal"
                if step + steps >= 200
                else f"nmt={end},step={step + steps}"
            )
            expected[name] = expected.get(name, 0) + chance
            if end == target:
                assert pomdp.rewards["delta_v"][choice] == pytest.approx(
                    transfer.delta_v_m_s, abs=1e-9
                )
                assert transfer.delta_v_m_s <= 3
                assert np.linalg.norm((g.nmts[end].state(g.orbit, now) - start)[:3]) <= 250
        entries = range(*rows.row_start[choice : choice + 2])
        if not is_close:
            assert {
                state_name(problem, rows.successor[e]): rows.probability[e] for e in entries
            } == pytest.approx(expected)
            outcomes.add((action == "coast", "collision" in expected))
    assert len(outcomes) == 4


@pytest.mark.parametrize(("keep_out", "value"), [("6 m", 0), ("4 m", 1)])
def test_nothing_tunnels_through_an_object_between_steps(keep_out, value):
    angle = 0.4  # Between the first two of four steps, 5 m from the path.
    position = [f"{600 * np.sin(angle)} m", f"{1200 * np.cos(angle)} m", "5 m"]
    overrides = {"steps": 4, "nmts": [{"radial": "600 m"}], "start": 0}
    overrides["objects"] = [{"keep_out": keep_out, "position": position}]
    assert pomdpfsc.solve(SMALL, overrides=overrides).value == value


def test_time_runs_forward_and_observations_fix_the_actions():
    pomdp = pomdpfsc.load(
        SMALL, overrides={"sensor.mistake": "5%", "transfers.on_failure": "nearby"}
    ).model
    rows, live = pomdp.transitions, ~(pomdp.labels["goal"] | pomdp.labels["collision"])
    source = owners(rows.state_start)
    moves = live[source] & (pomdp.origin[source] >= 0)
    assert (pomdp.origin[rows.successor] // 36 > pomdp.origin[source] // 36)[moves].all()
    assert np.array_equal(np.diff(rows.choice_start), pomdp.action_count[pomdp.observation])
    assert np.allclose(rows.expected(np.ones(rows.states)), 1)


def test_a_mistaken_sensor_reads_the_nearest_nmt():
    nmts = [{"offset": ["0 m", "100 m", "230 m"]}]
    overrides = {"nmts": nmts, "start": 2, "objects": [], "sensor.mistake": 0.25}
    pomdp = pomdpfsc.load(SMALL, overrides=overrides).model
    first = slice(*pomdp.transitions.state_start[pomdp.initial : pomdp.initial + 2])
    seen = [
        pomdp.observations[z].name for z in pomdp.observation[pomdp.transitions.successor[first]]
    ]
    assert dict(zip(seen, pomdp.transitions.probability[first], strict=True)) == {
        "nmt=1,window=0": 0.25,
        "nmt=2,window=0": 0.75,
    }


def test_a_failed_transfer_can_end_nearby():
    overrides = {"nmts": [{"offset": ["0 m", "100 m", "230 m"]}], "start": 0, "objects": []}
    problem = pomdpfsc.load(SMALL, overrides=overrides | {"transfers.on_failure": "nearby"})
    rows = problem.model.transitions
    to_1 = slice(*rows.row_start[1:3])
    assert [state_name(problem, s) for s in rows.successor[to_1]] == [
        "nmt=1,step=7",
        "nmt=2,step=7",
    ]
    assert rows.probability[to_1] == pytest.approx([0.9, 0.1])


def test_simulated_flights_collide_exactly_when_their_runs_do(solved):
    problem = solved("satellite").problem
    geometry, good = Geometry(problem.scenario), solved("satellite").controller
    for controller in good, Controller.uniform(good.observations):
        simulator = Simulator(problem.model, controller, problem.objective(), 0)
        for run in range(15):
            trace = simulator.trace(run, 1000)
            flight = flight_of(geometry, problem.model, trace).flight
            time_s = flight.times(5000)
            clearance = geometry.clearance(flight.states(time_s)[:, :3], time_s).min()
            assert clearance < 1 if trace.outcome == "avoid" else clearance >= 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("  duration: 240 s", "  duraton: 240 s", "Did you mean 'duration'?"),
        ("radius: 7728 km", "radius: 7728 kg", "not a unit of length"),
        ("radius: 7728 km", "radius: 7728", "has no unit"),
        ("radius: 7728 km", "radius: 7 728 km", "not a unit"),
        ("radius: 7728 km", "radius: 7728,5 km", "comma"),
        ("radius: 7728 km", "radius: 7728 km,s", "not a unit"),
        ("radius: 7728 km", "radius: 1e308 m", "out of range"),
        ("success: 90%", "success: [0.9, 1]", "vanish"),
        ("success: 90%", "success: 1.2", "outside [0, 1]"),
        ("success: 90%", "success: [0.9, 0.8]", "reversed"),
        ("on_failure: stay", "on_failure: stai", "Did you mean 'stay'?"),
        ("duration: 240 s", "duration: 1.5 orbits", "longer than the mission"),
        ("start: {radial: 840 m, cross_track: 90 m}", "start: 36", "fits 0 NMTs"),
        ("steps: 200", "steps: 20.5", "whole number"),
        ("steps: 200", "steps: 1000000000", "limits.states"),
        ("count: 6}", "count: 1000000000}", None),
        ("at_least: 90%", "at_least: 190%", "outside [0, 1]"),
        ("maximize: success", "maximize: succes", "Did you mean 'success'?"),
        ("memory: 1", "memory: 100000", "limits.nodes"),
        ("version: 1", "version: 2", "Upgrade"),
        ("  mass: 140 kg", "\tmass: 140 kg", "tab"),
    ],
)
def test_bad_input_names_file_line_and_cause(old, new, words):
    path, line = edited("satellite", old, new)
    error = refusal(pomdpfsc.load, path)
    assert error.file == path
    assert (
        "limits.states" in str(error)
        if words is None
        else (error.line, words in str(error)) == (line, True)
    )


def test_a_start_inside_an_object():
    path, _ = edited("satellite", "position: [560 m, 700 m, 260 m]", "position: [0 m, 1680 m, 0 m]")
    error = refusal(pomdpfsc.load, path)
    assert "inside the keep-out sphere of 'debris-1'" in str(error)
    assert path.read_text().split("\n")[error.line - 1].startswith("start:")
