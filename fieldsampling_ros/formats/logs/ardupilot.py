"""ArduPilot's DataFlash logs (.bin, .log) and MAVLink telemetry logs (.tlog), with pymavlink.

pymavlink's `mavlink_connection` is not used: it treats some file names as sockets or programs.
"""

import math
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.libraries import library, reading_as
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.quality import near_lost_fix
from fieldsampling_ros.formats.logs.table import Column, Table, check_rows
from fieldsampling_ros.formats.logs.tracks import along_track
from fieldsampling_ros.formats.text import MEGABYTE, check_limit, check_size, read_bytes

MAX_LOG_BYTES = 400 * MEGABYTE
MAX_RECORDS = 10_000_000

#: What is mapped unless the user says otherwise: the first of these messages that the log has.
_SOUNDERS = {"DPTH": "Depth", "RFND": "Dist", "WATER_DEPTH": "distance"}
_SOUNDERS |= {"DISTANCE_SENSOR": "current_distance", "RANGEFINDER": "distance"}
#: The fields for longitude and latitude, by message, the most trusted first.
_TRACKS = {"POS": ("Lng", "Lat"), "GPS": ("Lng", "Lat")}
_TRACKS |= {"GLOBAL_POSITION_INT": ("lon", "lat"), "GPS_RAW_INT": ("lon", "lat")}
_SELF_PLACED = {"DPTH": ("Lng", "Lat"), "WATER_DEPTH": ("lng", "lat")}
#: The messages of GPS receivers. The autopilot's own estimate goes on when they have no fix.
_RECEIVERS = ("GPS", "GPS2", "GPS_RAW_INT", "GPS2_RAW")
#: Range finders' fields besides those of `_SOUNDERS`, most of them from older firmware.
_OTHER_RANGES = ("RFND:Dist1", "RFND:Dist2", "CTUN:SAlt", "CTUN:SonAlt")
_CHANNELS = ("Inst", "Instance", "I", "Orient", "id", "orientation", "name")
_RANGE_IS_GOOD = 4
_DEFINITION = re.compile(rb"\xa3\x95\x80(.)(.)([A-Z]\w{0,3})", re.DOTALL)
# A packet of MAVLink 1 or 2, after the microseconds at which the ground station received it.
_STAMPED_PACKET = re.compile(rb"\0[\0-\x0f].{6}[\xfe\xfd].{7}", re.DOTALL)


@dataclass(frozen=True)
class _Messages:
    """All messages of one type, by field, with their `time` and the `vehicle` that sent them."""

    fields: Mapping[str, Any]
    units: Mapping[str, str]

    def places(self, east: str, north: str) -> Floats:
        scale = 1e7 if self.units.get(north) == "degE7" else 1.0
        return np.column_stack([self.fields[east], self.fields[north]]) / scale


def dataflash_table(path: Path, form: LogFormat) -> Table:
    """Read the depths, or what `form.value` names as MESSAGE:FIELD, from an autopilot's log."""
    module = library("pymavlink.DFReader", path)
    with reading_as(path, "a DataFlash log", "download it from the autopilot again"):
        is_text, records = _check_records(path, form)
    opener = module.DFReader_text if is_text else module.DFReader_binary
    with (
        reading_as(path, "a DataFlash log", "download it from the autopilot again"),
        _silenced(),
        opener(str(path)) as log,
    ):
        if is_text:
            counts = {name: count for name, count in log.counts.items() if count}
        else:
            counts = {name: log.counts[i] for name, i in log.name_to_id.items() if log.counts[i]}

        def read(kind: str) -> _Messages:
            log.rewind()
            rows = []
            units: dict[str, str] = {}
            for message in iter(lambda: log.recv_match(type=kind), None):
                rows.append((message._timestamp, 0, *map(message.__getattr__, message.fmt.columns)))
                units = units or {name: message.fmt.get_unit(name) for name in message.fmt.columns}
            return _by_field(rows, units)

        table = _table(path, form, counts, read)
    if (share := sum(counts.values()) / records) < 0.95:
        note = f"the log is damaged: only {share:.0%} of its records could be read"
        return replace(table, notes=(*table.notes, note))
    return table


def _check_records(path: Path, form: LogFormat) -> tuple[bool, int]:
    """Whether a DataFlash log is text, and about how many records it has, if within the limits.

    pymavlink takes far longer, and far more memory, to count them.
    """
    check_size(path, path.stat().st_size, MAX_LOG_BYTES)
    numbers: dict[str, int] = {}
    by_number = np.zeros(256, dtype=np.int64)
    counts: Counter[str] = Counter()
    with path.open("rb") as file:
        is_text, records, tail = file.peek(3).startswith(b"FMT"), 0, b""
        while block := file.read(4 * MEGABYTE):
            if is_text:
                records += block.count(b"\n")
                counts.update(re.findall(r"\n(\w{1,4}),", block.decode("latin-1")))
                continue
            data = np.frombuffer(tail[-2:] + block, np.uint8)
            starts = np.flatnonzero(data[:-2] == 0xA3)
            by_number += np.bincount(data[starts[data[starts + 1] == 0x95] + 2], minlength=256)
            for number, length, name in _DEFINITION.findall(tail + block):
                # A record that is shorter than its own header would be read again without end.
                if ord(length) < 3:
                    raise InputError(f"{path} is damaged: it defines a message of no length")
                numbers.setdefault(name.decode(), ord(number))
            records, tail = int(by_number.sum()), block[-8:]
    check_limit(path, records, MAX_RECORDS, "records", "split it")
    counts.update({name: int(by_number[number]) for name, number in numbers.items()})
    kind, _ = _wanted(form, +counts)
    for used in (kind, _pose(kind, form, +counts)):
        check_rows(counts[used], path, f"{used} messages")
    return is_text, records or 1


def telemetry_table(path: Path, form: LogFormat) -> Table:
    """As `dataflash_table`, from what a ground station heard of any number of vehicles."""
    dialect = library("pymavlink.dialects.v20.ardupilotmega", path)
    data, decoder = read_bytes(path, MAX_LOG_BYTES), dialect.MAVLink(None)
    kinds = {kind.msgname: kind for kind in dialect.mavlink_map.values()}
    if (first := _STAMPED_PACKET.search(data)) and any(date := first[0][:3]):
        # A time stamp starts with the same bytes for 12 days, which are quick to count.
        stamps = re.finditer(re.escape(date) + rb".{5}[\xfe\xfd]", data, re.DOTALL)
        check_limit(path, sum(1 for _ in stamps), MAX_RECORDS, "records", "split it")
    heard = Counter(number for number, _, _ in _packets(data, path))

    def read(name: str) -> _Messages:
        kind, rows = kinds[name], []
        for number, start, end in _packets(data, path):
            if number == kind.id:
                with suppress(dialect.MAVError):  # The radio garbled it.
                    message = decoder.decode(bytearray(data[start:end]))
                    time = int.from_bytes(data[start - 8 : start], "big") / 1e6
                    fields = map(message.format_attr, kind.fieldnames)
                    rows.append((time, message.get_srcSystem(), *fields))
        return _by_field(rows, {f: kind.fieldunits_by_name.get(f, "") for f in kind.fieldnames})

    counts = {name: heard[kind.id] for name, kind in kinds.items() if heard[kind.id]}
    return _table(path, form, counts, read)


def _packets(data: bytes, path: Path) -> Iterator[tuple[int, int, int]]:
    """The message number, start and end of each packet."""
    end = count = 0
    while match := _STAMPED_PACKET.search(data, end):
        start, count = match.start() + 8, count + 1
        if count > MAX_RECORDS:
            check_limit(path, count, MAX_RECORDS, "records", "split it")
        if data[start] == 0xFE:
            number, end = data[start + 5], start + data[start + 1] + 8
        else:
            number = int.from_bytes(data[start + 7 : start + 10], "little")
            end = start + data[start + 1] + 12 + 13 * (data[start + 2] & 1)  # with its signature
        yield number, start, end


def _by_field(rows: list[tuple[Any, ...]], units: Mapping[str, str]) -> _Messages:
    fields: dict[str, Column] = {}
    for name, cells in zip(("time", "vehicle", *units), zip(*rows, strict=True), strict=False):
        if isinstance(cells[0], str):
            fields.setdefault(name, list(cells))
        elif isinstance(cells[0], int | float):
            fields.setdefault(name, np.array(cells, dtype=float))
    return _Messages(fields, units)


def _table(
    path: Path, form: LogFormat, counts: Mapping[str, int], load: Callable[[str], _Messages]
) -> Table:
    def read(kind: str) -> _Messages:
        check_rows(counts[kind], path, f"{kind} messages")
        if not (messages := load(kind)).fields:
            raise InputError(f"{path}: every {kind} message in it is damaged")
        return messages

    kind, field = _wanted(form, counts)
    if kind not in counts:
        problem = f"no message {kind}" if kind else "no depths or ranges"
        raise InputError(
            f"{path} has {problem}; name what to map with --value MESSAGE:FIELD. It has "
            + (", ".join(sorted(counts)) or "no messages")
        )
    sensor = read(kind)
    numeric = {n.lower(): n for n, cells in sensor.fields.items() if isinstance(cells, np.ndarray)}
    if not (name := numeric.get((field or _SOUNDERS.get(kind, "")).lower())):
        listing = ", ".join(list(numeric.values())[2:])
        raise InputError(f"{path}: pass --value {kind}:FIELD, with one of {listing}")

    if not (pose := _pose(kind, form, counts)):
        raise InputError(f"{path} has no position: no {form.pose or ', '.join(_TRACKS)}")
    if pose in _SELF_PLACED:
        places = sensor.places(*_SELF_PLACED[kind])
    else:
        places = _on_track(sensor, read(pose), _TRACKS[pose])
    if not (np.isfinite(places).all(axis=1) & places.any(axis=1)).any():
        raise InputError(f"{path}: {pose} has no GPS fix at the time of any {kind} message")
    fields = {**sensor.fields, name: _valid(sensor.fields, name, kind)}
    receivers = [load(receiver) for receiver in _RECEIVERS if receiver in counts]
    if (lost := _without_fix(sensor, receivers)).any():
        fields["gps_valid"] = 1.0 - lost
    return Table(
        source=str(path),
        names=["longitude", "latitude", *fields],
        cells=[*places.T, *fields.values()],
        lines=range(1, len(places) + 1),
        item="reading",
        position=f"the {pose} messages",
        crs=WGS84,
        value=2 + list(fields).index(name),
        unit=sensor.units.get(name) or None,
        is_range=name == _SOUNDERS.get(kind) or f"{kind}:{name}" in _OTHER_RANGES,
        channels=tuple(channel for channel in _CHANNELS if channel in fields),
        notes=(f"read {kind}:{name}; --value MESSAGE:FIELD picks another",),
    )


def _wanted(form: LogFormat, counts: Mapping[str, int]) -> tuple[str, str]:
    """The message and the field to map. Either may be empty."""
    kind, _, field = (form.value or "").replace(".", ":").partition(":")
    if kind.lower() in ("", "depth"):
        kind = next((sounder for sounder in _SOUNDERS if sounder in counts), "")
    return kind.upper(), field


def _pose(kind: str, form: LogFormat, counts: Mapping[str, int]) -> str:
    """The message that places those of `kind`. Empty if the log has none."""
    if kind in _SELF_PLACED and form.pose is None:
        return kind
    return next((p for p in _TRACKS if p in counts and (form.pose or p).upper() == p), "")


def _on_track(sensor: _Messages, track: _Messages, names: tuple[str, str]) -> Floats:
    """Each reading's position on the track of its vehicle, or of the only one."""
    fields, fixes = track.fields, track.places(*names)
    good = _has_fix(track) & (fields.get("I", 0) == 0) & fixes.any(axis=1)  # the first receiver
    places = np.full((len(sensor.fields["time"]), 2), math.nan)
    for rows, own in _by_vehicle(sensor, track):
        times, used = sensor.fields["time"][rows], own & good
        places[rows] = along_track(times, fields["time"][used], fixes[used], in_degrees=True)
    return places


def _without_fix(sensor: _Messages, receivers: list[_Messages]) -> Bools:
    """Which readings were taken while every receiver of their vehicle reported no fix."""
    times = sensor.fields["time"]
    lost, found = np.zeros(len(times), dtype=bool), np.zeros(len(times), dtype=bool)
    for receiver in (receiver for receiver in receivers if receiver.fields):
        when, good = receiver.fields["time"], _has_fix(receiver)
        instances = receiver.fields.get("I", np.zeros(len(when)))
        for rows, own in _by_vehicle(sensor, receiver):
            for instance in np.unique(instances[own]):
                used = own & (instances == instance)
                near = near_lost_fix(times[rows], when[used], ~good[used])
                lost[rows] |= near
                found[rows] |= ~near & (when[used].min() <= times[rows])
    return lost & ~found


def _has_fix(track: _Messages) -> Bools:
    status = track.fields.get("Status", track.fields.get("fix_type", 3))
    return np.broadcast_to(status, len(track.fields["time"])) >= 3


def _by_vehicle(sensor: _Messages, track: _Messages) -> Iterator[tuple[Bools, Bools]]:
    """Each vehicle's rows of `sensor`, and its rows of `track` or else the only vehicle's."""
    vehicles = track.fields["vehicle"]
    for vehicle in np.unique(sensor.fields["vehicle"]):
        only = np.ptp(vehicles) == 0
        yield sensor.fields["vehicle"] == vehicle, (vehicles == vehicle) | only


def _valid(fields: Mapping[str, Any], name: str, kind: str) -> Floats:
    """A field, with NaN where a range finder says that it has no reading."""
    values = fields[name]
    if name != _SOUNDERS.get(kind):
        return values
    good = (fields.get("Stat", _RANGE_IS_GOOD) == _RANGE_IS_GOOD) & (fields.get("healthy", 1) != 0)
    if "max_distance" in fields:
        low, high = fields["min_distance"], fields["max_distance"]
        good &= (low >= high) | ((low <= values) & (values <= high))
    return np.where(good, values, math.nan)


@contextmanager
def _silenced() -> Iterator[None]:
    """Discard what pymavlink prints, in C too: a line for every damaged byte."""
    sys.stderr.flush()
    kept = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        sys.stderr.flush()
        os.dup2(kept, 2)
        os.close(kept)
