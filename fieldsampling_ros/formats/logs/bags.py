"""Read a ROS 1 or ROS 2 bag without ROS: a mission's samples, or a sensor and a pose topic."""

from __future__ import annotations

import io
import posixpath
import re
from bz2 import BZ2Decompressor
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.libraries import reading_as
from fieldsampling_ros.formats.logs.columns import matching
from fieldsampling_ros.formats.logs.filters import Condition
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.quality import could_mark, near_lost_fix
from fieldsampling_ros.formats.logs.table import MAX_ROWS, Table
from fieldsampling_ros.formats.logs.tracks import along_track
from fieldsampling_ros.formats.text import MEGABYTE, check_limit
from fieldsampling_ros.resources import resource

if TYPE_CHECKING:
    from rosbags.highlevel import AnyReader

MAX_MESSAGES = 5 * MAX_ROWS
MAX_CHUNK_BYTES = 200 * MEGABYTE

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
#: The names that range finders' messages have for their reading.
_RANGES = ("range", "distance", "current_distance")
_UNITS = {"fluid_pressure": "Pa", "illuminance": "lx", "range": "m", "temperature": "°C"}


def bag_table(path: Path, form: LogFormat) -> Table:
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
    if path.suffix == ".bag":
        what, advice = "a ROS 1 bag", "if it was cut off, try 'rosbag reindex'"
    else:
        what = "a rosbag2 recording"
        advice = "if it was cut off, try 'ros2 bag reindex' or 'mcap recover'. "
        advice += "The name of a ROS 1 bag must end in .bag"
    with reading_as(path, what, advice), AnyReader([path], default_typestore=types) as reader:
        if not reader.is2:
            _bound_chunks(reader.readers[0], path)
        return _Bag(reader, path).table(form)


def _bound_chunks(reader: Any, path: Path) -> None:
    """Have a ROS 1 reader refuse chunks that unpack to more than `MAX_CHUNK_BYTES`."""
    from lz4.frame import LZ4FrameDecompressor

    def unpack(data: bytes) -> bytes:
        decompressor = BZ2Decompressor() if data.startswith(b"BZh") else LZ4FrameDecompressor()
        chunk = io.BytesIO()  # Filled in parts, since a decompressor holds its output twice.
        while chunk.tell() < MAX_CHUNK_BYTES and not decompressor.eof:
            if not chunk.write(
                decompressor.decompress(b"" if chunk.tell() else data, 10 * MEGABYTE)
            ):
                break
        if chunk.tell() >= MAX_CHUNK_BYTES:
            limit = MAX_CHUNK_BYTES / MEGABYTE
            raise InputError(f"{path} has a chunk that unpacks to over the limit of {limit:g} MB")
        return chunk.getvalue()

    for position, chunk in reader.chunks.items():
        reader.bio.seek(chunk.datapos)
        if reader.bio.read(4).startswith((b"BZh", b"\x04\x22\x4d\x18")):
            reader.chunks[position] = chunk._replace(decompressor=unpack)


@dataclass(frozen=True)
class _Series:
    """When messages were recorded and stamped (NaN if not), each (n,), and their fields (n, k)."""

    recorded: Floats
    stamped: Floats
    fields: Floats


class _Bag:
    def __init__(self, reader: AnyReader, path: Path) -> None:
        self.reader, self.path = reader, path
        self.types = {c.topic: c.msgtype for c in reader.connections if c.msgcount}

    def table(self, form: LogFormat) -> Table:
        own = [topic for topic, kind in self.types.items() if kind == _MEASUREMENT]
        wanted, _, field = (form.value or "").partition(":")
        sensors = self._named(wanted) if wanted else own or self._only_sensor()
        if set(sensors) <= set(own):
            rows, names = self._measurements(sensors), ["x (m)", "y (m)", "time", "robot", "value"]
            return self._table(rows, names, "the measurements")
        poses = [self._pose_for(sensor, form.pose) for sensor in sensors]
        for topic in (*sensors, *poses):  # All are counted before any is read.
            self._connections([topic])
        kinds = {self.types[pose] == _FIX for pose in poses}
        if len(kinds) > 1:
            raise InputError(f"{self.path}: {', '.join(poses)} mix degrees and metres")
        in_degrees, pairs = kinds.pop(), list(zip(sensors, poses, strict=True))
        names = ["lon", "lat"] if in_degrees else ["x (m)", "y (m)"]
        names += ["time", "robot", sensors[0].rpartition("/")[2]]
        others = self._marks(sensors, field)
        for column in (Condition.parse(condition).column for condition in form.where):
            others += [] if matching(names + others, column) else [column]
        rows = np.vstack(
            [self._placed(*pair, number, field, others) for number, pair in enumerate(pairs, 1)]
        )
        notes = [f"read {sensor} at the positions on {pose}" for sensor, pose in pairs]
        if len(set(poses)) > 1 and not in_degrees:
            notes.append("took all poses to be in one frame, which wheel odometry is not")
        usual = _READINGS.get(self.types[sensors[0]], "")
        return replace(
            self._table(rows, names + others, ", ".join(dict.fromkeys(poses))),
            crs=WGS84 if in_degrees else None,
            unit=_UNITS.get(usual) if field in ("", usual) else None,
            is_range=(field or usual).rpartition(".")[2] in _RANGES,
            notes=tuple(notes),
        )

    def _table(self, rows: Floats, names: list[str], position: str) -> Table:
        source, lines = str(self.path), range(1, len(rows) + 1)
        return Table(source, names, list(rows.T), lines, "reading", position=position, value=4)

    def _marks(self, sensors: list[str], field: str) -> list[str]:
        """The fields besides `field` in which the sensors may say how good a reading is."""
        if len({self.types[sensor] for sensor in sensors}) > 1:
            return []
        _, message = next(self._messages(sensors))
        numbers = (name for name, held in vars(message).items() if isinstance(held, int | float))
        return [name for name in numbers if name.islower() and could_mark(name) and name != field]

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
        """Rows of x, y, time, robot and value. A sample that was resent counts once."""
        rows = {
            (m.envelope.run, m.robot, m.step): (m.x, m.y, m.time, m.robot, m.value)
            for _, m in self._messages(topics)
        }
        return np.array([rows[key] for key in sorted(rows)], dtype=float)

    def _placed(self, sensor: str, pose: str, robot: int, field: str, others: list[str]) -> Floats:
        """Rows of east, north, time, robot, value and the `others` of the sensor's fields."""
        field = field or _READINGS.get(self.types[sensor], "data")
        readings = self._series(sensor, (field, *others))
        track = self._series(pose, _POSES[self.types[pose]])
        delays = [np.median(series.recorded - series.stamped) for series in (readings, track)]
        one_clock = abs(delays[0] - delays[1]) < 1.0
        times, when = (s.stamped if one_clock else s.recorded for s in (readings, track))
        places = along_track(times, when, track.fields, self.types[pose] == _FIX)
        places[near_lost_fix(times, when, np.isnan(track.fields[:, 0]))] = np.nan
        if np.isnan(places).any(axis=1).all():
            raise InputError(f"{self.path}: {pose} never has a position")
        return np.column_stack([places, times, np.full(len(times), robot), readings.fields])

    def _series(self, topic: str, paths: tuple[str, ...]) -> _Series:
        steps = [re.findall(r"\w+", path) for path in paths]
        rows = []
        for recorded, message in self._messages([topic]):
            try:
                fields = [_field(message, step) for step in steps]
            except (AttributeError, IndexError, TypeError, ValueError):
                names = ", ".join(n for n in vars(message) if n.islower() and n[0] != "_")
                raise InputError(
                    f"{self.path}: {topic} has no number at {' or '.join(map(repr, paths))}; "
                    f"--value {topic}:FIELD and --where take one of {names}"
                ) from None
            stamp = getattr(getattr(message, "header", None), "stamp", None)
            stamped = (stamp.sec + stamp.nanosec / 1e9 if stamp else 0.0) or np.nan
            if _is_marked_invalid(message, paths[0]):
                fields = [np.nan] * len(fields)
            rows.append((recorded, stamped, *fields))
        table = np.array(rows, dtype=float)
        return _Series(table[:, 0], table[:, 1], table[:, 2:])

    def _connections(self, topics: list[str]) -> list[Any]:
        """The connections on `topics`. Raises InputError if they have too many messages."""
        connections = [c for c in self.reader.connections if c.topic in topics]
        count = sum(connection.msgcount for connection in connections)
        check_limit(f"{self.path}: {topics[0]}", count, MAX_MESSAGES, "messages")
        return connections

    def _messages(self, topics: list[str]) -> Iterator[tuple[float, Any]]:
        for connection, nanoseconds, data in self.reader.messages(self._connections(topics)):
            yield nanoseconds / 1e9, self.reader.deserialize(data, connection.msgtype)


def _is_marked_invalid(message: Any, path: str) -> bool:
    """True for a NavSatFix with no fix, or a Range beyond its sensor's own limits."""
    if message.__msgtype__ == "sensor_msgs/msg/Range" and path == "range":
        stated = message.min_range < message.max_range
        return stated and not message.min_range <= message.range <= message.max_range
    return message.__msgtype__ == _FIX and message.status.status < 0


def _field(message: Any, steps: list[str]) -> float:
    for step in steps:
        message = message[int(step)] if step.isdigit() else getattr(message, step)
    return float(message)
