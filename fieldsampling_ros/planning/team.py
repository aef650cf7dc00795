"""What the robots of a cooperative plugin share: their readings, a map, and payloads."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldsampling_ros.agents.agent import Agent
from fieldsampling_ros.agents.messages import Measurement, Payload, Readings
from fieldsampling_ros.agents.mission import number_of
from fieldsampling_ros.agents.reading_store import ReadingStore
from fieldsampling_ros.agents.sample_store import SampleStore
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.errors import RunError

if TYPE_CHECKING:
    from fieldsampling_ros.mapping.field_map import FieldMap

#: The most bytes of JSON in a payload, which then fits one UDP datagram.
MAX_PAYLOAD = 60_000
#: The newest samples that a robot keeps, and the most readings under way that its map rests on.
_MAX_SAMPLES, _MAP_READINGS = 5000, 1000


class Team:
    """The team as one robot knows it: only from what that robot has measured, or been told."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._samples, self._readings = SampleStore(agent), ReadingStore(agent)
        self._exchanges = 0

    @property
    def readings(self) -> Samples:
        """The valid samples and readings under way of all robots, this one included."""
        known = Samples.joined([self._samples.up_to(self._agent.step), self._readings.heard()])
        return known[np.isfinite(known.values)]

    def map(self) -> FieldMap | None:
        """Fit a map to `readings` and the prior, as the report will. None if nothing is usable."""
        from fieldsampling_ros.planning.mission_map import map_of

        samples = self._samples.up_to(self._agent.step)
        return map_of(self._agent.mission, samples, self._readings.heard().evenly(_MAP_READINGS))

    async def exchange(self, payload: Any) -> dict[int, Any]:
        """Send `payload` to the other robots, and return theirs and this one's by robot number.

        A robot's nth call in a step meets the others' nth. Robots that are lost, out of range or
        have gone on are left out. A payload is anything that JSON can hold, and NumPy arrays
        arrive as lists. Raises `RunError` for any other, or for one over `MAX_PAYLOAD` bytes.
        """
        agent, own = self._agent, Payload(_to_json(payload))
        self._exchanges += 1
        tag, others = f"payload {self._exchanges}", agent.other_robots
        agent.radio.send(others, own, tag)
        heard = await agent.radio.collect(tag, others, Payload, agent.mission.step_time)
        texts = {number_of(name): sent.json for name, sent in {**heard, agent.name: own}.items()}
        return {robot: json.loads(texts[robot]) for robot in sorted(texts)}

    def _keep(self, own: Measurement | Readings) -> None:
        if isinstance(own, Measurement):
            self._samples.add(own)
        else:
            self._readings.add(own)

    async def _begin_step(self) -> None:
        """Wait for the samples that the others take in this step."""
        agent, self._exchanges = self._agent, 0
        others, within = agent.other_robots, agent.mission.step_time
        agent.neighbours = tuple(await agent.radio.collect("sample", others, Measurement, within))
        self._samples.forget_up_to(agent.step - max(_MAX_SAMPLES // (len(others) + 1), 1))


def _to_json(payload: Any) -> str:
    def plain(value: object) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError(f"it holds a {type(value).__name__}")

    try:
        text = json.dumps(payload, default=plain, separators=(",", ":"))
    except (TypeError, ValueError, RecursionError) as error:
        raise RunError(
            f"team.exchange cannot send this payload ({error}): "
            "use numbers, text, None, lists, dicts and NumPy arrays"
        ) from None
    if len(text) > MAX_PAYLOAD:
        raise RunError(
            f"team.exchange got a payload of {len(text):,} bytes: send at most {MAX_PAYLOAD:,}"
        )
    return text
