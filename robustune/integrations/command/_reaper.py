"""Ending a POSIX session, and, as a script, doing so for a parent that no longer can.

A worker that is killed outright runs no clean-up. So it tells this script, on a pipe, of each
session that it starts ("+123") and ends ("-123"); when the pipe closes the script ends the rest.
A program has no number until it has started, so for that moment it is known by the pipes of its
output ("+pipe:[456]"). Only the standard library may be imported here.
"""

import os
import signal
import sys
from contextlib import suppress


def signal_session(leader: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, number)
    if sys.platform == "linux":  # `timeout` and `mpirun` move to process groups of their own
        for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
            with suppress(ProcessLookupError, PermissionError):
                if os.getsid(pid) == leader and os.getpgid(pid) != leader:
                    os.kill(pid, number)


def _sessions_writing_to(pipes: set[str]) -> set[int]:
    """The sessions of the processes whose stdout or stderr is one of these pipes."""
    leaders = set()
    if pipes and sys.platform == "linux":
        for pid in filter(str.isdigit, os.listdir("/proc")):
            for stream in (1, 2):
                with suppress(OSError):
                    if os.readlink(f"/proc/{pid}/fd/{stream}") in pipes:
                        leaders.add(os.getsid(int(pid)))
    return leaders


def _watch() -> None:
    names = set()
    for line in sys.stdin:
        if line.startswith("+"):
            names.add(line[1:].strip())
        else:
            names.discard(line[1:].strip())
    numbers = set(filter(str.isdigit, names))
    for leader in {*map(int, numbers), *_sessions_writing_to(names - numbers)}:
        signal_session(leader, signal.SIGKILL)


# The fork leaves the parent's process tree, which joblib kills whole.
if __name__ == "__main__" and os.fork() == 0:
    _watch()
