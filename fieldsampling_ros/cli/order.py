"""``fieldsampling order``: send an order to a running mission, and report who confirmed it."""

import math
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from fieldsampling_ros.agents.orders import ACTIONS
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.orders import request_order
from fieldsampling_ros.results.store.status import OrderState, read_status


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("order", choices=ACTIONS)
    add(
        "folder",
        nargs="?",
        metavar="DIR",
        help="the recorder's run folder (default: the one that is running, here or under runs/)",
    )
    add("--robot", metavar="NUMBERS", help="such as 2 or 1,3 (default: the whole team)")
    add("--wait", type=float, metavar="SECONDS", help="time limit (default: 2 x network.timeout)")


def run(arguments: Namespace) -> None:
    folder = RunFolder.open(arguments.folder or _running_folder())
    wait = 2 * folder.scenario().plan.timing.timeout if arguments.wait is None else arguments.wait
    if not 0 <= wait < math.inf:
        raise InputError(f"--wait must be a number of seconds, not {wait}")
    robots = [] if arguments.robot is None else map(str.strip, arguments.robot.split(","))
    request = request_order(folder, arguments.order, robots)
    state = _confirmation(folder, request.serial, wait)
    if state is None:
        raise RunError(f"{request.order}: the recorder in {folder.path} has not taken the order")
    if state.confirmed:
        print(f"{state.order}: confirmed by {', '.join(state.confirmed)}")
    if state.unconfirmed:
        raise RunError(
            f"{state.order}: not yet confirmed by {', '.join(state.unconfirmed)}. "
            "The recorder repeats the order for as long as it runs"
        )


def _running_folder() -> Path:
    running = []
    for pattern in ("", "*/", "runs/*/"):
        for path in sorted(Path().glob(f"{pattern}status.json")):
            with suppress(OSError):
                if (status := read_status(path)) and status.running:
                    running.append(path.parent)
    if len(running) != 1:
        found = f"several are ({', '.join(map(str, running))})" if running else "none is"
        raise InputError(f"give the mission's run folder: of the runs here, {found} running")
    return running[0]


def _confirmation(folder: RunFolder, serial: int, wait: float) -> OrderState | None:
    """Wait up to `wait` s for all confirmations. None if the recorder never took the order."""
    deadline, state = time.monotonic() + max(wait, 1.0), None
    while time.monotonic() < deadline and (state is None or state.unconfirmed):
        time.sleep(0.05)
        if status := read_status(folder.status_file):
            state = next((order for order in status.orders if order.serial == serial), state)
            if status.phase == "ended":
                break
    return state
