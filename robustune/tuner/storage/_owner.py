"""The process that holds a lease or a lock, and whether it has died."""

from __future__ import annotations

import os
import socket
from typing import NamedTuple

import psutil

_START_TOLERANCE_SECONDS = 5.0  # a process's start time moves when the clock is set


class Owner(NamedTuple):
    """A process, identified well enough for another to check on it."""

    host: str
    process: int
    process_start: float  # tells the owner from a later process with its number

    @property
    def is_dead(self) -> bool:
        """Whether the process is certainly gone. That can be known only on its own host."""
        if self.host != _this_host():
            return False
        try:
            found = psutil.Process(self.process)
            is_another = abs(found.create_time() - self.process_start) > _START_TOLERANCE_SECONDS
            return is_another or found.status() == psutil.STATUS_ZOMBIE
        except psutil.Error as error:
            return isinstance(error, psutil.NoSuchProcess)


def this_process() -> Owner:
    return Owner(_this_host(), os.getpid(), psutil.Process().create_time())


def _this_host() -> str:
    """The host's name and PID namespace, since containers can share a name but not PIDs."""
    try:
        return f"{socket.gethostname()}/{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return socket.gethostname()
