"""The drive that sends goals, for an autopilot or a navigation stack to steer to."""

import math

from geometry_msgs.msg import PoseStamped

from fieldsampling_ros.geometry.pose import Pose, Velocity
from fieldsampling_ros.ros.drivers.autopilot import ARDUPILOT_MODE, Altitude, Autopilot
from fieldsampling_ros.ros.drivers.drives import STOP_REPEATS, TopicDrive
from fieldsampling_ros.ros.drivers.poses import write_pose
from fieldsampling_ros.ros.nodes.mission_node import MissionNode


def goal_message(node: MissionNode, frame: str, goal: Pose, height: float) -> PoseStamped:
    message = PoseStamped()
    message.header.frame_id, message.header.stamp = frame, node.get_clock().now().to_msg()
    write_pose(message.pose, goal)
    message.pose.position.z = float(height)
    return message


class GoalDrive(TopicDrive):
    """Publishes PoseStamped goals in the robot's own frame. To stop, it sends the robot's pose.

    With ``drive.repeat`` goals stream from the first pose until the robot is released, since PX4
    enters OFFBOARD only while they do. If the pose is lost, the last goal stays: it was cleared,
    the autopilot can still reach it, and the last known position is behind the robot by now.
    """

    def _connect(self) -> None:
        node, settings = self._node, self._settings
        self._open(PoseStamped)
        self._autopilot = Autopilot(node, settings)
        self._altitude = Altitude(settings.height)
        self._flies = node.mission.vehicle.kind == "drone"
        self._goal: Pose | None = None
        self._has_target = False
        """True if the goal is the pilot's target, and False if it is the robot's own pose."""
        self._sends_due = 0

    def command(self, velocity: Velocity | None) -> float:
        if self._source.local is not None and self._source.problem() is None:
            self._watch_height()
            self._aim(self._source.local)
        streaming = self._settings.repeat and self._pilot.mode != "release"
        if self._goal is None or not (self._sends_due or streaming) or self._taking_off():
            return math.inf
        if self._due_in() <= 0:
            frame, height = self._settings.frame or "map", self._altitude.height
            self._publish(goal_message(self._node, frame, self._goal, height))
            if self._sends_due and self._publisher.get_subscription_count():
                self._sends_due -= 1
        return self._due_in()

    def frame_problem(self) -> str | None:
        """Goals are computed in the pose's frame. MAVROS ignores the frame that they name."""
        source, frame = self._source, self._source.frame_id.lstrip("/")
        if self._settings.frame or self._settings.state_topic:
            return None
        if source.settings.type == "NavSatFix" or frame in ("", "map"):
            return None
        return f"the pose is in the frame {frame}, and goals in map: set hardware.drive.frame"

    def mode_problem(self) -> str | None:
        return self._autopilot.problem() or (self._altitude.problem() if self._flies else None)

    def has_control(self) -> bool:
        grounded = self._flies and not (self._altitude.settled or self._altitude.airborne)
        return not (grounded or self._manual())

    def _manual(self) -> bool:
        return self._autopilot.state is not None and self._autopilot.problem() is not None

    def _taking_off(self) -> bool:
        """A goal would cut ArduCopter's own take-off short."""
        state, altitude = self._autopilot.state, self._altitude
        hovering = altitude.settled or (altitude.airborne and altitude.level)
        return self._flies and not hovering and state is not None and state.mode == ARDUPILOT_MODE

    def _watch_height(self) -> None:
        altitude, height = self._altitude, self._source.height
        manual = self._manual() or self._pilot.mode == "release"
        # If the autopilot reports no mode, a climb that no goal asked for means a takeover.
        if self._autopilot.state is None and altitude.is_off(height):
            manual |= height > altitude.height or self._pilot.mode == "pause"
        altitude.update(self._node.seconds(), height, manual=manual, flies=self._flies)

    def _aim(self, here: Pose) -> None:
        pilot, origin, repeat = self._pilot, self._source.origin, self._settings.repeat
        target = pilot.target
        if target is None and repeat and pilot.mode != "release":
            target = pilot.station
        if target is not None and origin is not None and not pilot.manual:
            goal = origin.relative(target)
            last = self._goal if self._has_target else None
            if repeat or last is None or last.distance(goal) > pilot.max_offset / 10:
                self._goal, self._has_target, self._sends_due = goal, True, 1
        elif self._has_target:
            self._goal, self._has_target = here, False
            self._sent, self._sends_due = -math.inf, STOP_REPEATS if repeat else 1
        elif self._goal is None or pilot.manual or self._goal.distance(here) > pilot.max_offset:
            self._goal = here
