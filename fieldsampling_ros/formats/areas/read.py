"""Detect an area file's format from its content, and read it."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import LineString, MultiPolygon, Polygon

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.advice import reworded
from fieldsampling_ros.formats.archives import member_names, unpack
from fieldsampling_ros.formats.areas import fences
from fieldsampling_ros.formats.areas.build import (
    MAX_VERTICES,
    build_area,
    check_corners,
    polygons_in,
)
from fieldsampling_ros.formats.areas.cells import geotiff_outline
from fieldsampling_ros.formats.areas.gis import geojson_outline, gpx_outline, kml_outline
from fieldsampling_ros.formats.areas.nav2 import nav2_free_space
from fieldsampling_ros.formats.areas.outline import AreaFormat, Outline, as_line, as_ring
from fieldsampling_ros.formats.crs import WGS84, ProjectedFrame, projected_code, to_lon_lat
from fieldsampling_ros.formats.documents import count_positions, parse_json, parsing
from fieldsampling_ros.formats.frame import Frame, project
from fieldsampling_ros.formats.identify import Kind, identify
from fieldsampling_ros.formats.logs import read_places
from fieldsampling_ros.formats.text import MEGABYTE, as_utf8, read_bytes, read_text
from fieldsampling_ros.formats.vector import read_layer

MAX_AREA_BYTES = 20 * MEGABYTE


def read_area_and_system(
    path: Path, frame: Frame | None, form: AreaFormat
) -> tuple[Polygon | MultiPolygon, Frame | None, int | None]:
    """Return a file's area in metres, its frame, and the EPSG code of the file's projected system.

    Georeferenced files are projected into `frame`, or into a new frame around the area. For a file
    in plain metres, `frame` is returned as is. Raises InputError if the file holds no valid area.
    """
    suffix, epsg = path.suffix.lower(), None
    if suffix in (".pgm", ".png"):
        raise InputError(f"{path} is an image; for a Nav2 map, name the .yaml file beside it")
    kind = identify(path)
    with parsing(path):
        if suffix in (".yaml", ".yml"):
            shape = nav2_free_space(read_text(path, MAX_AREA_BYTES), path.parent)
        else:
            outline = _outline(path, kind, frame, form)
            outline = outline.as_keep_out() if form.keep_out else outline
            epsg = projected_code(outline.crs)
            shape, frame = build_area(outline, frame, form.nested, path)
            for note in dict.fromkeys(outline.notes):
                logging.getLogger(__name__).warning("%s: %s", path, reworded(note))
    parts = polygons_in(shape)
    if not parts:
        raise InputError(f"{path}: no area is left once holes and exclusions are cut out")
    return (parts[0] if len(parts) == 1 else MultiPolygon(parts)), frame, epsg


def read_shapes(path: Path, frame: Frame | None, form: AreaFormat) -> list[LineString | Polygon]:
    """Return a file's lines and polygons, in the metres of `frame`. A table holds one line.

    Raises InputError if it has none, or if they are georeferenced and there is no frame.
    """
    if path.suffix.lower() in (".yaml", ".yml", ".pgm", ".png"):
        raise InputError(f"{path}: a Nav2 map holds no lines; give them as GeoJSON or CSV")
    kind = identify(path)
    with parsing(path):
        outline = _outline(path, kind, frame, replace(form, lines=True))
        if frame is None and (outline.crs or outline.frame):
            raise InputError(
                f"{path} is read as places on Earth, but the area is in plain metres; "
                "give the corners as x,y in a CSV file, or georeference the area"
            )
        check_corners(sum(map(len, outline.lines)))
        lines = outline.lines
        if outline.crs is not None:
            degrees = (to_lon_lat(line, outline.crs).T for line in lines)
            lines = [project(lat, lon, frame, path)[0] for lon, lat in degrees]
        covered = build_area(outline, frame, "merge", path)[0] if outline.polygons else Polygon()
    return [*map(LineString, lines), *polygons_in(covered)]


def _outline(path: Path, kind: Kind, frame: Frame | None, form: AreaFormat) -> Outline:
    if kind == "vector":
        return _settled(_layer_outline(path, form), form)
    if kind == "workbook":
        return _table_outline(path, frame, form)
    if kind == "geotiff":
        if form.keep_out or form.lines:
            raise ValueError("it is a raster; draw the shapes in a GIS, and save them as GeoJSON")
        return _settled(geotiff_outline(path), form)
    if kind not in ("text", "zip"):
        raise ValueError("it is a log, which holds no outline")
    data = as_utf8(_kml_in(path) if kind == "zip" else read_bytes(path, MAX_AREA_BYTES), path)
    text = data.decode()
    start, suffix = text.lstrip()[:10_000], path.suffix.lower()
    if start[0] == "<":
        read = gpx_outline if re.search(r"<(\w+:)?gpx[\s>]", start) else kml_outline
        return read(data, form.lines)
    if start[0] in "{[" or suffix in (".json", ".geojson", ".plan"):
        may_be_passed_over = '"MultiPoint"' in text or (not form.lines and 'LineString"' in text)
        if not may_be_passed_over:
            check_corners(count_positions(data, MAX_VERTICES))
        document = parse_json(data)
        if not isinstance(document, dict):
            raise ValueError("it is neither GeoJSON nor a QGroundControl plan")
        if "geoFence" in document or "mission" in document:
            return _settled(fences.plan_outline(document, form.keep_out), form)
        return _settled(geojson_outline(document, form.lines), form)
    check_corners(text.count("\n") // 2)  # Some editors leave a blank line after each.
    if start.startswith("QGC WPL"):
        return fences.waypoints_outline(text, form.keep_out)
    if form.columns is None and fences.is_polygon_file(text, suffix):
        return fences.polygon_outline(text)
    return _table_outline(path, frame, form)


def _kml_in(path: Path) -> bytes:
    names = [name for name in member_names(path) if name.lower().endswith(".kml")]
    if not names:
        raise ValueError("the archive holds no .kml, .shp or .gpkg file; unpack it")
    return unpack(path, names[:1], MAX_AREA_BYTES)[0]


def _layer_outline(path: Path, form: AreaFormat) -> Outline:
    kinds = ("LineString", "Polygon") if form.lines else ("Polygon", "LineString")
    layer = read_layer(path, form.layer, kinds, check_corners, attributes=False)
    check_corners(int(shapely.get_num_coordinates(layer.geometries).sum()))
    shapes = [shape.__geo_interface__ for shape in layer.geometries if shape]
    outline = geojson_outline({"geometries": shapes}, form.lines)
    if layer.crs is None and outline.crs == WGS84:
        corners = np.vstack([polygon[0] for polygon in outline.polygons] + outline.lines)
        if np.ptp(corners, axis=0).max() < 2:  # No one surveys an area under 2 m wide.
            outline.notes.append("it names no coordinate system, and was read as degrees")
            return outline
    return replace(outline, crs=layer.crs)


def _settled(outline: Outline, form: AreaFormat) -> Outline:
    """Give the outline the system `form.epsg`, if its file names none."""
    if outline.crs is None and form.epsg is not None:
        return replace(outline, crs=ProjectedFrame.of(form.epsg).crs)
    if outline.crs is None:
        outline.notes.append("it names no coordinate system, so x and y were read as metres")
    return outline


def _table_outline(path: Path, frame: Frame | None, form: AreaFormat) -> Outline:
    places = read_places(path, frame, form)
    if form.lines:
        return Outline(crs=None, frame=places.frame, lines=[as_line(places.points)])
    ring, notes = as_ring(places.points), list(places.notes)
    if frame is None and isinstance(own := places.frame, ProjectedFrame):
        return Outline([[ring / own.unit]], crs=own.crs, notes=notes)
    return Outline([[ring]], crs=None, frame=places.frame, notes=notes)
