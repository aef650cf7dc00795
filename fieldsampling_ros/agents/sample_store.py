"""The samples that one agent has heard from the robots."""

import numpy as np

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.messages import Measurement, Receipt
from fieldsampling_ros.agents.mission import robot_name
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import POINT_SIZE
from fieldsampling_ros.network.messages import Envelope


class SampleStore:
    """Journals and acknowledges the measurements that reach `agent`, and keeps each once."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._rows: dict[tuple[int, int], tuple[float, float, float, float]] = {}
        #: The samples of this step and all before it have been dropped.
        self.forgotten_step = 0
        for kept in agent.restored.values():
            if isinstance(kept, Measurement):
                self._remember(kept)
        agent.handlers[Measurement] = self._on_measurement

    def __len__(self) -> int:
        return len(self._rows)

    def up_to(self, step: int) -> Samples:
        """The stored samples of `step` and of all earlier steps."""
        keys = sorted(key for key in self._rows if key[0] <= step)
        rows = np.array([self._rows[key] for key in keys]).reshape(-1, POINT_SIZE + 1)
        steps, robots = np.array(keys, dtype=np.int64).reshape(-1, 2).T
        return Samples(rows[:, :-1], rows[:, -1], robots, steps)

    def has_step(self, step: int) -> bool:
        return any(key[0] == step for key in self._rows)

    def forget_up_to(self, step: int) -> None:
        """Drop the samples of `step` and before, including any that arrive later."""
        self.forgotten_step = max(self.forgotten_step, step)
        for key in [key for key in self._rows if key[0] <= step]:
            del self._rows[key]
            self._agent.journal.drop(_journal_key(*key))

    def add(self, sample: Measurement) -> None:
        """Keep a sample that is new, also in the journal."""
        if sample.step > self.forgotten_step:
            self._agent.journal.put(_journal_key(sample.step, sample.robot), sample)
            self._remember(sample)

    def _remember(self, sample: Measurement) -> None:
        self._rows[sample.step, sample.robot] = sample.x, sample.y, sample.time, sample.value

    def _on_measurement(self, envelope: Envelope, sample: Measurement) -> None:
        agent = self._agent
        if envelope.sender != robot_name(sample.robot) or not 1 <= sample.step <= envelope.step:
            agent.radio.dropped["unknown sender"] += 1
            return
        if (sample.step, sample.robot) in self._rows:
            agent.radio.dropped["repeated"] += 1
        else:
            self.add(sample)
        agent.radio.send([envelope.sender], Receipt(sample.step))


def _journal_key(step: int, robot: int) -> str:
    return f"sample {robot} {step}"
