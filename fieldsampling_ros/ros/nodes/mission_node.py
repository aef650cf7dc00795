"""What all our nodes share: the parameters, the loop that runs them, and how they end."""

import logging
import math
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter_service import ParameterService
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from fieldsampling_ros.errors import InputError, RunError
from fieldsampling_ros.ros.launching.process import SIMULATORS
from fieldsampling_ros.ros.nodes.watchdog import exit_within
from fieldsampling_ros.ros.transport.profile import choose_transport
from fieldsampling_ros.scenario import load_scenario

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # Humble, and early releases of Jazzy.
    Executor = SingleThreadedExecutor

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Reliable, and a subscriber that starts late gets the last message."""

_SMALL_TEAM = 12
"""The most agents with which nodes offer parameter services. Those services are a third of what
each process has to discover about every other."""
_LONGEST_SLEEP = 0.5
"""Seconds. Python sees a signal only between two waits."""
_LONGEST_BURST = 500
"""The most messages that are handled between two calls of `tick`."""
_START_A_CLOCK = "waits for /clock: start the simulator, or turn off use_sim_time"
_SHUTDOWN = 5
"""Seconds that the middleware gets to shut down, after the node has finished its own work."""


class MissionNode(Node):
    """A node with no timers: `tick` is called after every burst of messages, and when it is due.

    A node of one robot or fusion node is `nested`: its namespace lies inside the team's.
    """

    def __init__(self, name: str, nested: bool = False) -> None:
        super().__init__(name, start_parameter_services=False)
        source = self.parameter("scenario", "", "a scenario file, or the name of a bundled one")
        if not source:
            raise InputError("set the parameter scenario, as in --ros-args -p scenario:=demo")
        self.sim = self.parameter("sim", "none", "builtin, gazebo, or none for real robots")
        if self.sim not in SIMULATORS:
            raise InputError(f"the parameter sim is {self.sim!r}: use {', '.join(SIMULATORS)}")
        self.run_id = self.parameter("run", "survey", "the run's name, the same for the whole team")
        self.out = Path(self.parameter("out", f"runs/{self.run_id}", "the run folder on this host"))
        self.scenario = load_scenario(source)
        self.mission = self.scenario.mission(self.run_id, simulated=self.sim != "none")
        self.clock_advice = _START_A_CLOCK if self.sim == "none" else None
        """What to tell the user while /clock is silent. Our own simulators start by themselves."""
        if len(self.mission.agent_names) <= _SMALL_TEAM:
            self._parameter_services = ParameterService(self)
        namespace = self.get_namespace().rstrip("/")
        self._team = namespace.rpartition("/")[0] if nested else namespace
        self.use_sim_time = bool(self.get_parameter("use_sim_time").value)
        self.finished = False
        self.arrivals = 0
        """Busy subscriptions count messages here, so that a burst is handled before `tick`."""

    def parameter(self, name: str, default: str, description: str) -> str:
        """Declare a read-only parameter, and give its value as text."""
        about = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
        return str(self.declare_parameter(name, default, about).value)

    def in_team(self, name: str) -> str:
        """The full name of a topic or service that the whole team shares."""
        return f"{self._team}/{name}"

    def seconds(self) -> float:
        """The clock for motion: /clock under ``use_sim_time``, or else a steady clock."""
        return self.stamp() if self.use_sim_time else time.monotonic()

    def stamp(self) -> float:
        """The seconds on the clock that messages are stamped by."""
        return self.get_clock().now().nanoseconds * 1e-9

    def tick(self) -> float:
        """Do what is due. Returns the most seconds that may pass before the next call."""
        return math.inf

    def close(self) -> None:
        """Called once at the end, whatever caused it, while the node can still publish."""


def run_node(make: Callable[[], MissionNode]) -> None:
    """Run a node until it finishes or is signalled.

    Exits 1 on a failure, 2 on bad input, and 3 on a crash, after which a restart may help.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Under nohup.
            signal.signal(number, lambda number, _: signals.append(number))
    choose_transport(os.environ)
    # The handlers of rclpy would shut the context down before a robot could be told to stop.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    code = 0
    try:
        node = make()
        logging.getLogger("fieldsampling_ros").addHandler(_RosLog(node.get_logger()))
        try:
            _spin(node, lambda: bool(signals))
        finally:
            node.close()
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        code = 2 if isinstance(error, InputError) else 1
    except Exception:
        traceback.print_exc()
        code = 3
    exit_within(_SHUTDOWN, code)
    rclpy.try_shutdown()
    if code:
        sys.exit(code)


def _spin(node: MissionNode, signalled: Callable[[], bool]) -> None:
    executor = Executor()
    executor.add_node(node)
    while not signalled():
        sleep = min(max(node.tick(), 0.0), _LONGEST_SLEEP)
        if node.finished:
            return
        for _ in range(_LONGEST_BURST):
            before = node.arrivals
            executor.spin_once(timeout_sec=sleep)
            if node.arrivals == before:
                break
            sleep = 0.0


class _RosLog(logging.Handler):
    """Passes what the agents log to the node's logger, and so to /rosout."""

    def __init__(self, logger: Any) -> None:
        super().__init__(logging.WARNING)
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())
