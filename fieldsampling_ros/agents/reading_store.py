"""The readings under way that one agent has heard, thinned so that its memory is bounded."""

import math

import numpy as np

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.messages import Delivered, Readings
from fieldsampling_ros.agents.mission import robot_name
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.messages import Envelope

#: The most readings that an agent keeps, and as many again of the prior.
MAX_READINGS = 6000
#: Batches are merged, in memory and in the journal, when there are more than this many.
_MERGE_EVERY = 200


class ReadingStore:
    """Journals and acknowledges the readings that reach `agent`.

    Only the newest reading in each square of a grid is kept. The grid coarsens as readings pile up.
    """

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        mission = agent.mission
        self._spacing = mission.sensing.every / 4 if mission.sensing else math.inf
        self._batches = {
            key: batch
            for key, batch in agent.restored.items()
            if isinstance(batch, Readings) and key == _journal_key(batch)
        }
        self._count = sum(len(batch.times) for batch in self._batches.values())
        self._merges = max((-batch.serial for batch in self._batches.values()), default=0)
        self._prior = Samples.of(())
        if mission.prior is not None:
            points, values = mission.prior
            labels = np.zeros(len(values), dtype=np.int64)
            prior = Samples(points, values, labels, labels)[np.isfinite(values)]
            self._prior = _thinned(prior, mission.workspace.area.extent / 1e4)[0]
        agent.handlers[Readings] = self._on_readings

    def __len__(self) -> int:
        return self._count

    def all(self) -> Samples:
        """The prior as robot 0, and then what it has heard, in order of robot and time."""
        return Samples.joined([self._prior, self.heard()]) if self._batches else self._prior

    def heard(self) -> Samples:
        """The readings without the prior."""
        heard, self._spacing = _thinned(Samples.of_readings(self._batches.values()), self._spacing)
        return heard

    def add(self, batch: Readings) -> None:
        """Keep a batch that is new, also in the journal."""
        self._keep(batch)
        crowded = len(self._batches) > _MERGE_EVERY + len(self._agent.mission.starts)
        if crowded or self._count > 2 * MAX_READINGS:
            self._merge()

    def _keep(self, batch: Readings) -> None:
        self._agent.journal.put(_journal_key(batch), batch)
        self._batches[_journal_key(batch)] = batch
        self._count += len(batch.times)

    def _on_readings(self, envelope: Envelope, batch: Readings) -> None:
        agent = self._agent
        if envelope.sender != robot_name(batch.robot) or agent.mission.sensing is None:
            agent.radio.dropped["unknown sender"] += 1
            return
        if _journal_key(batch) in self._batches:
            agent.radio.dropped["repeated"] += 1
        else:
            self.add(batch)
        agent.radio.send([envelope.sender], Delivered(batch.serial))

    def _merge(self) -> None:
        """Replace the batches by one for each robot, under a serial that no robot uses."""
        heard, replaced = self.heard(), self._batches
        self._merges = max(self._merges, 0) + 1
        self._batches, self._count = {}, 0
        for robot in np.unique(heard.robots).tolist():
            own = heard[heard.robots == robot]
            x, y, times = own.points.T.copy()
            step = int(own.steps.max())
            self._keep(Readings(robot, -self._merges, step, times, x, y, own.values))
        for key in replaced:
            self._agent.journal.drop(key)


def _journal_key(batch: Readings) -> str:
    return f"readings {batch.robot} {batch.serial}"


def _thinned(readings: Samples, spacing: float) -> tuple[Samples, float]:
    """The newest reading in each square, by robot and time, and the squares' final size."""
    readings = readings[np.argsort(-readings.times, kind="stable")]
    while len(readings := readings[_first_in_square(readings.xy, spacing)]) > MAX_READINGS:
        spacing *= 1.2
    return readings[np.lexsort([readings.times, readings.robots])], spacing


def _first_in_square(places: Floats, spacing: float) -> np.ndarray:
    east, north = np.floor(places / spacing).T
    return np.sort(np.unique(east + 1j * north, return_index=True)[1])
