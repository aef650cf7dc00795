"""From a scenario file to a checked `Scenario`, with sensible values for what it leaves out."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..estimation.kernels import Matern32
from ..estimation.model import Model
from ..geometry.area import Area
from ..geometry.workspace import Workspace
from ..network.peers import Timing
from ..resources import resource
from ..strategies.mission import Mission
from ..strategies.ranges import radio_ranges
from ..strategies.registry import find_strategy
from .frame import Frame
from .keys import read_keys, validate
from .places import place_nodes, place_robots, read_area_key
from .scenario import Scenario
from .schema import FORMAT, RobotKeys, ScenarioKeys


def bundled_scenarios() -> dict[str, Path]:
    """The scenarios that ship with the package, by name."""
    return {path.stem: path for path in sorted(resource("config", "scenarios").glob("*.yaml"))}


def load_scenario(
    scenario: str | Path | Mapping[str, Any],
    *,
    seed: int | None = None,
    steps: int | None = None,
    strategy: str | None = None,
) -> Scenario:
    """Read a YAML file, a bundled scenario by its name, or a mapping of the same keys.

    The other arguments override those keys. Another strategy than the scenario's own runs with its
    default options. Raises `InputError`, naming the file, the key and the mend.
    """
    if isinstance(scenario, Mapping):
        source, given = Path("scenario"), dict(scenario)
    else:
        source = _find(str(scenario))
        given = read_keys(source)
    given |= {key: value for key, value in (("seed", seed), ("steps", steps)) if value is not None}
    own = given.get("strategy")
    if strategy is not None and not (isinstance(own, dict) and own.get("name") == strategy):
        given["strategy"] = strategy
    try:
        return _build(given, source.absolute())
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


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
    name = str(keys.strategy.get("name") or "min_variance")
    keys = keys.model_copy(update={"strategy": {**keys.strategy, "name": name}})
    strategy = find_strategy(name)
    options = {key: value for key, value in keys.strategy.items() if key != "name"}

    area, frame = read_area_key(keys, source.parent)
    workspace = _workspace(keys.robots, area)
    starts = place_robots(keys.robots.start, workspace, frame)
    count = len(starts)
    nodes = place_nodes(keys.nodes or max(min(count, 4), math.ceil(count / 4)), area, frame)
    _check_robot_numbers(keys, count)
    if keys.network.timeout < 5 * keys.network.retry:
        raise InputError("network.timeout: must be at least 5 times network.retry")

    step = workspace.max_step
    mission = Mission(
        strategy=strategy,
        options=validate(strategy.options, options, under="strategy"),
        workspace=workspace,
        starts=starts,
        nodes=nodes[: 0 if strategy.node is None else 1 if strategy.central else None],
        model=keys.model.build(np.reshape(area.bounds, (2, 2)))
        if keys.model
        else _guess(workspace),
        learn=keys.model is None,
        steps=keys.steps,
        step_period=keys.step_period,
        speed=keys.robots.speed or max(min(1.0, step / 3), step / 300),
        timing=Timing(**keys.network.model_dump(exclude={"radio_range"})),
        seed=keys.seed,
        silent_after={
            fault.robot: fault.after_step
            for fault in sorted(keys.faults, key=lambda fault: -fault.after_step)
        },
        tables={
            key: _read_table(source.parent / str(options[key]), frame)
            for key in strategy.tables
            if options.get(key) is not None
        },
    )
    mission = replace(mission, radio_range=_radio_range(keys.network.radio_range, mission))
    if strategy.check is not None:
        strategy.check(mission)
    return Scenario(source, keys, frame, nodes, mission)


def _workspace(robots: RobotKeys, area: Area) -> Workspace:
    step = robots.max_step or _two_digits(area.extent / 10)
    separation = _two_digits(step / 20) if robots.separation is None else robots.separation
    tolerance = robots.tolerance or _two_digits(min(step, area.extent) / 200)
    if tolerance > step / 4:
        raise InputError(f"robots.tolerance: must be at most a quarter of max_step, {step / 4:g}")
    return Workspace(area, step, separation, tolerance, robots.margin)


def _guess(workspace: Workspace) -> Model:
    """A field that is still correlated over a step, and over a tenth of the area's width."""
    width = math.sqrt(workspace.area.size)
    return Model(Matern32(min(max(workspace.max_step, width / 10), width / 4)), noise=0.01)


def _radio_range(given: float | None, mission: Mission) -> float:
    if mission.strategy.central:
        return math.inf
    least, default = (mission.strategy.radio_ranges or radio_ranges)(mission)
    if given is not None and given < least * (1 - 1e-9):
        others = ", or add nodes" if len(mission.nodes) else ""
        raise InputError(
            f"network.radio_range: {given:g} m is too short for this team; "
            f"{_two_digits(least, math.ceil):g} m would do. Raise it or leave it out{others}"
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


def _read_table(path: Path, frame: Frame | None) -> tuple[Floats, Floats]:
    from .logs import read_log

    log = read_log(path, frame)
    log.warn(path)
    return log.points[:, :2], log.values


def _two_digits(value: float, rounding: Any = round) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{rounding(value / unit) * unit:.3g}")
