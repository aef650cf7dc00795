"""Lowrance and Simrad sonar logs (.sl2, .sl3): the depth and temperature of each ping.

A file is a run of frames, one for each ping of each channel. Only their headers are read, so a
large file takes little memory. The layout is unofficial; opensounder's `sounder-log-formats`
describes it. docs/logs.md says why no library is used.
"""

import os
import struct
from array import array
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.libraries import reading_as
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.pairs import from_lowrance
from fieldsampling_ros.formats.logs.table import Table, check_rows
from fieldsampling_ros.formats.logs.tracks import along_track, between_fixes
from fieldsampling_ros.formats.text import check_limit

MAX_FRAMES = 2_000_000

#: A frame's header, by the file's first byte: its offset in the file, its size, and `_FIELDS`.
_HEADERS = {
    b"\2": struct.Struct("<I 24x H 2x H 26x I f 36x f 2i 16x H 6x i"),
    b"\3": struct.Struct("<I 4x H 2x H 26x I 4x f 36x f 2i 16x H 6x i"),
}
_FIELDS = ("channel", "created", "depth", "temperature", "east", "north", "flags", "ms")
_HAS_TEMPERATURE, _HAS_DEPTH, _HAS_FIX = 0x04, 0x08, 0x10
#: What can be mapped: the flag that says it is valid, its unit, and the factor to that unit.
_READINGS = {"depth": (_HAS_DEPTH, "m", 0.3048), "temperature": (_HAS_TEMPERATURE, "°C", 1.0)}
_CHANNELS = {0: "primary", 1: "secondary", 2: "DownScan", 5: "SideScan"}
_WINDOW, _MOST_WINDOWS = 2**16, 2000  # bytes searched at once after damage, and how many times


def sonar_table(path: Path, form: LogFormat) -> Table:
    """Read one channel's depths in metres, or its temperatures if `form.value` asks for them."""
    wanted = (form.value or "depth").lower().replace("water", "").strip("_ ")
    if not (name := next((n for n in _READINGS if wanted and n.startswith(wanted)), "")):
        raise InputError(f"{path} has no {form.value!r}; pass --value depth or --value temperature")
    with (
        reading_as(path, "a sonar log", "copy it from the card again"),
        path.open("rb", buffering=0) as file,
    ):
        frames, lost = _read_frames(file, path)
    flags, seconds = frames["flags"].astype(int), frames["ms"] / 1000
    if not (flags & _HAS_DEPTH).any():  # This flag is known only from a few models' files.
        flags |= _HAS_DEPTH
    readings = {
        key: np.where(flags & flag, frames[key] * factor, np.nan)
        for key, (flag, _, factor) in _READINGS.items()
    }
    channel = _choose_channel(frames["channel"], seconds, np.nan_to_num(readings[name]) != 0)
    if channel is None:
        raise InputError(f"{path} has no ping with a {name}")
    pings = frames["channel"] == channel
    check_rows(int(pings.sum()), path, "pings")
    lon_lat, _ = from_lowrance(np.column_stack([frames["east"], frames["north"]]))
    places = _place(pings, (flags & _HAS_FIX) != 0, lon_lat, seconds)
    if not np.isfinite(places).all(axis=1).any():
        raise InputError(f"{path} has no GPS fix at the time of any ping")
    # The first frame has the date, if the sounder knew it. Otherwise it has -1, or its clock.
    created = frames["created"][0]
    is_dated = 1e9 < created < 4e9 and created != frames["ms"][0]
    notes = [f"read the {name} of the {_CHANNELS.get(channel, f'number {channel}')} channel"]
    if lost:
        notes.append(f"the log is damaged: {lost:,} of its {path.stat().st_size:,} bytes are lost")
    return Table(
        source=str(path),
        names=["longitude", "latitude", "time", *readings],
        cells=[
            *places.T,
            seconds[pings] - seconds[0] + (created if is_dated else 0.0),
            *(values[pings] for values in readings.values()),
        ],
        lines=range(1, len(places) + 1),
        item="ping",
        position="the sounder's fixes",
        crs=WGS84,
        value=3 + list(readings).index(name),
        unit=_READINGS[name][1],
        is_range=name == "depth",
        notes=tuple(notes),
    )


def _read_frames(file: BinaryIO, path: Path) -> tuple[dict[str, Floats], int]:
    """`_FIELDS` of every frame, and the number of bytes that damage made unreadable."""
    header, end = _HEADERS[file.read(1)], file.seek(0, 2)
    cells, at, lost, windows = array("d"), 8, 0, 0
    for _ in range(MAX_FRAMES + _MOST_WINDOWS + 1):
        if at + header.size > end:
            break
        offset, size, *fields = header.unpack(os.pread(file.fileno(), header.size, at))
        if offset == at and size >= header.size:
            cells.fromlist(fields)
            at += size
        else:
            skip = _to_next_frame(file, at) if windows < _MOST_WINDOWS else end - at
            at, lost, windows = at + skip, lost + skip, windows + 1
    check_limit(path, len(cells) // len(_FIELDS), MAX_FRAMES, "frames", "record shorter logs")
    return dict(zip(_FIELDS, np.reshape(cells, (-1, len(_FIELDS))).T, strict=True)), lost


def _to_next_frame(file: BinaryIO, at: int) -> int:
    """The bytes from `at` to the next number that is its own offset, or to a window's end."""
    file.seek(at + 1)
    data = file.read(_WINDOW)
    numbers = np.ndarray(len(data) - 3, "<u4", data, strides=1)
    found = np.flatnonzero(numbers == at + 1 + np.arange(len(numbers)))
    return int(found[0]) + 1 if len(found) else len(numbers)


def _choose_channel(channels: Floats, seconds: Floats, valid: Bools) -> int | None:
    """The first channel that has readings for about as long as any. The others repeat them."""
    moments = np.unique(channels[valid] + 1j * np.floor(seconds[valid]))
    numbers, spans = np.unique(moments.real, return_counts=True)
    return int(numbers[np.argmax(spans + 1 >= 0.9 * spans.max())]) if len(spans) else None


def _place(pings: Bools, has_fix: Bools, lon_lat: Floats, seconds: Floats) -> Floats:
    """Each ping's position between the fixes.

    Some sounders flag every frame while they have a fix, and their channels disagree a little.
    Others flag only the first frame after a new fix, in whichever channel comes next.
    """
    own = has_fix[pings]
    flags_all = np.count_nonzero(own[1:] & own[:-1]) > np.count_nonzero(own) / 2
    fixes = has_fix & pings if flags_all else has_fix
    track = between_fixes(lon_lat[fixes], seconds[fixes], None, in_degrees=True)
    fresh = ~track.stale
    return along_track(seconds[pings], track.seconds[fresh], track.xy[fresh], in_degrees=True)
