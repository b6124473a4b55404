import csv
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
import stormpy
from cli_in_process import run_main
from export_drivers import (
    NASTY,
    assert_same_actions,
    nasty_scenario,
    needs,
    run_c,
    table,
)
from helpers import SHIPPED, Dense, refusal, storm_value, write
from scipy.io import loadmat

import pomdpfsc
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from satellite import propagate, two_impulse


@pytest.mark.parametrize("name", SHIPPED)
def test_python_and_c_act_like_the_simulator(solved, name):
    assert_same_actions(solved(name))


def test_the_python_export_is_seedable_and_never_guesses(solved):
    module = runpy.run_path(str(pomdpfsc.export(solved("maze-traps"), "python", "my.py")[0]))

    def actions(seed):
        module["reset"](seed)
        return [module["step"](z) for z in list(range(len(module["OBSERVATIONS"]))) * 50]

    assert actions(1) == actions(1) != actions(2)
    for unknown in "walls=X", -1, 1000, None, 1.0, True:
        with pytest.raises(ValueError, match="unknown observation"):
            module["step"](unknown)


def test_a_satellite_export_maps_positions_and_times(solved):
    result = solved("satellite")
    g = Geometry(result.problem.scenario)
    module = runpy.run_path(str(pomdpfsc.export(result, "python", "out")[0]))
    pomdpfsc.export(result, "c", "out")
    pomdpfsc.export(result, "csv", "out")
    time_s = 137 * g.step_s
    nmt = next(i for i in range(36) if f"nmt={i},window=13" in module["OBSERVATIONS"])
    z = module["observation_index"](module["observe"](nmt, time_s))
    assert module["OBSERVATIONS"][z] == f"nmt={nmt},window=13"
    action = module["ACTIONS"][z][1]
    target, first, second = module["transfer"](nmt, action, time_s)
    transfer_s = g.layout.transfer_steps[0] * g.step_s
    ends = g.nmts[nmt].state(g.orbit, time_s), g.nmts[target].state(g.orbit, time_s + transfer_s)
    transfer = two_impulse(g.orbit, *ends, transfer_s)
    burns = pytest.approx([*transfer.first_burn_m_s, *transfer.second_burn_m_s], abs=1e-10)
    assert (action, [*first, *second]) == (f"to-{target}", burns)
    assert module["transfer"](nmt, "coast", time_s) is None
    for wrong in (36, 0), (-1, 0), (nmt, -1), (nmt, 7000), (0, 0):
        with pytest.raises(ValueError, match="never"):
            module["observe"](*wrong)

    source = f"""#include <stdio.h>
        #include "controller.h"
        int main(void) {{
            double b[6], t = {time_s!r};
            printf("%d %d ", controller_observe(0, 0), controller_transfer({nmt}, 0, t, b));
            printf("%d %d", controller_observe({nmt}, t), controller_transfer({nmt}, 1, t, b));
            for (int i = 0; i < 6; i++) printf(" %.17g", b[i]);
            return 0;
        }}\n"""
    printed = list(map(float, run_c(source).split()))
    assert (printed[:4], printed[4:]) == ([-1, -2, z, target], burns)

    rows = [
        row
        for row in table("out/controller-transfers.csv")
        if (row["nmt"], row["action_name"]) == (str(nmt), action)
    ]
    angle = g.orbit.mean_motion_rad_s * time_s
    assert [1, np.cos(angle), np.sin(angle)] @ np.array(
        [list(row.values())[6:] for row in rows], float
    ) == burns
    (window,) = (
        row for row in table("out/controller-observations.csv") if row["observation"] == str(z)
    )
    assert float(window["from_s"]) <= time_s < float(window["until_s"]) and window["nmt"] == str(
        nmt
    )


def storm_check(path, number=float):
    text = path.read_text().split("Check: ")[1].split("\n")[0]
    if path.suffix == ".drn":
        return stormpy.build_model_from_drn[number](path), text
    return stormpy.build_model[number](stormpy.parse_prism_program(path)), text


@pytest.mark.parametrize("format", ["drn", "prism"])
@pytest.mark.parametrize("name", ["satellite", "maze", "tiger", "drone-fm"])
def test_storm_gets_the_certified_value_from_the_closed_loop(solved, name, format):
    (path,) = pomdpfsc.export(solved(name), format, "out")
    assert storm_value(*storm_check(path)) == pytest.approx(solved(name).value, rel=1e-6)


@pytest.mark.parametrize("format", ["drn", "prism"])
def test_the_closed_loop_with_intervals(solved, format):
    (path,) = pomdpfsc.export(solved("satellite-robust"), format, "out")
    model, text = storm_check(path, stormpy.Interval)
    mode = stormpy.UncertaintyResolutionMode.MINIMIZE
    values = stormpy.model_checking(
        model, stormpy.parse_property(text), uncertainty_resolution_mode=mode
    )
    assert values[model.initial_states[0]].value == pytest.approx(
        solved("satellite-robust").value, rel=1e-5
    )


def test_the_unfolded_chain_is_for_other_tools_and_ours():
    result = pomdpfsc.solve(Dense.random(0, leak=0.1).load('Rmin=? [F "goal"]'), memory=2)
    (path,) = pomdpfsc.export(result, "pmc", "out")
    parameters = stormpy.build_model_from_drn[stormpy.RationalFunction](
        path
    ).collect_all_parameters()
    assert len(parameters) == result.problem.sizes["parameters"]
    again = pomdpfsc.solve(path, property='Rmin=? [F "goal"]', iterations=600)
    assert result.bound <= again.value == pytest.approx(result.value, rel=0.01)
    for format in "drn", "prism":
        assert storm_value(
            *storm_check(pomdpfsc.export(again, format, "instance")[0])
        ) == pytest.approx(again.value)


def assert_tables(result):
    controller = result.controller
    expected = np.column_stack(controller.entries())
    columns = "observation", "node", "action", "next_node", "probability"
    rows = table(pomdpfsc.export(result, "csv", "out")[0])
    data = loadmat(pomdpfsc.export(result, "mat", "out")[0])
    assert np.array_equal(np.array([[row[c] for c in columns] for row in rows], float), expected)
    assert np.array_equal(np.hstack([data[c] for c in columns]), expected)
    for row in rows:
        z, action = int(row["observation"]), int(row["action"])
        names = controller.observations[z].name, controller.observations[z].actions[action]
        assert (row["observation_name"], row["action_name"]) == names
        assert (
            data["observation_names"][z, 0][0],
            data["action_names"][int(data["menu"][z, action]), 0][0],
        ) == names


def test_tables_read_back(solved):
    assert_tables(solved("satellite-fm"))


def render(result):
    needs("dot")
    (path,) = pomdpfsc.export(result, "dot", "out")
    return subprocess.run(["dot", "-Tsvg", path], capture_output=True, text=True, check=True).stdout


def test_graphviz_renders_small_controllers(solved):
    assert "hear&#45;left / open&#45;right" in render(solved("tiger"))
    assert "too large to draw" in str(refusal(pomdpfsc.export, solved("drone"), "dot", "out"))


def test_an_oem_maps_back_to_the_hills_frame_path(solved):
    from oem import OrbitEphemerisMessage

    from satellite.two_body import reference_states, to_hill

    result = solved("satellite")
    g, (path, burns) = Geometry(result.problem.scenario), pomdpfsc.export(result, "oem", "out")
    message, burns = OrbitEphemerisMessage.open(path), table(burns)
    kicks = [
        (
            float(b["time_s"]),
            [0, 0, 0, *(float(b[f"{a}_m_s"]) for a in ("radial", "along_track", "cross_track"))],
        )
        for b in burns
    ]
    states = [state for segment in message for state in list(segment)[1:-1:5]]
    time_s = np.array([(state.epoch - message.states[0].epoch).sec for state in states])
    hill = to_hill(
        reference_states(g.orbit, time_s), 1000 * np.array([state.vector for state in states])
    )
    expected = g.nmts[g.start].state(g.orbit, time_s)
    for when, kick in kicks:
        expected += propagate(g.orbit, kick, time_s - when) * (time_s > when)[:, None]
    assert len(kicks) > 4 and time_s[-1] > 6500 and np.abs(hill - expected).max() < 1e-3
    assert "has no flights" in str(refusal(pomdpfsc.export, solved("maze"), "oem", "out"))


def test_exports_replace_no_file_unasked(solved):
    mine = write("out/controller.py", "mine")
    assert "--overwrite" in str(refusal(pomdpfsc.export, solved("maze"), "python", "out"))
    assert mine.read_text() == "mine"
    assert (
        run_main(
            "export", solved("maze").folder, "--format", "Python", "--out", "out", "--overwrite"
        ).returncode
        == 0
    )
    assert "Did you mean 'python'?" in str(refusal(pomdpfsc.export, solved("maze"), "pyton"))


def test_names_stay_text_everywhere():
    done = run_main("solve", nasty_scenario())
    assert done.returncode == 0 and NASTY[5] in done.stdout
    (folder,) = Path("outputs").iterdir()
    assert sorted(p.name for p in Path().iterdir()) == ["nasty.yaml", "outputs"]
    result = pomdpfsc.check("nasty.yaml", folder)
    assert result.value == 7
    assert_same_actions(result)
    assert_tables(result)
    for name in "runs.csv", "out/controller.csv":
        with Path(name).open(newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]
    assert "&lt;/script&gt;&lt;b&gt;" in render(result)
    for format in "drn", "prism":
        assert storm_value(*storm_check(pomdpfsc.export(folder, format)[0])) == pytest.approx(7)
    assert run_main("compile", "nasty.yaml", "--to", "nasty.drn").returncode == 0
    assert storm_value(
        stormpy.build_model_from_drn("nasty.drn"), 'Rmin=? [F "goal"]'
    ) == pytest.approx(7)
    assert pomdpfsc.check("nasty.drn", folder, property='Rmin=? [F "goal"]').value == 7
    error = run_main("solve", "nasty.yaml", "--set", "start=\x1b[2J\n").stderr
    assert "\x1b" not in error and error.count("\n") == 1
