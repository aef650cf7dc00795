"""The messages of `source_seeking`. Units and meanings are in `msg/`."""

from dataclasses import dataclass

from fieldsampling_ros.agents.messages import Finding
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.network.messages import Message


@dataclass(frozen=True, eq=False)
class FieldEstimate(Message):
    """The field and its gradient where a robot took its sample of `step`."""

    step: int
    x: float
    y: float
    mean: float
    std: float
    gradient: Floats
    gradient_covariance: Floats
    team_size: int

    def consistent(self) -> bool:
        return len(self.gradient) == 2 and len(self.gradient_covariance) == 4


@dataclass(frozen=True, eq=False)
class Peak(Finding):
    """The peak, or hollow, that a robot is circling at `step`."""

    step: int
    x: float
    y: float
    place_std: float
    value: float
    value_std: float
    on_edge: bool
    robots: int
    ring_radius: float

    @property
    def serial(self) -> int:
        return self.step


@dataclass(frozen=True, eq=False)
class TrendEstimate(Message):
    """A robot's belief about the trend after `step`, as its journal keeps it."""

    step: int
    mean: Floats
    information: Floats
    misfit: float
    freedom: float
    scale: float

    def consistent(self) -> bool:
        return 2 * len(self.information) == len(self.mean) * (len(self.mean) + 1)
