"""From any answer to its part of a map's folder."""

from collections.abc import Callable
from typing import Any

from fieldsampling_ros.answers.change import Change
from fieldsampling_ros.answers.draws import Answer
from fieldsampling_ros.answers.peaks import Peaks
from fieldsampling_ros.answers.region import Region
from fieldsampling_ros.answers.report import change, peaks, region, volume
from fieldsampling_ros.answers.report.finding import Finding
from fieldsampling_ros.answers.volume import Volume
from fieldsampling_ros.formats.frame import Frame

_PRESENTERS: dict[type, Callable[[Any, Frame | None], Finding]] = {
    Change: change.present,
    Peaks: peaks.present,
    Region: region.present,
    Volume: volume.present,
}


def present(answer: Answer, frame: Frame | None) -> Finding:
    return _PRESENTERS[type(answer)](answer, frame)
