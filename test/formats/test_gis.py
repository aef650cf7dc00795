"""Files that GDAL writes are read at the right place on Earth, and GDAL finds ours there."""

import io
import shutil
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from PIL import Image

from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import Model, make_kernel
from fieldsampling_ros.formats.areas import AreaFormat
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import LogFormat, read_log
from fieldsampling_ros.mapping import map_log
from fieldsampling_ros.scenario import load_scenario
from fieldsampling_ros.sim.fields import build_field
from support.areas import read_area

FRAME = Frame(40.7, -74.0)
GRID = np.indices((9, 9)).reshape(2, -1).T * 50.0 - 200
MODEL = Model(make_kernel("gaussian", 2000.0), variance=1e4, noise=1e-10)
SYSTEMS = ["EPSG:4326", "EPSG:32618", "EPSG:2263", "EPSG:3857"]

pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")  # Older releases of affine cannot.


def slope(xy):
    return 10 + xy[:, 0] / 100 + xy[:, 1] / 50


def into(crs, xy):
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return np.column_stack(transformer.transform(*FRAME.to_degrees(xy)[::-1]))


def out_of(crs, xy):
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*xy.T)
    return FRAME.to_metres(lat, lon)


def write_layer(path, shapes, crs, layer=None, **fields):
    if path.suffix == ".zip":  # Older releases of pyogrio read these, but cannot write them.
        folder = path.with_name(f"{path.name}-parts")
        folder.mkdir()
        write_layer(folder / path.stem, shapes, crs, layer, **fields)
        return Path(shutil.make_archive(str(path.with_suffix("")), "zip", folder))
    shapes = shapely.transform(shapes, lambda xy: into(crs, xy))
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        list(fields.values()),
        list(fields),
        layer=layer,
        crs=crs,
        geometry_type=shapes[0].geom_type,
    )
    return path


def write_raster(path, crs, bands=1, turn=0):
    """The slope as scaled integers, over 1 km and more, with no data at its north-west corner."""
    (west, south), (east, north) = into(crs, np.array([[-600.0, -600], [600, 600]]))
    transform = rasterio.transform.from_bounds(west, south, east, north, 60, 50)
    transform *= rasterio.Affine.rotation(turn, (30, 25))
    centres = np.column_stack(transform * (np.indices((50, 60)).reshape(2, -1)[::-1] + 0.5))
    stored = np.round((slope(out_of(crs, centres)) - 5) * 1000).reshape(50, 60)
    stored[:5, :5] = -32768
    profile = {"crs": crs, "transform": transform, "nodata": -32768, "compress": "lzw"}
    with rasterio.open(path, "w", "GTiff", 60, 50, bands, dtype="int16", **profile) as file:
        file.write(np.array([stored * 0] * (bands - 1) + [stored], dtype="int16"))
        file.scales, file.offsets = [0.001] * bands, [5] * bands
    return path


def scenario_over(half, **keys):
    corners = [[-half, -half], [half, -half], [half, half], [-half, half]]
    origin = {"lat": FRAME.lat, "lon": FRAME.lon}
    return load_scenario({"area": corners, "origin": origin, "robots": 1, **keys})


@pytest.mark.parametrize("crs", SYSTEMS)
@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.shp.zip", "a.geojson"])
def test_areas_and_points_in_any_system(tmp_path, crs, name):
    lake = shapely.box(-100, -100, 100, 100) - shapely.box(0, 0, 30, 10)
    shape, _ = read_area(write_layer(tmp_path / name, [lake], crs), FRAME)
    assert (shape ^ lake).area < 0.1
    path = write_layer(tmp_path / f"b{name}", shapely.points(GRID), crs, depth=slope(GRID))
    log = read_log(path, FRAME)
    assert log.points[:, :2] == pytest.approx(GRID, abs=1e-3)
    assert log.values == pytest.approx(slope(GRID))


def test_layers_are_chosen_by_their_shapes_or_by_name(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", [shapely.box(0, 0, 10, 10)], "EPSG:2263", "pond")
    write_layer(path, shapely.points(GRID), "EPSG:4326", "soundings", depth=slope(GRID))
    assert len(read_log(path).values) == len(GRID)
    assert read_area(path)[0].area == pytest.approx(100)
    write_layer(path, [shapely.box(0, 0, 20, 20)], "EPSG:2263", "lake")
    with pytest.raises(InputError, match=r"pond.*--area-layer"):
        read_area(path)
    assert read_area(path, form=AreaFormat(layer="Lake"))[0].area == pytest.approx(400)


def test_a_shapefile_without_its_other_parts(tmp_path, caplog):
    path = write_layer(tmp_path / "a.shp", [shapely.box(0, 0, 100, 100)], "EPSG:2263")
    path.with_suffix(".prj").unlink()
    assert read_area(path)[1] is None and "names no coordinate system" in caplog.text
    assert read_area(path, form=AreaFormat(epsg=2263))[0].area == pytest.approx(10_000)
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"needs its \.shx"):
        read_area(path)


@pytest.mark.parametrize(("crs", "turn"), [*((crs, 0) for crs in SYSTEMS), ("EPSG:32618", 30)])
def test_a_geotiff_as_a_field(tmp_path, crs, turn):
    path = write_raster(tmp_path / "a.tif", crs, turn=turn)
    field = build_field(scenario_over(200, field=str(path)))
    assert field(GRID) == pytest.approx(slope(GRID), abs=1e-3)
    log = read_log(path, FRAME)
    assert len(log.values) == 60 * 50 - 25
    assert log.values == pytest.approx(slope(log.points), abs=1e-3)


@pytest.mark.parametrize(("crs", "turn"), [("EPSG:4326", 0), ("EPSG:2263", 0), ("EPSG:32618", 30)])
def test_a_geotiff_as_an_area_is_its_cells_with_data(tmp_path, crs, turn):
    path = write_raster(tmp_path / "a.tif", crs, turn=turn)
    shape, _ = read_area(path, FRAME)
    centres = read_log(path, FRAME).points[:, :2]
    assert shapely.contains_xy(shape, centres).all()
    hull = shapely.MultiPoint(centres[-60 * 40 :]).convex_hull  # Of 39 x 59 cells, or 47 x 49.
    assert shape.area / len(centres) == pytest.approx(hull.area / 2302, rel=0.005)
    with pytest.raises(InputError, match="it is a raster"):
        read_area(path, FRAME, AreaFormat(keep_out=True))


def test_a_geotiffs_bands_gaps_and_place(tmp_path, caplog):
    path = str(write_raster(tmp_path / "a.tif", "EPSG:32618", bands=2))
    with pytest.raises(InputError, match="bands 1, 2"):
        build_field(scenario_over(200, field=path))
    field = build_field(scenario_over(700, field={"file": path, "value": 2}))
    assert field(GRID) == pytest.approx(slope(GRID), abs=1e-3)
    assert np.isfinite(field([[-590, 590], [700, 700]])).all() and "has no data" in caplog.text
    with pytest.raises(InputError, match="outside the area"):
        build_field(scenario_over(9, field={"file": path, "value": 2}, origin={"lat": 0, "lon": 0}))


@pytest.fixture(scope="module", params=[None, 32618, 2263])
def saved_map(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    rows = np.column_stack([*FRAME.to_degrees(GRID), slope(GRID)])
    header = "lat,lon,<b> & depth (<ft>)"
    np.savetxt(folder / "log.csv", rows, delimiter=",", header=header, comments="")
    field = map_log(folder / "log.csv", model=MODEL, form=LogFormat(epsg=request.param))
    return field.save(folder / "map", cell=10, contours=2.5)


def test_gdal_reads_the_geotiff_back_in_place(saved_map):
    with rasterio.open(saved_map / "map.tif") as file:
        mean, crs, transform = file.read(1), file.crs.to_wkt(), file.transform
        assert (file.descriptions, file.units) == (("mean", "std"), ("<ft>", "<ft>"))
    rows, columns = np.nonzero(np.isfinite(mean))
    places = out_of(crs, np.column_stack(transform * (columns + 0.5, rows + 0.5)))
    assert mean[rows, columns] == pytest.approx(slope(places), abs=2e-3)  # 10 cm of the slope


def test_gdal_reads_the_contours_back_in_place(saved_map):
    about, _, lines, (levels, _, units) = pyogrio.raw.read(saved_map / "contours.geojson")
    assert levels.tolist() == [5, 7.5, 10, 12.5, 15] and set(units) == {"<ft>"}
    for line, level in zip(shapely.from_wkb(lines), levels, strict=True):
        places = out_of(about["crs"], shapely.get_coordinates(line))
        assert slope(places) == pytest.approx(level, abs=2e-3)


def test_the_kmz_lays_the_colours_in_place(saved_map):
    from matplotlib import colormaps

    with zipfile.ZipFile(saved_map / "map.kmz") as archive:
        kml = ElementTree.fromstring(archive.read("doc.kml"))
        picture = np.array(Image.open(io.BytesIO(archive.read("map.png")))) / 255
    assert kml.findtext(".//{*}GroundOverlay/{*}name") == "<b> & depth (<ft>)"
    north, south, east, west = (float(side.text) for side in kml.find(".//{*}LatLonBox"))
    rows, columns = (index[::37] for index in np.nonzero(picture[..., 3]))
    lat = north + (south - north) * (rows + 0.5) / picture.shape[0]
    lon = west + (east - west) * (columns + 0.5) / picture.shape[1]
    palette = colormaps["viridis"](np.arange(256))
    shades = np.abs(picture[rows, columns, None] - palette).sum(axis=-1).argmin(axis=1) / 255
    mean = np.genfromtxt(saved_map / "map.csv", delimiter=",", names=True)["mean"]
    shown = mean.min() + shades * np.ptp(mean)
    assert shown == pytest.approx(slope(FRAME.to_metres(lat, lon)), abs=0.22)  # half a cell


def test_contours_with_no_place_on_earth_do_not_claim_one(tmp_path):
    np.savetxt(tmp_path / "a.xyz", np.column_stack([GRID, slope(GRID)]))
    folder = map_log(tmp_path / "a.xyz", model=MODEL).save(tmp_path / "map", cell=20)
    assert pyproj.CRS(pyogrio.read_info(folder / "contours.geojson")["crs"]).is_engineering
    assert not (folder / "map.kmz").exists()


@pytest.mark.parametrize(
    ("name", "start", "package"),
    [
        ("a.tif", b"II*\0", "rasterio"),
        ("a.shp", b"\0\0\x27\x0a", "pyogrio"),
        ("a.bin", b"\xa3\x95\x80", "pymavlink.DFReader"),
        ("a.ulg", b"ULog\x01\x125", "pyulog"),
    ],
)
def test_a_missing_library_is_named_with_the_mend(tmp_path, monkeypatch, name, start, package):
    (tmp_path / name).write_bytes(start + bytes(100))
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"scripts/setup.*pip install {package.split('.')[0]}"):
        read_log(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content", "mend"),
    [
        ("a.sl2", bytes(range(200)), "Lowrance.*CSV"),
        ("a.nc", b"CDF\x01", "gdal_translate"),
        ("a.asc", b"ncols 4\nnrows 4\n", "gdal_translate"),
        ("a.las", b"LASF", "pdal"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "xlsx or CSV"),
        ("a.csv.gz", b"\x1f\x8b", "unpack"),
        ("a.kml", b'<?xml version="1.0"?><kml/>', "ogr2ogr"),
        ("a.raw", bytes(range(200)), "export it as CSV"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(tmp_path, name, content, mend):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=mend):
        read_log(tmp_path / name)
