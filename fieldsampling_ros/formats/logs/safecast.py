"""The logs of Safecast's bGeigie radiation counters, and of others that write the same sentence.

    $BNRDD,2709,2016-09-20T04:09:07Z,49,3,3419,A,5147.8081,N,00010.4778,E,79.20,A,10,83*71

After the device and the time come the counts in the last minute, in the last 5 s and in all, and
whether the first is valid (A) or void (V). Then come the position, its height, and whether it is
valid. The meaning of the last two fields differs between models.
"""

import math
import operator
import re
from collections import defaultdict
from dataclasses import replace
from functools import reduce
from itertools import islice
from pathlib import Path

import numpy as np

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.crs import WGS84
from fieldsampling_ros.formats.logs.log import LogFormat
from fieldsampling_ros.formats.logs.table import MAX_ROWS, Column, Table, check_rows

_SENTENCE = re.compile(
    r"\$((?:[A-Z]{2,3}RDD|PNTDD|CZR[A-Z]\d),[^$*\r\n]{0,200})(?:\*([0-9A-Fa-f]{2}))?"
)
#: The columns after the position, and the number of each one's field.
_FIELDS = {"time": 2, "counts_5s": 4, "cpm": 3, "altitude": 11, "device": 1, "valid": 6}


def has_counts(start: str) -> bool:
    return _SENTENCE.search(start) is not None


def safecast_table(data: bytes, encoding: str, path: Path, form: LogFormat) -> Table:
    """Read the counts in each 5 s, or the column that `form.value` names."""
    found = islice(re.finditer(_SENTENCE.pattern.encode(), data), MAX_ROWS + 1)
    check_rows(sum(1 for _ in found), path, "sentences")
    text = data.decode(encoding)
    sentences: list[tuple[int, str, str | None]] = []
    line, start = 1, 0
    for match in _SENTENCE.finditer(text):
        line, start = line + text.count("\n", start, match.start()), match.start()
        sentences.append((line, match[1], match[2]))
    # In a log with checksums, a sentence without one was cut short.
    strict = sum(checksum is not None for _, _, checksum in sentences) > len(sentences) / 2
    lines, places, skipped = [], [], defaultdict(list)
    cells: dict[str, list[str]] = {name: [] for name in _FIELDS}
    for line, body, checksum in sentences:
        fields = body.split(",")
        if int(checksum, 16) != reduce(operator.xor, map(ord, body)) if checksum else strict:
            skipped["with a wrong checksum"].append(line)
        elif fields[12:13] != ["A"]:
            skipped["with no GPS fix"].append(line)
        else:
            lines.append(line)
            places.append((_degrees(*fields[9:11]), _degrees(*fields[7:9])))
            for name, number in _FIELDS.items():
                cells[name].append(fields[number])
    if not lines:
        causes = ", ".join(f"{len(rows):,} {cause}" for cause, rows in skipped.items())
        raise InputError(f"{path} has no usable sentence: {causes}")
    named: dict[str, Column] = dict(zip(("lon", "lat"), np.array(places).T, strict=True)) | cells
    table = Table(
        source=str(path),
        names=list(named),
        cells=list(named.values()),
        lines=lines,
        skipped=skipped,
        position="the Safecast sentences",
        crs=WGS84,
    )
    if form.value or not any(cells["counts_5s"]):
        return replace(table, value=table.index(form.value or "cpm"))
    note = (
        "read the counts in each 5 s, which times 12 give counts per minute. The log's own rate "
        "trails the track by half a minute; --value 'cpm' maps it"
    )
    return replace(table, value=table.index("counts_5s"), notes=(note,))


def _degrees(text: str, hemisphere: str) -> float:
    """From degrees and minutes. Some firmware writes a minus sign as well as S or W."""
    if not re.fullmatch(r"-?\d{1,5}(\.\d*)?", text) or hemisphere not in ("N", "S", "E", "W"):
        return math.nan
    degrees, minutes = divmod(abs(float(text)), 100)
    return (degrees + minutes / 60) * (-1 if hemisphere in "SW" else 1)
