"""``fieldsampling map``: a map and its report from a log, a run folder or a recording."""

import json
import math
import re
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from fieldsampling_ros.cli.map_questions import add_questions, answer_questions, check_questions
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.fitting.estimate import Transform
from fieldsampling_ros.formats.areas.outline import Nested
from fieldsampling_ros.formats.files import new_folder
from fieldsampling_ros.formats.logs.dates import DateOrder, parse_date
from fieldsampling_ros.formats.logs.log import BelowLimit, LogFormat, Units
from fieldsampling_ros.formats.model_keys import describe_kernels
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.mapping import FieldMap, map_log
from fieldsampling_ros.mapping.base import Map
from fieldsampling_ros.mapping.datum import parse_level
from fieldsampling_ros.mapping.sources import read_points

#: The flags that users may take to add up if repeated, and what to do instead.
_ONLY_ONCE = {
    "value": "A map is of one quantity: run map once for each, with another --out",
    "area": "Keep one, or put all the polygons in one file",
    "at": "Keep one, or put all the points in one file",
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("samples", metavar="SAMPLES", nargs="+", help="logs, run folders or recordings")
    add("--out", type=Path, metavar="DIR", required=True, help="a new or empty folder")
    add(
        "--value",
        action="append",
        metavar="COLUMN",
        help="what to map; in a recording, TOPIC or MESSAGE:FIELD",
    )
    add("--epsg", type=int, metavar="CODE", help="the projected system of input and output x, y")

    add_questions(parser)

    add = parser.add_argument_group("reading the samples").add_argument
    add("--columns", metavar="A,B,...", help="names for a log with no header; _ skips a column")
    add("--units", choices=get_args(Units), help="the positions' unit, if the header has none")
    add("--dates", choices=get_args(DateOrder), help="how to read 01/02/2024")
    add(
        "--pose",
        metavar="TOPIC",
        help="the topic or message that has the positions, or columns EAST,NORTH",
    )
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

    add = parser.add_argument_group("depths below a datum, in metres").add_argument
    for flag, kind, metavar, meaning in (
        ("--level", str, "METRES|FILE", "the water's height, or a gauge's table of time,level"),
        ("--draught", float, "METRES", "the transducer's depth below the surface"),
        ("--since-level", str, "METRES|FILE", "the level for --since (default: the gauge, or 0)"),
        ("--since-draught", float, "METRES", "the draught for --since (default: --draught)"),
    ):
        each = f"{meaning}; once, or once for each log"
        add(flag, action="append", default=[], type=kind, metavar=metavar, help=each)
    add("--datum", type=float, metavar="METRES", help="the datum's height on the levels' scale")

    add = parser.add_argument_group("the area").add_argument
    add(
        "--area",
        action="append",
        metavar="FILE",
        help="an outline, a fence or a Nav2 map (default: the hull)",
    )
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
    add(
        "--open-edge",
        action="append",
        default=[],
        metavar="FILE",
        help="lines along, or polygons over, the parts of the edge that are not shore, such as "
        "open water or a quay; repeat for several",
    )
    add("--open-edge-layer", metavar="NAME", help="that file's layer, if it has several")

    add = parser.add_argument_group("the files to write").add_argument
    add(
        "--at",
        action="append",
        metavar="POINTS",
        help="a table of positions for map.csv, instead of the grid",
    )
    add("--contours", type=float, metavar="INTERVAL", help="line spacing (default: about 10 lines)")

    add = parser.add_argument_group("the map").add_argument
    add("--model", metavar="FILE", help="a scenario's model keys (default: fit them)")
    add("--keep-spikes", action="store_true", help="do not drop outliers")
    add("--cell", type=float, metavar="METRES", help="cell size (default: about 40,000 cells)")
    add("--time", metavar="WHEN", help="seconds or an ISO date (default: the last sample's)")
    add("--static", action="store_true", help="assume that the field does not change with time")
    add("--noise", type=float, metavar="STD", help="the sensor's noise, in the readings' unit")
    add("--transform", choices=get_args(Transform), default="auto", help="for skewed values")
    add("--mask", action="store_true", help="write NaN where no reading supports the map")


def run(arguments: Namespace) -> None:
    for name, instead in _ONLY_ONCE.items():
        given, *others = dict.fromkeys(getattr(arguments, name) or [None])
        if others:
            raise InputError(f"--{name} is given more than once. {instead}")
        setattr(arguments, name, given)
    check_questions(arguments)
    if (arguments.since_level or arguments.since_draught) and not arguments.since:
        raise InputError("--since-level and --since-draught are for an earlier survey: add --since")
    if arguments.out.exists():
        new_folder(arguments.out)  # Refuse a folder that is in use before doing any work.
    if arguments.columns:
        arguments.columns = [name.strip() for name in arguments.columns.split(",")]
    # Each field of `LogFormat` has a flag of the same name.
    form = LogFormat(**{key.name: getattr(arguments, key.name) for key in fields(LogFormat)})
    datum = arguments.datum if arguments.level or not arguments.since_level else None
    survey = _map_of(
        arguments.samples,
        form,
        arguments,
        level=arguments.level,
        draught=arguments.draught,
        datum=datum,
    )
    if arguments.time is not None:
        survey.time = _seconds(arguments.time, survey)
    field = survey.since(_old_map(form, arguments)) if arguments.since else survey
    at = None if arguments.at is None else read_points(arguments.at, field, form)
    for note in field.notes:
        print(f"note: {note}", file=sys.stderr)
    answers = list(answer_questions(field, arguments))
    folder = field.save(
        arguments.out,
        at=at,
        cell=arguments.cell,
        contours=arguments.contours,
        mask=arguments.mask,
        answers=answers,
    )

    for sentence in field.in_words(answers):
        print(sentence)
    print(_describe(field, json.loads((folder / "summary.json").read_text(encoding="utf-8"))))
    print(f"Report: {(folder / 'report.html').absolute()}")


def _map_of(logs: list[str], form: LogFormat, arguments: Namespace, **reduction: Any) -> FieldMap:
    return map_log(
        logs,
        form=form,
        area=arguments.area,
        area_layer=arguments.area_layer,
        nested=arguments.nested,
        shore=arguments.shore,
        open_edge=arguments.open_edge,
        open_edge_layer=arguments.open_edge_layer,
        model=arguments.model,
        static=arguments.static,
        keep_spikes=arguments.keep_spikes,
        noise=arguments.noise,
        transform=arguments.transform,
        **reduction,
    )


def _old_map(form: LogFormat, arguments: Namespace) -> FieldMap:
    """The map of `--since`. It shares one gauge and one draught, unless it is given its own."""
    level, draught = arguments.since_level, arguments.since_draught
    if (
        not level
        and len(arguments.level) == 1
        and isinstance(parse_level(arguments.level[0]), Path)
    ):
        level = arguments.level
    if not draught and len(arguments.draught) > 1:
        raise InputError(
            "the new logs have several draughts, so give the old one's as --since-draught"
        )
    datum = arguments.datum if level else None
    try:
        old = _map_of(
            arguments.since,
            form,
            arguments,
            level=level,
            draught=draught or arguments.draught,
            datum=datum,
        )
    except InputError as error:
        advice = re.sub(r"--(level|draught)", r"--since-\1", str(error))
        raise InputError(f"--since: {advice}") from None
    if arguments.level and not level:
        old.notes.append("took its water level to be the datum; --since-level gives another")
    return old


def _describe(field: Map, summary: dict[str, Any]) -> str:
    """Describe the model and the map's accuracy, in a few lines for the terminal."""
    samples = field.samples
    unit = f" {samples.unit}" if samples.unit else ""
    counted = "samples" if isinstance(field, FieldMap) else "estimates"
    lines = [
        f"{len(samples.values):,} {counted} of {samples.label}. "
        f"{'Fitted' if field.fitted else 'Given'} model: {describe_kernels(field.model)}, "
        f"noise {field.model.noise:.2g}.",
        f"Expected error over the area: RMSE {summary['expected_rmse']:.3g}{unit}.",
    ]
    if (unsupported := 1 - summary["supported"]) >= 0.005:
        lines[-1] += f" No reading supports {unsupported:.0%} of it."
    if check := field.validation:
        lines.append(
            f"Cross-validation: RMSE {check.rmse:.3g}{unit} at about {rounded(check.distance)} m "
            f"from other readings, and {check.coverage():.1%} within their 95% interval."
        )
    if field.crossings:
        lines.append(str(field.crossings))
    return "\n".join(lines)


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
