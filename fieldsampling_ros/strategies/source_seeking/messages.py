"""The messages of `source_seeking`. Units and meanings are in `msg/`."""

import math
from collections.abc import Iterable

import shapely

from fieldsampling_ros.agents.messages import Finding
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.network.messages import Message

#: For this many steps a peak counts as held, so that a lost message does not hide it.
_MEMORY = 2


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

    def is_inside(self, area: Area) -> bool:
        """False if it is on the edge, or so near that it may be only the top of a slope."""
        to_edge = shapely.distance(area.shape.boundary, shapely.Point(self.x, self.y))
        return not self.on_edge and bool(to_edge > 2 * min(self.place_std, self.ring_radius))


def distinct_peaks(reports: Iterable[Peak], step: int) -> list[Peak]:
    """One report for each peak that is circled at `step`: the newest, from the largest ring."""
    recent = [peak for peak in reports if peak.step >= step - _MEMORY]
    peaks: list[Peak] = []
    for peak in sorted(recent, key=lambda peak: (-peak.step, -peak.robots, peak.x, peak.y)):
        gaps = (math.hypot(peak.x - known.x, peak.y - known.y) for known in peaks)
        if all(gap > 2 * peak.ring_radius for gap in gaps):
            peaks.append(peak)
    return peaks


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
