"""The folder that `fieldsampling map` writes."""

import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from fieldsampling_ros.answers.region import Region
from fieldsampling_ros.answers.report.finding import Finding
from fieldsampling_ros.answers.report.findings import present
from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.crs import ProjectedFrame
from fieldsampling_ros.formats.export import write_geotiff, write_map_csv
from fieldsampling_ros.formats.files import all_or_nothing, new_folder, write_files
from fieldsampling_ros.formats.keys import validate
from fieldsampling_ros.formats.model_keys import ModelKeys, model_to_keys
from fieldsampling_ros.formats.overlays import contours_geojson, kmz_overlay
from fieldsampling_ros.formats.page import png
from fieldsampling_ros.mapping.gridded import GriddedMap
from fieldsampling_ros.mapping.report import overview, render_report

SUMMARY_FORMAT = 1


def write_folder(
    folder: Path,
    field: GriddedMap,
    table: tuple[Floats, Prediction],
    epsg: int | None,
    contours: float | None,
) -> None:
    """See `FieldMap.save`. `table` is what map.csv holds. A failure leaves no file."""
    if epsg is not None:
        field = replace(field, frame=_named_frame(field, epsg))
    try:
        keys = model_to_keys(field.model)
        validate(ModelKeys, keys)
    except InputError as reason:
        note = f"there is no model.yaml, as a file cannot state this model: {reason}"
        logging.getLogger(__name__).warning("%s: %s", folder, note)
        keys, field = {}, replace(field, notes=(*field.notes, note))
    model = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None) if keys else ""
    raster, frame, samples = field.raster, field.frame, field.samples
    picture, mean = png(overview(field)), np.where(field.supported, field.grid.mean, np.nan)
    about = {"quantity": samples.quantity, "unit": samples.unit}
    findings = [present(answer, frame) for answer in field.answers]
    summary = _summary(field, findings, keys)
    files: dict[str, str | bytes] = {
        **{name: content for finding in findings for name, content in finding.files.items()},
        **({"model.yaml": model} if model else {}),
        "summary.json": json.dumps(summary, indent=2, default=float) + "\n",
        "map.png": picture,
        "report.html": render_report(field, findings, picture, model),
        "contours.geojson": contours_geojson(raster, mean, frame, contours, **about),
        **({"map.kmz": kmz_overlay(raster, mean, frame, samples.label)} if frame else {}),
    }
    points, listed = table
    new_folder(folder)
    with all_or_nothing(folder, ("map.csv", "map.tif")):
        write_map_csv(folder / "map.csv", points, listed, frame, **_probability(field, listed))
        write_geotiff(
            folder / "map.tif",
            raster,
            field.grid,
            frame,
            samples.unit,
            **_probability(field, field.grid),
        )
        write_files(folder, files)


def _probability(field: GriddedMap, prediction: Prediction) -> dict[str, Floats]:
    """The column or band that a region adds, if one was asked for."""
    region = next((answer for answer in field.answers if isinstance(answer, Region)), None)
    return {"probability": region.probability(prediction)} if region else {}


def _named_frame(field: GriddedMap, epsg: int) -> ProjectedFrame:
    """The frame of plain x and y that are said to be in the system `epsg`."""
    frame = ProjectedFrame.of(epsg)
    if field.frame not in (None, frame):
        raise InputError(
            "epsg is for samples in plain x and y; these have a place on Earth, so leave it out, "
            "or read them with LogFormat(epsg=...)"
        )
    # Numbers that were read with no unit are in the system's own unit, which may be feet.
    return frame if field.frame or field.samples.rescaled else replace(frame, unit=1.0)


def _summary(
    field: GriddedMap, findings: list[Finding], model_keys: dict[str, Any]
) -> dict[str, Any]:
    """The keys of summary.json. `model_keys` are those of model.yaml, if there is one."""
    check, frame = field.validation, field.frame
    epsg = frame.epsg if isinstance(frame, ProjectedFrame) else None
    return {
        "format": SUMMARY_FORMAT,
        **({"answer": " ".join(field.sentences)} if findings else {}),
        **{key: value for each in findings for key, value in each.section.summary.items()},
        "samples": len(field.samples.values),
        "value": field.samples.name,
        "unit": field.samples.unit,
        "origin": {"lat": frame.lat, "lon": frame.lon} if frame and epsg is None else None,
        "epsg": epsg,
        "cell": field.raster.cell,
        "time": field.time if field.model.time else None,
        "model": model_keys or None,
        "variance": field.variance,
        "expected_rmse": field.expected_rmse,
        "supported": float(field.supported.mean()),
        "cross_validation": check and {"rmse": check.rmse, "coverage_95": check.coverage()},
        "crossings": field.crossings and field.crossings.summary(),
        "notes": field.notes,
    }
