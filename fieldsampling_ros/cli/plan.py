"""``fieldsampling plan``: write each robot's tour as a mission for an autopilot without ROS."""

import sys
from argparse import ArgumentParser, Namespace

import shapely

from fieldsampling_ros.cli.common import add_mission_arguments, load
from fieldsampling_ros.cli.flights import Flight, plan_flights
from fieldsampling_ros.cli.forecast import Forecast
from fieldsampling_ros.cli.plan_picture import plan_picture
from fieldsampling_ros.errors import InputError, naming
from fieldsampling_ros.estimation.checks import check_number
from fieldsampling_ros.formats.files import new_folder, write_files
from fieldsampling_ros.formats.geojson import feature_collection, line_feature
from fieldsampling_ros.formats.plans import Route
from fieldsampling_ros.scenario import Scenario

#: What PX4 holds. ArduPilot holds more on boards with 16 kB of storage, and fewer on the others.
_FENCE_CORNERS = 64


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

    with naming(scenario.source):
        flights, warnings = plan_flights(scenario, arguments.fence_corners)

    files: dict[str, str | bytes] = {}
    features, kind, speed = [], mission.vehicle.kind, mission.speed
    for flight in flights:
        route = Route(flight.waypoints, flight.fence, frame, kind, speed, altitude)
        files[f"robot_{flight.number}.plan"] = route.plan_file()
        files[f"robot_{flight.number}.waypoints"] = route.waypoints_file()
        files[f"fence_{flight.number}.waypoints"] = route.fence_file()
        sortie = {"sortie": flight.sortie} if flight.sortie else {}
        about = {"robot": flight.robot, **sortie, "metres": round(flight.track.length, 1)}
        features.append(line_feature(shapely.get_coordinates(flight.track), frame, about))
    files["tracks.geojson"] = feature_collection(features, frame)
    files["plan.png"] = plan_picture(scenario, flights)
    folder = new_folder(arguments.out, f"{scenario.name}-plan")
    write_files(folder, files)
    for flight in flights:
        print(_describe(flight, speed))
    for warning in [*Forecast(scenario).warnings(), *warnings]:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Plans: {folder.absolute()}")


def _describe(flight: Flight, speed: float) -> str:
    return (
        f"{flight.name.capitalize()}: {len(flight.waypoints)} waypoints, "
        f"{flight.track.length:,.0f} m, {flight.seconds / 60:.0f} min at {speed:g} m/s; "
        f"a fence of {flight.fence.corners} corners."
    )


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
