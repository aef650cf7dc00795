"""Samples in metres and seconds, how to read them, and an account of every row left out."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from numbers import Integral, Real
from typing import Literal, get_args

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats, Ints
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import check_type
from fieldsampling_ros.formats.advice import reworded
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs.dates import DateOrder
from fieldsampling_ros.formats.logs.units import split_unit

LARGEST_NUMBER = 1e30
"""Anything larger is a fill value, as in NetCDF and GDAL."""

Units = Literal["metres", "degrees", "feet", "ddmm", "degE7"]
BelowLimit = Literal["half", "limit", "zero", "drop"]


@dataclass(frozen=True)
class LogFormat:
    """Options for reading a log. An option that is None is inferred from the file."""

    value: str | None = None
    """The column to map."""
    columns: Sequence[str] | None = None
    """Names for the columns, in order, of a file with no header or an unusual one."""
    units: Units | None = None
    """The unit of the positions."""
    dates: DateOrder | None = None
    """How to read 01/02/2024."""
    pose: str | None = None
    """The topic that holds a recording's positions, or a table's two columns, as "east,north"."""
    where: Sequence[str] = ()
    """Conditions that a row must meet, such as "Confidence >= 90"."""
    no_data: Sequence[float] = ()
    """Values that mean "no reading", besides the usual codes."""
    below_limit: BelowLimit = "half"
    """What a reading of "<3" counts as."""
    layer: str | None = None
    """The sheet of a workbook, or the layer of a GeoPackage."""
    epsg: int | None = None
    """The projected system of x and y, where the file names none."""

    def __post_init__(self) -> None:
        check_type("value", self.value, str | None, "the name of a column or a topic")
        check_type("pose", self.pose, str | None, "the name of a topic")
        check_type("layer", self.layer, str | None, "the name of a sheet or a layer")
        check_type("epsg", self.epsg, Integral | None, "a whole number, such as 32631")
        for name, choices in (("units", Units), ("dates", DateOrder), ("below_limit", BelowLimit)):
            if (given := getattr(self, name)) not in (None, *get_args(choices)):
                wanted = " or ".join(get_args(choices))
                raise InputError(f"{name} must be {wanted}, not {given!r:.60}")
        for name, kind, what in (
            ("columns", str, "names"),
            ("where", str, "conditions"),
            ("no_data", Real, "numbers"),
        ):
            given = () if name == "columns" and self.columns is None else getattr(self, name)
            listed = isinstance(given, Collection) and not (isinstance(given, str) and given)
            if not (listed and all(isinstance(entry, kind) for entry in given)):
                raise InputError(f"{name} must be a list of {what}, not {given!r:.60}")


@dataclass(frozen=True)
class Log:
    """Samples in the order of their file. Every number is finite."""

    points: Floats
    """(n, 3): x and y in metres, and time in seconds (0 where the file has none)."""
    values: Floats
    """(n,)"""
    name: str = "value"
    """What was measured."""
    frame: Frame | None = None
    """How x and y relate to degrees, where that is known."""
    timed: bool = False
    """Whether the file has times."""
    epoch: float | None = None
    """If the times were dates, they count from the earliest, and this is its Unix time."""
    notes: tuple[str, ...] = ()
    """Notes for the user on the rows dropped and the choices made."""
    projected: bool = False
    """Whether the positions were read as degrees or in a coordinate system, not as plain x, y."""
    unit: str | None = None
    """The unit of the values, if the file states one."""
    sources: Ints | None = None
    """(n,): a number from 0 for each file or robot. None stands for a single source."""
    account: str = ""
    """Which columns became position, time and value, and in what units."""
    rescaled: bool = False
    """Whether plain x and y were converted to metres from another unit."""
    deeper: int | None = None
    """Once depths are reduced to a datum, and may dry: 1 if deeper is more, or else -1."""
    datum: float | None = None
    """Once they are reduced by a water level: the datum's metres on that level's scale."""

    @property
    def depth_sign(self) -> int:
        """If the values are depths: 1 if deeper is more, and -1 if they are logged as negative."""
        return self.deeper or (-1 if np.median(self.values) < 0 else 1)

    @property
    def quantity(self) -> str:
        """The name without its unit."""
        return split_unit(self.name)[0]

    @property
    def label(self) -> str:
        """The quantity and its unit, for a title."""
        return f"{self.quantity} ({self.unit})" if self.unit else self.name

    def moment(self, time: float) -> str:
        """A time on the samples' clock, as a date if they have dates."""
        if self.epoch is None:
            return f"{time:g} s"
        return (
            f"{datetime(1970, 1, 1) + timedelta(seconds=self.epoch + time):%Y-%m-%d %H:%M:%S} UTC"
        )

    def take(self, rows: Bools | Ints) -> Log:
        """Return only these samples."""
        sources = None if self.sources is None else self.sources[rows]
        return replace(self, points=self.points[rows], values=self.values[rows], sources=sources)

    def warn(self, source: object) -> None:
        """Log the notes, where there is no report to put them in."""
        for note in self.notes:
            _warn_once(f"{source}: {reworded(note)}")


@cache
def _warn_once(text: str) -> None:
    logging.getLogger(__name__).warning("%s", text)


class RowFilter:
    """Drops rows and counts each under the first reason that applies to it."""

    def __init__(self, source: str, numbers: Sequence[int], unit: str = "line") -> None:
        self.source = source
        self.kept = np.ones(len(numbers), dtype=bool)
        self.reasons: list[str] = []
        self._numbers, self._unit = np.asarray(numbers), unit
        self._dropped_before = 0

    def drop(self, unwanted: Bools, reason: str) -> None:
        """Drop rows by a mask over all of them. Raises InputError if none is left."""
        self._record(self._numbers[unwanted & self.kept], reason)
        self.kept &= ~unwanted
        if not self.kept.any():
            raise InputError(f"{self.source} has no usable row: {'; '.join(self.reasons)}")

    def count(self, numbers: Sequence[int], reason: str) -> None:
        """Count rows that were dropped before they reached this filter."""
        self._dropped_before += len(numbers)
        self._record(np.asarray(numbers), reason)

    def notes(self) -> list[str]:
        """Return a sentence on what was dropped, if anything was."""
        total = len(self.kept) + self._dropped_before
        summary = f"dropped {total - self.kept.sum():,} of {total:,} rows: "
        return [summary + "; ".join(self.reasons)] if self.reasons else []

    def _record(self, numbers: Ints, reason: str) -> None:
        if len(numbers):
            where = f"{'first at ' if len(numbers) > 1 else ''}{self._unit} {numbers[0]}"
            self.reasons.append(f"{len(numbers):,} {reason} ({where})")
