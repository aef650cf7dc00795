"""Drop the rows that an instrument or a GPS receiver itself marks as bad.

A condition of the user's on such a column replaces the rule for that column.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection
from dataclasses import dataclass
from itertools import compress

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.filters import Condition
from fieldsampling_ros.formats.logs.log import LogFormat, RowFilter
from fieldsampling_ros.formats.logs.numbers import read_unmapped
from fieldsampling_ros.formats.logs.table import Table

_CONFIDENCES = {"confidence", "certainty"}
_SCORES = {*_CONFIDENCES, "conf", "quality", "qual"}
_FLAGS = {"valid", "validity", "healthy"}
#: A column with one of these words in its name is about an echo, or else about the position.
_ECHO = {"sonar", "sounder", "echosounder", "ping", "echo", "range", "rangefinder", "distance"}
_ECHO |= {"dist", "depth", "bottom", "lidar", "altimeter"}
_FIX = {"fix", "gps", "gnss", "gga", "rtk", "pos", "position", "xy"}
#: These words do not say what a column is about.
_FILLERS = {"is", "flag", "level", "score", "pct", "percent", "indicator", "ind", "signal", "data"}
_FILLERS |= {"sensor", "reading", "measurement", "value", "field", "status", "type", "mode", "qc"}
_FILLERS |= {"percentage", "perc", "sig", "q", "fit", "raw"}
_FALSE = ("0", "0.0", "f", "false", "n", "no", "v", "invalid")
_NOT_MEASURED = {"false", "none", "no fix", "nofix", "invalid", "void", "dead reckoning", "dr"}
_NOT_MEASURED |= {"dead reckoned", "estimated", "manual", "simulated", "simulation"}
_NOT_MEASURED |= set("vnems")  # NMEA's letters for the same
#: The cells of a position that is given. An angle of 0 or of nines stands for none.
_A_LENGTH, _AN_ANGLE = re.compile(r"\D*\d"), re.compile(r"(?!-?999)[^1-9]*[1-9]")
#: Shares of a score's full scale: a reading is unsure under the first, and sure from the second.
_UNSURE, _SURE = 0.5, 0.9


@dataclass(frozen=True)
class _Verdict:
    """The rows that one column marks as bad, and the mark, such as "under 50"."""

    bad: Bools
    mark: str
    #: The end of a condition that the other rows meet, if the mark is too unclear to act on.
    advice: str = ""


def drop_marked(
    table: Table, value: int, values: Floats, form: LogFormat, rows: RowFilter, notes: list[str]
) -> None:
    """Drop from `rows` those with a low confidence, a false flag or a fix that was not measured.

    Raises InputError if an echo sounder was never sure, and mostly unsure.
    """
    tested = {table.index(Condition.parse(condition).column) for condition in form.where}
    for index, name in enumerate(table.names):
        if index == value or index in tested:
            continue
        verdict = _on_fix(table, index, rows.kept)
        verdict = verdict or _on_reading(table, index, value, values, rows.kept, notes)
        if verdict is None or not (count := np.count_nonzero(verdict.bad & rows.kept)):
            continue
        said = f"{count:,} readings have {name!r} {verdict.mark}"
        if count == rows.kept.sum():
            notes.append(f"all {said}, and were kept: check that they can be trusted")
        elif verdict.advice:
            notes.append(f"{said}, and were kept; {_where(name, verdict.advice)} drops them")
        else:
            rows.drop(verdict.bad, f"with {name!r} {verdict.mark}")
            notes.append(f"{said}, and were dropped; {_where(name, '=*')} keeps them")


def could_mark(name: str) -> bool:
    """Tell whether a field of a sensor's message may say how good its reading is."""
    return not (_SCORES | _FLAGS).isdisjoint(columns.words(name))


def _where(name: str, test: str) -> str:
    return f"--where {shlex.quote(name + test)}"


def _is_one_of(table: Table, index: int, spellings: Collection[str]) -> Bools:
    cells = table.column(index)
    found = {cell for cell in set(cells) if cell.lower().replace("_", " ") in spellings}
    return np.array([cell in found for cell in cells], dtype=bool)


def _equal_to(table: Table, index: int, bad: Bools) -> _Verdict:
    marks = sorted(set(compress(table.column(index), bad)))
    return _Verdict(bad, f"= {' or '.join(marks[:4])}")


def _on_fix(table: Table, index: int, kept: Bools) -> _Verdict | None:
    """The rows with no measured position, if the column is about the position."""
    words = _words(table.names[index])
    if words in ({"quality"}, {"status"}, {"mode"}) and table.value is None:
        words |= _implied(table, index)
    if words in ({"dead", "reckoning"}, {"dead", "reckoned"}):
        bad = _is_one_of(table, index, ("1", "1.0", "t", "true", "y", "yes"))
    elif not (words & _FIX and words <= _FIX | _SCORES | _FLAGS | _FILLERS):
        return None
    elif words & _FLAGS:
        bad = _is_one_of(table, index, _FALSE)
    elif words & {"fix", "quality", "qual", "status", "mode", "fit"} and "signal" not in words:
        bad = _is_one_of(table, index, _NOT_MEASURED)
        bad |= _bad_codes(read_unmapped(table, index), words, kept)
    else:
        return None
    # A row between two fixes is placed from both of them.
    stated = np.array(table.column(index), dtype=object) != ""
    if not table.position and (pairs := columns.position_axes(table.names)):
        axes = max(pairs, key=lambda pair: pair.angles)
        known = _AN_ANGLE if axes.angles else _A_LENGTH
        stated &= np.array([bool(known.match(cell)) for cell in table.column(axes.north)])
    order = np.arange(len(bad), dtype=float)
    mark = _equal_to(table, index, bad & stated).mark
    return _Verdict(near_lost_fix(order, order[stated], bad[stated]), mark)


def _implied(table: Table, index: int) -> set[str]:
    """The words that a plain "quality", "status" or "mode" lacks, if it is a receiver's."""
    name, others = table.names[index].lower(), set().union(*map(_words, table.names))
    if "quality" in name:  # As in NMEA's GGA
        return {"fix"} if others & {"hdop", "satellites", "sats"} else set()
    if "status" in name and {"gms", "sats"} <= others:  # As in ArduPilot's GPS
        return {"fix", "type"}
    # As in NMEA's RMC. An M is left out, because a vehicle has a manual mode too.
    letters = set(table.column(index)) - {""}
    return {"fix"} if "A" in letters and letters <= set("ADEFNRV") else set()


def _words(name: str) -> set[str]:
    """The words of a name, without a model's number as in "Ping2" or "Ping1D"."""
    return {re.sub(r"(?<=ping)\d+d?$", "", word) for word in columns.words(name)}


def _bad_codes(codes: Floats, words: set[str], kept: Bools) -> Bools:
    """Which codes mean no measured fix. 6 is dead reckoning in NMEA, but RTK in MAVLink."""
    known = kept & np.isin(codes, range(-2, 10))
    seen, counts = np.unique(codes[known], return_counts=True)
    if known.sum() < 0.9 * np.count_nonzero(kept & np.isfinite(codes)):  # A count or a score.
        return np.zeros(len(codes), dtype=bool)
    if not (seen > 0).any():
        return (codes == -1) & (set(seen) == {-1, 0})
    usual = seen[np.argmax(counts * (seen > 0))]
    if seen[0] < 0:  # ROS's NavSatStatus, in which 0 is a fix
        return codes < 0
    if usual > 1 and (3 in seen or "type" in words):  # MAVLink, ArduPilot, u-blox and gpsd
        return codes <= 1
    is_nmea = usual <= 2 or (bool(words & _SCORES) and (usual != 6 or bool({1, 2} & set(seen))))
    return np.isin(codes, [6, 7, 8] * int(is_nmea) + [0] * ("status" not in words))


def near_lost_fix(times: Floats, when: Floats, lost: Bools) -> Bools:
    """Which `times` lie at or next to a report of no fix, among a receiver's reports at `when`."""
    order = np.argsort(when, kind="stable")
    when, padded = when[order], np.r_[False, lost[order], False]
    before, after = np.searchsorted(when, times, "right"), np.searchsorted(when, times) + 1
    return np.asarray(padded[before] | padded[after])


def _on_reading(
    table: Table, index: int, value: int, values: Floats, kept: Bools, notes: list[str]
) -> _Verdict | None:
    """The rows with a bad reading, if the column is about the one that is mapped."""
    words, own = (_words(table.names[i]) for i in (index, value))
    if not words & {*_SCORES, *_FLAGS, "qc"}:
        return None
    subject = words - _SCORES - _FLAGS - _FILLERS
    is_echo = table.is_range or _is_echo(table.names[value])
    has_echo = any(map(_is_echo, table.names))
    if subject & {"air", "water", "soil"} and "quality" in words and not subject & _ECHO:
        return None  # That is a measurement.
    if subject:
        is_sounders = is_echo and subject <= _ECHO and not columns.px4_fields(table.names)
        if not (subject <= own or is_sounders):
            return None
    # Beside a depth, a score is the sounder's. A signal's quality may be a radio's.
    elif not is_echo and words & _SCORES and (not words & _CONFIDENCES or has_echo):
        return None
    if words & _FLAGS:
        return _equal_to(table, index, _is_one_of(table, index, _FALSE))
    if "qc" in words:  # Ocean data's schemes of flags differ, but agree that 4 is not good.
        return _equal_to(table, index, _is_one_of(table, index, ("4", "4.0")))
    surely_echo = table.is_range or (is_echo and columns.role(table.names[value]) != "value")
    if surely_echo and (in_words := _is_one_of(table, index, ("low", "poor", "bad"))).any():
        return _equal_to(table, index, in_words)
    return _on_score(table, index, values, kept, notes, surely_echo)


def _is_echo(name: str) -> bool:
    words = _words(name)
    if (quantity := columns.quantity(name)) is not None:
        return quantity in ("depth", "elevation")
    return bool(words & {*_ECHO, "z", "value"}) and not could_mark(name)


def _on_score(
    table: Table, index: int, values: Floats, kept: Bools, notes: list[str], surely_echo: bool
) -> _Verdict | None:
    """The rows under half of a scale that runs to 1, 100 or 255. A negative score is unknown.

    Unless the readings are `surely_echo`, a quality may be a measurement, such as a radio link's.
    """
    name, scores = table.names[index], read_unmapped(table, index)
    is_confidence = bool(_CONFIDENCES & _words(name))
    known = kept & (scores >= 0)
    if np.count_nonzero(known & (scores > 100)) < known.sum() / 10:  # Codes, or a row of totals.
        known &= scores <= 100
    if not known.any() or not (is_confidence or scores[known].any()):  # MAVLink's 0 is "not set".
        return None
    top = scores[known].max()
    if 10 < top <= 100 or (top <= 100 and "%" in name):
        full = 100
    elif is_confidence and 250 <= top <= 255:
        full = 255
    elif top <= 1 and (is_confidence or (scores[known] % 1).any()):
        full = 1
    else:  # A grade or a code, of which only a confidence of 0 is plain.
        return _Verdict(scores == 0, "= 0") if is_confidence else None
    low, sure = known & (scores < _UNSURE * full), known & (scores >= _SURE * full)
    share, mark = low.sum() / known.sum(), f"under {_UNSURE * full:g}"
    is_percent_confidence = is_confidence and full == 100
    if is_percent_confidence and share > 0.75 and not sure.any():
        raise InputError(
            f"{table.source}: the instrument was never sure of a reading. {name!r} is {mark} in "
            f"{share:.0%} of the rows, and at most {top:g}; {_where(name, f'>={top // 2:g}')} maps "
            f"the surer rows anyway, or {_where(name, '=*')} all of them"
        )
    # Some sensors score low all day, and a "confidence" may be an interval in metres.
    least = 0.5 if (surely_echo or is_confidence) and full != 255 else 0
    in_doubt = least < share < 1 and not is_percent_confidence
    if in_doubt and _blend_in(values[known], low[known]):
        return _Verdict(low, mark, f">={_UNSURE * full:g}")
    if sure.any():
        margin = max(np.ptp(values[sure]), np.median(np.abs(values[sure]))) / 2
        odd = (values < values[sure].min() - margin) | (values > values[sure].max() + margin)
        if count := np.count_nonzero(odd & known & ~low):
            notes.append(
                f"{count:,} readings with {name!r} under {_SURE * full:g} lie far outside the "
                f"surer ones, and were kept; {_where(name, f'>={_SURE * full:g}')} drops them"
            )
    return _Verdict(low, mark)


def _blend_in(values: Floats, low: Bools) -> bool:
    """Whether the `low` readings are as smooth as the others, and join them without a leap."""
    steps = np.abs(np.diff(values, prepend=values[0]))
    leap = np.median(steps[1:][low[1:] != low[:-1]])
    margin = max(np.ptp(values[~low]), np.median(np.abs(values[~low]))) / 2
    return bool(np.median(steps[low]) <= 3 * np.median(steps[~low]) and leap <= margin)
