"""The world of a scenario, for both Gazebos. They differ in their plugins alone."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.model import as_points
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.sim.fields import build_field
from fieldsampling_ros.sim.gazebo import classic, gz_sim, models
from fieldsampling_ros.sim.gazebo.ground import MESHES, ground_files
from fieldsampling_ros.sim.gazebo.sdf import document, group, having, leaf, plugin, tag
from fieldsampling_ros.sim.gazebo.stage import COMMAND_TIMEOUT, REPORT_PERIOD, Stage


def write_world(scenario: Scenario, folder: Path, starts: Floats | None = None) -> None:
    """Write `world_files` into `folder`, which is made if need be."""
    files = world_files(scenario, starts)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def world_files(scenario: Scenario, starts: Floats | None = None) -> dict[str, str | bytes]:
    """The files of both worlds, by name. The ground shows the field at the first step.

    The robots stand at `starts` (n, 2), or else at the scenario's. Raises `InputError` if the
    scenario has no field.
    """
    area, plan, stage = scenario.area, scenario.plan, Stage.of(scenario)
    robots = dict(zip(plan.robot_names, plan.starts if starts is None else starts, strict=True))
    nodes = dict(zip(plan.node_names, plan.nodes, strict=True))
    field = build_field(scenario)
    west, south, east, north = area.bounds
    x, y = stage.to_gazebo([(west + east) / 2, (south + north) / 2])
    size = area.extent * stage.scale
    physics = tag(
        "physics",
        "real_time",
        max_step_size=stage.physics_step,
        real_time_factor=1,
        real_time_update_rate=1 / stage.physics_step,
    )
    scenery = [
        leaf("gravity", (0, 0, -stage.gravity)),
        having(physics, type="ode"),
        group("scene", ambient=(0.6, 0.6, 0.6, 1), background=(0.8, 0.87, 0.95, 1), grid=False),
        models.sun(),
        models.ground(x, y, 4 * size, MESHES),
        *(
            models.fusion_node(name, *stage.to_gazebo(at), height=size / 12)
            for name, at in nodes.items()
        ),
    ]

    def world(parts: list[Element], systems: Callable[[str], list[Element]]) -> str:
        fleet = [
            models.robot(name, *stage.to_gazebo(start), *systems(name))
            for name, start in robots.items()
        ]
        return document(tag("world", "survey", *scenery, *fleet, *parts))

    view = (x, y - 1.0 * size, 0.85 * size, 0, 0.75, 1.570796)
    window = group("gui", tag("camera", "user_camera", pose=view))
    return {
        classic.WORLD_FILE: world([window, _fleet_plugin(list(robots), stage)], lambda _: []),
        gz_sim.WORLD_FILE: world(
            gz_sim.world_systems(), lambda name: gz_sim.robot_systems(name, stage)
        ),
        gz_sim.BRIDGE_FILE: gz_sim.bridge_config(list(robots)),
        **ground_files(area, lambda places: field(as_points(places, plan.step_period)), stage),
    }


def _fleet_plugin(robots: list[str], stage: Stage) -> Element:
    linear, angular = stage.acceleration
    return plugin(
        "fleet",
        classic.PLUGIN_FILE,
        *(leaf("robot", name) for name in robots),
        port_file=classic.PORT_FILE,
        period=REPORT_PERIOD,
        timeout=COMMAND_TIMEOUT,
        wheel_radius=models.WHEEL_RADIUS,
        wheel_separation=models.WHEEL_SEPARATION,
        max_linear_acceleration=linear,
        max_angular_acceleration=angular,
    )
