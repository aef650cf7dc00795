"""``fieldsampling order``: send an order to a running mission, and report who confirmed it."""

import math
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from fieldsampling_ros.agents.orders import ACTIONS
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.formats.advice import NO_OPTIONS, advising
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.results.store.folder import RunFolder
from fieldsampling_ros.results.store.keep_outs import read_keep_outs
from fieldsampling_ros.results.store.orders import (
    KEEP_OUT,
    LIFT,
    OrderRequest,
    request_keep_out,
    request_lift,
    request_order,
)
from fieldsampling_ros.results.store.status import OrderState, read_status
from fieldsampling_ros.scenario.area_keys import AreaFile
from fieldsampling_ros.scenario.keep_outs import keep_out_polygons


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("order", choices=(*ACTIONS, KEEP_OUT, LIFT))
    add("file", nargs="?", metavar="FILE", help="for keep-out only: an area file of what to avoid")
    add(
        "folder",
        nargs="?",
        metavar="DIR",
        help="the recorder's run folder (default: the one that is running, here or under runs/)",
    )
    add("--robot", metavar="NUMBERS", help="such as 2 or 1,3 (default: the whole team)")
    add("--wait", type=float, metavar="SECONDS", help="time limit (default: 2 x network.timeout)")


def run(arguments: Namespace) -> None:
    order, file, path = arguments.order, arguments.file, arguments.folder
    if order != KEEP_OUT:
        if path is not None:
            raise InputError(f"{order} takes only a run folder: remove {file} or {path}")
        path = file
    elif file is None or Path(file, "run.json").exists():
        raise InputError("name the file first: fieldsampling order keep-out FILE [DIR]")
    if order not in ACTIONS and arguments.robot is not None:
        raise InputError(f"{order} is for the whole team: remove --robot")
    folder = RunFolder.open(path or _running_folder())
    wait = 2 * folder.scenario().plan.timing.timeout if arguments.wait is None else arguments.wait
    if not 0 <= wait < math.inf:
        raise InputError(f"--wait must be a number of seconds, not {wait}")
    if order == KEEP_OUT:
        request = _keep_out(folder, file)
    elif order == LIFT:
        ordered = [r for r in read_keep_outs(folder) if r.source == "operator" and r.lifted is None]
        request = request_lift(folder)
        print(f"{LIFT}: ordered keep-outs: {len(ordered)}. Shoals and the scenario's own stay")
    else:
        robots = [] if arguments.robot is None else map(str.strip, arguments.robot.split(","))
        request = request_order(folder, order, robots)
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


def _keep_out(folder: RunFolder, file: str) -> OrderRequest:
    """Send the keep-out if the file is good, and say what it means for each robot."""
    scenario = folder.scenario()
    workspace, records = scenario.workspace, read_keep_outs(folder)
    for record in (record for record in records if record.id and record.lifted is None):
        close = workspace.without if record.kind == "shoal" else workspace.forbidding
        workspace = close(shapely.make_valid(record.shape))
    site = workspace, scenario.frame, scenario.keys.epsg
    with advising(NO_OPTIONS):
        polygons = keep_out_polygons([AreaFile(file=file)], Path(), *site)
    request, shape = request_keep_out(folder, polygons), shapely.union_all(polygons)
    print(f"{KEEP_OUT}: {shape.intersection(scenario.area.shape).area:,.0f} m2 of the area")
    for warning in _robots_affected(folder, shape, workspace):
        print(f"warning: {warning}", file=sys.stderr)
    return request


def _robots_affected(folder: RunFolder, shape: BaseGeometry, before: Workspace) -> Iterator[str]:
    status, after = read_status(folder.status_file), before.forbidding(shape)
    members = status.agents if status else []
    for robot, home in zip(members, folder.scenario().starts, strict=False):
        place = np.array(robot.position or home)
        if shapely.intersects_xy(shape, *place):
            yield f"{robot.name} is inside the keep-out"
        if shapely.intersects_xy(shape, *home):
            yield f"the keep-out covers the home of {robot.name}"
        had_a_way = before.router.route(place, home) is not None
        if had_a_way and after.router.route(place, home) is None:
            yield f"{robot.name} has no way home until: {folder.command('order lift')}"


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
