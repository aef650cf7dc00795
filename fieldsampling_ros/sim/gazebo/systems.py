"""The systems of a world for Gazebo Sim, and the plugins of its window. All are Gazebo's own."""

import re
from xml.etree.ElementTree import Element

from fieldsampling_ros.sim.gazebo import models
from fieldsampling_ros.sim.gazebo.sdf import Value, group, having, leaf, plugin
from fieldsampling_ros.sim.gazebo.world_frame import WorldFrame

_VIEW = "3D View"


def system(name: str, *children: Element, **leaves: Value) -> Element:
    """The stock system of this `name`, such as ``DiffDrive``."""
    words = "navsat" if name == "NavSat" else re.sub(r"\B(?=[A-Z])", "-", name).lower()
    return plugin(f"gz::sim::systems::{name}", f"gz-sim-{words}-system", *children, **leaves)


def wheel_systems(robot: str, frame: WorldFrame) -> list[Element]:
    """The drive, and the publisher of the true pose that ros_gz_bridge carries.

    Both would publish odometry on one topic, so the drive's, which counts wheel turns from zero,
    is moved out of the way.
    """
    linear, angular = frame.acceleration
    drive = system(
        "DiffDrive",
        left_joint=models.LEFT_JOINT,
        right_joint=models.RIGHT_JOINT,
        wheel_radius=models.WHEEL_RADIUS,
        wheel_separation=models.WHEEL_SEPARATION,
        max_linear_acceleration=linear,
        min_linear_acceleration=-linear,
        max_angular_acceleration=angular,
        min_angular_acceleration=-angular,
        topic=f"/model/{robot}/cmd_vel",
        odom_topic=f"/model/{robot}/wheel_odometry",
        odom_publish_frequency=1,
    )
    truth = system(
        "OdometryPublisher",
        odom_topic=f"/model/{robot}/odometry",
        odom_frame="world",
        robot_base_frame=f"{robot}/base_link",
        odom_publish_frequency=1 / frame.report_period,
    )
    return [drive, truth]


def window(camera: Value, size: float) -> Element:
    """A window that looks from the pose `camera` at a world `size` metres across.

    Gazebo Sim ignores ``<gui><camera>``, and naming one plugin may turn the window's defaults off.
    """
    scene = plugin(
        _VIEW,
        "MinimalScene",
        _panel(leaf("title", _VIEW), state="docked"),
        group("camera_clip", near=size / 1000, far=size * 50),
        engine="ogre2",
        scene="scene",
        camera_pose=camera,
        horizontal_fov=60,
    )
    unseen = ("GzSceneManager", "InteractiveViewControl", "CameraTracking")
    return group(
        "gui",
        scene,
        *(plugin(name, name, _panel(state="floating", width=5, height=5)) for name in unseen),
        # Too narrow to show its reset button: no mission survives a reset.
        plugin("World control", "WorldControl", _corner("left", 90, 72), play_pause=True),
        plugin(
            "World stats",
            "WorldStats",
            _corner("right", 290, 110),
            sim_time=True,
            real_time_factor=True,
        ),
    )


def _corner(side: str, width: float, height: float) -> Element:
    lines = (having(group("line"), own=edge, target=edge) for edge in (side, "bottom"))
    anchors = having(group("anchors", *lines), target=_VIEW)
    return _panel(anchors, state="floating", resizable=False, width=width, height=height, z=1)


def _panel(*children: Element, **properties: str | float) -> Element:
    kinds: dict[type, str] = {bool: "bool", str: "string"}
    return group(
        "gz-gui",
        *children,
        *(
            having(leaf("property", value), key=key, type=kinds.get(type(value), "double"))
            for key, value in {"showTitleBar": False, **properties}.items()
        ),
    )
