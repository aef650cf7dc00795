"""The team's distinct peaks, from the robots' own reports."""

import math
from collections.abc import Iterable

from fieldsampling_ros.strategies.source_seeking.messages import Peak

#: For this many steps a peak counts as held, so that a lost message does not hide it.
_MEMORY = 2


def distinct_peaks(reports: Iterable[Peak], step: int) -> list[Peak]:
    """One report for each peak that is circled at `step`: the newest, from the largest ring."""
    recent = [peak for peak in reports if peak.step >= step - _MEMORY]
    peaks: list[Peak] = []
    for peak in sorted(recent, key=lambda peak: (-peak.step, -peak.robots, peak.x, peak.y)):
        gaps = (math.hypot(peak.x - known.x, peak.y - known.y) for known in peaks)
        if all(gap > 2 * peak.ring_radius for gap in gaps):
            peaks.append(peak)
    return peaks
