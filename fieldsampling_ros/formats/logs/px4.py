"""Where and when a PX4 vehicle was, from the topics of its log.

A data set is pyulog's: the `data` of one instance of the topic `name`, by field.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.frame import in_degree_range
from fieldsampling_ros.formats.logs.positions import from_px4_reference
from fieldsampling_ros.formats.logs.quality import near_lost_fix
from fieldsampling_ros.formats.logs.tracks import along_track

#: The most trusted first. The estimate is smoother and faster than a receiver's fixes.
POSITION_TOPICS = (
    "vehicle_global_position",
    "vehicle_gnss",
    "vehicle_gps_position",
    "sensor_gnss",
    "sensor_gps",
    "vehicle_local_position",
)
#: The fields for longitude and latitude, in one version of PX4 or another.
_DEGREES = (("lon", "lat"), ("longitude_deg", "latitude_deg"), ("longitude", "latitude"))
_MEASURED_FIXES = (3, 4, 5, 6, 7)  # 3D or better. 8 is extrapolated.


class Track(NamedTuple):
    """Where a topic puts each reading."""

    topic: str
    places: Floats
    """(n, 2): east and north, or NaN where the topic has no valid position."""
    in_degrees: bool
    dead_reckoned: Bools

    @property
    def measured(self) -> int:
        return int(np.count_nonzero(np.isfinite(self.places).all(axis=1) & ~self.dead_reckoned))


def seconds(fields: Mapping[str, Any]) -> Floats:
    """The seconds from boot at which each message's data were sampled, or NaN."""
    sent = fields["timestamp"] / 1e6
    sampled = fields.get("timestamp_sample", 0) / 1e6
    times = np.where((sampled > 0) & (np.abs(sent - sampled) < 1), sampled, sent)
    return np.where(times > 0, times, np.nan)


def boot_time(datasets: list[Any]) -> float:
    """The Unix time at which the timestamps were 0, by GPS, or 0 if no receiver knew the date."""
    offsets = [np.empty(0)]
    for fields in map(_plain_fields, datasets):
        if "time_utc_usec" in fields:
            utc = fields["time_utc_usec"] / 1e6
            at = fields["timestamp"] / 1e6 + fields.get("timestamp_time_relative", 0) / 1e6
            offsets.append((utc - at)[(utc > 1e9) & (fields.get("fix_type", 3) >= 2)])
    return float(np.median(known)) if len(known := np.concatenate(offsets)) else 0.0


def choose_track(
    path: Path, datasets: list[Any], times: Floats, pose: str | None, notes: list[str]
) -> Track:
    """Place readings at `times` by the topic `pose`, or the most trusted that has most of them."""
    found = [
        track
        for topic in ((pose,) if pose else POSITION_TOPICS)
        for data in datasets
        if data.name.lower() == topic and (track := _track(data, times))
    ]
    if not found:
        raise InputError(f"{path} has no position in {pose or ', '.join(POSITION_TOPICS)}")
    if not (tracks := [track for track in found if np.isfinite(track.places).all(axis=1).any()]):
        names = ", ".join(dict.fromkeys(track.topic for track in found))
        raise InputError(f"{path} has no valid position at the time of any reading, in {names}")
    most = max(track.measured for track in tracks)
    tracks = [track for track in tracks if track.measured >= most / 2]
    # Of one topic's instances, such as two receivers, the one with the most fixes.
    best = max((t for t in tracks if t.topic == tracks[0].topic), key=lambda t: t.measured)
    if best.measured < 0.9 * most:
        other = next(track.topic for track in tracks if track.measured == most)
        notes.append(f"{most - best.measured:,} more readings have a fix; --pose {other} uses them")
    return best


def _plain_fields(data: Any) -> dict[str, Any]:
    """The fields, with those of a nested `receiver` as if they were the topic's own."""
    return {name.removeprefix("receiver."): cells for name, cells in data.data.items()} | {
        "timestamp": data.data["timestamp"]
    }


def _track(data: Any, times: Floats) -> Track | None:
    fields = _plain_fields(data)
    when = seconds(fields)

    def flag(name: str, default: bool) -> Bools:
        return np.asarray(fields[name] != 0) if name in fields else np.full(len(when), default)

    valid, in_degrees = flag("lat_lon_valid", True) & flag("xy_valid", True), True
    if "fix_type" in fields:
        valid &= np.isin(fields["fix_type"], _MEASURED_FIXES)
    with np.errstate(all="ignore"):  # Damage can make any number.
        if names := next((pair for pair in _DEGREES if set(pair) <= set(fields)), None):
            fixes = np.column_stack([fields[name] for name in names])
            fixes = fixes / (1e7 if fixes.dtype.kind == "i" else 1.0)
        elif {"x", "y"} <= set(fields):
            fixes = np.column_stack([fields["y"], fields["x"]]).astype(float)
            lon, lat = (fields.get(name, np.zeros(len(when))) for name in ("ref_lon", "ref_lat"))
            placed = flag("xy_global", True) & in_degree_range(lat, lon) & (lat != 0)
            if in_degrees := bool((placed & valid).any()):
                fixes, valid = from_px4_reference(fixes, lon, lat), valid & placed
        else:
            return None
        if in_degrees:
            valid &= in_degree_range(fixes[:, 1], fixes[:, 0])
        places = along_track(times, when[valid], fixes[valid], in_degrees)
    places[near_lost_fix(times, when, ~valid)] = np.nan
    dead_reckoned = near_lost_fix(times, when, flag("dead_reckoning", False))
    return Track(data.name, places, in_degrees, dead_reckoned)
