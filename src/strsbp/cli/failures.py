"""How a command ends when the cause is not a bug: a few lines, and no traceback."""

import errno
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from strsbp.errors import LESS_MEMORY, InputError, Interrupted, interrupts_kept

_FIXES = {
    errno.ENOSPC: "Free some space and repeat the command; files written before are intact.",
    errno.EDQUOT: "Free some space and repeat the command; files written before are intact.",
    errno.EACCES: "Check its permissions, or choose another place.",
    errno.EROFS: "Choose a place that can be written to.",
}


@contextmanager
def reported() -> Iterator[None]:
    try:
        with interrupts_kept():
            yield
    except KeyboardInterrupt as stop:
        print("Stopped.", *getattr(stop, "__notes__", []), file=sys.stderr)
        sys.exit(128 + (stop.signal_number if isinstance(stop, Interrupted) else signal.SIGINT))
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        message = explain(error)
        if message is None or os.environ.get("STRSBP_TRACEBACK") == "1":
            raise
        sys.exit(f"Error: {message}")


def explain(error: Exception) -> str | None:
    """The cause and the fix, or None for an error that deserves its traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.errno:
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}. {_FIXES.get(error.errno, '')}".strip()
    if type(error).__name__ == "UncompletedJobError" and "timed-out too many" in str(error):
        return (
            "The job reached its time limit too often. Repeat the command to go on, and raise "
            "hydra.launcher.timeout_min or, on Slurm, hydra.launcher.max_num_timeout."
        )
    out_of_memory = isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError"
    if out_of_memory or "can't allocate memory" in str(error):
        return f"Memory ran out. {LESS_MEMORY}"
    return None
