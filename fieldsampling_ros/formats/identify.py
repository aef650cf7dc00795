"""Detect a file's format from its first bytes, and say how to convert an unsupported one."""

import re
from pathlib import Path
from typing import Literal

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.archives import member_names
from fieldsampling_ros.formats.text import is_binary

Kind = Literal[
    "text",
    "rosbag",
    "dataflash",
    "tlog",
    "ulog",
    "lowrance",
    "workbook",
    "zip",
    "vector",
    "geotiff",
]

_TO_GEOTIFF = "convert it with: gdal_translate FILE grid.tif"
_TO_GEOPACKAGE = "convert it with: ogr2ogr out.gpkg FILE"
_TO_CSV = "export the positions and readings as CSV"
_TO_GPX = "convert it with: gpsbabel -i {} -f FILE -o gpx,garminextensions -F log.gpx"
_UNSUPPORTED_STARTS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed; unpack it first",
    rb"7z\xbc\xaf|Rar!|.{257}ustar": "an archive; unpack it first",
    rb"CDF[\x01\x02\x05]|\x89HDF": f"NetCDF, HDF5 or BAG; export CSV or, for a grid, {_TO_GEOTIFF}",
    rb"(?i:\s*ncols\s+\d+\s)": f"an Esri ASCII grid; {_TO_GEOTIFF}",
    rb"DS(AA\s|BB|RB)": f"a Surfer grid; {_TO_GEOTIFF}",
    rb"LASF": "a LAS point cloud; convert it with: pdal translate FILE points.csv",
    rb".{8}\.FIT": f"a Garmin FIT file; {_TO_GPX.format('garmin_fit')}",
    rb"EM38MK2 ": f"a Geonics logger's raw file; {_TO_CSV} with DAT38MK2, or R's em38",
    rb"PAR1|ARROW1": f"a Parquet or Arrow table; {_TO_CSV}",
    rb"MATLAB \d": f"a MATLAB file; {_TO_CSV} with writetable",
    rb"fgb\x03": f"FlatGeobuf; {_TO_GEOPACKAGE}",
    rb"\s*0\s+SECTION\s": f"a DXF drawing; {_TO_GEOPACKAGE}",
    rb"SQLite format 3": f"an SQLite database; {_TO_CSV}",
    rb"%PDF-": f"a PDF document; {_TO_CSV}",
}
#: For binary files that no signature tells apart.
_UNSUPPORTED_SUFFIXES = {
    ".slg .sl2 .sl3": f"an old or damaged Lowrance sonar log; {_TO_CSV} with Sonar Viewer",
    ".son .dat .idx .rsd": f"binary, perhaps a Humminbird or Garmin sonar log; {_TO_CSV}, "
    "as PING-Mapper does for those",
    ".usr": f"Lowrance user data; {_TO_GPX.format('lowranceusr')}",
    ".hwr .ht": f"Humminbird waypoints or tracks; {_TO_GPX.format('humminbird')}",
    ".adm .qdc": "Garmin chart plotter data; export it as GPX or CSV",
    ".all .kmall .s7k .gsf .xtf .jsf": "a swath sonar file; list it as XYZ with MB-System's mblist",
    ".riv .rivr .pd0": f"a current profiler's raw file; {_TO_CSV} from its own software",
    ".ubx": "a u-blox receiver's log; have it log NMEA, or export CSV from u-center",
    ".shx .dbf": "a part of a Shapefile; name the .shp file",
}


def identify(path: Path) -> Kind:
    """Return the kind of reader for `path`. Raises InputError for a known format that has none.

    Anything that cannot be inspected, such as a pipe or a missing file, counts as text.
    """
    suffix = path.suffix.lower()
    try:
        if (path / "metadata.yaml").is_file() or suffix in (".db3", ".mcap"):
            return "rosbag"
        if not path.is_file():
            return "text"
        with path.open("rb") as file:
            head = file.read(4096)
    except (OSError, ValueError):
        return "text"
    if head.startswith(b"#ROSBAG"):
        return "rosbag"
    if re.match(rb"\xa3\x95\x80|FMT, ?128, ?89,", head):
        return "dataflash"
    if head.startswith(b"ULog\x01"):
        return "ulog"
    # The format's number and version, and then the first frame, which starts with its own offset.
    if re.match(rb"[\2\3]\0.\0.{4}\x08\0\0\0", head, re.DOTALL):
        return "lowrance"
    if re.match(rb"II[*+]\0|MM\0[*+]", head):
        return "geotiff"
    if head.startswith(b"\0\0\x27\x0a") and suffix != ".shx":
        return "vector"
    if head.startswith(b"SQLite format 3") and (suffix == ".gpkg" or head[68:70] == b"GP"):
        return "vector"
    if head.startswith(b"PK\x03\x04"):
        return _zip_kind(path)
    for start, what in _UNSUPPORTED_STARTS.items():
        if re.match(start, head, re.DOTALL):
            raise InputError(f"{path} is {what}")
    if suffix == ".tlog" and (is_binary(head) or head.startswith(b"\0")):
        return "tlog"
    if is_binary(head):
        for suffixes, what in _UNSUPPORTED_SUFFIXES.items():
            if suffix in suffixes.split() and b"$GP" not in head and b"$GN" not in head:
                raise InputError(f"{path} is {what}")
    return "text"


def _zip_kind(path: Path) -> Kind:
    names = member_names(path)
    if "xl/workbook.xml" in names:
        return "workbook"
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise InputError(f"{path} is an OpenDocument or binary workbook; save it as .xlsx or CSV")
    return "vector" if any(name.lower().endswith((".shp", ".gpkg")) for name in names) else "zip"
