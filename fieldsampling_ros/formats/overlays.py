"""A map to lay over others: contour lines as GeoJSON, and a picture for Google Earth as KMZ."""

import io
import math
import zipfile
from html import escape
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.ticker import MaxNLocator

from fieldsampling_ros.arrays import Floats
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.checks import check_number
from fieldsampling_ros.formats.export import Raster
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.geojson import feature_collection, line_feature
from fieldsampling_ros.formats.page import png

MAX_LEVELS = 500
_KML = """\
<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<name>{name}</name>
<GroundOverlay>
  <name>{name}</name>
  <Icon><href>map.png</href></Icon>
  <LatLonBox>
    <north>{north:.9f}</north><south>{south:.9f}</south>
    <east>{east:.9f}</east><west>{west:.9f}</west>
  </LatLonBox>
</GroundOverlay>
<ScreenOverlay>
  <name>Legend</name>
  <Icon><href>legend.png</href></Icon>
  <overlayXY x="0" y="1" xunits="fraction" yunits="fraction"/>
  <screenXY x="0.01" y="0.99" xunits="fraction" yunits="fraction"/>
  <size x="-1" y="-1" xunits="fraction" yunits="fraction"/>
</ScreenOverlay>
</Document></kml>
"""


def contours_geojson(
    raster: Raster, values: Floats, frame: Frame | None, interval: float | None, **properties: Any
) -> str:
    """Return the contours of `values` at `raster.points`, with gaps where they are NaN.

    They lie at multiples of `interval`, or at about ten round levels. Each line has the property
    `value` and the given ones.
    """
    image = raster.image(values)
    features = []
    if min(image.shape) > 1:
        rows, columns = (np.arange(count) + 0.5 for count in image.shape)
        x, y = raster.west + columns * raster.cell, raster.north - rows * raster.cell
        tracer = contour_generator(x, y, np.ma.masked_invalid(image), line_type="Separate")
        for level in _levels(values[np.isfinite(values)], interval):
            about = {"value": level, **properties}
            features += [line_feature(np.array(line), frame, about) for line in tracer.lines(level)]
    return feature_collection(features, frame)


def kmz_overlay(raster: Raster, values: Floats, frame: Frame, label: str) -> bytes:
    """Return a KMZ file that lays `values` on the ground, clear where they are NaN."""
    west, east, south, north = raster.extent
    edge = np.stack(np.meshgrid(np.linspace(west, east, 21), np.linspace(south, north, 21)), -1)
    lat, lon = frame.to_degrees(edge)
    middle = math.remainder(lon[10, 10], 360.0)
    lon = (lon - middle + 180.0) % 360.0 - 180.0 + middle
    box = {"north": lat.max(), "south": lat.min(), "east": lon.max(), "west": lon.min()}

    # Google Earth stretches the picture over a box of latitudes and longitudes.
    image = np.pad(raster.image(values), 1, constant_values=np.nan)
    down, across = ((np.arange(n) + 0.5) / n for n in np.clip(2 * np.array(image.shape), 128, 1024))
    xy = frame.to_metres(
        (box["north"] - down * np.ptp(lat))[:, None], box["west"] + across * np.ptp(lon)
    )
    rows = np.clip((north - xy[..., 1]) / raster.cell + 1, 0, image.shape[0] - 1).astype(int)
    columns = np.clip((xy[..., 0] - west) / raster.cell + 1, 0, image.shape[1] - 1).astype(int)
    known = values[np.isfinite(values)]
    scale = Normalize(*((known.min(), known.max()) if known.size else (0, 1)))
    colours = ScalarMappable(scale, colormaps["viridis"])
    picture, legend = io.BytesIO(), Figure(figsize=(0.2, 2.4))
    imsave(picture, colours.to_rgba(np.ma.masked_invalid(image[rows, columns])), format="png")
    bar = legend.colorbar(colours, cax=legend.add_axes((0, 0, 1, 1)))
    bar.set_label(label[:60], parse_math=False)

    kml = _KML.format(name=escape("".join(filter(str.isprintable, label))), **box)
    files = {"doc.kml": kml.encode(), "map.png": picture.getvalue(), "legend.png": png(legend)}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for file, data in files.items():
            archive.writestr(zipfile.ZipInfo(file), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _levels(values: Floats, interval: float | None) -> list[float]:
    if interval is not None:
        check_number("the contour interval", interval, "a positive number", low=0.0)
    if not values.size or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return []
    low, high = values.min(), values.max()
    if interval is None:
        ticks = MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        interval = float(f"{ticks[1] - ticks[0]:.3g}")
    if (high - low) / interval > MAX_LEVELS:
        raise InputError(
            f"contours every {interval:g} from {low:.4g} to {high:.4g} are more than the limit of "
            f"{MAX_LEVELS}; choose a larger interval"
        )
    steps = range(math.floor(low / interval) + 1, math.ceil(high / interval))
    return [float(f"{step * interval:.12g}") for step in steps]
