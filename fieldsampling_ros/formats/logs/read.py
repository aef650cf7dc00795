"""Read a log of any format."""

import re
from pathlib import Path

import numpy as np

from fieldsampling_ros.arrays import TIME, XY, with_time
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.documents import parsing
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.identify import identify
from fieldsampling_ros.formats.logs import (
    ardupilot,
    bags,
    features,
    lowrance,
    nmea,
    safecast,
    ulog,
    workbook,
)
from fieldsampling_ros.formats.logs.cleaning import clean_log
from fieldsampling_ros.formats.logs.dates import read_times
from fieldsampling_ros.formats.logs.delimited import NoHeaderError, parse_table
from fieldsampling_ros.formats.logs.log import LARGEST_NUMBER, Log, LogFormat
from fieldsampling_ros.formats.logs.positions import read_positions
from fieldsampling_ros.formats.logs.table import Table
from fieldsampling_ros.formats.text import as_utf8, is_binary, read_bytes

_READERS = {
    "rosbag": bags.bag_table,
    "dataflash": ardupilot.dataflash_table,
    "tlog": ardupilot.telemetry_table,
    "ulog": ulog.ulog_table,
    "lowrance": lowrance.sonar_table,
    "workbook": workbook.sheet_table,
    "vector": features.layer_table,
    "geotiff": features.raster_table,
}
_START = 65_536  # bytes by which the format of a text is told


def read_log(path: str | Path, frame: Frame | None = None, form: LogFormat | None = None) -> Log:
    """Read positions, readings and perhaps times from a file in any of the formats.

    Georeferenced positions are projected into `frame`, or into a new frame that suits them.
    Unusable rows are dropped and counted in `Log.notes`. Raises InputError for a file that is
    ambiguous or has no sample.
    """
    path, form = Path(path), form or LogFormat()
    bare = ("x", "y", "z") if path.suffix.lower() == ".xyz" else ()
    return clean_log(_read_table(path, form, bare), frame, form)


def read_places(path: str | Path, frame: Frame | None = None, form: LogFormat | None = None) -> Log:
    """Read a list of positions, such as an outline or the points to predict at; the values are 0.

    The order and number of such rows matter, so a bad one raises InputError and none is dropped.
    A file of nothing but numbers is read as x and y.
    """
    form = form or LogFormat()
    table = _read_table(Path(path), form, bare=("x", "y"))
    notes: list[str] = []
    positions = read_positions(table, frame, form, notes)
    times = read_times(table, form.dates)
    seconds = np.zeros(len(table.lines)) if times is None else times.seconds
    points = with_time(positions.xy, seconds)
    readable = np.asarray((np.abs(points) < LARGEST_NUMBER).all(axis=1))
    skipped = [line for lines in table.skipped.values() for line in lines]
    if bad := [*skipped, *np.compress(~readable, table.lines)]:
        what = "position" if times is None else "position and time"
        raise InputError(
            f"{path}, {table.item} {min(bad)}: cannot read the {what}; fix or delete the row"
        )
    points[:, XY], frame = positions.in_frame(readable, frame, str(path))
    epoch = float(points[:, TIME].min()) if times is not None and times.dated else None
    points[:, TIME] -= epoch or 0.0
    timed, projected = times is not None, positions.crs is not None
    return Log(points, np.zeros(len(points)), "", frame, timed, epoch, tuple(notes), projected)


def _read_table(path: Path, form: LogFormat, bare: tuple[str, ...]) -> Table:
    kind = identify(path)
    if kind == "zip":
        raise InputError(
            f"{path} is an archive with no Shapefile or GeoPackage in it; unpack it, and name "
            "the log itself"
        )
    table = _text_table(path, form, bare) if kind == "text" else _READERS[kind](path, form)
    if not len(table.lines):
        raise InputError(f"{path} holds no point")
    return table


def _text_table(path: Path, form: LogFormat, bare: tuple[str, ...]) -> Table:
    data = read_bytes(path)
    # A serial port's log can have a receiver's binary messages among the sentences.
    if is_binary(data) and safecast.has_counts(data[:_START].decode("latin-1")):
        return safecast.safecast_table(data, "latin-1", path, form)
    if is_binary(data) and nmea.has_sentences(data[:_START].decode("latin-1")):
        return nmea.nmea_table(data, "latin-1", path, form)
    data = as_utf8(data, path)
    start = data[:_START].decode(errors="ignore")
    if safecast.has_counts(start):
        return safecast.safecast_table(data, "utf-8", path, form)
    with parsing(path):
        if re.match(rb'\s*\{\s*"', data) or path.suffix.lower() == ".geojson":
            return features.geojson_table(data, path)
        if re.match(rb"\s*<(\?xml|!--|(\w+:)?(gpx|kml))", data):
            return features.gpx_table(data, path)
    try:
        return parse_table(data, path, form.columns, bare)
    except NoHeaderError:
        if nmea.has_sentences(start):
            return nmea.nmea_table(data, "utf-8", path, form)
        if re.match(r"\s*(\$PCDIN|\S+,\d,\d{5,6},\d+,\d+,\d+,\w\w,)", start):
            raise InputError(
                f"{path} is NMEA 2000; convert it to NMEA 0183 with canboat or Signal K"
            ) from None
        raise
