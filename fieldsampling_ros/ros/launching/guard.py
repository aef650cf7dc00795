"""Ends a mission's processes when their launcher has ended, even if it was killed.

The supervisor runs this file as a script, holding the other end of its standard input. Each line
lists the process groups that are alive. The input ends when the supervisor closes it or is killed.
"""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterable

GRACE = 8.0
"""Seconds that a process gets to stop its robot and close its files."""


def signal_groups(groups: Iterable[int], number: int) -> list[int]:
    """Send a signal to each process group, and return those that still exist."""
    reached = []
    for group in groups:
        try:
            os.killpg(group, number)
        except (ProcessLookupError, PermissionError):
            continue
        reached.append(group)
    return reached


def end_groups(groups: list[int], while_waiting: Callable[[], None] = lambda: None) -> None:
    """Ask the groups to end, and kill those that are still there after `GRACE` seconds."""
    groups = signal_groups(groups, signal.SIGTERM)
    deadline = time.monotonic() + GRACE
    while groups and time.monotonic() < deadline:
        time.sleep(0.05)
        while_waiting()
        groups = signal_groups(groups, 0)
    signal_groups(groups, signal.SIGKILL)


if __name__ == "__main__":
    newest = ""
    for line in sys.stdin:
        newest = line
    end_groups([int(word) for word in newest.split()])
