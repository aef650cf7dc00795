"""From a scenario file to a checked `Scenario`, with sensible values for what it leaves out."""

import math
import os
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from fieldsampling_ros.agents.mission import Sensing, Until, VehicleSpec
from fieldsampling_ros.arrays import XY
from fieldsampling_ros.errors import InputError, naming
from fieldsampling_ros.estimation.gp.kernels import Matern32
from fieldsampling_ros.estimation.gp.model import Model
from fieldsampling_ros.formats.keys import read_keys, validate
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.geometry.workspace import Workspace
from fieldsampling_ros.network.peers import Timing
from fieldsampling_ros.planning.radio_range import radio_ranges
from fieldsampling_ros.planning.registry import find_strategy
from fieldsampling_ros.resources import resource
from fieldsampling_ros.robot.control.handling import USUAL_GPS_ERROR, Handling
from fieldsampling_ros.scenario.keep_outs import (
    check_starts,
    keep_out_polygons,
    shoals_of_prior,
)
from fieldsampling_ros.scenario.margins import needed_tolerance
from fieldsampling_ros.scenario.places import place_nodes, place_robots, read_file_key, read_site
from fieldsampling_ros.scenario.plan import MissionPlan
from fieldsampling_ros.scenario.prior import read_prior
from fieldsampling_ros.scenario.scenario import Scenario
from fieldsampling_ros.scenario.schema import (
    FORMAT,
    MAX_READINGS_A_STEP,
    RobotKeys,
    ScenarioKeys,
    SensingKeys,
)
from fieldsampling_ros.scenario.shore import read_shore

#: The default `robots.lag` of a boat or a drone, in seconds.
_USUAL_LAG = 1.0


def bundled_scenarios() -> dict[str, Path]:
    """The scenarios that ship with the package, by name."""
    return {path.stem: path for path in sorted(resource("config", "scenarios").glob("*.yaml"))}


def load_scenario(
    source: str | Path | Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    steps: int | None = None,
    strategy: str | None = None,
    scenario: str | Path | Mapping[str, Any] | None = None,
) -> Scenario:
    """Read a YAML file, a bundled scenario by its name, or a mapping of the same keys.

    `seed`, `steps` and `strategy` override those keys. Another strategy than the scenario's own
    runs with its default options. `scenario` is another name for `source`.

    Raises `InputError`, naming the file, the key and the fix.
    """
    if source is not None and scenario is not None:
        raise InputError("load_scenario takes one scenario: give source or scenario, not both")
    source = scenario if source is None else source
    if isinstance(source, Mapping):
        path, given = Path("scenario"), dict(source)
    elif isinstance(source, str | os.PathLike):
        path = _find(os.fspath(source))
        # A run folder's copy spells out every corner of the area's file.
        given = read_keys(path, room=4 if os.path.isfile(path.parent / "run.json") else 1)
    else:
        raise InputError(
            f"a scenario is a path, a bundled name or a mapping of keys, not {source!r:.60}"
        )
    given |= {key: value for key, value in (("seed", seed), ("steps", steps)) if value is not None}
    own = given.get("strategy")
    if strategy is not None and not (isinstance(own, dict) and own.get("name") == strategy):
        given["strategy"] = strategy
    with naming(path):
        return _build(given, path.absolute())


def _find(name: str) -> Path:
    path = Path(name)
    try:
        if path.suffix or (path.exists() and not path.is_dir()):
            return path
    except OSError:
        return path
    bundled = bundled_scenarios()
    if name not in bundled:
        raise InputError(f"{name}: no such file, and no bundled scenario ({', '.join(bundled)})")
    return bundled[name]


def _build(given: dict[str, Any], source: Path) -> Scenario:
    if isinstance(given.get("format"), int) and given["format"] > FORMAT:
        raise InputError(f"format {given['format']} is newer than this release reads; upgrade it")
    keys = validate(ScenarioKeys, given)
    name = "min_variance" if keys.strategy.get("name") is None else str(keys.strategy["name"])
    keys = keys.model_copy(update={"strategy": {**keys.strategy, "name": name}})
    strategy = find_strategy(name)
    options = {key: value for key, value in keys.strategy.items() if key != "name"}

    keys, area, frame = read_site(keys, source.parent)
    vehicle = _vehicle(keys.robots)
    workspace, speed = _workspace(keys.robots, vehicle, area)
    site = area, frame, keys.epsg
    prior = None if keys.prior is None else read_prior(keys.prior, source.parent, *site)
    shore = None
    if keys.shore is not None:
        spelt_out, shore = read_shore(keys.shore, source.parent, *site)
        keys = keys.model_copy(update={"shore": spelt_out})
    with naming("keep_out"):
        keep_outs = keep_out_polygons(
            keys.keep_out or [], source.parent, workspace, frame, keys.epsg
        )
    workspace = workspace.forbidding(shapely.union_all(keep_outs))
    shoals = shoals_of_prior(prior, vehicle, workspace)
    workspace = workspace.without(shoals)
    starts = place_robots(keys.robots.start, workspace, frame)
    check_starts(starts, keep_outs, workspace)
    count = len(starts)
    nodes = place_nodes(keys.nodes or max(min(count, 4), math.ceil(count / 4)), area, frame)
    _check_robot_numbers(keys, count)
    if vehicle.endurance == math.inf and any(f.kind == "battery_silent" for f in keys.faults):
        raise InputError("faults: battery_silent needs a simulated battery: set robots.endurance")
    if keys.network.timeout < 5 * keys.network.retry:
        raise InputError("network.timeout: must be at least 5 times network.retry")

    sensing = keys.sensing or SensingKeys.model_construct()
    # A real sensor has a rate of its own, so only a simulated one can be asked for too much.
    if keys.field and sensing.every and workspace.max_step >= MAX_READINGS_A_STEP * sensing.every:
        raise InputError(
            f"sensing.every: {sensing.every:g} m reaches the limit of {MAX_READINGS_A_STEP:,} "
            f"readings in a step of {workspace.max_step:g} m; give the metres between two "
            f"readings, such as {_two_digits(workspace.max_step / 10):g}"
        )
    out_of_contact = keys.robots.out_of_contact
    checked_options = validate(strategy.options, options, under="strategy")
    until = Until(keys.until.error, keys.until.minutes) if keys.until else None
    ends_itself = strategy.ends_itself(checked_options)
    if (until or ends_itself) and "steps" not in given:
        keys = keys.model_copy(update={"steps": None})
    if ends_itself and keys.steps is None:
        until = until or Until()  # It ends when the strategy has done its work.
    corners = np.reshape(area.bounds, (2, 2))
    model = keys.model.build(corners) if keys.model else _initial_model(workspace)
    logs = {
        key: read_file_key(source.parent / str(options[key]), *site)
        for key in strategy.tables
        if options.get(key) is not None
    }
    mission = MissionPlan(
        strategy=strategy,
        options=checked_options,
        workspace=workspace,
        starts=starts,
        nodes=nodes[: 0 if strategy.node is None else 1 if strategy.central else None],
        model=model,
        learn=keys.model is None,
        has_server=strategy.server is not None and strategy.needs_server(checked_options),
        steps=keys.steps,
        step_period=keys.step_period,
        speed=speed,
        vehicle=vehicle,
        sensing=Sensing(sensing.every, sensing.lag, sensing.stop) if sensing.every else None,
        sensor_noise=sensing.noise,
        until=until,
        prior=prior,
        shore=shore,
        carries_on=out_of_contact == "carry_on" if out_of_contact else vehicle.holds_station,
        current=keys.current or (0.0, 0.0),
        offline=tuple((fault.robot, *fault.offline) for fault in keys.faults if fault.offline),
        breakdowns=tuple(fault.breakdown() for fault in keys.faults if fault.kind),
        timing=Timing(**keys.network.model_dump(exclude={"radio_range"})),
        seed=keys.seed,
        silent_after={
            fault.robot: fault.after_step
            for fault in sorted(keys.faults, key=lambda fault: -(fault.after_step or 0))
            if fault.after_step
        },
        tables={key: (log.points[:, XY], log.values) for key, log in logs.items()},
    )
    mission = replace(
        mission,
        radio_range=_radio_range(keys.network.radio_range, mission),
        self_paced=strategy.planner.plans_ahead and (mission.under_way or mission.carries_on),
    ).for_vehicles(simulated=True)
    if mission.until and mission.until.error and not strategy.judges_error:
        raise InputError(
            f"until.error: the robots of {name} do not know the map's error; "
            "use the strategy horizon, or end by until.minutes or steps"
        )
    if strategy.check is not None:
        strategy.check(mission)
    return Scenario(source, keys, frame, nodes, mission, keep_outs, shoals)


def _vehicle(robots: RobotKeys) -> VehicleSpec:
    given = robots.model_dump(include={key.name for key in fields(VehicleSpec)}, exclude_none=True)
    if robots.kind == "drone" and robots.turn_radius:
        raise InputError("robots.turn_radius: a drone must be able to hover; remove the key")
    given.setdefault("lag", _USUAL_LAG if robots.kind in ("boat", "drone") else 0.0)
    for key in ("min_depth", "draught"):
        if key in given and robots.kind != "boat":
            raise InputError(f"robots.{key} is for boats: set robots.kind to boat")
    if robots.min_depth and given.setdefault("draught", robots.min_depth / 2) >= robots.min_depth:
        raise InputError("robots.min_depth: must be more than robots.draught")
    return VehicleSpec(**given)


def _workspace(robots: RobotKeys, vehicle: VehicleSpec, area: Area) -> tuple[Workspace, float]:
    """The limits of the robots' moves, and their speed."""
    step = robots.max_step or _two_digits(area.extent / 10)
    speed = robots.speed or max(min(1.0, step / 3), step / 300)
    separation = _two_digits(step / 20) if robots.separation is None else robots.separation
    tolerance = robots.tolerance or _two_digits(min(step, area.extent) / 200)
    if robots.tolerance is None and (vehicle.holds_station or vehicle.gps_error):
        gps_error = USUAL_GPS_ERROR if robots.gps_error is None else robots.gps_error
        handling = Handling(
            speed, 0.0, lag=vehicle.lag, turn_radius=vehicle.turn_radius, gps_error=gps_error
        )
        tolerance = min(_two_digits(needed_tolerance(handling), math.ceil), step / 4)
    if tolerance > step / 4:
        raise InputError(f"robots.tolerance: must be at most a quarter of max_step, {step / 4:g}")
    return Workspace(area, step, separation, tolerance, robots.margin), speed


def _initial_model(workspace: Workspace) -> Model:
    """The model that learning starts from: correlated over a step and a tenth of the width."""
    width = math.sqrt(workspace.area.size)
    return Model(Matern32(min(max(workspace.max_step, width / 10), width / 4)), noise=0.01)


def _radio_range(given: float | None, mission: MissionPlan) -> float:
    if mission.strategy.central:
        return math.inf
    least, default = (mission.strategy.radio_ranges or radio_ranges)(mission)
    if given is not None and given < least * (1 - 1e-9):
        others = ", or add nodes" if len(mission.nodes) else ""
        raise InputError(
            f"network.radio_range: {given:g} m is too short for this team; "
            f"{_two_digits(least, math.ceil):g} m is enough. Raise it or leave it out{others}"
        )
    return given or (default if math.isinf(default) else _two_digits(default, math.ceil))


def _check_robot_numbers(keys: ScenarioKeys, count: int) -> None:
    named = {
        "faults": [fault.robot for fault in keys.faults],
        "hardware.robots": list(keys.hardware.robots),
        "field.sensor_faults": [f.robot for f in keys.field.sensor_faults] if keys.field else [],
    }
    for key, numbers in named.items():
        if max(numbers, default=0) > count:
            raise InputError(f"{key}: there is no robot {max(numbers)}; they are 1 to {count}")


def _two_digits(value: float, rounding: Any = round) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{rounding(value / unit) * unit:.3g}")
