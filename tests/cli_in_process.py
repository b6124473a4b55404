"""The command line without a new process, whose imports take longer than a small solve.

Signals, limits and what libraries print need a real process: `helpers.cli`.
"""

import contextlib
import io
import subprocess
import sys
import threading
from types import SimpleNamespace
from unittest import mock

import pytest

from pomdpfsc.cli import app


def _no_interruption():
    return SimpleNamespace(stop=threading.Event(), arm=lambda: None)


def _stream():
    return io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)


def run_main(*arguments, cwd="."):
    """Like `helpers.cli`. The signal handlers, workers and collector of this process are kept."""
    command = ["pomdpfsc", *map(str, arguments)]
    stdout, stderr = _stream(), _stream()
    with (
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
        mock.patch.object(sys, "argv", command),
        mock.patch.object(app, "Interruption", _no_interruption),
        mock.patch("pomdpfsc.support.isolation.kill_workers"),
        mock.patch("gc.freeze"),
        pytest.raises(SystemExit) as end,
    ):
        app.main()
    printed = [stream.buffer.getvalue().decode() for stream in (stdout, stderr)]
    return subprocess.CompletedProcess(command, end.value.code, *printed)
