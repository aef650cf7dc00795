"""PX4's ULog files (.ulg), with pyulog."""

import io
import math
import re
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.libraries import library, reading_as
from fieldsampling_ros.formats.logs import px4
from fieldsampling_ros.formats.logs.filters import Condition
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.table import MAX_COLUMNS, MAX_ROWS, Column, Table
from fieldsampling_ros.formats.text import MEGABYTE, check_limit

MAX_LOG_BYTES = 1000 * MEGABYTE

_RANGE = ("distance_sensor", "current_distance")
_DOWNWARD = 25
#: Fields that tell apart the sensors of one topic. Debug topics carry sensors that PX4 lacks.
_CHANNELS = ("instance", "key", "name", "ind", "id")
#: These speak of the topic's own position, which may not be the one that is used.
_OWN_FIX = ("xy_valid", "lat_lon_valid", "dead_reckoning")
_MOST_CELLS = 20_000_000


def ulog_table(path: Path, form: LogFormat) -> Table:
    """Read the downward ranges, or what `form.value` names as TOPIC:FIELD."""
    topic, field = [*re.split("[:.]", (form.value or "").lower(), maxsplit=1), ""][:2]
    topic = _RANGE[0] if topic in ("", "depth", _RANGE[1]) else topic
    pose = form.pose and form.pose.lower()
    topics = _Topics([topic, pose or topic, *px4.POSITION_TOPICS])
    datasets, notes = _load(path, topics)
    if not (instances := [data for data in datasets if data.name.lower() == topic]):
        raise InputError(
            f"{path} has no topic {topic}; name what to map with --value TOPIC:FIELD. It has "
            + (", ".join(sorted(topics.logged)) or "no messages")
        )
    fields = _fields(instances, notes)
    numeric = {n.lower(): n for n, cells in fields.items() if isinstance(cells, np.ndarray)}
    name = numeric.get(field or {_RANGE[0]: _RANGE[1]}.get(topic, "value"))
    if name is None:
        listing = ", ".join(list(numeric.values())[2:])
        raise InputError(f"{path}: pass --value {topic}:FIELD, with one of {listing}")
    times = np.asarray(fields["time"])
    if not np.isfinite(times).any():
        raise InputError(
            f"{path}: the {topic} messages have no timestamps, so they cannot be placed; name "
            f"another topic with --value TOPIC:FIELD. It has {', '.join(sorted(topics.logged))}"
        )
    track = px4.choose_track(path, datasets, times, pose, notes)
    fields = {key: cells for key, cells in fields.items() if key == name or key not in _OWN_FIX}
    fields["time"] = times + px4.boot_time(datasets)
    if track.dead_reckoned.any():
        fields.setdefault("dead_reckoning", track.dead_reckoned.astype(float))
    is_range = (topic, name) == _RANGE
    channels = (*_CHANNELS, "orientation", "device_id") if topic == _RANGE[0] else _CHANNELS
    table = Table(
        source=str(path),
        names=[*(("longitude", "latitude") if track.in_degrees else ("east", "north")), *fields],
        cells=[*track.places.T, *fields.values()],
        lines=range(1, len(times) + 1),
        item="reading",
        position=f"the topic {track.topic}",
        crs=WGS84 if track.in_degrees else None,
        value=2 + list(fields).index(name),
        unit="m" if is_range or name == "dist_bottom" else None,
        is_range=is_range,
        channels=tuple(channel for channel in channels if channel in fields),
        notes=(f"read {topic}:{name}; --value TOPIC:FIELD picks another", *notes),
    )
    return _good_ranges(table, form) if is_range else table


class _Topics(list[str]):
    """The topics for pyulog to load. It asks about each one in the log, which lists them."""

    def __init__(self, wanted: list[str]) -> None:
        super().__init__(wanted)
        self.logged: set[str] = set()

    def __contains__(self, topic: object) -> bool:
        self.logged.add(str(topic))
        return super().__contains__(str(topic).lower())


class _Written(io.FileIO):
    """A file less the blank tail that a loss of power leaves, where pyulog would try every byte."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.end = size = self.seek(0, io.SEEK_END)
        while self.end:
            start = self.seek(max(self.end - MEGABYTE, 0))
            self.end = start + len(self.read(self.end - start).rstrip(b"\0\xff"))
            if self.end > start:
                break
        if size - self.end < 512:  # The last message may end in zeros.
            self.end = size
        self.reached = self.seek(0)

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(memoryview(buffer)[: max(self.end - self.tell(), 0)])
        self.reached = self.tell()
        return count or 0


def _load(path: Path, topics: _Topics) -> tuple[list[Any], list[str]]:
    """pyulog's data set for each instance of `topics`, and a note if the file is damaged."""
    parse = library("pyulog", path).ULog
    with (
        reading_as(path, "a ULog", "download it from the autopilot again"),
        redirect_stdout(io.StringIO()),
    ):
        check_limit(path, path.stat().st_size, MAX_LOG_BYTES, "bytes", "record shorter logs")
        with io.BufferedReader(_Written(path)) as file:
            _check_formats(path, parse(file, parse_header_only=True).message_formats)
        with io.BufferedReader(raw := _Written(path)) as file:
            log = parse(file, topics)
    datasets = [data for data in log.data_list if "timestamp" in data.data]
    if (share := raw.reached / raw.end) < 0.99:
        return datasets, [f"the log is damaged: only its first {share:.0%} could be read"]
    return datasets, ["the log is damaged: parts of it were skipped"] if log.file_corruption else []


def _check_formats(path: Path, formats: Mapping[str, Any]) -> None:
    """Refuse nested arrays that pyulog would unfold until the memory is full."""

    @cache
    def width(kind: str) -> int:
        if kind not in formats:
            return 1
        return sum(max(length, 1) * width(inner) for inner, length, _ in formats[kind].fields)

    check_limit(path, max(map(width, formats), default=0), 2**16, "fields in a message")


def _fields(instances: list[Any], notes: list[str]) -> dict[str, Column]:
    """A topic's `time`, `instance` and fields, thinned if there are too many to hold."""
    first = instances[0]
    letters = [f.field_name for f in first.field_data if f.type_str == "char"]
    names = [name for name in first.data if name not in letters and "_padding" not in name]
    names = [name for name in names if name not in ("time", "instance")][:MAX_COLUMNS]
    count = sum(len(data.data["timestamp"]) for data in instances)
    step = math.ceil(count / min(MAX_ROWS, _MOST_CELLS // len(first.data)))
    # Sensors may take turns on one instance, so a fixed stride could keep just one of them.
    kept = np.sort(np.random.default_rng(0).permutation(count)[: count // step])
    if step > 1:
        notes.append(f"thinned {count:,} messages to {len(kept):,}")

    def joined(name: str) -> Any:
        return np.concatenate([data.data[name] for data in instances])[kept]

    with np.errstate(invalid="ignore"):
        numbers: dict[str, Floats] = {name: joined(name).astype(float) for name in names}
    numbered = [np.full(len(data.data["timestamp"]), float(data.multi_id)) for data in instances]
    fields: dict[str, Column] = {"time": px4.seconds(numbers)}
    fields["instance"] = np.concatenate(numbered)[kept]
    fields |= {name: cells for name, cells in numbers.items() if not name.startswith("timestamp")}
    for text in dict.fromkeys(name.rpartition("[")[0] for name in letters if "[" in name):
        rows = np.column_stack([joined(name) for name in letters if name.startswith(f"{text}[")])
        fields[text] = [row.tobytes().partition(b"\0")[0].decode("latin-1") for row in rows]
    return fields


def _good_ranges(table: Table, form: LogFormat) -> Table:
    """Drop the ranges that do not point down, or that the sensor itself calls invalid."""
    tested = {table.names[table.index(Condition.parse(test).column)] for test in form.where}

    def column(name: str, default: float = math.nan) -> Floats:
        if name not in table.names:
            return np.full(len(table.lines), default)
        return np.asarray(table.cells[table.names.index(name)])

    if not tested & {"orientation", "instance", "device_id", "id"}:
        facing = column("orientation", _DOWNWARD)
        if _DOWNWARD not in facing:
            raise InputError(
                f"{table.source} has no distance sensor that points down; "
                f"--where 'orientation={facing[0]:g}' maps another"
            )
        table = table.only(facing == _DOWNWARD, "of a sensor that does not point down")
    low, high, ranges = column("min_distance"), column("max_distance"), column(_RANGE[1])
    beyond = (low < high) & ((ranges < low) | (ranges >= high)) & (ranges != 0)
    table = table.only(~beyond, "beyond the sensor's limits")
    if "signal_quality" not in tested and len(quality := column("signal_quality")):
        if quality.any():
            table = table.only(quality != 0, "with a 'signal_quality' of 0")
        else:  # A driver may never set it.
            note = "all readings have a 'signal_quality' of 0: check that they can be trusted"
            table = replace(table, notes=(*table.notes, note))
    if not len(table.lines):
        raise InputError(f"{table.source}: every range in it is invalid or out of limits")
    return table
