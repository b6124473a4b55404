"""Runs exported controllers as their users would, for the tests of several layers."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import write

import pomdpfsc

PYTHON_DRIVER = """
import json, runpy, sys
controller = runpy.run_path("out/controller.py")
for first, observation, number in json.load(sys.stdin):
    if first:
        controller["reset"]()
    print(json.dumps(controller["step"](observation, number)))
"""
C_DRIVER = r"""
#include <stdio.h>
#include "controller.h"
int main(void) {
    controller_state state;
    int first, observation;
    double number;
    controller_reset(&state);
    if (controller_step(&state, CONTROLLER_OBSERVATIONS, 0.5) != CONTROLLER_ERROR) return 1;
    if (controller_step(&state, 0, 1.0) != CONTROLLER_ERROR) return 2;
    if (controller_observation_index("no such thing") != CONTROLLER_ERROR) return 3;
    if (controller_observation_index(controller_observation_name(1)) != 1) return 4;
    while (scanf("%d %d %lf", &first, &observation, &number) == 3) {
        if (first) controller_reset(&state);
        int action = controller_step(&state, observation, number);
        printf("%s%c", controller_action_name(observation, action), 0);
    }
    return 0;
}
"""
AUTOPILOT_DRIVER = r"""
#include <stdio.h>
#include "controller.h"
int main(void) {
    controller_autopilot pilot;
    int seed, fired;
    double t, s[6];
    while (scanf("%d %d %lf %lf %lf %lf %lf %lf %lf", &seed, &fired, &t,
                 s, s + 1, s + 2, s + 3, s + 4, s + 5) == 9) {
        if (seed >= 0) controller_autopilot_reset(&pilot, seed);
        controller_command c = controller_autopilot_update(&pilot, t, s, fired, 0);
        printf("%d %.17g %.17g %.17g %.17g\n", (int)c.kind, c.next_time_s,
               c.burn_m_s[0], c.burn_m_s[1], c.burn_m_s[2]);
    }
    return 0;
}
"""
NASTY = [
    'a"b\\',
    "*/ x ??/",
    "</script><b>",
    "=1+1",
    "../up",
    "[red]x[/red] $a$",
    "two\nlines",
    "é€",
]


def needs(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")


def table(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return [
            {key: text.removeprefix("'") for key, text in row.items()}
            for row in csv.DictReader(file)
        ]


def run_c(source, text=""):
    needs("gcc")
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Iout"]
    subprocess.run(
        ["gcc", *flags, write("main.c", source), "out/controller.c", "-o", "main"], check=True
    )
    return subprocess.run(["./main"], input=text, capture_output=True, text=True, check=True).stdout


def assert_same_actions(result):
    pomdpfsc.simulate(result, runs=5, traces="runs.csv")
    pomdpfsc.export(result, "python", "out")
    pomdpfsc.export(result, "c", "out")
    rows = [row for row in table("runs.csv") if not row["outcome"]]
    steps = [(row["step"] == "0", row["observation"], float(row["random"])) for row in rows]
    expected = [row["action"] for row in rows]
    bare = [sys.executable, "-I", "-S", "-c", PYTHON_DRIVER]
    lines = subprocess.run(
        bare, input=json.dumps(steps), capture_output=True, text=True, check=True
    ).stdout
    assert list(map(json.loads, lines.splitlines())) == expected
    index = {each.name: z for z, each in enumerate(result.controller.observations)}
    text = "".join(f"{first:d} {index[name]} {number!r}\n" for first, name, number in steps)
    assert run_c(C_DRIVER, text).split("\0")[:-1] == expected


def nasty_scenario():
    moves = [{"state": name, "action": name, "to": NASTY[i - 1]} for i, name in enumerate(NASTY)]
    scenario = {
        "version": 1,
        "kind": "custom",
        "name": "../" + NASTY[2],
        "description": "<img src=x>\x1b[31m",
    }
    scenario |= {
        "states": NASTY,
        "actions": NASTY,
        "start": NASTY[-1],
        "labels": {"goal": NASTY[0]},
    }
    scenario |= {"transitions": [{"to": "stay"}, *moves], "costs": {NASTY[5]: [{"value": 1}]}}
    return write("nasty.yaml", json.dumps(scenario))
