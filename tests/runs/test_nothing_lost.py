"""Real processes, real signals, and damaged files."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from cli_in_process import run_main
from helpers import COMMAND, SCENARIOS, cli, refusal, write

import pomdpfsc

MAZE, DRONE = SCENARIOS / "maze.yaml", SCENARIOS / "drone-fm.yaml"


def contents(folder):
    return {p.name: p.read_bytes() for p in Path(folder).iterdir() if p.is_file()}


@pytest.fixture
def earlier(solved):
    shutil.copytree(
        solved("maze").folder, "run", ignore=shutil.ignore_patterns("export", "report.html")
    )
    return contents("run")


@pytest.fixture
def searching():
    """A long search into the folder `run`, once it has begun."""
    arguments = [
        "solve",
        DRONE,
        "--memory",
        "auto",
        "--time-limit",
        "600",
        "--out",
        "run",
        "--json",
        "--no-pictures",
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [*COMMAND, *arguments], text=True, start_new_session=True, **pipes
    ) as process:
        assert any("iteration" in line for line in process.stderr)
        yield process
        process.kill()


def assert_gone(processes):
    deadline = time.monotonic() + 10
    while any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in processes):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_best_so_far_and_leaves_no_worker(searching, number):
    searching.stderr.readline()
    workers = psutil.Process(searching.pid).children(recursive=True)
    os.killpg(searching.pid, number)
    result = json.loads(searching.communicate(timeout=120)[0])
    assert searching.returncode == 130 and result["interrupted"] and workers
    assert pomdpfsc.check(DRONE, "run").value == pytest.approx(result["value"])
    assert_gone(workers)


def test_a_kill_leaves_the_earlier_run_and_a_checkpoint(earlier, searching):
    assert "another run is writing" in run_main("solve", MAZE, "--out", "run").stderr
    while not Path("run/checkpoint.json").exists():
        assert searching.stderr.readline()
    workers = psutil.Process(searching.pid).children(recursive=True)
    searching.kill()
    searching.wait()
    assert_gone(workers)
    assert {
        name: data for name, data in contents("run").items() if name != "checkpoint.json"
    } == earlier
    saved = pomdpfsc.check(DRONE, "run/checkpoint.json").value
    assert (
        pomdpfsc.solve(DRONE, memory="auto", start="run", iterations=1, out="run").value
        >= saved - 1e-8
    )
    assert not Path("run/checkpoint.json").exists()


KILLED_WRITER = """
import itertools, os, signal, sys
from pathlib import Path
from pomdpfsc.results.folder import ResultFolder
calls = itertools.count()
def deadly(function):
    def call(*arguments, **keywords):
        if next(calls) == int(sys.argv[1]):
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments, **keywords)
    return call
with ResultFolder(Path("run")) as folder:
    for name in "fsync", "rename", "replace", "unlink", "rmdir":
        setattr(os, name, deadly(getattr(os, name)))
    folder.commit({"a.txt": "new", "c.txt": "new"})
"""


def test_a_kill_at_any_moment_of_writing_leaves_one_whole_run():
    from pomdpfsc.results.folder import ResultFolder, verified

    seen = []
    for moment in range(100):
        with ResultFolder(Path("run")) as folder:
            folder.commit({"a.txt": "old", "b.txt": "old"})
        assert not list(Path("run").glob(".*"))
        code = subprocess.run([sys.executable, "-c", KILLED_WRITER, str(moment)]).returncode
        seen.append({p.name: p.read_text() for p in verified(Path("run"), "").glob("*.txt")})
        if code == 0:
            break
    old, new = {"a.txt": "old", "b.txt": "old"}, {"a.txt": "new", "c.txt": "new"}
    assert (
        seen == [old] * seen.count(old) + [new] * seen.count(new)
        and min(map(seen.count, (old, new))) > 3
    )


def test_a_full_disk_leaves_the_earlier_run(earlier):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    done = cli("solve", MAZE, "--memory", 1, "--out", "run", preexec_fn=small_files)
    assert done.returncode == 2 and "cannot write here" in done.stderr
    assert contents("run") == earlier and not list(Path("run").glob(".*"))


def test_bad_input_leaves_earlier_results_alone(earlier):
    done = run_main("solve", MAZE, "--set", "slip=2", "--out", "run")
    assert (done.returncode, done.stdout, contents("run")) == (2, "", earlier)


def test_other_peoples_files_are_never_touched(earlier):
    write("run/notes.txt", "mine")
    pomdpfsc.solve(MAZE, memory=1, out="run")
    assert Path(
        "run/notes.txt"
    ).read_text() == "mine" and "controller-1.json" in earlier.keys() - contents("run")
    for name in "result.json", "checkpoint.json", "run.json", "picture.png":
        write(f"{name}.d/{name}", "mine")
        refusal(pomdpfsc.solve, MAZE, out=f"{name}.d")
        assert contents(f"{name}.d") == {name: b"mine"}


def test_an_unwritable_folder_is_reported_before_solving():
    steps = []
    error = refusal(pomdpfsc.solve, MAZE, out=write("file", "") / "run", progress=steps.append)
    assert "cannot write here" in str(error) and not steps


@pytest.mark.parametrize("name", ["controller.json", "result.json"])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade"),
        (lambda text: text.replace('"action": 1', '"action": 2').replace("4.3", "4.2"), "altered"),
    ],
)
def test_a_damaged_run_is_refused_by_name(earlier, name, damage, words):
    write(f"run/{name}", damage(earlier[name].decode()))
    error = refusal(pomdpfsc.simulate, "run")
    assert error.file.name == name and words in str(error)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"probability": 1.0', '"probability": 0.5', "sum to 0.5"),
        ('"probability": 1.0', '"probability": NaN', "damaged"),
        ('"action": 1', '"action": 9', "action that does not exist"),
        ('"next_node": 1', '"next_node": 2', "node that does not exist"),
        ('"nodes": 2', '"nodes": 2000000000', "limits.nodes"),
        ('"nodes": 2', '"nodes": "2"', "damaged at nodes"),
        ('"east"', '"eest"', "fingerprint"),
        ("pomdpfsc-controller", "other", "not a controller"),
    ],
)
def test_an_altered_controller_is_refused(earlier, old, new, words):
    path = write("mine.json", earlier["controller.json"].decode().replace(old, new, 1))
    error = refusal(pomdpfsc.check, MAZE, path)
    assert error.file == path and words in str(error)


def test_a_controller_for_another_model_is_refused(earlier):
    assert "does not fit the model" in str(refusal(pomdpfsc.check, DRONE, "run"))


STUCK = """
import sys, time
from pomdpfsc.cli.app import main
from pomdpfsc.certification import enclosures as proofs

def stuck(question, budget, *_):
    print("stuck", file=sys.stderr, flush=True)
    {waiting}

proofs.by_iteration = stuck
main()
"""


@pytest.mark.parametrize(
    "waiting",
    ["budget.ask(time.sleep, 600)", "time.sleep(600)"],
    ids=["in Storm", "in this process"],
)
def test_a_signal_during_a_stuck_certificate_leaves_a_checkpoint(earlier, waiting):
    command = [sys.executable, "-c", STUCK.format(waiting=waiting), "solve", DRONE, "--out", "run"]
    command.append("--no-pictures")
    with subprocess.Popen(command, text=True, stderr=subprocess.PIPE) as process:
        assert any("stuck" in line for line in process.stderr)
        process.terminate()
        process.communicate(timeout=60)
    assert process.returncode == 130
    assert {name: contents("run")[name] for name in earlier} == earlier
    assert pomdpfsc.check(DRONE, "run/checkpoint.json").value > 0.8
