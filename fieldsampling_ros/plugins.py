"""All that a package needs to add a strategy. See docs/plugins.md.

Robots import this module when they start, so it loads neither Matplotlib nor ROS.
"""

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.agents.mission import Options
from fieldsampling_ros.formats.page import Section
from fieldsampling_ros.planning.plugin_robot import CooperativeRobot, Robot
from fieldsampling_ros.planning.strategy import Strategy
from fieldsampling_ros.results.sheet import Sheet, robot_colour
from fieldsampling_ros.results.views import LiveView, RunView

__all__ = [
    "CooperativeRobot",
    "LiveView",
    "Measurement",
    "Options",
    "Robot",
    "RunView",
    "Section",
    "Sheet",
    "Strategy",
    "robot_colour",
]
