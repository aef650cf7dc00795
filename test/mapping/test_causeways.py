"""Values stay on their own side of the land, unless the readings show that they do not."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from shapely import LineString, box

from fieldsampling_ros.cli.main import main
from fieldsampling_ros.estimation.fitting.estimate import estimate_field
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.mapping import map_points

CASES = Path(__file__).parents[1] / "formats" / "cases"
SQUARE = box(0, 0, 400, 400)
CAUSEWAY, PONDS = SQUARE - box(195, -1, 205, 340), SQUARE - box(197, -1, 203, 401)


def lanes(shape, eastings=(30, 90, 150, 212, 290, 370), step=10.0):
    places = np.array([(x, y) for x in eastings for y in np.arange(5, 400, step)])
    return places[Area(shape).contains(places)]


def ripples(places):
    return 0.3 * np.sin(places[:, 0] / 40) * np.cos(places[:, 1] / 55)


def basins(places):
    """About 2 in the west and 10 in the east, with a slope between them north of y = 300."""
    width = np.maximum(places[:, 1] - 300, 1e-3)
    return 6 + 4 * np.tanh((places[:, 0] - 200) / width) + ripples(places)


def read(field, places):
    return field(places) + np.random.default_rng(0).normal(0, 0.03, len(places))


BESIDE = np.array([(x, y) for x in (190.0, 208.0) for y in range(10, 250, 10)])


@pytest.mark.slow
def test_the_shallow_side_of_a_causeway_stays_shallow(tmp_path):
    log, area, truth = (str(CASES / f"causeway{end}.csv") for end in ("", "_area", "_truth"))
    assert main(["map", log, "--area", area, "--at", truth, "--out", str(tmp_path / "map")]) == 0
    found = np.genfromtxt(tmp_path / "map" / "map.csv", delimiter=",", names=True)
    beside = found["mean"][(found["x"] == 185) & (found["y"] < 300)]
    assert len(beside) == 30 and beside.min() > 1.4 and beside.max() < 2.6
    assert (tmp_path / "map" / "model.yaml").exists()
    assert "distances go round land" in (tmp_path / "map" / "summary.json").read_text()


@pytest.mark.parametrize("step", [10.0, 2.0], ids=["exact", "local"])
@pytest.mark.parametrize(
    "shape",
    [CAUSEWAY, PONDS, SQUARE - LineString([(200, -1), (200, 330)]).buffer(0.05)],
    ids=["causeway", "ponds", "thin wall"],
)
def test_each_side_keeps_its_own_depth(shape, step):
    places = lanes(shape, step=step)
    found = map_points(places, read(basins, places), area=shape).predict(BESIDE)
    low, high = found.interval()
    assert np.abs(found.mean - basins(BESIDE)).max() < 1  # The sides differ by 8.
    assert np.mean((low < basins(BESIDE)) & (basins(BESIDE) < high)) >= 0.9


def test_a_reading_just_on_the_causeway_counts_for_its_own_side():
    places = np.vstack([lanes(CAUSEWAY), [(196.5, 100), (203.5, 150)]])
    field = map_points(places, read(basins, places), area=CAUSEWAY, keep_spikes=True)
    assert np.abs(field.predict(BESIDE).mean - basins(BESIDE)).max() < 0.7


def test_a_field_that_changes_with_time_goes_round_land_too():
    random = np.random.default_rng(0)
    stations = lanes(CAUSEWAY, step=60.0)
    points = np.vstack([np.column_stack([stations, [60.0 * t] * len(stations)]) for t in range(10)])
    values = basins(points) + np.sin(points[:, 2] / 100 + points[:, 1] / 150)
    field = map_points(points, values + random.normal(0, 0.03, len(values)), area=CAUSEWAY)
    assert field.model.time is not None
    now = basins(BESIDE) + np.sin(5.4 + BESIDE[:, 1] / 150)
    assert np.abs(field.predict(BESIDE).mean - now).max() < 1


def test_a_pond_with_no_reading_is_unsupported_and_uncertain():
    places = lanes(PONDS, (20, 65, 110, 150, 192))
    field = map_points(places, 5 + read(ripples, places), area=PONDS)
    west, east = BESIDE[BESIDE[:, 0] < 200], BESIDE[BESIDE[:, 0] > 200]
    assert field.supported(west).all() and not field.supported(east).any()
    assert np.ptp(field.predict(east).mean) < 1e-9
    assert field.predict(east).std.min() > ripples(places).std()


def test_water_behind_a_causeway_gets_no_support_from_this_side():
    places = lanes(CAUSEWAY, (20, 65, 110, 150, 192))
    field = map_points(places, read(basins, places), area=CAUSEWAY)
    assert not field.supported([(208.0, y) for y in range(10, 200, 10)]).any()


def test_a_field_that_ignores_the_outline_is_mapped_by_straight_lines():
    fences = shapely.union_all([box(x, -1, x + 4, 340) for x in (80, 160, 240, 320)])
    places = np.random.default_rng(0).uniform(0, 400, (200, 2))
    values = 5 + read(ripples, places)
    field = map_points(places, values, area=SQUARE - fences, keep_spikes=True)
    plain = estimate_field(places, values, field.sites)
    assert field.model.barrier is None
    assert np.array_equal(field.predict(BESIDE).mean, plain.predict(BESIDE).mean)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 12])
@pytest.mark.parametrize("shape", [CAUSEWAY, PONDS], ids=["causeway", "ponds"])
def test_a_few_readings_make_a_map(shape, count):
    places = np.random.default_rng(count).uniform(0, 400, (count, 2))
    field = map_points(places, basins(places), area=shape)
    found = field.predict(field.sites)
    assert np.isfinite(found.std).all() and found.mean.min() >= 0 and found.mean.max() < 12
    assert np.isfinite(field.variogram.expected).all()
