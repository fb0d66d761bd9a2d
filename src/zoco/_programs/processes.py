"""Ending a program together with whatever it started."""

import contextlib
import os
import time

import psutil

_GRACE = 2.0  # Seconds between SIGTERM, which a launcher can pass on to other hosts, and SIGKILL.


def end(*leaders: int) -> None:
    """End the programs, each of which leads a session, and all their descendants."""
    members, deadline = _members(leaders), time.monotonic() + _GRACE
    for process in members:
        with contextlib.suppress(psutil.Error):
            process.terminate()
    while any(map(_alive, members)) and time.monotonic() < deadline:
        time.sleep(0.005)
    for process in members | _members(leaders) if members else ():
        with contextlib.suppress(psutil.Error):
            process.kill()


def _members(leaders: tuple[int, ...]) -> set[psutil.Process]:
    """A child may have a process group of its own, and a grandchild may have lost its parent."""
    found = set()
    for pid in psutil.pids() if hasattr(os, "getsid") else leaders:
        with contextlib.suppress(OSError, psutil.Error):
            if not hasattr(os, "getsid") or os.getsid(pid) in leaders:
                found |= {process := psutil.Process(pid), *process.children(recursive=True)}
    return found


def _alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
