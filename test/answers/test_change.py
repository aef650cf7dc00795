"""The change between two surveys: its size, its places, its words and its files."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from fieldsampling_ros.answers.change import Change
from fieldsampling_ros.arrays import XY, with_time
from fieldsampling_ros.errors import InputError
from fieldsampling_ros.estimation.change import comparison, difference
from fieldsampling_ros.formats.frame import Frame
from fieldsampling_ros.formats.logs import Log
from fieldsampling_ros.geometry.area import Area
from fieldsampling_ros.mapping import FieldMap

SIDE = 200.0
SQUARE = Area(shapely.box(0, 0, SIDE, SIDE))
PIT, PIT_WIDTH = np.array([100.0, 100.0]), 18.0
PIT_VOLUME = 2 * np.pi * PIT_WIDTH**2


def bottom(places):
    x, y = places.T
    return 8 + np.sin(x / 23) * np.cos(y / 17) + 0.5 * np.sin(y / 9 + x / 40) + x / 100


def pit(places):
    return np.exp(-np.square(places - PIT).sum(axis=1) / (2 * PIT_WIDTH**2))


CHANGES = {"none": lambda places: 0.0, "pit": pit, "silt": lambda places: -0.3}


def survey(change="none", seed=0, crossing=False):
    x, y = np.meshgrid(np.arange(0, SIDE + 1, 5), (np.arange(7) + 0.5) * SIDE / 7)
    x[1::2] = x[1::2, ::-1]
    places = np.column_stack([x.ravel(), y.ravel()])[:, :: -1 if crossing else 1]
    depths = np.random.default_rng(seed).normal(bottom(places) + CHANGES[change](places), 0.02)
    return Log(with_time(places, 0.0), depths, "depth (m)", unit="m")


@cache
def mapped(change="none", seed=0, crossing=False):
    return FieldMap(survey(change, seed, crossing), SQUARE)


@cache
def since(change, crossing=False):
    return mapped(change, 1, crossing).since(mapped())


def coarse(field):
    """`field.change()` on a coarse grid."""
    field.draws = lambda: FieldMap.draws(field, 1600, 64)
    change = field.change()
    del field.draws
    return change


def test_a_pit_on_repeated_lanes_keeps_its_depth_its_place_and_its_volume():
    field = since("pit")
    change = coarse(field)
    assert field.predict([PIT]).mean == pytest.approx(1, abs=0.08)
    assert change.net.low < PIT_VOLUME < change.net.high
    assert change.significant and change.offset is None
    assert change.gained.value == pytest.approx(0.8 * PIT_VOLUME, rel=0.35)
    assert change.gained_shape.contains(shapely.Point(PIT))
    assert shapely.Point(PIT).buffer(4 * PIT_WIDTH).contains(change.gained_shape)
    assert change.lost_area == change.lost.high == 0
    assert "storage has grown" in str(change) and "significantly deeper over" in str(change)


@pytest.mark.parametrize("crossing", [False, True])
def test_an_unchanged_bottom_shows_nothing_and_is_surer_than_either_map(crossing):
    field = since("none", crossing)
    change = coarse(field)
    assert not change.significant and not change.direction.any() and change.offset is None
    assert field.expected_rmse < mapped().expected_rmse / 3
    assert str(change).startswith("There is no significant net change in storage")


def test_an_even_change_may_be_an_offset():
    change = coarse(since("silt", crossing=True))
    assert change.offset == pytest.approx(-0.3, abs=0.02)
    assert change.lost.value == pytest.approx(0.3 * SIDE**2, rel=0.07)
    assert change.lost_area == pytest.approx(SIDE**2)
    for words in ("storage has shrunk", "m shallower", "water level", "draught"):
        assert words in str(change)


@pytest.mark.slow
def test_the_change_back_is_the_opposite():
    there, back = since("pit"), mapped().since(mapped("pit", 1, False))
    places = SQUARE.grid(50)
    assert back.predict(places).mean == pytest.approx(-there.predict(places).mean, abs=1e-6)


def test_a_loss_of_water_is_one_for_negative_depths_too():
    positive = coarse(since("silt", crossing=True))
    draws = positive.draws
    flipped = replace(draws.prediction, mean=-draws.prediction.mean)
    draws = replace(draws, prediction=flipped, errors=-draws.errors)
    assert str(replace(positive, draws=draws, depth_sign=-1)) == str(positive)


def test_another_quantity_is_higher_or_lower():
    draws = coarse(since("pit")).draws
    draws = replace(draws, samples=replace(draws.samples, unit="°C"))
    text = str(Change(draws, "temperature", 0, np.zeros((1, 2)), np.zeros((1, 2))))
    assert "the mean rose by" in text and "higher" in text and "storage" not in text


@pytest.mark.slow
def test_the_kriging_and_its_draws_match_the_dense_formula(monkeypatch):
    field = since("pit", crossing=True)._pair.difference
    prior, seen, places = field._prior, field.seen, SQUARE.grid(30)
    level = (field.old.predict(places).mean + field.new.predict(places).mean) / 2
    everywhere, tilt = np.vstack([seen.places, places]), prior.tilt(np.r_[seen.level, level])
    # A huge variance stands for the constant's flat prior.
    joint = prior.field_covariance(everywhere, everywhere) + np.outer(tilt, tilt) + 1e4
    n = len(seen.places)
    weights = np.linalg.solve(joint[:n, :n] + np.diag(prior.noise(seen)), joint[:n, n:]).T
    covariance = joint[n:, n:] - weights @ joint[:n, n:]
    mean, variance = field._krige(places, level)
    assert mean == pytest.approx(weights @ seen.change, abs=1e-5)
    assert variance == pytest.approx(covariance.diagonal(), rel=1e-3)
    errors = field._kriging_errors(places, level, 4000, np.random.default_rng(0))
    assert np.abs(np.cov(errors) - covariance).max() < 0.15 * variance.max()
    monkeypatch.setattr(difference, "_EXACT_LIMIT", 0)
    assert field._krige(places, level)[0] == pytest.approx(mean, abs=0.02)


@pytest.mark.slow
def test_dense_surveys_keep_a_narrow_pit():
    places = SQUARE.grid(2500)
    centre = places[len(places) // 2 + 20]

    def narrow(places):
        return np.exp(-np.square(places - centre).sum(axis=1) / (2 * 6**2))

    noise = np.random.default_rng(0).normal(0, 0.01, (2, len(places)))
    old, new = (
        FieldMap(Log(with_time(places, 0.0), bottom(places) + more), SQUARE, keep_spikes=True)
        for more in (noise[0], noise[1] + narrow(places))
    )
    across = centre + np.linspace(-15, 15, 31)[:, None] * [0.8, 0.6]
    change = new.since(old).predict(across)
    assert change.mean == pytest.approx(narrow(across), abs=0.15)
    assert change.std.max() < 0.1


@pytest.mark.slow
def test_the_old_survey_may_have_another_frame_and_unit():
    here, there = Frame(48.0, 11.0), Frame(48.01, 11.02)
    log = survey()
    places = there.to_metres(*here.to_degrees(log.points))
    feet = Log(with_time(places, 0.0), log.values / 0.3048, "Sounding (ft)", there, unit="ft")
    new = FieldMap(replace(survey("pit", 1), frame=here, notes=("a note",)), SQUARE)
    field = new.since(FieldMap(replace(feet, notes=("another",))))
    assert field.frame == here and field.samples.label == "change in depth (m)"
    assert field.predict([PIT, [20, 100]]).mean == pytest.approx([1, 0], abs=0.08)
    assert {"old survey: another", "new survey: a note"} <= set(field.notes)
    assert "converted the old survey from ft to m" in field.notes


@pytest.mark.slow
def test_what_was_not_surveyed_again_is_unsupported_or_left_out():
    log = survey(seed=1)
    half = log.take(log.points[:, XY][:, 0] < SIDE / 2)
    new, far = FieldMap(half, SQUARE), [[190.0, 100.0]]
    field = new.since(mapped())
    assert field.supported([[50, 100], *far]).tolist() == [True, False]
    assert field.predict(far).std >= new.predict(far).std
    assert not coarse(field).direction.any()
    within = FieldMap(half).since(mapped())
    assert within.area.size < 0.5 * SIDE**2
    assert any("only where both surveys are" in note for note in within.notes)


@pytest.mark.parametrize(
    ("altered", "message"),
    [
        (lambda log: {"name": "temperature"}, "is of 'temperature'"),
        (lambda log: {"values": -log.values}, "old survey logs depths as negative"),
        (lambda log: {"points": log.points + 1000}, "do not overlap"),
        (lambda log: {"unit": "dbar"}, "is in dbar"),
        (lambda log: {"frame": Frame(48, 11)}, "new survey has plain x and y"),
    ],
)
def test_surveys_that_do_not_match_are_refused(altered, message):
    log = survey().take(np.arange(2))
    with pytest.raises(InputError, match=message):
        mapped().since(FieldMap(replace(log, **altered(log))))


def test_only_the_maps_of_surveys_are_compared():
    for old in ("old.csv", mapped().since(mapped())):
        with pytest.raises(InputError, match="old must be the map of a survey"):
            mapped().since(old)


@pytest.mark.slow
def test_the_folder_is_of_the_change(tmp_path):
    field = since("pit")
    change = field.change()
    field.save(tmp_path, answers=[change, field.volume(), field.above(0.5)])
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (
        summary["change"]["value"] == change.net.value == pytest.approx(summary["volume"]["value"])
    )
    assert summary["region"]["area"] == pytest.approx(np.log(2) * PIT_VOLUME, rel=0.25)
    (feature,) = json.loads((tmp_path / "change.geojson").read_text())["features"]
    assert feature["properties"]["part"] == "gained"
    area = shapely.geometry.shape(feature["geometry"]).area
    assert area == pytest.approx(summary["change"]["gained"]["area"], rel=0.02)
    assert "storage has grown" in (tmp_path / "report.html").read_text()


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(2, 200), st.floats(0.01, 0.3))
def test_comparisons_keep_apart_and_include_the_best(seed, count, least):
    random = np.random.default_rng(seed)
    places, apart = random.random((count, 2)), random.exponential(0.1, count)
    rows = comparison._spread(places, apart, least)
    assert apart.argmin() in rows
    assert pdist(places[rows]).min(initial=np.inf) >= least
