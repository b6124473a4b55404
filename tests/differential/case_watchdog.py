"""Runs seeded cases in a long-lived child process, which is replaced if it hangs or dies.

A trial is a function of a seed and a `Log`. It works in the current folder, which is empty.
"""

import contextlib
import itertools
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from pathlib import Path

# The first case of a child may have to compile the kernels.
STARTUP_SECONDS = 120
SEEDS_SHOWN = 8


class Log:
    """What a trial tells the watchdog, at once, so that a crash loses none of it."""

    def __init__(self, connection):
        self._connection = connection

    def phase(self, name):
        self._connection.send(("phase", name, ""))

    def note(self, kind):
        self._connection.send(("note", kind, ""))

    def require(self, condition, kind, detail=""):
        if not condition:
            self._connection.send(("fault", kind, str(detail)))


def _serve(trial, connection):
    os.setsid()  # so that the workers of a hung case end with it
    log = Log(connection)
    with contextlib.suppress(EOFError):
        while True:
            seed, folder = connection.recv()
            os.chdir(folder)
            try:
                trial(seed, log)
            except Exception as error:
                Path("traceback.txt").write_text(traceback.format_exc())
                place = traceback.extract_tb(error.__traceback__)[-1]
                kind = f"{type(error).__name__} in {Path(place.filename).name}, {place.name}"
                log.require(False, kind, error)
            connection.send(("done", "", ""))


class Watchdog:
    def __init__(self, trial, seconds):
        self._trial, self._seconds = trial, seconds
        self._child = None

    def run(self, seed, folder):
        """The faults of one case as (kind, detail), and its notes."""
        deadline = time.monotonic() + self._seconds
        if self._child is None:
            self._start()
            deadline += STARTUP_SECONDS
        self._connection.send((seed, str(folder)))
        faults, notes, phase = [], [], "startup"
        while self._connection.poll(max(deadline - time.monotonic(), 0)):
            try:
                message, kind, detail = self._connection.recv()
            except (EOFError, ConnectionError):
                return [*faults, (f"crash in {phase}", f"exit code {self.close()}")], notes
            if message == "done":
                return faults, notes
            if message == "phase":
                phase = kind
                deadline = max(deadline, time.monotonic() + self._seconds)
            elif message == "note":
                notes.append(kind)
            else:
                faults.append((kind, detail))
        self.close()
        return [*faults, (f"hang in {phase}", f"over {self._seconds} s")], notes

    def _start(self):
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._child = context.Process(target=_serve, args=(self._trial, theirs))
        self._child.start()
        theirs.close()

    def close(self):
        """Ends the child and its workers, and returns its exit code."""
        child, self._child = self._child, None
        if child is None:
            return None
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.kill()
        child.join()
        self._connection.close()
        return child.exitcode


def _show(title, seeds_by_kind):
    print(f"{title}:")
    for kind, seeds in sorted(seeds_by_kind.items()):
        print(f"{len(seeds):6}  {kind}  (seeds {' '.join(map(str, seeds[:SEEDS_SHOWN]))})")


def campaign(trial, seconds_per_phase):
    """The command line of a script: SECONDS [FIRST_SEED]. Returns the exit code."""
    if len(sys.argv) not in (2, 3):
        sys.exit(f"usage: python {sys.argv[0]} SECONDS [FIRST_SEED]")
    end = time.monotonic() + float(sys.argv[1])
    first_seed = int(sys.argv[2]) if len(sys.argv) == 3 else 0
    kept = Path(tempfile.mkdtemp(prefix=f"{Path(sys.argv[0]).stem}-"))
    print(f"Failing inputs are kept in {kept}", flush=True)
    all_faults, all_notes, cases = defaultdict(list), defaultdict(list), Counter()
    with contextlib.closing(Watchdog(trial, seconds_per_phase)) as watchdog:
        for seed in itertools.count(first_seed):
            folder = kept / str(seed)
            folder.mkdir()
            faults, notes = watchdog.run(seed, folder)
            cases["failed" if faults else "passed"] += 1
            for kind in notes:
                all_notes[kind].append(seed)
            for kind, detail in faults:
                all_faults[kind].append(seed)
                print(f"seed {seed}: {kind}: {detail}", flush=True)
            if not faults:
                shutil.rmtree(folder)
            if time.monotonic() >= end:
                break
    _show("Outcomes", all_notes)
    _show("Faults", all_faults)
    print(f"Seeds {first_seed} to {seed}: {cases['passed']} passed, {cases['failed']} failed")
    return int(cases["failed"] > 0)
