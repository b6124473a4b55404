"""Random scenarios, each solved, checked again, simulated, and now and then exported.

python tests/differential/scenario_runs.py SECONDS [FIRST_SEED]
"""

import json
import math
import random
import subprocess
import sys
from pathlib import Path

import yaml
from case_watchdog import campaign
from random_scenarios import random_scenario

import pomdpfsc

SECONDS_PER_PHASE = 60
SCENARIO, RUN = "scenario.yaml", "run"
FORMATS = ["python", "c", "csv", "mat", "drn", "prism"]
# Shares of the cases. The command line is slow to start, and a report is slow to draw.
BY_COMMAND_LINE, EXPORTED, REPORTED = 0.08, 0.3, 0.08
DRAWN_EVERY = 4
TOLERANCE = 1e-6
RUNS, MAX_STEPS = 2000, 2000
# Twice the 99% interval is about five standard deviations.
WIDENING = 2
# A simulation may never meet an outcome that is as rare as the scenarios' extreme chances.
RARE_CHANCES = ("1.0e-09", "0.0001", "0.999999")


def above(a, b):
    return a > b and not math.isclose(a, b, rel_tol=TOLERANCE, abs_tol=TOLERANCE)


def ends(reported):
    return float(reported["certificate"]["lower"]), float(reported["certificate"]["upper"])


def solve_by_api(log, pictures):
    try:
        return pomdpfsc.solve(SCENARIO, out=RUN, pictures=pictures).to_dict()
    except pomdpfsc.InputError as error:
        log.note(f"refused: {error.cause}")
        log.require("Storm failed" not in error.cause, "Storm crashes", error.cause)
        return None


def solve_by_command_line(log):
    command = [sys.executable, "-m", "pomdpfsc", "solve", SCENARIO, "--json", "--out", RUN]
    done = subprocess.run(command, capture_output=True, text=True)
    log.require("Traceback" not in done.stderr, "traceback", done.stderr[-300:])
    log.require(done.returncode in (0, 1, 2), "unknown exit code", done.returncode)
    if not done.stdout:
        log.note("refused on the command line")
        log.require(done.returncode == 2, "no result", done.stderr[-300:])
        return None
    data = json.loads(done.stdout)
    expected = 0 if data["status"] in ("satisfied", "optimized") else 1
    log.require(done.returncode == expected, "exit code belies the status", data["status"])
    return data


def judge_result(log, data):
    lower, upper = ends(data)
    detail = f"[{lower}, {upper}], bound {data.get('bound')}; {data['property']}"
    log.require(lower <= float(data["value"]) <= upper, "value outside its certificate", detail)
    narrow = math.isclose(lower, upper, rel_tol=1e-3, abs_tol=1e-3)
    log.require(narrow, "certificate is wide", detail)
    maximized = data["direction"] == "max"
    constraints_met = all(constraint["satisfied"] for constraint in data["constraints"])
    if data.get("bound") is not None and constraints_met:
        bound = float(data["bound"])
        beaten = above(lower, bound) if maximized else above(bound, upper)
        log.require(not beaten, "bound is beaten", detail)
    if data["status"] == "satisfied":
        log.require(constraints_met, "satisfied with a broken constraint", detail)
        if (threshold := data["threshold"]) is not None:
            met = upper >= threshold if maximized else lower <= threshold
            log.require(met, "false satisfied", detail)


def judge_check(log, data):
    again = pomdpfsc.check(Path(RUN, "input.yaml"), RUN).to_dict()
    if again["value"] is None:
        log.require(False, "check cannot certify the stored run")
        return
    (lower, upper), (lower_again, upper_again) = ends(data), ends(again)
    differs = above(lower, upper_again) or above(lower_again, upper)
    log.require(not differs, "check differs", f"{data['value']} and {again['value']}")


def judge_simulation(log, data, seed):
    simulated = pomdpfsc.simulate(RUN, runs=RUNS, seed=seed, max_steps=MAX_STEPS).to_dict()
    lower, upper = ends(data)
    if not data["property"].startswith("P"):
        rare = any(chance in Path(SCENARIO).read_text() for chance in RARE_CHANCES)
        if rare or simulated["outcomes"]["cut_off"] or math.isinf(float(data["value"])):
            return
    low, high = float(simulated["low"]), float(simulated["high"])
    margin = (high - low) * (WIDENING - 1) / 2
    too_low, too_high = above(lower, high + margin), above(low - margin, upper)
    if data["worst_case"]:
        # The nominal probabilities are simulated, which may be better than the worst.
        disagrees = too_low if data["direction"] == "max" else too_high
    else:
        disagrees = too_low or too_high
    log.note("compared with a simulation")
    detail = f"[{low}, {high}], certified {data['value']}; {data['property']}"
    log.require(not disagrees, "simulation disagrees", detail)


def trial(seed, log):
    rng = random.Random(seed)
    scenario = random_scenario(rng)
    Path(SCENARIO).write_text(yaml.safe_dump(scenario, sort_keys=False))
    log.phase(f"solve ({scenario['kind']})")
    if rng.random() < BY_COMMAND_LINE:
        data = solve_by_command_line(log)
    else:
        data = solve_by_api(log, pictures=seed % DRAWN_EVERY == 0)
    if data is None:
        return
    log.note(data["status"])
    if data["value"] is not None:
        judge_result(log, data)
        log.phase("check")
        judge_check(log, data)
        log.phase("simulate")
        judge_simulation(log, data, seed)
    if rng.random() < EXPORTED:
        log.phase("export")
        paths = pomdpfsc.export(RUN, rng.choice(FORMATS), "exported")
        log.require(paths and all(Path(p).stat().st_size for p in paths), "empty export")
    if rng.random() < REPORTED:
        log.phase("report")
        page = Path(pomdpfsc.report(RUN, "report.html")).read_text()
        log.require("</html>" in page, "incomplete report")


if __name__ == "__main__":
    sys.exit(campaign(trial, SECONDS_PER_PHASE))
