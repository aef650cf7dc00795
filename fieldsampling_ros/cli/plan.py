"""``fieldsampling plan``: write each robot's tour as a mission for an autopilot without ROS."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import shapely

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.cli.common import add_mission_arguments, load
from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.estimation.checks import check_number
from fieldsampling_ros.formats.files import new_folder, write_atomically
from fieldsampling_ros.formats.geojson import feature_collection, line_feature
from fieldsampling_ros.formats.plans import Route
from fieldsampling_ros.geometry.fence import fence_around
from fieldsampling_ros.planning.strategy import resolve
from fieldsampling_ros.scenario import Scenario

#: The limits of the autopilots with the least storage.
_FENCE_CORNERS, _WAYPOINTS = 64, 650
#: Metres that ArduPilot keeps from a fence unless FENCE_MARGIN is changed.
_FENCE_MARGIN = 2.0


def add_arguments(parser: ArgumentParser) -> None:
    add_mission_arguments(parser)
    add = parser.add_argument
    add("--altitude", type=float, metavar="METRES", help="altitude above home; required for drones")
    add(
        "--fence-corners",
        type=int,
        default=_FENCE_CORNERS,
        metavar="N",
        help="the most fence corners that the autopilot can store (default: %(default)s)",
    )


def run(arguments: Namespace) -> None:
    scenario = _plannable(arguments)
    frame, mission = scenario.frame, scenario.mission(simulated=False)
    if frame is None:
        raise InputError(
            f"{scenario.source}: waypoints are in degrees, so give the area in degrees, or an "
            "origin: {lat, lon}"
        )
    altitude = _altitude(arguments.altitude, mission.vehicle.kind)
    if arguments.fence_corners < 3:
        raise InputError("--fence-corners: a fence needs at least 3")
    if arguments.out is not None and arguments.out.exists():
        new_folder(arguments.out)  # Refuse a folder that is in use before doing any work.

    assert mission.strategy.tours is not None
    routes = []
    for tour in map(_corners, resolve(mission.strategy.tours)(mission)):
        if not scenario.area.covers_segment(tour[:-1], tour[1:]).all():
            raise RunError(f"{scenario.strategy} planned a leg that leaves the area")
        fence = fence_around(tour, scenario.area, arguments.fence_corners)
        routes.append(Route(tour, fence, frame, mission.vehicle.kind, mission.speed, altitude))

    folder, features = new_folder(arguments.out, f"{scenario.name}-plan"), []
    for robot, route in enumerate(routes, 1):
        write_atomically(folder / f"robot_{robot}.plan", route.plan_file())
        write_atomically(folder / f"robot_{robot}.waypoints", route.waypoints_file())
        write_atomically(folder / f"fence_{robot}.waypoints", route.fence_file())
        metres = _track(route).length
        about = {"robot": robot, "metres": round(metres, 1)}
        features.append(line_feature(shapely.get_coordinates(_track(route)), frame, about))
        print(
            f"Robot {robot}: {len(route.waypoints)} waypoints, {metres:,.0f} m, "
            f"{metres / mission.speed / 60:.0f} min at {mission.speed:g} m/s; "
            f"a fence of {route.fence.corners} corners."
        )
    write_atomically(folder / "tracks.geojson", feature_collection(features, frame))
    for warning in _warnings(routes, scenario, arguments.fence_corners):
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Plans: {folder.absolute()}")


def _plannable(arguments: Namespace) -> Scenario:
    """The scenario, with a strategy that can plan a whole tour before any reading."""
    scenario = load(arguments)
    if scenario.plan.strategy.tours is not None:
        return scenario
    reason = f"{scenario.strategy} cannot plan a tour before it has readings"
    if arguments.strategy is not None or scenario.strategy != "min_variance":
        raise InputError(f"{reason}; pass --strategy horizon or --strategy lawnmower")
    print(f"note: {reason}, so horizon is used instead", file=sys.stderr)
    return load(Namespace(**{**vars(arguments), "strategy": "horizon"}))


def _altitude(given: float | None, kind: str) -> float:
    if kind != "drone":
        if given is not None:
            raise InputError("--altitude is for drones: set robots.kind, or leave it out")
        return 0.0
    if given is None:
        raise InputError("drones need --altitude, in metres above their home")
    check_number("--altitude", given, "a positive number of metres", low=0.0)
    return given


def _corners(tour: Floats) -> Floats:
    """The tour without repeated waypoints, and without those on a straight line."""
    tour = tour[np.append(True, np.hypot(*np.diff(tour, axis=0).T) > 1e-3)]
    legs = np.diff(tour, axis=0) @ [1, 1j]
    straight = np.abs(np.angle(legs[1:] / legs[:-1])) < 1e-7
    return np.delete(tour, 1 + np.flatnonzero(straight), axis=0)


def _track(route: Route) -> shapely.LineString:
    points = route.waypoints
    return shapely.LineString(points if len(points) > 1 else np.repeat(points, 2, axis=0))


def _warnings(routes: list[Route], scenario: Scenario, max_corners: int) -> Iterator[str]:
    tracks = dict(enumerate(map(_track, routes), 1))
    for robot, route in enumerate(routes, 1):
        if len(route.waypoints) > _WAYPOINTS:
            yield f"robot {robot} has over {_WAYPOINTS} waypoints, more than some autopilots hold"
        if route.fence.corners > max_corners:
            yield (
                f"robot {robot}'s fence needs {route.fence.corners} corners to hold its track, not "
                f"{max_corners}; check that the autopilot takes it, or raise robots.margin"
            )
    gaps = (_track(route).distance(route.fence.shape.boundary) for route in routes)
    if (gap := min(gaps)) < _FENCE_MARGIN:
        yield (
            f"a track comes within {gap:.1f} m of its fence, and an autopilot may stop short of "
            "it; raise robots.margin"
        )
    separation = scenario.workspace.separation
    near = [
        f"{first} and {second}"
        for first, second in combinations(tracks, 2)
        if shapely.dwithin(tracks[first], tracks[second], separation * (1 - 1e-6))
    ]
    if near:
        yield (
            f"the tracks of robots {', '.join(near[:10])} come within {separation:g} m of each "
            "other, and nothing keeps them apart without ROS: start them at different times"
        )
