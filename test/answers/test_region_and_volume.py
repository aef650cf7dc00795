"""Areas and volumes, against shapes whose answers are known."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldsampling_ros.answers.amounts import AREA, VOLUME, Amount
from fieldsampling_ros.answers.region import Region
from fieldsampling_ros.answers.volume import Volume
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation import Model, make_kernel
from fieldsampling_ros.formats.crs import ProjectedFrame
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.geojson import polygon_feature
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.mapping import FieldMap, map_points

RADIUS, DEEPEST, CELLS = 200.0, 10.0, 2500
LAKE = shapely.Point(0, 0).buffer(RADIUS, 64)
SQUARE = shapely.box(0, 0, 400, 400)
GIVEN = Model(make_kernel("matern32", 300.0), variance=25.0, noise=1e-4)


def lanes(count, step=8.0):
    along = np.arange(2, 400, step)
    rows = (np.arange(count) + 0.5) * 400 / count
    return np.array([(x, y) for i, y in enumerate(rows) for x in along[:: (-1) ** i]])


def noisy(values, std=0.02):
    return values + np.random.default_rng(0).normal(0, std, len(values))


@cache
def bowl(factor=1.0, unit="m", model=GIVEN):
    """A paraboloid, logged in `factor` times metres."""
    places = lanes(10) - RADIUS
    places = places[np.hypot(*places.T) < RADIUS - 5]
    depths = noisy(DEEPEST * (1 - np.square(places).sum(axis=1) / RADIUS**2))
    field = map_points(
        places, factor * depths, area=LAKE, shore=0, quantity=f"depth ({unit})", model=model
    )
    return field.draws(4 * CELLS, 50)


def deeper_than(depth):
    """The bowl's area that is deeper, and the water below that depth."""
    area = np.pi * RADIUS**2 * (1 - depth / DEEPEST)
    return area, area * (DEEPEST - depth) / 2


def assert_holds(amount, truth, within):
    assert amount.low <= truth <= amount.high
    assert amount.low <= amount.value <= amount.high < amount.low + within * abs(truth)


@pytest.mark.parametrize("model", [GIVEN, pytest.param(None, marks=pytest.mark.slow)])
def test_a_bowls_volume_and_storage(model):
    volume = Volume.over(bowl(model=model))
    assert_holds(volume, deeper_than(0)[1], 0.1)
    assert volume.value == pytest.approx(
        volume.draws.prediction.mean.sum() * volume.draws.raster.cell**2, rel=1e-3
    )
    top = volume.storage[0]
    assert (top.level, top.volume.value) == (0, pytest.approx(volume.value, rel=1e-3))
    half = next(stage for stage in volume.storage if stage.level == -5)
    assert_holds(half.area, deeper_than(5)[0], 0.2)
    assert_holds(half.volume, deeper_than(5)[1], 0.2)
    assert (np.diff([stage.volume.value for stage in volume.storage]) <= 0).all()


def test_the_shallows_of_a_bowl_and_their_dredging():
    shallows = Region(bowl(), "below", 3.0)
    (inner, under), (whole, water) = deeper_than(3), deeper_than(0)
    assert_holds(shallows.area, whole - inner, 0.2)
    assert_holds(shallows.dredge, 3 * whole - (water - under), 0.3)
    ring = LAKE.difference(shapely.Point(0, 0).buffer(RADIUS * 0.7**0.5, 64))
    assert shallows.shape.symmetric_difference(ring).area < 0.03 * ring.area
    assert shallows.surely_in.area < shallows.shape.area < LAKE.area - shallows.surely_out.area
    assert shallows.surely_in.difference(ring).area < 0.002 * ring.area
    assert shallows.surely_out.intersection(ring).area < 0.002 * ring.area
    assert str(shallows).startswith("The area shallower than 3 m is 3.")
    assert Region(bowl(), "above", 3.0).dredge is None


@pytest.mark.parametrize(("factor", "unit"), [(1 / 0.3048, "ft"), (-1.0, "m")])
def test_feet_and_negative_depths_give_the_same_cubic_metres(factor, unit):
    model = Model(GIVEN.space, variance=25.0 * factor**2, noise=1e-4)
    draws = bowl(factor, unit, model)
    shallows = Region(draws, "below" if factor > 0 else "above", 3 * factor)
    assert Volume.over(draws).water.value == pytest.approx(Volume.over(bowl()).value, rel=1e-3)
    assert shallows.dredge.value == pytest.approx(Region(bowl(), "below", 3).dredge.value, rel=0.02)
    assert "shallower than" in str(shallows)


def test_ground_above_the_water_holds_none():
    places = lanes(6)
    depths = places[:, 0] / 50 - 2  # Dry for the first 100 m, and 6 m deep at the far side.
    field = map_points(places, depths, area=SQUARE, quantity="depth (m)", model=GIVEN)
    volume = Volume.over(field.draws(CELLS, 100))
    assert volume.value == pytest.approx(2 * 400**2, rel=0.02)
    assert volume.water.value == pytest.approx(3 * 300 * 400, rel=0.02)
    assert str(volume).startswith("The volume of water is 3")
    assert Region(volume.draws, "below", 0).condition == "of dry ground"


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.floats(-2, 14))
def test_the_two_sides_of_a_limit_make_up_the_area(limit):
    above, below = (Region(bowl(), side, limit) for side in ("above", "below"))
    assert above.area.value + below.area.value == pytest.approx(LAKE.area, rel=1e-4)
    assert above.cell_probability + below.cell_probability == pytest.approx(1, abs=1e-6)
    assert above.cell_probability.mean() == pytest.approx(above.area.value / LAKE.area, abs=0.005)


def test_an_edge_between_two_columns_of_cells_is_within_the_interval():
    places = lanes(20, 20.0)
    exact = Model(make_kernel("gaussian", 900.0), variance=100.0, noise=1e-10)
    draws = map_points(places, places[:, 0] / 100, area=SQUARE, model=exact).draws(CELLS, 100)
    assert_holds(Region(draws, "below", 1.23).area, 123 * 400, 0.1)


@pytest.mark.slow
def test_withheld_readings_correct_the_area_beside_a_plateau():
    def land(places):  # The sea is at 0 over most of it.
        x, y = places.T / 23
        return np.maximum(np.sin(x) * np.cos(y) + np.sin(0.6 * x + 1.3 * y + 1) - 0.6, 0)

    field = map_points(
        lanes(5, 4.0), noisy(land(lanes(5, 4.0)), 0.005), area=SQUARE, transform="none"
    )
    draws = field.draws(CELLS, 100)
    truth = SQUARE.area * np.mean(land(draws.raster.points) > 0.05)
    plain, corrected = (
        draws.integral(lambda values: values > 0.05),
        Region(draws, "above", 0.05).area,
    )
    assert plain.low > truth
    assert abs(corrected.value - truth) < 0.6 * (plain.value - truth)
    assert corrected.low < truth


@pytest.mark.slow
def test_a_lake_that_is_half_surveyed_gets_a_wide_interval_and_a_warning():
    places = lanes(8) * [0.4, 1]
    field = map_points(places, noisy(np.full(len(places), 5.0)), area=SQUARE, quantity="depth (m)")
    volume = Volume.over(field.draws(CELLS, 100))
    assert volume.high > 1.1 * volume.value
    assert "There the map is a guess" in field.in_words([volume])[-1]


@pytest.mark.parametrize(
    ("amount", "unit", "words"),
    [
        (
            Amount(103_412_000, 101_130_000, 106_490_000),
            VOLUME,
            "103.4 million m³ (95% interval 101.1 to 106.5)",
        ),
        (Amount(5432.1, 4100.0, 7777.0), VOLUME, "5,400 m³ (95% interval 4,100 to 7,800)"),
        (Amount(-0.04, -12.0, 11.0), VOLUME, "0 m³ (95% interval -12 to 11)"),
        (Amount(123_400, 118_000, 130_000), AREA, "12.3 ha (95% interval 11.8 to 13.0)"),
        (Amount(1e-23, 0.0, 4e-23), AREA, "0 m² (95% interval 0 to 0)"),
    ],
)
def test_an_amount_has_the_digits_that_its_interval_warrants(amount, unit, words):
    assert amount.in_words(unit) == words


def test_polygons_are_cut_at_the_date_line_and_keep_their_holes():
    frame = Frame(10.0, 179.9999)
    shape = shapely.MultiPolygon([LAKE.difference(shapely.box(-100, -20, -60, 20))])
    written = shapely.from_geojson(json.dumps(polygon_feature(shape, frame, {})))
    assert sorted(len(part.interiors) for part in written.geoms) == [0, 1]
    assert all(
        part.exterior.is_ccw and part.bounds[2] - part.bounds[0] < 1 for part in written.geoms
    )
    back = shapely.transform(written, lambda xy: frame.to_metres(xy[:, 1], xy[:, 0]))
    assert back.area == pytest.approx(shape.area, rel=1e-4)


@pytest.mark.parametrize("limit", [float("nan"), "3", None, [3]])
def test_a_limit_is_a_number(limit):
    with pytest.raises(InputError, match="the limit must be a number"):
        map_points(lanes(2, 100.0), np.arange(8.0), model=GIVEN).below(limit)


def test_a_folder_takes_only_its_own_maps_answers(tmp_path):
    field = map_points(lanes(2, 100.0), np.arange(8.0), model=GIVEN)
    draws = field.draws(100, 10)
    for answers, message in (
        (Volume.over(draws), "must be a list"),
        ([Volume.over(bowl())], "of another map or time"),
        ([Region(draws, "above", 1), Region(draws, "below", 2)], "one answer of each kind"),
    ):
        with pytest.raises(InputError, match=message):
            field.save(tmp_path / "out", answers=answers)
    assert not (tmp_path / "out").exists()


def slope(name, **options):
    """A map of 2 to 6 over `SQUARE`, with its draws."""
    places = lanes(4, 40.0)
    field = map_points(
        places, 2 + places[:, 0] / 100, quantity=name, **{"area": SQUARE, "model": GIVEN, **options}
    )
    return field, field.draws(400, 20)


@pytest.mark.parametrize(
    ("name", "value", "unit", "is_water"),
    [
        ("Depth (m LAT)", 640_000, "m³", True),
        ("depth_cm", 6400, "m³", True),
        ("sediment_depth_m", 640_000, "m³", False),
        ("biomass (kg/m2)", 640_000, "kg", False),
        ("yield (t/ha)", 64, "t", False),
        ("CH4 (ppm)", 640_000, "ppm \N{MULTIPLICATION SIGN} m²", False),
    ],
)
def test_units_follow_through_and_only_water_is_called_so(name, value, unit, is_water):
    _, draws = slope(name)
    volume = Volume.over(draws)
    assert (volume.value, volume.unit.name) == (pytest.approx(value, rel=0.01), unit)
    assert ("water" in str(volume)) == is_water
    assert (Region(draws, "below", 3).dredge is not None) == is_water


def test_areas_are_true_in_a_projection_that_stretches_them():
    field, draws = slope("depth (m)")
    # Web Mercator at 60 degrees north draws every length twice as long.
    frame, north = ProjectedFrame.of(3857), np.array([0.0, 8_399_738.0, 0.0])
    log = replace(field.samples, points=field.samples.points + north, frame=frame)
    area = Area(shapely.transform(SQUARE, lambda xy: xy + north[:2]))
    stretched = FieldMap(log, area, GIVEN).draws(400, 20)
    assert Volume.over(stretched).value == pytest.approx(Volume.over(draws).value / 4, rel=0.01)
    assert Region(stretched, "below", 3).area.value == pytest.approx(40_000 / 4, rel=0.1)


def test_a_rock_between_the_cells_centres_is_in_the_polygons():
    places = np.vstack([lanes(10, 40.0) + np.array([18, 0]), [[41.0, 41.0]]])
    depths = np.append(np.full(len(places) - 1, 9.0), 1.4)
    model = Model(make_kernel("exponential", 2.0), variance=1.0, noise=1e-4)
    field = map_points(places, depths, area=SQUARE, quantity="depth (m)", model=model)
    shallows, rock = Region(field.draws(400, 20), "below", 3), shapely.Point(41, 41)
    assert shallows.shape.contains(rock)
    assert not shallows.surely_out.contains(rock)
    assert "such as 1.4 m at x = 41, y = 41" in str(shallows)


def test_what_an_answer_rests_on_is_said_with_it():
    def said(field, draws):
        return " ".join(field.in_words([Volume.over(draws)]))

    assert said(*slope("depth (m)")).endswith("only if the given model is right.")
    assert "ha around the readings" in said(*slope("depth (m)", area=None))
    assert "taken to be in metres" in said(*slope("depth"))
    assert "give --shore" in said(*slope("depth (m)", area=SQUARE.buffer(9)))
    leak = map_points(
        lanes(4, 40.0), 50.0 * (np.arange(40) == 17), model=Model(GIVEN.space, noise=1)
    )
    assert "far more skewed" in said(leak, leak.draws(100, 20))
    rigid = Model(make_kernel("exponential", 5.0), variance=1e-3)
    assert "Do not trust this" in said(*slope("depth (m)", model=rigid))
    field = map_points([[0, 0]], [5.0], area=SQUARE, quantity="depth (m)")
    assert "the intervals mean nothing" in said(field, field.draws(100, 20))
    assert Volume.over(field.draws(100, 20)).water.low >= 0


def test_a_positive_limit_for_negative_depths_gets_advice():
    draws = bowl(-1.0, "m", GIVEN)
    draws = replace(draws, samples=replace(draws.samples, values=-np.abs(draws.samples.values)))
    assert "give --above -3" in str(Region(draws, "below", 3))
