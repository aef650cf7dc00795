"""NMEA 0183 logs, parsed with pynmea2: an echo sounder's sentences mixed with a GPS receiver's."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fieldsampling_ros.arrays import Floats, Ints
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.libraries import library
from fieldsampling_ros.formats.logs.columns import matching
from fieldsampling_ros.formats.logs.filters import Condition
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.nmea_fixes import (
    FIXES,
    Fix,
    alternate,
    number,
    one_receiver,
    placed,
)
from fieldsampling_ros.formats.logs.table import MAX_ROWS, Table, check_rows
from fieldsampling_ros.formats.logs.units import FOOT

# Loggers put stamps and tags before a sentence, and do not always start a new line for it.
_SENTENCE = re.compile(r"\$\w\w([A-Z]{3}),[^$!*\r\n]{0,200}(\*[0-9A-Fa-f]{2})?")
#: By quantity: its unit, and the sentences that report it, the most informative first.
_QUANTITIES = {"depth": ("m", ("DPT", "DBS", "DBT", "DBK")), "temperature": ("°C", ("MTW",))}
_DATUMS = {"DBT": "the transducer", "DBS": "the surface", "DBK": "the keel"}
#: Metres: offsets that differ by less are one sounder's, as are depths that alternate by less.
_SAME_OFFSET, _SAME_DEPTH = 0.05, 0.15


def has_sentences(start: str) -> bool:
    return len(_SENTENCE.findall(start)) > 1


def nmea_table(data: bytes, encoding: str, path: Path, form: LogFormat) -> Table:
    """Read depths, or what `form.value` names: temperature, a sentence, or SENTENCE:FIELD.

    The readings that follow a fix are spread evenly along the way to the next one.
    """
    if data.count(b"$") > MAX_ROWS:
        counts = Counter(map(re.Match.group, re.finditer(rb"\$\w\w[A-Z]{3},", data)))
        check_rows(max(counts.values(), default=0), path, "sentences of one kind")
    text = data.decode(encoding)
    addresses: Counter[str] = Counter()
    checked = 0
    for match in _SENTENCE.finditer(text):
        addresses[match[0][1:6]] += 1
        checked += bool(match[2])
    if not any(address[2:] in FIXES for address in addresses):
        raise InputError(f"{path} has no position ({', '.join(FIXES)}); {_listing(addresses)}")
    # In a log with checksums, a sentence without one was cut short.
    reader = _Reader(text, path, form, strict=checked > addresses.total() / 2)
    for address, field, name, unit in _sensors(addresses, form.value):
        if table := reader.table(address, field, name, unit):
            rivals = [a for a in addresses if a[2:] == address[2:] and a != address and not field]
            notes = [
                f"left out the {addresses[rival]:,} {rival} sentences of another talker; "
                f"--value {rival} maps them"
                for rival in rivals[:3]
                if addresses[rival] > addresses[address] / 20  # Fewer are garbled ones.
            ]
            return replace(table, notes=(*table.notes, *notes))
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
    def __init__(self, text: str, path: Path, form: LogFormat, strict: bool) -> None:
        self.text, self.path, self.form, self.strict = text, path, form, strict
        self.pynmea2 = library("pynmea2", path)

    def table(self, address: str, field: str, name: str, unit: str) -> Table | None:
        """The readings in the sentences of one address; None if all are empty, or no echo."""
        fixes: list[Fix] = []
        values: list[float] = []
        lines, offsets = [], []
        skipped = defaultdict(list)
        for line, source in self._sentences(address):
            try:
                sentence = self.pynmea2.parse(source, check=self.strict)
                if sentence.sentence_type in (*FIXES, "ZDA"):
                    fixes.append(Fix.of(sentence, len(values)))
            except (ValueError, AttributeError, IndexError):
                if source[1:6] == address:
                    skipped["with a wrong checksum"].append(line)
                continue
            if source[1:6] == address:
                value, offset = self._reading(sentence, field)
                offsets.append(offset)
                values.append(value)
                lines.append(line)
        is_depth, readings = name == "depth" and not field, np.array(values)
        if not (np.isfinite(readings) & ~(is_depth & (readings == 0))).any():
            return None
        notes: list[str] = []
        fixes = one_receiver(fixes, self.form.pose, self.path, notes)
        sounders, told_by = np.zeros(len(values), dtype=np.int64), ""
        if is_depth:
            sounders, told_by = _sounders(readings, np.array(offsets))
        columns = placed(fixes, sounders)
        if is_depth:
            columns["offset"] = np.array(offsets)
        if told_by == "sounder":
            columns["sounder"] = (sounders + 1).astype(float)
        table = Table(
            source=str(self.path),
            names=[*columns, name],
            cells=[*columns.values(), readings],
            lines=lines,
            skipped=skipped,
            position="the NMEA fixes",
            crs=WGS84,
            value=len(columns),
            unit=unit or None,
            is_range=name.startswith("depth"),
            channels=(told_by,) if told_by else (),
        )
        conditions = map(Condition.parse, self.form.where)
        on_offset = [c for c in conditions if matching(["offset"], c.column) and is_depth]
        if told_by == "offset" and not on_offset:
            table = _one_sounder(table, notes)
        chosen = table
        for condition in on_offset:
            chosen = condition.apply(chosen)
        datum = f": depths below {_datum(chosen, address)}" if is_depth else ""
        return replace(table, notes=(f"read {address} sentences{datum}", *notes))

    def _sentences(self, address: str) -> Iterator[tuple[int, str]]:
        line, start = 1, 0
        for match in _SENTENCE.finditer(self.text):
            if match[1] in (*FIXES, "ZDA") or match[0][1:6] == address:
                line += self.text.count("\n", start, match.start())
                start = match.start()
                yield line, match[0]

    def _reading(self, sentence: Any, field: str) -> tuple[float, float]:
        """The reading, and the offset that a DPT sentence states."""
        if field:
            if field not in sentence.name_to_idx:
                names = ", ".join(sentence.name_to_idx)
                raise InputError(f"{self.path}: {sentence.sentence_type} has the fields {names}")
            return number(sentence, sentence.name_to_idx[field]), 0.0
        if sentence.sentence_type == "DPT":
            depth, offset = number(sentence, 0), number(sentence, 1)
            # A negative offset leads to the keel, and 0 is a sounder that has lost the bottom.
            added = offset if offset > 0 and depth > 0 else 0.0
            return depth + added, offset if math.isfinite(offset) else 0.0
        if sentence.sentence_type == "MTW":
            degrees = number(sentence, 0)
            return (degrees - 32) / 1.8 if sentence.data[1:2] == ["F"] else degrees, 0.0
        metres = (number(sentence, i) * unit for i, unit in ((2, 1.0), (0, FOOT), (4, 6 * FOOT)))
        return next(filter(math.isfinite, metres), math.nan), 0.0


def _sounders(depths: Floats, offsets: Floats) -> tuple[Ints, str]:
    """The number of each reading's sounder and, if there are several, the column that shows it.

    Several send in turn. An offset that is set anew, or follows the heave, is one sounder's.
    """
    heard = np.flatnonzero((depths > 0) & np.isfinite(depths))
    distinct, sounders = np.unique(offsets[heard], return_inverse=True)
    numbers = np.zeros(len(depths), dtype=np.int64)
    in_turn = np.count_nonzero(np.diff(sounders)) > 3
    if in_turn and len(distinct) <= 4 and np.diff(distinct).min() > _SAME_OFFSET:
        return np.searchsorted(distinct, offsets), "offset"
    if alternate(depths[heard, None], _SAME_DEPTH):
        around = np.pad(depths[heard], 1, mode="reflect")
        numbers[heard] = depths[heard] > (around[:-2] + around[2:]) / 2
        return numbers, "sounder"
    return numbers, ""


def _offsets(table: Table) -> Floats:
    """The offsets of the sentences that hold a depth."""
    offsets, depths = (np.asarray(table.cells[table.index(n)]) for n in ("offset", "depth"))
    return np.asarray(offsets[depths > 0], dtype=float)


def _one_sounder(table: Table, notes: list[str]) -> Table:
    """The rows of the sounder with most readings. Those from the surface count double."""
    offsets, counts = np.unique(_offsets(table), return_counts=True)
    other, best = offsets[np.argsort(counts * (1 + (offsets > 0)), kind="stable")[-2:]]
    notes.append(
        f"the log has {len(offsets)} echo sounders, and the one with an offset of {best:g} m was "
        f"taken; --where 'offset={other:g}' takes the one with {other:g} m"
    )
    kept = np.asarray(table.cells[table.index("offset")]) == best
    return table.only(kept, "of another echo sounder")


def _datum(table: Table, address: str) -> str:
    offsets = _offsets(table)
    if not (offsets > 0).any():
        return _DATUMS.get(address[2:], "the transducer")
    datum = f"the surface, with the transducer's own {offsets.max():g} m added"
    if count := np.count_nonzero(offsets <= 0):
        datum += f", but for {count:,} below the transducer; --where 'offset>0' drops those"
    return datum
