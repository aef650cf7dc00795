"""The subscription that turns any numeric field of any message into readings."""

from __future__ import annotations

import importlib
import math
import numbers
import re
from typing import Any

from builtin_interfaces.msg import Time
from sensor_msgs.msg import Range

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.msg import SampleReply, SampleRequest
from fieldsampling_ros.ros.drivers.topics import Input
from fieldsampling_ros.ros.node import MissionNode
from fieldsampling_ros.scenario.hardware import SensorInput

_USUAL_FIELDS = (
    "data", "value", "range", "temperature", "fluid_pressure", "illuminance", "relative_humidity",
)  # fmt: skip


class Sensor:
    """Collects readings between `open` and `close`, and ignores them at other times.

    Raises InputError if the scenario names a type that is not installed or a field it lacks.
    """

    def __init__(self, node: MissionNode, settings: SensorInput) -> None:
        kind = _message_type(settings.type)
        self.readings: list[float] = []
        self._path = _field_path(kind, settings)
        self._step: int | None = None
        self.input = Input(node, kind, settings.topic, "sensor", self._on_reading)
        self._requests = node.create_publisher(SampleRequest, "sample_request", 1)

    def open(self, step: int, pose_stamp: Time) -> None:
        """Start or go on collecting for `step`, and trigger a sensor that needs it."""
        self._step = step
        self._requests.publish(SampleRequest(step=step, pose_stamp=pose_stamp))

    def close(self) -> None:
        """Stop collecting, and forget what was collected."""
        self._step = None
        self.readings = []

    def _on_reading(self, message: Any) -> str | None:
        if self._step is None or (isinstance(message, SampleReply) and message.step != self._step):
            return None
        try:
            value = float(_follow(message, self._path))
        except (IndexError, AttributeError, TypeError, ValueError):
            return "has no number in hardware.sensor.field"
        if isinstance(message, Range) and self._path == ["range"] and not _in_range(message):
            value = math.nan
        self.readings.append(value)
        return None


def _in_range(message: Any) -> bool:
    """Sounders report a lost bottom as a range outside their limits, if they state any."""
    unstated = message.max_range <= message.min_range
    return unstated or message.min_range <= message.range <= message.max_range


def _message_type(name: str) -> Any:
    package, *_, kind = name.split("/")
    try:
        found = getattr(importlib.import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError):
        found = None
    if not hasattr(found, "get_fields_and_field_types"):
        raise InputError(
            f"hardware.sensor.type: {name} is not installed here. "
            "Check its spelling, and source the workspace that builds it."
        )
    return found


def _field_path(kind: Any, settings: SensorInput) -> list[str]:
    fields = list(kind.get_fields_and_field_types())
    field = settings.field or next((name for name in _USUAL_FIELDS if name in fields), "")
    path = re.findall(r"\w+", field)
    try:
        usable = isinstance(_follow(kind(), path), numbers.Real)
    except IndexError:  # A sequence is empty until the driver fills it.
        usable = True
    except (AttributeError, TypeError):
        usable = False
    if not usable:
        raise InputError(
            f"hardware.sensor.field: name a number in {settings.type}, as in vector.z or data[0]. "
            f"Its fields are {', '.join(fields)}."
        )
    return path


def _follow(message: Any, path: list[str]) -> Any:
    for part in path:
        message = message[int(part)] if part.isdigit() else getattr(message, part)
    return message
