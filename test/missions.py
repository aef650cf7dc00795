"""Helpers for tests that start real processes."""

import time
from contextlib import suppress

import psutil


def wait_for(condition, what, seconds=120):
    """Return the first true result of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return result


def survivors(processes):
    """Those that still run. An orphan that init has yet to reap does not."""
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive
