"""``fieldsampling map``: a map and its report from a log, a run folder or a recording."""

from __future__ import annotations

import math
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError
from ..mapping import FieldMap, LogFormat, map_log
from ..mapping.sources import read_points
from ..results.files import new_folder
from ..scenario.logs.dates import parse_date


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("samples", metavar="SAMPLES", help="a text log, a run folder or a rosbag2 recording")
    add("--out", type=Path, metavar="DIR", required=True, help="a new or empty folder")
    add("--area", metavar="FILE", help=".plan, GeoJSON, KML, Nav2 map or CSV (default: the hull)")
    add("--model", metavar="FILE", help="a scenario's model keys (default: fit them)")
    add("--at", metavar="POINTS", help="a table of places for map.csv, in place of the grid")
    add("--value", metavar="COLUMN", help="what to map; in a recording, TOPIC or TOPIC:FIELD")

    add = parser.add_argument_group("reading the samples").add_argument
    add("--columns", metavar="A,B,...", help="names for a log with no header; _ skips a column")
    add("--units", choices=["metres", "degrees"], help="of columns named x and y")
    add("--dates", choices=["day-first", "month-first"], help="how to read 01/02/2024")
    add("--pose", metavar="TOPIC", help="where a recording has the positions")
    add("--keep-spikes", action="store_true", help="trust every reading")

    add = parser.add_argument_group("the map").add_argument
    add("--cell", type=float, metavar="METRES", help="of the grid (default: about 40,000 cells)")
    add("--time", metavar="WHEN", help="seconds or an ISO date (default: the last sample's)")
    add("--static", action="store_true", help="take it that the field does not change")
    add("--epsg", type=int, metavar="CODE", help="the projected system of x and y, for the GeoTIFF")


def run(arguments: Namespace) -> int:
    form = LogFormat(
        value=arguments.value,
        columns=arguments.columns and [name.strip() for name in arguments.columns.split(",")],
        units=arguments.units,
        dates=arguments.dates,
        pose=arguments.pose,
    )
    if arguments.out.exists():
        new_folder(arguments.out)  # Refuses one that is taken before any work is done.
    field = map_log(
        arguments.samples,
        area=arguments.area,
        model=arguments.model,
        form=form,
        static=arguments.static,
        keep_spikes=arguments.keep_spikes,
    )
    if arguments.time is not None:
        field.time = _seconds(arguments.time, field)
    at = None if arguments.at is None else read_points(arguments.at, field, form)
    for note in field.notes:
        print(f"note: {note}", file=sys.stderr)
    folder = field.save(arguments.out, at=at, cell=arguments.cell, epsg=arguments.epsg)

    kernel, time = field.model.space, field.model.time
    in_time = f"; in time {time.name}, {time.scale:.4g} s" if time else ""
    print(
        f"{len(field.samples.values):,} samples of {field.samples.name}. "
        f"{'Fitted' if field.fitted else 'Given'} model: {kernel.name}, "
        f"{'range' if kernel.finite else 'length'} {kernel.scale:.4g} m, "
        f"noise {field.model.noise:.2g}{in_time}."
    )
    if check := field.validation:
        print(
            f"Cross-validation: RMSE {check.rmse:.4g}, and {check.coverage():.1%} of the readings "
            "within their 95% interval."
        )
    print(f"Report: {(folder / 'report.html').absolute()}")
    return 0


def _seconds(text: str, field: FieldMap) -> float:
    epoch = field.samples.epoch
    try:
        seconds = float(text)
    except ValueError:
        is_iso = text[:4].isdigit() and epoch is not None
        seconds = parse_date(text) - (epoch or 0.0) if is_iso else math.nan
    if not abs(seconds) < 1e10:
        example = "" if epoch is None else " since the first sample, or a date such as 2024-06-30"
        raise InputError(f"--time {text}: give seconds{example}")
    if field.model.time is None:
        field.notes.append("the model does not change with time, so --time has no effect")
    return seconds
