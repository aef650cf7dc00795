"""NMEA 0183 logs, parsed with pynmea2: an echo sounder's sentences mixed with a GPS receiver's."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.libraries import library
from fieldsampling_ros.formats.logs.dates import parse_date, past_midnight
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.table import Table, check_rows
from fieldsampling_ros.formats.logs.tracks import longest_gap
from fieldsampling_ros.formats.logs.units import FOOT

# Loggers put stamps and tags before a sentence, and do not always start a new line for it.
_SENTENCE = re.compile(r"\$\w\w([A-Z]{3}),[^$!*\r\n]{0,200}(\*[0-9A-Fa-f]{2})?")
_FIXES = ("RMC", "GGA", "GLL", "GNS")
#: By quantity: its unit, and the sentences that report it, the most informative first.
_QUANTITIES = {"depth": ("m", ("DPT", "DBS", "DBT", "DBK")), "temperature": ("°C", ("MTW",))}
_DATUMS = {"DBT": "the transducer", "DBS": "the surface", "DBK": "the keel"}
_DAY = 86_400.0


@dataclass(slots=True)
class _Epoch:
    """What a GPS receiver reports for one instant."""

    clock: float
    first_reading: int
    """The number of readings that came before it."""
    kinds: str = ""
    """The types of its sentences, end to end."""
    date: float = math.nan
    lon: float = math.nan
    lat: float = math.nan
    satellites: float = math.nan
    hdop: float = math.nan
    quality: float = math.nan


def has_sentences(text: str) -> bool:
    return len(_SENTENCE.findall(text[:65_536])) > 1


def nmea_table(text: str, path: Path, form: LogFormat) -> Table:
    """Read depths, or what `form.value` names: temperature, a sentence, or SENTENCE:FIELD.

    The readings that follow a fix are spread evenly along the way to the next one.
    """
    addresses: Counter[str] = Counter()
    checked = 0
    for match in _SENTENCE.finditer(text):
        check_rows(addresses[match[0][1:6]], path, "sentences of one kind")
        addresses[match[0][1:6]] += 1
        checked += bool(match[2])
    if not any(address[2:] in _FIXES for address in addresses):
        raise InputError(f"{path} has no position ({', '.join(_FIXES)}); {_listing(addresses)}")
    # In a log with checksums, a sentence without one was cut short.
    reader = _Reader(text, path, strict=checked > addresses.total() / 2)
    for address, field, name, unit in _sensors(addresses, form.value):
        if table := reader.table(address, field, name, unit):
            return table
    raise InputError(
        f"{path} has no readings of {form.value or 'depth'}; {_listing(addresses)}. "
        "--value takes temperature, a sentence such as DBT, or a field such as GGA:altitude"
    )


def _listing(addresses: Counter[str]) -> str:
    return "it has the sentences " + ", ".join(sorted(addresses)[:60])


def _sensors(addresses: Counter[str], wanted: str | None) -> Iterator[tuple[str, str, str, str]]:
    """The address, field, quantity and unit of what may be meant, the likeliest first."""
    sentence, _, field = (wanted or "depth").partition(":")
    ranked = [address for address, _ in addresses.most_common(200)]
    if field:
        yield from ((a, field, field, "") for a in ranked if a.endswith(sentence.upper()))
        return
    for name, (unit, kinds) in _QUANTITIES.items():
        for address in (address for kind in kinds for address in ranked if address[2:] == kind):
            if name.startswith(sentence.lower()) or address.endswith(sentence.upper()):
                yield address, "", name, unit


class _Reader:
    def __init__(self, text: str, path: Path, strict: bool) -> None:
        self.text, self.path, self.strict = text, path, strict
        self.pynmea2 = library("pynmea2", path)

    def table(self, address: str, field: str, name: str, unit: str) -> Table | None:
        """The readings in the sentences of one address; None if they are all empty."""
        epochs: list[_Epoch] = []
        values: list[float] = []
        lines, offsets = [], set()
        skipped = defaultdict(list)
        for line, source in self._sentences(address):
            try:
                sentence = self.pynmea2.parse(source, check=self.strict)
                if sentence.sentence_type in (*_FIXES, "ZDA"):
                    _note_fix(sentence, epochs, len(values))
            except (ValueError, AttributeError, IndexError):
                if source[1:6] == address:
                    skipped["with a wrong checksum"].append(line)
                continue
            if source[1:6] == address:
                value, offset = self._reading(sentence, field)
                offsets.add(offset)
                values.append(value)
                lines.append(line)
        if not np.isfinite(values).any():
            return None
        epochs = [epoch for epoch in epochs if epoch.kinds != "ZDA"]
        if not any(math.isfinite(epoch.lat) for epoch in epochs):
            raise InputError(f"{self.path}: the receiver never has a fix")
        columns = _placed(epochs, len(values))
        datum = _DATUMS.get(address[2:], "the transducer")
        if any(offsets):
            datum = f"the surface, with the transducer's own {max(offsets):g} m added"
        note = f"read {address} sentences" + (f": depths below {datum}" if name == "depth" else "")
        return Table(
            source=str(self.path),
            names=[*columns, name],
            cells=[*columns.values(), np.array(values)],
            lines=lines,
            skipped=skipped,
            position="the NMEA fixes",
            crs=WGS84,
            value=len(columns),
            unit=unit or None,
            notes=(note,),
        )

    def _sentences(self, address: str) -> Iterator[tuple[int, str]]:
        line, start = 1, 0
        for match in _SENTENCE.finditer(self.text):
            if match[1] in (*_FIXES, "ZDA") or match[0][1:6] == address:
                line += self.text.count("\n", start, match.start())
                start = match.start()
                yield line, match[0]

    def _reading(self, sentence: Any, field: str) -> tuple[float, float]:
        """The reading, and the part of it that is the transducer's depth."""
        if field:
            if field not in sentence.name_to_idx:
                names = ", ".join(sentence.name_to_idx)
                raise InputError(f"{self.path}: {sentence.sentence_type} has the fields {names}")
            return _number(sentence, sentence.name_to_idx[field]), 0.0
        if sentence.sentence_type == "DPT":
            depth, offset = _number(sentence, 0), _number(sentence, 1)
            # A negative offset leads to the keel, and 0 is a sounder that has lost the bottom.
            offset = offset if offset > 0 and depth > 0 else 0.0
            return depth + offset, offset
        if sentence.sentence_type == "MTW":
            degrees = _number(sentence, 0)
            return (degrees - 32) / 1.8 if sentence.data[1:2] == ["F"] else degrees, 0.0
        metres = (_number(sentence, i) * unit for i, unit in ((2, 1.0), (0, FOOT), (4, 6 * FOOT)))
        return next(filter(math.isfinite, metres), math.nan), 0.0


def _number(sentence: Any, index: int) -> float:
    try:
        return float(sentence.data[index])
    except (ValueError, IndexError):
        return math.nan


def _note_fix(sentence: Any, epochs: list[_Epoch], readings: int) -> None:
    """Add a receiver's sentence to the current epoch, or start the next with it."""
    kind = sentence.sentence_type
    stamp = _number(sentence, sentence.name_to_idx["timestamp"])
    clock = stamp // 10_000 * 3600 + stamp // 100 % 100 * 60 + stamp % 100
    # Some sentences of a receiver have fractions of a second, and others cut them off.
    if epochs and epochs[-1].kinds == "ZDA" and 0 <= clock - epochs[-1].clock <= 1:
        epochs[-1].clock = clock  # The next second began between the two sentences.
    same = bool(epochs) and clock in (epochs[-1].clock, epochs[-1].clock // 1)
    if not same or kind in epochs[-1].kinds:
        epochs.append(_Epoch(clock, readings))
    epoch, data = epochs[-1], sentence.data
    epoch.kinds += kind
    if kind == "ZDA":
        if all(data[1:4]) and math.isnan(epoch.date):
            epoch.date = parse_date(".".join(data[1:4]), day_first=True)
        return
    if kind == "GGA":
        epoch.quality, epoch.satellites, epoch.hdop = (_number(sentence, i) for i in (5, 6, 7))
    if _is_valid(sentence):
        if math.isnan(epoch.lat):
            epoch.lon, epoch.lat = sentence.longitude, sentence.latitude
        if kind == "RMC" and len(day := data[8]) == 6:
            epoch.date = parse_date(f"{day[:2]}.{day[2:4]}.{day[4:]}", day_first=True)


def _is_valid(sentence: Any) -> bool:
    if not (sentence.lat and sentence.lon and sentence.lat_dir and sentence.lon_dir):
        return False
    if sentence.sentence_type == "GGA":
        return _number(sentence, 5) > 0
    if sentence.sentence_type == "GNS":
        return bool(sentence.mode_indicator.strip("N"))
    return bool(sentence.status != "V")


def _placed(epochs: list[_Epoch], count: int) -> dict[str, Floats]:
    """The position, time and state of the receiver for each of `count` readings."""
    names = ("first_reading", "clock", "date", "lon", "lat", "satellites", "hdop", "quality")
    first, clock, date, lon, lat, *state = (
        np.array([getattr(epoch, name) for epoch in epochs], dtype=float) for name in names
    )
    times = _times(clock, date)
    which = np.searchsorted(first, np.arange(count), side="right") - 1
    share = (np.arange(count) - first[which]) / np.maximum(np.diff(first, append=count), 1)[which]
    gaps = np.diff(times, append=math.nan)
    bridged = ~(np.abs(gaps) > longest_gap(times))  # Old receivers give no time at all.
    steps = {"lon": (np.diff(lon, append=math.nan) + 180.0) % 360.0 - 180.0}
    steps |= {"lat": np.diff(lat, append=math.nan), "time": gaps}
    columns = {}
    for (name, step), start in zip(steps.items(), (lon, lat, times), strict=True):
        way = np.where(share > 0, np.where(bridged, step, math.nan)[which] * share, 0.0)
        columns[name] = np.where(which < 0, math.nan, start[which] + way)
    return columns | {name: column[which] for name, column in zip(names[5:], state, strict=True)}


def _times(clock: Floats, date: Floats) -> Floats:
    """Unix time if any epoch has a date, and otherwise the time of day."""
    dated = np.flatnonzero(np.isfinite(date + clock))
    if not len(dated):
        return past_midnight(clock)
    latest = dated[np.maximum(np.searchsorted(dated, np.arange(len(clock)), side="right") - 1, 0)]
    return (date + clock)[latest] + (clock - clock[latest] + _DAY / 2) % _DAY - _DAY / 2
