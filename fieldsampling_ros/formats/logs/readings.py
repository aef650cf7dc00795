"""Read a column of readings, with its no-data codes and detection limits."""

import re
from dataclasses import replace

import numpy as np

from fieldsampling_ros.arrays import Bools, Floats
from fieldsampling_ros.formats.logs import columns
from fieldsampling_ros.formats.logs.log import LARGEST_NUMBER, LogFormat, RowFilter
from fieldsampling_ros.formats.logs.numbers import read_with_unit
from fieldsampling_ros.formats.logs.quality import drop_marked
from fieldsampling_ros.formats.logs.rolling import on_rolling
from fieldsampling_ros.formats.logs.table import Table

#: These count as no-data codes whenever they lie below the other readings.
_USUAL_CODES = (-999.0, -999.9, -999.25, -9999.0, -9999.9, -99999.0, -32768.0)
_NINES = [float(f"{'9' * n}.{'9' * decimals}") for n in range(2, 10) for decimals in range(5)]
_FULL_SCALE = [
    number / divisor
    for number in (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
    for divisor in (1, 10, 100, 1000)
]
#: These count as no-data codes, with either sign, only when they lie far from the other readings.
_POSSIBLE_CODES = (*_NINES, *_FULL_SCALE, 8888.0, 7777.0, 6999.0)
_LIMIT = re.compile(r"([<>≤≥])=?\s*")
_NOT_DETECTED = re.compile(
    r"<\s*[a-z.]{2,6}|n\.?d\.?|b\.?d\.?l\.?|blo[dq]|not detected|non-?detect", re.IGNORECASE
)
_SHARE_OF_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0}


def read_readings(
    table: Table, index: int, form: LogFormat, rows: RowFilter, notes: list[str]
) -> tuple[Floats, str | None]:
    """Return a column's readings and their unit, and drop the invalid ones from `rows`."""
    name = table.names[index]
    values, unit = _with_limits(table, index, form, rows, notes)
    rows.drop(~(np.abs(values) < LARGEST_NUMBER), f"with no number under {name!r}")
    for code in form.no_data:
        rows.drop(_among(values, [code]), f"with the no-data code {code:g}")
    is_depth = columns.quantity(name) == "depth"
    coded = _coded(values, rows.kept, is_depth)
    codes = ", ".join(f"{code:.10g}" for code in np.unique(values[coded & rows.kept])[:3])
    rows.drop(coded, f"with a no-data code, {codes}")
    if table.is_range:
        rows.drop(values == 0, "with a range of 0, which means no echo")
    drop_marked(table, index, values, form, rows, notes)
    notes += _on_zeros(values[rows.kept], is_depth) + on_rolling(table, index, values)
    return values, unit


def _with_limits(
    table: Table, index: int, form: LogFormat, rows: RowFilter, notes: list[str]
) -> tuple[Floats, str | None]:
    """The column, with a number for each cell such as "<3", "ND" or ">100"."""
    if isinstance(table.cells[index], np.ndarray):
        return read_with_unit(table, index)
    cells = table.column(index)
    signs = [match[1] if (match := _LIMIT.match(cell)) else "" for cell in cells]
    plain = [_LIMIT.sub("", c, 1) if sign else c for c, sign in zip(cells, signs, strict=True)]
    unsigned = replace(table, cells=[*table.cells[:index], plain, *table.cells[index + 1 :]])
    values, unit = read_with_unit(unsigned, index)
    known = np.isfinite(values)
    below = np.isin(signs, ["<", "≤"]) & known
    unstated = np.array([bool(_NOT_DETECTED.fullmatch(cell)) for cell in cells])
    detectable = columns.quantity(table.names[index]) not in ("depth", "elevation", "temperature")
    if detectable and unstated.any() and known.any() and values[known].min() > 0:
        values[unstated] = values[below if below.any() else known].min()
        below |= unstated
    if form.below_limit == "drop":
        rows.drop(below, "below a detection limit")
    elif count := np.count_nonzero(below & rows.kept):
        rule = form.below_limit or "half"
        values[below & (values > 0)] *= _SHARE_OF_LIMIT[rule]
        taken = {"half": "half the limit", "limit": "the limit", "zero": "0"}[rule]
        notes.append(
            f"{count:,} readings are below a detection limit, such as {cells[below.argmax()]!r}, "
            f"and count as {taken}; --below-limit has other rules"
        )
    if count := np.count_nonzero(np.isin(signs, [">", "≥"]) & known & rows.kept):
        notes.append(f"{count:,} readings are above the instrument's range, and count as its top")
    return values, unit


def _among(values: Floats, codes: list[float] | tuple[float, ...]) -> Bools:
    """Which values are one of `codes`, also after being stored in single precision."""
    with np.errstate(over="ignore"):
        return np.isin(values.astype(np.float32), np.array(codes, dtype=np.float32))


def _coded(values: Floats, kept: Bools, is_depth: bool) -> Bools:
    """Which readings are no-data codes. -999 is a real reading among depths of -990 and -1010."""
    usual, possible = _among(values, _USUAL_CODES), _among(np.abs(values), _POSSIBLE_CODES)
    if is_depth:
        possible |= values == -1
    genuine = values[kept & ~usual & ~possible]
    if not genuine.size:
        return usual | (np.abs(values) // 1 == 9999)
    low, high = genuine.min(), genuine.max()
    margin = max(abs(low), abs(high), high - low) / 2
    far = (values > high + margin) | (values < low - margin) | ((values < 0) & (low >= 0))
    # Among a few skewed readings, one 99 far above the rest is likelier a peak than a code.
    lone = (values > 0) & (values < 9999) & (np.count_nonzero(kept & possible & far) == 1)
    lone &= values < 10 * high
    return (usual & (values < low - (high - low) / 10)) | (possible & far & ~lone)


def _on_zeros(values: Floats, is_depth: bool) -> list[str]:
    """A sentence on exact zeros that stand apart: many sensors write 0 when they read nothing."""
    zeros, sizes = values == 0, np.unique(np.abs(values[values != 0]))
    if not zeros.any() or len(sizes) < 2:
        return []
    apart = sizes[0] > 3 * np.median(np.diff(sizes))
    if not (apart or (is_depth and (zeros[1:] & zeros[:-1]).any())):
        return []
    return [
        f"{zeros.sum():,} readings are exactly 0, and were kept. If the sensor writes 0 when it "
        "has no reading, --no-data 0 drops them"
    ]
