"""Shapefiles and GeoPackages, zipped or not, read with GDAL through pyogrio."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.formats.archives import member_names, unpack
from fieldsampling_ros.formats.crs import on_earth
from fieldsampling_ros.formats.libraries import library, reading_as
from fieldsampling_ros.formats.text import MAX_FILE_BYTES, MEGABYTE

MAX_FEATURES = 1_000_000
MAX_ATTRIBUTES = 20_000_000
#: The most bytes that well-known binary takes to start a geometry, and for each of its points.
_WKB_HEADER, _WKB_POINT = 9, 29
_SHP_POINT = 100  # The same in a Shapefile, with a point's share of the headers
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3"}


@dataclass(frozen=True)
class Layer:
    """Features: their Shapely geometries (n,), perhaps None, and their attributes by name."""

    geometries: NDArray[Any]
    attributes: dict[str, NDArray[Any]]
    crs: str | None


def with_sidecars(path: Path) -> list[Path]:
    """Return `path` and, for a Shapefile, the files beside it that belong to it."""
    if path.suffix.lower() != ".shp":
        return [path]
    endings = [ending for suffix in _SIDECARS for ending in (suffix, suffix.upper())]
    return [path, *(part for part in map(path.with_suffix, endings) if part.is_file())]


def read_layer(
    path: Path,
    name: str | None,
    shapes: tuple[str, ...],
    check_points: Callable[[int], None],
    *,
    attributes: bool = True,
) -> Layer:
    """Read the layer called `name`, or else the only layer with the wanted geometry.

    `shapes` are geometry types such as "Point" and "Polygon", in order of preference.
    `check_points` may refuse the layer by the least number of points that it can hold, before they
    are parsed. Raises InputError if no layer fits, or several do.
    """
    pyogrio = library("pyogrio", path)
    advice = "a Shapefile needs its .shx and .dbf beside it; export it again"
    with _datasets(path) as files, reading_as(path, "a Shapefile or GeoPackage", advice):
        layers = [
            (file, title, kind) for file in files for title, kind in pyogrio.list_layers(file)
        ]
        file, name = _choose(layers, name, shapes, path)
        about = pyogrio.read_info(file, layer=name, force_feature_count=True)
        cells = about["features"] * len(about["fields"]) if attributes else 0
        if about["features"] > MAX_FEATURES or cells > MAX_ATTRIBUTES:
            raise InputError(
                f"{path} has more than the limit of {MAX_FEATURES:,} features or "
                f"{MAX_ATTRIBUTES:,} attribute values; export a part of it"
            )
        if file.suffix.lower() == ".shp":
            check_points(file.stat().st_size // _SHP_POINT)
        about, _, geometries, fields = pyogrio.raw.read(
            file,
            layer=name,
            columns=None if attributes else [],
            max_features=MAX_FEATURES,
            datetime_as_string=True,
        )
        if any(shape in (about["geometry_type"] or "") for shape in shapes):
            sizes = (len(wkb) - _WKB_HEADER for wkb in geometries if wkb)
            check_points(sum(sizes) // _WKB_POINT)
        return Layer(
            shapely.from_wkb(geometries, on_invalid="fix"),
            dict(zip(map(str, about["fields"]), map(np.asarray, fields), strict=True)),
            on_earth(about["crs"]),
        )


def _choose(
    layers: list[tuple[Path, str, str | None]],
    name: str | None,
    shapes: tuple[str, ...],
    path: Path,
) -> tuple[Path, str]:
    for shape in (*shapes, "Unknown", "Collection"):
        fitting = [
            (file, title)
            for file, title, kind in layers
            if kind and (shape in kind if name is None else title.lower() == name.lower())
        ]
        if fitting:
            break
    if len(fitting) == 1:
        return fitting[0]
    listing = ", ".join(f"{title} ({kind or 'no geometry'})" for _, title, kind in layers[:50])
    if name is not None and not fitting:
        raise InputError(f"{path} has no layer {name!r}; it has {listing}")
    if fitting:
        flag = "--layer" if "Point" in shapes else "--area-layer"
        raise InputError(f"{path} has the layers {listing}; name one with {flag} or the key layer")
    raise InputError(f"{path} has no {shapes[0].lower()}s; it has {listing or 'no layer'}")


@contextmanager
def _datasets(path: Path) -> Iterator[list[Path]]:
    """The files for GDAL to open. Archives are unpacked here, and other formats left out."""
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    if not zipped:
        if sum(part.stat().st_size for part in with_sidecars(path)) > MAX_FILE_BYTES:
            limit = MAX_FILE_BYTES / MEGABYTE
            raise InputError(f"{path} is larger than the limit of {limit:g} MB; export a part")
        yield [path.absolute()]
        return
    names = [n for n in member_names(path) if Path(n).suffix.lower() in (*_SIGNATURES, *_SIDECARS)]
    folders = sorted({Path(name).parent for name in names})
    with tempfile.TemporaryDirectory() as scratch:
        files = []
        for name, content in zip(map(Path, names), unpack(path, names), strict=True):
            suffix = name.suffix.lower()
            copy = Path(scratch, str(folders.index(name.parent)), name.stem[:100] + suffix)
            copy.parent.mkdir(exist_ok=True)
            copy.write_bytes(content)
            if suffix in _SIGNATURES and content.startswith(_SIGNATURES[suffix]):
                files.append(copy)
        yield files
