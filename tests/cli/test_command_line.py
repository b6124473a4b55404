import json
import subprocess
import sys
from pathlib import Path

import pytest
import stormpy
import typer
from cli_in_process import run_main
from helpers import SCENARIOS, cli, storm_value

from pomdpfsc.cli.app import app

COMMANDS = typer.main.get_command(app).commands


def test_new_solve_check_simulate():
    assert "satellite-7200" in run_main("new").stdout
    assert cli("new", "satellite").returncode == 0
    assert run_main("new", "satellite").returncode == run_main("new", "satelite").returncode == 2
    done = cli("solve", "satellite.yaml", "--json")
    assert done.returncode == 0 and done.stdout == Path("outputs/satellite/result.json").read_text()
    assert "iteration" in done.stderr
    checked = run_main("check", "satellite.yaml", "outputs/satellite/controller.json", "--json")
    assert json.loads(checked.stdout)["certificate"] == pytest.approx(
        json.loads(done.stdout)["certificate"]
    )
    summary = run_main("solve", "satellite.yaml", "--no-pictures").stdout
    assert all(
        word in summary
        for word in (
            "satisfied",
            "bound",
            "expected Δv",
            "N·s",
            "states",
            "time",
            "outputs/satellite",
        )
    )
    assert "500 runs" in run_main("simulate", "outputs/satellite", "--runs", 500).stdout


def test_new_brings_the_files_that_a_scenario_names():
    for name, other in ("corridor", "corridor.prism"), ("sensor-study", "satellite-7200.yaml"):
        run_main("new", name, f"folder/{name}.yaml")
        assert Path("folder", other).exists()


def test_an_unmet_threshold_exits_1_with_the_best_result():
    for threshold, status in (0.97, "not_found"), (0.99, "infeasible"):
        done = run_main(
            "solve",
            SCENARIOS / "drone.yaml",
            "--set",
            f"specification.at_least={threshold}",
            "--time-limit",
            1,
        )
        result = json.loads(Path("outputs/drone/result.json").read_text())
        assert (done.returncode, result["status"]) == (1, status) and result["value"] > 0.96


@pytest.mark.parametrize(
    "options",
    [
        ["--memory", "0"],
        ["--memory", "100000"],
        ["--method", "best"],
        ["--time-limit", "0,5"],
        ["--set", "slip"],
        ["--const", "N=1"],
        ["--wrong"],
    ],
    ids=" ".join,
)
def test_bad_options(options):
    done = run_main("solve", SCENARIOS / "maze.yaml", *options)
    assert (done.returncode, done.stdout) == (2, "") and not Path("outputs").exists()


def test_the_compiled_model_and_the_controller_file_give_the_value_to_anyone(solved):
    """Only Storm's reader, the two files, and the format's description are used here."""
    import numpy as np
    from helpers import chain_value

    assert "8 states" in run_main("compile", SCENARIOS / "tiger.yaml", "--to", "tiger.drn").stdout
    model = stormpy.build_model_from_drn("tiger.drn")
    assert storm_value(model, 'R{"objective"}max=? [F "goal"]') == pytest.approx(200)
    stored = json.loads((solved("tiger").folder / "controller.json").read_text())
    rules = {(r["observation"], r["node"]): r["choices"] for r in stored["rules"]}
    nodes = stored["nodes"]
    step, reward = np.zeros((model.nr_states * nodes,) * 2), np.zeros(model.nr_states * nodes)
    for pair in range(len(step)):
        state, node = divmod(pair, nodes)
        for choice in rules.get(
            (model.observations[state], node), rules[model.observations[state], 0]
        ):
            row = model.get_choice_index(state, choice["action"])
            reward[pair] += (
                choice["probability"] * model.reward_models["objective"].state_action_rewards[row]
            )
            for entry in model.transition_matrix.get_row(row):
                step[pair, entry.column * nodes + choice["next_node"]] += (
                    choice["probability"] * entry.value
                )
    goal = np.isin(np.arange(len(step)) // nodes, list(model.labeling.get_states("goal")))
    initial = model.initial_states[0] * nodes + stored["initial_node"]
    assert chain_value(step, reward, goal, goal & False, initial, "R") == pytest.approx(
        solved("tiger").value
    )


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_help_has_an_example(command):
    text = run_main(*command.split(), "--help").stdout
    text = text.replace("new sensor-study\n    pomdpfsc ", "")
    assert f"Example:\n    pomdpfsc {command}" in text


def test_help_imports_nothing_heavy():
    code = (
        "import sys, pomdpfsc.cli.app; print({'numpy', 'numba', "
        "'pydantic', 'stormpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
