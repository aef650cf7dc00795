"""The flags of ``fieldsampling map`` that say what to read, how, and which files to write."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path
from typing import get_args

from fieldsampling_ros.formats.areas.outline import Nested
from fieldsampling_ros.formats.logs.dates import DateOrder
from fieldsampling_ros.formats.logs.log import BelowLimit, LogFormat, Units


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("samples", metavar="SAMPLES", nargs="+", help="logs, run folders or recordings")
    add("--out", type=Path, metavar="DIR", required=True, help="a new or empty folder")
    add("--value", metavar="COLUMN", help="what to map; in a recording, TOPIC or MESSAGE:FIELD")
    add("--epsg", type=int, metavar="CODE", help="the projected system of input and output x, y")

    add = parser.add_argument_group("reading the samples").add_argument
    add("--columns", metavar="A,B,...", help="names for a log with no header; _ skips a column")
    add("--units", choices=get_args(Units), help="the positions' unit, if the header has none")
    add("--dates", choices=get_args(DateOrder), help="how to read 01/02/2024")
    add("--pose", metavar="TOPIC", help="the topic or message that has the positions")
    add("--layer", metavar="NAME", help="the sheet of a workbook, or the layer of a GeoPackage")
    add(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help="use only the rows that meet it, such as 'Confidence>=90'; repeat for several",
    )
    add(
        "--no-data",
        action="append",
        default=[],
        type=float,
        metavar="CODE",
        help="a value that means no reading, such as 0; repeat for several",
    )
    add(
        "--below-limit",
        choices=get_args(BelowLimit),
        default="half",
        help="what a reading of '<3' counts as (default: half the limit)",
    )

    add = parser.add_argument_group("the area").add_argument
    add("--area", metavar="FILE", help="an outline, a fence or a Nav2 map (default: the hull)")
    add("--area-layer", metavar="NAME", help="the area file's layer, if it has several")
    add("--nested", choices=get_args(Nested), help="how to treat a polygon inside another")
    add(
        "--shore",
        type=float,
        nargs="?",
        const=0.0,
        metavar="VALUE",
        help="the field is known to be VALUE, or 0, along the area's edge",
    )

    add = parser.add_argument_group("the files to write").add_argument
    add("--at", metavar="POINTS", help="a table of positions for map.csv, instead of the grid")
    add("--contours", type=float, metavar="INTERVAL", help="line spacing (default: about 10 lines)")


def log_format(arguments: Namespace) -> LogFormat:
    """Each field of `LogFormat` has a flag of the same name."""
    given = {field.name: getattr(arguments, field.name) for field in fields(LogFormat)}
    if arguments.columns:
        given["columns"] = [name.strip() for name in arguments.columns.split(",")]
    return LogFormat(**given)
