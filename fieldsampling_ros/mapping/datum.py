"""Soundings reduced to a datum: depth below the datum = reading + draught - (level - datum)."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import check_number
from fieldsampling_ros.estimation.diagnostics.bursts import Kind
from fieldsampling_ros.formats.logs import Log, columns
from fieldsampling_ros.formats.logs.dates import DateOrder
from fieldsampling_ros.formats.logs.gauge import Gauge, read_gauge
from fieldsampling_ros.formats.logs.join import join_logs
from fieldsampling_ros.formats.logs.units import metres_in
from fieldsampling_ros.mapping.echoes import screen_soundings
from fieldsampling_ros.mapping.outliers import Outliers
from fieldsampling_ros.mapping.quantities import kind_of

#: The water's level in metres, or a gauge's file.
Level: TypeAlias = float | str | Path

#: Metres from the datum: more than any tide, and more than any reservoir is drawn down.
_BEYOND_TIDES, _BEYOND_RESERVOIRS = 20.0, 200.0
_DEEPEST_DRAUGHT = 15.0
#: Such as "1,25", "1.2 m" and "0.4,0.9".
_MISTYPED = re.compile(r"[-+\d\s.,;]*(?:[cm]?m|ft)?")
#: How the NMEA reader's notes say that a log's depths are not below the transducer.
_FROM_SURFACE, _FROM_KEEL = "depths below the surface", "depths below the keel"


@dataclass(frozen=True, eq=False)
class Reduced:
    """Several logs as one, and what it takes to bring a value of each to the datum."""

    soundings: Log
    #: The false echoes and the doubtful readings, as they were logged. None if not screened.
    outliers: Outliers | None
    #: By log: what the water's edge reads on the datum at that log's median level.
    waterlines: dict[str, float]


def parse_level(text: str) -> float | Path:
    """What the text after `--level` stands for: a number of metres, or a gauge's file."""
    try:
        level = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        if _MISTYPED.fullmatch(text) and not os.path.isfile(text):
            raise InputError(
                f"--level {text!r}: give metres as a plain number, such as 1.25 or -0.4, or a "
                "gauge's file. For several logs, repeat the flag"
            ) from None
        return Path(text)
    check_number("--level", level, "a number of metres, or a gauge's file")
    return level


@dataclass(frozen=True, eq=False)
class Reduction:
    """For each log in order, its water level and its sounder's draught, in metres."""

    levels: Sequence[float | Gauge] | None
    draughts: Sequence[float]
    #: The datum's own reading on the levels' scale. None if not stated, which counts as 0.
    datum: float | None

    @classmethod
    def of(
        cls,
        count: int,
        level: Level | Sequence[Level] | None,
        draught: float | Sequence[float] | None,
        datum: float | None,
        dates: DateOrder | None = None,
    ) -> Reduction | None:
        """From the options of `map_log`, for `count` logs. None if they ask for no reduction."""
        levels, draughts = (
            _for_each("--level", level, count),
            _for_each("--draught", draught, count),
        )
        if datum is not None:
            check_number("--datum", datum, "the datum's reading on the gauge, in metres")
            if not levels:
                raise InputError(
                    "--datum is the datum's height on the scale of --level: add --level"
                )
        for each in draughts:
            wanted = f"the transducer's metres below the surface, from 0 to {_DEEPEST_DRAUGHT:g}"
            check_number("--draught", each, wanted, -1e-12, _DEEPEST_DRAUGHT + 1e-12)
        if not (levels or draughts):
            return None
        gauge_in = cache(lambda path: read_gauge(path, dates))

        def checked(each: Any) -> float | Gauge:
            each = parse_level(each) if isinstance(each, str) else each
            if isinstance(each, os.PathLike):
                return gauge_in(Path(each))
            check_number("--level", each, "a number of metres, or a gauge's file")
            return float(each)

        return cls(list(map(checked, levels)) or None, draughts or [0.0] * count, datum)

    def apply(self, logs: Mapping[str, Log], screen: bool) -> Reduced:
        """Join `logs`, by their names, leave out false echoes if `screen`, and reduce the rest."""
        joined = join_logs({name: _as_depths(log, name) for name, log in logs.items()})
        sign = joined.depth_sign
        scale = sign / (metres_in(joined.unit) or 1.0)  # From metres down to the log's values.
        notes, corrections, waterlines = list(self._on_gauges()), [], {}
        if not joined.unit:
            notes.append("the depths state no unit, and were taken to be in metres")
        levels = self.levels or [0.0] * len(logs)
        for (name, log), level, draught in zip(logs.items(), levels, self.draughts, strict=True):
            heights = self._heights(level, log, name, notes)
            corrections.append(scale * (draught - heights))
            waterlines[name] = -scale * float(np.median(heights)) + 0.0
            notes.append(f"{name}: {self._account(heights, draught, corrections[-1], joined.unit)}")
            notes += _on_reference(log, name, draught)

        kept, outliers = np.ones(len(joined.values), dtype=bool), None
        if screen:
            kept, outliers = screen_soundings(joined, corrections, notes)
        reduced = replace(joined, values=joined.values + np.concatenate(corrections)).take(kept)
        if self.levels:
            notes += _on_drying(reduced, sign)
        reduced = replace(
            reduced,
            notes=(*joined.notes, *notes),
            deeper=sign,
            datum=(self.datum or 0.0) if self.levels else None,
        )
        return Reduced(reduced, outliers, waterlines)

    def _on_gauges(self) -> Iterator[str]:
        gauges = [level for level in self.levels or () if isinstance(level, Gauge)]
        for gauge in dict.fromkeys(gauges):
            yield from gauge.notes
            if gauges.count(gauge) > 1 and not gauge.dated:
                yield (
                    f"{gauge.source} has no dates, so the logs were taken to share its clock. If "
                    "they are of different days, give each its own --level"
                )

    def _heights(self, level: float | Gauge, log: Log, name: str, notes: list[str]) -> Floats:
        """Metres (n,) of the water's surface above the datum, at each reading."""
        if isinstance(level, Gauge):
            levels, on_gaps = level.under(log, name)
            notes += on_gaps
        else:
            levels = np.full(len(log.values), level)
        heights = levels - (self.datum or 0.0)
        farthest = int(np.abs(heights).argmax())
        said = f"the water level of {name} reaches {levels[farthest]:g} m"
        if self.datum is None and abs(heights[farthest]) > _BEYOND_TIDES:
            in_cm = "If the gauge's levels are in cm, name its column level (cm). "
            other = in_cm if isinstance(level, Gauge) else ""
            raise InputError(
                f"{said}, which looks like a height above sea level; give the datum's height on "
                f"that scale as --datum. {other}If the level is from the datum, add --datum 0"
            )
        if self.datum and abs(heights[farthest]) > _BEYOND_RESERVOIRS:
            raise InputError(
                f"{said}, but --datum is {self.datum:g} m; give both in metres, on one scale"
            )
        return heights

    def _account(self, heights: Floats, draught: float, added: Floats, unit: str | None) -> str:
        reasons = [f"a draught of {draught:g} m"] if draught or not self.levels else []
        if self.levels:
            reasons.insert(0, f"a water level of {_range(heights)} m from the datum")
        return f"corrected the depths by {_range(added)} {unit or 'm'}, for {' and '.join(reasons)}"


def _for_each(flag: str, given: Any, count: int) -> list[Any]:
    """An option's value for each of `count` logs, or nothing if it is not given."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    values = list(given or ()) if isinstance(given, list | tuple | None) else [given]
    if len(values) not in (0, 1, count):
        raise InputError(
            f"{flag} is given {len(values)} times for {count} log{'s' * (count > 1)}; give it "
            "once, or once for each log in their order"
        )
    return values * count if len(values) == 1 else values


def _as_depths(log: Log, name: str) -> Log:
    """`log`, named as depths if its name tells nothing. Refuses what cannot be depths."""
    kind = kind_of(log.name, log.unit)
    may_be_depth = kind is Kind.DEPTH or (kind is Kind.UNKNOWN and not columns.quantity(log.name))
    if not may_be_depth or (log.unit and not metres_in(log.unit)):
        raise InputError(
            f"--level and --draught correct depths, but {name} holds {log.label!r}; choose the "
            "depths with --value, or leave these flags out"
        )
    if kind is Kind.DEPTH:
        return log
    return replace(log, name="depth", notes=(*log.notes, f"took {log.name!r} for depths"))


def _on_reference(log: Log, name: str, draught: float) -> Iterator[str]:
    """A note if the log says that its depths are not measured from the transducer."""
    said = " ".join(log.notes)
    if draught and (_FROM_SURFACE in said or "surface" in columns.words(log.name)):
        yield (
            f"the depths in {name} are already below the surface, so --draught may count the "
            "transducer's depth twice"
        )
    elif _FROM_KEEL in said or "keel" in columns.words(log.name):
        yield f"the depths in {name} are below the keel, so --draught must be that of the keel"


def _on_drying(log: Log, sign: int) -> Iterator[str]:
    heights = -sign * log.values
    if count := np.count_nonzero(heights > 0):
        check = ". That is most of them, so check the level and the datum"
        yield (
            f"{count:,} of {len(heights):,} soundings are above the datum, by up to "
            f"{heights.max():.2f} {log.unit or 'm'}, so their depths are "
            f"{'negative' if sign > 0 else 'positive'}{check * bool(count > len(heights) / 2)}"
        )


def _range(values: Floats) -> str:
    low, high = (f"{round(float(end), 2) + 0.0:+.2f}" for end in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
