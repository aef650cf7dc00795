"""The scenario's ``hardware`` section: which topics carry a robot's pose, readings and commands.

A topic without a leading slash lies in the robot's namespace (``odom`` is ``/robot_2/odom``).
``{robot}`` in a topic or frame stands for the robot's number, as in ``/boat{robot}/odom``.
"""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"


def _text_like(pattern: str, advice: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text.replace("{robot}", "1")):
            raise ValueError(f"{text!r} is not {advice}")
        return text

    return AfterValidator(check)


Topic = Annotated[
    str,
    Field(max_length=200),
    _text_like(rf"(?!.*__)/?{_NAME}(/{_NAME})*", "a ROS topic name, such as odom or /gps/fix"),
]
MessageType = Annotated[
    str, _text_like(rf"{_NAME}/(msg/)?{_NAME}", "a message type, such as sensor_msgs/Temperature")
]
FieldPath = Annotated[
    str, _text_like(rf"{_NAME}(\.{_NAME}|\[\d+\])*", "a field, such as range, vector.z or data[2]")
]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Heading(_Section):
    """Where a robot that is located by NavSatFix learns which way it points.

    ``Imu`` is an orientation counted anticlockwise from east (REP 103). ``Float64`` is a compass
    in degrees clockwise from north, as MAVROS publishes it.
    """

    type: Literal["Imu", "Float64"] = "Imu"
    topic: Topic = "imu"
    offset: float = 0.0
    """Degrees added anticlockwise, for magnetic declination or a sensor mounted askew."""


class PoseInput(_Section):
    """The topic that tells a robot where it is."""

    type: Literal["Odometry", "PoseStamped", "PoseWithCovarianceStamped", "NavSatFix"] = "Odometry"
    topic: Topic = "odom"
    origin: Literal["shared", "start"] | tuple[float, float, float] = "shared"
    """Where the topic's zero lies in the shared frame: at its zero, at the robot's start with the
    same axes, or at (x, y, degrees anticlockwise)."""
    heading: Heading | None = None
    timeout: PositiveFloat = 1.5
    """Seconds without a usable pose after which the robot counts as having none."""


class SensorInput(_Section):
    """The topic and numeric field that hold the quantity being mapped."""

    type: MessageType = "std_msgs/Float64"
    topic: Topic = "reading"
    field: FieldPath | None = None
    """May be left out where the type has only one likely field."""
    settle: NonNegativeFloat = 0.0
    """Seconds to stand still before readings count."""
    average: PositiveInt = 1
    """How many readings are averaged into one sample."""
    timeout: PositiveFloat = 10.0
    """Seconds to wait for those readings."""


class DriveOutput(_Section):
    """The topic that moves a robot: velocities, or goals for a navigation stack."""

    type: Literal["Twist", "TwistStamped", "PoseStamped"] = "Twist"
    topic: Topic = "cmd_vel"
    frame: str | None = None
    """The header's frame: by default ``base_link`` for velocities and ``map`` for goals."""
    holonomic: bool = False
    turn_rate: PositiveFloat = 1.0
    """The fastest turn, in radians per second."""
    period: PositiveFloat = 0.1
    """Seconds between two velocity commands."""
    response: PositiveFloat = 0.5
    """Seconds in which an error of position or heading is to be made good. Keep it above twice
    the time the robot takes to obey a command. No command outlasts its pose by more than this."""
    patience: PositiveFloat = 15.0
    """Seconds without progress after which the robot gives up its move."""
    repeat: bool = False
    """Send a goal again every period, as autopilots need. Nav2 would plan anew each time."""
    height: float | None = None
    """The z of every goal in metres; by default that of the robot's pose when it first moves."""
    stepped: bool = False
    """For simulators that advance one period per command: answer each pose with one
    TwistStamped that carries the pose's stamp."""


class RobotHardware(_Section):
    """The three topics of one robot."""

    pose: PoseInput = PoseInput()
    sensor: SensorInput = SensorInput()
    drive: DriveOutput = DriveOutput()

    @model_validator(mode="after")
    def _check_fit(self) -> RobotHardware:
        pose, drive = self.pose, self.drive
        by_goals = drive.type == "PoseStamped"
        if pose.type == "NavSatFix" and pose.heading is None and not by_goals:
            raise ValueError(
                "a NavSatFix holds no heading, and steering needs one: "
                "add pose.heading, such as {type: Imu, topic: imu}"
            )
        if pose.type != "NavSatFix" and pose.heading is not None:
            raise ValueError(f"{pose.type} holds its own heading: remove pose.heading")
        if by_goals and drive.topic == "cmd_vel":
            raise ValueError("goals do not go to cmd_vel: set drive.topic, such as goal_pose")
        if drive.stepped and drive.type != "TwistStamped":
            raise ValueError("drive.stepped needs drive.type: TwistStamped")
        if drive.response < drive.period:
            raise ValueError("drive.response must be at least drive.period")
        return self


class Hardware(RobotHardware):
    """What all robots share, and under ``robots`` the keys in which single robots differ."""

    robots: dict[PositiveInt, dict[Literal["pose", "sensor", "drive"], dict[str, Any]]] = {}

    def for_robot(self, number: int) -> RobotHardware:
        """The settings of robot `number` (from 1), with its own keys and number filled in."""
        shared = self.model_dump(exclude={"robots"})
        return RobotHardware.model_validate(_merge(shared, self.robots.get(number, {}), number))

    @model_validator(mode="after")
    def _check_overrides(self) -> Hardware:
        for number in self.robots:
            try:
                self.for_robot(number)
            except ValidationError as error:
                first = error.errors()[0]
                key = ".".join(str(part) for part in ("robots", number, *first["loc"]))
                raise ValueError(f"{key}: {first['msg'].removeprefix('Value error, ')}") from None
        return self


def _merge(shared: Any, own: Any, number: int) -> Any:
    """Lay `own` over `shared` key by key, and put the robot's number into every text."""
    if isinstance(own, dict):
        shared = shared if isinstance(shared, dict) else {}
        return {
            key: _merge(shared.get(key), value, number) for key, value in (shared | own).items()
        }
    return own.replace("{robot}", str(number)) if isinstance(own, str) else own
