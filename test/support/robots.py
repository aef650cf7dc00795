"""The part of a robot's drivers, played over DDS from the test's own node."""

import math
import subprocess
import time
from contextlib import contextmanager

import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    Twist,
    TwistStamped,
    Vector3Stamped,
)
from nav_msgs.msg import Odometry
from pyproj import Geod
from rclpy.qos import qos_profile_sensor_data as BEST_EFFORT
from sensor_msgs.msg import Imu, NavSatFix, Range, Temperature
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from fieldsampling_ros.ros.launching.process import Process
from support.watching import running

ORIGIN = {"lat": 60.0, "lon": 25.0}
PERIOD = 0.05
KINDS = {
    kind.__name__: kind
    for kind in (
        *(Odometry, PoseStamped, PoseWithCovarianceStamped, NavSatFix, Imu),
        *(Twist, TwistStamped, Temperature, Range, Float64, Vector3Stamped),
    )
}


def field(x, y):
    return 10 + x - y / 2


class Base:
    """A robot that offers the topics in `hardware`, all best-effort, and obeys its last command.

    It has no time-out of its own. Clear `located`, `sensing` or `free` to break a part of it.
    Every fifth reading is too high by `spike`.
    """

    def __init__(self, node, name, hardware, start, yaw=0.0):
        self.x, self.y, self.yaw = *start, yaw
        self.located = self.sensing = self.free = True
        self.skew = self.spike = 0
        self.commands = []
        self.track = []
        self._node, self._hardware = node, hardware
        origin = hardware.pose.origin
        self._origin = {"shared": (0, 0, 0), "start": (*start, 0)}.get(origin, origin)

        def topic(settings):
            full = settings.topic if settings.topic[0] == "/" else f"/{name}/{settings.topic}"
            return KINDS[settings.type.rpartition("/")[2]], full

        parts = {"pose": hardware.pose, "heading": hardware.pose.heading, "sensor": hardware.sensor}
        self._out = {
            part: node.create_publisher(*topic(settings), BEST_EFFORT)
            for part, settings in parts.items()
            if settings
        }
        node.create_subscription(*topic(hardware.drive), self.commands.append, BEST_EFFORT)
        self._then = time.monotonic()
        node.create_timer(PERIOD, self._tick)

    @property
    def velocity(self):
        """Forward, left and turn, as last commanded."""
        twist = getattr(self.commands[-1], "twist", self.commands[-1]) if self.commands else Twist()
        return twist.linear.x, twist.linear.y, twist.angular.z

    @property
    def driven(self):
        return any(self.velocity)

    def _tick(self):
        # A starved test must not look like a robot that leaps.
        seconds, self._then = min(time.monotonic() - self._then, 2 * PERIOD), time.monotonic()
        if self.free and self.commands:
            self._move(seconds)
        self.track.append((self.x, self.y))
        if self.located:
            self._out["pose"].publish(self._pose())
            if "heading" in self._out:
                self._out["heading"].publish(self._heading())
        if self.sensing:
            self._out["sensor"].publish(self._reading())

    def _move(self, seconds):
        if self._hardware.drive.type == "PoseStamped":
            goal = self.commands[-1].pose.position
            x, y = _turned(goal.x, goal.y, math.radians(self._origin[2]))
            dx, dy = x + self._origin[0] - self.x, y + self._origin[1] - self.y
            share = min(seconds / (math.hypot(dx, dy) or 1), 1)
            self.x, self.y = self.x + share * dx, self.y + share * dy
        else:
            forward, left, turn = self.velocity
            dx, dy = _turned(forward * seconds, left * seconds, self.yaw)
            self.x, self.y, self.yaw = self.x + dx, self.y + dy, self.yaw + turn * seconds

    def _pose(self):
        message = KINDS[self._hardware.pose.type]()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.stamp.sec += self.skew
        if isinstance(message, NavSatFix):
            bearing, distance = math.degrees(math.atan2(self.x, self.y)), math.hypot(self.x, self.y)
            place = Geod(ellps="WGS84").fwd(ORIGIN["lon"], ORIGIN["lat"], bearing, distance)
            message.longitude, message.latitude, message.status.status = *place[:2], 0
            return message
        x, y, angle = *self._origin[:2], math.radians(self._origin[2])
        pose = getattr(message.pose, "pose", message.pose)
        pose.position.x, pose.position.y = _turned(self.x - x, self.y - y, -angle)
        pose.position.z = 7.0
        _orient(pose.orientation, self.yaw - angle)
        return message

    def _heading(self):
        yaw = self.yaw - math.radians(self._hardware.pose.heading.offset)
        if self._hardware.pose.heading.type == "Float64":
            return Float64(data=(90 - math.degrees(yaw)) % 360)
        message = Imu()
        _orient(message.orientation, yaw)
        return message

    def _reading(self):
        message, value = self._out["sensor"].msg_type(), float(field(self.x, self.y))
        value += self.spike * (len(self.track) % 5 == 0)
        if isinstance(message, Vector3Stamped):
            message.vector.z = value
        else:
            name = {Temperature: "temperature", Range: "range", Float64: "data"}[type(message)]
            setattr(message, name, value)
        return message


def _turned(x, y, angle):
    return x * math.cos(angle) - y * math.sin(angle), x * math.sin(angle) + y * math.cos(angle)


def _orient(quaternion, yaw):
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)


def write_scenario(path, starts, **keys):
    """Robots that wander about a 40 m square, with no fusion node."""
    robots = {"start": starts, "max_step": 2, "separation": 1, "speed": 1, "tolerance": 0.3}
    area = [[0, 0], [40, 0], [40, 40], [0, 40]]
    given = {"area": area, "origin": ORIGIN, "robots": robots, "strategy": "random", "steps": 500}
    path.write_text(yaml.safe_dump(given | keys))
    return path


@contextmanager
def started(executable, namespace, scenario, **parameters):
    """One of our nodes, with its errors and log in a pipe."""
    parameters = {"scenario": str(scenario), "out": str(scenario.parent / "run"), **parameters}
    command = Process.node(executable, "agent", namespace, parameters).command
    with running(command, stderr=subprocess.PIPE, text=True) as process:
        yield process


def call(watcher, name, kind=Trigger, **request):
    """The answer of a service."""
    client = watcher.node.create_client(kind, name)
    watcher.until(client.service_is_ready, name)
    future = client.call_async(kind.Request(**request))
    watcher.until(future.done, f"an answer from {name}", seconds=60)
    return future.result()


def trouble(diagnostics):
    """The newest message about each part that is not well."""
    newest = {status.name: status for array in diagnostics for status in array.status}
    return {name: s.message for name, s in newest.items() if s.level != DiagnosticStatus.OK}


def diagnosed(diagnostics, part, text):
    """A condition to wait for. A part may report something else first, as the agent starts."""
    return lambda: text in trouble(diagnostics).get(part, "")


def idle(watcher, seconds):
    """Go on listening, and playing the drivers, for a while."""
    end = time.monotonic() + seconds
    watcher.until(lambda: time.monotonic() > end, "time to pass")
