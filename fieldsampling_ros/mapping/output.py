"""The folder that `fieldsampling map` writes."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml
from numpy.typing import ArrayLike

from ..errors import InputError
from ..estimation.model import as_points
from ..results.export import Raster, write_geotiff, write_map_csv
from ..results.files import new_folder, write_atomically
from ..results.page import png
from ..scenario.model_keys import model_to_keys
from .field_map import FieldMap
from .report import overview, render_report

FORMAT = 1


def save(
    field: FieldMap, folder: Path, at: ArrayLike | None, cell: float | None, epsg: int | None
) -> Path:
    """See `FieldMap.save`."""
    if epsg is not None:
        _check_epsg(epsg, field)
    raster = Raster.over(field.area, cell)
    keys = model_to_keys(field.model)
    new_folder(folder)
    grid = field.predict(raster.points)
    if at is None:
        write_map_csv(folder / "map.csv", raster.points, grid, field.frame)
    else:
        write_map_csv(folder / "map.csv", as_points(at), field.predict(at), field.frame)
    write_geotiff(folder / "map.tif", raster, grid, field.frame, epsg)
    model = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None)
    write_atomically(folder / "model.yaml", model)
    write_atomically(folder / "summary.json", json.dumps(_summary(field, raster), indent=2) + "\n")
    picture = png(overview(field, raster, grid))
    write_atomically(folder / "map.png", picture)
    write_atomically(folder / "report.html", render_report(field, raster, picture, model))
    return folder


def _summary(field: FieldMap, raster: Raster) -> dict[str, Any]:
    check = field.validation
    return {
        "format": FORMAT,
        "samples": len(field.samples.values),
        "value": field.samples.name,
        "origin": field.frame and asdict(field.frame),
        "cell": raster.cell,
        "time": field.time if field.model.time else None,
        "model": model_to_keys(field.model),
        "variance": field.variance,
        "cross_validation": check and {"rmse": check.rmse, "coverage_95": check.coverage()},
        "notes": field.notes,
    }


def _check_epsg(epsg: int, field: FieldMap) -> None:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if field.frame is not None:
        raise InputError("--epsg is for samples in metres; these have degrees, so leave it out")
    try:
        projected = 1024 <= epsg < 32767 and CRS.from_epsg(epsg).is_projected
    except CRSError:
        projected = False
    if not projected:
        raise InputError(f"--epsg {epsg} is not a projected coordinate system, such as 32631")
