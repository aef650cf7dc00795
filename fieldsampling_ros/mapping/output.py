"""The folder that `fieldsampling map` writes."""

import json
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.gp.posterior import Prediction
from fieldsampling_ros.formats.crs import ProjectedFrame
from fieldsampling_ros.formats.export import write_geotiff, write_map_csv
from fieldsampling_ros.formats.files import new_folder, write_atomically
from fieldsampling_ros.formats.keys import validate
from fieldsampling_ros.formats.model_keys import ModelKeys, model_to_keys
from fieldsampling_ros.formats.overlays import contours_geojson, kmz_overlay
from fieldsampling_ros.formats.page import png
from fieldsampling_ros.mapping.gridded import GriddedMap
from fieldsampling_ros.mapping.report import overview, render_report
from fieldsampling_ros.mapping.summary import summarise


def write_folder(
    folder: Path,
    field: GriddedMap,
    table: tuple[Floats, Prediction],
    epsg: int | None,
    contours: float | None,
) -> None:
    """See `FieldMap.save`. `table` is what map.csv holds. A failed drawing writes no file."""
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
    picture = png(overview(field))
    files: dict[str, str | bytes] = {
        **({"model.yaml": model} if model else {}),
        "summary.json": json.dumps(summarise(field, keys), indent=2, default=float) + "\n",
        "map.png": picture,
        "report.html": render_report(field, picture, model),
        **_overlays(field, contours),
    }
    new_folder(folder)
    write_map_csv(folder / "map.csv", *table, field.frame)
    write_geotiff(folder / "map.tif", field.raster, field.grid, field.frame, field.samples.unit)
    for name, content in files.items():
        write_atomically(folder / name, content)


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


def _overlays(field: GriddedMap, interval: float | None) -> dict[str, str | bytes]:
    raster, frame, samples, mean = field.raster, field.frame, field.samples, field.grid.mean
    mean = np.where(field.supported, mean, np.nan)
    about = {"quantity": samples.quantity, "unit": samples.unit}
    return {
        "contours.geojson": contours_geojson(raster, mean, frame, interval, **about),
        **({"map.kmz": kmz_overlay(raster, mean, frame, samples.label)} if frame else {}),
    }
