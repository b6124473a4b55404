"""How a command ends if it cannot finish. Exit code 1 is a verdict, so no failure may give it."""

import errno
import sys

BAD_INPUT, FAULT, INTERRUPTED = 2, 70, 130
# Libraries report a lack of memory in many ways. It is the cause if not even this much is free.
_ROOM_BYTES = 512 << 20
_OUT_OF_MEMORY = "out of memory{}. Allow more, or use a smaller model or fewer nodes."


def guard_native_exits() -> None:
    """OpenBLAS calls exit(1) when it gets no memory. Hereafter only `os._exit` keeps its code."""
    import ctypes

    libc = ctypes.CDLL(None)
    libc["__cxa_atexit"](libc._exit, ctypes.c_void_p(BAD_INPUT), None)


def reported(error: Exception) -> int:
    """Tell the user of an error that is not about the input. Returns the exit code."""
    if _is_lack_of_memory(error):
        detail = f" ({error})" if isinstance(error, MemoryError) and str(error) else ""
        print(f"error: {_OUT_OF_MEMORY.format(detail)}", file=sys.stderr)
        return BAD_INPUT
    sys.excepthook(type(error), error, error.__traceback__)
    print("error: this is a fault in pomdpfsc. Please report it.", file=sys.stderr)
    return FAULT


def _is_lack_of_memory(error: Exception) -> bool:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    try:
        bytes(_ROOM_BYTES)
    except MemoryError:
        return True
    return False
