"""Ending a POSIX session, and, as a script, doing so for a parent that no longer can.

A worker that is killed outright runs no clean-up. So it tells this script, on a pipe, of each
session that it starts ("+123") and ends ("-123"); when the pipe closes the script ends the rest.
Only the standard library may be imported here.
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


def _watch() -> None:
    leaders = set()
    for number in map(int, sys.stdin):
        if number > 0:
            leaders.add(number)
        else:
            leaders.discard(-number)
    for leader in leaders:
        signal_session(leader, signal.SIGKILL)


# The fork leaves the parent's process tree, which joblib kills whole.
if __name__ == "__main__" and os.fork() == 0:
    _watch()
