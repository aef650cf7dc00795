"""The views of a mission that a strategy's report section and overlay are given."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from numpy.typing import ArrayLike

from fieldsampling_ros.agents.messages import Measurement
from fieldsampling_ros.agents.mission import Mission
from fieldsampling_ros.agents.samples import Samples
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.network.messages import Message

M = TypeVar("M", bound=Message)
LatestMessages = Mapping[tuple[type[Message], str], Message]
"""The newest message of each type from each sender."""

LIVE_SAMPLES = 2000


class RunView(Protocol):
    """A recorded mission: the part of a `Run` that a plugin's report section can rely on."""

    @property
    def options(self) -> Any:
        """The strategy's `Options`."""

    @property
    def area(self) -> Area: ...

    @property
    def starts(self) -> Floats:
        """Where the robots started, (n, 2). Row i is robot i + 1."""

    @property
    def samples(self) -> Samples:
        """The samples that the map is made from."""

    def predict(self, points: ArrayLike) -> Prediction:
        """The final map at `points` (m, 3), or at positions (m, 2) when the mission ended."""


@dataclass(frozen=True)
class LiveView:
    """A mission under way, for an overlay."""

    #: The strategy's `Options`.
    options: Any
    area: Area
    #: Where the robots started, (n, 2). Row i is robot i + 1.
    starts: Floats
    #: The highest step sampled, and the last one of the mission if it has one.
    step: int
    steps: int | None
    #: The newest `LIVE_SAMPLES`.
    samples: Samples
    _latest: LatestMessages = field(repr=False)

    @classmethod
    def of(
        cls, mission: Mission, step: int, samples: Iterable[Measurement], latest: LatestMessages
    ) -> LiveView:
        area, starts = mission.workspace.area, mission.starts.copy()
        return cls(mission.options, area, starts, step, mission.steps, Samples.of(samples), latest)

    def latest(self, kind: type[M]) -> dict[str, M]:
        """The newest message of this `kind` by sender. Not a stable API for plugins."""
        messages = self._latest.items()
        return {sender: message for (_, sender), message in messages if isinstance(message, kind)}
