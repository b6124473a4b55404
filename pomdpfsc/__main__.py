"""The start and end of the process. It guards the imports too, so it needs next to none itself."""

import atexit
import os
import signal
import sys

from pomdpfsc.cli import failures


def _end_at_once(*_: object) -> None:
    os.write(2, b"\ninterrupted\n")
    os._exit(failures.INTERRUPTED)


def _exit_code() -> int:
    try:
        failures.guard_native_exits()
        from pomdpfsc.cli import app

        app.main()
    except SystemExit as end:
        return int(end.code or 0)
    except Exception as error:
        return failures.reported(error)


def main() -> None:
    # Until a command takes the signals over, there is nothing to save.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, _end_at_once)
    code = _exit_code()
    atexit._run_exitfuncs()
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        pass
    except OSError as error:
        print(f"error: the output cannot be written: {error.strerror}", file=sys.stderr)
        code = failures.BAD_INPUT
    # This passes the guard on native exits, and saves the time of taking the modules apart.
    os._exit(code)


if __name__ == "__main__":
    main()
