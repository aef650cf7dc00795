"""The worlds of a scenario: a floor for wheeled robots in either Gazebo, or a lake in Sim."""

from pathlib import Path
from xml.etree.ElementTree import Element

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.model import as_points
from fieldsampling_ros.scenario import Scenario
from fieldsampling_ros.sim.fields import build_field
from fieldsampling_ros.sim.gazebo import classic, gz_sim, models, ros_gz, systems
from fieldsampling_ros.sim.gazebo.boat import Boat, water
from fieldsampling_ros.sim.gazebo.cache import PLUGIN_FILE
from fieldsampling_ros.sim.gazebo.ground import MESHES, ground_files
from fieldsampling_ros.sim.gazebo.link import PORT_FILE
from fieldsampling_ros.sim.gazebo.navsat import gazebo_origin
from fieldsampling_ros.sim.gazebo.sdf import Value, document, group, having, leaf, plugin, tag
from fieldsampling_ros.sim.gazebo.world_frame import COMMAND_TIMEOUT, WorldFrame


def write_world(
    scenario: Scenario, folder: Path, starts: Floats | None = None, real_time_factor: float = 1.0
) -> None:
    """Write `world_files` into `folder`, which is made if need be."""
    files = world_files(scenario, starts, real_time_factor)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def world_files(
    scenario: Scenario, starts: Floats | None = None, real_time_factor: float = 1.0
) -> dict[str, str | bytes]:
    """The files of the worlds, by name. The ground or the water shows the field at the first step.

    The robots stand at `starts` (n, 2), or else at the scenario's. Raises `InputError` if the
    scenario has no field, or has drones.
    """
    field, period = build_field(scenario), scenario.step_period
    site = _Site(scenario, scenario.starts if starts is None else starts, real_time_factor)
    return {
        **(site.lake() if site.frame.afloat else site.yard()),
        **ground_files(scenario.area, lambda xy: field(as_points(xy, period)), site.frame),
    }


class _Site:
    """What all worlds of one scenario share, in Gazebo's frame."""

    def __init__(self, scenario: Scenario, starts: Floats, real_time_factor: float) -> None:
        self.frame = frame = WorldFrame.of(scenario)
        self._scenario, self._real_time_factor = scenario, real_time_factor
        self._robots = dict(zip(scenario.plan.robot_names, frame.to_gazebo(starts), strict=True))
        west, south, east, north = scenario.area.bounds
        self._x, self._y = frame.to_gazebo([(west + east) / 2, (south + north) / 2])
        self._size = scenario.area.extent * frame.scale
        # From the south and above, with the whole area in view.
        self._camera = (self._x, self._y - self._size, 1.1 * self._size, 0, 0.87, 1.570796)

    def yard(self) -> dict[str, str]:
        frame, robots = self.frame, self._robots.items()
        ground = models.ground(MESHES, models.floor(self._x, self._y, 4 * self._size))
        linear, angular = frame.acceleration
        wheels = self._fleet(
            "fleet",
            port_file=PORT_FILE,
            wheel_radius=models.WHEEL_RADIUS,
            wheel_separation=models.WHEEL_SEPARATION,
            max_linear_acceleration=linear,
            max_angular_acceleration=angular,
        )
        return {
            classic.WORLD_FILE: self._world(
                ground,
                *(models.robot(name, *position) for name, position in robots),
                group("gui", tag("camera", "user_camera", pose=self._camera)),
                wheels,
            ),
            gz_sim.WORLD_FILE: self._sim_world(
                ground,
                *(
                    models.robot(name, *p, *systems.wheel_systems(name, frame))
                    for name, p in robots
                ),
            ),
            ros_gz.BRIDGE_FILE: ros_gz.bridge_config(list(self._robots)),
        }

    def lake(self) -> dict[str, str]:
        frame, plan = self.frame, self._scenario.plan
        east, north = (frame.scale * speed for speed in plan.current)
        boat = Boat(plan.vehicle.lag, (east, north), frame.report_period, self._size / 30)
        origin = gazebo_origin(self._scenario)
        world = self._sim_world(
            models.ground(MESHES),
            *(boat.model(name, *position) for name, position in self._robots.items()),
            *water(origin.lat, origin.lon),
            **boat.thrusts,
        )
        return {gz_sim.WORLD_FILE: world}

    def _fleet(self, name: str, /, **keys: Value) -> Element:
        robots = (leaf("robot", robot) for robot in self._robots)
        period = self.frame.report_period
        return plugin(name, PLUGIN_FILE, *robots, period=period, timeout=COMMAND_TIMEOUT, **keys)

    def _sim_world(self, *parts: Element, **fleet_keys: Value) -> str:
        return self._world(
            # Naming one system turns Gazebo's defaults off, so here are all three.
            *map(systems.system, ("Physics", "UserCommands", "SceneBroadcaster")),
            self._fleet("fieldsampling::Fleet", **fleet_keys),
            *parts,
            systems.window(self._camera, self._size),
        )

    def _world(self, *parts: Element) -> str:
        frame, plan = self.frame, self._scenario.plan
        physics = tag(
            "physics",
            "real_time",
            max_step_size=frame.physics_step,
            real_time_factor=self._real_time_factor,
            real_time_update_rate=self._real_time_factor / frame.physics_step,
        )
        masts = (
            models.fusion_node(name, *frame.to_gazebo(position), height=self._size / 12)
            for name, position in zip(plan.node_names, plan.nodes, strict=True)
        )
        sky = group(
            "scene", ambient=(0.6, 0.6, 0.6, 1), background=(0.8, 0.87, 0.95, 1), grid=False
        )
        scenery = leaf("gravity", (0, 0, -frame.gravity)), having(physics, type="ode"), sky
        return document(tag("world", "survey", *scenery, models.sun(), *masts, *parts))
