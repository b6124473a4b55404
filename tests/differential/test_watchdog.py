import contextlib
import os
import time

from case_watchdog import Watchdog


def misbehave(seed, log):
    log.phase("this trial")
    if seed == 1:
        time.sleep(600)
    if seed == 2:
        os._exit(3)
    log.require(1 / seed < 0, "wrong sign")


def test_watchdog_reports_exceptions_hangs_crashes_and_faults(tmp_path):
    with contextlib.closing(Watchdog(misbehave, seconds=1)) as watchdog:
        kinds = [kind for seed in range(4) for kind, _ in watchdog.run(seed, tmp_path)[0]]
    assert kinds[0].startswith("ZeroDivisionError")
    assert kinds[1:] == ["hang in this trial", "crash in this trial", "wrong sign"]
