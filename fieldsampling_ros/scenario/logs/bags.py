"""Samples from a rosbag2 recording, without ROS: a mission's own, or any sensor beside a pose."""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...resources import resource
from ..frame import Frame
from .log import Log, LogFormat, Sieve, clean_log
from .positions import has_no_fix
from .table import MAX_ROWS

if TYPE_CHECKING:
    from rosbags.highlevel import AnyReader

MAX_MESSAGES = 5 * MAX_ROWS

_MEASUREMENT = "fieldsampling_ros/msg/Measurement"
_FIX = "sensor_msgs/msg/NavSatFix"
#: The fields for east and north, by message type, the most trusted first.
_POSES = {
    _FIX: ("longitude", "latitude"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose.pose.position.x", "pose.pose.position.y"),
    "geometry_msgs/msg/PoseStamped": ("pose.position.x", "pose.position.y"),
    "nav_msgs/msg/Odometry": ("pose.pose.position.x", "pose.pose.position.y"),
}
_READINGS = {
    "sensor_msgs/msg/FluidPressure": "fluid_pressure",
    "sensor_msgs/msg/Illuminance": "illuminance",
    "sensor_msgs/msg/Range": "range",
    "sensor_msgs/msg/RelativeHumidity": "relative_humidity",
    "sensor_msgs/msg/Temperature": "temperature",
    "std_msgs/msg/Float32": "data",
    "std_msgs/msg/Float64": "data",
}
_LONGEST_GAP = 2.0  # seconds between two poses, unless they always come more slowly


def is_bag(path: Path) -> bool:
    """Tell whether `path` is a recording's folder, or one of its files."""
    return (path / "metadata.yaml").is_file() or path.suffix.lower() in (".db3", ".mcap")


def read_bag(path: Path, frame: Frame | None = None, form: LogFormat | None = None) -> Log:
    """Read the `Measurement`s in a recording, or else place a sensor's readings along a track.

    `form.value` is TOPIC or TOPIC:FIELD, and `form.pose` a topic. Either may be just the end of a
    name, to take it from every robot. Each sensor goes with the pose nearest to it by namespace.
    """
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    # Only recordings from Humble and before lack the definitions of their types.
    types = get_typestore(Stores.ROS2_HUMBLE)
    for name in ("Envelope", "Measurement"):
        definition = resource("msg", f"{name}.msg").read_text(encoding="utf-8")
        types.register(get_types_from_msg(definition, f"fieldsampling_ros/msg/{name}"))
    try:
        with AnyReader([path], default_typestore=types) as reader:
            return _Bag(reader, path).log(frame, form or LogFormat())
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each storage format and decoder has exceptions of its own.
        raise InputError(
            f"{path} cannot be read as a rosbag2 recording ({error}). "
            "If it was cut off, try 'ros2 bag reindex' or 'mcap recover'"
        ) from None


@dataclass(frozen=True)
class _Series:
    """When messages were recorded and stamped (NaN if not), each (n,), and their fields (n, k)."""

    recorded: Floats
    stamped: Floats
    fields: Floats

    @property
    def delay(self) -> float:
        return float(np.median(self.recorded - self.stamped))


class _Bag:
    def __init__(self, reader: AnyReader, path: Path) -> None:
        self.reader, self.path = reader, path
        self.types = {c.topic: c.msgtype for c in reader.connections if c.msgcount}

    def log(self, frame: Frame | None, form: LogFormat) -> Log:
        own = [topic for topic, kind in self.types.items() if kind == _MEASUREMENT]
        wanted, _, field = (form.value or "").partition(":")
        sensors = self._named(wanted) if wanted else own or self._only_sensor()
        if set(sensors) <= set(own):
            rows, notes, name, in_degrees = self._measurements(sensors), [], "value", False
        else:
            poses = [self._pose_for(sensor, form.pose) for sensor in sensors]
            kinds = {self.types[pose] == _FIX for pose in poses}
            if len(kinds) > 1:
                raise InputError(f"{self.path}: {', '.join(poses)} mix degrees and metres")
            pairs = list(zip(sensors, poses, strict=True))
            rows = np.vstack([self._placed(sensor, field, pose) for sensor, pose in pairs])
            notes = [f"read {sensor} at the positions on {pose}" for sensor, pose in pairs]
            name, in_degrees = sensors[0].rpartition("/")[2], kinds.pop()
            if len(set(poses)) > 1 and not in_degrees:
                notes.append("took all poses to be in one frame, which wheel odometry is not")
        return clean_log(
            Sieve(str(self.path), range(1, len(rows) + 1), unit="reading"),
            rows[:, :2],
            rows[:, 3],
            rows[:, 2],
            name=name,
            units="degrees" if in_degrees else "metres",
            frame=frame,
            dated=bool(np.median(rows[:, 2]) > 6e8),  # A simulation's clock starts at zero.
            notes=notes,
        )

    def _named(self, name: str) -> list[str]:
        ending = "/" + name.lstrip("/")
        topics = [name] if name in self.types else [t for t in self.types if t.endswith(ending)]
        if not topics:
            raise InputError(f"{self.path} has no message on {name}; {self._listing()}")
        return sorted(topics)

    def _only_sensor(self) -> list[str]:
        sensors = sorted(topic for topic, kind in self.types.items() if kind in _READINGS)
        if len({re.sub(r"\d+", "", topic) for topic in sensors}) != 1:
            raise InputError(
                f"{self.path}: name the sensor with --value TOPIC or --value TOPIC:FIELD; "
                + self._listing()
            )
        return sensors

    def _pose_for(self, sensor: str, wanted: str | None) -> str:
        topics = self._named(wanted) if wanted else self.types
        ranks = defaultdict(list)
        for topic in topics:
            if self.types[topic] in _POSES and not re.search("goal|setpoint|initialpose", topic):
                shared = len(posixpath.commonpath([f"/{topic}", f"/{sensor}"]).rstrip("/"))
                ranks[-shared, list(_POSES).index(self.types[topic])].append(topic)
        best = ranks[min(ranks)] if ranks else []
        if len(best) != 1:
            raise InputError(
                f"{self.path}: name one NavSatFix, Odometry or stamped pose topic for {sensor} "
                f"with --pose; {self._listing()}"
            )
        return best[0]

    def _listing(self) -> str:
        return "it has " + (", ".join(f"{t} ({k})" for t, k in self.types.items()) or "no messages")

    def _measurements(self, topics: list[str]) -> Floats:
        """Rows of x, y, time and value. A sample is resent until acknowledged, but counts once."""
        rows = {
            (m.envelope.run, m.robot, m.step): (m.x, m.y, m.time, m.value)
            for _, m in self._messages(topics)
        }
        return np.array([rows[key] for key in sorted(rows)], dtype=float)

    def _placed(self, sensor: str, field: str, pose: str) -> Floats:
        """Rows of east, north, time and value; the position is NaN where the track has a gap."""
        field = field or _READINGS.get(self.types[sensor], "data")
        readings = self._series(sensor, (field,))
        track = self._series(pose, _POSES[self.types[pose]])
        one_clock = abs(readings.delay - track.delay) < 1.0
        times, when = (s.stamped if one_clock else s.recorded for s in (readings, track))
        known = np.isfinite(track.fields).all(axis=1)
        if self.types[pose] == _FIX:
            known &= ~has_no_fix(track.fields)
        if not known.any():
            raise InputError(f"{self.path}: {pose} never has a position")
        order = np.flatnonzero(known)[np.argsort(when[known], kind="stable")]
        when, (east, north) = when[order], track.fields[order].T
        if self.types[pose] == _FIX:
            east = (np.interp(times, when, np.unwrap(east, period=360.0)) + 180.0) % 360.0 - 180.0
        else:
            east = np.interp(times, when, east)
        period = float(np.median(np.diff(when))) if len(when) > 1 else 0.0
        padded = np.concatenate([[-np.inf], when, [np.inf]])
        after = np.searchsorted(padded, times)
        since, until = times - padded[after - 1], padded[after] - times
        bridged = since + until <= max(_LONGEST_GAP, 2.5 * period)
        east[~bridged & (np.minimum(since, until) > 0.1)] = np.nan
        return np.column_stack([east, np.interp(times, when, north), times, readings.fields[:, 0]])

    def _series(self, topic: str, paths: tuple[str, ...]) -> _Series:
        steps = [re.findall(r"\w+", path) for path in paths]
        rows = []
        for recorded, message in self._messages([topic]):
            try:
                fields = [_field(message, step) for step in steps]
            except (AttributeError, IndexError, TypeError, ValueError):
                names = ", ".join(n for n in vars(message) if n.islower() and n[0] != "_")
                raise InputError(
                    f"{self.path}: {topic} has no number at {paths[0]!r}; "
                    f"pass --value {topic}:FIELD, with one of {names}"
                ) from None
            stamp = getattr(getattr(message, "header", None), "stamp", None)
            stamped = (stamp.sec + stamp.nanosec / 1e9 if stamp else 0.0) or np.nan
            if _is_marked_invalid(message, paths[0]):
                fields = [np.nan] * len(fields)
            rows.append((recorded, stamped, *fields))
        table = np.array(rows, dtype=float)
        return _Series(table[:, 0], table[:, 1], table[:, 2:])

    def _messages(self, topics: list[str]) -> Iterator[tuple[float, Any]]:
        connections = [c for c in self.reader.connections if c.topic in topics]
        if sum(connection.msgcount for connection in connections) > MAX_MESSAGES:
            raise InputError(
                f"{self.path}: {topics[0]} has more than the limit of {MAX_MESSAGES:,} messages"
            )
        for connection, nanoseconds, data in self.reader.messages(connections):
            yield nanoseconds / 1e9, self.reader.deserialize(data, connection.msgtype)


def _is_marked_invalid(message: Any, path: str) -> bool:
    """Whether it is a fix that says it is none, or a range beyond its sensor's own limits."""
    if message.__msgtype__ == "sensor_msgs/msg/Range" and path == "range":
        stated = message.min_range < message.max_range
        return stated and not message.min_range <= message.range <= message.max_range
    return message.__msgtype__ == _FIX and message.status.status < 0


def _field(message: Any, steps: list[str]) -> float:
    for step in steps:
        message = message[int(step)] if step.isdigit() else getattr(message, step)
    return float(message)
