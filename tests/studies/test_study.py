import csv
import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from cli_in_process import run_main
from helpers import COMMAND, SCENARIOS, write

import pomdpfsc


def study(*options):
    done = run_main("study", "study.yaml", "--out", "out", "--json", *options)
    return done.returncode, json.loads(done.stdout)


def prepare(sweep):
    write("corridor.prism", (SCENARIOS / "corridor.prism").read_text())
    write("corridor.yaml", (SCENARIOS / "corridor.yaml").read_text())
    write("study.yaml", f"version: 1\nkind: study\nscenario: corridor.yaml\n{sweep}")


def stamps():
    return {
        path.parent.name: path.stat().st_mtime_ns for path in Path("out/cases").glob("*/run.json")
    }


def test_a_grid_and_a_list_with_a_failing_case():
    prepare(
        "grid: {memory: [1, 3]}\ncases: [{constants.LENGTH: 7}, "
        "{constants.LENGTH: 9}, {constants.SLIP: 2}]"
    )
    code, _ = study()
    rows = list(csv.DictReader(Path("out/study.csv").read_text().splitlines()))
    assert code == 1 and [row["status"] for row in rows] == ["optimized"] * 4 + ["failed"] * 2
    assert rows[4]["error"].startswith("corridor.prism") and Path("out/study.png").exists()
    alone = pomdpfsc.solve("corridor.yaml", memory=3, constants={"LENGTH": 9})
    assert float(rows[3]["value"]) == alone.value
    assert (
        pomdpfsc.simulate(Path("out", rows[3]["folder"]), seed=1).to_dict()
        == alone.data["simulation"]
    )
    assert "6 runs: 4 optimized, 2 failed." in pomdpfsc.report("out").read_text()


def test_a_killed_study_resumes_and_changed_input_is_redone():
    prepare("set: {memory: 2}\ngrid: {solver.seed: [0, 1, 2, 3]}")
    lean = "--workers", "1", "--no-pictures"
    with subprocess.Popen(
        [*COMMAND, "study", "study.yaml", "--out", "out", *lean], stderr=subprocess.PIPE
    ) as process:
        process.stderr.readline()
        process.kill()
    before = stamps()
    assert 1 <= len(before) < 4
    code, data = study(*lean)
    assert (code, data["reused"]) == (0, len(before)) and before.items() < stamps().items()
    assert study("--set", "grid={solver.seed: [3, 4]}", *lean)[1]["reused"] == 1
    write("corridor.prism", Path("corridor.prism").read_text().replace(": 10;", ": 20;"))
    changed = study(*lean)[1]
    assert changed["reused"] == 0 and changed["rows"][0]["value"] > data["rows"][0]["value"]


def test_too_many_cases():
    prepare(f"grid: {{a: {list(range(1000))}, b: {list(range(1000))}}}")
    done = run_main("study", "study.yaml")
    assert done.returncode == 2 and "limits.study_cases" in done.stderr


def test_a_dask_cluster_that_loses_a_worker():
    distributed = pytest.importorskip("distributed")
    prepare("set: {memory: 2, solver.iterations: 300}\ngrid: {solver.seed: [0, 1, 2, 3, 4, 5]}")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, elsewhere = f"tcp://127.0.0.1:{port}", write("elsewhere/x", "").parent
    with ExitStack() as stack:

        def start(*arguments, **options):
            process = stack.enter_context(subprocess.Popen(arguments, **options))
            stack.callback(process.kill)
            return process

        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        dask = [sys.executable, "-m", "dask"]
        away = {"cwd": elsewhere, "stderr": subprocess.DEVNULL}
        start(*dask, "scheduler", "--port", str(port), *local, **away)
        workers = [
            start(*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local, **away)
            for _ in range(2)
        ]
        client = stack.enter_context(distributed.Client(address, timeout=60))
        client.wait_for_workers(2, timeout=60)
        run = start(
            *COMMAND,
            "study",
            "study.yaml",
            "--out",
            "out",
            "--scheduler",
            address,
            "--json",
            "--no-pictures",
            stdout=subprocess.PIPE,
        )
        while not all(client.processing().values()):
            assert run.poll() is None
            time.sleep(0.02)
        # The workers cannot depend on the study's files: they are gone by now.
        Path("corridor.prism").unlink()
        workers[0].kill()
        rows = json.loads(run.communicate(timeout=200)[0])["rows"]
    assert [row["status"] for row in rows] == ["optimized"] * 6 and len(stamps()) == 6


def test_a_lost_dask_scheduler_leaves_the_cases_pending():
    distributed = pytest.importorskip("distributed")
    prepare("grid: {solver.seed: [0, 1]}")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, processes=False, **local) as cluster:
        arguments = "study", "study.yaml", "--out", "out", "--scheduler", cluster.scheduler_address
        run = subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True)
        while len(cluster.scheduler.tasks) < 2:
            assert run.poll() is None
            time.sleep(0.02)
    [message] = run.communicate(timeout=100)[1].splitlines()
    assert run.returncode == 2 and "lost the connection to the Dask scheduler" in message
    rows = json.loads(Path("out/study.json").read_text())["rows"]
    assert [row["status"] for row in rows] == ["pending"] * 2
