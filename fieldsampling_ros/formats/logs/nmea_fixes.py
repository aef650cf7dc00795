"""The track in an NMEA 0183 log: one receiver's fixes, and the readings' places among them."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats, Ints
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs.dates import parse_date, past_midnight
from fieldsampling_ros.formats.logs.log import LARGEST_NUMBER
from fieldsampling_ros.formats.logs.table import Column
from fieldsampling_ros.formats.logs.tracks import longest_gap

FIXES = ("RMC", "GGA", "GLL", "GNS")
#: How a position came about: by number, by the mode of RMC, GLL and GNS, and by GGA's quality.
_MODES = ("measured", "dead reckoned", "manual", "simulated")
_BY_LETTER, _BY_QUALITY = {"E": 1, "M": 2, "S": 3}, {6.0: 1, 7.0: 2, 8.0: 3}
_MODE_FIELDS = {"RMC": 11, "GLL": 6, "GNS": 5}
_DAY, _METRES_PER_DEGREE = 86_400.0, 111_200.0


@dataclass(slots=True)
class Fix:
    """What one sentence of a GPS receiver says, or all of them for one instant."""

    address: str
    clock: float
    first_reading: int
    """The number of readings that came before it."""
    date: float = math.nan
    lon: float = math.nan
    lat: float = math.nan
    satellites: float = math.nan
    hdop: float = math.nan
    quality: float = math.nan
    mode: int = 0
    decimals: int = 0
    """Of the minutes of latitude."""

    @classmethod
    def of(cls, sentence: Any, readings: int) -> Fix:
        """From one of `FIXES`, or ZDA. Raises ValueError if it is garbled."""
        kind, data = sentence.sentence_type, sentence.data
        stamp = number(sentence, sentence.name_to_idx["timestamp"])
        clock = stamp // 10_000 * 3600 + stamp // 100 % 100 * 60 + stamp % 100
        fix = cls(sentence.talker + kind, clock, readings)
        if kind == "ZDA":
            if all(data[1:4]):
                fix.date = parse_date(".".join(data[1:4]), day_first=True)
            return fix
        if kind == "GGA":
            fix.quality, fix.satellites, fix.hdop = (number(sentence, i) for i in (5, 6, 7))
            fix.mode, valid = _BY_QUALITY.get(fix.quality, 0), fix.quality > 0
        else:
            letters = "".join(data[_MODE_FIELDS[kind] :][:1])  # GNS has one for each system.
            used = letters.replace("N", "")
            fix.mode = min((_BY_LETTER.get(letter, 0) for letter in used), default=0)
            valid = bool(used) if kind == "GNS" else sentence.status != "V" and letters != "N"
        if valid and sentence.lat and sentence.lon and sentence.lat_dir and sentence.lon_dir:
            fix.lon, fix.lat = sentence.longitude, sentence.latitude
            fix.decimals = len(sentence.lat.partition(".")[2])
            if kind == "RMC" and len(day := data[8]) == 6:
                fix.date = parse_date(f"{day[:2]}.{day[2:4]}.{day[4:]}", day_first=True)
        return fix


def number(sentence: Any, index: int) -> float:
    """A sentence's field, or NaN."""
    try:
        value = float(sentence.data[index])
    except (ValueError, IndexError):
        return math.nan
    return value if abs(value) < LARGEST_NUMBER else math.nan


def alternate(series: Floats, least: float) -> bool:
    """Tell whether the rows of `series` (n, k) come in turn from two tracks over `least` apart."""
    if len(series) < 20:
        return False
    single, double = (np.linalg.norm(series[k:] - series[:-k], axis=1) for k in (1, 2))
    return bool(np.quantile(single, 0.3) > max(least, 2 * np.median(double)))


def one_receiver(fixes: list[Fix], pose: str | None, source: object, notes: list[str]) -> list[Fix]:
    """The fixes of the receiver that `pose` names, or else of the one that has a fix for longest.

    Sentences are of another receiver if they put the vehicle elsewhere at the same time. Their
    talker does not tell: one receiver may send both GP and GN, and two may both send GP.
    """
    streams = defaultdict(list)
    for row, fix in enumerate(fixes):
        if math.isfinite(fix.lat):
            streams[fix.address].append(row)
    if not streams:
        raise InputError(f"{source}: the receiver never has a fix")
    clock, lon, lat = _columns(fixes, "clock", "lon", "lat")
    origin = fixes[next(iter(streams.values()))[0]]
    east = ((lon - origin.lon + 180.0) % 360.0 - 180.0) * math.cos(math.radians(origin.lat % 360))
    xy, clock = _METRES_PER_DEGREE * np.column_stack([east, lat - origin.lat]), past_midnight(clock)

    def rounding(rows: Ints) -> float:
        return 1852.0 * 0.1 ** max(fixes[row].decimals for row in rows[:100])

    tracks = {}
    for address, listed in streams.items():
        tracks[address] = rows = np.array(listed)
        if alternate(xy[rows], 1.0 + 2 * rounding(rows)):
            second = _second_track(xy[rows])
            tracks[address], tracks[f"{address}2"] = rows[~second], rows[second]
    choices = list(tracks)
    # Beside a bag or an autopilot's log, `pose` may be meant for that.
    if pose and re.fullmatch(rf"\w\w(({'|'.join(FIXES)})2?)?", pose := pose.upper()):
        choices = [pose] if pose in tracks else [name for name in tracks if name.startswith(pose)]
        if not choices:
            raise InputError(f"{source} has no fix in {pose}; --pose takes {', '.join(tracks)}")
    seconds = {
        name: len({clock[row] // 1 for row in tracks[name] if not fixes[row].mode})
        for name in choices
    }
    best = next(name for name in choices if seconds[name] >= 0.98 * max(seconds.values()))
    own, others = tracks[best], {}
    for name, rows in tracks.items():
        apart, step = _separation(xy, clock, own, rows) if name != best else (0.0, 0.0)
        # Some sentences of a receiver cut off the fraction of a second.
        slack = step if name[:2] == best[:2] and name[:5] != best[:5] else step / 4
        if apart > 1.0 + rounding(own) + rounding(rows) + slack:
            others[name] = apart
    if not others:
        return fixes
    name, apart = next(iter(others.items()))
    notes.append(
        f"the log has more than one GPS receiver: took {best}, and left out {', '.join(others)}, "
        f"{apart:.3g} m from it; --pose {name} takes that one"
    )
    left_out = {row for name in others for row in tracks[name].tolist()}
    talkers = {name[:2] for name in others} - {name[:2] for name in tracks if name not in others}
    kept = []
    for row, fix in enumerate(fixes):
        if (
            row not in left_out
            and fix.address[:2] not in talkers
            and not (fix.address in others and math.isnan(fix.lat) and fix.address != best[:5])
        ):
            kept.append(fix)
        elif kept and math.isnan(kept[-1].date) and abs(fix.clock - kept[-1].clock) < 60:
            kept[-1].date = fix.date  # It may be the only one that tells the date.
    return kept


def _second_track(xy: Floats) -> Bools:
    """Which places are on the second of two tracks. Each goes to the track whose end is nearer."""
    places = xy @ [1, 1j]
    hops = np.abs(np.diff(places))
    first = int(np.argmax(hops >= np.quantile(hops, 0.3)))
    ends, second = places[first : first + 2].tolist(), []
    for place in places.tolist():
        second.append(abs(place - ends[1]) < abs(place - ends[0]))
        ends[second[-1]] = place
    return np.array(second)


def _separation(xy: Floats, clock: Floats, own: Ints, rows: Ints) -> tuple[float, float]:
    """The usual metres from the fixes `rows` to the track `own` at their time, and its usual step.

    Both are 0 if the two are never sent side by side.
    """
    following = np.searchsorted(own, rows)
    inside = (following > 0) & (following < len(own))
    rows, before, after = rows[inside], own[following[inside] - 1], own[following[inside]]
    gaps = clock[after] - clock[before]
    close = (gaps >= 0) & (gaps <= longest_gap(clock[own]))
    if close.sum() < 3:
        return 0.0, 0.0
    share = np.nan_to_num((clock[rows] - clock[before]) / np.maximum(gaps, 1e-3)).clip(-2, 3)
    steps = xy[after] - xy[before]
    misses = xy[rows] - xy[before] - share[:, None] * steps
    apart, step = (float(np.median(np.hypot(*way[close].T))) for way in (misses, steps))
    return apart, step


def placed(fixes: list[Fix], sensors: Ints) -> dict[str, Column]:
    """The position, time and state of the receiver for each reading, whose sensor is given.

    A sensor's readings after a fix are spread evenly along the way to the next.
    """
    names = ("first_reading", "clock", "date", "lon", "lat", "mode")
    state = ("satellites", "hdop", "quality")
    epochs = _epochs(fixes)
    first, clock, date, lon, lat, mode = _columns(epochs, *names)
    times = _times(clock, date)
    which = np.searchsorted(first, np.arange(len(sensors)), side="right") - 1
    share = np.zeros(len(sensors))
    for sensor in np.unique(sensors):
        own = which[sensors == sensor]
        start, end = np.searchsorted(own, own), np.searchsorted(own, own, side="right")
        share[sensors == sensor] = (np.arange(len(own)) - start) / (end - start)
    gaps = np.diff(times, append=math.nan)
    bridged = ~(np.abs(gaps) > longest_gap(times))  # Old receivers give no time at all.
    steps = {"lon": (np.diff(lon, append=math.nan) + 180.0) % 360.0 - 180.0}
    steps |= {"lat": np.diff(lat, append=math.nan), "time": gaps}
    columns: dict[str, Column] = {}
    for (name, step), origin in zip(steps.items(), (lon, lat, times), strict=True):
        way = np.where(share > 0, np.where(bridged, step, math.nan)[which] * share, 0.0)
        columns[name] = np.where(which < 0, math.nan, origin[which] + way)
    columns |= {name: c[which] for name, c in zip(state, _columns(epochs, *state), strict=True)}
    modes = np.maximum(mode[which], np.r_[mode[1:], 0][which] * (share > 0))
    return columns | {"fix_mode": [_MODES[int(mode)] for mode in modes]}


def _columns(fixes: list[Fix], *names: str) -> list[Floats]:
    return [np.array([getattr(fix, name) for fix in fixes], dtype=float) for name in names]


def _epochs(fixes: list[Fix]) -> list[Fix]:
    """One fix for each instant, from all the sentences for it."""
    epochs: list[Fix] = []
    sent: list[list[str]] = []
    for fix in fixes:
        # Some sentences of a receiver have fractions of a second, and others cut them off.
        only_date = bool(epochs) and all(address[2:] == "ZDA" for address in sent[-1])
        if only_date and 0 <= fix.clock - epochs[-1].clock <= 1:
            epochs[-1].clock = fix.clock  # The next second began between the two sentences.
        same = bool(epochs) and fix.clock in (epochs[-1].clock, epochs[-1].clock // 1)
        if not same or (fix.address in sent[-1] and fix.address[2:] != "ZDA"):
            epochs.append(Fix("", fix.clock, fix.first_reading))
            sent.append([])
        epoch = epochs[-1]
        if fix.address not in sent[-1]:
            sent[-1].append(fix.address)
        if math.isfinite(fix.date) and (math.isnan(epoch.date) or fix.address[2:] == "RMC"):
            epoch.date = fix.date
        if fix.address[2:] == "GGA" and not epoch.quality > 0:
            epoch.quality, epoch.satellites, epoch.hdop = fix.quality, fix.satellites, fix.hdop
        if math.isnan(epoch.lat):
            epoch.lon, epoch.lat = fix.lon, fix.lat
        epoch.mode = max(epoch.mode, fix.mode)
    dated = (all(address[2:] == "ZDA" for address in addresses) for addresses in sent)
    return [epoch for epoch, only_date in zip(epochs, dated, strict=True) if not only_date]


def _times(clock: Floats, date: Floats) -> Floats:
    """Unix time if any epoch has a date, and otherwise the time of day."""
    dated = np.flatnonzero(np.isfinite(date + clock))
    if not len(dated):
        return past_midnight(clock)
    latest = dated[np.maximum(np.searchsorted(dated, np.arange(len(clock)), side="right") - 1, 0)]
    return (date + clock)[latest] + (clock - clock[latest] + _DAY / 2) % _DAY - _DAY / 2
