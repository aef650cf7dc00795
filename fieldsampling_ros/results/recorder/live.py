"""The current state of a mission, kept in memory for display."""

from collections import deque
from collections.abc import Iterable

from fieldsampling_ros.agents.messages import AgentStatus, Finding, Measurement, Telemetry
from fieldsampling_ros.agents.mission import Mission, robot_name
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.network.messages import Message
from fieldsampling_ros.results.store.readings import Readings
from fieldsampling_ros.results.store.rows import Row
from fieldsampling_ros.results.views import LIVE_SAMPLES, LiveView

LIVE_READINGS = 20_000


class LiveState:
    """The newest of what the recorder has heard. Its size is bounded, however long the mission."""

    def __init__(self) -> None:
        #: The newest samples.
        self.samples: deque[Measurement] = deque(maxlen=LIVE_SAMPLES)
        #: Every n-th reading taken under way, with n doubled whenever there are too many.
        self.readings: list[Row] = []
        self._stride = 1
        #: How many samples and readings are on disk, and the highest step among the samples.
        self.count = self.reading_count = self.step = 0
        #: Where each robot last sampled.
        self.positions: dict[str, tuple[float, float]] = {}
        self.statuses: dict[str, AgentStatus] = {}
        self.telemetry: dict[str, Telemetry] = {}
        #: The newest message of each type from each sender.
        self.latest: dict[tuple[type[Message], str], Message] = {}
        #: The agents that should have been heard within the time-out, and were not.
        self.silent: set[str] = set()

    def add_sample(self, sample: Measurement) -> None:
        """Add a sample that has not been added before. Samples may arrive out of order."""
        self.samples.append(sample)
        self.step, self.count = max(self.step, sample.step), self.count + 1
        name = robot_name(sample.robot)
        newest = self.latest.get((Measurement, name))
        if not isinstance(newest, Measurement) or sample.step > newest.step:
            self.latest[Measurement, name], self.positions[name] = sample, (sample.x, sample.y)

    def add_readings(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if self.reading_count % self._stride == 0:
                self.readings.append(row)
            self.reading_count += 1
            if len(self.readings) > LIVE_READINGS:
                self.readings, self._stride = self.readings[::2], 2 * self._stride

    def add_message(self, sender: str, message: Message) -> None:
        """Keep `message` as the sender's newest of its type, unless it is an outdated finding."""
        newest = self.latest.get((type(message), sender))
        if isinstance(message, AgentStatus):
            self.statuses[sender] = message
        elif isinstance(message, Telemetry):
            self.telemetry[sender] = message
        elif isinstance(message, Finding) and isinstance(newest, Finding):
            message = message if message.serial > newest.serial else newest
        self.latest[type(message), sender] = message

    def map_data(self) -> tuple[Samples, Readings]:
        """A copy of the samples and readings in memory, for a `LiveMap`."""
        return Samples.of(self.samples), Readings.of(self.readings)

    def view(self, mission: Mission) -> LiveView:
        """What a strategy's overlay is given."""
        return LiveView.of(mission, self.step, self.samples, self.latest)
