"""A real recorder that is told, message by message, what a team would have said."""

import math

import numpy as np

from fieldsampling_ros.agents.messages import (
    AgentStatus,
    Alarm,
    Measurement,
    Readings,
    Telemetry,
    Track,
)
from fieldsampling_ros.agents.mission import RECORDER, robot_name
from fieldsampling_ros.network.messages import Envelope, Packet
from fieldsampling_ros.results.recorder.recorder import Recorder
from fieldsampling_ros.results.recorder.status import status_of
from fieldsampling_ros.results.store.folder import RunFolder, open_journal
from fieldsampling_ros.scenario import load_scenario

NOTHING = np.zeros(0)


class Shore:
    """The recorder's host, on a clock that only `wait` moves. The run is one on real robots."""

    def __init__(self, path, keys):
        scenario = load_scenario(keys)
        self.folder = RunFolder.create(path, scenario, simulated=False)
        self.mission = scenario.mission(self.folder.run_id, simulated=False)
        self.time, self.sent, self.recorder = 0.0, [], None
        self.restart()

    def now(self):
        return self.time

    def transmit(self, packet):
        self.sent.append(packet.message)

    def restart(self):
        if self.recorder:
            self.recorder.close()
        self.journal = open_journal(self.folder.path, RECORDER)
        self.recorder = Recorder(self.mission, self, self.folder)
        self.recorder.poll()

    def wait(self, seconds):
        for _ in range(math.ceil(seconds)):
            self.time += 1.0
            self.recorder.poll()

    def publish(self):
        """Write ``status.json``, as the recorder's ROS node does."""
        status = status_of(self.recorder)
        status.write(self.folder.status_file)
        return status

    def hear(self, sender, message):
        mission, name = self.mission, robot_name(sender) if isinstance(sender, int) else sender
        envelope = Envelope(mission.run, mission.digest, name, (RECORDER,), 1)
        self.recorder.receive(Packet(envelope, message))

    def sample(self, robot, step, x, y, value=1.0):
        self.hear(robot, Measurement(robot, step, self.time, float(x), float(y), float(value)))

    def status(self, sender, state, problem=""):
        drops = (), np.zeros(0, dtype=np.int64)
        self.hear(sender, AgentStatus(state, 1, NOTHING, NOTHING, (), (), problem, 0, 0, 0, *drops))

    def telemetry(self, robot, pose, **fields):
        usual = {"battery": math.nan, "reading": math.nan, "plan": NOTHING, "ended": ""}
        usual |= dict.fromkeys(("checks", "problems", "alarms"), ())
        usual |= {"time": self.time, "pose": np.array(pose, dtype=float)}
        self.hear(robot, Telemetry(**usual | fields))

    def alarm(self, robot, serial, kind, text, failed=False):
        self.hear(robot, Alarm(robot, serial, 1, self.time, kind, text, NOTHING, failed))

    def readings(self, robot, serial, rows):
        """`rows` of time, x, y and value."""
        self.hear(robot, Readings(robot, serial, 1, *np.array(rows, dtype=float).T))

    def track(self, robot, serial, rows):
        """`rows` of time, x and y."""
        self.hear(robot, Track(robot, serial, *np.array(rows, dtype=float).T))
