"""``fieldsampling map``: a map and its report from a log, a run folder or a recording."""

import json
import math
import sys
from argparse import ArgumentParser, Namespace
from typing import Any, get_args

from fieldsampling_ros.cli import map_input
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.fitting.estimate import Transform
from fieldsampling_ros.formats.files import new_folder
from fieldsampling_ros.formats.logs.dates import parse_date
from fieldsampling_ros.formats.model_keys import describe_kernels
from fieldsampling_ros.formats.numerals import rounded
from fieldsampling_ros.mapping import FieldMap, map_log
from fieldsampling_ros.mapping.sources import read_points


def add_arguments(parser: ArgumentParser) -> None:
    map_input.add_arguments(parser)
    add = parser.add_argument_group("the map").add_argument
    add("--model", metavar="FILE", help="a scenario's model keys (default: fit them)")
    add("--keep-spikes", action="store_true", help="do not drop outliers")
    add("--cell", type=float, metavar="METRES", help="cell size (default: about 40,000 cells)")
    add("--time", metavar="WHEN", help="seconds or an ISO date (default: the last sample's)")
    add("--static", action="store_true", help="assume that the field does not change with time")
    add("--noise", type=float, metavar="STD", help="the sensor's noise, in the readings' unit")
    add("--transform", choices=get_args(Transform), default="auto", help="for skewed values")
    add("--mask", action="store_true", help="write NaN where no reading supports the map")


def run(arguments: Namespace) -> int:
    if arguments.out.exists():
        new_folder(arguments.out)  # Refuse a folder that is in use before doing any work.
    form = map_input.log_format(arguments)
    field = map_log(
        arguments.samples,
        form=form,
        area=arguments.area,
        area_layer=arguments.area_layer,
        nested=arguments.nested,
        shore=arguments.shore,
        model=arguments.model,
        static=arguments.static,
        keep_spikes=arguments.keep_spikes,
        noise=arguments.noise,
        transform=arguments.transform,
    )
    if arguments.time is not None:
        field.time = _seconds(arguments.time, field)
    at = None if arguments.at is None else read_points(arguments.at, field, form)
    for note in field.notes:
        print(f"note: {note}", file=sys.stderr)
    folder = field.save(
        arguments.out, at=at, cell=arguments.cell, contours=arguments.contours, mask=arguments.mask
    )

    print(_describe(field, json.loads((folder / "summary.json").read_text(encoding="utf-8"))))
    print(f"Report: {(folder / 'report.html').absolute()}")
    return 0


def _describe(field: FieldMap, summary: dict[str, Any]) -> str:
    """Describe the model and the map's accuracy, in a few lines for the terminal."""
    samples = field.samples
    unit = f" {samples.unit}" if samples.unit else ""
    lines = [
        f"{len(samples.values):,} samples of {samples.label}. "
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
